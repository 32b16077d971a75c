"""Refining, coarsening and smoothing a mesh without changing its topology."""

from functools import cache

import numpy as np
import scipy

from .._runtime.arguments import validated
from .._runtime.base import Array, dot, unit
from .._runtime.limits import LIMITS, MAX_FACES, require_within
from .._runtime.sharing import shared
from ..errors import MeshError
from .core import Mesh, area_vectors
from .diagnosis import checked
from .operators import smoothed

_TAUBIN = (0.6307, -0.6732)
"""Taubin's λ and μ for a pass band of 1/λ + 1/μ = 0.1: fractions of the way to the mean of a vertex's neighbours."""
_FLOW_STEP = 0.1
"""The time of one step of mean curvature flow, in squared mean edges."""
SMOOTHINGS = ("taubin", "mean_curvature")


@validated
def subdivide(mesh: Mesh, times: int = 1) -> Mesh:
    """Split every face into four at the midpoints of its edges. The shape stays the same.

    Parameters
    ----------
    mesh
        The surface.
    times
        How often to do so.

    Returns
    -------
    Mesh
        Each time, old vertices keep their ids and the midpoints follow in the order of `topology.edges`. Face f becomes
        faces 4 f to 4 f + 3.
    """
    require_within(f"times={times}", len(mesh.faces) * 4.0 ** min(times, 99), MAX_FACES, "faces", "Subdivide less.")
    for _ in range(times):
        (a, b, c), (ab, bc, ca) = mesh.faces.T, len(mesh.vertices) + mesh.topology.edge_of.reshape(-1, 3).T
        faces = np.c_[a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca].reshape(-1, 3)
        mesh = Mesh(np.vstack([mesh.vertices, mesh.vertices[mesh.topology.edges].mean(1)]), faces, mesh.metadata)
    return mesh


@validated
@cache
def icosphere(level: int = 4) -> Mesh:
    """The unit sphere, as an icosahedron that is repeatedly subdivided and projected onto the sphere.

    The vertices of the coarser levels come first: for every k up to `level`, the first 10·4^k + 2 vertices are those of
    ``icosphere(k)``, in the same order and equal up to rounding. A slice of values therefore restricts them to level k.

    Parameters
    ----------
    level
        The number of subdivisions; 0 is the icosahedron.

    Returns
    -------
    Mesh
        With 10·4^level + 2 vertices and 20·4^level faces, whose normals point outwards.

    Examples
    --------
    >>> coarse, fine = cb.mesh.icosphere(1), cb.mesh.icosphere(3)
    >>> coarse, fine
    (Mesh(42 vertices, 80 faces), Mesh(642 vertices, 1,280 faces))
    >>> np.allclose(fine.vertices[:42], coarse.vertices)
    True
    """
    if level > 0:
        finer = subdivide(icosphere(level - 1))
        return finer.moved(unit(finer.vertices))
    golden = (1 + 5**0.5) / 2
    points = unit(np.array([np.roll((0, a, b * golden), k) for k in range(3) for a in (1, -1) for b in (1, -1)]))
    faces = np.array(sorted(np.sort(scipy.spatial.ConvexHull(points).simplices).tolist()))
    outward = dot(area_vectors(points, faces), points[faces[:, 0]]) > 0
    return Mesh(points, np.where(outward[:, None], faces, faces[:, ::-1]))


@validated
@shared
def decimate(mesh: Mesh, vertices: int) -> Mesh:
    """Coarsen a mesh by collapsing its shortest edges. The topology stays.

    Parameters
    ----------
    mesh
        An oriented manifold.
    vertices
        The approximate number of vertices to keep; at least 4.

    Returns
    -------
    Mesh
        With new vertex ids, or `mesh` itself if it is small enough already.

    Raises
    ------
    MeshError
        If the mesh is not an oriented manifold, or its topology does not survive with so few vertices.

    Examples
    --------
    >>> cb.mesh.decimate(cb.mesh.icosphere(3), 100)
    Mesh(100 vertices, 196 faces)
    """
    import igl

    surface = checked(mesh, "Decimation", connected=False).mesh
    if len(surface.vertices) <= vertices:
        return mesh
    target = int(len(surface.faces) * (vertices - 2) / (len(surface.vertices) - 2))  # a sphere has m = 2 (n - 2)
    points, faces, *_ = igl.decimate(
        np.array(surface.vertices, order="F"), np.array(surface.faces, np.int32, order="F"), target
    )
    if not len(faces) or Mesh(points, faces).topology.euler_number != surface.topology.euler_number:
        raise MeshError(f"The topology does not survive decimation to {vertices:,} vertices. Ask for more.")
    return Mesh(points, faces, mesh.metadata)


@validated(steps=LIMITS["smoothing"], method=SMOOTHINGS)
def smooth(mesh: Mesh, steps: int = 10, method: str = "taubin") -> Mesh:
    """Remove the staircase of a surface made from voxels.

    Parameters
    ----------
    mesh
        The surface.
    steps
        How many steps to take.
    method
        "taubin" follows each averaging step by a slightly larger one back, so the surface does not shrink; boundaries
        stay in place. "mean_curvature" is the flow by mean curvature, which shrinks it, in implicit steps of a tenth of
        the squared mean edge.

    Returns
    -------
    Mesh
        The same faces on moved vertices.

    References
    ----------
    Taubin (1995), A signal processing approach to fair surface design. The flow is (19) of Angenent, Haker, Tannenbaum
    and Kikinis (1999), §5.1.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(3)
    >>> [round(cb.mesh.smooth(ball, method=m).volume / ball.volume, 1) for m in ("taubin", "mean_curvature")]
    [1.0, 0.9]
    """
    points: Array = mesh.vertices
    if method == "mean_curvature":
        scale = np.sqrt(_FLOW_STEP) * mesh.edge_lengths.mean()  # ∂S/∂t = H N = ΔS / 2 blurs by √t
        for _ in range(steps):
            points = smoothed(mesh.moved(points), points, scale)
        return mesh.moved(points)
    graph = mesh.topology.adjacency
    degree = np.diff(graph.indptr)[:, None]
    mobility = np.where(mesh.topology.on_boundary[:, None], 0.0, 1 / np.maximum(degree, 1))
    for _ in range(steps):
        for factor in _TAUBIN:
            points = points + factor * mobility * (graph @ points - degree * points)
    return mesh.moved(points)

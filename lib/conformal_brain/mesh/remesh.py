"""Refining, coarsening and smoothing a mesh without changing its topology."""

from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from .._base import Array, dot, unit
from ..errors import MeshError, require_choice, require_number
from .core import Mesh, area_vectors
from .diagnosis import checked
from .operators import smoothed


def subdivide(mesh: Mesh, times: int = 1) -> Mesh:
    """Split every face into four at the midpoints of its edges; old vertices keep their ids."""
    for _ in range(times):
        (a, b, c), (ab, bc, ca) = mesh.faces.T, len(mesh.vertices) + mesh.topology.edge_of.reshape(-1, 3).T
        faces = np.c_[a, ab, ca, b, bc, ab, c, ca, bc, ab, bc, ca].reshape(-1, 3)
        mesh = Mesh(np.vstack([mesh.vertices, mesh.vertices[mesh.topology.edges].mean(1)]), faces, mesh.metadata)
    return mesh


@cache
def icosphere(level: int = 4) -> Mesh:
    """The unit sphere with 10·4^level + 2 vertices; those of the coarser levels come first."""
    if level > 0:
        finer = subdivide(icosphere(level - 1))
        return finer.moved(unit(finer.vertices))
    golden = (1 + 5**0.5) / 2
    points = unit(np.array([np.roll((0, a, b * golden), k) for k in range(3) for a in (1, -1) for b in (1, -1)]))
    faces = np.array(sorted(np.sort(ConvexHull(points).simplices).tolist()))
    outward = dot(area_vectors(points, faces), points[faces[:, 0]]) > 0
    return Mesh(points, np.where(outward[:, None], faces, faces[:, ::-1]))


def decimate(mesh: Mesh, vertices: int) -> Mesh:
    """Collapse shortest edges until about `vertices` remain. The topology stays; a smaller mesh is returned as is."""
    import igl

    require_number("vertices", vertices, least=4)
    surface = checked(mesh, "Decimation", connected=False).mesh
    if len(surface.vertices) <= vertices:
        return mesh
    target = int(len(surface.faces) * (vertices - 2) / (len(surface.vertices) - 2))
    points, faces, *_ = igl.decimate(
        np.array(surface.vertices, order="F"), np.array(surface.faces, np.int32, order="F"), target
    )
    if not len(faces) or Mesh(points, faces).topology.euler_number != surface.topology.euler_number:
        raise MeshError(f"The topology does not survive decimation to {vertices:,} vertices. Ask for more.")
    return Mesh(points, faces, mesh.metadata)


def smooth(mesh: Mesh, steps: int = 10, method: str = "taubin") -> Mesh:
    """Remove the staircase of a surface made from voxels.

    "taubin" follows each averaging step by a slightly larger one back, so the surface does not shrink.
    "mean_curvature" is the flow (19) of Angenent §5.1 in implicit steps of a tenth of the squared mean edge.
    """
    require_choice("smoothing method", method, ("taubin", "mean_curvature"))
    require_number("steps", steps)
    points: Array = mesh.vertices
    if method == "mean_curvature":
        scale = np.sqrt(0.1) * mesh.edge_lengths.mean()  # ∂S/∂t = H N = ΔS / 2 blurs by √t
        for _ in range(steps):
            points = smoothed(mesh.moved(points), points, scale)
        return mesh.moved(points)
    graph = mesh.topology.adjacency
    degree = np.diff(graph.indptr)[:, None]
    movable = ~mesh.topology.on_boundary[:, None] / np.maximum(degree, 1)
    for factor in (0.6307, -0.6732) * steps:  # Taubin's pair for a pass band of 0.1
        points = points + factor * movable * (graph @ points - degree * points)
    return mesh.moved(points)

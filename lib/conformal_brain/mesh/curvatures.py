"""Curvature of a surface. Concave is positive throughout, so sulci have high mean curvature as in Lui §5.3."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array, dot, norm, scatter, unit
from .._runtime.sharing import shared
from .core import Mesh
from .diagnosis import checked
from .homology import differential
from .operators import smoothed
from .points import SurfacePoints

_LEAST_AREA = 1e-6
"""A vertex's area is raised to at least this fraction of the mean, so that its curvature stays finite."""
_GUARD = 1e-12
"""The smallest divisor on a degenerate face, relative to its usual size."""


def integrated_mean_curvature(mesh: Mesh) -> Array:
    """(n,) ∫H dA at each vertex, in mm: a quarter of length times dihedral angle, summed over its edges."""
    topology = mesh.topology
    h = np.flatnonzero(topology.twin > np.arange(len(topology.twin)))  # one half-edge of each inner edge
    tail, head = topology.tails[h], topology.heads[h]
    edge = mesh.vertices[head] - mesh.vertices[tail]
    left, right = mesh.face_normals[h // 3], mesh.face_normals[topology.twin[h] // 3]
    share = norm(edge) * np.arctan2(dot(np.cross(right, left), unit(edge)), dot(left, right)) / 4
    return np.bincount(tail, share, topology.n) + np.bincount(head, share, topology.n)


@validated
@shared
def mean_curvature(mesh: Mesh, scale: float = 0.0) -> Array:
    """The mean curvature H at each vertex, positive in sulci. A sphere of radius r has H = -1/r.

    It is a quarter of length times dihedral angle, summed over the vertex's edges and divided by its area.

    Parameters
    ----------
    mesh
        An oriented manifold; any other mesh is refused. If it is closed and inside out, it is reoriented first.
    scale
        The standard deviation of a blur along the surface, in mm; 0 for none.

    Returns
    -------
    Array
        (n,) in 1/mm.

    Examples
    --------
    >>> ball = cb.datasets.ellipsoid((10, 10, 10), level=3)
    >>> round(float(cb.mesh.mean_curvature(ball).mean()), 2)
    -0.1
    """
    surface = checked(mesh, "Curvature", connected=False)
    areas = surface.mesh.vertex_areas
    pointwise = integrated_mean_curvature(surface.mesh) / np.maximum(areas, _LEAST_AREA * areas.mean())
    return surface.expand(smoothed(surface.mesh, pointwise, scale))


@dataclass(frozen=True, eq=False)
class Curvature:
    """The Weingarten map at each vertex. Concave is positive, as in a sulcus.

    Attributes
    ----------
    mesh : Mesh
        The surface, with its normals pointing outwards.
    tensor : Array
        (n, 3, 3) the shape operator as a symmetric matrix in 3-D that sends the normal to zero, in 1/mm.
    principal : Array
        (n, 2) the principal curvatures in 1/mm, the smaller first.
    directions : Array
        (n, 2, 3) their unit directions, without sign. ``directions[:, 0]`` runs along a valley.
    """

    mesh: Mesh
    tensor: Array
    principal: Array
    directions: Array

    @property
    def mean(self) -> Array:
        """(n,) the mean of the principal curvatures, in 1/mm. `mean_curvature` estimates the same from the edges."""
        return self.principal.mean(1)

    @property
    def gaussian(self) -> Array:
        """(n,) the product of the principal curvatures, in 1/mm²."""
        return self.principal.prod(1)


def tangent_frames(normals: Array) -> Array:
    """(k, 2, 3) two unit vectors that complete each normal to a right-handed frame."""
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(1)]))
    return np.stack([first, np.cross(normals, first)], 1)


def _transport(vectors: Array, start: Array, end: Array) -> Array:
    """Parallel transport of vectors perpendicular to `start`, by the smallest rotation that takes it to `end`."""
    agreement = np.maximum(1 + dot(start, end), 1e-6)  # opposite directions have no least rotation
    return vectors - (dot(vectors, end) / agreement)[..., None] * (start + end)


@validated
@shared
def curvature(mesh: Mesh, scale: float = 0.0) -> Curvature:
    """Principal curvatures and directions at each vertex.

    The Weingarten map (shape operator) is fitted on each face to the change of the normals along its edges, rotated
    into each corner's tangent plane, and averaged. A face's weight is its area divided by the squared lengths of its
    two edges at the vertex.

    Parameters
    ----------
    mesh
        An oriented manifold; any other mesh is refused.
    scale
        The standard deviation in mm of a blur of the map along the surface; 0 for none.

    Returns
    -------
    Curvature
        With `.principal` (n, 2) in 1/mm, positive where concave, and `.directions` (n, 2, 3).

    References
    ----------
    Lui, Wang, Chan and Thompson (2007), §5.1, steps 1 to 3.

    Examples
    --------
    >>> ball = cb.datasets.ellipsoid((10, 10, 10), level=3)
    >>> cb.mesh.curvature(ball).principal.mean(axis=0).round(2)
    array([-0.1, -0.1])
    """
    surface = checked(mesh, "Curvature", connected=False)
    faces, n = surface.mesh.faces, len(surface.kept)
    edges, face_normals = differential(faces, surface.mesh.vertices), surface.mesh.face_normals
    squares = np.maximum(dot(edges, edges), _GUARD * surface.mesh.face_areas.mean())
    weights = surface.mesh.face_areas[:, None] / (squares * squares[:, [2, 0, 1]])
    normals = np.zeros((n, 3))
    for k in range(3):
        normals += scatter(faces[:, k], weights[:, k, None] * face_normals, n)
    normals = unit(normals)

    # Step 1: on each face, the symmetric matrix that best takes each edge to the change of normal along it.
    # With edges (x, y) and changes (p, q) in the face's frame, [[e, f], [f, g]] solves the normal equations by hand.
    frames = tangent_frames(face_normals)
    x, y = (frames @ edges.mT).swapaxes(0, 1)
    p, q = (frames @ -differential(faces, normals).mT).swapaxes(0, 1)
    ridge = _GUARD * squares.sum(1)
    xx, xy, yy, xp, yq = dot(x, x) + ridge, dot(x, y), dot(y, y) + ridge, dot(x, p), dot(y, q)
    f = (dot(y, p) + dot(x, q) - xy * (xp / xx + yq / yy)) / ((xx + yy) * np.maximum(1 - xy**2 / (xx * yy), _GUARD))
    e, g = (xp - xy * f) / xx, (yq - xy * f) / yy
    on_faces = np.stack([e, f, f, g], 1).reshape(-1, 2, 2)

    # Steps 2 and 3: express it in each corner's own frame, and average with the paper's weights.
    own, local = tangent_frames(normals), np.zeros((n, 2, 2))
    for k in range(3):
        turned = _transport(own[faces[:, k]], normals[faces[:, k], None], face_normals[:, None])
        change = np.einsum("fax,fbx->fab", turned, frames)
        local += scatter(faces[:, k], weights[:, k, None, None] * (change @ on_faces @ change.mT), n)
    local /= np.maximum(np.bincount(faces.ravel(), weights.ravel(), n), 1e-300)[:, None, None]

    if scale:
        # The trace is restored, because projecting a smoothed tensor on the tangent plane loses some of it.
        rows, columns = np.triu_indices(3)
        blurred = smoothed(surface.mesh, (own.mT @ local @ own)[:, rows, columns], scale)
        spatial = blurred[:, [0, 1, 2, 1, 3, 4, 2, 4, 5]].reshape(n, 3, 3)  # the upper triangle, mirrored
        local = own @ spatial @ own.mT
        local += (np.einsum("nii->n", spatial) - np.einsum("nii->n", local))[:, None, None] / 2 * np.eye(2)
    principal, axes = np.linalg.eigh(local)
    return Curvature(surface.whole, *map(surface.expand, (own.mT @ local @ own, principal, axes.mT @ own)))


@validated
def umbilics(field: Curvature) -> tuple[SurfacePoints, Array]:
    """Find the umbilic points: the singularities of the field of principal directions.

    A face holds one if the directions rotate along its boundary. The point lies nearest to the corner at which the two
    principal curvatures differ least.

    Parameters
    ----------
    field
        From `curvature`.

    Returns
    -------
    points : SurfacePoints
        The k umbilics.
    indices : Array
        (k,) the index of each, usually ±½. On a closed surface they sum to the Euler characteristic.

    Examples
    --------
    >>> points, indices = cb.mesh.umbilics(cb.mesh.curvature(cb.datasets.bumpy_sphere(3)))
    >>> float(indices.sum())
    2.0
    """
    mesh = field.mesh
    first, normals = field.directions[:, 0], unit(np.cross(field.directions[:, 0], field.directions[:, 1]))
    normals *= np.sign(dot(normals, mesh.vertex_normals))[:, None]
    tail, head = mesh.topology.tails, mesh.topology.heads
    transported = _transport(first[tail], normals[tail], normals[head])
    turn = np.arctan2(dot(np.cross(transported, first[head]), normals[head]), dot(transported, first[head]))
    turn = ((turn + np.pi / 2) % np.pi - np.pi / 2).reshape(-1, 3).sum(1)  # modulo π, as a direction has no sign
    # Parallel transport around a face rotates a vector by the solid angle of its three normals.
    a, b, c = normals[mesh.faces.T]
    holonomy = 2 * np.arctan2(dot(a, np.cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))
    index = np.round((turn + holonomy) / np.pi) / 2
    faces = np.flatnonzero(index)
    weights = 1 / (np.ptp(field.principal[mesh.faces[faces]], axis=2) + 1e-300)
    return SurfacePoints(mesh, faces, weights / weights.sum(1, keepdims=True)), index[faces]

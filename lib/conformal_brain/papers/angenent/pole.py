"""Choosing the face that goes to infinity. Angenent §3.3 leaves that to the user, so this choice is ours."""

import numpy as np
from scipy import sparse

from ..._runtime.base import Array, compiled
from ...errors import ConformalBrainError
from ...mesh.core import Mesh

_REGULAR_DIAGONAL = 3.46
"""The Laplacian's diagonal among equilateral faces, 2√3."""
_IRREGULARITY = 0.02
"""How much a departure from that diagonal counts against a place for the pole, next to its curvature."""
_ROUGHNESS_RINGS = 3
"""How often the roughness is averaged over neighbours: the radius, in edges, of the pole's surroundings."""
_SMALLEST_POLE = 0.3
"""The default pole is in a face larger than this share of the mean face's area."""
_NO_AREA = 1e-9
"""A face smaller than this share of the mean face's area is refused as the pole."""


@compiled
def _fill_roughness(points: Array, start: Array, column: Array, data: Array, rough: Array) -> None:
    """Add how curved and irregular the mesh is at each vertex, without unit. `start`, `column` and `data` hold D.

    At a vertex, the curvature is the length of D applied to the positions, over the root of its edges' summed squares.
    """
    for v in range(len(points)):
        x = y = z = spread = 0.0
        for k in range(start[v], start[v + 1]):
            u = column[k]
            dx, dy, dz = points[u, 0] - points[v, 0], points[u, 1] - points[v, 1], points[u, 2] - points[v, 2]
            x, y, z = x + data[k] * dx, y + data[k] * dy, z + data[k] * dz
            spread += dx * dx + dy * dy + dz * dz
            if u == v:
                rough[v] += _IRREGULARITY * abs(data[k] - _REGULAR_DIAGONAL)
        rough[v] += np.sqrt((x * x + y * y + z * z) / (spread + 1e-300))


def flattest_face(mesh: Mesh, stiffness: sparse.csr_array) -> int:
    """A face with flat, regular surroundings. Curvature next to the pole shears the whole map."""
    start, column, rough = stiffness.indptr, stiffness.indices, np.zeros(len(mesh.vertices))
    _fill_roughness(mesh.vertices, start, column, stiffness.data, rough)
    neighbours = sparse.csr_array((np.ones(len(column)), column, start), shape=stiffness.shape)
    for _ in range(_ROUGHNESS_RINGS):
        rough = neighbours @ rough / np.diff(start)
    a, b, c = rough.take(mesh.faces).T
    rough = a + b + c
    return int(np.where(mesh.face_areas > _SMALLEST_POLE * mesh.face_areas.mean(), rough, np.inf).argmin())


def checked_pole(mesh: Mesh, stiffness: sparse.csr_array, pole: int | None) -> int:
    """The caller's pole if it is usable, or ours."""
    if pole is None:
        return flattest_face(mesh, stiffness)
    if mesh.face_areas[pole] < _NO_AREA * mesh.face_areas.mean():
        raise ConformalBrainError(f"Face {pole} has no area and cannot hold the pole. Choose another.")
    return pole

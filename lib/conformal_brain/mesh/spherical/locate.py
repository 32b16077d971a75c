"""Finding the triangle of a spherical map that holds a direction, by walking towards it.

From any face, cross an edge that has the direction on its far side, until there is none. Where there are two, a fixed
rule can circle for ever and a random choice cannot (Devillers, Pion and Teillaud 2002, Walking in a triangulation).
"""

from functools import cache, cached_property

import numpy as np
import scipy

from ..._runtime.base import Array, compiled, norm, unit
from ...errors import ConformalBrainError
from ..core import Mesh
from ..points import SurfacePoints

_MULTIPLIER, _INCREMENT, _MODULUS = 1103515245, 12345, 2**31
"""A linear congruential generator: random enough for the walk, and the same in every run."""
_SPARE_STEPS = 100
"""A walk gives up after this many steps more than there are faces."""
_ON_EDGE = 1e-30
"""A direction whose `_side` is no further below zero lies on the edge, which is then not crossed."""
_STARTS = 40_000
"""About the most faces in the search tree from which a walk without a hint takes its start."""
_CELLS = 40
"""The cells along each side of the cube round the sphere, in a table of starts. The sphere meets about 8,000."""
_MANY_QUERIES, _FEW_FACES = 10_000, 100_000
"""From so many directions, the table is quicker than the tree, unless more faces crowd its cells."""


@compiled
def _side(points: Array, a: int, b: int, x: float, y: float, z: float) -> float:
    """det(a, b, direction), from differences for accuracy: positive if the direction is left of the arc from a to b."""
    ux, uy, uz = points[a, 0] - x, points[a, 1] - y, points[a, 2] - z
    vx, vy, vz = points[b, 0] - x, points[b, 1] - y, points[b, 2] - z
    return x * (uy * vz - uz * vy) + y * (uz * vx - ux * vz) + z * (ux * vy - uy * vx)


@compiled
def walk(points: Array, faces: Array, twin: Array, queries: Array, hints: Array) -> tuple[Array, Array]:
    """From each hinted face cross edges towards the query's ray; a boundary stops it. Returns faces and weights."""
    found, weights = hints.copy(), np.empty((len(queries), 3))
    state, most = 1, len(faces) + _SPARE_STEPS
    for q in range(len(queries)):
        f, x, y, z = found[q], queries[q, 0], queries[q, 1], queries[q, 2]
        for step in range(most):
            for k in range(3):
                weights[q, (k + 2) % 3] = _side(points, faces[f, k], faces[f, (k + 1) % 3], x, y, z)
            state = (state * _MULTIPLIER + _INCREMENT) % _MODULUS
            leave = -1
            for k in range(3):
                edge = (k + (state >> 16)) % 3  # the low bits of such a generator repeat soon
                if weights[q, (edge + 2) % 3] < -_ON_EDGE and twin[3 * f + edge] >= 0:
                    leave = edge
            if leave < 0 or step == most - 1:
                break
            f = twin[3 * f + leave] // 3
        found[q], total = f, 0.0
        for k in range(3):
            weights[q, k] = max(weights[q, k], 1e-300)
            total += weights[q, k]
        for k in range(3):
            weights[q, k] /= total
    return found, weights


@cache
def _shell() -> tuple[Array, Array]:
    """The flat indices of the cells that the unit sphere may meet, and the directions (k, 3) of their centres."""
    centres = (np.indices((_CELLS,) * 3).reshape(3, -1).T + 0.5) * (2 / _CELLS) - 1
    near = np.flatnonzero(np.abs(norm(centres) - 1) <= np.sqrt(3) / _CELLS)
    return near, unit(centres[near])


class SphereLocator:
    """Inverts the map of a closed mesh to `points` (n, 3), which must cover the unit sphere without flips."""

    def __init__(self, mesh: Mesh, points: Array) -> None:
        self.mesh, self._points = mesh, np.array(points)
        self._stride = 1 + len(mesh.faces) // _STARTS
        self._tree = scipy.spatial.cKDTree(unit(points[mesh.faces[:: self._stride]].sum(1)), balanced_tree=False)

    def _nearby_faces(self, queries: Array) -> Array:
        return self._tree.query(queries, eps=1.0)[1] * self._stride  # up to twice as far as the nearest will do

    @cached_property
    def _table(self) -> Array:
        table, (cells, directions) = np.zeros(_CELLS**3, np.intp), _shell()
        table[cells] = self._nearby_faces(directions)
        return table

    def __call__(self, directions: Array, hints: Array | None = None) -> SurfacePoints:
        """`hints` (k,) are faces from which to start, such as the answers for nearby directions."""
        queries = unit(np.atleast_2d(np.asarray(directions, float)))
        if queries.shape[1:] != (3,) or not np.isfinite(queries).all():
            raise ConformalBrainError("Directions must be finite vectors of shape (k, 3).")
        if hints is None and len(queries) >= _MANY_QUERIES and len(self.mesh.faces) <= _FEW_FACES:
            x, y, z = np.minimum((queries.T + 1) * (_CELLS / 2), _CELLS - 1).astype(np.intp)
            hints = self._table.take((x * _CELLS + y) * _CELLS + z)
        elif hints is None:
            hints = self._nearby_faces(queries)
        found = walk(self._points, self.mesh.faces, self.mesh.topology.twin, queries, hints)
        return SurfacePoints._unchecked(self.mesh, *found)

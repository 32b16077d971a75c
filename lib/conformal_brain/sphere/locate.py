"""Finding the triangle of a spherical map that holds a direction, by walking towards it."""

import numpy as np
from scipy.spatial import cKDTree

from .._base import Array, compiled, unit
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints


@compiled
def _side(points: Array, a: int, b: int, x: float, y: float, z: float) -> float:
    ux, uy, uz = points[a, 0] - x, points[a, 1] - y, points[a, 2] - z
    vx, vy, vz = points[b, 0] - x, points[b, 1] - y, points[b, 2] - z
    return x * (uy * vz - uz * vy) + y * (uz * vx - ux * vz) + z * (ux * vy - uy * vx)


@compiled
def walk(points: Array, faces: Array, twin: Array, queries: Array, hints: Array) -> tuple[Array, Array]:
    """From each hinted face cross edges towards the query's ray; a boundary stops it. Returns faces and weights."""
    found, weights = hints.copy(), np.empty((len(queries), 3))
    state = 1
    for q in range(len(queries)):
        f, x, y, z = found[q], queries[q, 0], queries[q, 1], queries[q, 2]
        for step in range(len(faces) + 100):
            for k in range(3):
                weights[q, (k + 2) % 3] = _side(points, faces[f, k], faces[f, (k + 1) % 3], x, y, z)
            state = (state * 1103515245 + 12345) % 2147483648  # a random choice of exit cannot circle for ever
            leave = -1
            for k in range(3):
                edge = (k + (state >> 16)) % 3
                if weights[q, (edge + 2) % 3] < -1e-30 and twin[3 * f + edge] >= 0:
                    leave = edge
            if leave < 0 or step == len(faces) + 99:
                break
            f = twin[3 * f + leave] // 3
        found[q], total = f, 0.0
        for k in range(3):
            weights[q, k] = max(weights[q, k], 1e-300)
            total += weights[q, k]
        for k in range(3):
            weights[q, k] /= total
    return found, weights


class SphereLocator:
    """Inverts the map of a closed mesh to `points` (n, 3), which must cover the unit sphere without folds."""

    def __init__(self, mesh: Mesh, points: Array) -> None:
        self.mesh, self._points = mesh, np.array(points)
        self._stride = 1 + len(mesh.faces) // 40_000
        self._tree = cKDTree(unit(points[mesh.faces[:: self._stride]].mean(1)))

    def __call__(self, directions: Array, hints: Array | None = None) -> SurfacePoints:
        """`hints` (k,) are faces from which to start, such as the answers for nearby directions."""
        queries = unit(np.atleast_2d(np.asarray(directions, float)))
        if queries.shape[1:] != (3,) or not np.isfinite(queries).all():
            raise ConformalBrainError("Directions must be finite vectors of shape (k, 3).")
        if hints is None:
            hints = self._tree.query(queries, eps=1.0)[1] * self._stride
        return SurfacePoints(self.mesh, *walk(self._points, self.mesh.faces, self.mesh.topology.twin, queries, hints))

"""Points and curves on a surface, and finding them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._base import Array, dot, norm
from ..errors import ConformalBrainError
from .core import Mesh, embedded, vertex_ids, vertex_values


@dataclass(frozen=True, eq=False, repr=False)
class SurfacePoints:
    """k points on a mesh, each as a face and barycentric weights. In order, they are a curve."""

    mesh: Mesh
    faces: Array
    """(k,) face ids."""
    weights: Array
    """(k, 3) weights of the face's corners, which sum to 1."""

    def __len__(self) -> int:
        return len(self.faces)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self):,} points)"

    def __getitem__(self, which: slice | Array) -> SurfacePoints:
        return SurfacePoints(self.mesh, self.faces[which], self.weights[which])

    @cached_property
    def points(self) -> Array:
        """(k, 3) positions."""
        return self.sample(self.mesh.vertices)

    @property
    def nearest_vertices(self) -> Array:
        """(k,) the corner with the largest weight."""
        return self.mesh.faces[self.faces, self.weights.argmax(1)]

    @property
    def length(self) -> float:
        """The length of the curve through the points, in mm."""
        return float(arc_lengths(self.points)[-1])

    def sample(self, values: ArrayLike) -> Array:
        """Per-vertex values (n, ...) at the points: linearly for floats, from the nearest corner for labels.

        NaN marks a missing value. A point is missing if its nearest corner is, and otherwise ignores such corners.
        """
        array = vertex_values(self.mesh, values)
        if array.dtype.kind not in "fc":
            return array[self.nearest_vertices]
        corners = array[self.mesh.faces[self.faces]]
        known = np.isfinite(corners)
        if known.all():
            return np.einsum("kc,kc...->k...", self.weights, corners)
        total, weight = (np.einsum("kc,kc...->k...", self.weights, x) for x in (np.where(known, corners, 0), known))
        nearest = array[self.nearest_vertices].astype(total.dtype)
        return np.divide(total, weight, out=nearest, where=np.isfinite(nearest))

    def matrix(self) -> sparse.csr_array:
        """The (k, n) matrix that interpolates; its transpose spreads values from the points to the vertices."""
        parts = self.weights.ravel(), self.mesh.faces[self.faces].ravel(), 3 * np.arange(len(self) + 1)
        return sparse.csr_array(parts, shape=(len(self), len(self.mesh.vertices)))


def arc_lengths(polyline: Array) -> Array:
    """The distance along a polyline (k, d) to each of its points."""
    return np.r_[0.0, np.cumsum(norm(np.diff(polyline, axis=0)))]


def unit_speed(polyline: Array, count: int, values: Array | None = None) -> Array:
    """`count` points at equal distances along a polyline, or `values` (k, d) interpolated at them."""
    arc = arc_lengths(polyline)
    places = np.linspace(0, arc[-1], count)
    return np.column_stack([np.interp(places, arc, x) for x in (polyline if values is None else values).T])


def curve_distance(one: Array, other: Array) -> float:
    """The mean distance from each of two polylines to the other, in their unit."""
    gaps = norm(unit_speed(one, 500)[:, None] - unit_speed(other, 500))
    return float(gaps.min(0).mean() + gaps.min(1).mean()) / 2


def at_vertices(mesh: Mesh, ids: ArrayLike) -> SurfacePoints:
    """The given vertices as points on the surface."""
    corner = np.zeros(len(mesh.vertices), int)
    corner[mesh.faces.ravel()] = np.arange(mesh.faces.size)
    corner = corner[np.atleast_1d(vertex_ids(mesh, ids, "ids"))]
    return SurfacePoints(mesh, corner // 3, np.eye(3)[corner % 3])


def on_halfedges(mesh: Mesh, halfedges: Array, fractions: Array) -> SurfacePoints:
    """The points that lie the given fractions along half-edges."""
    weights = np.eye(3)[halfedges % 3] * (1 - fractions[:, None]) + np.eye(3)[(halfedges + 1) % 3] * fractions[:, None]
    return SurfacePoints(mesh, halfedges // 3, weights)


class Locator:
    """Finds the closest points of a mesh, or of its `image` (n, 2) or (n, 3) under a map."""

    def __init__(self, mesh: Mesh, image: Array | None = None) -> None:
        import igl

        self.mesh = mesh
        points = mesh.vertices if image is None else embedded(image)
        # libigl has absolute tolerances, so it gets a copy of fixed size.
        used = points[mesh.topology.used]
        self._origin, self._scale = used.min(0), 1e3 / np.ptp(used, axis=0).max()
        self._points = (points - self._origin) * self._scale
        self._tree = igl.AABB()
        self._tree.init(self._points, mesh.faces)

    def __call__(self, points: ArrayLike) -> SurfacePoints:
        array = np.atleast_2d(np.asarray(points, float))
        if array.ndim != 2 or array.shape[1] not in (2, 3) or not np.isfinite(array).all():
            raise ConformalBrainError(f"Points must be finite and of shape (k, 3); these have shape {array.shape}.")
        scaled = (embedded(array) - self._origin) * self._scale
        _, faces, closest = self._tree.squared_distance(self._points, self.mesh.faces, scaled)
        spokes = self._points[self.mesh.faces[faces]] - closest[:, None]
        weights = norm(np.cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]]))
        flat = weights.sum(1) <= 1e-13 * dot(spokes, spokes).sum(1)
        weights[flat] = np.eye(3)[norm(spokes[flat]).argmin(1)]
        return SurfacePoints(self.mesh, faces, weights / weights.sum(1, keepdims=True))


def closest_points(mesh: Mesh, points: ArrayLike) -> SurfacePoints:
    """The points of the surface nearest to `points` (k, 3)."""
    return Locator(mesh)(points)

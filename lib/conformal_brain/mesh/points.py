"""Points and curves on a surface, and finding them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import sparse

from .._runtime.arguments import VERTEX_DATA, Shaped, validated
from .._runtime.base import Array, dot, norm
from .._runtime.limits import LIMITS
from ..errors import ConformalBrainError
from .core import Mesh, embedded, vertex_ids, vertex_values

_CURVE_SAMPLES = 500
"""Points along each curve in `curve_distance`."""
_LOCATOR_SIZE = 1e3
"""libigl has absolute tolerances, so it gets a copy of the mesh whose box is this long."""
_FACES_PER_POINT = 20
"""With more faces than this for each point sought, a tree of all faces would take longer to build than it saves."""
_FLAT = 1e-13
"""A face is degenerate if twice its area is at most this fraction of the summed squared distances to its corners."""


@validated(faces=Shaped("k", "iu", empty=True, ids_of="m"), weights=Shaped("k 3", empty=True))
@dataclass(frozen=True, eq=False, repr=False)
class SurfacePoints:
    """Points on a mesh, each as a face and barycentric weights. In order, they are a curve.

    ``len`` gives their number k, and a slice, a mask or an array of indices selects some.

    Attributes
    ----------
    mesh : Mesh
        The surface.
    faces : Array
        (k,) face ids.
    weights : Array
        (k, 3) weights of the face's corners, which sum to 1.

    Examples
    --------
    >>> triangle = cb.Mesh([[0, 0, 0], [4, 0, 0], [0, 4, 0]], [[0, 1, 2]])
    >>> point = cb.mesh.SurfacePoints(triangle, np.array([0]), np.array([[0.5, 0.25, 0.25]]))
    >>> point.points
    array([[1., 1., 0.]])
    >>> point.sample([10.0, 20.0, 40.0]), point.sample([10, 20, 40])
    (array([20.]), array([10]))
    """

    mesh: Mesh
    faces: Array
    weights: Array

    @staticmethod
    def _unchecked(mesh: Mesh, faces: Array, weights: Array) -> SurfacePoints:
        """For inner loops, in which the checks of a few points would cost more than the work."""
        points = object.__new__(SurfacePoints)
        points.__dict__.update(mesh=mesh, faces=faces, weights=weights)
        return points

    def __len__(self) -> int:
        return len(self.faces)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self):,} points)"

    def __getitem__(self, which: slice | Array) -> SurfacePoints:
        return self._unchecked(self.mesh, self.faces[which], self.weights[which])

    @cached_property
    def points(self) -> Array:
        """(k, 3) positions."""
        return self._mixed(self.mesh.vertices)

    def _mixed(self, values: Array) -> Array:
        """`sample` for inner loops: of floats or complex numbers, none of which is missing."""
        return np.einsum("kc,kc...->k...", self.weights, values.take(self.mesh.faces.take(self.faces, 0), 0))

    @property
    def nearest_vertices(self) -> Array:
        """(k,) the vertex id of the corner with the largest weight."""
        return self.mesh.faces[self.faces, self.weights.argmax(1)]

    @property
    def length(self) -> float:
        """The length of the curve through the points, in mm."""
        return float(arc_lengths(self.points)[-1])

    @validated(values=VERTEX_DATA)
    def sample(self, values: ArrayLike) -> Array:
        """Interpolate values of the vertices at the points.

        Parameters
        ----------
        values
            (n, ...). Floats and complex numbers are interpolated linearly. Anything else, integers too, counts as
            labels and comes from the nearest corner. NaN marks a missing value: a point is missing if its nearest
            corner is, and otherwise ignores such corners.

        Returns
        -------
        Array
            (k, ...) the values at the points.
        """
        array = vertex_values(self.mesh, values)
        if array.dtype.kind not in "fc":
            return array[self.nearest_vertices]
        if np.isfinite(mixed := self._mixed(array)).all():
            return mixed
        corners = array[self.mesh.faces[self.faces]]
        known = np.isfinite(corners)
        total, weight = (np.einsum("kc,kc...->k...", self.weights, x) for x in (np.where(known, corners, 0), known))
        nearest = array[self.nearest_vertices].astype(total.dtype)
        return np.divide(total, weight, out=nearest, where=np.isfinite(nearest))

    def matrix(self) -> sparse.csr_array:
        """Linear interpolation at the points, as a matrix.

        Returns
        -------
        scipy.sparse.csr_array
            (k, n). Its transpose spreads values from the points to the vertices.
        """
        parts = self.weights.ravel(), self.mesh.faces[self.faces].ravel(), 3 * np.arange(len(self) + 1)
        return sparse.csr_array(parts, shape=(len(self), len(self.mesh.vertices)))


def arc_lengths(polyline: Array) -> Array:
    """The distance along a polyline (k, d) to each of its points."""
    return np.r_[0.0, np.cumsum(norm(np.diff(polyline, axis=0)))]


@validated(polyline="k d", count=LIMITS["vertices"].starting(1), values=Shaped("k c", finite=False))
def unit_speed(polyline: Array, count: int, values: Array | None = None) -> Array:
    """Resample a polyline at equal distances along it.

    Parameters
    ----------
    polyline
        (k, d) points in order.
    count
        How many samples to take, with both ends.
    values
        (k, c) values at the points, to interpolate in place of the positions.

    Returns
    -------
    Array
        (count, d) positions, or (count, c) values.

    Examples
    --------
    >>> cb.mesh.unit_speed(np.array([[0, 0], [3, 0], [3, 1]]), 3).tolist()
    [[0.0, 0.0], [2.0, 0.0], [3.0, 1.0]]
    """
    arc = arc_lengths(polyline)
    places = np.linspace(0, arc[-1], count)
    return np.column_stack([np.interp(places, arc, x) for x in (polyline if values is None else values).T])


@validated(one="k d", other="l d")
def curve_distance(one: Array, other: Array) -> float:
    """The mean distance from a point of one polyline to the nearest of the other, averaged over both ways.

    Parameters
    ----------
    one, other
        (k, d) and (l, d) points in order. Each curve is resampled at 500 points; its direction does not matter.

    Returns
    -------
    float
        In the unit of the points.
    """
    gaps = norm(unit_speed(one, _CURVE_SAMPLES)[:, None] - unit_speed(other, _CURVE_SAMPLES))
    return float(gaps.min(0).mean() + gaps.min(1).mean()) / 2


@validated(ids=Shaped("k | ", "iu"))
def at_vertices(mesh: Mesh, ids: ArrayLike) -> SurfacePoints:
    """The given vertices as points on the surface.

    Parameters
    ----------
    mesh
        The surface.
    ids
        (k,) vertex ids, such as a path, or a single one.

    Returns
    -------
    SurfacePoints
        In the same order.

    Raises
    ------
    ConformalBrainError
        If an id names no vertex, or one that no face uses.
    """
    corner = np.zeros(len(mesh.vertices), int)
    corner[mesh.faces.ravel()] = np.arange(mesh.faces.size)
    corner = corner[np.atleast_1d(vertex_ids(mesh, ids, "ids"))]
    return SurfacePoints(mesh, corner // 3, np.eye(3)[corner % 3])


def on_halfedges(mesh: Mesh, halfedges: Array, fractions: Array) -> SurfacePoints:
    """The points that lie the given fractions along half-edges."""
    weights = np.eye(3)[halfedges % 3] * (1 - fractions[:, None]) + np.eye(3)[(halfedges + 1) % 3] * fractions[:, None]
    return SurfacePoints(mesh, halfedges // 3, weights)


def spread_vertices(mesh: Mesh, count: int) -> Array:
    """(count, 3) vertex positions, sampled evenly by area."""
    shares = np.cumsum(mesh.vertex_areas) / mesh.area
    return mesh.vertices[np.searchsorted(shares, (np.arange(count) + 0.5) / count)]


class Locator:
    """Finds the closest points of a mesh, or of its `image` (n, 2) or (n, 3) under a map."""

    def __init__(self, mesh: Mesh, image: Array | None = None) -> None:
        self.mesh = mesh
        points = mesh.vertices if image is None else embedded(image)
        used = points[mesh.topology.used]
        self._origin, self._scale = used.min(0), _LOCATOR_SIZE / np.ptp(used, axis=0).max()
        self._points = (points - self._origin) * self._scale

    def _boxes(self, faces: Array) -> Any:
        import igl

        tree = igl.AABB()
        tree.init(self._points, faces)
        return tree

    @cached_property
    def _all_boxes(self) -> Any:
        return self._boxes(self.mesh.faces)

    @cached_property
    def _centres(self) -> tuple[Any, float]:
        """A k-d tree of the faces' centres, and the largest distance from one to its corners."""
        corners = self._points.take(self.mesh.faces.T, 0)
        centres = corners.mean(0)
        return scipy.spatial.cKDTree(centres, balanced_tree=False), float(norm(corners - centres).max())

    def _closest(self, points: Array) -> tuple[Array, Array]:
        """The faces and the points in them. For a few points, only the faces that can win get a tree of boxes."""
        faces = self.mesh.faces
        if 0 < _FACES_PER_POINT * len(points) < len(faces):
            tree, radius = self._centres
            reach = tree.query(points)[0] + radius
            if np.isfinite(reach).all() and tree.query_ball_point(points, reach, return_length=True).sum() < len(faces):
                near = np.unique(np.concatenate(tree.query_ball_point(points, reach)))
                _, found, closest = self._boxes(faces[near]).squared_distance(self._points, faces[near], points)
                return near[found], closest
        return self._all_boxes.squared_distance(self._points, faces, points)[1:]

    def __call__(self, points: ArrayLike) -> SurfacePoints:
        array = np.atleast_2d(np.asarray(points, float))
        if array.ndim != 2 or array.shape[1] not in (2, 3) or not np.isfinite(array).all():
            raise ConformalBrainError(f"Points must be finite and of shape (k, 3); these have shape {array.shape}.")
        scaled = (embedded(array) - self._origin) * self._scale
        faces, closest = self._closest(scaled)
        spokes = self._points[self.mesh.faces[faces]] - closest[:, None]
        weights = norm(np.cross(spokes[:, [1, 2, 0]], spokes[:, [2, 0, 1]]))
        flat = weights.sum(1) <= _FLAT * dot(spokes, spokes).sum(1)
        weights[flat] = np.eye(3)[norm(spokes[flat]).argmin(1)]
        return SurfacePoints(self.mesh, faces, weights / weights.sum(1, keepdims=True))


@validated(points=Shaped("k 3 | k 2 | 3 | 2", empty=True))
def closest_points(mesh: Mesh, points: ArrayLike) -> SurfacePoints:
    """The points of the surface nearest to points in space.

    Parameters
    ----------
    mesh
        The surface.
    points
        (k, 3) finite positions, or (k, 2) in the plane z = 0.

    Returns
    -------
    SurfacePoints
        One for each, anywhere in a face.

    Examples
    --------
    >>> cb.mesh.closest_points(cb.datasets.sheet(), [[0.31, 0.42, 5]]).points.round(6)
    array([[0.31, 0.42, 0.  ]])
    """
    return Locator(mesh)(points)

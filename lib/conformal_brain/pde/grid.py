"""A regular grid on a conformal chart, and the covariant operators of Wang 2007 Table I.

The metric is ds² = λ (dx² + dy²). A function is an (nx, ny) array. A vector field is (2, nx, ny): its components along
∂x and ∂y. Derivatives are second-order differences, one-sided at sides that are not periodic.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._base import Array, norm
from ..errors import ConformalBrainError, require_number
from ..flow.patch import Patch
from ..mesh.core import Mesh, grid_faces
from ..mesh.points import SurfacePoints
from .coverage import coverage


def _nodes(size: Array, shape: tuple[int, int], periodic: tuple[bool, bool]) -> Array:
    if min(shape) < 4:
        raise ConformalBrainError(f"A grid needs at least 4 nodes each way, not {shape}.")
    axes = (np.linspace(0, side, count, endpoint=not wraps) for side, count, wraps in zip(size, shape, periodic))
    return np.array(np.meshgrid(*axes, indexing="ij"))


def _factor_at(patch: Patch, points: SurfacePoints) -> Array:
    """λ at points of the surface, interpolated between the vertices."""
    # Areas are gathered on the uncut surface, so a seam leaves no trace. A corner of the boundary may have no
    # area in the plane, so neighbours count a little.
    whole = patch.surface
    areas = (np.bincount(patch._parents, part.face_areas, len(whole.faces)) for part in (patch.flat, patch.mesh))
    flat, curved = (own + 0.02 * (whole.topology.adjacency @ own) for own in map(whole.gather, areas))
    return 1 / points.sample(flat / np.maximum(curved, 1e-300))


def _mean_factor(patch: Patch, shape: tuple[int, int]) -> Array:
    """The mean of λ over the cell round each node, from the area of surface in each quarter of it."""
    across, up = (2 * (count - 1 + wraps) for count, wraps in zip(shape, patch.periodic))
    quarters = coverage(patch, (across, up)).sum(1).reshape(across, up) * across * up / patch.size.prod()
    for axis, wraps in enumerate(patch.periodic):  # a node on a side has half a cell, which then counts twice
        beyond = np.pad(np.arange(quarters.shape[axis]), 1, "wrap" if wraps else "edge")[: 2 * shape[axis]]
        quarters = quarters.take(beyond, axis)
    means = quarters.reshape(shape[0], 2, shape[1], 2).mean((1, 3))
    return np.maximum(means, 1e-9 * means.mean())  # a cell in a sliver that no face covers still needs a mass


@dataclass(frozen=True, eq=False, repr=False)
class ConformalGrid:
    """Nodes on the rectangle from (0, 0) to `size`. Along a periodic axis the last node is not repeated."""

    size: Array
    periodic: tuple[bool, bool]
    factor: Array
    """(nx, ny) the conformal factor λ."""
    positions: Array
    """(nx, ny, 3) where each node lies in space."""
    source: SurfacePoints | None = None
    """The nodes as points of a mesh, if the chart is a patch of one."""

    @classmethod
    def on_patch(cls, patch: Patch, nodes: int = 40_000, *, by_area: bool = False) -> ConformalGrid:
        """A grid of about so many nodes, with nearly square cells, on a patch of a flow segmentation.

        λ is interpolated at the nodes, which is smooth but misses surface that is crowded between them. With `by_area`
        it is the mean over each node's cell, so that no area is lost: use that for diffusion and fluids.
        """
        require_number("nodes", nodes, least=16)
        nx, ny = np.maximum(np.round(patch.size * np.sqrt(nodes / patch.size.prod())), 4).astype(int).tolist()
        found = patch.locate(_nodes(patch.size, (nx, ny), patch.periodic).reshape(2, -1).T)
        factor = _mean_factor(patch, (nx, ny)) if by_area else _factor_at(patch, found)
        return cls(patch.size, patch.periodic, factor.reshape(nx, ny), found.points.reshape(nx, ny, 3), found)

    @classmethod
    def of_formula(
        cls,
        chart: Callable[[Array, Array], Array],
        size: tuple[float, float],
        shape: tuple[int, int],
        periodic: tuple[bool, bool] = (False, False),
    ) -> ConformalGrid:
        """A grid on a chart given as a conformal map (x, y) ↦ (..., 3)."""
        x, y = _nodes(np.array(size), shape, periodic)
        step = 1e-5 * size[0]
        return cls(
            np.array(size), periodic, (norm(chart(x + step, y) - chart(x - step, y)) / (2 * step)) ** 2, chart(x, y)
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.factor.shape

    @property
    def spacing(self) -> Array:
        return self.size / (np.array(self.shape) - 1 + self.periodic)

    @property
    def nodes(self) -> Array:
        """(2, nx, ny) the coordinates x and y."""
        return _nodes(self.size, self.shape, self.periodic)

    @property
    def mesh(self) -> Mesh:
        """The grid as a surface in space, whose vertices are the nodes in the order of `ravel`."""
        return Mesh(self.positions.reshape(-1, 3), grid_faces(*self.shape, *self.periodic))

    @property
    def flat(self) -> Mesh:
        """The same nodes in the plane."""
        return Mesh(
            np.c_[self.nodes.reshape(2, -1).T, np.zeros(self.factor.size)], grid_faces(*self.shape, False, False)
        )

    @property
    def cells(self) -> Array:
        """(nx, ny) the area dx dy that belongs to each node."""
        x, y = (
            np.r_[0.5 + 0.5 * wraps, np.ones(n - 2), 0.5 + 0.5 * wraps] for n, wraps in zip(self.shape, self.periodic)
        )
        return np.outer(x, y) * self.spacing.prod()

    def checked(self, f: Array, what: str = "The function") -> Array:
        """`f` as floats, if it is finite and has one value for each node."""
        array = np.asarray(f, float)
        if array.shape != self.shape or not np.isfinite(array).all():
            raise ConformalBrainError(
                f"{what} must be finite and of the grid's shape {self.shape}; it has {array.shape}."
            )
        return array

    def sample(self, values: Array) -> Array:
        """Values of the mesh's vertices at the nodes."""
        if self.source is None:
            raise ConformalBrainError(
                "This grid comes from a formula, not a mesh. Evaluate your function at grid.nodes."
            )
        return self.source.sample(values).reshape(self.shape)

    def at(self, f: Array, xy: Array) -> Array:
        """A function of the grid at coordinates (..., 2), by bilinear interpolation."""
        steps = np.moveaxis(xy / self.spacing, -1, 0)
        index = [i if wraps else np.clip(i, 0, n - 1) for i, n, wraps in zip(steps, self.shape, self.periodic)]
        return ndimage.map_coordinates(f, index, order=1, mode="grid-wrap")

    def partial(self, f: Array, axis: int) -> Array:
        """The plain derivative along x (0) or y (1)."""
        if self.periodic[axis]:
            return (np.roll(f, -1, axis - 2) - np.roll(f, 1, axis - 2)) / (2 * self.spacing[axis])
        return np.gradient(f, self.spacing[axis], axis=axis - 2, edge_order=2)

    def integral(self, f: Array | float) -> float:
        """∫ f dS = ∫ f λ dx dy."""
        return float((f * self.factor * self.cells).sum())

    def gradient(self, f: Array) -> Array:
        """∇f = (f_x, f_y) / λ."""
        return np.array([self.partial(self.checked(f), 0), self.partial(f, 1)]) / self.factor

    def magnitude(self, field: Array) -> Array:
        """|X| = √λ |(X₁, X₂)|."""
        return np.sqrt(self.factor) * np.hypot(*field)

    def divergence(self, field: Array) -> Array:
        """div X = ((λ X₁)_x + (λ X₂)_y) / λ."""
        return (self.partial(self.factor * field[0], 0) + self.partial(self.factor * field[1], 1)) / self.factor

    def laplacian(self, f: Array) -> Array:
        """Δf = (f_xx + f_yy) / λ."""
        total = np.zeros(self.shape)
        for axis in (0, 1):
            g = np.moveaxis(self.checked(f), axis, 0)
            second = np.roll(g, 1, 0) - 2 * g + np.roll(g, -1, 0)
            if not self.periodic[axis]:
                second[0], second[-1] = 2 * second[1] - second[2], 2 * second[-2] - second[-3]
            total += np.moveaxis(second, 0, axis) / self.spacing[axis] ** 2
        return total / self.factor

    def covariant_derivative(self, along: Array, field: Array) -> Array:
        """∇_X Y for X = `along` and Y = `field`. The Christoffel symbols are ±λ_x / 2λ and ±λ_y / 2λ."""
        p, q = (self.partial(self.factor, axis) / (2 * self.factor) for axis in (0, 1))
        same, mixed = along[0] * field[0] - along[1] * field[1], along[0] * field[1] + along[1] * field[0]
        plain = along[0] * self.partial(field, 0) + along[1] * self.partial(field, 1)
        return plain + np.array([p * same + q * mixed, p * mixed - q * same])

    def length(self, f: Array) -> float:
        """The length ∫ √λ |dγ| of the curve f = 0."""
        from skimage.measure import find_contours

        closed = np.pad(self.checked(f), [(0, int(wraps)) for wraps in self.periodic], mode="wrap")
        curves = (curve * self.spacing for curve in find_contours(closed, 0))
        return float(
            sum(np.sqrt(self.at(self.factor, (c[1:] + c[:-1]) / 2)) @ norm(np.diff(c, axis=0)) for c in curves)
        )

    def geodesic_curvature(self, f: Array) -> Array:
        """div(∇f / |∇f|): the geodesic curvature of the level curve through each node."""
        gradient = self.gradient(f)
        return self.divergence(gradient / np.maximum(self.magnitude(gradient), 1e-300))

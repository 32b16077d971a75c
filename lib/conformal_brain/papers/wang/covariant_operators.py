"""A regular grid on a conformal chart, and the covariant operators of Wang 2007 Table I."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse

from ..._runtime.arguments import Shaped, validated
from ..._runtime.base import Array, norm
from ..._runtime.limits import MAX_VERTICES, POSITIVE, Range, require_within
from ...errors import ConformalBrainError
from ...mesh.core import Mesh, grid_faces
from ...mesh.operators import spring_matrix
from ...mesh.points import SurfacePoints
from .coverage import coverage
from .links import neighbours
from .patch import Patch

_FEWEST_NODES = 4
"""The fewest nodes along each axis. The Laplacian at a side is extrapolated from two inner nodes."""
_NEIGHBOURS_SHARE = 0.02
"""The weight of each neighbour's area in λ at a vertex, where its own has 1."""
_LEAST_FACTOR = 1e-9
"""λ is at least this share of its mean, because a cell that no face covers still needs a mass."""
_FORMULA_STEP = 1e-5
"""The step of the central difference that gives λ for a formula, as a share of the rectangle's width."""


def _intervals(shape: tuple[int, int], periodic: tuple[bool, bool]) -> list[int]:
    """How many gaps between nodes there are along x and along y."""
    return [count if wraps else count - 1 for count, wraps in zip(shape, periodic)]


def _nodes(size: Array, shape: tuple[int, int], periodic: tuple[bool, bool]) -> Array:
    require_within(f"shape={shape}", shape[0] * shape[1], MAX_VERTICES, "nodes", "Ask for fewer.")
    axes = (np.linspace(0, side, count, endpoint=not wraps) for side, count, wraps in zip(size, shape, periodic))
    return np.array(np.meshgrid(*axes, indexing="ij"))


def _factor_at(patch: Patch, points: SurfacePoints) -> Array:
    """λ at points of the surface, interpolated between the vertices."""
    # Areas are gathered on the uncut surface, so a seam leaves no trace. A corner of the boundary may have no
    # area in the plane, so neighbours count a little.
    whole = patch.surface
    areas = (np.bincount(patch._parents, part.face_areas, len(whole.faces)) for part in (patch.flat, patch.mesh))
    flat, curved = (own + _NEIGHBOURS_SHARE * (whole.topology.adjacency @ own) for own in map(whole.gather, areas))
    return 1 / points.sample(flat / np.maximum(curved, 1e-300))


def _mean_factor(patch: Patch, shape: tuple[int, int]) -> Array:
    """The mean of λ over the cell round each node, from the area of surface in each quarter of it."""
    across, up = (2 * count for count in _intervals(shape, patch.periodic))
    quarters = coverage(patch, (across, up)).sum(1).reshape(across, up) * across * up / patch.size.prod()
    for axis, wraps in enumerate(patch.periodic):  # a node on a side has half a cell, which then counts twice
        beyond = np.pad(np.arange(quarters.shape[axis]), 1, "wrap" if wraps else "edge")[: 2 * shape[axis]]
        quarters = quarters.take(beyond, axis)
    means = quarters.reshape(shape[0], 2, shape[1], 2).mean((1, 3))
    return np.maximum(means, _LEAST_FACTOR * means.mean())


@validated(size="2", factor="nx ny", positions="nx ny 3")
@dataclass(frozen=True, eq=False, repr=False)
class ConformalGrid:
    """A regular grid on a conformal chart, with the surface's differential operators of Wang 2007 §I.B, Table I.

    The nodes fill the rectangle from (0, 0) to `size`, and the metric is ds² = λ (dx² + dy²). A function is an (nx, ny)
    array. A vector field is (2, nx, ny): its components along ∂x and ∂y. Derivatives are second-order differences,
    one-sided at sides that are not periodic. Make a grid with `on_patch` or `of_formula`.

    Attributes
    ----------
    size : Array
        (2,) the rectangle's width and height, without a unit.
    periodic : tuple of bool
        Whether x and y wrap round. Along a periodic axis the last node is not repeated.
    factor : Array
        (nx, ny) the conformal factor λ, in mm².
    positions : Array
        (nx, ny, 3) where each node lies in space.
    source : SurfacePoints or None
        The nodes as points of a mesh, if the chart is a patch of one.

    Examples
    --------
    >>> (patch,) = cb.flow_segmentation(cb.datasets.annulus(inner=0.4)).patches
    >>> grid = cb.pde.ConformalGrid.on_patch(patch, 2000, by_area=True)
    >>> round(grid.integral(1.0), 2)  # π (1 - 0.4²)
    2.64
    """

    size: Array
    periodic: tuple[bool, bool]
    factor: Array
    positions: Array
    source: SurfacePoints | None = None

    @classmethod
    @validated
    def on_patch(cls, patch: Patch, nodes: int = 40_000, *, by_area: bool = False) -> ConformalGrid:
        """Lay a grid with nearly square cells on a patch.

        Parameters
        ----------
        patch
            One of `cb.flow_segmentation(mesh).patches`.
        nodes
            About how many nodes there are in all; at least 16.
        by_area
            By default λ is interpolated at the nodes, which is smooth but misses surface that is crowded between them.
            With True it is the mean over each node's cell, so that no area is lost: use that for diffusion and fluids.

        Returns
        -------
        ConformalGrid
            With the patch's `size` and `periodic`, and at least 4 nodes each way.
        """
        counts = np.round(patch.size * np.sqrt(nodes / patch.size.prod()))
        nx, ny = np.maximum(counts, _FEWEST_NODES).astype(int).tolist()
        found = patch.locate(_nodes(patch.size, (nx, ny), patch.periodic).reshape(2, -1).T)
        factor = _mean_factor(patch, (nx, ny)) if by_area else _factor_at(patch, found)
        return cls(patch.size, patch.periodic, factor.reshape(nx, ny), found.points.reshape(nx, ny, 3), found)

    @classmethod
    @validated(size=POSITIVE, shape=Range(_FEWEST_NODES))
    def of_formula(
        cls,
        chart: Callable[[Array, Array], Array],
        size: tuple[float, float],
        shape: tuple[int, int],
        periodic: tuple[bool, bool] = (False, False),
    ) -> ConformalGrid:
        """Lay a grid on a chart that is given by a formula.

        Parameters
        ----------
        chart
            Takes arrays x and y (nx, ny) to points (nx, ny, 3). It must be conformal, which is not checked: λ is taken
            from its derivative along x alone.
        size
            The rectangle's width and height.
        shape
            (nx, ny), each at least 4.
        periodic
            Whether x and y wrap round.

        Returns
        -------
        ConformalGrid
            Without a `source`.
        """
        x, y = _nodes(np.array(size), shape, periodic)
        step = _FORMULA_STEP * size[0]
        factor = (norm(chart(x + step, y) - chart(x - step, y)) / (2 * step)) ** 2
        return cls(np.array(size), periodic, factor, chart(x, y))

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of nodes, (nx, ny)."""
        return self.factor.shape

    @property
    def _axis_lengths(self) -> dict[str, int]:
        return dict(zip(("nx", "ny"), self.shape))

    @property
    def spacing(self) -> Array:
        """(2,) the distances dx and dy between nodes."""
        return self.size / np.array(_intervals(self.shape, self.periodic))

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
        x, y = np.ones(self.shape[0]), np.ones(self.shape[1])
        for widths, wraps in zip((x, y), self.periodic):
            if not wraps:
                widths[[0, -1]] = 0.5
        return np.outer(x, y) * self.spacing.prod()

    def checked(self, f: Array, what: str) -> Array:
        """`f` as floats, if it is finite and has one value for each node.

        :meta private:
        """
        array = np.asarray(f, float)
        if array.shape != self.shape or not np.isfinite(array).all():
            raise ConformalBrainError(
                f"{what} must be finite and of the grid's shape {self.shape}; it has {array.shape}."
            )
        return array

    @validated(values=Shaped(kinds="", finite=False))
    def sample(self, values: Array) -> Array:
        """Resample values from the mesh's vertices to the nodes. The grid must come from `on_patch`.

        Parameters
        ----------
        values
            (n,) on the whole surface, not on the patch. Floats are interpolated, and labels come from the nearest
            corner.

        Returns
        -------
        Array
            (nx, ny) the values at the nodes.
        """
        if self.source is None:
            raise ConformalBrainError(
                "This grid comes from a formula, not a mesh. Evaluate your function at grid.nodes."
            )
        found = self.source.sample(values)
        return found.reshape(*self.shape, *found.shape[1:])

    @validated(f="nx ny", xy="... 2")
    def at(self, f: Array, xy: Array) -> Array:
        """Evaluate a function between the nodes, by bilinear interpolation.

        Parameters
        ----------
        f
            (nx, ny) a function.
        xy
            (..., 2) coordinates. They wrap round a periodic axis, and are otherwise clipped to the rectangle.

        Returns
        -------
        Array
            (...) the values there.
        """
        steps = np.moveaxis(xy / self.spacing, -1, 0)
        index = [i if wraps else np.clip(i, 0, n - 1) for i, n, wraps in zip(steps, self.shape, self.periodic)]
        return ndimage.map_coordinates(f, index, order=1, mode="grid-wrap")

    @validated(f="... nx ny", axis=Range(0, 1))
    def partial(self, f: Array, axis: int) -> Array:
        """The plain derivative along x or y, in which λ plays no part.

        Parameters
        ----------
        f
            (..., nx, ny) a function or a vector field.
        axis
            0 for x, or 1 for y.

        Returns
        -------
        Array
            Shaped as `f`.
        """
        if self.periodic[axis]:
            return (np.roll(f, -1, axis - 2) - np.roll(f, 1, axis - 2)) / (2 * self.spacing[axis])
        return np.gradient(f, self.spacing[axis], axis=axis - 2, edge_order=2)

    @validated(f="nx ny | ")
    def integral(self, f: Array | float) -> float:
        """Integrate over the surface: ∫ f dS = ∫ f λ dx dy.

        Parameters
        ----------
        f
            (nx, ny) a function, or a constant: 1 gives the area.

        Returns
        -------
        float
            In the unit of `f` times mm².
        """
        return float((f * self.factor * self.cells).sum())

    @validated(f="nx ny")
    def gradient(self, f: Array) -> Array:
        """The gradient (Table I): ∇f = (f_x, f_y) / λ.

        Parameters
        ----------
        f
            (nx, ny) a function.

        Returns
        -------
        Array
            (2, nx, ny) a vector field, whose `magnitude` is the slope of `f` per mm.
        """
        return np.array([self.partial(f, 0), self.partial(f, 1)]) / self.factor

    @validated(field="2 nx ny")
    def magnitude(self, field: Array) -> Array:
        """The length of a vector field on the surface: √λ √(X₁² + X₂²).

        Parameters
        ----------
        field
            (2, nx, ny) the vector field X.

        Returns
        -------
        Array
            (nx, ny) the length at each node.
        """
        return np.sqrt(self.factor) * np.hypot(*field)

    @validated(field="2 nx ny")
    def divergence(self, field: Array) -> Array:
        """The divergence (Table I): div X = ((λ X₁)_x + (λ X₂)_y) / λ.

        Parameters
        ----------
        field
            (2, nx, ny) the vector field X.

        Returns
        -------
        Array
            (nx, ny) positive at a source.
        """
        return (self.partial(self.factor * field[0], 0) + self.partial(self.factor * field[1], 1)) / self.factor

    @validated(f="nx ny")
    def laplacian(self, f: Array) -> Array:
        """The Laplace-Beltrami operator (Table I): Δf = (f_xx + f_yy) / λ.

        Parameters
        ----------
        f
            (nx, ny) a function.

        Returns
        -------
        Array
            (nx, ny) in the unit of `f` per mm², negative at a maximum. No boundary condition is assumed: at a side, the
            second derivative across it is extrapolated.
        """
        total = np.zeros(self.shape)
        for axis in (0, 1):
            g = np.moveaxis(np.asarray(f, float), axis, 0)
            second = np.roll(g, 1, 0) - 2 * g + np.roll(g, -1, 0)
            if not self.periodic[axis]:
                second[0], second[-1] = 2 * second[1] - second[2], 2 * second[-2] - second[-3]
            total += np.moveaxis(second, 0, axis) / self.spacing[axis] ** 2
        return total / self.factor

    @validated(along="2 nx ny", field="2 nx ny")
    def covariant_derivative(self, along: Array, field: Array) -> Array:
        """The covariant derivative ∇_X Y (§I.B), whose Christoffel symbols are ±λ_x / 2λ and ±λ_y / 2λ.

        Parameters
        ----------
        along
            (2, nx, ny) the direction X.
        field
            (2, nx, ny) the vector field Y.

        Returns
        -------
        Array
            (2, nx, ny) a vector field.
        """
        p, q = (self.partial(self.factor, axis) / (2 * self.factor) for axis in (0, 1))
        same, mixed = along[0] * field[0] - along[1] * field[1], along[0] * field[1] + along[1] * field[0]
        plain = along[0] * self.partial(field, 0) + along[1] * self.partial(field, 1)
        return plain + np.array([p * same + q * mixed, p * mixed - q * same])

    @validated(f="nx ny")
    def length(self, f: Array) -> float:
        """The length ∫ √λ ds of the curve f = 0 (Table I), where s is its length in the plane.

        Parameters
        ----------
        f
            (nx, ny) a function.

        Returns
        -------
        float
            In mm, summed over all the curve's pieces.
        """
        from skimage.measure import find_contours

        closed = np.pad(np.asarray(f, float), [(0, 1 if wraps else 0) for wraps in self.periodic], mode="wrap")
        if not (contours := find_contours(closed, 0)):
            return 0.0
        tails, heads = (np.vstack([xy[part] for xy in contours]) * self.spacing for part in (np.s_[:-1], np.s_[1:]))
        return float(np.sqrt(self.at(self.factor, (tails + heads) / 2)) @ norm(heads - tails))

    @validated(f="nx ny")
    def geodesic_curvature(self, f: Array) -> Array:
        """The geodesic curvature of the level curve through each node (Table I): the divergence of its unit normal.

        Parameters
        ----------
        f
            (nx, ny) a function.

        Returns
        -------
        Array
            (nx, ny) in 1/mm, positive where the curve bends round the lower values of `f`.
        """
        gradient = self.gradient(f)
        return self.divergence(gradient / np.maximum(self.magnitude(gradient), 1e-300))


def stiffness(grid: ConformalGrid) -> sparse.csr_array:
    """The five-point matrix K with fᵀ K f = ∫|∇f|². It holds no λ, because that energy is conformally invariant."""
    ids, edges, weights = np.arange(grid.factor.size).reshape(grid.shape), [], []
    for axis in (0, 1):
        tails, heads = neighbours(ids, axis, grid.periodic[axis])
        edges.append(np.c_[tails.ravel(), heads.ravel()])
        # A link stands for a whole cell, unless it runs along a side, where both its ends have half of one.
        areas = np.maximum(*neighbours(grid.cells, axis, grid.periodic[axis]))
        weights.append(areas.ravel() / grid.spacing[axis] ** 2)
    return spring_matrix(np.vstack(edges), np.concatenate(weights), ids.size)

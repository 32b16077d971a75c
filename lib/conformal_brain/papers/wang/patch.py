"""A patch of the segmentation of Wang 2007 §II.D: a disk-shaped part of a surface, with its map to a rectangle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._runtime.arguments import Shaped, validated
from ..._runtime.base import Array
from ..._runtime.limits import LIMITS, POSITIVE, require_within
from ...mesh.core import Mesh, area_vectors, embedded
from ...mesh.paths import level_curves
from ...mesh.points import Locator, SurfacePoints
from ...mesh.spaces import as_map

_ON_SIDE = 1e-12
"""A vertex lies on a side of the rectangle if it is nearer than this share of the longer side."""


@dataclass(frozen=True, eq=False, repr=False)
class Patch:
    """A disk whose `uv` fills the rectangle from (0, 0) to `size` counter-clockwise.

    Attributes
    ----------
    mesh : Mesh
        The disk in space, with n vertices and m faces of its own. Faces of the surface are split where a cut crosses
        them.
    uv : Array
        (n, 2) conformal coordinates, without a unit.
    surface : Mesh
        The surface of which it is a part.
    periodic : tuple of bool
        Whether the rectangle's opposite sides are one line of the surface: in u (a cylinder cut open), and in v.
    """

    mesh: Mesh
    uv: Array
    surface: Mesh
    periodic: tuple[bool, bool]
    _parents: Array  # as `Sheet.parents`
    _corners: Array  # as `Sheet.corners`

    def __repr__(self) -> str:
        return f"Patch({self.size[0]:.4g} x {self.size[1]:.4g}, {len(self.uv):,} vertices)"

    @property
    def size(self) -> Array:
        """(2,) the rectangle's width and height."""
        return self.uv.max(0)

    @property
    def flat(self) -> Mesh:
        """The rectangle as a mesh in the plane z = 0."""
        return Mesh(embedded(self.uv), self.mesh.faces, as_map(self.mesh.metadata, "Flat"))

    @property
    def sides(self) -> tuple[Array, ...]:
        """The vertex ids along the rectangle's bottom, right, top and left, counter-clockwise, each with both ends."""
        rim = self.mesh.topology.boundaries[0]
        corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
        stops = np.abs(self.uv[rim, None] / self.size - corners).sum(2).argmin(0)
        return tuple(np.roll(rim, -a)[: (b - a) % len(rim) + 1] for a, b in zip(stops, np.roll(stops, -1)))

    @property
    def folded(self) -> Array:
        """(m,) whether a triangle is flipped in the plane, or is collapsed onto a side of the rectangle."""
        on_side = np.c_[self.uv, self.size - self.uv] < _ON_SIDE * self.size.max()
        a, b, c = (on_side @ np.array([1, 2, 4, 8], np.uint8))[self.mesh.faces.T]  # a bit for each side, for speed
        along_a_side = (a & b & c) > 0
        upright = area_vectors(embedded(self.uv), self.mesh.faces)[:, 2] > 0
        return ~upright | along_a_side

    @validated
    def on_surface(self, points: SurfacePoints) -> SurfacePoints:
        """Express points of the patch as points of the whole surface.

        Parameters
        ----------
        points
            On `mesh`.

        Returns
        -------
        SurfacePoints
            The same places on `surface`.
        """
        weights = np.einsum("kc,kcw->kw", points.weights, self._corners[points.faces])
        return SurfacePoints(self.surface, self._parents[points.faces], weights)

    @cached_property
    def source(self) -> SurfacePoints:
        """Each vertex as a point of the whole surface: `source.sample(values)` resamples data to the patch."""
        corner = np.zeros(len(self.uv), int)
        corner[self.mesh.faces.ravel()] = np.arange(self.mesh.faces.size)
        return SurfacePoints(self.surface, self._parents[corner // 3], self._corners[corner // 3, corner % 3])

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh, self.uv)

    @validated(uv=Shaped("k 2 | 2", empty=True))
    def locate(self, uv: Array) -> SurfacePoints:
        """Find the points of the whole surface that have given coordinates.

        Parameters
        ----------
        uv
            (k, 2). A point outside the rectangle goes to the nearest one in it.

        Returns
        -------
        SurfacePoints
            k points on `surface`.
        """
        return self.on_surface(self._locator(uv))

    @validated(spacing=POSITIVE)
    def net(self, spacing: float) -> tuple[list[SurfacePoints], list[SurfacePoints]]:
        """Trace the conformal net: evenly spaced trajectories, without the rectangle's sides.

        Parameters
        ----------
        spacing
            About how far apart they are, in the unit of `uv`.

        Returns
        -------
        horizontal, vertical : list of SurfacePoints
            The curves of constant v, and those of constant u, on `mesh`.
        """
        most = LIMITS["curves"].most
        require_within(f"spacing={spacing:g}", float(self.size.max()) / spacing, most, "curves", "Widen it.")

        def curves(axis: int) -> list[SurfacePoints]:
            strips = max(round(self.size[axis] / spacing), 1)
            levels = np.linspace(0, self.size[axis], strips + 1)[1:-1]
            return [curve for level in levels for curve in level_curves(self.mesh, self.uv[:, axis], level)]

        return curves(1), curves(0)

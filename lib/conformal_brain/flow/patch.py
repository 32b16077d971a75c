"""A disk-shaped part of a surface with its map to a rectangle."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from ..errors import ConformalBrainError, MeshError
from ..mesh.core import Mesh, area_vectors, embedded, vertex_ids
from ..mesh.diagnosis import checked
from ..mesh.homology import differential
from ..mesh.operators import laplacian
from ..mesh.paths import level_curves
from ..mesh.points import Locator, SurfacePoints
from ..mesh.solver import Cholesky
from ..mesh.spaces import as_map
from .slicing import Sheet


@dataclass(frozen=True, eq=False, repr=False)
class Patch:
    """A disk whose `uv` fills the rectangle from (0, 0) to `size` counter-clockwise."""

    mesh: Mesh
    uv: Array
    """(n, 2) conformal coordinates."""
    surface: Mesh
    """The surface of which it is a part."""
    periodic: tuple[bool, bool]
    """Whether the rectangle's opposite sides are one line of the surface: in u (a cylinder cut open), and in v."""
    _parents: Array
    _corners: Array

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
    def folded(self) -> Array:
        """(m,) whether a face is turned over in the plane, or lies flat along a side, where rounding picks the sign."""
        sides = (np.c_[self.uv, self.size - self.uv] < 1e-12 * self.size.max()) @ np.array([1, 2, 4, 8], np.uint8)
        a, b, c = sides[self.mesh.faces.T]
        return ~(area_vectors(embedded(self.uv), self.mesh.faces)[:, 2] > 0) | (a & b & c > 0)

    def on_surface(self, points: SurfacePoints) -> SurfacePoints:
        """Points of the patch as points of the whole surface."""
        weights = np.einsum("kc,kcw->kw", points.weights, self._corners[points.faces])
        return SurfacePoints(self.surface, self._parents[points.faces], weights)

    @cached_property
    def source(self) -> SurfacePoints:
        """Each vertex as a point of the whole surface: `source.sample(values)` carries data into the patch."""
        corner = np.zeros(len(self.uv), int)
        corner[self.mesh.faces.ravel()] = np.arange(self.mesh.faces.size)
        return SurfacePoints(self.surface, self._parents[corner // 3], self._corners[corner // 3, corner % 3])

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh, self.uv)

    def locate(self, uv: Array) -> SurfacePoints:
        """The points of the whole surface that have the coordinates (k, 2)."""
        return self.on_surface(self._locator(uv))

    def net(self, spacing: float) -> tuple[list[SurfacePoints], list[SurfacePoints]]:
        """The horizontal and the vertical trajectories about `spacing` apart, as curves on `mesh`."""
        horizontal, vertical = (
            [
                curve
                for level in np.linspace(0, self.size[axis], max(round(self.size[axis] / spacing), 1) + 1)[1:-1]
                for curve in level_curves(self.mesh, self.uv[:, axis], level)
            ]
            for axis in (1, 0)
        )
        return horizontal, vertical


def rectangle_sheet(mesh: Mesh, corners: ArrayLike) -> Sheet:
    """A disk with the form that takes four boundary vertices to the corners of a rectangle of width 1."""
    accepted = checked(mesh, "A map to a rectangle")
    surface, ids = accepted.mesh, np.searchsorted(accepted.kept, vertex_ids(mesh, corners, "corners"))
    if surface.topology.euler_number != 1:
        raise MeshError("Corners need a disk: one boundary and no handle. Leave them out for any other surface.")
    loop = surface.topology.boundaries[0]
    if ids.shape != (4,) or np.isin(loop, ids).sum() != 4:
        raise ConformalBrainError(
            "corners must be four different vertices of the boundary, mesh.topology.boundaries[0]."
        )
    loop = np.roll(loop, -int((loop == ids[0]).argmax()))
    stops, loop = [*np.flatnonzero(np.isin(loop, ids)), len(loop)], np.r_[loop, loop[0]]
    bottom, right, top, left = (loop[a : b + 1] for a, b in zip(stops, stops[1:]))
    stiffness = laplacian(surface)
    u, v = (
        Cholesky(stiffness, np.r_[low, high]).solve(
            np.zeros(len(surface.vertices)), np.repeat([0.0, 1], [len(low), len(high)])
        )
        for low, high in ((left, right), (bottom, top))
    )
    height = np.sqrt((u @ (stiffness @ u)) / (v @ (stiffness @ v)))  # both energies estimate the modulus
    return Sheet.whole(accepted.whole, differential(accepted.whole.faces, accepted.expand(u + 1j * height * v)))

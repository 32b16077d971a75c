"""The double cover: a surface glued to its mirror copy along the boundaries (Wang 2007, footnote 3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base import Array
from ..mesh.core import Mesh
from ..mesh.operators import laplacian
from ..mesh.solver import Cholesky


@dataclass(frozen=True, eq=False)
class DoubleCover:
    """The surface's own vertices and faces come first. A closed surface stands for itself."""

    surface: Mesh
    faces: Array
    twin: Array
    origin: Array
    """Each vertex's id in `surface`."""

    @classmethod
    def of(cls, surface: Mesh) -> DoubleCover:
        topology, own, m = surface.topology, np.arange(len(surface.vertices)), len(surface.faces)
        if not topology.boundaries:
            return cls(surface, surface.faces, topology.twin, own)
        inner = ~topology.on_boundary
        copy = np.where(inner, topology.n + np.cumsum(inner) - 1, own)
        mirror = np.arange(3 * m, 6 * m).reshape(m, 3)[:, ::-1].ravel()
        twin, rim = np.empty(6 * m, np.int64), np.flatnonzero(topology.twin < 0)
        twin[: 3 * m], twin[mirror] = topology.twin, mirror[topology.twin]
        twin[rim], twin[mirror[rim]] = mirror[rim], rim
        return cls(surface, np.r_[surface.faces, copy[surface.faces[:, [0, 2, 1]]]], twin, np.r_[own, own[inner]])

    def poisson(self, sources: Array) -> Array:
        """Solve D x = sources on the cover, for columns that each sum to zero.

        The part of x that the mirror keeps has no flux through the boundaries, and the part that it negates vanishes
        on them. Each is a problem on the surface alone, which halves the memory of the factorisation.
        """
        stiffness, topology = laplacian(self.surface), self.surface.topology
        if not topology.boundaries:
            return Cholesky(stiffness, np.array([0])).solve(sources)
        front, back, inner = sources[: topology.n], np.zeros_like(sources[: topology.n]), self.origin[topology.n :]
        back[inner] = sources[topology.n :]
        rim = np.flatnonzero(topology.on_boundary)
        factor = Cholesky(stiffness, rim[:1])
        even = factor.solve((front + back) / 2)
        factor.fix(rim)
        odd = factor.solve((front - back) / 2)
        return np.r_[even + odd, (even - odd)[inner]]

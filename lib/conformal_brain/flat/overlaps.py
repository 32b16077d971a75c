"""Finding parts of a flat map that lie on top of each other, and pushing them apart."""

import numpy as np

from .._runtime.base import Array, scatter
from ..mesh.core import Mesh

_SAMPLES = 4000
"""How many points are tested for the share of the overlap."""
_JUST_OUTSIDE = 1e-3
"""How far beyond a boundary edge we look for another part, as a share of the edge's length."""
_LOOP = 0.3
"""A stretch of boundary whose ends are closer than this share of its length has crossed itself."""
_STIFFNESS = 1.0
"""Of the springs that part two flaps, per squared length over the map's area: as stiff as the map itself."""


def _windings(rim: Array, points: Array) -> Array:
    """How often the closed curve winds round each point, which is how many layers of the map lie there."""
    following = np.roll(rim, -1)
    return np.array([round(np.angle((following - point) / (rim - point)).sum() / (2 * np.pi)) for point in points])


def overlap(disk: Mesh, uv: Array) -> float:
    """The share of the disk that lies on top of another part, or under one."""
    z, shares = uv @ (1, 1j), np.cumsum(disk.face_areas) / disk.area
    samples = z[disk.faces[np.searchsorted(shares, (np.arange(_SAMPLES) + 0.5) / _SAMPLES)]].mean(1)
    return float((_windings(z[disk.topology.boundaries[0]], samples) > 1).mean())


class Contacts:
    """One-sided springs, each of which keeps a boundary vertex of one flap outside another flap."""

    def __init__(self, disk: Mesh) -> None:
        self._loop = disk.topology.boundaries[0]
        self._pairs, self._outwards = np.zeros((0, 2), int), np.zeros((0, 2))

    def add(self, uv: Array) -> bool:
        """Add a spring for each vertex that now lies in another flap, and say whether there are any."""
        rim = uv[self._loop] @ (1, 1j)
        edges = np.roll(rim, -1) - rim
        covered = _windings(rim, rim + edges * (0.5 - 1j * _JUST_OUTSIDE)) > 0
        if covered.all():
            return False
        # Two flaps that overlap each have one stretch of boundary inside the other. Their chords say how to part them.
        order = np.roll(np.arange(len(rim)), -covered.argmin())
        stretches = []
        for ids in np.split(order, np.flatnonzero(np.diff(covered[order])) + 1)[1::2]:
            is_loop = abs(edges[ids].sum()) < _LOOP * np.abs(edges[ids]).sum()  # the two sides of one notch
            stretches += np.split(ids, [max(np.abs(rim[ids] - rim[ids[0]]).argmax(), 1)]) if is_loop else [ids]
        for k, own in enumerate(stretches if len(stretches) > 1 else ()):
            others = stretches[:k] + stretches[k + 1 :]
            other = min(others, key=lambda ids: abs(rim[ids].mean() - rim[own].mean()))
            outwards = -1j * np.exp(1j * np.angle(edges[other].sum() - edges[own].sum()))
            deepest = other[(rim[other] / outwards).real.argmax()]
            self._pairs = np.r_[self._pairs, np.c_[self._loop[own], np.full(len(own), self._loop[deepest])]]
            self._outwards = np.r_[self._outwards, np.tile([outwards.real, outwards.imag], (len(own), 1))]
        return len(stretches) > 1

    def __call__(self, uv: Array) -> tuple[float, Array]:
        """The energy and its gradient (n, 2)."""
        one, other = self._pairs.T
        depths = np.minimum(((uv[one] - uv[other]) * self._outwards).sum(1), 0)
        pulls = _STIFFNESS * depths[:, None] * self._outwards
        return float(_STIFFNESS * depths @ depths / 2), scatter(one, pulls, len(uv)) - scatter(other, pulls, len(uv))

"""Which nodes of a grid, or cells of an atlas, are neighbours in the parameter plane."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base import Array


@dataclass(frozen=True, eq=False, repr=False)
class Links:
    """k pairs of neighbours. Lengths are those of the plane."""

    tails: Array
    heads: Array
    """(k,) the two cells; the coordinate grows from tail to head."""
    axes: Array
    """(k,) that coordinate: 0 for x and 1 for y."""
    widths: Array
    """(k,) the length of the side that they share."""
    distances: Array
    """(k,) how far apart their centres are along that coordinate."""

    def __getitem__(self, which: Array) -> Links:
        return Links(*(part[which] for part in vars(self).values()))

    @classmethod
    def joined(cls, parts: list[Links]) -> Links:
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))

    @classmethod
    def between(cls, tails: Array, heads: Array, axis: int, widths: Array | float, distance: float) -> Links:
        count = tails.size
        return cls(
            tails.ravel().astype(np.int32),
            heads.ravel().astype(np.int32),
            np.full(count, axis, np.int8),
            np.full(count, widths),
            np.full(count, distance),
        )

    @classmethod
    def of_rectangle(cls, ids: Array, spacing: Array, periodic: tuple[bool, bool]) -> Links:
        """The links of the five-point stencil among equal cells with the numbers `ids` (nx, ny)."""
        parts = []
        for axis in (0, 1):
            keep = (slice(None),) * axis + (slice(None if periodic[axis] else -1),)
            parts.append(cls.between(ids[keep], np.roll(ids, -1, axis)[keep], axis, spacing[1 - axis], spacing[axis]))
        return cls.joined(parts)

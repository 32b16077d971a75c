"""Following a level line of a closed 1-form across faces (Wang 2007 §II.D).

A trace carries the height of each vertex that it passes above its own level, so the form need not be exact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base import Array, compiled
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints, on_halfedges
from ..mesh.topology import following

_BOUNDARY, _CLOSED, _ENDLESS = -1, -2, -3
SAME_LEVEL = 1e-12
"""Heights that differ by less are equal. Forms are scaled so that the parameter domain has about unit area."""


@compiled
def _follow(
    tails: Array, twin: Array, form: Array, stops: Array, h: int, height: float, limit: int
) -> tuple[Array, Array, int]:
    """Leave a face through half-edge h, whose tail has the given height, and go on.

    Returns the half-edges crossed, their tails' heights, and the corner of `stops` reached, or a negative reason.
    """
    crossed, heights, end = [h], [height], _ENDLESS
    while len(crossed) < limit:
        t = twin[h]
        if t < 0:
            end = _BOUNDARY
            break
        after = t + 1 - 3 * (t % 3 == 2)
        before = after + 1 - 3 * (after % 3 == 2)
        third = height + form[after]
        if stops[tails[before]] and abs(third) < SAME_LEVEL:
            end = before
            break
        h, height = (after, height) if (third > 0) != (height > 0) else (before, third)
        if h == crossed[0] and abs(height - heights[0]) < SAME_LEVEL:
            end = _CLOSED
            break
        crossed.append(h)
        heights.append(height)
    return np.array(crossed), np.array(heights), end


@dataclass(frozen=True, eq=False)
class Trace:
    """A level line, as the edges that it crosses."""

    halfedges: Array
    heights: Array
    """The height of each half-edge's tail above the line."""
    fractions: Array
    start: int
    end: int
    """The corner at which it starts or ends; negative at a boundary, or if it closes or never ends."""

    @property
    def closed(self) -> bool:
        return self.end == _CLOSED

    @property
    def endless(self) -> bool:
        return _ENDLESS in (self.start, self.end)

    def reversed(self) -> Trace:
        return Trace(self.halfedges[::-1], self.heights[::-1], self.fractions[::-1], self.end, self.start)

    def curve(self, mesh: Mesh) -> SurfacePoints:
        halfedges, fractions = self.halfedges, self.fractions
        if self.closed:
            halfedges, fractions = np.r_[halfedges, halfedges[0]], np.r_[fractions, fractions[0]]
        if self.start >= 0:
            halfedges, fractions = np.r_[self.start, halfedges], np.r_[0, fractions]
        if self.end >= 0:
            halfedges, fractions = np.r_[halfedges, self.end], np.r_[fractions, 0]
        return on_halfedges(mesh, halfedges, fractions)


def _trace(mesh: Mesh, form: Array, stops: Array, start: int, h: int, height: float, limit: int) -> Trace:
    flat = np.ascontiguousarray(form).ravel()
    crossed, heights, end = _follow(mesh.topology.tails, mesh.topology.twin, flat, stops, int(h), height, limit)
    fractions = np.divide(-heights, flat[crossed], out=np.full(len(crossed), 0.5), where=flat[crossed] != 0)
    return Trace(crossed, heights, np.clip(fractions, 0, 1), start, end)


def trace_from(mesh: Mesh, form: Array, corner: int, stops: Array, limit: int) -> Trace:
    """The level line that leaves a vertex through the face of `corner`, up to a vertex of the mask `stops`."""
    return _trace(mesh, form, stops, corner, following(np.array([corner]))[0], form.flat[corner], limit)


def trace_through(mesh: Mesh, form: Array, point: SurfacePoints, limit: int) -> Trace:
    """The whole level line through a point, with higher ground on its left."""
    face, weights = point.faces[0], 0.999 * point.weights[0] + 0.001 * np.array([0.3183, 0.2718, 0.4099])
    heights = np.r_[0, np.cumsum(form[face, :2])]
    heights -= weights @ heights
    above, stops = heights > 0, np.zeros(len(mesh.vertices), bool)
    ahead, back = (~above & np.roll(above, -1)).argmax(), (above & ~np.roll(above, -1)).argmax()
    onward = _trace(mesh, form, stops, _BOUNDARY, 3 * face + ahead, heights[ahead], limit)
    if onward.closed:
        return onward
    earlier = _trace(mesh, form, stops, _BOUNDARY, 3 * face + back, heights[back], limit).reversed()
    halfedges, levels, fractions = (
        np.r_[getattr(earlier, part), getattr(onward, part)] for part in ("halfedges", "heights", "fractions")
    )
    return Trace(halfedges, levels, fractions, earlier.start, onward.end)

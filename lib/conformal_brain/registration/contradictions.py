"""Landmarks that no one-to-one map can match: crossings are refused, and ends that touch are left out."""

from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from .._runtime.base import Array
from ..errors import ConformalBrainError, warn
from .landmarks import Pairs, mismatch

_JUNCTION = np.radians(3.0)
"""An end that stays this near another curve joins it, and does not cross it."""
_TOUCHING = np.radians(1.5)
"""A point this near another landmark touches it. On a mesh of 40,000 vertices they then lie in neighbouring faces."""
_END = 0.2
"""The share of a curve that may be left out at an end which reaches across another landmark."""
_BETWEEN = 8
"""The distance from a curve is measured to so many points on each of its segments."""
_SAME_PLACE, _APART = np.radians(0.01), np.radians(1.0)
"""Two landmarks coincide within the first distance. Beyond the second, one place cannot be within 0.5° of both."""


def _without_junctions(curve: Array, other: Array) -> Array:
    """A curve less the points at its two ends that lie near the other curve."""
    far = np.flatnonzero(cdist(curve, other).min(1) > _JUNCTION)
    return curve[far[0] : far[-1] + 1] if len(far) else curve[:1]


def _crossings(one: Array, other: Array) -> int:
    """How often one curve of the sphere crosses the other from its right, less how often from its left."""
    one, other = _without_junctions(one, other), _without_junctions(other, one)
    # Each is ±1 where the ends of an arc lie on opposite sides of the great circle through an arc of the other curve.
    mine, theirs = (np.diff((a @ np.cross(b[:-1], b[1:]).T > 0) * 1, axis=0) for a, b in ((one, other), (other, one)))
    return int(mine[mine * theirs.T < 0].sum())  # with equal signs, the circles meet on the far side of the sphere


def _crossing_counts(pairs: Pairs, a: str, b: str) -> list[int]:
    return [_crossings(marks[a], marks[b]) for marks in (pairs.moving, pairs.fixed)]


def _require_consistent(pairs: Pairs) -> None:
    """Refuse two landmarks that coincide, or cross, on one subject and not on the other."""
    sides = {"moving": pairs.moving, "fixed": pairs.fixed}
    for a, b in combinations(pairs.moving, 2):
        if len(pairs.moving[a]) == len(pairs.moving[b]):
            gaps = {side: mismatch(marks[a], marks[b]) for side, marks in sides.items()}
            if min(gaps.values()) < _SAME_PLACE and max(gaps.values()) > _APART:
                raise ConformalBrainError(
                    f"Landmarks {a!r} and {b!r} lie at the same place on the {min(gaps, key=gaps.__getitem__)} surface "
                    "only, so no one-to-one map matches both. Move or remove one of them."
                )
        counts = dict(zip(sides, _crossing_counts(pairs, a, b)))
        if counts["moving"] != counts["fixed"]:
            crossed = [side for side, count in counts.items() if count]
            where = f"on the {crossed[0]} surface only" if len(crossed) == 1 else "differently on the two surfaces"
            raise ConformalBrainError(
                f"Landmarks {a!r} and {b!r} cross {where}, so no one-to-one map matches both. Shorten, redraw or "
                "remove one of them, or use the method 'landmarks', which matches them only roughly."
            )


def _kept(pairs: Pairs, name: str) -> slice:
    """The points of a landmark, less any end that touches another landmark at a place where its partner does not."""
    gaps = []
    for marks in (pairs.moving, pairs.fixed):
        others = [curve for other, curve in marks.items() if other != name]
        between = [np.linspace(curve[:-1], curve[1:], _BETWEEN).reshape(-1, 3) for curve in others]
        gaps.append(cdist(marks[name], np.vstack([np.zeros((0, 3)), *others, *between])))
    one, other = (gap < _TOUCHING for gap in gaps)
    free = np.flatnonzero(~(one | other).any(1))
    if not len(free):
        return slice(None)
    # An end is the stretch that runs along another landmark. If the curve crosses one, it is at least the outer fifth.
    unlike, count = np.flatnonzero((one | other).any(1) & ~(one & other).any(1)), len(one)
    reach = _END * count * any(len(set(_crossing_counts(pairs, name, b))) > 1 for b in pairs.moving if b != name)
    first, last = unlike[unlike < max(free[0], reach)], unlike[unlike > min(free[-1], count - 1 - reach)]
    kept = free[(free > first.max(initial=-1)) & (free < last.min(initial=count))]
    return slice(kept[0] if len(first) else None, kept[-1] + 1 if len(last) else None) if len(kept) else slice(None)


def consistent(pairs: Pairs) -> Pairs:
    """Leave out, with a warning, the ends of curves that join another landmark differently on the two subjects.

    Such an end is one place of one surface, and would have to go to two places of the other. Landmarks that
    still cross or coincide on only one subject are refused.
    """
    kept = {name: _kept(pairs, name) for name in pairs.moving}
    moving, fixed = ({name: marks[name][kept[name]] for name in kept} for marks in (pairs.moving, pairs.fixed))
    _require_consistent(Pairs(moving, fixed))
    lost = [f"{count} of {name!r}" for name in kept if (count := len(pairs.moving[name]) - len(moving[name]))]
    if lost:
        warn(
            "Some curves run into another landmark at a place where their partners do not. These end points cannot be "
            f"matched, and are left out, also from the mismatch: {', '.join(lost)}."
        )
    return Pairs(moving, fixed)

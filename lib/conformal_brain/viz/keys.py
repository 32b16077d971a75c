"""The colour bars and the legend of a figure of several scenes."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ._text import plain_legend
from .scene import Overlay, Scene

BAR_INCHES = 1.0
"""The width of a colour bar with its numbers and its caption."""
LEGEND_ROW_INCHES = 0.25
_KEY_INCHES, _LETTER_INCHES = 0.7, 0.068
"""The widths in a column of the legend: of its line with the gaps, and of one letter."""
BAR_LENGTH_INCHES = 2.4


def _bars(scenes: Sequence[Scene]) -> dict[str, Scene]:
    """The first scene of each label."""
    bars: dict[str, Scene] = {}
    for scene in scenes:
        if scene.label:
            bars.setdefault(scene.label, scene)
    return bars


def _named(scenes: Sequence[Scene]) -> dict[str, Overlay]:
    return {overlay.name: overlay for scene in scenes for overlay in scene.overlays if overlay.name}


def _legend_columns(scenes: Sequence[Scene], inches: float) -> int:
    longest = max((len(str(name)) for name in _named(scenes)), default=0)
    return max(int(inches / (_KEY_INCHES + _LETTER_INCHES * longest)), 1)


def _spaced(name: str) -> str:
    """Plain words such as superior_temporal with spaces between them; any other name as it is."""
    return name.replace("_", " ") if re.fullmatch("[a-z]{2,}(_[a-z]{2,})+", name) else name


def with_shared_limits(scenes: Sequence[Scene]) -> list[Scene]:
    """Scenes of one label get the colour limits of the first of them."""
    bars = _bars(scenes)
    return [scene.but(limits=bars[scene.label].colour_limits) if scene.label else scene for scene in scenes]


def keys_needed(scenes: Sequence[Scene], inches: float) -> tuple[int, int]:
    """The number of colour bars, and that of the legend's rows in a figure of this width."""
    return len(_bars(scenes)), math.ceil(len(_named(scenes)) / _legend_columns(scenes, inches))


def add_keys(figure: Figure, scenes: Sequence[Scene], inches: float, bars: Iterable[dict[str, Any]], loc: str) -> None:
    """`bars` has the keywords that place each colour bar, and `loc` is the legend's place."""
    for (label, scene), place in zip(_bars(scenes).items(), bars):
        shades = ScalarMappable(Normalize(*scene.colour_limits), scene.cmap)
        figure.colorbar(shades, **place).set_label(label, parse_math=False)
    if named := _named(scenes):
        handles = [
            Line2D([], [], color=o.colour, lw=0 if o.dots else 2.5, marker="o" if o.dots else "")
            for o in named.values()
        ]
        names = [_spaced(str(name)) for name in named]
        plain_legend(figure, handles, names, loc=loc, ncols=_legend_columns(scenes, inches), fontsize=9)

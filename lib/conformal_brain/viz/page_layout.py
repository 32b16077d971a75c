"""Where the panels, letters and colour bars of a page stand. matplotlib's own layouts cannot vary a row's length."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import LayoutEngine
from matplotlib.text import Text

from .._runtime.base import Array
from .keys import BAR_INCHES, BAR_LENGTH_INCHES

LINE_INCHES = 0.2
"""The height of a line of a title, or of a panel's letter."""
GAP_INCHES = 0.05
"""The space that stays free on each side of a panel."""
_BAR_THICKNESS_INCHES = 0.13
_TITLE_POINTS = 10


@dataclass(frozen=True)
class Row:
    """Axes side by side, each with its letter, their shares of the width, and the row's share of the height.

    `has_scale` tells whether a colour bar belongs to one of them.
    """

    axes: Sequence[Axes]
    letters: Sequence[Text]
    widths: Array
    height: float
    has_scale: bool

    @property
    def strips(self) -> tuple[float, float]:
        """The inches that the titles take above the panels, and the letters below them."""
        lines = max(len(ax.get_title().splitlines()) for ax in self.axes)
        lettered = any(letter.get_text() for letter in self.letters)
        return GAP_INCHES + LINE_INCHES * lines, GAP_INCHES + (LINE_INCHES + 2 * GAP_INCHES) * lettered


def _fit(ax: Axes, cell: Array, size: Array, dpi: float) -> None:
    """Put axes in the cell (2, 2), in inches, with room for their labels, and make a long title smaller."""
    box = cell
    for _ in range(2):  # the ticks change with the size
        ax.set_position((*box[0] / size, *np.maximum(box[1] - box[0], GAP_INCHES) / size))
        ax.apply_aspect()
        labels = [axis.get_tightbbox() for axis in (ax.xaxis, ax.yaxis) if ax.axison and axis.get_ticklocs().size]
        corners = np.vstack([ax.bbox.get_points(), *(label.get_points() for label in labels if label)])
        beyond = (np.array([corners.min(0), corners.max(0)]) - ax.bbox.get_points()) / dpi
        box = cell - beyond * [[1, 1], [1, 0]]
    ax.set_position((*box[0] / size, *np.maximum(box[1] - box[0], GAP_INCHES) / size))
    ax.title.set_fontsize(_TITLE_POINTS)
    if (wide := ax.title.get_window_extent().width / dpi) > box[1, 0] - box[0, 0]:
        ax.title.set_fontsize(_TITLE_POINTS * max(box[1, 0] - box[0, 0], GAP_INCHES) / wide)


class PageLayout(LayoutEngine):
    """Rows from the top down, the colour bars at the right, and the figure's legends at the bottom."""

    _adjust_compatible = _colorbar_gridspec = False

    def __init__(self, rows: Sequence[Row], bars: Sequence[Axes]) -> None:
        super().__init__()
        self.rows, self.bars = rows, bars

    def execute(self, fig: Figure) -> None:
        size = fig.get_size_inches()
        floor = max((legend.get_window_extent().y1 / fig.dpi for legend in fig.legends), default=0)
        width, top = size[0] - BAR_INCHES * len(self.bars), size[1]
        room = top - floor - sum(sum(row.strips) for row in self.rows)
        scaled = []
        for row in self.rows:
            above, below = row.strips
            top -= above
            bottom = top - room * row.height
            edges = width * np.r_[0, np.cumsum(row.widths)]
            for ax, letter, left, right in zip(row.axes, row.letters, edges, edges[1:]):
                _fit(ax, np.array([[left + GAP_INCHES, bottom], [right - GAP_INCHES, top]]), size, fig.dpi)
                letter.set_position((ax.get_position().intervalx.mean(), (bottom - GAP_INCHES) / size[1]))
            scaled += [top, bottom] * row.has_scale
            top = bottom - below
        for k, bar in enumerate(self.bars):
            length = min(BAR_LENGTH_INCHES, 0.9 * (scaled[0] - scaled[-1]))
            corner = width + BAR_INCHES * k + GAP_INCHES, (scaled[0] + scaled[-1] - length) / 2
            bar.set_position((*corner / size, *(_BAR_THICKNESS_INCHES, length) / size))

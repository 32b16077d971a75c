"""Figures as a journal prints them: lettered panels, whose surfaces are drawn at the resolution of the output."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.limits import LIMITS, POSITIVE, require_within
from ..errors import ConformalBrainError
from .keys import BAR_INCHES, LEGEND_ROW_INCHES, add_keys, keys_needed, with_shared_limits
from .page_layout import GAP_INCHES, PageLayout, Row
from .raster import render_window, window_of
from .scene import Scene

_INCHES = 9.0
"""The width at which a page is laid out. Printed 180 mm wide, matplotlib's 10-point letters become 8 points."""
_DPI = 160
_PLOT_SHAPE, _TALLEST = 0.72, 1.3
"""Height over width: that of a plot with its axes' labels, and the most that a row's panels get."""
_HIGHEST_INCHES = 4.2
"""No row is higher by default, so that a single panel does not fill the page."""


class _Surface(Artist):
    """A scene on its axes. It is rendered when the figure is drawn, with as many pixels as the output has there."""

    zorder = 0

    def __init__(self, scene: Scene) -> None:
        super().__init__()
        self.scene = scene
        self._last: tuple[object, Array] | None = None  # saving a figure draws it twice

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_last": None}  # type: ignore[operator]

    def draw(self, renderer: RendererBase) -> None:
        ax, fine = cast(Axes, self.axes), renderer.get_image_magnification()
        box = Bbox.intersection(ax.bbox, Bbox(ax.transData.transform(window_of(self.scene))))
        if box is None:
            return
        low = np.ceil(box.get_points()[0] * fine)
        columns, rows = np.maximum(np.floor(box.get_points()[1] * fine) - low, 1).astype(int)
        corner, next_pixel = ax.transData.inverted().transform([low / fine, (low + 1) / fine])
        key = (*corner, *next_pixel, columns, rows)
        if self._last is None or self._last[0] != key:
            picture = render_window(self.scene, corner, 1 / (next_pixel - corner)[0], columns, rows)
            self._last = key, np.dstack([picture[::-1], np.full((rows, columns), 255, np.uint8)])
        style = renderer.new_gc()
        renderer.draw_image(style, low[0] / fine, low[1] / fine, self._last[1])
        style.restore()


def _shape(panel: Scene | None) -> float:
    return _PLOT_SHAPE if panel is None else float(np.divide(*np.ptp(window_of(panel), axis=0)[::-1]))


def _place(row: Sequence[Scene | None], axes: Sequence[Axes], cells: Array) -> None:
    """Centre each scene in its cell, whose width and height are in `cells`. Views of one mesh get one scale."""
    placed = [(scene, ax, cell, window_of(scene)) for scene, ax, cell in zip(row, axes, cells) if scene is not None]
    for scene, ax, cell, window in placed:
        scale = max((np.ptp(w, axis=0) / c).max() for other, _, c, w in placed if other.mesh is scene.mesh)
        (left, bottom), (right, top) = window.mean(0) + np.outer([-0.5, 0.5], scale * cell)
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xticks=[], yticks=[], frame_on=False)
        ax.add_artist(_Surface(scene)).set_in_layout(False)
        ax.set_title(scene.title, fontsize=10, parse_math=False)


@validated(rows=Any, heights=POSITIVE, widths=POSITIVE)
def page(
    rows: Sequence[Sequence[Scene | None]],
    letters: str | Sequence[str] = "",
    heights: Sequence[float] | None = None,
    widths: Sequence[Sequence[float]] | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure for a paper: rows of lettered panels, whose surfaces are rendered anew for each size and resolution.

    Parameters
    ----------
    rows
        Each a list of panels. A `Scene` is drawn with its title, and with colour bars and a legend as in `panels`.
        None leaves axes for a plot or a diagram.
    letters
        One for each panel, set in brackets beneath it: "abcd", or a list in which "" stands for none.
    heights
        Of each row, as a share of the figure's width. By default they follow from the shapes of the scenes.
    widths
        For each row, the ratios of its panels' widths; equal by default.

    Returns
    -------
    figure : matplotlib.figure.Figure
        Give it to `show` or `Report.figure`, or use its `savefig` with any `dpi`.
    axes : list of matplotlib.axes.Axes
        Row by row. Those of a scene have the coordinates of `Scene.projected`: write on them, or zoom in by setting
        their limits.

    Raises
    ------
    ConformalBrainError
        If a row is empty or holds something else, or `letters`, `heights` or `widths` has the wrong length.

    Examples
    --------
    >>> ball = cb.viz.Scene(cb.mesh.icosphere(3))
    >>> figure, (left, right) = cb.viz.page([[ball, None]], "ab")
    >>> label = left.text(*ball.projected([[0, 0, 1]])[0], "north")
    >>> lines = right.plot([0, 1, 4, 9])
    >>> figure.savefig("ball.pdf", dpi=300)
    """
    if not (isinstance(rows, Sequence) and rows and all(isinstance(row, Sequence) and row for row in rows)):
        raise ConformalBrainError("rows must be a list of lists of panels, such as [[brain, sphere]].")
    flat = [panel for row in rows for panel in row]
    if not all(panel is None or isinstance(panel, Scene) for panel in flat):
        raise ConformalBrainError("Each panel in rows must be a Scene, or None for a plot.")
    require_within("rows", len(flat), LIMITS["panels"].most, "panels", "Ask for fewer.")
    ratios = [np.ones(len(row)) for row in rows] if widths is None else [np.array(row, float) for row in widths]
    for name, fits in {
        "letters needs one entry for each panel": len(letters) in (0, len(flat)),
        "heights needs one number for each row": heights is None or len(heights) == len(rows),
        "widths needs one number for each panel": list(map(len, ratios)) == list(map(len, rows)),
    }.items():
        if not fits:
            raise ConformalBrainError(f"{name}. The rows have {[len(row) for row in rows]} panels.")

    scenes = with_shared_limits([panel for panel in flat if panel is not None])
    shared = iter(scenes)
    rows = [[None if panel is None else next(shared) for panel in row] for row in rows]
    bars, legend_rows = keys_needed(scenes, _INCHES)
    across = [(_INCHES - BAR_INCHES * bars) * ratio / ratio.sum() for ratio in ratios]
    if heights is None:
        wanted = [np.mean(wide * np.minimum(list(map(_shape, row)), _TALLEST)) for row, wide in zip(rows, across)]
        down = np.minimum(wanted, _HIGHEST_INCHES)
    else:
        down = _INCHES * np.array(heights)
    figure = Figure((_INCHES, 1), _DPI)
    laid, texts = [], iter(f"({letter})" if letter else "" for letter in letters or [""] * len(flat))
    for row, wide, high in zip(rows, across, down):
        own = [figure.add_axes((0, 0, 1, 1)) for _ in row]
        for ax in own:
            ax.spines[["top", "right"]].set_visible(False)
        _place(row, own, np.c_[wide - 2 * GAP_INCHES, np.full(len(row), high)])
        marks = [figure.text(0, 0, next(texts), ha="center", va="top", fontsize=11, parse_math=False) for _ in row]
        laid.append(Row(own, marks, wide / wide.sum(), high / down.sum(), any(panel and panel.label for panel in row)))
    figure.set_figheight(down.sum() + sum(sum(row.strips) for row in laid) + LEGEND_ROW_INCHES * legend_rows)
    scales = [figure.add_axes((0, 0, 1, 1)) for _ in range(bars)]
    add_keys(figure, scenes, _INCHES, [{"cax": ax} for ax in scales], "lower center")
    figure.set_layout_engine(PageLayout(laid, scales))
    return figure, [ax for row in laid for ax in row.axes]

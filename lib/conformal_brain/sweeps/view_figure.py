"""A sweep's view as a figure for a paper. plot.js and view.js draw the same in the browser."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator

from .._runtime.base import Array
from ..errors import ConformalBrainError
from ..viz._text import plain_legend
from ..viz.pages import page
from ..viz.scene import PALETTE, Scene, camera_axes
from .summary import front, groups, measures

COLOURS = (PALETTE[1], PALETTE[0], *PALETTE[2:])
DIVERGING = "RdBu_r"
LOG_RATIO = 15
"""An axis is logarithmic if its largest value is over this many times its smallest."""


def written(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _named(table: pd.DataFrame, names: Sequence[str], row: int, separator: str = ", ") -> str:
    return separator.join(f"{name} = {written(table[name][row])}" for name in names)


def _scaled(ax: Axes, which: str, values: Array) -> None:
    finite = values[np.isfinite(values)]
    if len(finite) and finite.max() > LOG_RATIO * finite.min() > 0:
        getattr(ax, f"set_{which}scale")("log")
        axis = getattr(ax, f"{which}axis")
        axis.set_major_locator(LogLocator(subs=(1, 3) if finite.max() < 1000 * finite.min() else (1,)))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(FuncFormatter(lambda *_: ""))


def _plot(ax: Axes, table: pd.DataFrame, parameters: list[str], varied: list[str], state: Mapping[str, Any]) -> None:
    x, y, numbers = state["x"], state["y"], measures(table, parameters)
    is_front, ys = x not in parameters, numbers[y].to_numpy()
    is_numeric = is_front or table[x].dtype.kind in "iuf"
    if is_numeric:
        xs = (numbers if is_front else table)[x].to_numpy(float)
    else:
        xs, words = pd.factorize(table[x].map(str))
        ax.set_xticks(range(len(words)), [word[-14:] for word in words], parse_math=False)
    others = [name for name in varied if name != state["over"] or name == x]
    settings = groups(table, others)
    mean_x, mean_y = (np.array([values[rows].mean() for rows in settings]) for values in (xs, ys))
    apart = [name for name in others if name != x]
    lines = groups(table.iloc[[rows[0] for rows in settings]], apart)
    is_joined, legend = not is_front and len(lines) <= len(COLOURS), {}
    for line, colour in zip(lines if is_joined else [np.arange(len(settings))], COLOURS):
        line = line[np.argsort(mean_x[line])]
        style = "o-" if is_joined and is_numeric else "o"
        (drawn,) = ax.plot(mean_x[line], mean_y[line], style, color=colour, ms=5, mec="white", mew=0.5)
        if len(settings) < len(table) and not is_front:
            rows = np.concatenate([settings[k] for k in line])
            ax.plot(xs[rows], ys[rows], ".", color=colour, alpha=0.45, ms=5, mew=0, zorder=1)
            if style == "o-":
                low, high = np.transpose([(ys[settings[k]].min(), ys[settings[k]].max()) for k in line])
                ax.fill_between(mean_x[line], low, high, color=colour, alpha=0.13, lw=0)
        if is_joined and len(lines) > 1:
            legend[_named(table, apart, settings[line[0]][0])] = drawn
    if is_front:
        best = front(*(values * (1 if less else -1) for values, less in zip((mean_x, mean_y), state["less"])))
        (legend["no setting is better in both"],) = ax.plot(mean_x[best], mean_y[best], "o-", color=COLOURS[1], ms=5)
        for rows, across, up in zip(settings, mean_x, mean_y):
            xs, ys = np.where(np.isin(table.index, rows), [[across], [up]], [xs, ys])
    for letter, row in zip("abcd", state["rows"]):
        ax.plot(xs[row], ys[row], "o", ms=10, mfc="none", mec="black")
        ax.annotate(letter, (xs[row], ys[row]), (6, 6), textcoords="offset points", weight="bold")
    if is_numeric:
        _scaled(ax, "x", xs)
    _scaled(ax, "y", ys)
    if len(settings) < len(table):
        spread = "" if is_front else ", with each point"
        legend[f"mean over {state['over']}{spread}"] = Line2D([], [], color="0.4", marker="o", ms=5, lw=0)
    if failed := int(np.isnan(mean_x + mean_y).sum()):
        legend[f"{failed} of {len(settings)} settings have no mean"] = Line2D([], [], lw=0)
    ax.set_xlabel(x.replace("_", " "), parse_math=False)
    ax.set_ylabel(y.replace("_", " "), parse_math=False)
    if legend:
        plain_legend(ax, list(legend.values()), [name.replace("_", " ") for name in legend], fontsize=9)


def _differences(first: Scene, rest: Sequence[Scene]) -> list[Scene]:
    """Each scene less the first, on one scale about 0. Without values, that is how far each vertex has moved."""
    if not all(np.array_equal(scene.mesh.faces, first.mesh.faces) for scene in rest):
        raise ConformalBrainError("A difference needs surfaces with the same triangles. Compare points of one subject.")
    if all(scene.values is not None and scene.values.ndim == 1 for scene in (first, *rest)):
        label, parts = f"difference in {first.label or 'value'}", [s.values - first.values for s in rest]  # type: ignore[operator]
    else:
        label = "distance moved (mm)"
        parts = [np.linalg.norm(scene.mesh.vertices - first.mesh.vertices, axis=1) for scene in rest]
    reach = float(np.abs(np.nan_to_num(parts, posinf=0, neginf=0)).max()) or 1.0
    earlier = tuple(replace(overlay, colour="black", name="the curves of (a)") for overlay in first.overlays)
    return [
        scene.but(
            values=part, cmap=DIVERGING, limits=(-reach, reach), label=label,
            overlays=earlier * np.array_equal(scene.mesh.vertices, first.mesh.vertices) + scene.overlays,
        )
        for scene, part in zip(rest, parts)
    ]  # fmt: skip


def _turned(scene: Scene, axes: Array) -> Scene:
    """The scene as a camera with these axes sees it, which may be rolled, as no `view` can be."""
    turn = axes.T @ camera_axes("superior")
    overlays = tuple(replace(one, parts=tuple(part @ turn for part in one.parts)) for one in scene.overlays)
    return scene.but(mesh=scene.mesh.moved(scene.mesh.vertices @ turn), overlays=overlays, view="superior")


def view_figure(
    table: pd.DataFrame, parameters: list[str], varied: list[str], state: Mapping[str, Any], scenes: list[Scene]
) -> Figure:
    """The plot, and beneath it the `scenes` of the chosen rows."""
    if scaled := [s.colour_limits for s in scenes if s.values is not None and s.values.ndim == 1]:
        limits = min(low for low, _ in scaled), max(high for _, high in scaled)
        scenes = [scene.but(limits=limits) for scene in scenes]
    if state["difference"] and len(scenes) > 1:
        scenes = [scenes[0], *_differences(scenes[0], scenes[1:])]
    if state["camera"]:
        scenes = [_turned(scene, np.array(state["camera"])) for scene in scenes]
    titles = [_named(table, varied, row, "\n").replace("_", " ") for row in state["rows"]]
    panels: list[Scene | None] = [scene.but(title=title) for scene, title in zip(scenes, titles)]
    rows = [row for row in ([None] * bool(state["y"]), panels) if row]
    if not rows:
        raise ConformalBrainError("There is nothing to draw. Let the function return a number or a surface.")
    figure, axes = page(rows, [*[""] * bool(state["y"]), *"abcd"[: len(panels)]])
    if state["y"]:
        _plot(axes[0], table, parameters, varied, {**state, "rows": state["rows"][: len(panels)]})
    return figure

"""The two pictures that sum up a sweep."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from ..viz.figures import plots


def _literal(value: object) -> str:
    return Path(str(value)).name.replace("$", r"\$")


def merit_plots(table: pd.DataFrame, varied: list[str], merits: list[str]) -> Figure:
    """Each figure of merit against the first numeric parameter, with a line for each setting of the others."""
    across = next((name for name in varied if table[name].dtype.kind in "if"), varied[0])
    others, numeric = [name for name in varied if name != across], table[across].dtype.kind in "if"
    columns = max(min(len(merits), 3), 1)
    figure, axes = plots(columns, max(-(-len(merits) // columns), 1))
    for ax, merit in zip(axes, merits):
        for setting, part in table.groupby(others) if others else [((), table)]:
            part = part.sort_values(across)
            label = ", ".join(f"{name} = {_literal(value)}" for name, value in zip(others, setting))
            ax.plot(
                part[across] if numeric else part[across].map(_literal),
                part[merit],
                "o-" if numeric else "o",
                label=label,
            )
        ax.set(xlabel=across, ylabel=merit)
        if numeric and table[across].max() > 10 * table[across].min() > 0:
            ticks = table[across].unique()
            ax.set_xscale("log")
            ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            ax.minorticks_off()
    for ax in axes[len(merits) :]:
        ax.set_axis_off()
    if others and merits:
        axes[0].legend(fontsize=8, frameon=False)
    return figure


def contact_sheet(covers: list[tuple[str, Path | None, bool]]) -> Figure:
    """Each run's cover figure under its settings, given as (title, file, whether the run failed)."""
    columns = min(len(covers), 2 if len(covers) < 9 else 4)
    figure, axes = plots(columns, -(-len(covers) // columns), 6, 2.9)
    for ax in axes:
        ax.set_axis_off()
    for ax, (title, file, failed) in zip(axes, covers):
        ax.set_title(title, fontsize=10, parse_math=False)
        if file:
            ax.imshow(Image.open(file).convert("RGB"))
        else:
            ax.text(0.5, 0.5, "failed" if failed else "no cover figure", ha="center", transform=ax.transAxes)
    return figure

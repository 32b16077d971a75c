"""Names in figures. matplotlib would read what lies between two $ as a formula, and hide a name that starts with _."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def plain_legend(owner: Figure | Axes, handles: Sequence[Artist], names: Sequence[object], **style: Any) -> None:
    """Add a legend that shows each name as it is written."""
    legend = owner.legend(handles, [""] * len(handles), frameon=False, **style)
    for text, name in zip(legend.get_texts(), names):
        text.set(text=str(name), parse_math=False)

"""A row of the ledger, a caption and a table, as a notebook and the book show them."""

import html
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote

import pandas as pd

_COLOURS = {"reproduced": "#2e8b45", "differs": "#d0600c", "inconclusive": "#8064c8", "illustration": "#888888"}
_LINES = {
    "paper": "The paper",
    "criterion": "Criterion",
    "ours": "Result",
    "control": "Control",
    "harder": "Harder case",
    "method": "Method",
    "data": "Data",
    "subjects": "Subjects",
    "reason": "Why",
    "instead": "Use instead",
}


@dataclass(frozen=True, repr=False)
class Verdict:
    """A ledger's `row` under the name of its `item`. The rows of release 0.1.0 lack some of the keys."""

    item: str
    row: Mapping[str, str]

    def __repr__(self) -> str:
        lines = (f"{title}: {self.row[key].rstrip('.')}." for key, title in _LINES.items() if self.row.get(key))
        return " ".join([f"{self.item}: {self.row['verdict']}.", *lines])

    def _repr_html_(self) -> str:
        colour = _COLOURS.get(self.row["verdict"], "#888888")
        lines = "".join(
            f'<div><span style="opacity:.7">{title}:</span> {html.escape(self.row[key])}</div>'
            for key, title in _LINES.items()
            if self.row.get(key)
        )
        return (
            f'<div class="verdict mathjax_ignore" style="border-left:4px solid {colour};padding:0 .8em;margin:.7em 0">'
            f'<b>{html.escape(self.item)}: <span style="color:{colour}">{html.escape(self.row["verdict"])}</span></b>'
            f"{lines}</div>"
        )


def caption_html(entry: Mapping[str, str]) -> str:
    credit = f" <small>{html.escape(entry['credit'])}</small>" if entry.get("credit") else ""
    return f'<p class="caption"><em>{html.escape(entry["caption"])}</em>{credit}</p>'


def heading_html(notebook: str, title: str) -> str:
    """The line above the results of a paper's notebook, with a link to it from a chapter."""
    link = f'<a href="papers/{quote(notebook)}.ipynb">the code is in its notebook</a>'
    return f'<p class="item"><b>{html.escape(title)}</b> ({link})</p>'


def table_html(data: bytes) -> str:
    """A report's CSV file as a table."""
    frame = pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False)
    return frame.map(rounded).to_html(index=False, border=0)


def rounded(cell: str) -> str:
    """A number of a CSV file to four significant digits; whole numbers and text as they are."""
    return f"{float(cell):.4g}" if re.fullmatch(r"-?\d+\.\d+(e[-+]\d+)?", cell) else cell

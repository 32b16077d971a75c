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
    "subjects": "People",
    "reason": "Why",
    "instead": "Use instead",
}


def badge(verdict: str) -> str:
    return f'<b class="verdict-{html.escape(verdict)}">{html.escape(verdict)}</b>'


def anchor(item: str) -> str:
    """The name of a row's place on the ledger's page."""
    return "row-" + "-".join(re.findall(r"\w+", item.lower().replace("§", "section ")))


@dataclass(frozen=True, repr=False)
class Verdict:
    """A ledger's `row` under the name of its `item`. The rows of earlier releases lack some of the keys."""

    item: str
    row: Mapping[str, str]
    chapter: str = ""

    @property
    def anchor(self) -> str:
        return anchor(self.item)

    @property
    def misses_our_bound(self) -> bool:
        """Whether it differs by a number that is ours. A criterion says so with the words "our bound"."""
        return self.row["verdict"] == "differs" and "our bound" in self.row.get("criterion", "")

    @property
    def found(self) -> str:
        """What we found, in a sentence; nothing for an illustration."""
        return "" if self.row["verdict"] == "illustration" else self.row.get("headline") or self.row["ours"]

    @property
    def lines(self) -> dict[str, str]:
        texts = {key: self.row.get(key, "") for key in _LINES}
        texts["instead"] = texts["instead"].replace("`", "")
        if not self.found:
            texts["ours"] = ""
        if texts["subjects"] == "0":
            texts["subjects"] = ""
        if texts["harder"]:
            texts["harder"] = f"{texts['harder'].rstrip('.')} (the claim {self.row['harder_verdict']} there)"
        return {_LINES[key]: text for key, text in texts.items() if text}

    def _lines_html(self, *left_out: str) -> str:
        shown = {title: text for title, text in self.lines.items() if title not in left_out}
        return "".join(f"<div><i>{title}:</i> {html.escape(text)}</div>" for title, text in shown.items())

    def __repr__(self) -> str:
        lines = (f"{title}: {text.rstrip('.')}." for title, text in self.lines.items())
        return " ".join([f"{self.item}: {self.row['verdict']}.", *lines])

    def _repr_html_(self) -> str:
        colour = _COLOURS.get(self.row["verdict"], "#888888")
        return (
            f'<div class="verdict mathjax_ignore" style="border-left:4px solid {colour};padding:0 .8em;margin:.7em 0">'
            f'<b>{html.escape(self.item)}: <span style="color:{colour}">{html.escape(self.row["verdict"])}</span></b>'
            f"{self._lines_html()}</div>"
        )

    def brief_html(self, links: Mapping[str, str]) -> str:
        """One line with `links`, which are addresses by their words, and the rest of the row folded beneath it."""
        found = f" <i>We found:</i> {html.escape(self.found.rstrip('.'))}." if self.found else ""
        linked = " · ".join(f'<a href="{html.escape(to)}">{words}</a>' for words, to in links.items())
        more = f"<details><summary>criterion, control and data</summary>{self._lines_html('The paper')}</details>"
        text = (
            f'<div class="ledger-row mathjax_ignore" id="{self.anchor}"><p><b>{html.escape(self.item)}</b>: '
            f"{badge(self.row['verdict'])}{', by a bound of ours' * self.misses_our_bound}. "
            f"<i>The paper:</i> {html.escape(self.row['paper'].rstrip('.'))}.{found} "
            f"{linked}</p>{more * bool(found)}</div>"
        )
        return " ".join(text.split())  # a blank line would end the HTML within Markdown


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

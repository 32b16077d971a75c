"""The notebooks in notebooks/papers: one for each figure, table or claim of a paper."""

from __future__ import annotations

import ast
import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from .._runtime.fingerprint import bundled
from ..errors import ConformalBrainError, require_choice
from .chapters import Chapter, notebook_folder


@dataclass(frozen=True)
class Paper:
    short: str
    authors: str
    title: str
    journal: str


PAPERS = {
    "angenent1999": Paper(
        "Angenent 1999",
        "Angenent, Haker, Tannenbaum, Kikinis",
        "On the Laplace-Beltrami operator and brain surface flattening",
        "IEEE Transactions on Medical Imaging, 1999",
    ),
    "gu2004": Paper(
        "Gu 2004",
        "Gu, Wang, Chan, Thompson, Yau",
        "Genus zero surface conformal mapping and its application to brain surface mapping",
        "IEEE Transactions on Medical Imaging 23(8), 2004",
    ),
    "wang2005": Paper(
        "Wang 2005", "Wang, Gu, Hayashi, Chan, Thompson, Yau", "Brain surface conformal parameterization", "2005"
    ),
    "wang2007": Paper(
        "Wang 2007",
        "Wang, Lui, Gu, Hayashi, Chan, Toga, Thompson, Yau",
        "Brain surface conformal parameterization using Riemann surface structure",
        "IEEE Transactions on Medical Imaging 26(6), 2007",
    ),
    "lui2007": Paper(
        "Lui 2007",
        "Lui, Wang, Chan, Thompson",
        "Brain anatomical feature detection by solving partial differential equations on general manifolds",
        "Discrete and Continuous Dynamical Systems B 7(3), 2007",
    ),
}
NUMBERED = re.compile(r"(fig|table)(\d+)")
_TEST = "## Test"
"""The heading at which a notebook's figure is done, and the test of its claim begins."""
_ROMAN = {"i": "1", "ii": "2", "iii": "3"}
"""The numbers of the papers' tables."""


class Item(Chapter):
    """A paper's notebook. Its `name` is such as "gu2004/fig5"."""

    @property
    def stem(self) -> str:
        return self.name.partition("/")[2]

    @property
    def order(self) -> float:
        """Its place in the paper, such as 7.2 for the second in section 7."""
        return json.loads(self.source)["metadata"].get("paper_order", 0)

    @property
    def code_digest(self) -> str:
        """A short hash of its code, by which a report can be told from that of an earlier version."""
        cells = json.loads(self.source)["cells"]
        code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
        return hashlib.sha256(code.encode()).hexdigest()[:16]

    @property
    def is_empty(self) -> bool:
        return not self.source

    def without_test(self) -> Item:
        """The part that makes the figure or table; of a claim, nothing."""
        if not NUMBERED.fullmatch(self.stem):
            return replace(self, source="")
        notebook = json.loads(self.source)
        for k, cell in enumerate(notebook["cells"]):
            if cell["cell_type"] == "markdown" and "".join(cell["source"]).startswith(_TEST):
                return replace(self, source=json.dumps(notebook | {"cells": notebook["cells"][:k]}))
        return self


def rank(stem: str, order: float) -> tuple[int, float, str]:
    """For sorting: the figures by number, then the tables, then the claims of the text as the paper has them."""
    numbered = NUMBERED.fullmatch(stem)
    return (numbered[1] == "table", int(numbered[2]), stem) if numbered else (2, order, stem)


def _files(paper: str) -> dict[str, Path]:
    """By name. The reader's own copy of a notebook comes before the built-in one."""
    require_choice("paper", paper, PAPERS)
    folders = (bundled("notebooks"), notebook_folder())
    return {file.stem: file for folder in folders for file in (folder / "papers" / paper).glob("[!.]*.ipynb")}


def _read(paper: str, file: Path) -> Item:
    notebook = Chapter.read(file)
    return Item(f"{paper}/{file.stem}", notebook.source, notebook.title, notebook.defaults)


def items_of(paper: str) -> list[Item]:
    return sorted((_read(paper, file) for file in _files(paper).values()), key=lambda i: rank(i.stem, i.order))


def listing(paper: str) -> str:
    items = items_of(paper)
    names = [item.stem.removeprefix("fig") for item in items]
    lines = []
    for name, item in zip(names, items):
        settable = ", ".join(name for name in item.settable if name != "quick")
        lines.append(f"  {name:{max(map(len, names))}}  {item.title}" + f"  [-p {settable}]" * bool(settable))
    return "\n".join([f"{paper}: {PAPERS[paper].authors}. {PAPERS[paper].title}.", *lines])


def stem_of(number: str | int) -> str:
    """A name as people type it, such as 5, "Fig. 5" or "Table II", as that of a file: fig5, table2."""
    text = str(number).strip().lower()
    if found := re.fullmatch(r"(figure|fig|table|tab)?[. _]*(\d{1,4}|i{1,3})", text):
        kind = "table" if (found[1] or "").startswith("tab") else "fig"
        return f"{kind}{int(_ROMAN.get(found[2], found[2]))}"
    return text


def find_item(paper: str, name: str) -> Item:
    files = _files(paper)
    if name not in files:
        known = "; ".join(f"{item.stem.removeprefix('fig')} ({item.title})" for item in items_of(paper))
        raise ConformalBrainError(
            f"{paper} has no item of the number or name {name.removeprefix('fig')!r}. Choose from: {known}."
        )
    return _read(paper, files[name])


def item_call(paper: str, name: str, ledger: bool, parameters: Mapping[str, Any]) -> tuple[Item, dict[str, Any]]:
    """The notebook that `Report.item` runs for these arguments, and its checked parameters."""
    item = find_item(paper, name)
    return item if ledger else item.without_test(), item.typed(parameters)


@cache
def _calls(source: str) -> list[ast.Call]:
    """A chapter's lines `report.item(...)`."""
    cells = ["".join(cell["source"]) for cell in json.loads(source)["cells"] if cell["cell_type"] == "code"]
    calls = []
    for code in (code for code in cells if "report.item(" in code):
        with suppress(SyntaxError):  # a line of IPython's own
            calls += [line.value for line in ast.parse(code).body if ast.unparse(line).startswith("report.item(")]  # type: ignore[attr-defined]
    return calls


def items_shown(chapter: Chapter, parameters: Mapping[str, Any]) -> list[tuple[Item, dict[str, Any]]]:
    """What a chapter will ask `Report.item` for, as far as its arguments are plain values or the chapter's parameters.

    These can run ahead of the chapter, in its kernel.
    """
    known, shown = chapter.defaults | dict(parameters), []

    def value(node: ast.expr) -> Any:
        return known[node.id] if isinstance(node, ast.Name) else ast.literal_eval(node)

    for call in _calls(chapter.source):
        try:
            paper, name = map(value, call.args)
            named = {str(keyword.arg): value(keyword.value) for keyword in call.keywords}
        except (KeyError, ValueError):
            continue
        shown.append(item_call(paper, name, named.pop("ledger", True), named))
    return [(item, values) for item, values in shown if not item.is_empty]

"""A page for each paper, and one for each of its figures, tables and claims."""

import html
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..._runtime.ownership import Outputs
from ..findings import Reports, plain
from ..gallery import card_words, citation, command, markdown_entries
from ..item_reports import FOLDER, ItemReport
from ..paper_items import NUMBERED, PAPERS
from ..verdicts import Verdict, caption_html
from .chapter_pages import cells_of, provenance, publish, text_cell, write_cells

_TOP = "../../"
"""From a paper's pages to the top of the book."""


def toctree(pages: Sequence[str], caption: str = "") -> str:
    return "\n".join(["```{toctree}", ":hidden:", *[f":caption: {caption}"] * bool(caption), "", *pages, "```"])


def item_cards(items: Sequence[ItemReport], sources: Path, top: str) -> str:
    cards = []
    for item in items:
        picture = ""
        if item.thumbnail.is_file():
            address = publish(item.thumbnail, sources, f"{FOLDER}/{item.paper}")
            picture = f'<img src="{top}{address}" alt="{html.escape(item.title)}" loading="lazy">'
        cards.append(f'<a href="{top}{FOLDER}/{quote(item.name)}.html">{picture}<span>{card_words(item)}</span></a>')
    return f'<div class="cards">{"".join(cards)}</div>'


def _index_entries(item: ItemReport) -> str:
    """The ways in which a reader may type the item's name. The search puts a page's main index entries first."""
    short, label = PAPERS[item.paper].short, item.title.partition(":")[0]
    names = {label}
    if numbered := NUMBERED.fullmatch(item.stem):
        kinds = ("Fig. ", "Fig ", "Fig.", "Fig", "Figure ", "") if numbered[1] == "fig" else ("Table ", "Table")
        numbers = {numbered[2], label.split()[-1]}  # a table's may be Roman
        authors = (short, short.split()[0], item.paper)
        names |= {f"{author} {kind}{number}" for author in authors for kind in kinds for number in numbers}
    return "\n".join(
        ["```{eval-rst}", ".. index::", *(f"   ! {name}" for name in sorted(names) if "," not in name), "```"]
    )


def _result(item: ItemReport, entries: list[dict[str, str]], chapter: str, sources: Path) -> str:
    """Markdown for the top of the page: the entries and the verdicts, with links to the ledger and the chapter."""
    parts = list(markdown_entries(item.folder, entries, lambda f: _TOP + publish(f, sources, f"{FOLDER}/{item.paper}")))
    for one in (Verdict(*row) for row in item.manifest["ledger"].items()):
        parts.append(
            one.brief_html({"ledger": f"{_TOP}findings.html#{one.anchor}", "chapter": f"{_TOP}{chapter}.html"})
        )
    return "\n\n".join([_index_entries(item), *parts, f"```sh\n{command(item)}\n```"])


def _without(cells: list[dict[str, Any]], entry: dict[str, str]) -> None:
    """Take a figure or table out of the cells' outputs, where it stands just before its caption."""
    for outputs in (cell.get("outputs", []) for cell in cells):
        for k, output in enumerate(outputs):
            if output.get("data", {}).get("text/html") == caption_html(entry):
                del outputs[max(k - 1, 0) : k + 1]
                return


def _write_item(item: ItemReport, chapter: str, sources: Path, pages: Collection[str]) -> None:
    name, entries = f"{FOLDER}/{item.name}", item.manifest["entries"]
    if not Outputs("").is_ours(item.executed):
        parts = [f"# {plain(item.title)}", _result(item, entries, chapter, sources), provenance(item.manifest)]
        (sources / f"{name}.md").write_text("\n\n".join(parts), "utf-8")
        return
    cells, main = cells_of(item.executed, item.manifest, name, sources, pages), entries[:1]
    for entry in main:
        _without(cells, entry)
    title, text = re.split(r"\n|$", cells[0]["source"], maxsplit=1)
    top = [title, _result(item, main, chapter, sources), "## The notebook", text]
    write_cells(sources / f"{name}.ipynb", [text_cell("\n\n".join(top)), *cells[1:]])


def write_papers(items: Sequence[ItemReport], reports: Reports, sources: Path, pages: Collection[str]) -> list[str]:
    """Write the pages, and return the first of each paper."""
    chapters = {
        part["notebook"]: quote(name)
        for name, manifest in reports.items()
        for part in (*manifest["entries"], *manifest["ledger"].values())
        if "notebook" in part
    }
    papers = dict.fromkeys(item.paper for item in items)
    for paper in papers:
        own = [item for item in items if item.paper == paper]
        (folder := sources / FOLDER / paper).mkdir(parents=True, exist_ok=True)
        for item in own:
            _write_item(item, chapters[item.name], sources, pages)
        parts = [f"# {PAPERS[paper].short}", citation(paper)]
        for title, numbered in (("Figures and tables", True), ("Claims of the running text", False)):
            if chosen := [item for item in own if bool(NUMBERED.fullmatch(item.stem)) == numbered]:
                parts += [f"## {title}", item_cards(chosen, sources, _TOP)]
        (folder / "index.md").write_text("\n\n".join([*parts, toctree([item.stem for item in own])]), "utf-8")
    return [f"{FOLDER}/{paper}/index" for paper in papers]

"""The page of a chapter, from its executed notebook or, if that is missing, from its figures and tables."""

import html
import json
import re
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ..findings import plain
from ..folders import report_outputs
from ..gallery import markdown_entries
from ..kernels import EXECUTED
from .links import link_to_pages
from .outputs import html_output, page_cells, saver, without_folders

EXTRA = "_extra"
"""Sphinx copies what is in this folder of the sources to the top of the site."""
_FILES = "_outputs"
"""The site's folder of the figures and frames that cells show."""
_ITEM_LINK = re.compile(r'(<a href="papers/[^"]+)\.ipynb')
"""The link from a chapter to a paper's notebook, which `Report.item` shows."""


def publish(file: Path, sources: Path, folder: str = "") -> str:
    """Copy a report's file into a folder of the site, named as its own by default, and return its address there."""
    address = f"{folder or file.parent.name}/{file.name}"
    (target := sources / EXTRA / address).parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, target)
    return quote(address)


def provenance(manifest: dict[str, Any]) -> str:
    """HTML: a collapsed list of the parameters, inputs and versions of the run."""
    rows = [
        [key, "; ".join(f"{k} = {v}" for k, v in manifest[key].items()) or "none"]
        for key in ("parameters", "inputs", "versions")
    ]
    rows += [[f"SHA-256 of the {key}", manifest[key]] for key in ("library", "built-in data")]
    table = "".join(
        f"<dt>{html.escape(name)}</dt><dd>{html.escape(without_folders(value))}</dd>" for name, value in rows
    )
    return f'<details class="run"><summary>What this page was computed from</summary><dl>{table}</dl></details>'


def cells_of(
    executed: Path, manifest: dict[str, Any], name: str, sources: Path, pages: Collection[str]
) -> list[dict[str, Any]]:
    """An executed notebook's cells for the page `name`, with the parameters that it ran with, and links to `pages`."""
    cells = page_cells(executed.read_bytes(), saver(sources / EXTRA / _FILES, "../" * name.count("/") + _FILES))
    for cell in cells:
        if cell["cell_type"] == "markdown":
            cell["source"] = link_to_pages(cell["source"], f"notebooks/{name}", name, pages)
        if "parameters" in cell["metadata"].get("tags", ()) and manifest["parameters"]:
            used = ", ".join(f"{key} = {value!r}" for key, value in manifest["parameters"].items())
            cell["outputs"] = [
                html_output(f'<p class="caption">This page ran with {html.escape(without_folders(used))}.</p>')
            ]
        for data in (output.get("data", {}) for output in cell.get("outputs", ())):
            if "text/html" in data:
                data["text/html"] = _ITEM_LINK.sub(r"\1.html", "".join(data["text/html"]))
    if not (cells[0]["cell_type"] == "markdown" and cells[0]["source"].startswith("# ")):
        cells.insert(0, text_cell(f"# {plain(manifest['title'])}"))
    return [*cells, text_cell(provenance(manifest))]


def text_cell(markdown: str) -> dict[str, Any]:
    return {"cell_type": "markdown", "metadata": {}, "source": markdown}


def write_cells(file: Path, cells: list[dict[str, Any]]) -> None:
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3"}, "language_info": {"name": "python"}}
    numbered = [cell | {"id": f"cell-{k}"} for k, cell in enumerate(cells)]
    file.write_text(json.dumps({"cells": numbered, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}), "utf-8")


def write_chapter(folder: Path, manifest: dict[str, Any], sources: Path, pages: Collection[str]) -> None:
    if not report_outputs(folder).is_ours(folder / EXECUTED):
        note = "These are the chapter's figures and tables. Run it to get its text too."
        entries = markdown_entries(folder, manifest["entries"], lambda file: publish(file, sources))
        parts = [f"# {plain(manifest['title'])}", note, *entries, provenance(manifest)]
        (sources / f"{folder.name}.md").write_text("\n\n".join(parts), "utf-8")
        return
    cells = cells_of(folder / EXECUTED, manifest, folder.name, sources, pages)
    write_cells(sources / f"{folder.name}.ipynb", cells)

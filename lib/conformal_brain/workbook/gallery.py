"""The pages of a folder of reports that a git host shows: the gallery with the ledger, each paper, and the chapters."""

import html
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from .._runtime.ownership import Outputs
from .findings import Reports, plain, tally
from .item_reports import FOLDER, ItemReport, read_items
from .ledger import ledger_csv, ledger_markdown
from .paper_items import NUMBERED, PAPERS
from .recognition import csv_rows, ledger_files
from .verdicts import Verdict, badge, caption_html, rounded

_MARK = "<!-- Written by `conformal-brain reproduce`, which will not run over an edited copy. -->"
_FILES = ("ledger.csv", "README.md", "chapters.md")
_COLUMNS = 3
"""Of the gallery's tables, which then fit the page of a git host."""


def citation(paper: str) -> str:
    return f"{PAPERS[paper].authors}. *{PAPERS[paper].title}.* {PAPERS[paper].journal}."


def command(item: ItemReport) -> str:
    """The command that makes the item."""
    numbered = NUMBERED.fullmatch(item.stem)
    out = f" --out {item.stem}.pdf" if numbered and numbered[1] == "fig" else ""
    return f"conformal-brain figure {item.paper} {item.stem.removeprefix('fig')}{out}"


def link_words(item: ItemReport) -> str:
    endings = [Path(entry["file"]).suffix for entry in item.manifest["entries"]]
    return "picture" if ".png" in endings else "table" if endings else "result"


def card_words(item: ItemReport) -> str:
    """HTML: the item's name without its paper, what it shows, and its verdicts."""
    label, _, words = item.title.partition(": ")
    for prefix in (PAPERS[item.paper].short, PAPERS[item.paper].short.split()[0]):
        label = label.removeprefix(f"{prefix} ")
    count = Counter(row["verdict"] for row in item.manifest["ledger"].values())
    if len(count) > 1:
        del count["illustration"]
    verdicts = ", ".join(badge(kind) + f" ({times})" * (count.total() > 1) for kind, times in count.items())
    return f"<b>{html.escape(label)}</b>: {html.escape(words)}<br>{verdicts}"


def _markdown_table(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(plain(rounded(cell)) for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def markdown_entries(
    folder: Path, entries: Sequence[Mapping[str, str]], address: Callable[[Path], str]
) -> Iterator[str]:
    """A report's tables and figures as Markdown, each followed by its caption. `address` leads to a figure's file."""
    for entry in entries:
        file, words = folder / entry["file"], html.escape(" ".join(entry["caption"].split()))
        if file.suffix == ".csv":
            yield _markdown_table(csv_rows(file) or [[]])
        else:
            yield f'<p><a href="{(to := address(file))}"><img class="result" src="{to}" alt="{words}"></a></p>'
        yield " ".join(caption_html(entry).split())


def _notebook(item: ItemReport) -> str:
    """The address from the folder of reports: of the source in a checkout, and else of the executed copy."""
    source = f"../notebooks/{FOLDER}/{item.name}.ipynb"
    return quote(source if (item.out / source).is_file() else f"{FOLDER}/{item.name}.ipynb")


def _section(item: ItemReport) -> str:
    return quote(f"{FOLDER}/{item.paper}/README.md") + f"#{quote(item.stem)}"


def _thumbnails(items: Sequence[ItemReport]) -> str:
    cells = []
    for item in items:
        picture = f'<img src="{FOLDER}/{quote(item.name)}.jpg" width="260" alt="{html.escape(item.title)}">'
        shown = picture if item.thumbnail.is_file() else link_words(item)
        links = (
            f'<a href="{_section(item)}">{shown}</a><br>{card_words(item)} · <a href="{_notebook(item)}">notebook</a>'
        )
        cells.append(f'<td width="{100 // _COLUMNS}%" valign="bottom">{links}</td>')
    rows = ["<tr>" + "".join(cells[k : k + _COLUMNS]) + "</tr>" for k in range(0, len(cells), _COLUMNS)]
    return "\n".join(["<table>", *rows, "</table>"])


def _front(reports: Reports, items: Sequence[ItemReport]) -> str:
    by_name = {item.name: item for item in items}

    def links(one: Verdict) -> dict[str, str]:
        if item := by_name.get(one.row.get("notebook", "")):
            return {link_words(item): _section(item), "notebook": _notebook(item)}
        return {"figures": f"chapters.md#{quote(one.chapter)}"}

    more = (
        "The [findings](#findings) and [the ledger](#the-ledger) follow the pictures. "
        "The chapters' own figures are on [another page](chapters.md)."
    )
    parts = [_MARK, "# The papers' figures, and what we found", f"{tally(reports)} {more}"]
    for paper in dict.fromkeys(item.paper for item in items):
        figures = [item for item in items if item.paper == paper and NUMBERED.fullmatch(item.stem)]
        parts += [f"## {PAPERS[paper].short}", citation(paper), _thumbnails(figures)]
    return "\n\n".join([*parts, ledger_markdown(reports, links)])


def _paper(paper: str, items: Sequence[ItemReport]) -> str:
    parts = [_MARK, f"# {PAPERS[paper].short}", f"{citation(paper)} Back to [the gallery](../../README.md)."]
    for item in items:
        parts += [f'<a id="{html.escape(item.stem)}"></a>', f"## {plain(item.title)}"]
        parts += markdown_entries(item.folder, item.manifest["entries"], lambda file: quote(file.name))
        for one in (Verdict(*row) for row in item.manifest["ledger"].items()):
            parts.append(
                one.brief_html({"ledger": f"../../README.md#{one.anchor}", "notebook": f"../../{_notebook(item)}"})
            )
        parts.append(f"`{command(item)}`")
    return "\n\n".join(parts)


def _chapters(out: Path, reports: Reports) -> str:
    parts = [_MARK, "# The chapters' own figures and tables", "Those of the papers are in [the gallery](README.md)."]
    for name, manifest in reports.items():
        own = [entry for entry in manifest["entries"] if "notebook" not in entry]
        parts += [f'<a id="{html.escape(name)}"></a>', f"## {plain(manifest['title'])}"]
        parts += markdown_entries(out / name, own, lambda file: quote(f"{file.parent.name}/{file.name}"))
    return "\n\n".join(parts)


def _outputs(out: Path, inputs: Sequence[Path], overwrite: bool) -> Outputs:
    return Outputs("ledger", out, inputs, overwrite, ledger_files(out))


def require_room_for_gallery(out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    names = [*_FILES, *(f"{FOLDER}/{paper}/README.md" for paper in PAPERS)]
    _outputs(out, inputs, overwrite).require_free(out / name for name in names)


def write_gallery(out: Path, reports: Reports, inputs: Sequence[Path], overwrite: bool) -> None:
    items = read_items(out, reports)
    pages = {"README.md": _front(reports, items), "chapters.md": _chapters(out, reports)}
    for paper in {item.paper for item in items}:
        pages[f"{FOLDER}/{paper}/README.md"] = _paper(paper, [item for item in items if item.paper == paper])
    with _outputs(out, inputs, overwrite) as files:
        files.stage(out / "ledger.csv").write_bytes(ledger_csv(reports))
        for name, text in pages.items():
            files.stage(out / name).write_bytes(text.encode() + b"\n")

"""The pages other than the chapters: the front page, the findings with the ledger, and the manual."""

import html
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

from ..._runtime.fingerprint import bundled
from ..findings import Reports, tally
from ..gallery import citation, link_words
from ..item_reports import FOLDER, ItemReport
from ..ledger import ledger_markdown
from ..paper_items import NUMBERED, PAPERS
from ..verdicts import Verdict
from .chapter_pages import publish
from .links import link_to_pages
from .paper_pages import item_cards, toctree

_MANUAL = (
    "figures own-data cortex standard-space flat-maps shapes commands sweeps steering teaching lectures marking "
    "classroom library departures validation performance limits extending"
).split()
"""The pages of docs/ in reading order; any other follows them."""
PRELIMINARIES = ("docs/primer", "docs/glossary", "docs/notation")
"""The pages of docs/ that stand before the chapters."""


def _chapter_cards(out: Path, reports: Reports, sources: Path) -> str:
    cards = []
    for name, manifest in reports.items():
        cover = out / name / manifest.get("cover", "")
        captions = {entry["file"]: entry["caption"] for entry in manifest["entries"]}
        alt = html.escape(" ".join(captions.get(cover.name, "").split()))
        picture = f'<img src="{publish(cover, sources)}" alt="{alt}" loading="lazy">' if cover.is_file() else ""
        cards.append(f'<a href="{quote(name)}.html"><b>{html.escape(manifest["title"])}</b>{picture}</a>')
    return f'<div class="cards chapters">{"".join(cards)}</div>'


def front(
    out: Path, reports: Reports, items: Sequence[ItemReport], sources: Path, contents: Mapping[str, Sequence[str]]
) -> str:
    """Markdown: the gallery, a card for each chapter, and the sidebar's `contents`, which are pages by caption."""
    parts = [
        "# Conformal mapping of brain surfaces",
        "Most of the cortex lies hidden in its folds. A conformal map spreads it over a sphere or a few rectangles "
        "and keeps every angle. This book redoes the figures of five papers on open data, tests what they claim, and "
        "teaches their methods in [its chapters](#the-chapters).",
    ]
    papers = dict.fromkeys(item.paper for item in items)
    parts.append("\n".join(f"- [{PAPERS[p].short}]({FOLDER}/{p}/index.md): {PAPERS[p].title}" for p in papers))
    parts.append(f"{tally(reports)} Read [the findings](findings.md).")
    for paper in papers:
        figures = [item for item in items if item.paper == paper and NUMBERED.fullmatch(item.stem)]
        parts += [f"## {PAPERS[paper].short}", citation(paper), item_cards(figures, sources, "")]
    parts += ["## The chapters", _chapter_cards(out, reports, sources)]
    return "\n\n".join([*parts, *(toctree(pages, caption) for caption, pages in contents.items() if pages)])


def ledger(reports: Reports, items: Sequence[ItemReport]) -> str:
    words = {item.name: link_words(item) for item in items}

    def links(one: Verdict) -> dict[str, str]:
        name = one.row.get("notebook", "")
        own = {f"{words[name]} and notebook": f"{FOLDER}/{quote(name)}.html"} if name in words else {}
        return own | {"chapter": f"{quote(one.chapter)}.html"}

    return f"# Findings and ledger\n\n{ledger_markdown(reports, links)}"


def write_manual(sources: Path, pages: Sequence[str]) -> list[str]:
    """Copy docs/ and the credits of the data into the sources, and return their pages in reading order."""
    shutil.copytree(bundled("docs"), sources / "docs", copy_function=shutil.copyfile)
    (sources / "docs").chmod(0o700)  # the installation that it was copied from may be read-only
    (sources / "data").mkdir()
    for file in (bundled("data") / "README.md", *bundled("data").glob("LICENSE*")):
        shutil.copyfile(file, sources / "data" / file.name)
    for page in (*sources.glob("docs/*.md"), sources / "data/README.md"):
        name = page.relative_to(sources).as_posix()
        page.write_text(link_to_pages(page.read_text("utf-8"), name, name, pages), "utf-8")
    present = sorted(page.stem for page in sources.glob("docs/*.md"))
    names = dict.fromkeys(name for name in (*_MANUAL, *present) if name in present)
    return [*(f"docs/{name}" for name in names), "data/README"]

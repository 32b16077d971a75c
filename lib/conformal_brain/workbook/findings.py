"""A short summary of the ledger. Every number and every verdict in it comes from the run."""

import html
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from .paper_items import PAPERS
from .verdicts import Verdict

Reports = dict[str, dict[str, Any]]
"""Each chapter's manifest, by the name of its folder."""


def plain(text: object) -> str:
    """Text that Markdown, on a git host or in the book, shows as it is."""
    escaped = re.sub(r"([\\`*_\[\]|$~#{}])", r"\\\1", " ".join(str(text).split()))
    # A start such as "-" or "1." would open a list or another block, so its last character is escaped too.
    escaped = re.sub(r"^([-+%:=(]|\d+[.)])", lambda start: f"{start[0][:-1]}\\{start[0][-1]}", escaped)
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def by_paper(reports: Reports) -> dict[str, list[Verdict]]:
    """The ledger's rows under the name of their paper, in its order. Those of no paper's notebook follow by chapter."""
    papers: dict[str, dict[str, Verdict]] = {paper: {} for paper in PAPERS}
    others: dict[str, list[Verdict]] = {}
    for chapter, manifest in reports.items():
        for item, row in manifest["ledger"].items():
            if (paper := row.get("notebook", "").partition("/")[0]) in papers:
                papers[paper][item] = Verdict(item, row, chapter)
            else:
                others.setdefault(manifest["title"], []).append(Verdict(item, row, chapter))
    ordered = {
        PAPERS[paper].short: sorted(rows.values(), key=lambda one: (float(one.row["order"]), one.row["notebook"]))
        for paper, rows in papers.items()
        if rows
    }
    return {name: [*ordered.get(name, ()), *others.get(name, ())] for name in ordered | others}


def _all(reports: Reports) -> list[Verdict]:
    return [one for rows in by_paper(reports).values() for one in rows]


def tally(reports: Reports) -> str:
    """The count of the verdicts in a sentence, and any caution that goes with it."""
    rows = [one.row for one in _all(reports)]
    count = Counter(row["verdict"] for row in rows)
    held = [row for row in rows if row["verdict"] == "reproduced"]
    published = sum(row.get("method", "").startswith("as published") for row in held)
    sentences = [
        f"Of {len(rows) - count['illustration']} measurable claims, {len(held)} are reproduced on open data "
        f"({published} of them by the paper's own method), {count['differs']} differ, and {count['inconclusive']} "
        "are inconclusive."
    ]
    if ours := sum(one.misses_our_bound for one in _all(reports)):
        sentences.append(f"{ours} of those that differ miss only a bound of ours, where the paper gives none.")
    if uncontrolled := sum(not row.get("control") for row in held):
        sentences.append(f"{uncontrolled} of those reproduced have no control, so their tests may be unable to fail.")
    if any(manifest["parameters"].get("quick") for manifest in reports.values()):
        sentences.append("Chapters run with --quick used coarse meshes, so their numbers are rough.")
    return " ".join(sentences)


def _counts(reports: Reports) -> str:
    kinds = ("reproduced", "differs", "inconclusive")
    lines = ["| paper | " + " | ".join(kinds) + " |", "|---|" + "--:|" * len(kinds)]
    for name, rows in by_paper(reports).items():
        count = Counter(one.row["verdict"] for one in rows)
        lines.append(f"| {plain(name)} | " + " | ".join(str(count[kind]) for kind in kinds) + " |")
    return "\n".join(lines)


def _line(one: Verdict, *sentences: str) -> str:
    said = " ".join(plain(sentence[:1].upper() + sentence[1:].rstrip(".")) + "." for sentence in sentences if sentence)
    return f'- <a href="#{one.anchor}">{html.escape(one.item)}</a>. {said}'


def _listed(title: str, lines: Sequence[str]) -> list[str]:
    return [f"**{title}**", "\n".join(lines)] if lines else []


def findings(reports: Reports) -> str:
    """Markdown for the ledger's page: the counts, the claims that failed, and those that a harder test breaks."""
    rows = _all(reports)
    failed: dict[bool, list[str]] = {False: [], True: []}
    for one in (one for one in rows if one.row["verdict"] == "differs"):
        said = f"The paper: {one.row['paper']}", f"We found: {one.found}", one.row["reason"]
        failed[one.misses_our_bound].append(_line(one, *said))
    limited = [
        _line(
            one,
            f"The paper: {one.row['paper']}",
            "That holds on its own terms",
            one.row["harder"],
        )
        for one in rows
        if one.row["verdict"] == "reproduced" and one.row.get("harder_verdict") == "fails"
    ]
    parts = [
        *_listed("What did not hold", failed[False]),
        *_listed("What missed a bound of ours, where the paper gives none", failed[True]),
        *_listed("What held, but fails a harder test of ours", limited),
    ]
    return "\n\n".join([tally(reports), _counts(reports), *parts])

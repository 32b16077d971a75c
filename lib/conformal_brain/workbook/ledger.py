"""The reproduction ledger: every chapter's rows in one table, as CSV and as Markdown for a git host or the book."""

from collections.abc import Callable, Mapping
from pathlib import Path

from ..io.tables import csv_bytes
from .findings import Reports, by_paper, findings, plain
from .manifest import read_manifest
from .recognition import holds_report
from .verdicts import Verdict

COLUMNS = (
    "paper ours data verdict reason control criterion method subjects headline harder harder_verdict notebook".split()
)
STANDARD = (
    "A claim is *reproduced* if the result meets its criterion, and a control that lacks the property does not. If the "
    "control meets it too, the test is *inconclusive*. The criterion comes from the paper; where that gives no number, "
    "the bound is ours. Each claim is judged on the paper's kind of surface. A harder case, such as a white surface, "
    "stands beside the verdict and does not decide it. We ran on other brains than the authors did, so *differs* is no "
    "proof that they erred."
)


def read_reports(out: Path) -> Reports:
    """The reports that `reproduce` put in the folder, without any figure or table that has been deleted since."""
    reports = {}
    for folder in filter(holds_report, sorted(out.glob("[!.]*"))):
        manifest = read_manifest(folder)
        if "title" in manifest:  # a notebook that is run by hand leaves no title and no parameters
            present = {file.name for file in folder.iterdir() if file.is_file()}
            reports[folder.name] = manifest | {"entries": [e for e in manifest["entries"] if e["file"] in present]}
    return reports


def ledger_csv(reports: Reports) -> bytes:
    rows = [one for rows in by_paper(reports).values() for one in rows]
    cells = [[one.chapter, one.item, *(one.row.get(column, "") for column in COLUMNS)] for one in rows]
    return csv_bytes([["chapter", "item", *COLUMNS], *cells])


def ledger_markdown(reports: Reports, links: Callable[[Verdict], Mapping[str, str]]) -> str:
    """The findings, and a line for each row. `links` gives the addresses of a row's picture and notebook."""
    parts = ["## Findings", findings(reports), "## The ledger", STANDARD]
    for name, rows in by_paper(reports).items():
        parts += [f"### {plain(name)}", *(one.brief_html(links(one)) for one in rows)]
    return "\n\n".join(parts)

"""The reproduction ledger: every chapter's rows in one table, as CSV and as a page for a git host."""

import csv
import html
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._ownership import Outputs
from ..io.tables import csv_bytes
from .manifest import read_manifest
from .recognition import holds_report, ledger_files

COLUMNS = ("item", "paper", "ours", "data", "verdict", "reason")
_MARK = "<!-- Written by `conformal-brain reproduce`, which will not run over an edited copy. -->"
_FILES = ("ledger.csv", "README.md")
Reports = dict[str, dict[str, Any]]


def read_reports(out: Path) -> Reports:
    """The reports that `reproduce` put in the folder, less any figure or table that has been deleted since."""
    reports = {}
    for folder in filter(holds_report, sorted(out.glob("[!.]*"))):
        manifest = read_manifest(folder)
        if "title" in manifest:  # a notebook that is run by hand leaves no title and no parameters
            present = {file.name for file in folder.iterdir() if file.is_file()}
            reports[folder.name] = manifest | {"entries": [e for e in manifest["entries"] if e["file"] in present]}
    return reports


def ledger_rows(manifest: dict[str, Any]) -> list[list[str]]:
    return [[item, *(row[column] for column in COLUMNS[1:])] for item, row in manifest["ledger"].items()]


def tally(reports: Reports) -> str:
    count = Counter(row["verdict"] for manifest in reports.values() for row in manifest["ledger"].values())
    coarse = any(manifest["parameters"].get("quick") for manifest in reports.values())
    return (
        f"{count.total()} items of the five papers, redone on open data: {count['reproduced']} reproduced, "
        f"{count['differs']} different, {count['illustration']} illustrations. The notebooks compute each verdict."
        + " Chapters run with --quick used coarse meshes, so their numbers are rough."
        * coarse
    )


def _outputs(out: Path, inputs: Sequence[Path], overwrite: bool) -> Outputs:
    return Outputs("ledger", out, inputs, overwrite, ledger_files(out))


def require_room_for_ledger(out: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    _outputs(out, inputs, overwrite).require_free(out / name for name in _FILES)


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$])", r"\\\1", html.escape(" ".join(text.split()), quote=False))


def _table(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(map(_plain, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def read_table(path: Path) -> list[list[str]]:
    return list(csv.reader(io.StringIO(path.read_text("utf-8", "replace")))) or [[]]


def write_ledger(out: Path, reports: Reports, inputs: Sequence[Path], overwrite: bool) -> None:
    rows = [[name, *row] for name, manifest in reports.items() for row in ledger_rows(manifest)]
    merged = [[row[0][:2], *row[1:5], ": ".join(filter(None, row[5:]))] for row in rows]
    parts = [_MARK, "# Reproduction ledger", tally(reports), _table([["chapter", *COLUMNS[:-1]], *merged])]
    for name, manifest in reports.items():
        parts.append(f"## {_plain(manifest['title'])}")
        for entry in manifest["entries"]:
            file = f"{name}/{entry['file']}"
            parts += [
                _table(read_table(out / file)) if file.endswith(".csv") else f"![]({file})",
                f"*{_plain(entry['caption'])}*",
            ]
    with _outputs(out, inputs, overwrite) as files:
        files.stage(out / "ledger.csv").write_bytes(csv_bytes([["chapter", *COLUMNS], *rows]))
        files.stage(out / "README.md").write_bytes("\n\n".join(parts).encode() + b"\n")

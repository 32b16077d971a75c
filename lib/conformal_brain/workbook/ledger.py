"""The reproduction ledger: every chapter's rows in one table, as CSV and as a page for a git host."""

import csv
import html
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import FileFormatError
from ..io.files import write_bytes
from ..io.tables import csv_bytes
from .manifest import MANIFEST, read_manifest

COLUMNS = ("item", "paper", "ours", "data", "verdict", "reason")
_MARK = "<!-- Written by `conformal-brain reproduce`; edits are lost. -->"
Reports = dict[str, dict[str, Any]]


def read_reports(out: Path) -> Reports:
    return {file.parent.name: read_manifest(file.parent) for file in sorted(out.glob(f"[!.]*/{MANIFEST}"))}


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


def require_replaceable(out: Path) -> None:
    for name, start in (("README.md", _MARK), ("ledger.csv", "chapter,item,")):
        if (out / name).exists() and not (out / name).read_bytes().startswith(start.encode()):
            raise FileFormatError(f"{out / name} is not a report of ours and would be lost. Choose another --out.")


def _plain(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$])", r"\\\1", html.escape(" ".join(text.split()), quote=False))


def _table(rows: Sequence[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(map(_plain, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def read_table(path: Path) -> list[list[str]]:
    return list(csv.reader(path.read_text("utf-8").splitlines()))


def write_ledger(out: Path, reports: Reports) -> None:
    rows = [[name, *row] for name, manifest in reports.items() for row in ledger_rows(manifest)]
    write_bytes(out / "ledger.csv", csv_bytes([["chapter", *COLUMNS], *rows]))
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
    write_bytes(out / "README.md", "\n\n".join(parts).encode() + b"\n")

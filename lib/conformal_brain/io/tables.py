"""Tables of numbers as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..errors import FileFormatError

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan|inf)", re.I)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]

    def number(self, column: int) -> float:
        cell = self.cells[column] if column < len(self.cells) else ""
        if not is_number(cell):
            raise FileFormatError(
                f"line {self.line}, column {column + 1} holds {cell!r} where a number belongs. "
                "Write it plainly, as in -12.5, or remove the line."
            )
        return float(cell.replace(",", "."))


def read_rows(text: str, numbers: int) -> list[Row]:
    """The rows that are not empty, split by whichever separator gives most of them at least so many numbers."""
    text = re.sub(r'\A"?sep=.*', "", text)
    candidates = []
    for separator in "\t;|, ":
        source = text.replace("\t", " ") if separator == " " else text
        reader = csv.reader(io.StringIO(source), delimiter=separator, skipinitialspace=True)
        rows = [Row(reader.line_num, [cell.strip().lstrip("'") for cell in cells]) for cells in reader]
        candidates.append([row for row in rows if any(row.cells) and not row.cells[0].startswith("#")])
    return max(candidates, key=lambda rows: sum(sum(map(is_number, row.cells)) >= numbers for row in rows))


def as_text(cell: object) -> object:
    """A cell that a spreadsheet will not run: text that starts as a formula does gets an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) and not is_number(cell) else cell


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([as_text(cell) for cell in row] for row in rows)
    return buffer.getvalue().encode()

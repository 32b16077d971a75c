"""Reading and writing tables of text, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import FileFormatError

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan|inf)", re.I)
_MISSING = re.compile(r"|na|n/a|<na>|null|none|#n/a|#nv|#(div/0|num|value|ref)!", re.I)
_FORMULA_STARTS = tuple("=+-@\t\r'")
_SEPARATORS = "\t;|, "
"""In order of preference. Commas and spaces come last, since they also occur inside cells."""
_SAMPLE_LINES = 10_000
"""In a longer table, about this many evenly spaced lines decide the separator."""
ONE_COLUMN = "\x1f"
"""A separator that no table contains, so that each line stays one cell."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_missing(cell: str) -> bool:
    """Whether the cell is one of the ways in which R, pandas and spreadsheets write that there is no value."""
    return bool(_MISSING.fullmatch(cell))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    quoted: bool = False
    """Whether the line starts with a quotation mark."""

    @property
    def commented(self) -> bool:
        return self.cell(0).startswith("#") and not is_missing(self.cell(0))

    @property
    def words(self) -> list[str]:
        """The cells of a header, without the # that may open it."""
        if not self.commented:
            return self.cells
        return [self.cells[0].lstrip("# "), *self.cells[1:]]

    @property
    def count_of_numbers(self) -> int:
        return sum(map(is_number, self.cells))

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> float:
        if not is_number(cell := self.cell(column)):
            raise FileFormatError(
                f"line {self.line}, column {column + 1} holds {cell!r} where a number belongs. "
                "Write it plainly, as in -12.5, or remove the line."
            )
        return float(cell.replace(",", "."))


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    """Every line, also the empty ones and the comments."""
    separator: str

    def data(self, columns: Sequence[int], after: int = 0) -> list[Row]:
        """The rows below line `after` that are neither empty nor comments; `columns` are those that hold numbers."""
        kept = []
        for row in self.rows:
            if row.line <= after or not any(row.cells):
                continue
            if row.commented:
                if not all(k < len(row.cells) and is_number(row.words[k]) for k in columns):
                    continue
                if 0 in columns or not (row.quoted or row.cells[0][1:2].isdigit()):
                    raise FileFormatError(
                        f"line {row.line} starts with # and holds coordinates, so it could be a comment or a landmark. "
                        "Delete the line, or put its name in quotation marks."
                    )
            kept.append(row)
        return kept


def _plain(cell: str) -> str:
    """A cell without the apostrophe by which a spreadsheet, or `as_text`, marks it as text and not a formula."""
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and (cell[1:].startswith(_FORMULA_STARTS) or is_number(cell[1:])) else cell


def _has_text(row: Row) -> bool:
    return any(row.cells)


def _separator(text: str, is_record: Callable[[Row], bool]) -> str:
    """The first separator that gives more than half as many records as the best one does."""
    unquoted = re.sub(r'"([^"\n]*)"', lambda quoted: re.sub(f"[{_SEPARATORS}]", "", quoted[1]), text)
    lines, counts = unquoted.split("\n"), {}
    lines = lines[:: 1 + len(lines) // _SAMPLE_LINES]
    for separator in _SEPARATORS:
        rows = (line.split(None if separator == " " else separator) for line in lines if separator in line)
        counts[separator] = sum(len(row) > 1 and is_record(Row(0, list(map(_plain, row)))) for row in rows)
    return next((separator for separator, count in counts.items() if 2 * count > max(counts.values())), ONE_COLUMN)


def read_table(text: str, is_record: Callable[[Row], bool] = _has_text, separator: str | None = None) -> Table:
    """Split text into rows and cells. Excel's opening `sep=` line counts as a comment.

    `is_record` says whether a row looks like one of the expected data. It is used to find the separator.
    """
    separator = separator or _separator(text, is_record)
    text = re.sub(r'\A"?sep=.*', "#", text)
    text = re.sub(r"(?m)^ *#.*", lambda line: line[0].replace('"', "") if line[0].count('"') % 2 else line[0], text)
    if separator == " ":
        text = re.sub(r"(?m)^ *(#*) *| +$", r"\1", text.replace("\t", " "))
    lines, rows, line = text.split("\n"), [], 1
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if any("\n" in cell for cell in cells) and '"' not in lines[reader.line_num - 1]:
                raise FileFormatError(f"line {line} opens a quotation mark that is never closed. Remove it.")
            rows.append(Row(line, [_plain(cell) for cell in cells], lines[line - 1].lstrip().startswith('"')))
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileFormatError(f"from line {line} on it is no table of text. Save it as CSV.") from error
    return Table(rows, separator)


def as_text(cell: object) -> object:
    """A cell that a spreadsheet will not run: text that starts as a formula does gets an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) and not is_number(cell) else cell


def csv_bytes(rows: Iterable[Sequence[object]], separator: str = ",") -> bytes:
    """A row that starts with # is quoted, so that it is no comment."""
    buffer = io.StringIO()
    plain = csv.writer(buffer, delimiter=separator, lineterminator="\n")
    quoting = csv.writer(buffer, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        (quoting if len(row) and str(row[0]).startswith("#") else plain).writerow([as_text(cell) for cell in row])
    return buffer.getvalue().encode()


def frame_bytes(table: Any) -> bytes:
    """A DataFrame as CSV, with empty cells where values are missing."""
    return csv_bytes([list(table), *table.astype(object).where(table.notna(), "").itertuples(index=False)])

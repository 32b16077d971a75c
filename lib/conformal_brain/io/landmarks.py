"""Landmark files: CSV and TSV, Slicer's .fcsv and .mrk.json, FreeSurfer labels. All are read into RAS."""

import csv
import json
import re
import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .._base import Array
from ..errors import ConformalBrainWarning, FileFormatError
from ..mesh.points import SurfacePoints
from .files import PathLike, decode, ending, read_bytes, reading, write_bytes
from .neuro import read_label
from .tables import Row, csv_bytes, is_number, read_rows

_LPS = np.array([-1.0, -1.0, 1.0])
_NAME_COLUMNS = ("name", "label", "landmark", "sulcus", "curve")
Named = list[tuple[str, Array]]


def _slicer_json(text: str, stem: str) -> Named:
    found = []
    markups = json.loads(text)["markups"]
    for k, markup in enumerate(markups):
        turn = _LPS if markup.get("coordinateSystem", "LPS") == "LPS" else 1.0
        curve = markup.get("name") or (stem if len(markups) == 1 else f"{stem}_{k + 1}")
        for point in markup.get("controlPoints", []):
            if point.get("positionStatus", "defined") == "defined":
                name = point.get("label", "") if markup.get("type", "Fiducial") == "Fiducial" else curve
                found.append((name, np.array(point["position"], float) * turn))
    return found


def _slicer_csv(text: str) -> Named:
    system = re.search(r"CoordinateSystem\s*=\s*(\w+)", text)
    if system and system[1] not in ("0", "1", "RAS", "LPS"):
        raise FileFormatError(f"its coordinate system is {system[1]}, not RAS or LPS. Save it again from Slicer.")
    turn = _LPS if system and system[1] in ("1", "LPS") else 1.0
    declared = re.search(r"#\s*columns\s*=\s*([^\"\n]*)", text)
    columns = re.split(r"\s*[,;\t]\s*", declared[1].strip()) if declared else ["label", "x", "y", "z"]
    name = columns.index("label")
    return [
        ("".join(row.cells[name : name + 1]), np.array([row.number(columns.index(axis)) for axis in "xyz"]) * turn)
        for row in read_rows(text, 3)
    ]


def _heading(row: Row) -> tuple[list[int], int | None, Array | float] | None:
    """If the row names three coordinates: their columns, that of the names, and the turn to RAS."""
    words = [re.sub(r"[\s_]*[(\[]?mm[)\]]?$", "", cell.lower()) for cell in row.cells]
    for axes, turn in (("xyz", 1.0), ("ras", 1.0), ("lps", _LPS)):
        if all(axis in words for axis in axes):
            if any(words.count(axis) > 1 for axis in axes):
                raise FileFormatError(f"line {row.line} names a coordinate twice. Keep one column for each.")
            name = next((words.index(word) for word in _NAME_COLUMNS if word in words), None)
            return [words.index(axis) for axis in axes], name, turn  # type: ignore[return-value]
    return None


def _table(text: str) -> Named:
    rows = read_rows(text, 3)
    first = next((k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 3), None)
    if first is None:
        raise FileFormatError("no line holds three numbers. Give one landmark a line: name, x, y, z.")
    headed = next(((k, found) for k, row in enumerate(rows[:first]) if (found := _heading(row))), None)
    name: int | None = None
    if headed:
        title, (columns, name, turn) = rows[headed[0]], headed[1]
        body = [row for row in rows[headed[0] + 1 :] if row.cells != title.cells]
        for row in body:
            if any(row.cells[len(title.cells) :]):
                raise FileFormatError(
                    f"line {row.line} has more cells than the header. With decimal commas, part cells by semicolons."
                )
    else:
        first = next(k for k, row in enumerate(rows) if sum(map(is_number, row.cells)) >= 2)
        body, columns, turn = rows[first:], [k for k, cell in enumerate(rows[first].cells) if is_number(cell)], 1.0
        for row in body:
            if (count := sum(map(is_number, row.cells))) != 3:
                raise FileFormatError(
                    f"line {row.line} holds {count} numbers, so its coordinates are unclear. Add a header line with "
                    "x, y and z; with decimal commas, separate cells by semicolons."
                )
    if name is None:
        name = next((k for k, cell in enumerate(body[0].cells) if cell and not is_number(cell)), None)
    return [
        ("" if name is None else "".join(row.cells[name : name + 1]), np.array([row.number(k) for k in columns]) * turn)
        for row in body
    ]


def _read(path: PathLike) -> Named:
    with reading(path) as file:
        text, stem = decode(read_bytes(file)).strip("\n"), Path(file.name.removesuffix(".gz")).stem.removesuffix(".mrk")
        if text.lstrip().startswith("{"):
            found = _slicer_json(text, stem)
        elif ending(file) == ".label" or text.startswith("#!ascii label"):
            found = [(re.sub(r"^[lr]h\.", "", stem), point) for point in read_label(text)[1]]
        elif re.search(r"^\W*# *(Markups fiducial|Fiducial List|columns *=)", text, re.M):
            found = _slicer_csv(text)
        else:
            try:
                found = _table(text)
            except csv.Error as error:
                raise FileFormatError("it is no table of text. Save it as CSV.") from error
        if not found:
            raise FileFormatError("it holds no landmark. Place some, and save it again.")
        for k, (name, point) in enumerate(found, 1):
            if point.shape != (3,) or not np.isfinite(point).all():
                raise FileFormatError(f"point {k} ({name!r}) lacks three finite coordinates. Complete or remove it.")
        if found[-1][0].lower() in ("total", "sum", "mean", "average"):
            raise FileFormatError(f"its last row, {found[-1][0]!r}, sums up the others. Remove or rename it.")
    return [(unicodedata.normalize("NFKC", name).strip(" \0"), point) for name, point in found]


def read_points(path: PathLike) -> Array:
    """(k, 3) the landmarks of a file in its order, in RAS millimetres."""
    return np.array([point for _, point in _read(path)])


def read_landmarks(path: PathLike) -> dict[str, Array]:
    """The landmarks by name, each (k, 3). Rows that share a name are a curve; rows without one are numbered."""
    named: dict[str, list[Array]] = {}
    for k, (name, point) in enumerate(_read(path)):
        named.setdefault(name or str(k + 1), []).append(point)
    spellings: dict[str, str] = {}
    for name in named:
        if (first := spellings.setdefault(name.casefold().rstrip("."), name)) != name:
            message = f"{path}: {first!r} and {name!r} are read as two landmarks. Spell them alike if they are one."
            warnings.warn(message, ConformalBrainWarning, 2)
    return {name: np.array(points) for name, points in named.items()}


def write_landmarks(path: PathLike, landmarks: Mapping[str, SurfacePoints | Array]) -> None:
    """Write points or curves as CSV with the columns name, x, y, z."""
    rows: list[list[object]] = [["name", "x", "y", "z"]]
    for name, curve in landmarks.items():
        points = curve.points if isinstance(curve, SurfacePoints) else np.atleast_2d(curve)
        rows += [[name, *point] for point in points.tolist()]
    write_bytes(path, csv_bytes(rows))

"""Values and labels with one row for each vertex."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from ..errors import FileFormatError
from . import neuro
from .binary_meshes import mz3_values
from .files import PathLike, decode, ending, read_bytes, reading, write_bytes
from .tables import csv_bytes, is_number, read_rows


def _column(text: str) -> Array:
    rows = read_rows(text, 1)
    first = next((k for k, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if first is None:
        raise FileFormatError("it holds no numbers. Give GIFTI, curv, annot, label, MZ3, or one number a line.")
    for row in rows[first:]:
        if any(row.cells[1:]):
            raise FileFormatError(f"line {row.line} has several cells. Keep one column, with one line for each vertex.")
    values = np.array([row.number(0) for row in rows[first:]])
    return values.astype(np.int64) if all(row.cells[0].lstrip("+-").isdigit() for row in rows[first:]) else values


def read_vertex_data(path: PathLike) -> Array:
    """(n,) values as floats or labels as integers; (n, k) for a GIFTI with several maps; ids for a .label.

    It reads GIFTI, FreeSurfer's curv, annot and label, MZ3, and text with one number a line.
    """
    with reading(path) as file:
        data = read_bytes(file)
        start = decode(data[:4000]).lstrip()
        if "<GIFTI" in start:
            values = neuro.gifti_values(data, file)
            return values.astype(float if values.dtype.kind == "f" else np.int64)
        if neuro.is_curv(data):
            return neuro.read_curv(data)
        if data[:3] in (neuro.TRIANGLE_MAGIC, neuro.QUAD_MAGIC):
            raise FileFormatError("this FreeSurfer file is a surface. Use cb.read_mesh.")
        if ending(file) == ".annot" or data[4:8] == bytes(4):
            return neuro.read_annot(data)
        if ending(file) == ".label" or start.startswith("#!ascii label"):
            return neuro.read_label(decode(data))[0]
        return mz3_values(data) if data.startswith(b"MZ") else _column(decode(data))


def write_vertex_data(path: PathLike, values: ArrayLike) -> None:
    """Write (n,) values or labels as GIFTI (.gii), as text (.csv, .txt), or under any other name as FreeSurfer curv."""
    array, suffix = np.asarray(values), ending(path)
    if array.ndim != 1 or array.dtype.kind not in "biuf" or suffix in (".annot", ".label", ".mz3"):
        raise FileFormatError(
            f"{path} was not written. Give one number for each vertex, and a .gii, .csv or curv name."
        )
    if suffix in (".csv", ".txt"):
        write_bytes(path, csv_bytes((array + 0)[:, None].tolist()))
    else:
        write_bytes(path, neuro.gifti_value_bytes(array) if suffix == ".gii" else neuro.curv_bytes(array))

"""GIFTI and FreeSurfer files, through nibabel, with their headers checked first."""

import io
import re
import struct
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nibabel import freesurfer, gifti
from nibabel.gifti.parse_gifti_fast import GiftiImageParser

from .._base import Array
from ..errors import ConformalBrainWarning, FileFormatError
from ..mesh.core import Mesh
from .files import decode, numbers, require_counts, rows_of

TRIANGLE_MAGIC, CURV_MAGIC, QUAD_MAGIC = b"\xff\xff\xfe", b"\xff\xff\xff", b"\xff\xff\xfd"
_POINTSET, _TRIANGLE = "NIFTI_INTENT_POINTSET", "NIFTI_INTENT_TRIANGLE"

# FreeSurfer's volume geometry, and the names under which it writes the same numbers into GIFTI.
_GEOMETRY = {
    "volume": ("VolGeomWidth", "VolGeomHeight", "VolGeomDepth"),
    "voxelsize": ("VolGeomXsize", "VolGeomYsize", "VolGeomZsize"),
    **{f"{axis}ras": tuple(f"VolGeom{axis.upper()}_{side}" for side in "RAS") for axis in "xyzc"},
}


def _through_file(read: Callable[..., Any], data: bytes, **options: Any) -> Any:
    """nibabel's FreeSurfer readers take only names, and remark on every file without volume geometry."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (Path(folder) / "file").write_bytes(data)
        return read(Path(folder) / "file", **options)


def _written(write: Callable[[Path], Any]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder) / "file")
        return (Path(folder) / "file").read_bytes()


def _gifti(data: bytes, path: Path) -> Any:
    text = re.sub(r"^<\?xml.*?\?>", "", decode(data).lstrip())
    for size in re.findall(r'Dim\d\s*=\s*["\'](-?\d+)', text):
        require_counts(0, int(size), 0, 0)
    stream = io.BytesIO(text.encode())
    stream.name = str(path)  # external arrays are looked for beside it
    parser = GiftiImageParser(mmap=False)
    parser.parse(fptr=stream)
    return parser.img


def read_gifti(data: bytes, path: Path) -> Mesh:
    image = _gifti(data, path)
    points, faces = image.get_arrays_from_intent(_POINTSET), image.get_arrays_from_intent(_TRIANGLE)
    if not points or not faces:
        raise FileFormatError("this GIFTI holds no surface. If it holds values or labels, use cb.read_vertex_data.")
    notes, metadata = dict(points[0].meta), {}
    if all(name in notes for names in _GEOMETRY.values() for name in names):
        metadata["volume_geometry"] = {key: [float(notes[name]) for name in names] for key, names in _GEOMETRY.items()}
    if "AnatomicalStructurePrimary" in notes:
        metadata["structure"] = notes["AnatomicalStructurePrimary"]
    mesh = Mesh(points[0].data.reshape(-1, 3), faces[0].data.reshape(-1, 3), metadata, _excerpt=True)
    if mesh.dangling.any():
        message = f"{path}: {mesh.dangling.sum():,} faces name vertices that the file lacks. Drop them with cb.repair."
        warnings.warn(message, ConformalBrainWarning, 4)
    return mesh


def gifti_values(data: bytes, path: Path) -> Array:
    image = _gifti(data, path)
    other = [
        a for intent in (_POINTSET, _TRIANGLE, "NIFTI_INTENT_NODE_INDEX") for a in image.get_arrays_from_intent(intent)
    ]
    if image.get_arrays_from_intent("NIFTI_INTENT_NODE_INDEX"):
        raise FileFormatError("this GIFTI has values for some vertices only. Save it with one for each vertex.")
    columns = [array.data for array in image.darrays if not any(array is skip for skip in other)]
    if not columns:
        raise FileFormatError("this GIFTI holds no per-vertex data. If it is a surface, use cb.read_mesh.")
    table = np.column_stack(columns)
    return table[:, 0] if table.shape[1] == 1 else table


def gifti_bytes(mesh: Mesh) -> bytes:
    geometry = mesh.metadata.get("volume_geometry", {})
    notes = {name: f"{value:.9g}" for key in geometry for name, value in zip(_GEOMETRY[key], geometry[key])}
    for key, name in (("structure", "AnatomicalStructurePrimary"), ("geometric_type", "GeometricType")):
        if key in mesh.metadata:
            notes[name] = mesh.metadata[key]
    points = gifti.GiftiDataArray(mesh.vertices.astype(np.float32), _POINTSET, meta=notes)
    return gifti.GiftiImage(darrays=[points, gifti.GiftiDataArray(mesh.faces.astype(np.int32), _TRIANGLE)]).to_bytes()


def gifti_value_bytes(values: Array) -> bytes:
    if values.dtype.kind == "f":
        columns = values.astype(np.float32).reshape(len(values), -1).T
        return gifti.GiftiImage(
            darrays=[gifti.GiftiDataArray(c.copy(), "NIFTI_INTENT_SHAPE") for c in columns]
        ).to_bytes()
    table = gifti.GiftiLabelTable()
    for key in np.unique(values).astype(int).tolist():
        red, green, blue = np.random.default_rng(abs(key)).uniform(0.2, 1, 3).round(3)
        label = gifti.GiftiLabel(key, red, green, blue, float(key != 0))
        label.label = str(key)  # type: ignore[attr-defined]
        table.labels.append(label)
    array = gifti.GiftiDataArray(values.astype(np.int32), "NIFTI_INTENT_LABEL")
    return gifti.GiftiImage(labeltable=table, darrays=[array]).to_bytes()


def is_curv(data: bytes) -> bool:
    """A curv file starts as the oldest surfaces do; its length tells them apart."""
    return data[:3] == CURV_MAGIC and data[11:15] == b"\0\0\0\1" and data[3] == 0


def read_freesurfer(data: bytes) -> Mesh:
    if is_curv(data):
        raise FileFormatError("this FreeSurfer file holds per-vertex values, not a surface. Use cb.read_vertex_data.")
    if data[:3] == TRIANGLE_MAGIC:
        start = data.index(b"\n", data.index(b"\n") + 1) + 1
        n, m = struct.unpack_from(">ii", data, start)
        require_counts(n, m, start + 8 + 12 * (n + m), len(data))
    else:
        n, m = int.from_bytes(data[3:6]), int.from_bytes(data[6:9])
        require_counts(n, m, 9 + 6 * n + 12 * m, len(data))
    vertices, faces, info = _through_file(freesurfer.read_geometry, data, read_metadata=True)
    valid = "cras" in info and info["valid"].startswith("1")
    return Mesh(vertices, faces, {"volume_geometry": {key: info[key].tolist() for key in _GEOMETRY}} if valid else {})


def freesurfer_bytes(mesh: Mesh) -> bytes:
    info = None
    if geometry := mesh.metadata.get("volume_geometry"):
        info = {"head": [2, 0, 20], "valid": "1  # volume info valid", "filename": "unknown", **geometry}
        info["volume"] = [int(size) for size in geometry["volume"]]
    stamp = "created by conformal-brain"
    return _written(lambda path: freesurfer.write_geometry(path, mesh.vertices, mesh.faces, stamp, info))


def read_curv(data: bytes) -> Array:
    n, m = struct.unpack_from(">ii", data, 3)
    require_counts(n, m, 15 + 4 * n, len(data))
    return _through_file(freesurfer.read_morph_data, data).astype(float)


def curv_bytes(values: Array) -> bytes:
    return _written(lambda path: freesurfer.write_morph_data(path, values))


def read_annot(data: bytes) -> Array:
    """Each vertex's row in the colour table; -1 where it has none."""
    n = int.from_bytes(data[:4], signed=True)
    require_counts(n, 0, 16 + 8 * n, len(data))
    version, entries = struct.unpack_from(">ii", data, 8 + 8 * n)
    require_counts(n, max(version, entries), 0, 0)
    colours, table, _ = _through_file(freesurfer.read_annot, data, orig_ids=True)
    row = {int(colour): k for k, colour in reversed(list(enumerate(table[:, 4]))) if colour}
    return np.array([row.get(colour, -1) for colour in colours.tolist()])


def read_label(text: str) -> tuple[Array, Array]:
    """The vertex ids and the positions in a FreeSurfer label."""
    rows = rows_of(text)
    n = int(rows[0][0])
    require_counts(n, 0, 1 + n, len(rows))
    table = numbers([row[:4] for row in rows[1 : 1 + n]]).reshape(n, 4)
    return table[:, 0].astype(np.int64), table[:, 1:]

"""PLY and STL through trimesh, with their headers checked first; Surf Ice's MZ3; BrainSuite's DFS."""

import io
import re
import struct

import numpy as np

from .._base import Array
from ..errors import FileFormatError
from ..mesh.core import Mesh
from .files import decode, numbers, require_counts
from .text_meshes import triangulated


def read_ply(data: bytes) -> Mesh:
    from trimesh.exchange.ply import load_ply

    text = b"format binary" not in data[:200]
    if text:
        lines = [" ".join(row) for line in decode(data).split("\n") if (row := line.split())]
        data = "\n".join([*lines, ""]).encode("ascii", "replace")
    header, _, body = data.partition(b"end_header")
    counts = {name: int(count) for name, count in re.findall(rb"element (\w+) (-?\d+)", header)}
    n, m = counts.get(b"vertex", 0), counts.get(b"face", 0)
    needed, present = (sum(counts.values()) + 1, body.count(b"\n")) if text else (3 * n + 4 * m, len(body))
    require_counts(n, m, needed, present)
    found = load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
    faces = np.asarray(found.get("faces", []))
    require_counts(n, m, m, len(faces))
    return Mesh(found["vertices"], faces if faces.shape[1:] == (3,) else triangulated(list(faces)))


def is_binary_stl(data: bytes) -> bool:
    return len(data) > 84 and len(data) == 84 + 50 * int.from_bytes(data[80:84], "little")


def read_stl(data: bytes) -> Mesh:
    """STL repeats each corner, so equal points are welded; they are numbered as they first appear."""
    from trimesh.exchange.stl import load_stl_binary

    if is_binary_stl(data):
        corners = load_stl_binary(io.BytesIO(data))["vertices"]
    elif "endsolid" in (text := decode(data).lower()):
        corners = numbers([list(found) for found in re.findall(r"vertex\s+(\S+)\s+(\S+)\s+(\S+)", text)])
    else:
        raise FileFormatError("it is truncated, or its header gives a wrong count of faces. Export or copy it again.")
    _, first, place = np.unique(corners + 0.0, axis=0, return_index=True, return_inverse=True)
    return Mesh(corners[np.sort(first)], np.argsort(np.argsort(first))[place].reshape(-1, 3))


def trimesh_bytes(mesh: Mesh, kind: str) -> bytes:
    from trimesh import Trimesh

    data = Trimesh(mesh.vertices, mesh.faces, process=False).export(file_type=kind)
    if not isinstance(data, bytes):
        raise FileFormatError(f"trimesh wrote no binary {kind}. Choose another format.")
    # Slicer takes a model for LPS unless its header says otherwise.
    return (
        b"SPACE=RAS".ljust(80) + data[80:]
        if kind == "stl"
        else data.replace(b"element", b"comment SPACE=RAS\nelement", 1)
    )


def _faces_then_vertices(data: bytes, start: int, n: int, m: int, order: str = "<") -> Mesh:
    require_counts(n, m, start + 12 * (n + m), len(data))
    faces = np.frombuffer(data, f"{order}i4", 3 * m, start)
    return Mesh(np.frombuffer(data, f"{order}f4", 3 * n, start + 12 * m).reshape(n, 3), faces.reshape(m, 3))


def read_mz3(data: bytes) -> Mesh:
    holds, m, n, skip = struct.unpack_from("<HIII", data, 2)
    if holds & 3 != 3:
        raise FileFormatError("this MZ3 holds per-vertex data but no surface. Read it with cb.read_vertex_data.")
    return _faces_then_vertices(data, 16 + skip, n, m)


def mz3_values(data: bytes) -> Array:
    """The first scalar map, which follows any faces, vertices and colours."""
    holds, m, n, skip = struct.unpack_from("<HIII", data, 2)
    if not holds & 24:
        raise FileFormatError("this MZ3 holds no per-vertex values. Read it with cb.read_mesh.")
    start, size = 16 + skip + 12 * m * (holds & 1) + 6 * n * (holds & 2) + n * (holds & 4), 8 if holds & 16 else 4
    require_counts(n, m, start + size * n, len(data))
    return np.frombuffer(data, f"<f{size}", n, start).astype(float)


def read_dfs(data: bytes) -> Mesh:
    order = ">" if data.startswith(b"DFS_BE") else "<"
    start, _, _, m, n = struct.unpack_from(f"{order}5i", data, 12)
    return _faces_then_vertices(data, start, n, m, order)

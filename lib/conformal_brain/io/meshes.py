"""Reading and writing meshes in whichever format a file has."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import FileFormatError, require_choice
from ..mesh.core import Mesh
from . import binary_meshes, neuro, text_meshes
from .files import PathLike, decode, ending, read_bytes, reading, write_bytes
from .vtk_meshes import read_vtk

_TEXT_FORMATS = (  # a mark in the first lines, the endings that stand in for it, and the parser
    (r"^\s*(ST)?C?N?OFF\b", (), text_meshes.read_off),
    (r"\A\s*P\s+[\d.]+\s", (), text_meshes.read_mni),
    (r"^\s*Vertex\s+\d", (".m",), text_meshes.read_m),
    (r"^\s*v\s+\S+\s+\S+\s+\S", (".obj",), text_meshes.read_obj),
    (r"\A\s*#!ascii version", (".asc", ".srf"), text_meshes.read_asc),
    (r"(?!)", (".byu", ".g"), text_meshes.read_byu),
)
_WRITERS: dict[str, Callable[[Mesh], bytes]] = {
    "gifti": neuro.gifti_bytes,
    "freesurfer": neuro.freesurfer_bytes,
    "obj": text_meshes.obj_bytes,
    "off": text_meshes.off_bytes,
    "ply": partial(binary_meshes.trimesh_bytes, kind="ply"),
    "stl": partial(binary_meshes.trimesh_bytes, kind="stl"),
}
_FREESURFER_ENDINGS = {"", ".white", ".pial", ".sphere", ".reg", ".inflated", ".orig", ".smoothwm", ".surf"}
_READ_ONLY = {".vtk", ".vtp", ".byu", ".mz3", ".dfs", ".m", ".asc"}


def _parse(data: bytes, path: Path) -> Mesh:
    start, suffix = decode(data[:4000]).lstrip(), ending(path)
    if data[:3] in (neuro.TRIANGLE_MAGIC, neuro.CURV_MAGIC, neuro.QUAD_MAGIC):
        return neuro.read_freesurfer(data)
    if binary_meshes.is_binary_stl(data) or start.lower().startswith("solid"):
        return binary_meshes.read_stl(data)
    if "<GIFTI" in start:
        return neuro.read_gifti(data, path)
    if start.startswith("# vtk") or "<VTKFile" in start:
        return read_vtk(data)
    if start.startswith("ply"):
        return binary_meshes.read_ply(data)
    if data.startswith((b"DFS_LE", b"DFS_BE")):
        return binary_meshes.read_dfs(data)
    if data.startswith(b"MZ"):
        return binary_meshes.read_mz3(data)
    if suffix == ".label":
        raise FileFormatError("a FreeSurfer label is no surface. Use cb.read_vertex_data or cb.read_points.")
    if suffix in (".nii", ".mgz", ".mgh"):
        raise FileFormatError("this is an image, not a surface. Use cb.extract_surface, or `conformal-brain surface`.")
    parsers = [parse for mark, _, parse in _TEXT_FORMATS if re.search(mark, start, re.M)]
    parsers += [parse for _, endings, parse in _TEXT_FORMATS if suffix in endings]
    if parsers:
        return parsers[0](decode(data))
    if suffix == ".stl":
        return binary_meshes.read_stl(data)
    raise FileFormatError(
        "its content is no surface that we know. Save it as GIFTI, FreeSurfer, OBJ, PLY, STL, OFF, VTK, VTP, BYU, "
        "MZ3, DFS or .m."
    )


def read_mesh(path: PathLike, space: str = "ras") -> Mesh:
    """Read a surface of any topology, in the file's vertex order. Polygons become triangles; only STL is welded.

    With `space="ras"` the coordinates are the file's, turned to RAS if it says SPACE=LPS as Slicer's do.
    "scanner" also adds FreeSurfer's c_ras offset, and "file" changes nothing.
    """
    require_choice("space", space, ("ras", "scanner", "file"))
    with reading(path) as file:
        data = read_bytes(file)
        mesh = _parse(data, file)
    # Slicer's VTP holds the word as character codes.
    lps = "SPACE=LPS" in decode(data[:2000]) or re.search(rb'Name="SPACE"[^>]*>\s*76 80 83', data[:2000])
    if space != "file" and lps:
        mesh = mesh.moved(mesh.vertices * (-1, -1, 1))
    if space == "scanner" and (geometry := mesh.metadata.get("volume_geometry")):
        metadata = {**mesh.metadata, "volume_geometry": {**geometry, "cras": [0.0, 0.0, 0.0]}}
        mesh = Mesh(mesh.vertices + geometry["cras"], mesh.faces, metadata)
    return mesh


def mesh_format(path: PathLike) -> str:
    """The format in which a file of this name is written."""
    suffix = ending(path)
    if suffix == ".gii" or suffix[1:] in _WRITERS:
        return "gifti" if suffix == ".gii" else suffix[1:]
    if suffix in _FREESURFER_ENDINGS or (Path(path).name[:3].lower() in ("lh.", "rh.") and suffix not in _READ_ONLY):
        return "freesurfer"
    raise FileFormatError(
        f"{path}: no surface is written with the ending {suffix}. Use .gii, .obj, .ply, .stl, .off, "
        "or a FreeSurfer name such as lh.sphere."
    )


def write_mesh(path: PathLike, mesh: Mesh, format: str | None = None) -> None:
    """Write a surface in one step, so that a failure leaves any earlier file whole.

    `format` is "gifti", "freesurfer", "obj", "ply", "stl" or "off"; by default the name decides, and .gz compresses.
    OBJ and OFF keep every digit; the others store float32.
    """
    if not isinstance(mesh, Mesh):
        raise FileFormatError("write_mesh takes the path first and then a cb.Mesh.")
    format = format or mesh_format(path)
    require_choice("format", format, _WRITERS)
    if not np.isfinite(mesh.vertices).all():
        raise FileFormatError(f"{path} was not written: the mesh has NaN vertices. Mend it with cb.repair(mesh).")
    write_bytes(path, _WRITERS[format](mesh))


def write_sphere(path: PathLike, mesh: Mesh, points: np.ndarray, radius: float = 100.0) -> None:
    """Write a spherical map of `mesh` as FreeSurfer and Workbench expect one: about the origin, of radius 100."""
    write_mesh(path, Mesh(radius * points, mesh.faces, {**mesh.metadata, "geometric_type": "Spherical"}))

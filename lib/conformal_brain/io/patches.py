"""FreeSurfer's binary patch files: some vertices of a surface, at new positions."""

from pathlib import Path

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.files import PathLike
from ..errors import ConformalBrainError, FileFormatError
from ..mesh.core import Mesh
from ..mesh.spaces import as_map
from .files import checked_size, read_bytes, reading, write_bytes
from .names import not_written
from .vertex_data import read_overlay

MAGIC = b"\xff" * 4
_VERTEX = np.dtype([("number", ">i4"), ("position", ">f4", 3)])
"""A vertex's number counts from 1, and is negative on the boundary."""
_MOST = 0.8
"""The share of a patch that must fit the surface. A cut by hand leaves a few stray vertices."""


@validated
def read_patch(path: PathLike, surface: Mesh) -> Mesh:
    """Read a FreeSurfer patch, such as lh.full.flat.patch.3d.

    Parameters
    ----------
    path
        A binary patch, flat or not.
    surface
        The surface that it was cut from, which gives the triangles.

    Returns
    -------
    Mesh
        With all vertices of `surface`, and those of its faces whose three vertices are in the patch. The other
        vertices lie at the origin, and `.topology.used` is False for them.

    Raises
    ------
    FileFormatError
        If the file is no binary patch, or belongs to another surface.

    Examples
    --------
    >>> sheet = cb.datasets.sheet()
    >>> cb.io.write_patch("lh.flat.patch.3d", cb.flatten(sheet).flat)
    >>> cb.io.read_patch("lh.flat.patch.3d", sheet)
    Mesh(441 vertices, 800 faces)
    """
    with reading(path) as file:
        data = read_bytes(file, checked_size(file))
        if not data.startswith(MAGIC):
            raise FileFormatError("this is no binary FreeSurfer patch. Give one such as lh.full.flat.patch.3d.")
        rows = np.frombuffer(data, _VERTEX, int.from_bytes(data[4:8]), 8)
        ids, points = np.abs(rows["number"].astype(int)) - 1, np.zeros_like(surface.vertices)
        if not (len(ids) and ids.min() >= 0 and np.isfinite(rows["position"]).all()):
            raise ValueError("it has no vertices, or some without a number or a position")
        faces = surface.faces[np.isin(surface.faces, ids).all(1)]
        if ids.max() >= len(points) or not len(faces) or not _fits(rows["number"], Mesh(surface.vertices, faces)):
            raise FileFormatError("it was cut from another surface. Give one of the same person and hemisphere.")
    points[ids] = rows["position"]
    return Mesh(points, faces, as_map(surface.metadata, "Anatomical" if points[:, 2].any() else "Flat"))


def _fits(numbers: np.ndarray, patch: Mesh) -> bool:
    """Whether the faces use most of the vertices, and end at those that the file marks as its boundary, if any."""
    rim = np.flatnonzero(patch.topology.on_boundary)
    is_marked = np.isin(-1 - rim, numbers) | (numbers > 0).all()
    return patch.topology.used.sum() >= _MOST * len(numbers) and is_marked.sum() >= _MOST * len(rim)


@validated
def write_patch(path: PathLike, patch: Mesh) -> None:
    """Write a FreeSurfer patch, which freeview and pycortex open together with the surface.

    Parameters
    ----------
    path
        Such as lh.full.flat.patch.3d.
    patch
        A mesh with all vertices of the surface, such as the `.flat` of `cb.flat_map`. Those in a face are written.

    Raises
    ------
    FileFormatError
        If such a vertex is not finite, or the file cannot be written.
    """
    ids = np.flatnonzero(patch.topology.used)
    if not np.isfinite(patch.vertices[ids]).all():
        raise not_written(path, "the mesh has NaN vertices. Repair it with cb.repair(mesh).")
    rows = np.empty(len(ids), _VERTEX)
    rows["number"], rows["position"] = np.where(patch.topology.on_boundary[ids], -1 - ids, ids + 1), patch.vertices[ids]
    write_bytes(path, MAGIC + len(ids).to_bytes(4) + rows.tobytes())


def read_mask(path: PathLike, mesh: Mesh) -> Array:
    """(n,) the vertices of a FreeSurfer patch, or those that a label or a mask marks."""
    if Path(path).is_file() and read_bytes(Path(path), len(MAGIC)) == MAGIC:
        return read_patch(path, mesh).topology.used
    values = np.nan_to_num(read_overlay(path, mesh).values)
    if values.ndim > 1:
        raise ConformalBrainError(f"{path} holds several maps. Give one label or mask.")
    return values != 0

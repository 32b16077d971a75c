"""Finding a cohort's surfaces in a folder."""

import re
from pathlib import Path

from ..errors import FileFormatError
from .files import PathLike, ending

_ENDINGS = {".gii", ".obj", ".ply", ".stl", ".off", ".vtk", ".vtp", ".byu", ".mz3", ".dfs", ".m", ".asc"}
_NOT_SURFACES = re.compile(r"\.(label|shape|func|time)\.gii", re.I)
_RIGHT, _LEFT = (re.compile(rf"(?<![a-z])({words})(?![a-z])", re.I) for words in ("rh|right|hemi-R", "lh|left|hemi-L"))


def side_of(path: PathLike, default: str = "left") -> str:
    """The hemisphere that a file's name tells: by lh, rh, left, right, hemi-L or hemi-R."""
    name = Path(path).name
    return "right" if _RIGHT.search(name) else "left" if _LEFT.search(name) else default


def find_surfaces(
    folder: PathLike, hemisphere: str = "left", surface: str = "white"
) -> tuple[dict[str, Path], dict[str, str]]:
    """The files and the sides of a cohort by name, as `cb.average` takes them.

    From a FreeSurfer subjects directory it takes each subject's `surface` of `hemisphere` ("left", "right" or "both").
    From any other folder it takes every surface file, and `hemisphere` is the side where the name tells none.
    """
    root = Path(folder).expanduser()
    if not root.is_dir():
        raise FileFormatError(f"{folder}: no such folder. Check the path.")
    pattern = {"left": "l", "right": "r"}.get(hemisphere, "[lr]")
    files = {
        f"{path.parts[-3]}_{path.name[:2]}": path
        for path in sorted(root.glob(f"*/surf/{pattern}h.{surface}"))
        if not path.parts[-3].startswith("fsaverage")
    } or {
        path.name: path
        for path in sorted(root.iterdir())
        if ending(path) in {*_ENDINGS, f".{surface}"} and not _NOT_SURFACES.search(path.name) and path.name[0] != "."
    }
    if not files:
        raise FileFormatError(f"{folder} holds neither surface files nor SUBJECT/surf/?h.{surface}. Check the path.")
    return files, {name: side_of(path, "right" if hemisphere == "right" else "left") for name, path in files.items()}

"""Replacing a whole folder of results, or giving the reader a copy of the workbook."""

import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from ..datasets.store import bundled
from ..errors import FileFormatError
from ..io.files import PathLike


def require_ours(folder: Path, marker: str) -> None:
    """Refuse to replace a folder that has content but lacks the file that we always put there."""
    if folder.exists() and not (folder / marker).is_file() and (folder.is_file() or any(folder.iterdir())):
        raise FileFormatError(f"{folder} exists and holds something else. Move it away, or choose another --out.")


def replace_folder(folder: Path, files: Mapping[str, bytes], marker: str) -> None:
    """Make the folder hold just these files. The old one stays until the new one is complete."""
    require_ours(folder, marker)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".draft-") as scratch:
        new, old = Path(scratch) / "new", Path(scratch) / "old"
        for name, data in files.items():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            (new / name).write_bytes(data)
        try:
            if folder.exists():
                folder.rename(old)
            new.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)


def copy_workbook(folder: PathLike) -> Path:
    """Copy the notebooks, with solutions and sweeps, to FOLDER/notebooks."""
    target = Path(folder).expanduser() / "notebooks"
    if target.exists():
        raise FileFormatError(f"{target} already exists, and was left as it is. Choose another folder.")
    shutil.copytree(bundled("notebooks"), target, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    return target

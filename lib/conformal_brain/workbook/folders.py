"""The folders that the workbook writes: a run's report, and the reader's copy of the notebooks."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._runtime.files import PathLike
from .._runtime.fingerprint import bundled
from .._runtime.ownership import Outputs
from .._runtime.records import RECORDS
from ..errors import FileFormatError
from .kernels import EXECUTED
from .manifest import MANIFEST
from .recognition import report_files
from .words import input_paths

NOT_COMMITTED = (".html", ".ipynb", ".k3d")
"""The endings that .gitignore keeps out of reports/. These files differ from run to run."""


def input_files(runs: Iterable[Mapping[str, Any]]) -> list[Path]:
    """The files that the parameters of the runs name, or that lie in a folder that they name."""
    paths = {path for run in runs for path in input_paths(run).values()}
    return [file for path in paths for file in (path.glob("*") if path.is_dir() else [path])]


def report_outputs(folder: Path, inputs: Sequence[Path] = (), overwrite: bool = False) -> Outputs:
    """The writer of a report's folder. It replaces only files that we wrote."""
    return Outputs("report", folder, inputs, overwrite, report_files(folder), NOT_COMMITTED)


def require_rewritable(out: Outputs, folder: Path, names: Iterable[str], overwrite: bool) -> None:
    """Refuse a folder that holds only other people's files, or a file in the way that may not be replaced."""
    earlier = out.earlier()
    known = earlier or any((folder / name).exists() for name in RECORDS)
    if not known and not overwrite and any(folder.glob("[!.]*")):
        raise FileFormatError(f"{folder} exists and holds something else. Move it away, or choose another --out.")
    out.require_free([*(folder / name for name in names), *earlier])


def require_room_for_report(folder: Path, inputs: Sequence[Path], overwrite: bool) -> None:
    require_rewritable(report_outputs(folder, inputs, overwrite), folder, (MANIFEST, EXECUTED), overwrite)


def write_report(folder: Path, files: Mapping[str, bytes], inputs: Sequence[Path], overwrite: bool) -> None:
    """Replace the last run's files by this run's, leaving out the ownership records of its scratch folder."""
    with report_outputs(folder, inputs, overwrite) as out:
        for name, data in files.items():
            if name not in RECORDS:
                out.stage(folder / name).write_bytes(data)


def _without_outputs(notebook: Path) -> bytes:
    """A notebook without the outputs of any run, which could show answers."""
    content = json.loads(notebook.read_bytes())
    content["metadata"].pop("widgets", None)
    for cell in content["cells"]:
        if cell["cell_type"] == "code":
            cell.update(outputs=[], execution_count=None)
    return json.dumps(content, indent=1, ensure_ascii=False).encode() + b"\n"


def copy_workbook(folder: PathLike, solutions: bool = True) -> Path:
    """Copy the notebooks and the sweeps, with or without the worked solutions, to FOLDER/notebooks.

    The manual, to which they link, goes to FOLDER/docs, unless there is a folder of that name.
    """
    source, target = bundled("notebooks"), Path(folder).expanduser() / "notebooks"
    if os.path.lexists(target):
        raise FileFormatError(f"{target} already exists, and was left as it is. Choose another folder.")
    with Outputs("init", target) as out:
        for notebook in sorted([*source.glob("*.ipynb"), *source.glob("papers/*/*.ipynb")]):
            out.stage(target / notebook.relative_to(source)).write_bytes(_without_outputs(notebook))
        for name in ("sweeps", "solutions") if solutions else ("sweeps",):
            out.stage_tree(source / name, target / name)
        if not os.path.lexists(docs := target.with_name("docs")):
            out.stage_tree(bundled("docs"), docs)
    return target

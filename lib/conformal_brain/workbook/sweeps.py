"""Running one chapter over a grid of parameters and subjects."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from .._runtime.fingerprint import environment
from .._runtime.limits import MAX_RUNS
from .._runtime.locks import exclusive
from .._runtime.ownership import Outputs
from .._runtime.parallel import run_all
from ..errors import ConformalBrainError, FileFormatError, warn
from ..io.files import reading, require_version
from ..io.tables import frame_bytes
from ..sweeps.folder import PLAN
from ..viz.figures import png_bytes
from .chapters import Chapter, find_chapters
from .folders import input_files, report_outputs, require_rewritable, require_room_for_report, write_report
from .manifest import MANIFEST, input_hashes, read_manifest
from .paper_items import items_shown
from .recognition import holds_report, sweep_files
from .runs import run_chapter
from .sweep_figures import contact_sheet, merit_plots
from .words import input_paths

VERSION = 1
_MARKER = "sweep.json"
_KEY_DIGITS = 16
"""Hexadecimal digits, which is 64 bits: no two runs share a key by chance."""
_RESULTS = ("results.csv", "plots.png", "contact_sheet.png")


def _key(notebook: Chapter, software: dict[str, Any], run: dict[str, Any], inputs: dict[str, str]) -> str:
    """The name of a run's folder: a hash of all that the run depends on."""
    shown = [item.source for item, _ in items_shown(notebook, run)]
    text = json.dumps([notebook.source, software, run, inputs, *shown], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_KEY_DIGITS]


def _hashing_once() -> Callable[[dict[str, Any]], dict[str, str]]:
    """`input_hashes`, but runs with the same input files have them read only once."""
    hashes = cache(lambda paths: input_hashes(dict(paths)))
    return lambda run: hashes(tuple((name, run[name]) for name in input_paths(run)))


def _is_finished(run: Path) -> bool:
    if not report_outputs(run).is_ours(run / MANIFEST):
        return False
    return all((run / entry["file"]).is_file() for entry in read_manifest(run)["entries"])


def _earlier_runs(folder: Path, out: Outputs) -> dict[str, dict[str, Any]]:
    """The parameters of the runs that earlier sweeps began in the folder, by key."""
    if not out.is_ours(folder / _MARKER):
        return {}
    with reading(folder / _MARKER) as file:
        mark = json.loads(file.read_bytes())
        require_version(mark["version"], VERSION)
    return {key: run for key, run in mark.get("runs", {}).items() if (folder / "runs" / key).exists()}


def _remove_outdated(folder: Path, notebook: Chapter, valid: set[str], inputs: list[Path]) -> None:
    """Delete our files of the chapter's runs that can no longer be reused."""
    for run in filter(holds_report, sorted((folder / "runs").glob("[0-9a-f]" * _KEY_DIGITS))):
        if run.name not in valid and not run.is_symlink() and read_manifest(run).get("title") == notebook.title:
            write_report(run, {}, inputs, overwrite=False)
            with suppress(OSError):  # it holds files of the user's
                run.rmdir()


def _run(chapter: Chapter, parameters: dict[str, Any], library: str, inputs: dict[str, str]) -> dict[str, bytes]:
    """One run, perhaps on another machine, which must have the same code and inputs."""
    if environment()["library"] != library or input_hashes(parameters) != inputs:
        raise ConformalBrainError(
            "The worker has other library code or input files than the sweep began with. Align them."
        )
    return run_chapter(chapter, parameters)


def _grid(notebook: Chapter, parameters: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A list of values for each parameter, also where a single one was given."""
    grid = {
        name: [v] if isinstance(v, str) or not hasattr(v, "__iter__") else list(itertools.islice(v, MAX_RUNS + 1))
        for name, v in parameters.items()
    }
    if math.prod(map(len, grid.values())) > MAX_RUNS:
        raise ConformalBrainError(
            f"The values of the parameters {', '.join(grid)} make over {MAX_RUNS:,} runs, which is the limit of a "
            "sweep. List fewer values."
        )
    if not grid or not all(grid.values()):
        raise ConformalBrainError(
            f"In parameters, give one or more values for some of: {', '.join(notebook.settable)}."
        )
    for name, values in grid.items():
        if notebook.defaults.get(name) is not None and any(value is None for value in values):
            raise ConformalBrainError(f"{name} has None among its values. Give a value, or remove it.")
    return grid


def _summary(
    folder: Path, grid: dict[str, list[Any]], runs: list[dict[str, Any]], keys: list[str], errors: dict[str, str]
) -> tuple[pd.DataFrame, tuple[bytes, ...]]:
    """The table of the runs, and the contents of the files named in `_RESULTS`."""
    rows, covers = [], []
    varied = [name for name in grid if len(grid[name]) > 1] or list(grid)
    for key, run in zip(keys, runs):
        manifest = {} if key in errors else read_manifest(folder / "runs" / key)
        merits = {
            f"{name}_result" if name in grid else name: value for name, value in manifest.get("merits", {}).items()
        }
        rows.append({**{name: run[name] for name in grid}, **merits, "run": key, "error": errors.get(key, "")})
        cover = folder / "runs" / key / manifest["cover"] if "cover" in manifest else None
        if cover and not report_outputs(cover.parent).is_ours(cover):
            cover = None
        covers.append((", ".join(f"{name} = {Path(str(run[name])).name}" for name in varied), cover, key in errors))
    table = pd.DataFrame(rows)
    columns = [name for name in table if name not in ("run", "error")]  # the parameters, then the merits
    table = table[[*columns, "run", "error"]]
    results = (
        frame_bytes(table),
        png_bytes(merit_plots(table, varied, columns[len(grid) :])),
        png_bytes(contact_sheet(covers)),
    )
    return table, results


@validated
def sweep(
    chapter: PathLike | int,
    parameters: Mapping[str, Any],
    *,
    quick: bool = False,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Run a chapter for every combination of the listed values.

    A finished run is reused only while its parameters, input files, notebook, library and package versions are all the
    same.

    Parameters
    ----------
    chapter
        Its number, a part of its name, or a notebook's path.
    parameters
        For each name a list of values, or a single one.
    quick
        Whether to use coarse meshes, which makes the numbers rough.
    out
        The folder, sweeps-out/CHAPTER by default. It gets results.csv, plots.png, contact_sheet.png and the reports.
    jobs
        How many local runs go at once; one for each core by default.
    scheduler
        The address of a Dask scheduler, whose cluster then does the runs.
    overwrite
        Whether to replace files that are not ours, or that have been edited. An input is never replaced.

    Returns
    -------
    pandas.DataFrame
        A row for each run: its parameters, its figures of merit, `run`, which is the name of its folder under runs/,
        and `error`, which is the reason if it failed. `.attrs["folder"]` is the sweep's folder.

    Raises
    ------
    ConformalBrainError
        If the chapter or a parameter is unknown, a value is missing or of the wrong type, or a file is in the way.

    Warns
    -----
    ConformalBrainWarning
        If some runs failed.

    Examples
    --------
    >>> table = cb.workbook.sweep("06", {"length_weight": [1, 2]}, quick=True)  # doctest: +SKIP
    """
    (notebook,) = find_chapters([chapter])
    grid = _grid(notebook, parameters)
    base = {"quick": quick} if "quick" in notebook.settable else {}
    runs = [notebook.typed(base | dict(zip(grid, values))) for values in itertools.product(*grid.values())]
    folder = Path(out or Path("sweeps-out") / notebook.name).expanduser()
    if (folder / PLAN).exists() and not overwrite:
        raise FileFormatError(
            f"{folder} holds the sweep of a function, whose table would be lost. Choose another --out."
        )
    with exclusive(folder):
        software, hashes_of = environment(), _hashing_once()
        inputs = [hashes_of(run) for run in runs]
        keys = [_key(notebook, software, run, hashes) for run, hashes in zip(runs, inputs)]
        sources = input_files(notebook.defaults | run for run in runs)
        with Outputs("sweep", folder, sources, overwrite, sweep_files(folder)) as files:
            require_rewritable(files, folder, (_MARKER, *_RESULTS), overwrite)
            places = {key: k for k, key in enumerate(keys)}  # equal runs are done once
            todo = [k for key, k in places.items() if not _is_finished(folder / "runs" / key)]
            for k in todo:
                require_room_for_report(folder / "runs" / keys[k], sources, overwrite)
            earlier = _earlier_runs(folder, files)
            valid = {key: run for key, run in earlier.items() if key == _key(notebook, software, run, hashes_of(run))}
            mark = {"version": VERSION, "chapter": notebook.name, "runs": earlier | dict(zip(keys, runs))}
            files.stage(folder / _MARKER).write_bytes(json.dumps(mark).encode())
            files.keep(folder / name for name in _RESULTS)

        errors = {}
        tasks = [(notebook, runs[k], software["library"], inputs[k]) for k in todo]
        with closing(run_all(_run, tasks, jobs, scheduler)) as outcomes:
            for outcome in tqdm(outcomes, notebook.name, len(runs), initial=len(runs) - len(todo), unit="run"):
                key = keys[todo[outcome.index]]
                if outcome.error:
                    errors[key] = outcome.error
                else:
                    write_report(folder / "runs" / key, outcome.value, sources, overwrite)

        table, results = _summary(folder, grid, runs, keys, errors)
        with Outputs("sweep", folder, sources, overwrite, sweep_files(folder)) as files:
            files.keep([folder / _MARKER])
            for name, data in zip(_RESULTS, results):
                files.stage(folder / name).write_bytes(data)
        if errors:
            warn(f"{len(errors)} of {len(runs)} runs failed; see the column `error`.")
        else:  # while a run fails, the outdated ones may be the only results
            _remove_outdated(folder, notebook, {*valid, *keys}, sources)
    table.attrs["folder"] = folder
    return table

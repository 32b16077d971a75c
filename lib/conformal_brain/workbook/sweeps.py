"""Running one chapter over a grid of parameters and subjects."""

from __future__ import annotations

import hashlib
import itertools
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from tqdm import tqdm

from .._parallel import run_all
from ..errors import ConformalBrainError, ConformalBrainWarning, FileFormatError, require_choice
from ..io.files import PathLike, decode, read_bytes, reading, write_bytes
from ..io.tables import csv_bytes
from .chapters import Chapter, find_chapters, run_chapter
from .folders import replace_folder, require_ours
from .manifest import MANIFEST, environment, input_hashes, read_manifest
from .report import png_bytes
from .sweep_figures import contact_sheet, merit_plots

VERSION = 1
_MARKER = "sweep.json"


def read_sweep(path: PathLike) -> dict[str, Any]:
    """The arguments of `sweep` from a YAML file with the keys chapter, parameters, and perhaps quick and version."""
    with reading(path) as file:
        try:
            # Values stay text until the chapter gives them types, so that 08 is a chapter and 1e3 a number.
            plan = yaml.load(decode(read_bytes(file)), yaml.BaseLoader)
        except yaml.YAMLError as error:
            raise FileFormatError(f"it is no valid YAML: {' '.join(str(error).split())}") from error
        if not isinstance(plan, dict) or "chapter" not in plan or not isinstance(plan.get("parameters"), dict):
            raise FileFormatError(
                "it needs `chapter: 06` and, under `parameters:`, lines like `length_weight: [1, 2]`."
            )
        for key in plan:
            require_choice("key", key, ("version", "chapter", "parameters", "quick"))
        if int(plan.get("version", VERSION)) > VERSION:
            raise FileFormatError("it is for a later release. Upgrade conformal-brain.")
        quick = str(plan.get("quick", "false")).lower()
        require_choice("value of quick", quick, ("true", "false", "yes", "no"))
    return {"chapter": plan["chapter"], "parameters": plan["parameters"], "quick": quick in ("true", "yes")}


def _run(chapter: Chapter, parameters: dict[str, Any], library: str, inputs: dict[str, str]) -> dict[str, bytes]:
    """One run, perhaps on another machine, which must have the same code and inputs."""
    if environment()["library"] != library or input_hashes(parameters) != inputs:
        raise ConformalBrainError(
            "The worker has other library code or input files than the sweep began with. Align them."
        )
    return run_chapter(chapter, parameters)


def sweep(
    chapter: str,
    parameters: Mapping[str, Any],
    *,
    quick: bool = False,
    out: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run a chapter for every combination of the listed values. Returns a row of figures of merit for each run.

    The folder `out` (sweeps-out/CHAPTER by default) gets results.csv, plots.png, contact_sheet.png and the reports.
    A failed run has its reason in the column `error`. A finished run is reused only while its parameters, input files,
    notebook, library and package versions are all the same.
    """
    (book,) = find_chapters([chapter])
    grid = {
        name: [v] if isinstance(v, str) or not hasattr(v, "__iter__") else list(v) for name, v in parameters.items()
    }
    if not grid or not all(grid.values()):
        raise ConformalBrainError(f"Give one or more values for some of: {', '.join(book.settable)}.")
    base = {"quick": quick} if "quick" in book.settable else {}
    runs = [book.typed(base | dict(zip(grid, values))) for values in itertools.product(*grid.values())]
    folder = Path(out or Path("sweeps-out") / book.name).expanduser()
    require_ours(folder, _MARKER)
    write_bytes(folder / _MARKER, json.dumps({"version": VERSION, "chapter": book.name}).encode())

    around, inputs = environment(), [input_hashes(run) for run in runs]
    keys = [
        hashlib.sha256(json.dumps([book.source, around, run, files], sort_keys=True).encode()).hexdigest()[:16]
        for run, files in zip(runs, inputs)
    ]
    todo = [keys.index(key) for key in dict.fromkeys(keys) if not (folder / "runs" / key / MANIFEST).exists()]
    errors = {}
    outcomes = run_all(_run, [(book, runs[k], around["library"], inputs[k]) for k in todo], jobs, scheduler)
    for outcome in tqdm(outcomes, book.name, len(runs), initial=len(runs) - len(todo), unit="run"):
        if outcome.error:
            errors[keys[todo[outcome.index]]] = outcome.error
        else:
            replace_folder(folder / "runs" / keys[todo[outcome.index]], outcome.value, MANIFEST)

    rows, covers = [], []
    varied = [name for name in grid if len(grid[name]) > 1] or list(grid)
    for key, run in zip(keys, runs):
        manifest = {} if key in errors else read_manifest(folder / "runs" / key)
        merits = {
            f"{name}_result" if name in grid else name: value for name, value in manifest.get("merits", {}).items()
        }
        rows.append({**{name: run[name] for name in grid}, **merits, "run": key, "error": errors.get(key, "")})
        cover = folder / "runs" / key / manifest["cover"] if "cover" in manifest else None
        covers.append((", ".join(f"{name} = {Path(str(run[name])).name}" for name in varied), cover, key in errors))
    table = pd.DataFrame(rows)
    table = table[[*(name for name in table if name not in ("run", "error")), "run", "error"]]
    write_bytes(
        folder / "results.csv", csv_bytes([list(table), *table.astype(object).fillna("").itertuples(index=False)])
    )
    write_bytes(folder / "plots.png", png_bytes(merit_plots(table, varied, list(table)[len(grid) : -2])))
    write_bytes(folder / "contact_sheet.png", png_bytes(contact_sheet(covers)))
    if errors:
        warnings.warn(f"{len(errors)} of {len(runs)} runs failed; see the column `error`.", ConformalBrainWarning, 2)
    table.attrs["folder"] = folder
    return table

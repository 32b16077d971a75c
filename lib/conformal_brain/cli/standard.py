"""The command `standard`: many hemispheres, each of which is saved as soon as it is done."""

import hashlib
import json
import shutil
from argparse import Namespace
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from .._ownership import Outputs
from .._parallel import run_all
from .._records import sha256
from ..datasets.standard import standard_sphere
from ..errors import ConformalBrainError, FileFormatError
from ..io.derivatives import Source, find_hemispheres
from ..io.meshes import write_sphere
from ..io.vertex_data import read_overlay
from ..mesh.core import side_of_structure
from ..registration.standard import space_of
from .outputs import command_outputs, progress
from .standard_files import ALWAYS, PICTURE, QUALITY, QUALITY_VERSION, TABLE, Job, files_of, short_name

_FIGURES = ["depth_correlation", "area_error", "angle_error", "wall_share"]


def _by_name(paths: Iterable[Path]) -> dict[str, Path]:
    named: dict[str, Path] = {}
    for path in paths:
        if (other := named.setdefault(short_name(path), path)) != path:
            raise ConformalBrainError(f"{other} and {path} would be written under one name. Rename one.")
    return named


def _atlases(names: list[str], sides: set[str]) -> dict[str, dict[str, Path]]:
    """For each side, the files of standard meshes that are to come to its subjects."""
    found: dict[str, list[Path]] = {"left": [], "right": []}
    for path in (Path(name).expanduser().absolute() for name in names):
        overlay = read_overlay(path)
        try:
            space_of(len(overlay.values))
        except ConformalBrainError as error:
            raise ConformalBrainError(f"{path}: {error}") from None
        side = side_of_structure(overlay.structure)
        if not side and len(sides) > 1:
            raise ConformalBrainError(f"{path} does not tell its side. Start its name with lh. or rh.")
        if side and side not in sides:
            raise ConformalBrainError(f"{path} is of a {side} side, but no surface is. Give the other side's file.")
        found[side or min(sides)].append(path)
    return {side: _by_name(paths) for side, paths in found.items()}


def _job(a: Namespace, source: Source, atlases: dict[str, Path], alone: bool) -> Job:
    given = [(name, Path(name).expanduser().absolute()) for name in a.carry]
    maps = _by_name(path if alone and path.is_file() else source.beside(name) for name, path in given)
    # FreeSurfer's lh.pial and all of a DataLad dataset are links, and a link itself has no hash
    digests = [{name: sha256(path.resolve()) for name, path in files.items()} for files in (maps, atlases)]
    stamp = json.dumps([__version__, sha256(source.path.resolve()), digests, a.to if maps else ""], sort_keys=True)
    return Job(source, maps, atlases, a.to, hashlib.sha256(stamp.encode()).hexdigest())


class _Folder:
    """One hemisphere's share of its subject's folder."""

    def __init__(self, root: Path, source: Source, inputs: list[Path], overwrite: bool) -> None:
        self._start = root / source.subject / source.prefix
        self._options = f"standard {source.prefix}", root / source.subject, inputs, overwrite

    def file(self, name: str) -> Path:
        return self._start.with_name(f"{self._start.name}.{name}")

    def quality(self) -> dict[str, Any]:
        quality = dict(json.loads(self.file(QUALITY).read_bytes()))
        if quality.get("version", QUALITY_VERSION) > QUALITY_VERSION:
            raise FileFormatError(f"{self.file(QUALITY)} was written by a later release. Upgrade conformal-brain.")
        return quality

    def holds(self, job: Job) -> bool:
        """Whether an earlier run did this very job, and all that it wrote is still as it was."""
        out = Outputs(*self._options)
        if not out.is_ours(self.file(QUALITY)) or self.quality().get("stamp") != job.stamp:
            return False
        return all(out.is_ours(self.file(name)) for name in self.quality()["files"])

    def require_free(self) -> None:
        Outputs(*self._options).require_free(map(self.file, ALWAYS))

    def save(self, files: dict[str, bytes]) -> None:
        quality = json.loads(files[QUALITY]) | {"files": list(files)}
        with Outputs(*self._options) as out:
            for name, data in (files | {QUALITY: json.dumps(quality, indent=1).encode()}).items():
                out.stage(self.file(name)).write_bytes(data)


def _run(a: Namespace, jobs: list[Job], folders: dict[Source, _Folder]) -> dict[Source, str]:
    """Do the jobs that are not done yet. Returns why some failed."""
    waiting, failed = [job for job in jobs if not folders[job.source].holds(job)], {}
    for job in waiting:
        folders[job.source].require_free()
    progress(f"hemispheres to map: {len(waiting)}; done before: {len(jobs) - len(waiting)}")
    with closing(run_all(files_of, [(job,) for job in waiting], a.jobs, a.scheduler)) as outcomes:
        for done, outcome in enumerate(outcomes, 1):
            source = waiting[outcome.index].source
            try:
                if outcome.error:
                    failed[source] = outcome.error
                else:
                    folders[source].save(outcome.value)
            except ConformalBrainError as error:
                failed[source] = str(error)
            for warning in outcome.warnings:
                progress(f"warning: {source}: {warning}")
            progress(f"{source} {'failed' if source in failed else 'done'}", done, len(waiting))
    return failed


def _summary(folders: dict[Source, _Folder], failed: dict[Source, str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each hemisphere, and one for each region of those that did not fail."""
    rows, tables = [], []
    for source, folder in folders.items():
        who = {"subject": source.subject, "hemisphere": source.side}
        if source in failed:
            rows.append(who | {"status": "failed", "note": failed[source]})
            print(f"{source}: FAILED. {failed[source]}")
            continue
        quality, table = folder.quality(), pd.read_csv(folder.file(TABLE))
        status, note = "doubtful" if quality["doubts"] else "ok", " ".join(quality["doubts"])
        rows.append(quality | who | {"status": status, "note": note})
        tables.append(pd.concat([pd.DataFrame(who | {"status": status}, table.index), table], axis=1))
        print(f"{source}: depth correlation {quality['depth_correlation']:.2f}" + f". DOUBTFUL. {note}" * bool(note))
    columns = ["subject", "hemisphere", "status"]
    regions = pd.concat(tables) if tables else pd.DataFrame(columns=[*columns, "label", "region", "area_mm2"])
    return pd.DataFrame(rows, columns=[*columns, *_FIGURES, "note"]), regions


def standard(a: Namespace) -> int:
    root, sources = Path(a.output).expanduser(), find_hemispheres(a.subjects, a.hemisphere, a.surface)
    if a.picture and len(sources) > 1:
        raise ConformalBrainError("Each hemisphere gets a picture in its folder. Leave out --picture.")
    sides = {source.side for source in sources}
    atlases, jobs, failed = _atlases(a.atlas, sides), [], {}
    for source in sources:
        try:
            jobs.append(_job(a, source, atlases[source.side], len(sources) == 1))
        except (ConformalBrainError, OSError) as error:
            failed[source] = str(error)
    if not jobs:
        raise ConformalBrainError(failed[sources[0]])

    inputs = [source.path for source in sources]
    inputs += [path for job in jobs for path in (*job.maps.values(), *job.atlases.values())]
    spheres = {side: root / f"{side[0]}h.{a.to}.sphere.surf.gii" for side in sorted(sides)}
    tables = [root / "quality.csv", root / TABLE]
    with command_outputs(a, inputs, [*tables, *spheres.values()], root) as out:
        folders = {source: _Folder(root, source, inputs, a.overwrite) for source in sources}
        failed |= _run(a, jobs, folders)
        quality, regions = _summary(folders, failed)
        for path, table in zip(tables, (quality, regions)):
            table.to_csv(out.stage(path), index=False, lineterminator="\n")
        for side, path in spheres.items():
            sphere = standard_sphere(a.to, side)
            write_sphere(out.stage(path), sphere, sphere.vertices)
        if a.picture and not failed:
            shutil.copyfile(folders[sources[0]].file(PICTURE), out.stage(a.picture))
    counts = ", ".join(f"{(quality.status == status).sum()} {status}" for status in ("ok", "doubtful", "failed"))
    print(f"{counts}; see {tables[0]}")
    return int(bool(failed))

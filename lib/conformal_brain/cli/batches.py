"""What the commands that work through a study share: each job is saved as it ends, and a second run resumes."""

import hashlib
import json
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import __version__
from .._ownership import Outputs
from .._parallel import run_all
from ..errors import ConformalBrainError, FileFormatError
from .outputs import progress

QUALITY = "quality.json"
"""A job's record: its figures, its stamp and the names of its files."""


def stamp_of(*inputs: object) -> str:
    """A digest of all that decides a job's result."""
    return hashlib.sha256(json.dumps([__version__, *inputs], sort_keys=True).encode()).hexdigest()


def written(name: str, write: Callable[..., object], *contents: Any) -> bytes:
    """What `write(path, *contents)` puts in a file of this name. A worker hands its files back as bytes."""
    with tempfile.TemporaryDirectory() as scratch:
        write(path := Path(scratch, Path(name).name), *contents)
        return path.read_bytes()


def csv_bytes(table: pd.DataFrame) -> bytes:
    return table.to_csv(index=False, float_format="%.6g", lineterminator="\n").encode()


@dataclass(frozen=True)
class Folder:
    """One job's share of a subject's folder."""

    owner: str
    path: Path
    prefix: str
    """What the name of each of its files starts with."""
    always: Iterable[str]
    """The files that every job writes."""
    version: int
    inputs: list[Path]
    overwrite: bool

    def _outputs(self) -> Outputs:
        return Outputs(self.owner, self.path, self.inputs, self.overwrite)

    def file(self, name: str) -> Path:
        return self.path / f"{self.prefix}{name}"

    def has_record(self) -> bool:
        return self._outputs().is_ours(self.file(QUALITY))

    def quality(self) -> dict[str, Any]:
        quality = dict(json.loads(self.file(QUALITY).read_bytes()))
        if quality.get("version", self.version) > self.version:
            raise FileFormatError(f"{self.file(QUALITY)} was written by a later release. Upgrade conformal-brain.")
        return quality

    def holds(self, stamp: str) -> bool:
        """Whether an earlier run did this very job, and all that it wrote is still as it was."""
        if not self.has_record() or self.quality().get("stamp") != stamp:
            return False
        return all(map(self._outputs().is_ours, map(self.file, self.quality()["files"])))

    def require_free(self) -> None:
        self._outputs().require_free(map(self.file, self.always))

    def save(self, files: dict[str, bytes]) -> None:
        quality = json.loads(files[QUALITY]) | {"files": list(files)}
        with self._outputs() as out:
            for name, data in (files | {QUALITY: json.dumps(quality, indent=1).encode()}).items():
                out.stage(self.file(name)).write_bytes(data)


def run_missing(
    a: Namespace, work: Callable[[Any], dict[str, bytes]], jobs: Sequence[Any], folders: Mapping[Any, Folder], what: str
) -> dict[Any, str]:
    """Do the jobs, each with a `source` and a `stamp`, that are not done yet. Returns why some sources failed."""
    waiting, failed = [job for job in jobs if not folders[job.source].holds(job.stamp)], {}
    for job in waiting:
        folders[job.source].require_free()
    progress(f"{what} to map: {len(waiting)}; done before: {len(jobs) - len(waiting)}")
    with closing(run_all(work, [(job,) for job in waiting], a.jobs, a.scheduler)) as outcomes:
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


def tally(statuses: Iterable[str]) -> str:
    given = list(statuses)
    return ", ".join(f"{given.count(status)} {status}" for status in ("ok", "doubtful", "failed"))

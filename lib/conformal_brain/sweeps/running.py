"""Running those points of a sweep that have no result yet, and keeping its folder in order."""

import inspect
import json
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, cast

from tqdm.auto import tqdm

from .._runtime.ownership import Outputs
from .._runtime.parallel import run_all
from .._runtime.reads import unchanged
from .._runtime.records import RECORDS, sha256
from .._runtime.store import key_of
from ..errors import ConformalBrainError, FileFormatError
from ..io.tables import frame_bytes
from .evaluation import Evaluator, Parcel
from .folder import PLAN, TABLE, VERSION, Folder, Record, brief, read_plan
from .identity import Identity, for_workers
from .points import Point, Value, named_file
from .study import Sweep

_WORTH_WORKERS_SECONDS = 12.0
"""Workers take about 5 s to start and to load the compiled code, so two repay that only if more work is left."""


class Run:
    """One call of `sweep`. Use it while holding the folder's lock."""

    def __init__(
        self, function: Callable[..., Any], identity: Identity, path: Path, names: list[str], *, share: bool,
        jobs: int | None, scheduler: str | None, overwrite: bool,
    ) -> None:  # fmt: skip
        self._identity, self._folder, self._overwrite = identity, Folder(path), overwrite
        self._evaluator, self._jobs, self._scheduler = Evaluator(function, share, path), jobs, scheduler
        self._parcel: Parcel | None = None
        self.has_begun = False
        self._digests: dict[Value, str] = {}
        self._files: dict[str, str] = {}
        name = name_of(function)
        self._require_room(name)
        self._records = {key: brief(record) for key in self._folder.keys() if (record := self._folder.record(key))}
        series = _valid_series(self._records.values(), identity.digest) or f"{identity.digest}-{uuid.uuid4().hex}"
        self.plan: dict[str, Any] = {
            "version": VERSION,
            "function": name,
            "series": series,
        }
        self.plan |= {"parameters": names, "points": []}

    def _outputs(self) -> Outputs:
        return Outputs("study", self._folder.path, list(self._files), self._overwrite)

    def _require_room(self, name: str) -> None:
        path, out = self._folder.path, self._outputs()
        if not self._overwrite:
            is_known = any((path / record).exists() for record in RECORDS)
            if (path / "sweep.json").exists() or (not is_known and any(path.glob("[!.]*"))):
                raise FileFormatError(f"{path} exists and holds something else. Move it away, or choose another out.")
            if (path / TABLE).exists() and not (path / PLAN).exists():
                raise FileFormatError(f"{path / TABLE} already exists, and would be lost. Choose another out.")
        out.require_free([path / PLAN, path / TABLE])
        earlier = read_plan(path) if out.is_ours(path / PLAN) else {}
        if earlier.get("function", name) != name and not self._overwrite:
            raise FileFormatError(
                f"{path} holds a sweep of another function, {earlier['function']}, which would be lost. "
                "Choose another out, or pass overwrite=True."
            )

    def _digest(self, value: Value) -> str:
        if value not in self._digests:
            own = Identity(value.given)
            self._identity.modules |= own.modules
            if (file := named_file(value.given)) and str(file) not in self._files:
                self._files[str(file)] = sha256(file.resolve())
            self._digests[value] = own.digest + self._files.get(str(file), "")
        return self._digests[value]

    def _key(self, point: Point) -> str:
        return key_of(self.plan["series"], sorted((name, self._digest(value)) for name, value in point.items()))

    def _is_done(self, key: str) -> bool:
        record = self._records.get(key)
        return bool(record and not record["error"] and all(map(self._folder.has_array, record["arrays"])))

    def _arguments(self, point: Point) -> tuple[dict[str, Any], dict[str, str]]:
        files = [str(file) for value in point.values() if (file := named_file(value.given))]
        return {name: value.given for name, value in point.items()}, {f: self._files.get(f, "") for f in files}

    def _evaluated(self, todo: list[tuple[str, Point]]) -> Iterator[tuple[str, Record, dict[str, bytes]]]:
        """With no `jobs`, points run in this process until those that are left would repay the start of workers."""
        here = not self._scheduler and (self._jobs == 1 or len(todo) == 1 or (not self._jobs and not self._parcel))
        for k, (key, point) in enumerate(todo):
            if not here:
                yield from self._in_workers(todo[k:])
                return
            record, arrays = self._evaluator(*self._arguments(point))
            yield key, record, arrays
            if not self._jobs and len(todo) - k > 2 and record["seconds"] * (len(todo) - k) > _WORTH_WORKERS_SECONDS:
                here = not self._try_packing()

    def _try_packing(self) -> bool:
        """Pack the function for workers. If it cannot be packed and none were asked for, all points run here."""
        try:
            self._parcel = self._parcel or Parcel.of(for_workers(self._evaluator.fresh(), self._identity.modules))
        except ConformalBrainError:
            if self._jobs or self._scheduler:
                raise
            self._jobs = 1
        return bool(self._parcel)

    def _in_workers(self, todo: list[tuple[str, Point]]) -> Iterator[tuple[str, Record, dict[str, bytes]]]:
        self._try_packing()
        pickled = cache(lambda value: for_workers(value.given, self._identity.modules))
        tasks = [({name: pickled(value) for name, value in p.items()}, self._arguments(p)[1]) for _, p in todo]
        with closing(run_all(cast(Parcel, self._parcel), tasks, self._jobs, self._scheduler)) as outcomes:
            for outcome in outcomes:
                lost: Record = {"error": outcome.error, "warnings": [], "read": {}, "arrays": [], "numbers": {}}
                record, arrays = outcome.value or (lost | {"seconds": 0, "result": None}, {})
                yield todo[outcome.index][0], record, arrays

    def run(self, points: Sequence[Point], bar: tqdm) -> list[Record]:
        """Add the points to the plan, and return their records without the results."""
        keys = list(map(self._key, points))
        todo = [(key, point) for key, point in dict(zip(keys, points)).items() if not self._is_done(key)]
        if not self._overwrite:
            needed = [name for key, _ in todo for name in self._records.get(key, {}).get("arrays", ())]
            self._folder.require_free((key for key, _ in todo), needed)
        self.plan["points"] += [[key, {name: v.label for name, v in point.items()}] for key, point in zip(keys, points)]
        with self._outputs() as out:
            out.require_free([self._folder.path / TABLE])
            out.stage(self._folder.path / PLAN).write_text(json.dumps(self.plan), "utf-8")
            out.keep([self._folder.path / TABLE])
        self.has_begun = True
        bar.update(len(points) - len(todo))
        with closing(self._evaluated(todo)) as evaluated:  # type: ignore[type-var]
            for key, record, arrays in evaluated:
                self._folder.write(key, record := record | {"series": self.plan["series"]}, arrays)
                self._records[key] = brief(record)
                bar.update()
        return [self._records[key] for key in keys]

    def finish(self, is_complete: bool) -> Sweep:
        """Write the table. Outdated points go only when all have succeeded, since they may be the only results."""
        study = Sweep(self._folder.path, self.plan, self._records)
        with self._outputs() as out:
            out.stage(self._folder.path / PLAN).write_text(json.dumps(self.plan), "utf-8")
            out.stage(self._folder.path / TABLE).write_bytes(frame_bytes(study.table))
        outdated = [key for key, record in self._records.items() if record["series"] != self.plan["series"]]
        if outdated and is_complete and not study.table["error"].any():
            self._folder.remove(outdated)
        return study


def _valid_series(records: Iterable[Record], identity: str) -> str:
    """The name that this function's points share, if no file that they read has changed; else "".

    A file that one point has read may have served the next too, so a change in any outdates them all. Of a file that
    the function itself writes, the state after its last point counts.
    """
    by_series: dict[str, list[Record]] = {}
    for record in sorted(records, key=lambda record: record.get("ended", 0)):
        if record["series"].startswith(identity):
            by_series.setdefault(record["series"], []).append(record)
    for series, own in by_series.items():
        written = {name: record["read"][name] for record in own for name in record.get("written", ())}
        if all(unchanged({name: written.get(name, stamp) for name, stamp in r["read"].items()}) for r in own):
            return series
    return ""


def name_of(function: Callable[..., Any]) -> str:
    """Its name, fit for a folder. A lambda is known by its arguments."""
    inner: Any = getattr(function, "func", function)
    name = getattr(inner, "__name__", type(function).__name__)
    if name == "<lambda>":
        name = "_".join([name, *inspect.signature(inner).parameters])
    return "".join(letter for letter in name if letter.isalnum() or letter == "_")

"""A sweep's folder: study.json, results.csv, a file in points/ for each point, and the large arrays in arrays/.

A point's or an array's file is known to be ours and unchanged by the hash in its name or content. No record lists
them, since one would have to be written again after each of many thousand points.
"""

import json
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from .._runtime.files import replacing
from .._runtime.locks import remove_empty
from ..errors import FileFormatError
from ..io.files import reading, require_version
from .encoding import array_name

VERSION = 1
PLAN, TABLE = "study.json", "results.csv"
_NAME = re.compile(r"[0-9a-f]{32}")
Record = dict[str, Any]
"""A point's `numbers`, `error`, `warnings`, `result`, the `arrays` that it needs and the files that it `read`."""


def _seal(record: Record) -> str:
    return array_name(json.dumps(record).encode())


def read_plan(folder: Path) -> dict[str, Any]:
    with reading(folder / PLAN) as file:
        plan = json.loads(file.read_bytes())
        require_version(plan["version"], VERSION)
    return plan


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._sound: set[str] = set()

    def _file(self, kind: str, name: str) -> Path:
        if not _NAME.fullmatch(name):
            raise FileFormatError(f"{self.path} names the file {name!r}, which no sweep writes. Run the sweep again.")
        return self.path / kind / f"{name}.{'json' if kind == 'points' else 'npy'}"

    def keys(self) -> list[str]:
        return [file.stem for file in self.path.glob("points/*.json") if _NAME.fullmatch(file.stem)]

    def record(self, key: str) -> Record | None:
        """None if the point has no file, or one that has been changed."""
        file = self._file("points", key)
        try:
            record = json.loads(file.read_bytes())
            return record if record.pop("seal") == _seal(record) else None
        except (OSError, ValueError, LookupError, AttributeError, TypeError):
            return None

    def array(self, name: str) -> bytes:
        file = self._file("arrays", name)
        if not file.is_file() or array_name(data := file.read_bytes()) != name:
            raise FileFormatError(f"{file} is missing or has been changed. Run the sweep again to make it.")
        return data

    def has_array(self, name: str) -> bool:
        if name not in self._sound:
            try:
                self.array(name)
            except FileFormatError:
                return False
            self._sound.add(name)
        return True

    def require_free(self, keys: Iterable[str], arrays: Iterable[str] = ()) -> None:
        """Refuse to replace a file that has been changed."""
        changed = [self._file("points", key) for key in keys if not self.record(key)]
        for file in [*changed, *(self._file("arrays", name) for name in arrays if not self.has_array(name))]:
            if file.exists():
                raise FileFormatError(
                    f"{file} has changed since we wrote it, and would be lost. Move it away, or pass overwrite=True."
                )

    def write(self, key: str, record: Record, arrays: dict[str, bytes]) -> None:
        """The arrays go first, so a point's file never stands without them."""
        for name, data in arrays.items():
            if not self.has_array(name):
                with replacing(self._file("arrays", name)) as draft:
                    draft.write_bytes(data)
                self._sound.add(name)
        with replacing(self._file("points", key)) as draft:
            draft.write_text(json.dumps(record | {"seal": _seal(record)}), "utf-8")

    def remove(self, keys: Collection[str]) -> None:
        """Delete these points, and those of their arrays that no other point needs. A changed file stays."""
        arrays = {key: record["arrays"] for key in self.keys() if (record := self.record(key))}
        freed = {name for key in keys for name in arrays.get(key, ())}
        for key in arrays.keys() & set(keys):
            self._file("points", key).unlink()
            del arrays[key]
        for name in filter(self.has_array, freed.difference(*arrays.values())):
            self._file("arrays", name).unlink()
            self._sound.discard(name)
        remove_empty([self.path / "arrays"])


def brief(record: Record) -> Record:
    """Without its result, which stays on disk until it is asked for."""
    return {name: value for name, value in record.items() if name != "result"}

"""Calling the function at one point, in this process or in a worker."""

import copy
import pickle
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.fingerprint import library_digest
from .._runtime.parallel import attempt
from .._runtime.reads import Reads
from .._runtime.records import sha256
from .._runtime.sharing import Memory, own_copy, sharing
from .._runtime.store import location
from ..errors import ConformalBrainError
from .encoding import encode
from .folder import Record

_MOST_COLUMNS = 100
"""A longer inner dict is data, and gets no columns. One number for each region of an atlas still does."""
_received: dict[str, "Evaluator"] = {}
"""In a worker, the evaluator of the sweep that it served last."""


def _own(value: Any) -> Any:
    """A value that the function may change in place without harm to later points."""
    return copy.deepcopy(value) if isinstance(value, list | dict | set | pd.DataFrame | pd.Series) else own_copy(value)


def _numbers(result: Any, prefix: str = "") -> dict[str, Any]:
    """The single numbers and words, for the table. Those of an inner dict have names such as dice.central."""
    found = {}
    for name, value in result.items():
        if isinstance(value, np.generic | np.ndarray) and not value.ndim:
            value = value.item()
        if isinstance(value, str | Real):
            found[f"{prefix}{name}"] = value if isinstance(value, str | int) else float(value)
        elif isinstance(value, Mapping | pd.Series) and len(value) <= _MOST_COLUMNS:
            found |= _numbers(value, f"{prefix}{name}.")
    return found


class Evaluator:
    """The function, with the work that its points share."""

    def __init__(self, function: Callable[..., Any], share: bool, folder: Path) -> None:
        self._function, self._folder = function, folder
        self._memory: Memory | None = OrderedDict() if share else None

    def fresh(self) -> "Evaluator":
        """The same without the shared work, to be sent to a worker."""
        return Evaluator(self._function, self._memory is not None, self._folder)

    def _result(self, values: dict[str, Any], arrays: dict[str, bytes]) -> Record:
        with sharing(self._memory):
            result = self._function(**{name: _own(value) for name, value in values.items()})
        if result is None:
            raise ConformalBrainError("The function returned nothing. End it with `return {...}`.")
        result = result if isinstance(result, Mapping) else {"value": result}
        return {"numbers": _numbers(result), "result": encode(result, arrays)}

    def __call__(self, values: dict[str, Any], files: dict[str, str]) -> tuple[Record, dict[str, bytes]]:
        """The point's record and its arrays. `files` are those that the values name, which the point's key covers."""
        arrays: dict[str, bytes] = {}
        start = time.perf_counter()
        with Reads([*files, self._folder, location()], tests=True) as reads:
            outcome = attempt(self._result, 0, (values, arrays))
            # What a failed point did not find may be supplied later, without outdating all the others.
            read = {name: stamp for name, stamp in reads.take().items() if stamp is not None or not outcome.error}
        arrays = {} if outcome.error else arrays
        record: Record = {"error": outcome.error, "warnings": list(dict.fromkeys(outcome.warnings)), "read": read}
        record |= {"seconds": time.perf_counter() - start, "arrays": sorted(arrays)}
        record |= {"written": sorted(reads.written & read.keys()), "ended": time.time()}
        return record | (outcome.value or {"numbers": {}, "result": None}), arrays


@dataclass(frozen=True)
class Parcel:
    """A pickled `Evaluator`, which a worker unpacks once, so that what it has computed serves the next point too."""

    pickled: bytes
    library: str
    name: str

    @classmethod
    def of(cls, pickled: bytes) -> "Parcel":
        return cls(pickled, library_digest(), uuid.uuid4().hex)

    def __call__(self, values: dict[str, bytes], files: dict[str, str]) -> tuple[Record, dict[str, bytes]]:
        if library_digest() != self.library or any(sha256(Path(name).resolve()) != files[name] for name in files):
            raise ConformalBrainError(
                "The worker has other library code or input files than the sweep began with. Align them."
            )
        if not (evaluator := _received.get(self.name)):
            _received.clear()
            evaluator = _received[self.name] = pickle.loads(self.pickled)
        return evaluator({name: pickle.loads(value) for name, value in values.items()}, files)

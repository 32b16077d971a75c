"""The one store of computed results on disk, so that nothing slow is computed twice."""

import hashlib
import inspect
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import joblib
import numpy as np
import pooch

from ..errors import warn
from .diversion import diverted
from .fingerprint import environment_digest
from .locks import locked
from .records import sha256

MOST_BYTES = 2 * 1024**3
"""Beyond this the results that were used longest ago go. A full-size cortex with its sphere takes 15 MB."""

_KEY_DIGITS = 32
"""joblib counts and trims only folders whose names have this many hexadecimal digits."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def location() -> Path:
    return Path(os.environ.get("CONFORMAL_BRAIN_CACHE") or pooch.os_cache("conformal-brain")).expanduser() / "results"


def _memory() -> joblib.Memory:
    location().mkdir(0o700, parents=True, exist_ok=True)  # results may come from people's scans, and are pickled
    return joblib.Memory(str(location()), verbose=0)


def _content(argument: Any) -> Any:
    """What identifies an argument. A `Path` stands for its file's name and content, wherever it lies."""
    if isinstance(argument, Path):
        return argument.name, sha256(argument.expanduser().resolve())
    if type(argument) in (list, tuple):
        return type(argument)(map(_content, argument))
    if is_dataclass(argument) and not isinstance(argument, type):  # without what its cached properties have added
        return type(argument).__name__, {part.name: _content(getattr(argument, part.name)) for part in fields(argument)}
    if type(argument) is np.ndarray and argument.dtype != object:  # whatever its layout, and however it was loaded
        return argument.dtype.str, argument.shape, hashlib.sha256(np.ascontiguousarray(argument).data).hexdigest()
    return {key: _content(value) for key, value in argument.items()} if type(argument) is dict else argument


def key_of(*parts: Any) -> str:
    """A hash of the parts, the library's code and the versions of what it stands on."""
    return joblib.hash([environment_digest(), _content(parts)], "sha1")[:_KEY_DIGITS]


def get(key: str) -> Any:
    """What `put` kept under the key, or None."""
    try:
        return pickle.loads(_memory().store_backend.load_item([key], verbose=0))
    except (KeyError, OSError, EOFError, pickle.UnpicklingError):  # never kept, or being removed, or damaged
        return None


def put(key: str, value: Any) -> None:
    """joblib gets bytes, because its own pickler takes ten times as long over many small arrays."""
    with suppress(OSError):  # a read-only home, or another process is removing the same files
        _memory().store_backend.dump_item([key], pickle.dumps(value, 4), verbose=0)
        _memory().reduce_size(MOST_BYTES)


def _is_writable() -> bool:
    try:
        _memory()
        (probe := location() / ".writable").touch()
        probe.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def with_warnings(work: Callable[[], Any]) -> tuple[Any, list[str]]:
    warnings: list[Warning] = []
    with diverted(warnings.append, unfiltered=True):
        result = work()
    return result, [str(warning) for warning in warnings if isinstance(warning, UserWarning)]


def stored(function: _Function) -> _Function:
    """Keep the results of one of the library's functions, by its arguments and by the library's code.

    Give files as `Path`. Of several processes that ask for one result, one computes it and the others wait. Errors are
    not kept, and warnings are given again each time.
    """

    @wraps(function)
    def from_store(*ordered: Any, **named: Any) -> Any:
        work = partial(function, *ordered, **named)
        if not _is_writable():
            return work()
        try:
            call = inspect.signature(function).bind(*ordered, **named)
        except TypeError:  # the function itself names the mistake
            return work()
        call.apply_defaults()
        key = key_of(function.__module__, function.__qualname__, dict(call.arguments))
        with locked(location() / f"{key}.lock"):
            if (kept := get(key)) is None:
                put(key, kept := with_warnings(work))
        result, warnings = kept
        for message in warnings:
            warn(message)
        return result

    return cast(_Function, from_store)


def clear_cache() -> int:
    """Delete the results that are kept on disk to save time. Downloads and your own output folders stay.

    They are in the user's cache folder, or under `$CONFORMAL_BRAIN_CACHE`, and take at most 2 GB.

    Returns
    -------
    int
        The number of bytes freed.
    """
    memory = _memory()
    size = sum(item.size for item in memory.store_backend.get_items())
    memory.clear(warn=False)
    return size

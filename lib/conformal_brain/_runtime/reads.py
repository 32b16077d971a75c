"""Noting which of the user's files are read, so that a stored result is not used after one has changed."""

from __future__ import annotations

import os
import site
import sys
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from .fingerprint import bundled

Stamps = dict[str, list[int] | None]
"""By path, a file's or folder's size and times of last change; [] if only its existence counts; None if absent."""
_CHANGES = ("os.mkdir", "os.remove", "os.rmdir", "os.rename")
_stat = os.stat
_SYSTEM = ("/proc", "/sys", "/dev")
_COMPILED = (".pyc", ".nbi", ".nbc")
"""Python's and numba's own caches."""
_listeners: list[Reads] = []


def _stamp(path: str) -> list[int] | None:
    try:
        status = _stat(path)
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def unchanged(stamps: Mapping[str, list[int] | None]) -> bool:
    return all(_stamp(path) is not None if stamp == [] else _stamp(path) == stamp for path, stamp in stamps.items())


def _as_folders(paths: Iterable[str | Path]) -> tuple[str, ...]:
    return tuple(os.path.join(os.path.realpath(path), "") for path in paths)


@cache
def _installation() -> tuple[str, ...]:
    packages: list[str | Path] = [
        *site.getsitepackages(),
        site.getusersitepackages(),
        Path(__file__).parents[1],
        bundled("data"),
    ]
    return _as_folders([*packages, Path(os.__file__).parent, *_SYSTEM])


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python, to an installed package or to this library."""
    return _as_folders([path])[0].startswith(_installation())


def _tell(path: object, use: str) -> None:
    if isinstance(path, str | bytes | os.PathLike) and "\0" not in (name := os.fsdecode(path)):
        for listener in _listeners:
            listener.note(name, use)


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _listeners:
        return
    if event == "open":
        _tell(arguments[0], "write" if arguments[2] & (os.O_WRONLY | os.O_CREAT) else "read")
    elif event in _CHANGES:
        for path in arguments[: 2 if event == "os.rename" else 1]:
            _tell(path, "write")
    elif event in ("os.listdir", "os.scandir") and "importlib" not in sys._getframe(1).f_code.co_filename:
        _tell(arguments[0] or ".", "read")


def _heard_stat(path: Any, **options: Any) -> os.stat_result:
    _tell(path, "test")
    return _stat(path, **options)


@cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is one for all listeners."""
    sys.addaudithook(_hear)


class Reads:
    """Within `with`: the files that Python opens for reading, the folders that it lists, and the modules it imports.

    Those of the installation are left out, and so are those at or below `ignored`. A file that only compiled code opens
    is not seen. With `tests`, asking whether a file exists counts too. Python has no audit event for that, so `os.stat`
    is wrapped meanwhile.
    """

    def __init__(self, ignored: Iterable[str | Path] = (), tests: bool = False) -> None:
        self._ignored, self._tests = (*_installation(), *_as_folders(ignored)), tests
        self._stamps: Stamps = {}
        self._counts: dict[str, bool] = {}
        self._modules = set(sys.modules)
        self.written: set[str] = set()

    def __enter__(self) -> Reads:
        _listen()
        _listeners.append(self)
        if self._tests:
            os.stat = _heard_stat  # type: ignore[assignment]
        return self

    def __exit__(self, *_: object) -> None:
        _listeners.remove(self)
        if not any(listener._tests for listener in _listeners):
            os.stat = _stat

    def note(self, name: str, use: str) -> None:
        """`use` is "read", "write" or "test"."""
        if name not in self._counts:
            self._counts[name] = False  # the next line may itself ask about the file
            self._counts[name] = not (name.endswith(_COMPILED) or _as_folders([name])[0].startswith(self._ignored))
        if not self._counts[name]:
            return
        if use == "write":
            self.written.add(name)
        elif self._stamps.get(name, []) == []:
            self._stamps[name] = _stamp(name) if use == "read" else []

    def take(self) -> Stamps:
        """What has been read since the last call, and the source of each module imported since the start.

        A file that was written too counts as it is now, and not at all if it is gone again.
        """
        for name in sys.modules.keys() - self._modules:
            source = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
            if isinstance(source, str) and not source.startswith(self._ignored):
                self.note(source, "read")
        taken: Stamps = {}
        for name, stamp in list(self._stamps.items()):
            if stamp == [] or name in self.written:
                stamp = None if (now := _stamp(name)) is None else [] if stamp == [] else now
            if stamp is not None or name not in self.written:
                taken[name] = stamp
        self._stamps = {}
        return taken

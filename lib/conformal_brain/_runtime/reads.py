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
"""By path, a file's or folder's size and time of last change; None for one that does not exist."""
_SYSTEM = ("/proc", "/sys", "/dev")
_COMPILED = (".pyc", ".nbi", ".nbc")
"""Python's and numba's own caches."""
_listeners: list[Reads] = []


def _stamp(path: str) -> list[int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns]


def unchanged(stamps: Mapping[str, list[int] | None]) -> bool:
    return all(_stamp(path) == stamp for path, stamp in stamps.items())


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


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if not _listeners:
        return
    if event == "open":
        path, writes = arguments[0], bool(arguments[2] & (os.O_WRONLY | os.O_CREAT))
    elif event in ("os.listdir", "os.scandir") and "importlib" not in sys._getframe(1).f_code.co_filename:
        path, writes = arguments[0] or ".", False
    else:
        return
    if isinstance(path, str | bytes | os.PathLike) and "\0" not in (name := os.fsdecode(path)):
        for listener in _listeners:
            listener.note(name, writes)


@cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is one for all listeners."""
    sys.addaudithook(_hear)


class Reads:
    """Within `with`: the files that Python opens for reading, the folders that it lists, and the modules it imports.

    Those of the installation are left out, and so are those at or below `ignored`, and files that were written first.
    A file that only compiled code opens is not seen.
    """

    def __init__(self, ignored: Iterable[str | Path] = ()) -> None:
        self._ignored = (*_installation(), *_as_folders(ignored))
        self._stamps: Stamps = {}
        self._passed: set[str] = set()
        self._modules = set(sys.modules)

    def __enter__(self) -> Reads:
        _listen()
        _listeners.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _listeners.remove(self)

    def note(self, name: str, writes: bool = False) -> None:
        if name in self._stamps or name in self._passed or name.endswith(_COMPILED):
            return
        if writes or _as_folders([name])[0].startswith(self._ignored):
            self._passed.add(name)
        else:
            self._stamps[name] = _stamp(name)

    def take(self) -> Stamps:
        """What has been read since the last call, and the source of each module imported since the start."""
        for name in sys.modules.keys() - self._modules:
            source = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
            if isinstance(source, str) and not source.startswith(self._ignored):
                self.note(source)
        taken, self._stamps = self._stamps, {}
        return taken

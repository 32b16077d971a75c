"""Noting which of the user's files a process reads, so that a stored result is not used after one has changed."""

import os
import site
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

Stamps = dict[str, list[int] | None]
"""By path, a file's or folder's size and time of last change; None for one that does not exist."""
_SYSTEM = ("/proc", "/sys", "/dev")
_COMPILED = (".pyc", ".nbi", ".nbc")
"""Python's and numba's own caches."""


def _stamp(path: str) -> list[int] | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns]


def unchanged(stamps: Mapping[str, list[int] | None]) -> bool:
    return all(_stamp(path) == stamp for path, stamp in stamps.items())


class Reads:
    """The files that Python opens for reading and the folders that it lists, from now until the process ends.

    Those of the installation and those below `ignored` are left out. A file that only compiled code opens is not seen.
    """

    def __init__(self, ignored: Iterable[str]) -> None:
        installed = [sys.prefix, sys.base_prefix, site.getusersitepackages(), str(Path(__file__).parents[1]), *_SYSTEM]
        self._ignored = tuple(os.path.join(os.path.realpath(root), "") for root in [*installed, *ignored])
        self._stamps: Stamps = {}
        sys.addaudithook(self._hear)

    def _note(self, path: object) -> None:
        if isinstance(path, str | bytes | os.PathLike) and "\0" not in (name := os.fsdecode(path)):
            if name not in self._stamps and not name.endswith(_COMPILED):
                if not os.path.join(os.path.realpath(name), "").startswith(self._ignored):
                    self._stamps[name] = _stamp(name)

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not arguments[2] & os.O_WRONLY:
            self._note(arguments[0])
        elif event in ("os.listdir", "os.scandir") and "importlib" not in sys._getframe(1).f_code.co_filename:
            self._note(arguments[0] or ".")

    def take(self) -> Stamps:
        """What has been read since the last call, and the source of each imported module."""
        for module in list(sys.modules.values()):
            source = getattr(module, "__dict__", {}).get("__file__")
            if isinstance(source, str) and not source.startswith(self._ignored):
                self._note(source)
        taken, self._stamps = self._stamps, {}
        return taken

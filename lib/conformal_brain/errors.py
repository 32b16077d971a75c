"""The errors and warnings that the library raises."""

import difflib
import inspect
import reprlib
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

NO_MEMORY = "The machine ran out of memory. Free some, run fewer jobs at once, or give a smaller input."


class ConformalBrainError(ValueError):
    """Something was refused; the message names the cause and the cure.

    Bad input raises this error or one of its kinds: `MeshError`, `FileFormatError` and `ConvergenceError`.

    Examples
    --------
    >>> try:
    ...     cb.spherical_map(cb.datasets.torus())
    ... except cb.ConformalBrainError as error:
    ...     print(type(error).__name__)
    MeshError
    """


class MeshError(ConformalBrainError):
    """The mesh does not suit the method. `cb.diagnose` reports on it, and `cb.repair` mends most defects."""


class FileFormatError(ConformalBrainError):
    """A file cannot be read or written as asked."""


class ConvergenceError(ConformalBrainError):
    """A method ended without a usable result."""


class ConformalBrainWarning(UserWarning):
    """The result is usable but doubtful: something was left out or did not converge.

    The result of an iterative method also has the attribute `converged`.
    """


def warn(message: str) -> None:
    """Give a ConformalBrainWarning that points at the line from which the library was called."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in (__package__, "functools", "dataclasses"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ConformalBrainWarning, level)


def described(value: Any) -> str:
    """What was given, in a few words on one line."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):  # a number of NumPy's
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float | complex):
        return reprlib.repr(value)
    if isinstance(getattr(value, "shape", None), tuple) and hasattr(value, "dtype"):
        return f"an array of shape {value.shape}"
    kind = type(value).__name__
    size = f" of length {len(value):,}" if isinstance(value, list | tuple | dict | set) else ""
    return f"{'an' if kind[0] in 'AEIOUaeiou' else 'a'} {kind}{size}"


def listed(items: Sequence[Any], most: int = 6) -> str:
    """The first few of many things, for a message."""
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")


def require_choice(what: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among the choices, and suggest the nearest."""
    names = list(choices)
    if not isinstance(value, str) or value not in names:
        near = difflib.get_close_matches(str(value), names, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        shown = repr(value) if isinstance(value, str) else f"({described(value)})"
        raise ConformalBrainError(f"Unknown {what} {shown}.{hint} Choose from: {', '.join(names)}.")

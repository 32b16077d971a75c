"""Saying how a student's result differs from the right one, without showing that."""

from collections.abc import Iterator, Mapping, Set
from typing import Any

import numpy as np
from scipy import sparse

from ..._runtime.base import Array
from ...errors import described

_ROUNDING = 1e-12
"""A smaller difference is taken for rounding, even where the right result is zero."""


class Malformed(str):
    """A difference in type or shape, or a NaN. Nothing more can be said about the values of such a result."""


def _numbers(value: Any) -> Array | None:
    try:
        array = value.toarray() if sparse.issparse(value) else np.asarray(value)
    except (TypeError, ValueError):  # parts of different lengths
        return None
    return array * 1.0 if array.dtype.kind in "biufc" else None


def _close(found: Array, right: Array, tolerance: float) -> Array:
    largest = np.abs(right[np.isfinite(right)]).max(initial=0)
    return np.isclose(found, right, rtol=0, atol=tolerance * largest + _ROUNDING, equal_nan=True)


def _near_misses(found: Array, right: Array) -> Iterator[tuple[Array, str]]:
    """Simple changes of the result, each with what to say if it is the right one."""
    yield -found, "has the opposite sign"
    yield found.conj(), "is the complex conjugate of the right one"
    if found.ndim == 2 and found.T.shape == right.shape:
        yield found.T, "is the transpose of the right one"
    if found.size > 1 and np.isfinite(right).all():
        if (factor := np.vdot(right, found) / np.vdot(right, right)) != 0:
            yield found / factor, f"is {factor:.4g} times the right one: look for a constant factor"
        yield found - (found - right).mean(), "differs from the right one by a constant"


def _numeric_difference(found: Array, right: Array, tolerance: float, what: str) -> str:
    if found.shape != right.shape:
        return Malformed(f"{what} has the shape {found.shape}, but should have the shape {right.shape}.")
    if (agree := _close(found, right, tolerance)).all():
        return ""
    if not np.isfinite(found[np.isfinite(right)]).all():
        return Malformed(f"{what} holds NaN or infinity. Look for a division by zero, or a root of a negative number.")
    for changed, message in _near_misses(found, right):
        if _close(changed, right, tolerance).all():
            return f"{what} {message}."
    if found.size == 1:
        return f"{what} is not the right value."
    first = np.argwhere(~agree)[0].tolist()
    return f"{what} is wrong in {(~agree).sum():,} of its {agree.size:,} entries, first at the index {first}."


def _not_a(kind: str, found: Any, what: str) -> Malformed:
    return Malformed(f"{what} must be {kind}, but is {described(found)}.")


def difference(found: Any, right: Any, tolerance: float, what: str = "The result") -> str:
    """A sentence on how `found` differs from `right`, or "" if by at most `tolerance` times its largest entry."""
    if isinstance(right, Mapping):
        if not isinstance(found, Mapping) or set(found) != set(right):
            return _not_a("a dict with the keys that the docstring names", found, what)
        inner = (difference(found[key], right[key], tolerance, f"The entry {key!r}") for key in right)
        return next(filter(None, inner), "")
    if isinstance(right, Set):
        if not isinstance(found, Set):
            return _not_a("a set", found, what)
        wrong = f"{what} lacks {len(right - found):,} of the right members, and has {len(found - right):,} others."
        return "" if found == right else wrong
    if sparse.issparse(right) and isinstance(found, np.ndarray):
        return Malformed(f"{what} must be a sparse array. For a large mesh, a dense one would not fit in memory.")
    if not isinstance(right, tuple) and (numbers := _numbers(right)) is not None:
        if (given := _numbers(found)) is None:
            return _not_a("an array of numbers" if numbers.ndim else "a number", found, what)
        with np.errstate(all="ignore"):
            return _numeric_difference(given, numbers, tolerance, what)
    if isinstance(right, tuple | list):
        is_sequence = isinstance(found, tuple | list) or (isinstance(found, np.ndarray) and found.ndim > 0)
        if not is_sequence or len(found) != len(right):
            return _not_a(f"a {type(right).__name__} of {len(right):,} parts", found, what)
        pairs = enumerate(zip(found, right), 1)
        return next(filter(None, (difference(*pair, tolerance, f"Part {k} of the result") for k, pair in pairs)), "")
    return "" if type(found) is type(right) and found == right else f"{what} is not the right value."

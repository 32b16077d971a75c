"""Two small aids for the papers' notebooks: sharing a result among them, and wording a range of numbers."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arguments import Shaped, validated
from .._runtime.store import stored
from ..errors import ConformalBrainError, described

_Function = TypeVar("_Function", bound=Callable[..., Any])


@validated(function=Any)
def cached(function: _Function) -> _Function:
    """One of the library's functions, with its results kept on disk, so that no notebook computes one twice.

    A result is used again for equal arguments, until the library or a package that it stands on changes.

    Parameters
    ----------
    function
        Such as `cb.spherical_map`.

    Returns
    -------
    callable
        It takes the same arguments.

    Raises
    ------
    ConformalBrainError
        If `function` is your own, a method, or one that takes the name of a file.

    Examples
    --------
    >>> mapping = cb.workbook.cached(cb.spherical_map)(cb.datasets.bumpy_sphere(), "haker")
    """
    if not (inspect.isfunction(function) and function.__module__.startswith("conformal_brain.")):
        raise ConformalBrainError(
            f"function must be one of the library's, such as cb.spherical_map, not {described(function)}. "
            "A change in other code would not be noticed."
        )
    if re.search(r"\bPath", str(inspect.signature(function))):
        raise ConformalBrainError(f"function {function.__name__} works on files, which may change. Call it as it is.")
    return stored(function)


@validated(values=Shaped(finite=False, empty=True))
def span(values: ArrayLike, form: str = ".1f", unit: str = "") -> str:
    """The range of some numbers in words.

    Parameters
    ----------
    values
        One or more numbers.
    form
        How each end is written, as in Python's `format`.
    unit
        What follows the last number.

    Returns
    -------
    str
        With one number if both ends read the same, and empty if there are no values.

    Examples
    --------
    >>> cb.workbook.span([3.41, 1.24, 2.0], ".1f", " mm")
    '1.2 to 3.4 mm'
    """
    if not np.size(values):
        return ""
    numbers = np.asarray(values)
    if np.isnan(numbers).any():
        raise ConformalBrainError("values holds NaN, so a measurement has failed. Find out why, or say so in words.")
    try:
        ends = dict.fromkeys(format(end.item(), form) for end in (numbers.min(), numbers.max()))
    except ValueError as error:
        raise ConformalBrainError(f"form {form!r} does not fit these numbers. Give one such as '.1f'.") from error
    return " to ".join(ends) + unit

"""The points of a sweep: a grid, a list, or samples that fill the ranges."""

import inspect
import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._runtime.limits import MAX_RUNS, require_within
from ..errors import ConformalBrainError, described, require_choice

Label = str | int | float | bool | None
Parameters = Mapping[str, Any] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Value:
    """A parameter's value, and what stands for it in the table."""

    given: Any
    label: Label


Point = dict[str, Value]


def _value(given: Any, place: int = 0) -> Value:
    given = given.item() if isinstance(given, np.generic) else given
    if given is None or isinstance(given, str | int | float):
        return Value(given, given)
    if isinstance(given, os.PathLike):
        return Value(given, os.fspath(given))
    if isinstance(given, tuple | list) and all(isinstance(item, str | int | float) for item in given):
        return Value(given, str(given))
    name = getattr(given, "name", None) or getattr(given, "__name__", None)
    return Value(
        given,
        name
        if isinstance(name, str) and name.isprintable() and "<" not in name
        else f"{type(given).__name__} {place + 1}",
    )


def _quantile(value: Any) -> Callable[[float], Any] | None:
    """The inverse of a SciPy distribution's cumulative function, in either of SciPy's spellings."""
    return getattr(value, "ppf", None) or getattr(value, "icdf", None)


def _values(name: str, given: Any) -> list[Value]:
    if isinstance(given, Mapping):
        values = [Value(item, _value(key).label) for key, item in given.items()]
    elif isinstance(given, str | bytes) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        values = [_value(given)]
    else:
        items = sorted(given, key=repr) if isinstance(given, set | frozenset) else given
        values = [_value(item, k) for k, item in enumerate(itertools.islice(items, MAX_RUNS + 1))]
    if not values:
        raise ConformalBrainError(f"In parameters, {name} has no values. Give one or more.")
    return values


def _require_fitting(function: Callable[..., Any], names: Iterable[str]) -> None:
    for name in names:
        if not isinstance(name, str) or name == "error":
            raise ConformalBrainError(f"In parameters, {described(name)} cannot name a column of the table. Rename it.")
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # a compiled function may have none
        return
    if not any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values()):
        for name in names:
            require_choice("name in parameters", name, signature.parameters)
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ConformalBrainError(f"parameters does not fit the function: {error}. Give it a value.") from error


class Space:
    """The `listed` points, and the `ranges` that are sampled beside each of them."""

    def __init__(self, function: Callable[..., Any], parameters: Parameters, samples: int | None) -> None:
        self.ranges: dict[str, Any] = {}
        if isinstance(parameters, Mapping):
            self.names = list(parameters)
            self.ranges = {name: given for name, given in parameters.items() if _quantile(given)}
            grid = {name: _values(name, given) for name, given in parameters.items() if name not in self.ranges}
            count = math.prod(map(len, grid.values())) * (samples or 1)
            require_within("parameters and samples", count, MAX_RUNS, "points", "Ask for fewer.")
            self.listed = [dict(zip(grid, values)) for values in itertools.product(*grid.values())]
            _require_fitting(function, self.names)
        else:
            require_within("parameters", len(parameters), MAX_RUNS, "points", "Ask for fewer.")
            made: dict[tuple[str, int], Value] = {}  # one mesh at many points has one label
            self.listed = [
                {
                    name: made.get((name, id(v))) or made.setdefault((name, id(v)), _value(v, k))
                    for name, v in point.items()
                }
                for k, point in enumerate(parameters)
            ]
            self.names = list(dict.fromkeys(name for point in self.listed for name in point))
            for names in {tuple(point) for point in self.listed}:
                _require_fitting(function, names)
        if not self.names:
            raise ConformalBrainError('parameters is empty. Give values by name, such as {"weight": [0.3, 1, 3]}.')
        if self.ranges and not samples:
            raise ConformalBrainError(
                f"In parameters, {next(iter(self.ranges))} is a range. Say how many samples to take."
            )
        if samples and not self.ranges:
            raise ConformalBrainError("samples needs a range among the parameters, such as scipy.stats.uniform(0, 3).")

    def at(self, shares: Iterable[float]) -> list[Point]:
        """Each listed point, with the values that lie at these quantiles of the ranges."""
        drawn = {}
        for (name, spread), share in zip(self.ranges.items(), shares):
            value = float(_quantile(spread)(share))  # type: ignore[misc]
            if not math.isfinite(value):
                raise ConformalBrainError(f"In parameters, the range of {name} gives {value}. Check its arguments.")
            is_whole = hasattr(getattr(spread, "dist", None), "pmf")
            drawn[name] = _value(int(value) if is_whole else value)
        return [{name: (point | drawn)[name] for name in self.names if name in point | drawn} for point in self.listed]

    def points(self, samples: int | None, seed: int) -> list[Point]:
        """With ranges, the first samples of a scrambled Sobol sequence, so that more samples keep the earlier ones."""
        if not samples:
            return self.listed
        from scipy.stats import qmc

        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")  # they are best for a power of 2
            shares = qmc.Sobol(len(self.ranges), rng=seed).random(samples)
        return [point for same_listed in zip(*map(self.at, shares)) for point in same_listed]


def named_file(value: Any) -> Path | None:
    """The file that a value names, if it does."""
    if (
        isinstance(value, str | os.PathLike)
        and "\0" not in (name := os.path.expanduser(value))
        and os.path.isfile(name)
    ):
        return Path(name)
    return None

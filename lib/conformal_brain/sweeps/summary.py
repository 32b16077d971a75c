"""A sweep's table, summed up over the subjects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._runtime.base import Array

SUBJECT_NAMES = ("subject", "donor", "person", "participant", "scan", "brain", "mesh", "surface", "file", "path")
"""A parameter of one of these names is taken to name the subject."""


def measures(table: pd.DataFrame, parameters: Sequence[str]) -> pd.DataFrame:
    """The numbers that the function returned, as floats; NaN where a point has none or an infinite one."""
    found = {}
    for name in (name for name in table if name not in (*parameters, "error")):
        if not table[name].map(lambda value: isinstance(value, str)).any():
            found[name] = table[name].astype(float).replace([np.inf, -np.inf], np.nan)
    return pd.DataFrame(found, table.index)


def groups(table: pd.DataFrame, names: Sequence[str]) -> list[Array]:
    """The rows that agree in the named columns, in the order of their first."""
    found: dict[tuple[str, ...], list[int]] = {}
    for row, cells in enumerate(zip(*(table[name] for name in names)) if names else [()] * len(table)):
        found.setdefault(tuple(map(repr, cells)), []).append(row)
    return [np.array(rows) for rows in found.values()]


def means(table: pd.DataFrame, parameters: Sequence[str], over: str) -> pd.DataFrame:
    others, numbers = [name for name in parameters if name != over], measures(table, parameters)
    settings, values = groups(table, others), numbers.to_numpy()
    first = table[others].iloc[[rows[0] for rows in settings]].reset_index(drop=True)
    averaged = pd.DataFrame([values[rows].mean(0) for rows in settings], columns=numbers.columns)
    return pd.concat([first, averaged], axis=1).assign(
        **{"points" + "_" * ("points" in table): list(map(len, settings))}
    )


def front(x: Array, y: Array) -> Array:
    """The places of the points that no other beats in both, if less is better, in the order of x."""
    order = np.lexsort((y, x))
    order = order[np.isfinite(x[order] + y[order])]
    return order[y[order] < np.r_[np.inf, np.minimum.accumulate(y[order])[:-1]]]

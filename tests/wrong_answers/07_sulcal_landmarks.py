"""Pairs the points by their number in the chain, and not by the length that leads to them."""

import numpy as np


def difference(one, other):
    t = np.linspace(0, 1, 400)
    a, b = (np.column_stack([np.interp(t, np.linspace(0, 1, len(c)), x) for x in c.T]) for c in (one, other))
    return ((a - b) ** 2).sum(1).mean()

"""Where the Cholesky factor L of a sparse matrix has entries: the symbolic factorisation.

In the elimination tree, the parent of column j is the first row below the diagonal in which that column of L has an
entry. Row i of L then has entries in the columns on the paths from those of the matrix's row i up to i, its row subtree
(Liu 1990, The role of elimination trees in sparse factorization). A chain of columns with nearly the same rows is
stored as one dense block, a supernode.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.base import Array, compiled

_WIDEST = 64
"""The most columns of a supernode, so that one with 2,000 rows stays in a cache of 1 MB."""
_FREE_ZEROS, _ZERO_SHARE = 64, 0.05
"""A supernode may store this many zeros, and this share of its entries more: they cost less than another block."""


class Supernodes(NamedTuple):
    """The layout of L. Supernode s has the columns from `first[s]`, and the rows `rows[start[s]:start[s + 1]]`.

    Those rows rise, and begin with its own columns. Column j has the r-th of them at `offset[j] + r` among L's values,
    from its diagonal on.
    """

    first: Array
    start: Array
    rows: Array
    offset: Array
    of_column: Array


@compiled
def _find_parents(start: Array, column: Array, parent: Array, ancestor: Array) -> None:
    """Fill in the elimination tree from the rows of the lower triangle. Both arrays come filled with n, for none."""
    for i in range(len(parent)):
        for k in range(start[i], start[i + 1]):
            j = column[k]
            while j < i:
                above, ancestor[j] = ancestor[j], i  # a short cut for the next climb
                if above > i:
                    parent[j] = i
                j = above


@compiled
def _number_subtrees(parent: Array, size: Array, place: Array) -> None:
    """Fill in `place`, a postorder: each subtree is numbered without a gap, up to its root. `size` comes as ones."""
    n = len(parent)
    for j in range(n):
        size[parent[j]] += size[j]
    place[n] = size[n] = n
    for j in range(n - 1, -1, -1):  # once a node is placed, `size` holds the lowest number given out below it
        place[j] = size[parent[j]] - 1
        size[parent[j]] -= size[j]
        size[j] = place[j]


@compiled
def _count_entries(start: Array, row: Array, parent: Array, last: Array, ancestor: Array, count: Array) -> None:
    """Count the entries in each column of L, for a tree in postorder (Gilbert, Ng and Peyton 1994).

    A row subtree adds 1 at each of the matrix's entries, and takes 1 off where two successive ones' paths meet, and
    above its root. The sum over the subtree of j then counts the rows that reach j. `last` comes as -1, `count` as 0,
    and `ancestor` as a copy of `parent`.
    """
    for j in range(len(parent)):
        if last[j] < 0:
            count[j] += 1
        for k in range(start[j], start[j + 1]):
            i = row[k]
            if i > j:
                count[j] += 1
                below = meeting = last[i]
                last[i] = j
                if below >= 0:
                    while meeting < j:
                        meeting = ancestor[meeting]
                    count[meeting] -= 1
                    while below < j:
                        ancestor[below], below = meeting, ancestor[below]
        count[parent[j]] += count[j] - 1


@compiled
def _group_columns(parent: Array, count: Array, of_column: Array) -> None:
    """Fill in each column's supernode."""
    node, width, zeros = 0, 1, 0
    for j in range(1, len(parent)):
        zeros += width * (count[j] + 1 - count[j - 1])
        if parent[j - 1] == j and width < _WIDEST and zeros <= _FREE_ZEROS + _ZERO_SHARE * width * count[j]:
            width += 1
        else:
            node, width, zeros = node + 1, 1, 0
        of_column[j] = node


@compiled
def _list_rows(start: Array, column: Array, of_column: Array, above: Array, end: Array, rows: Array) -> None:
    """Append each row to the supernodes of its row subtree. `above` is their tree, `end` where their lists end."""
    for i in range(len(of_column)):
        own = of_column[i]
        rows[end[own]] = i
        end[own] += 1
        for k in range(start[i], start[i + 1]):
            node = of_column[column[k]]
            while rows[end[node] - 1] != i:
                rows[end[node]] = i
                end[node] += 1
                node = above[node]


def analysed(lower: sparse.csc_array) -> tuple[Array, sparse.csc_array, Supernodes]:
    """A postorder of the unknowns, which changes no fill; the lower triangle in that order; and its factor's layout."""
    n, by_row = lower.shape[0], lower.tocsr()
    parent, place, order = np.full(n, n, np.int32), np.empty(n + 1, np.int32), np.empty(n, np.int32)
    _find_parents(by_row.indptr, by_row.indices, parent, parent.copy())
    _number_subtrees(parent, np.ones(n + 1, np.int32), place)
    order[place[:n]] = np.arange(n)
    parent, lower = place[parent[order]], lower[:, order]
    lower = sparse.csc_array((lower.data, place.take(lower.indices), lower.indptr), shape=(n, n))

    count, of_column = np.zeros(n + 1, np.int32), np.zeros(n, np.uint32)
    _count_entries(lower.indptr, lower.indices, parent, np.full(n, -1, np.int32), parent.copy(), count)
    _group_columns(parent, count, of_column)
    widths = np.bincount(of_column)
    first = np.r_[0, np.cumsum(widths)]
    last = first[1:] - 1
    heights = count[last] + widths - 1
    start = np.r_[0, np.cumsum(heights)]

    rows, by_row = np.empty(start[-1], np.uint32), lower.tocsr()
    above = of_column.take(parent[last], mode="clip")  # nothing climbs beyond a root
    _list_rows(by_row.indptr, by_row.indices, of_column, above, start[:-1].copy(), rows)
    height = np.repeat(heights, widths)
    ends = np.cumsum(height - (np.arange(n) - np.repeat(first[:-1], widths)))
    return order, lower, Supernodes(first, start, rows, (ends - height).astype(np.uint64), of_column)

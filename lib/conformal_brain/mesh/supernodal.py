"""The arithmetic of the Cholesky factorisation A = L Lᵀ, on the dense blocks that `elimination` lays out.

It is the left-looking supernodal method (Ng and Peyton 1993, Block sparse Cholesky algorithms on advanced uniprocessor
computers). Most supernodes of a surface's matrix have a few dozen entries, too few to pay for a call of BLAS.

The inner loops count in unsigned integers: numba tests a signed index for being negative, which prevents vector
instructions.
"""

import numpy as np
from numpy import uint64
from scipy import sparse

from .._runtime.base import Array, Function, compiled_in_any_order
from .elimination import Supernodes


def _inlined(function: Function) -> Function:
    """A call with so many arguments would cost as much as the work on a small supernode."""
    return compiled_in_any_order(function, forceinline=True)


@_inlined
def _add_products(
    values: Array, offset: Array, k: int, end: int, r: int, next_r: int, height: int, sums: Array, next_sums: Array
) -> None:
    """Add L[i, k] L[r, k] to `sums[i]` for a supernode's rows i from r, and its columns from k to `end`.

    `next_sums` gets the same for `next_r`. Taking two sums and four columns at a time saves most loads and stores.
    """
    low, second, high = uint64(r), uint64(next_r), uint64(height)
    while k + 4 <= end:
        p, q, s, t = offset[k], offset[k + 1], offset[k + 2], offset[k + 3]
        p0, q0, s0, t0 = values[p + low], values[q + low], values[s + low], values[t + low]
        p1, q1, s1, t1 = values[p + second], values[q + second], values[s + second], values[t + second]
        for i in range(low, high):
            pi, qi, si, ti = values[p + i], values[q + i], values[s + i], values[t + i]
            sums[i] += p0 * pi + q0 * qi + s0 * si + t0 * ti
            next_sums[i] += p1 * pi + q1 * qi + s1 * si + t1 * ti
        k += 4
    while k < end:
        p = offset[k]
        p0, p1 = values[p + low], values[p + second]
        for i in range(low, high):
            pi = values[p + i]
            sums[i] += p0 * pi
            next_sums[i] += p1 * pi
        k += 1


@_inlined
def _finish_column(values: Array, p: uint64, q: uint64, r: int, height: int) -> bool:
    """Divide the column at the offset p by the root of its pivot, in row r. False if that is not positive.

    Unless q = p, the column then acts on the next one, at the offset q.
    """
    pivot = values[p + uint64(r)]
    scale = 1 / np.sqrt(pivot)
    for i in range(uint64(r), uint64(height)):
        values[p + i] *= scale
    if q != p:
        factor = values[p + uint64(r + 1)]
        for i in range(uint64(r + 1), uint64(height)):
            values[q + i] -= factor * values[p + i]
    return pivot > 0


@compiled_in_any_order
def _eliminate(
    first: Array, start: Array, rows: Array, offset: Array, of_column: Array, a_start: Array, a_row: Array, a: Array,
    values: Array, waiting: Array, behind: Array, reached: Array, local: Array, sums: Array, next_sums: Array,
) -> bool:  # fmt: skip
    """Fill in L's `values`, which come as zeros. False if a pivot is not positive.

    Each finished supernode waits in a linked list at the supernode of its next row: `waiting` holds the heads and
    `behind` the links, with -1 for the end, and `reached` that row's position.
    """
    for target in range(len(first) - 1):
        for r in range(start[target], start[target + 1]):
            local[rows[r]] = r - start[target]
        for j in range(first[target], first[target + 1]):
            for k in range(a_start[j], a_start[j + 1]):
                values[offset[j] + local[a_row[k]]] += a[k]
        source = -1
        while source != target:
            source = waiting[target]
            if source < 0:  # last of all, the supernode's columns act on each other
                source = target
            else:
                waiting[target] = behind[source]
            top, height, r = start[source], start[source + 1] - start[source], reached[source]
            while r < height and rows[top + r] < first[target + 1]:
                # Take the source's part off the target's column j, and off the next one that it reaches, if any.
                j = rows[top + r]
                pair = r + 1 < height and rows[top + r + 1] < first[target + 1]
                end = j if source == target else first[source + 1]
                _add_products(values, offset, first[source], end, r, r + pair, height, sums, next_sums)
                p, q = offset[j], offset[rows[top + r + pair]]
                values[p + local[j]] -= sums[r]
                sums[r] = next_sums[r] = 0.0
                for i in range(uint64(r + 1), uint64(height)):
                    at = local[rows[uint64(top) + i]]
                    values[p + at] -= sums[i]
                    if pair:
                        values[q + at] -= next_sums[i]
                    sums[i] = next_sums[i] = 0.0
                if source == target:
                    if not _finish_column(values, p, q, r, height):
                        return False
                    if pair and not _finish_column(values, q, q, r + 1, height):
                        return False
                r += 1 + pair
            if r < height:
                later = of_column[rows[top + r]]
                reached[source], behind[source], waiting[later] = r, waiting[later], source
    return True


def factorised(nodes: Supernodes, lower: sparse.csc_array, entries: Array) -> Array | None:
    """L's values, for the `entries` of a lower triangle; None unless the matrix is positive definite."""
    count, heights = len(nodes.first) - 1, np.diff(nodes.start)
    values = np.zeros(int(nodes.offset[-1]) + heights[-1])
    lists = np.full(count, -1), np.full(count, -1), np.zeros(count, np.int64)
    work = np.empty(lower.shape[0], np.uint32), np.zeros(heights.max()), np.zeros(heights.max())
    return values if _eliminate(*nodes, lower.indptr, lower.indices, entries, values, *lists, *work) else None


@compiled_in_any_order
def substitute(
    first: Array, start: Array, rows: Array, offset: Array, values: Array, right: Array, x: Array, y: Array, z: Array
) -> None:
    """Overwrite the (n, 3) `right` with (L Lᵀ)⁻¹ times it. x, y and z are room for the rows of one supernode.

    Three columns take hardly longer than one, because the time goes into reading L.
    """
    count = len(first) - 1
    for turn in range(2 * count):
        forward = turn < count
        node = turn if forward else 2 * count - 1 - turn
        top, height, width = uint64(start[node]), uint64(start[node + 1] - start[node]), first[node + 1] - first[node]
        for i in range(height):
            row = rows[top + i]
            x[i], y[i], z[i] = right[row, 0], right[row, 1], right[row, 2]
        for step in range(width):
            c = step if forward else width - 1 - step
            p, j = offset[first[node] + c], uint64(c)
            scale, xj, yj, zj = 1 / values[p + j], x[j], y[j], z[j]
            if forward and xj == 0 and yj == 0 and zj == 0:  # as in most rows, for a point source
                continue
            if forward:
                xj, yj, zj = scale * xj, scale * yj, scale * zj
                for i in range(uint64(c + 1), height):
                    entry = values[p + i]
                    x[i], y[i], z[i] = x[i] - entry * xj, y[i] - entry * yj, z[i] - entry * zj
            else:
                for i in range(uint64(c + 1), height):
                    entry = values[p + i]
                    xj, yj, zj = xj - entry * x[i], yj - entry * y[i], zj - entry * z[i]
                xj, yj, zj = scale * xj, scale * yj, scale * zj
            x[j], y[j], z[j] = xj, yj, zj
        for i in range(height if forward else uint64(width)):
            row = rows[top + i]
            right[row, 0], right[row, 1], right[row, 2] = x[i], y[i], z[i]

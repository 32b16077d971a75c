"""Sparse Cholesky factorisation: an order of elimination, the factor's layout, and solving with held unknowns."""

import cvxopt
import numpy as np
from cvxopt import amd
from scipy import sparse

from .._runtime.base import Array, compiled
from ..errors import ConvergenceError
from .elimination import analysed
from .nested_dissection import dissection
from .supernodal import factorised, substitute

_DISSECT_FROM = 20_000
"""With fewer unknowns, minimum degree gives nearly as good an order of elimination."""
_ONE, _ZERO = -2, -1
"""Where these two numbers stand when they are appended to a matrix's data."""


@compiled
def _fill_lower_triangle(
    start: Array, column: Array, order: Array, place: Array, sources: Array, rows: Array, ends: Array
) -> None:
    """Fill in the CSC arrays after renumbering. A held unknown has the place -1, and keeps only a 1 on the diagonal."""
    count = 0
    for j in range(len(order)):
        v = order[j]
        if place[v] < 0:
            sources[count], rows[count] = _ONE, j
            count += 1
        else:
            for k in range(start[v], start[v + 1]):
                sources[count], rows[count] = k, place[column[k]]
                count += rows[count] >= j
        ends[j + 1] = count


def _lower_triangle(matrix: sparse.csr_array, order: Array, held: Array) -> sparse.csc_array:
    """The lower triangle in that order, with each entry's position in `matrix.data` for its value."""
    n = len(order)
    place, ends = np.empty(n, np.int32), np.zeros(n + 1, np.int32)
    place[order] = np.arange(n)
    place[held] = -1
    sources, rows = np.empty((2, matrix.nnz + n), np.int32)
    _fill_lower_triangle(matrix.indptr, matrix.indices, order, place, sources, rows, ends)
    return sparse.csc_array((sources[: ends[n]], rows[: ends[n]], ends), shape=(n, n))


def _minimum_degree(matrix: sparse.csr_array, held: Array) -> Array:
    """The order of Amestoy, Davis and Duff (1996), An approximate minimum degree ordering algorithm."""
    lower = _lower_triangle(matrix, np.arange(matrix.shape[0], dtype=np.int32), held).tocoo()
    pattern = cvxopt.spmatrix(1.0, *(cvxopt.matrix(ids.astype(np.int64)) for ids in lower.coords), lower.shape)
    return np.array(amd.order(pattern), np.int32).ravel()


def _as_csr(matrix: sparse.sparray) -> sparse.csr_array:
    """With 32-bit indices, so that each loop is compiled only once."""
    rows = sparse.csr_array(matrix)
    return sparse.csr_array((rows.data, *sparse.safely_cast_index_arrays(rows)), shape=rows.shape)


class Cholesky:
    """A factorised symmetric positive definite matrix.

    With `fixed` (ids), those unknowns are held at given values and only the others' equations are solved,
    which also makes a Laplacian definite.
    """

    def __init__(self, matrix: sparse.sparray, fixed: Array | None = None) -> None:
        self.matrix = _as_csr(matrix)
        self.fixed = np.zeros(0, int) if fixed is None else np.asarray(fixed)
        self._analyse()
        self._factorise()

    def fix(self, more: Array) -> None:
        """Fix more unknowns. Their entries stay as zeros, so that the symbolic factorisation is reused."""
        self.fixed = np.r_[self.fixed, np.setdiff1d(more, self.fixed)]
        held, (rows, columns) = np.isin(self._order, self.fixed), self._lower.tocoo().coords
        touched = np.flatnonzero(held[rows] | held[columns])
        self._lower.data[touched] = np.where(rows[touched] == columns[touched], _ONE, _ZERO)
        self._factorise()

    def renew(self, matrix: sparse.sparray) -> None:
        """Factorise another matrix. The symbolic factorisation is reused if its entries are stored in the same way."""
        old, self.matrix = self.matrix, _as_csr(matrix)
        if not (np.array_equal(old.indptr, self.matrix.indptr) and np.array_equal(old.indices, self.matrix.indices)):
            self._analyse()
        self._factorise()

    def _analyse(self) -> None:
        n = self.matrix.shape[0]
        order = dissection(self.matrix) if n >= _DISSECT_FROM else _minimum_degree(self.matrix, self.fixed)
        postorder, self._lower, self._nodes = analysed(_lower_triangle(self.matrix, order, self.fixed))
        self._order, self._place = order[postorder].astype(np.intp), np.empty(n, np.intp)
        self._place[self._order] = np.arange(n)
        self._tallest = int(np.diff(self._nodes.start).max())

    def _factorise(self) -> None:
        entries = np.append(self.matrix.data, (1.0, 0.0)).take(self._lower.data)
        values = factorised(self._nodes, self._lower, entries)
        if values is None:
            raise ConvergenceError(
                "A linear system is singular: the mesh has many degenerate faces. Repair it with cb.repair(mesh)."
            )
        self._values = values

    def solve(self, right: Array, held: Array | None = None) -> Array:
        """The solution for `right`, (n,) or (n, k), with the fixed unknowns at `held` (0 if not given)."""
        if np.iscomplexobj(right):
            both = self.solve(np.c_[right.real, right.imag], None if held is None else np.c_[held.real, held.imag])
            return both.view(complex)[:, 0]  # each row's two floats as one number
        if held is not None:
            right = right - self.matrix[self.fixed].T @ held
        n = len(self._order)
        work = np.asarray(right, float).reshape(len(right), -1).take(self._order, axis=0)
        work[self._place[self.fixed]] = 0 if held is None else held.reshape(len(self.fixed), -1)
        arguments, room = (*self._nodes[:4], self._values), np.empty((3, self._tallest))
        if work.shape[1] == 3:
            substitute(*arguments, work, *room)
        else:
            for k in range(0, work.shape[1], 3):
                part, three = work[:, k : k + 3], np.zeros((n, 3))
                three[:, : part.shape[1]] = part
                substitute(*arguments, three, *room)
                part[:] = three[:, : part.shape[1]]
        return work.take(self._place, axis=0).reshape(right.shape)

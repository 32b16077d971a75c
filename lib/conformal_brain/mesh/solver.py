"""Sparse Cholesky factorisation: the only module that knows CHOLMOD."""

import cvxopt
import numpy as np
from cvxopt import cholmod
from scipy import sparse

from .._base import Array
from ..errors import ConvergenceError


class Cholesky:
    """A factorised symmetric positive definite matrix.

    With `fixed` (ids), those unknowns are held at given values and only the others' equations are solved,
    which also makes a Laplacian definite.
    """

    def __init__(self, matrix: sparse.sparray, fixed: Array | None = None) -> None:
        self.matrix = sparse.csr_array(matrix)
        self.fixed = np.zeros(0, int) if fixed is None else np.asarray(fixed)
        n = self.matrix.shape[0]
        row = np.repeat(np.arange(n), np.diff(self.matrix.indptr))
        upper = np.flatnonzero(self.matrix.indices >= row)
        row, column, values = row[upper], self.matrix.indices[upper].astype(np.int64), self.matrix.data[upper]
        held = np.zeros(n, bool)
        held[self.fixed] = True
        touched = held[row] | held[column]
        values[touched] = row[touched] == column[touched]
        lower = cvxopt.spmatrix(cvxopt.matrix(values), cvxopt.matrix(column), cvxopt.matrix(row), (n, n))
        try:
            self._factor = cholmod.symbolic(lower)
            cholmod.numeric(lower, self._factor)
        except ArithmeticError as error:
            raise ConvergenceError(
                "A linear system is singular: the mesh has many degenerate faces. Mend it with cb.repair(mesh)."
            ) from error

    def solve(self, right: Array, held: Array | None = None) -> Array:
        """The solution for `right`, (n,) or (n, k), with the fixed unknowns at `held` (0 if not given)."""
        if np.iscomplexobj(right):
            both = self.solve(np.c_[right.real, right.imag], None if held is None else np.c_[held.real, held.imag])
            return both[:, 0] + 1j * both[:, 1]
        if held is not None:
            right = right - self.matrix[self.fixed].T @ held
        work = cvxopt.matrix(0.0, (len(right), right.size // len(right)))
        view = np.asarray(work)
        view[:] = right.reshape(view.shape)
        view[self.fixed] = 0 if held is None else held.reshape(len(self.fixed), -1)
        cholmod.solve(self._factor, work)
        return np.array(view, order="C").reshape(right.shape)

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

import conformal_brain as cb
from conformal_brain.mesh import elimination, solver
from conformal_brain.mesh.nested_dissection import dissection
from conformal_brain.papers.wang.double_cover import DoubleCover


def definite(graph):
    graph = sparse.csr_array(graph + graph.T)
    return sparse.csr_array(sparse.diags_array(graph.sum(1) + 1.0) - graph)


def fill(matrix, order):
    return splu(matrix[order][:, order].tocsc(), "NATURAL", 0, options={"SymmetricMode": True}).L.nnz


@given(st.integers(0, 10**6), st.integers(1, 3000), st.sampled_from([0, 0.4, 1, 3]))
def test_any_graph_in_any_number_of_pieces_is_ordered_whole(seed, n, degree):
    ends = np.random.default_rng(seed).integers(n, size=(2, int(degree * n)))
    matrix = definite(sparse.coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(n, n)))
    assert np.array_equal(np.sort(dissection(matrix)), np.arange(n))


def test_the_factor_grows_as_n_log_n_in_any_vertex_order(disguise):
    meshes = [disguise(cb.mesh.icosphere(level), 0)[0] for level in (4, 6)]
    for matrix in (definite(mesh.topology.adjacency) for mesh in meshes):
        n = matrix.shape[0]
        assert fill(matrix, dissection(matrix)) < 31 / 8 * n * np.log2(n)  # George's count for a square grid


@pytest.mark.parametrize("dissect_from", [0, 10**9])
@pytest.mark.parametrize("columns", [(), (1,), (2,), (3,), (7,)])
def test_solutions_agree_with_superlu_in_either_order(bumpy, dissect_from, columns, monkeypatch):
    monkeypatch.setattr(solver, "_DISSECT_FROM", dissect_from)
    rng, matrix, fixed = np.random.default_rng(0), cb.mesh.laplacian(bumpy), np.array([40, 3, 500])
    right, held = rng.normal(size=(matrix.shape[0], *columns)), rng.normal(size=(3, *columns))
    free = np.setdiff1d(np.arange(len(right)), fixed)
    found = solver.Cholesky(matrix, fixed).solve(right, held)
    expected = spsolve(matrix[free][:, free], right[free] - matrix[free][:, fixed] @ held)
    assert np.allclose(found[fixed], held) and np.allclose(found[free].ravel(), expected.ravel())


@pytest.mark.parametrize("dissect_from", [0, 10**9])
def test_holding_more_unknowns_later_is_the_same_as_from_the_start(bumpy, dissect_from, monkeypatch):
    monkeypatch.setattr(solver, "_DISSECT_FROM", dissect_from)
    rng, matrix = np.random.default_rng(0), cb.mesh.laplacian(bumpy)
    factor, right = solver.Cholesky(matrix, np.array([40])), rng.normal(size=matrix.shape[0])
    factor.fix(np.arange(0, 500, 2))
    held = rng.normal(size=250)
    assert np.allclose(factor.solve(right, held), solver.Cholesky(matrix, factor.fixed).solve(right, held))


@pytest.mark.parametrize("dissect_from", [0, 10**9])
@given(st.integers(0, 10**6), st.integers(1, 300), st.sampled_from([0, 0.4, 1, 3, 40]))
def test_any_pattern_from_diagonal_to_dense_is_solved_as_lapack_solves_it(dissect_from, seed, n, degree):
    rng = np.random.default_rng(seed)
    ends = rng.integers(n, size=(2, int(degree * n)))
    matrix = definite(sparse.coo_array((rng.random(ends.shape[1]), tuple(ends)), shape=(n, n)))
    right = rng.normal(size=(n, 4))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "_DISSECT_FROM", dissect_from)
        assert np.abs(solver.Cholesky(matrix).solve(right) - np.linalg.solve(matrix.toarray(), right)).max() < 1e-12


def test_without_padding_the_layout_has_just_the_entries_of_a_dense_factor(monkeypatch):
    monkeypatch.setattr(elimination, "_group_columns", elimination._group_columns.py_func)
    monkeypatch.setattr(elimination, "_FREE_ZEROS", 0)
    monkeypatch.setattr(elimination, "_ZERO_SHARE", 0)
    matrix = definite(cb.mesh.icosphere(2).topology.adjacency)
    order, _, nodes = elimination.analysed(sparse.tril(matrix, format="csc"))
    factor = np.linalg.cholesky(matrix[order][:, order].toarray())
    for j, node in enumerate(nodes.of_column):
        rows = nodes.rows[nodes.start[node] : nodes.start[node + 1]]
        assert np.array_equal(rows[rows >= j], np.flatnonzero(factor[:, j]))


def test_a_renewed_factor_solves_the_new_matrix_whatever_its_pattern_and_keeps_what_is_fixed(bumpy):
    matrix, right = cb.mesh.laplacian(bumpy), bumpy.vertices
    factor = solver.Cholesky(matrix, np.array([40]))
    factor.fix(np.array([3]))
    for other in (2 * matrix, matrix @ matrix + matrix, cb.mesh.mass(bumpy)):
        factor.renew(other)
        found = factor.solve(right)
        assert not found[[3, 40]].any() and np.allclose(np.delete(other @ found - right, [3, 40], axis=0), 0)


@pytest.mark.parametrize("diagonal", [-1.0, 0.0, np.nan])
def test_a_matrix_that_is_not_definite_is_refused_wherever_the_fault_lies(diagonal):
    for v in range(12):
        matrix = definite(cb.mesh.icosphere(0).topology.adjacency)
        matrix[v, v] = diagonal
        with pytest.raises(cb.ConvergenceError, match="singular"):
            solver.Cholesky(matrix)


def test_solving_by_reflection_solves_the_double_covers_own_system():
    cover = DoubleCover.of(cb.datasets.plate(spacing=0.06))
    sources = np.random.default_rng(0).normal(size=(len(cover.origin), 2))
    sources -= sources.mean(0)
    closed = cb.Mesh(cover.surface.vertices[cover.origin], cover.faces)
    assert np.allclose(cb.mesh.laplacian(closed) @ cover.poisson(sources), sources)

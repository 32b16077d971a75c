"""The checks of chapter 4."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.sparse import csgraph

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


@cache
def double_torus():
    return cb.mesh.decimate(cb.datasets.pretzel(2, resolution=6), 80)


def shuffled(mesh, rng):
    """The mesh with a little noise, and with its vertices and faces in a random order."""
    numbers = rng.permutation(len(mesh.vertices))
    vertices = mesh.vertices + rng.normal(0, 0.06 * mesh.edge_lengths.mean(), mesh.vertices.shape)
    return cb.Mesh(vertices[np.argsort(numbers)], numbers[rng.permutation(mesh.faces)])


def with_handles(rng):
    return shuffled(double_torus() if rng.random() < 0.5 else cb.datasets.torus(segments=int(rng.integers(4, 7))), rng)


def incidence(ends):
    identity = sparse.eye_array(ends.max() + 1, format="csr")
    return identity[ends[:, 1]] - identity[ends[:, 0]]


def face_sums(mesh):
    signs = np.sign(np.roll(mesh.faces, -1, axis=1) - mesh.faces).ravel()
    return sparse.csr_array((1.0 * signs, (np.arange(len(signs)) // 3, mesh.topology.edge_of)))


def faces_beside(mesh):
    return np.argsort(mesh.topology.edge_of).reshape(-1, 2) // 3


def random_tree(ends, allowed, rng):
    """Kruskal's algorithm, on the allowed edges in a random order."""
    piece, tree = np.arange(ends.max() + 1), []
    for edge in rng.permutation(allowed):
        first, second = piece[ends[edge]]
        if first != second:
            piece[piece == first] = second
            tree.append(edge)
    return np.array(tree)


def spans(ends, chosen):
    """Whether the chosen edges connect all nodes without a loop."""
    links = incidence(ends)[np.asarray(chosen)]
    return len(chosen) == ends.max() and csgraph.connected_components(links.T @ links)[0] == 1


def edge_list(rng):
    mesh = with_handles(rng)
    return mesh.topology.edges, len(mesh.vertices)


def edges_and_faces(rng):
    mesh = with_handles(rng)
    return mesh.topology.edges, faces_beside(mesh)


def rule_and_edges(rng):
    mesh = with_handles(rng)
    remaining, trees = np.arange(len(mesh.topology.edges)), []
    for ends in (mesh.topology.edges, faces_beside(mesh)):
        trees.append(random_tree(ends, remaining, rng))
        remaining = np.setdiff1d(remaining, trees[-1])
    if rng.random() < 0.5:
        return incidence(mesh.topology.edges).T.tocsr(), trees[0], remaining[::-1].copy()
    return face_sums(mesh), trees[1], remaining[::-1].copy()


def closed_forms(rng):
    mesh = shuffled(cb.datasets.torus(segments=int(rng.integers(4, 7))), rng)
    basis = null_space(face_sums(mesh).toarray())
    forms = basis @ (basis.T @ rng.normal(size=(len(basis), rng.integers(2, 5))))
    return incidence(mesh.topology.edges), cb.mesh.cotangent_weights(mesh), forms


def tangent_vectors(rng):
    mesh = with_handles(rng)
    vectors = rng.normal(size=(rng.choice([2, 4]), len(mesh.faces), 3))
    return np.cross(mesh.face_normals, vectors), mesh.face_normals, mesh.face_areas


def tree_and_form(rng):
    edges = with_handles(rng).topology.edges
    return incidence(edges), random_tree(edges, np.arange(len(edges)), rng), rng.normal(size=(len(edges), 2)) @ (1, 1j)


def rises(rng):
    return (np.diff(rng.normal(size=(rng.integers(10, 30), 3))[:, [0, 1, 2, 0]]),)


def level_curve(rng):
    """A function on a synthetic sphere, and two far vertices of equal value, which stand for the zeros."""
    mesh = shuffled(cb.mesh.icosphere(2), rng)
    v = mesh.vertices @ rng.normal(size=3)
    central = np.argsort(abs(v))[:8]
    zeros = np.array([central[0], central[np.argmin(mesh.vertices[central] @ mesh.vertices[central[0]])]])
    v[zeros] = v[zeros[0]]
    starts = np.argwhere((mesh.faces == zeros[0]) & (v[mesh.faces] == np.median(v[mesh.faces], axis=1)[:, None]))
    face, corner = rng.choice(starts).tolist()
    return mesh.faces, mesh.topology.twin, np.diff(v[mesh.faces[:, [0, 1, 2, 0]]]), face, corner, zeros


@cache
def plate():
    return cb.datasets.plate(spacing=0.12)


def plate_and_levels(rng):
    mesh = shuffled(plate(), rng)
    return mesh, rng.normal(size=len(mesh.topology.boundaries))


QUESTIONS = {
    "difference_matrix": Function(
        edge_list,
        hint="Each edge gives two entries in the same row. Collect their values, rows and columns in three flat arrays "
        "for sparse.csr_array.",
        mistakes={
            "The signs are exchanged. An edge from P to Q has -1 in column P and +1 in column Q.": (
                "[-1.0, 1.0]",
                "[1.0, -1.0]",
            ),
            "Your matrix adds the two values. The entry of the first vertex must be -1.": ("[-1.0, 1.0]", "[1.0, 1.0]"),
        },
    ),
    "tree_cotree": Function(
        edges_and_faces,
        hint="Call spanning_tree twice. The first call may use all edges. The second connects faces, and may use only "
        "the edges that the first did not choose.",
        mistakes={
            "Your cotree uses edges of the tree. Allow it only the other edges.": (
                "beside, np.setdiff1d(every, tree)",
                "beside, every",
            ),
            "The cotree must connect the faces, so its nodes come from `beside`.": ("tree(beside", "tree(edges"),
            "The leftover edges are those that are in neither the tree nor the cotree.": (
                "np.r_[tree, cotree]",
                "tree",
            ),
        },
        properties={
            "The tree must connect all vertices without a loop.": lambda sets, edges, beside: spans(edges, sets[0]),
            "The cotree must connect all faces without a loop.": lambda sets, edges, beside: spans(beside, sets[1]),
            "Each edge must be in exactly one of the three arrays.": (
                lambda sets, edges, beside: len(sets) == 3 and sorted(np.concatenate(sets)) == list(range(len(edges)))
            ),
        },
        unique=False,
    ),
    "complete": Function(
        rule_and_edges,
        hint="First fill in the known values. The rule without its first row, times this array, gives the known "
        "terms. The columns `free` of the same rows form a square matrix.",
        mistakes={
            "The known terms change their sign when you move them to the right side.": ("-(rule[1:]", "(rule[1:]"),
            "Column j must have its 1 on the edge leftover[j]. Do not sort the leftover edges.": (
                "x[leftover] =",
                "x[np.sort(leftover)] =",
            ),
            "The result must also contain the 1 on each leftover edge.": (
                "    return x",
                "    x[leftover] = 0\n    return x",
            ),
        },
        properties={"rule @ x must be 0.": lambda x, rule, free, leftover: np.allclose(rule @ x, 0, atol=1e-6)},
    ),
    "harmonic_forms": Function(
        closed_forms,
        hint="Build the matrix and the right side of the equation for f. Delete what belongs to vertex 0, and solve. "
        "Then subtract the differences of f from w.",
        mistakes={
            "You added the exact form. It must be subtracted.": ("w - reduced", "w + reduced"),
            "You returned the exact part. The harmonic part is w minus this.": ("w - reduced", "reduced"),
            "You left out the weights k.": ("diags_array(k)", "diags_array(np.ones(len(k)))"),
            "The right side also needs the weights K.": ("weighted @ w", "reduced.T @ w"),
        },
        properties={
            "The result must have no sources.": lambda h, d0, k, w: np.allclose(d0.T @ (k[:, None] * h), 0, atol=1e-4)
        },
        tolerance=1e-5,
    ),
    "star_matrix": Function(
        tangent_vectors,
        hint="Two loops over the forms are fine. Each entry is a sum over the faces of the area times one number. "
        "np.linalg.solve accepts a matrix as its right side.",
        mistakes={
            "Your S rotates clockwise. In W[l, m], the first factor of the cross product belongs to the row l.": (
                "np.cross(normals, a)",
                "np.cross(a, normals)",
            ),
            "You solved G S = W. The system is W S = G.": ("solve(W, G)", "solve(G, W)"),
            "Each face must count with its area.": ('", areas,', '", np.ones(len(areas)),'),
        },
        tolerance=1e-6,
    ),
    "integrate": Function(
        tree_and_form,
        hint="Take the rows of d0 that belong to the tree, and delete the column of vertex 0. This square matrix times "
        "the other values of z equals omega on the tree.",
        mistakes={
            "The jumps have the wrong sign. They are omega minus the difference of z.": (
                "omega - d0 @ z",
                "d0 @ z - omega",
            ),
            "z must also contain the 0 of vertex 0, so that it has V entries.": ("return z,", "return z[1:],"),
            "The imaginary part of z is lost. Use complex arrays.": ("omega[tree]", "omega[tree].real"),
        },
        tolerance=1e-6,
    ),
    "middle_corners": Function(
        rises,
        hint="Compare the sign of each rise with the sign of the rise before it in the same face. np.roll shifts the "
        "columns of an array in a cycle.",
        mistakes={
            "You compared side j with side j + 1. The side that arrives at corner j is side j - 1.": (
                "up, 1,",
                "up, -1,",
            ),
            "You marked the highest and the lowest corner. At the middle one, both rises have the same sign.": (
                "==",
                "!=",
            ),
            "A corner is also the middle one if v falls along both of its sides.": ("up ==", "up &"),
            "Shift within each face, along axis 1.": (", axis=1", ""),
        },
    ),
    "trace": Function(
        level_curve,
        hint="Keep three variables: the face, the side by which you leave it, and the height of the first end of this "
        "side. In each round, record the crossing, move to the twin, and decide between the three cases.",
        mistakes={
            "The fraction t has the wrong sign. It must lie between 0 and 1.": ("-height /", "height /"),
            "The fraction t is measured from the first end of the side, not from the second.": (
                "-height /",
                "1 + height /",
            ),
            "The trajectory must end at any of the zeros, not only at the first.": ("in zeros:", "== zeros[0]:"),
            "In case 3, the first end of the new side is T, so the height must become that of T.": (
                "(side + 2) % 3, third",
                "(side + 2) % 3, height",
            ),
        },
    ),
    "answer_1": Answer(
        (7, 14),
        hint="Four trajectories leave each zero, so four patches touch it. How many zeros does one patch touch?",
        mistakes={
            "These are the counts for the double cover. The cortex is one half of it.": (14, 28),
            "The rule 3g - 3 is for closed surfaces. Here the trajectories end on the boundaries.": (7, 21),
            "Each patch touches two zeros, so you have counted it twice.": (7, 28),
            "Your rule gives 4 patches for the ventricles, but they have 6.": (7, 8),
        },
    ),
    "pressure": Function(
        plate_and_levels,
        hint="This is a Dirichlet problem, as in exercise 2 of chapter 0. Write out one entry of D u as a sum over "
        "edges, and compare it with the amount that flows along an edge.",
        mistakes={
            "The pressure is right, but the inflow has the opposite sign. It must be positive at the boundary with the "
            "highest pressure, where the fluid enters.": ("[(D @ u)[rim]", "[-(D @ u)[rim]"),
            "The known pressures change their sign when you move them to the right side.": (
                "-(D @ u)[inside]",
                "(D @ u)[inside]",
            ),
            "The inflow of a boundary is the sum over its vertices, not the mean.": (".sum()", ".mean()"),
            "You gave all edges the same weight. Use the cotangent weights of D.": (
                "cb.mesh.laplacian(mesh), np",
                "sparse.csr_array(csgraph.laplacian(1.0 * (cb.mesh.laplacian(mesh) != 0))), np",
            ),
        },
        properties={
            "Each boundary must be at its own pressure.": lambda result, mesh, levels: all(
                np.allclose(result[0][rim], level) for rim, level in zip(mesh.topology.boundaries, levels)
            ),
            "As much fluid must leave as enters.": lambda result, mesh, levels: abs(np.sum(result[1])) < 1e-3,
        },
        tolerance=1e-4,
        may_use=("cotangent_weights",),
    ),
    "answer_3": Answer(
        0.413,
        tolerance=0.003,
        hint="Use your function `pressure`, and look at the last entry of the inflow. It is a linear function of p.",
        mistakes={"That is 1 - p. The outer boundary has the pressure 0, and the first three holes have 1.": 0.587},
    ),
}

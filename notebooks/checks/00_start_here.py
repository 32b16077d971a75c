"""The checks of chapter 0."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def faces_with_holes(rng):
    """A synthetic sphere or torus with some faces removed. Not every vertex number is used."""
    mesh = cb.mesh.icosphere(int(rng.integers(1, 3))) if rng.random() < 0.5 else cb.datasets.torus(segments=8)
    faces = rng.permutation(mesh.faces)[rng.integers(1, 8) :]
    return (rng.permutation(len(mesh.vertices) + 20)[faces],)


def irregular(rng):
    """The vertices and faces of a synthetic mesh with unequal triangles and a few holes."""
    ball = cb.mesh.icosphere(int(rng.integers(1, 3)))
    noise = rng.normal(0, 0.12 * ball.edge_lengths.mean(), ball.vertices.shape)
    return (ball.vertices + noise) * rng.uniform(1, 3, 3) + rng.normal(size=3), rng.permutation(ball.faces)[2:]


def with_function(rng):
    vertices, faces = irregular(rng)
    return vertices, faces, rng.normal(size=len(vertices))


def with_images(rng):
    vertices, faces = irregular(rng)
    return vertices, vertices * rng.uniform(0.5, 2, 3) + 0.3 * np.sin(vertices @ rng.normal(size=(3, 3))), faces


def dirichlet_problem(rng):
    vertices, faces = irregular(rng)
    fixed = rng.choice(len(vertices), rng.integers(4, 9), replace=False)
    return cb.mesh.laplacian(cb.Mesh(vertices, faces)), fixed, rng.normal(size=len(fixed))


def last_face_only(vertices, faces):
    areas = np.zeros(len(vertices))
    P, Q, R = vertices[faces.T]
    areas[faces] += np.linalg.norm(np.cross(Q - P, R - P), axis=1, keepdims=True) / 6
    return areas


QUESTIONS = {
    "euler_characteristic": Function(
        faces_with_holes,
        hint="List the three sides of every face as pairs of vertex numbers. Two neighbours list their common side in "
        "opposite orders, so sort each pair before you remove the duplicates.",
        mistakes={
            "You counted a shared edge twice. The pairs (P, Q) and (Q, P) are the same edge.": (
                lambda faces: len(np.unique(faces)) - 2 * len(faces)
            ),
            "The formula E = 3F/2 holds only for a mesh without boundaries. Count the different edges.": (
                "len(np.unique(sides, axis=0))",
                "3 * len(faces) // 2",
            ),
            "Some vertex numbers are not used. Count the different numbers that occur in the faces.": (
                "len(np.unique(faces))",
                "faces.max() + 1",
            ),
        },
    ),
    "opposite_sides": Function(
        irregular,
        hint="Each side is the difference of two corners. You can compute the three sides one by one, and join them "
        "with np.stack along axis 1.",
        mistakes={
            "Your sides run clockwise. The side opposite P goes from Q to R.": (
                lambda vertices, faces: vertices[faces[:, [1, 2, 0]]] - vertices[faces[:, [2, 0, 1]]]
            ),
            "Your side j starts at corner j. It must be the side that does not touch corner j.": (
                lambda vertices, faces: vertices[faces[:, [1, 2, 0]]] - vertices[faces]
            ),
            "The last two axes are exchanged. Axis 1 is the corner, and axis 2 the coordinate.": (
                lambda vertices, faces: (vertices[faces[:, [2, 0, 1]]] - vertices[faces[:, [1, 2, 0]]]).swapaxes(1, 2)
            ),
        },
    ),
    "areas_and_normals": Function(
        irregular,
        hint="One cross product gives both results. Before you divide by F numbers, give them the shape (F, 1).",
        mistakes={
            "Your normals point inwards. Exchange the two factors of the cross product.": (
                "e[:, 0], e[:, 1]",
                "e[:, 1], e[:, 0]",
            ),
            "Your areas are twice too large. The cross product gives the area of a parallelogram.": (
                "return A,",
                "return 2 * A,",
            ),
            "Your normals are not unit vectors. Divide each by its length.": (" / (2 * A[:, None])", ""),
        },
    ),
    "gradient": Function(
        with_function,
        hint="f[faces] holds the three values of each face. Multiply each by the gradient of its hat function, and add "
        "the three vectors. A loop over the three corners is fine.",
        mistakes={
            "Your gradient points downhill. Check the order of the factors in n × e.": (
                "np.cross(n[:, None]",
                "np.cross(-n[:, None]",
            ),
            "Divide by twice the area, not by the area.": ("2 * A", "A"),
            "Your vector runs along the level curves of f. Turn each side by 90° with the normal.": (
                "np.cross(n[:, None], opposite_sides(vertices, faces))",
                "opposite_sides(vertices, faces)",
            ),
        },
    ),
    "stiffness_matrix": Function(
        irregular,
        hint="Loop over the nine pairs of corners (i, j). Each pair gives one value for every face, whose row is "
        "faces[:, i] and whose column is faces[:, j].",
        mistakes={
            "The sign is wrong. The diagonal of D is positive.": ("(4 * A", "(-4 * A"),
            "Divide the dot product of two sides by 4A, not by 2A.": ("(4 * A", "(2 * A"),
            "The diagonal is missing. Each corner also has an entry with itself.": (
                "blocks.ravel()",
                "(blocks * (1 - np.eye(3))).ravel()",
            ),
        },
        properties={"Each row must add up to 0.": lambda D, vertices, faces: np.allclose(D.sum(axis=1), 0, atol=1e-6)},
    ),
    "vertex_areas": Function(
        irregular,
        hint="Each face gives the same share of its area to each of its three corners. Note that m[indices] += x adds "
        "only once where an index is repeated.",
        mistakes={
            "Each corner gets a third of the face's area, not all of it.": ("A / 3", "A"),
            "Each vertex got the share of only one face: += does not add up repeated indices. Use np.add.at.": (
                last_face_only
            ),
            "The shares go to the wrong vertices. faces.ravel() lists the three corners of one face after another.": (
                "np.repeat",
                "np.tile",
            ),
        },
    ),
    "stretches": Function(
        with_images,
        hint="Build X and Y with the shape (F, 3, 2). Transpose only their last two axes. The matrix is not symmetric, "
        "so use np.linalg.eigvals, which returns the eigenvalues in no fixed order.",
        mistakes={
            "These are the squares of the stretches. Take the square root.": ("np.sqrt(", "("),
            "The larger stretch must come first.": ("s.max(axis=1), s.min(axis=1)", "s.min(axis=1), s.max(axis=1)"),
            "The eigenvalues come in no fixed order. Sort them for each face.": (
                "s.max(axis=1), s.min(axis=1)",
                "s[:, 0], s[:, 1]",
            ),
            "The matrix is not symmetric, so eigvalsh and eigh give wrong values. Use eigvals.": (
                "eigvals(",
                "eigvalsh(",
            ),
            "These are the stretches of the inverse map. Exchange X and Y.": ("np.sqrt(", "1 / np.sqrt("),
        },
        tolerance=1e-6,
    ),
    "answer_1": Answer(
        (0.4, 2.5, 0),
        hint="Draw two neighbouring rectangles with their diagonals, and find the two angles opposite each kind of "
        "edge. The cotangent is the adjacent side divided by the opposite side.",
        mistakes={
            "You used tangents, or exchanged the two kinds of edge.": (2.5, 0.4, 0),
            "The weight is half the sum of the two cotangents.": (0.8, 5, 0),
            "Each edge has two faces, and so two cotangents.": (0.2, 1.25, 0),
            "These are the entries of D. The weights have the opposite sign.": (-0.4, -2.5, 0),
        },
    ),
    "harmonic": Function(
        dirichlet_problem,
        hint="Start with an array that has the given values at the fixed vertices and 0 elsewhere. D times this array "
        "gives the known terms. D[free][:, free] selects the rows and columns of the other vertices.",
        mistakes={
            "The known terms change their sign when you move them to the right side.": ("-(D @ f)", "(D @ f)"),
            "The values went to the wrong vertices. The array `fixed` is not sorted.": (
                "f[fixed] = values",
                "f[np.sort(fixed)] = values",
            ),
            "The result must also contain the given values at the fixed vertices.": (
                "    return f",
                "    f[fixed] = 0\n    return f",
            ),
        },
        properties={
            "It must have the given values at the fixed vertices.": (
                lambda f, D, fixed, values: np.allclose(f[fixed], values)
            ),
            "D f must be 0 at all other vertices.": (
                lambda f, D, fixed, values: np.allclose(np.delete(D @ f, fixed), 0, atol=1e-4)
            ),
        },
        tolerance=1e-4,
    ),
    "answer_3": Answer(
        576,
        tolerance=0.5,
        hint="Multiply the z column of ball.vertices by 10, and build D. An edge has a negative weight if its entry "
        "of D is positive. Leave out the diagonal.",
        mistakes={
            "You counted each edge twice. It has one entry above the diagonal of D and one below.": 1152,
            "You counted the negative entries of D. The weight k has the opposite sign.": 1344,
            "You counted all positive entries of D. Leave out the diagonal, and count each edge once.": 1794,
        },
    ),
}

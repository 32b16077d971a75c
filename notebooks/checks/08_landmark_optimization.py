"""The checks of chapter 8."""

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from conformal_brain.sphere import to_plane, to_sphere
from conformal_brain.workbook.teaching.questions import Answer, Function


def on_sphere(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def pairs(rng):
    """Points, and their images under a Möbius map with noise, which no such map fits exactly."""
    p = on_sphere(rng.normal(size=(rng.integers(20, 30), 3)) - (0, 0, 0.5))
    (a, b, c), z = (1, 0, 0) + rng.normal(0, 0.1, 3) + 1j * rng.normal(0, 0.1, 3), to_plane(p)
    return p, on_sphere(to_sphere((a * z + b) / (c * z + 1)) + rng.normal(0, 0.05, p.shape))


def pairs_in_the_plane(rng):
    return tuple(map(to_plane, pairs(rng)))


def located(rng):
    """The last vertex is in no face, so the matrix needs its shape."""
    n, count = int(rng.integers(9, 14)), rng.integers(4, 8)
    corners = np.array([rng.choice(n - 1, 3, replace=False) for _ in range(count)])
    return corners, rng.dirichlet(np.ones(3), count), n


def net(rng):
    n, count = rng.integers(9, 14), rng.integers(4, 8)
    springs = np.triu(rng.uniform(-0.2, 1, (n, n)) * (rng.random((n, n)) < 0.5), 1)
    D = sparse.csr_array(np.diag((springs + springs.T).sum(1)) - springs - springs.T)
    S = np.zeros((count, n))
    for row in S:
        row[rng.choice(n, 3, replace=False)] = rng.dirichlet(np.ones(3))
    f, q = (on_sphere(rng.normal(size=(size, 3))) for size in (n, count))
    return f, D, sparse.csr_array(S), q, rng.uniform(2, 5)


def descent(rng):
    return *net(rng)[:4], rng.uniform(150, 400), int(rng.integers(3, 7))


def values_and_targets(rng):
    sphere = on_sphere(np.vstack([np.eye(3), -np.eye(3), rng.normal(size=(rng.integers(20, 30), 3))]))
    faces = ConvexHull(sphere).simplices
    faces = np.where(np.linalg.det(sphere[faces])[:, None] > 0, faces, faces[:, ::-1])
    return rng.normal(size=len(sphere)), faces, sphere, on_sphere(rng.normal(size=(rng.integers(12, 18), 3)))


QUESTIONS = {
    "mismatch": Function(
        pairs,
        hint="Sum the squares over the three coordinates, take the mean over the points, and then the root.",
        mistakes={
            "That is the mean distance. Square first, and take the root after the mean.": (
                ".sum(1).mean()))",
                ".sum(1)).mean())",
            ),
            "Sum over the three coordinates. The mean is only over the points.": (".sum(1)", ""),
            "Convert the result to degrees.": ("np.degrees", ""),
        },
    ),
    "linear_fit": Function(
        pairs_in_the_plane,
        hint="The matrix has two columns, one for a and one for b. Scale its rows and the right side alike.",
        mistakes={
            "The weights are missing.": ("2 / (1 + np.abs(z) ** 2)", "np.ones(len(z))"),
            "Multiply each equation by the root of g. Least squares squares the factor.": (
                "2 / (1 + np.abs(z) ** 2)",
                "4 / (1 + np.abs(z) ** 2) ** 2",
            ),
            "The weight needs |z|². For a complex number that is not z².": ("np.abs(z) ** 2", "z**2"),
            "The weight is g at the moving point z, and not at its target.": ("np.abs(z)", "np.abs(w)"),
            "The right side must be multiplied by the same factors.": ("w * root_g", "w"),
        },
    ),
    "full_fit": Function(
        pairs,
        hint="Write an inner function that turns six real numbers into a, b and c, and returns all 3N differences.",
        mistakes={
            "That is the first guess. Let least_squares improve it.": (
                "least_squares(errors, np.r_[first.real, first.imag]).x",
                "np.r_[first.real, first.imag]",
            ),
            "Return the differences themselves. least_squares squares them.": ("- q).ravel()", "- q).ravel() ** 2"),
            "The map must take p to q, and not q to p.": ("    def errors", "    p, q = q, p\n\n    def errors"),
        },
        tolerance=1e-3,
        may_use=("to_sphere",),
    ),
    "landmark_matrix": Function(
        located,
        hint="There are 3N entries. Their row numbers are 0, 0, 0, 1, 1, 1, and so on.",
        mistakes={
            "The row numbers are in the wrong order. The first three entries all belong to row 0.": (
                "np.repeat(",
                "np.tile(",
            ),
            "Give the shape. Otherwise the matrix ends at the last vertex that is used.": (
                ", shape=(len(corners), n)",
                "",
            ),
        },
        properties={"Return a sparse matrix.": lambda S, *_: sparse.issparse(S)},
    ),
    "energies": Function(
        net,
        hint="The sum of fᵀ D f over the columns is the sum of all entries of f times D f.",
        mistakes={
            "Sum fᵀ D f only over equal columns. That is the trace of the 3 × 3 product, and not its sum.": (
                "(f * (D @ f))",
                "(f.T @ (D @ f))",
            ),
            "The landmark term includes the factor k.": ("k * ", ""),
            "The landmark term is a sum over the points, and not a mean.": ("** 2).sum()", "** 2).sum(1).mean()"),
            "The harmonic energy has no factor 1/2 here.": (".sum(), k", ".sum() / 2, k"),
        },
    ),
    "tangent_gradient": Function(
        net,
        hint="Compute G first. The dot product of each row of G with the same row of f gives one number for each "
        "vertex.",
        mistakes={
            "Remove the part of each row that points along f.": lambda f, D, S, q, k: D @ f + k * (S.T @ (S @ f - q)),
            "The error of a landmark is Sf - q, and not q - Sf.": ("S @ f - q", "q - S @ f"),
            "The landmark term needs the factor k.": ("k * ", ""),
            "Remove the normal part from the whole of G, and not only from D f.": ('i", G, f)', 'i", D @ f, f)'),
        },
    ),
    "landmark_descent": Function(
        descent,
        hint="Compute k and τ once, before the loop. The built-in abs works on a sparse matrix.",
        mistakes={
            "The stiffness of a landmark spring is k = λ / 64.": ("lam / 64", "lam / 32"),
            "Convert the weight λ to the stiffness k.": ("lam / 64", "lam"),
            "The step must allow for the landmark springs too: use D + k SᵀS.": ("D + k * S.T @ S", "D"),
            "Sum the absolute values of the entries in each row.": ("abs(", "("),
            "Scale the rows back to length 1 after every step.": (" / np.linalg.norm(f, axis=1, keepdims=True)", ""),
            "Subtract the gradient. Adding it raises the energy.": ("f - tau", "f + tau"),
        },
    ),
    "answer_1": Answer(
        0.81,
        tolerance=0.006,
        hint="Write E as a function of x, with k = λ dt / 2, and set its derivative to zero.",
        mistakes={
            "That is how far the point moves. Give the distance that remains.": 0.19,
            "The stiffness of the spring is k = λ / 64, and not λ.": 0.0625,
            "The stiffness of the spring has the factor 1/2 too.": 0.681,
        },
    ),
    "resample": Function(
        values_and_targets,
        hint="np.linalg.solve and np.linalg.inv work on a stack of 3 × 3 matrices. The corners are the columns.",
        mistakes={
            "Choose the face before you divide by the sum. Otherwise a face on the far side of the sphere fits too.": (
                "coefficients.min(1)",
                "(coefficients / coefficients.sum(1, keepdims=True)).min(1)",
            ),
            "Divide the three coefficients by their sum.": (" / weights.sum(1)", ""),
            "That is the value at the nearest vertex. Interpolate within the face.": (
                lambda values, faces, sphere, targets: values[(targets @ sphere.T).argmax(1)]
            ),
            "The corners must be the columns of the matrix, and not its rows.": (".mT", ""),
        },
    ),
    "answer_3": Answer(
        9.1,
        tolerance=0.6,
        hint="Find one λ without a flipped triangle and one with. Then halve the interval between them several times.",
    ),
}

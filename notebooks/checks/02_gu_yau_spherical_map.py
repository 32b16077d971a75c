"""The checks of chapter 2."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def unit(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def irregular(rng):
    """A synthetic closed mesh with unequal triangles, some of whose weights are negative."""
    ball = cb.mesh.icosphere(int(rng.integers(1, 3)))
    noise = rng.normal(0, 0.12 * ball.edge_lengths.mean(), ball.vertices.shape)
    return ball.moved((ball.vertices + noise) * (1, rng.uniform(1, 1.5), rng.uniform(2.5, 3.5)))


def matrix_and_map(rng):
    mesh = irregular(rng)
    return cb.mesh.laplacian(mesh), unit(mesh.vertices + rng.normal(0, 0.2, 3))


def one_step(rng):
    return *matrix_and_map(rng), rng.uniform(0.02, 0.2)


def matrix(rng):
    return (cb.mesh.laplacian(irregular(rng)),)


def points_and_masses(rng):
    count = int(rng.integers(100, 200))
    return unit(rng.normal(size=(count, 3)) + rng.uniform(0.3, 1.5) * unit(rng.normal(size=(1, 3)))), rng.uniform(
        0.1, 3, count
    )


def whole_run(rng):
    """With or without masses; ended by the threshold, or by the limit, or with so long a step that the energy rises."""
    D, f = matrix_and_map(rng)
    masses = rng.uniform(0.1, 3, len(f)) if rng.random() < 0.6 else None
    safe = 2 / abs(D).sum(axis=1).max()
    if (kind := rng.integers(3)) == 0:
        return D, f, rng.uniform(0.3, 0.9) * safe, rng.uniform(0.03, 0.1), masses, 80
    return D, f, rng.uniform(0.6, 0.9) * safe * (1 if kind == 1 else 5), 1e-9, masses, int(rng.integers(4, 8))


def edge_list(rng):
    mesh = irregular(rng)
    edges = rng.permutation(len(mesh.vertices))[mesh.topology.edges]
    return edges[rng.random(len(edges)) < 0.9], len(mesh.vertices)


def cross_ratios(points):
    """Of all runs of four points. Möbius maps keep them, and mirrored Möbius maps conjugate them."""
    z = cb.sphere.to_plane(unit(points))
    a, b, c, d = z[:-3], z[1:-2], z[2:-1], z[3:]
    return (a - c) * (b - d) / ((a - d) * (b - c))


def keeps_angles(result, f, masses):
    return np.allclose(abs(cross_ratios(result)), abs(cross_ratios(f)), rtol=1e-4)


def shifted(f, masses):
    for _ in range(200):
        f = unit(f - np.average(f, axis=0, weights=masses))
    return f


QUESTIONS = {
    "energy": Function(
        matrix_and_map,
        hint="The product of D with f treats all three columns at once. What remains is a sum of products of entries.",
        mistakes={
            "You summed all nine entries of the 3 by 3 matrix fᵀ D f. Only its diagonal belongs to the energy.": (
                lambda D, f: (f.T @ (D @ f)).sum()
            ),
            "This is the energy of the first column only. Add those of the other two.": (
                lambda D, f: f[:, 0] @ (D @ f[:, 0])
            ),
            "Our energy has no factor 1/2.": lambda D, f: np.trace(f.T @ (D @ f)) / 2,
        },
    ),
    "tangential_force": Function(
        matrix_and_map,
        hint="You need one dot product for each row. Give these numbers the shape (V, 1) before you multiply by f.",
        mistakes={
            "You added the normal part of the force. It must be subtracted.": ("F - (", "F + ("),
            "This is the whole force. Subtract its component along f.": lambda D, f: -(D @ f),
            "The sign is wrong. The force is minus D times f, so that it lowers the energy.": ("-(D @ f)", "D @ f"),
            "The dot product must be taken separately for each vertex, along axis 1.": ("axis=1", "axis=None"),
        },
        properties={
            "Each row must be perpendicular to the same row of f.": (
                lambda result, D, f: np.allclose((result * f).sum(axis=1), 0, atol=1e-6)
            )
        },
    ),
    "descent_step": Function(
        one_step,
        hint="Move along the tangential force, and then make each row a unit vector again.",
        mistakes={
            "The points have left the sphere. Divide each row by its length.": ("return unit(", "return ("),
            "You moved against the force, which raises the energy.": ("f + dt", "f - dt"),
            "You moved along the whole force. Use only its tangential part.": lambda D, f, dt: unit(f - dt * (D @ f)),
        },
    ),
    "safe_step_size": Function(
        matrix,
        hint="Python's abs works on a sparse array, and so does the method sum with an axis.",
        mistakes={
            "This is the limit itself. Take 90% of it.": ("0.9 * 2", "2"),
            "You used the largest single entry. Add up the absolute values in each row first.": (
                lambda D: 1.8 / abs(D).max()
            ),
            "Some weights are negative, so the diagonal is not enough. Add up the absolute values of the whole row.": (
                lambda D: 0.9 / D.diagonal().max()
            ),
            "You added up the whole matrix. Add up each row, and take the largest sum.": lambda D: 1.8 / abs(D).sum(),
        },
    ),
    "centred": Function(
        points_and_masses,
        hint="The centre of mass is a weighted mean of the rows: one vector of three numbers.",
        mistakes={
            "You took the plain mean of the points. Weight each point by its mass.": (
                lambda f, masses: unit(f - f.mean(axis=0))
            ),
            "Divide the weighted sum by the total mass.": (" / masses.sum()", ""),
            "The points have left the sphere. Divide each row by its length.": ("unit(f - c)", "f - c"),
            "You added the centre of mass. It must be subtracted.": ("f - c", "f + c"),
        },
    ),
    "minimise": Function(
        whole_run,
        hint="Keep a list of energies that starts with that of the given map. After each iteration, compare its last "
        "two entries. Test for missing masses with `is None`.",
        mistakes={
            "The map is never centred. Centre it after each step if masses are given.": ("masses is not None", "False"),
            "The energies must begin with that of the given map.": ("np.array(energies)", "np.array(energies[1:])"),
            "Your loop stops when the energy rises. Compare the absolute value of the change with the threshold.": (
                "abs(energies[-1] - energies[-2])",
                "energies[-2] - energies[-1]",
            ),
            "Your loop does not stop when the change of the energy is below the threshold.": ("break", "pass"),
            "Your loop makes one iteration fewer than `limit` allows.": ("range(limit)", "range(1, limit)"),
        },
        cases=20,
    ),
    "tutte_matrix": Function(
        edge_list,
        hint="First build the matrix that has a 1 for each pair of neighbours, in both orders. Its row sums are the "
        "diagonal that you need.",
        mistakes={
            "The entries for the edges must be -1, so that each row adds up to 0.": (
                ") - neighbours",
                ") + neighbours",
            ),
            "The diagonal is missing. It holds the number of neighbours of each vertex.": (
                "sparse.diags_array(neighbours.sum(axis=1)) - neighbours",
                "-neighbours",
            ),
            "Each edge PQ needs two entries: one in row P and one in row Q.": (
                "(np.ones(2 * len(edges)), (np.r_[P, Q], np.r_[Q, P]))",
                "(np.ones(len(edges)), (P, Q))",
            ),
        },
    ),
    "answer_1": Answer(
        24,
        tolerance=0.01,
        hint="Use the formula that splits E into two terms. How many points z have the same cube?",
        mistakes={
            "That is the energy of a map that covers the sphere once. This map covers it more often.": 8,
            "That is the area of the image, divided by π. The energy is not equal to the area.": 12,
            "That is E itself. Divide it by π.": 24 * np.pi,
        },
    ),
    "moebius_centred": Function(
        points_and_masses,
        hint="The equation for t is quadratic, and one of its roots is 0. You need the other root, for each point.",
        mistakes={
            "You repeated the approximate centring of step 5. It centres the points, but it changes angles.": shifted,
            "One boost is not enough. Repeat it until the centre of mass is at the origin.": (
                "range(1000)",
                "range(1)",
            ),
            "You centred the plain mean of the points. Weight each point by its mass.": (", weights=masses", ""),
        },
        properties={
            "The points must lie on the unit sphere.": (
                lambda result, f, masses: np.allclose(np.linalg.norm(result, axis=1), 1)
            ),
            "The centre of mass must be at the origin.": (
                lambda result, f, masses: np.linalg.norm(masses @ result) < 1e-7 * masses.sum()
            ),
            "The map must be a Möbius map, which keeps angles.": keeps_angles,
            "The map must not mirror the sphere. The image of f is -g, not g.": (
                lambda result, f, masses: np.mean(cross_ratios(result).imag * cross_ratios(f).imag > 0) > 0.7
            ),
        },
        unique=False,
    ),
    "answer_3": Answer(
        18.8,
        tolerance=0.4,
        hint="Compute the ratio for the lengths 4 and 5, and divide the second by the first. Plot with a logarithmic "
        "vertical axis to see the law.",
        mistakes={
            "That is the reciprocal. Divide the largest area by the smallest, and the ratio at 5 by that at 4.": 0.053,
            "That is the natural logarithm of the factor. Give the factor itself.": 2.94,
        },
    ),
}

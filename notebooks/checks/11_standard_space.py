"""The checks of chapter 11."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from conformal_brain.workbook.teaching.questions import Answer, Function


def on_sphere(rng, count):
    points = rng.normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def template(rng):
    n = rng.integers(20, 30)
    return on_sphere(rng, rng.integers(6, 12)), cKDTree(on_sphere(rng, n)), rng.normal(size=n), rng.normal(size=(n, 3))


def registration(rng):
    n, wave = rng.integers(8, 14), rng.normal(size=3)
    springs = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.5), 1)
    D = sparse.csr_array(np.diag((springs + springs.T).sum(1)) - springs - springs.T)
    M = sparse.diags_array(rng.uniform(0.3, 2, n), format="csr")

    def read(y):
        return np.sin(y @ wave), np.cos(y @ wave)[:, None] * wave

    return on_sphere(rng, n), on_sphere(rng, n), rng.normal(size=n), read, M, D, rng.uniform(1.5, 4)


def descent(rng):
    return *registration(rng)[1:], rng.uniform(3, 6), int(rng.integers(3, 6))


def corners(rng):
    count = rng.integers(60, 80)
    return rng.choice([1002, 1022, 1024, 1031], (count, 3)), rng.dirichlet(np.full(3, 4), count)


def labellings(rng):
    one = rng.choice([3, 7, 12], rng.integers(50, 70))
    other = np.where(rng.random(len(one)) < 0.5, one, rng.choice([3, 7, 12], len(one)))
    return one, other, rng.uniform(0.2, 3, len(one)), int(rng.choice([3, 7, 12]))


def shares(rng):
    """One vertex of the standard mesh receives nothing."""
    n, k = rng.integers(15, 25), rng.integers(6, 9)
    B, reached = np.zeros((n, k)), rng.permutation(k)[1:]
    for row in B:
        row[rng.choice(reached, 3, replace=False)] = rng.dirichlet(np.ones(3))
    return sparse.csr_array(B), rng.uniform(0.2, 3, n), rng.normal(2, 1, n)


def with_gaps(rng):
    """Weights in quarters, so that some rows have exactly half on known values. The last row has no weight."""
    n = rng.integers(6, 9)
    W = np.vstack([rng.integers(0, 4, (rng.integers(40, 50), n)), np.zeros(n)])
    return W / 4, np.where(rng.permutation(n) < 3, np.nan, rng.normal(3, 1, n))


QUESTIONS = {
    "template_at": Function(
        template,
        hint="The second result of tree.query selects rows of T, slope and tree.data. Then take one dot product for "
        "each point.",
        mistakes={
            "Add the change of T along the step from the nearest vertex to y.": (
                " + ((y - tree.data[j]) * slope[j]).sum(1)",
                "",
            ),
            "The step goes from the vertex to y, so it is y minus the vertex.": (
                "y - tree.data[j]",
                "tree.data[j] - y",
            ),
            "Multiply the gradient by the step y - x, and not by y.": ("y - tree.data[j]", "y"),
        },
    ),
    "energy_gradient": Function(
        registration,
        hint="The residual has the shape (n,). Give it a second axis before you multiply the (n, 3) gradients by it.",
        mistakes={
            "The residual is T(y) - S, and not S - T(y).": ("values - S", "S - values"),
            "D acts on the displacement y - x, and not on y.": ("(y - x)", "y"),
            "The first term needs the mass matrix M.": ("M @ ", ""),
            "Read the template at the present places y.": ("= read(y)", "= read(x)"),
        },
    ),
    "slide": Function(
        descent,
        hint="Factorise the matrix before the loop. The original places x stay the same in every step.",
        mistakes={
            "Put the points back on the sphere after each step.": ("unit(y", "(y"),
            "The displacement is measured from the original places x, and not from the last step.": (
                "(y, x, S",
                "(y, y, S",
            ),
            "An array that is already in your list was changed later. Write y = y - d, and not y -= d.": (
                "unit(y - solve(energy_gradient(y, x, S, read, M, D, alpha)))",
                "unit(np.subtract(y, solve(energy_gradient(y, x, S, read, M, D, alpha)), out=None if y is x else y))",
            ),
            "The matrix is c M + α D.": ("c * M", "M"),
            "Subtract the solution. Adding it raises the energy.": ("y - solve", "y + solve"),
        },
    ),
    "vote": Function(
        corners,
        hint="For each corner, add up the weights of all corners with the same label. A loop over the points is fine.",
        mistakes={
            "You took the corner with the largest weight. Two corners with the same label vote together.": (
                "totals.argmax",
                "weights.argmax",
            ),
            "Two equal labels do not always win. One corner wins alone if its weight is over 1/2.": (
                "(same * weights[:, None, :])",
                "(same * (1 + weights[:, None, :]))",
            ),
            "Each vote counts by its weight.": ("(same * weights[:, None, :])", "same"),
            "Return the label, and not the number of the corner.": (
                "labels[np.arange(len(labels)), totals.argmax(1)]",
                "totals.argmax(1)",
            ),
        },
    ),
    "dice": Function(
        labellings,
        hint="Make a boolean mask of the region for each labelling. A mask selects the areas to add up.",
        mistakes={
            "Add up the areas of the vertices. Do not count them.": (
                "    first, second =",
                "    areas = 1 + 0 * areas\n    first, second =",
            ),
            "The shared area is multiplied by 2.": ("2 * ", ""),
            "Divide by the sum of the two areas, and not by the area of their union.": (
                "(areas[first].sum() + areas[second].sum())",
                "areas[first | second].sum()",
            ),
        },
    ),
    "mean_by_area": Function(
        shares,
        hint="The numerator and the denominator are both products of the transpose of B with a vector.",
        mistakes={
            "Weight each vertex by its area too.": ("    received =", "    areas = 1 + 0 * areas\n    received ="),
            "Divide by the area that each vertex has received.": ("values), received,", "values), 1,"),
            "A vertex that receives nothing gets NaN, and not 0.": ("np.nan)", "0.0)"),
        },
    ),
    "answer_1": Answer(
        [0.85, 0.625],
        hint="How wide is the part that the two versions of a strip share?",
        mistakes={
            "The wide strip comes first.": [0.625, 0.85],
            "You divided by the union. Divide by the mean of the two areas.": [17 / 23, 5 / 11],
        },
    ),
    "mean_of_known": Function(
        with_gaps,
        hint="Replace NaN by 0 before you multiply. Find the weight on known values with a second product.",
        mistakes={
            "Divide by the weight of the known values only. Otherwise a missing value counts as 0.": (
                "divide(total, weight",
                "divide(total, W.sum(1)",
            ),
            "The rows of W need not add up to 1. Compare with half of the row's own sum.": ("W.sum(1) / 2", "0.5"),
            "Exactly half of the weight is not enough.": ("weight > ", "weight >= "),
            "A mean is NaN unless more than half of its weight lies on known values.": ("W.sum(1) / 2", "0"),
            "0 times NaN is NaN. Replace the missing values before the product.": (
                "np.where(known, values, 0)",
                "values",
            ),
        },
    ),
    "answer_3": Answer(
        0.089,
        tolerance=0.01,
        hint="Pass B, the vertex areas of the fine mesh and the noise to mean_by_area.",
        mistakes={"That would hold for 64 equal weights. Run the experiment.": 0.125},
    ),
}

"""The checks of chapter 12."""

import numpy as np
from scipy.spatial.transform import Rotation

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def people(rng):
    """Versions of one shape, each in its own position, and uneven areas."""
    k, n = rng.integers(4, 7), rng.integers(8, 14)
    shape = rng.normal(size=(n, 3)) * (3, 2, 1)
    X = [Rotation.random(rng=rng).apply(shape + rng.normal(0, 0.8, (n, 3))) + rng.normal(0, 5, 3) for _ in range(k)]
    return np.array(X), rng.uniform(0.2, 3, n)


def centred_pair(rng):
    """Half of the targets are mirror images, for which U Vᵀ is a reflection."""
    X, a = people(rng)
    X = X - np.average(X, axis=1, weights=a)[:, None]
    return X[0], X[1] * rng.choice([-1, 1]), a


def people_and_target(rng):
    X, a = people(rng)
    return X[1:], X[0], a


def people_and_rounds(rng):
    return *people(rng), int(rng.integers(2, 4))


def surface_and_mean(rng):
    ball = cb.mesh.icosphere(2)
    mean = ball.moved(ball.vertices * rng.uniform((7, 14, 5), (9, 18, 6)))
    bent = mean.vertices * rng.uniform(0.8, 1.2, 3) + np.outer(mean.vertices[:, 1] ** 2, rng.uniform(0.01, 0.02, 3))
    bent = bent + rng.normal(0, 3, 3)
    return bent + rng.normal(0, 0.3, bent.shape), ball.moved(bent), mean, (6, 4, 2)[rng.integers(2) :]


def groups(rng):
    """Unequal groups with unequal variances, in a mixed order."""
    patient = rng.permutation(rng.integers(11, 16)) < 4
    return rng.normal(2, 1, (len(patient), rng.integers(5, 9))) * (1 + patient[:, None]), patient


def maps(rng):
    """Rounded, so that some values of |t| equal a maximum."""
    n = rng.integers(15, 20)
    return rng.normal(0, 2, n).round(1), rng.normal(size=(rng.integers(30, 50), n)).round(1)


def groups_and_signs(rng):
    u, patient = groups(rng)
    return u, patient, rng.choice([-1, 1], (rng.integers(2, 5), len(u)))


def pairs(rng):
    n = rng.integers(12, 18)
    return ((rng.normal(size=(rng.integers(5, 8), n)) + rng.normal(0, 1.5, n)) * rng.uniform(0.3, 3, n),)


QUESTIONS = {
    "best_rotation": Function(
        centred_pair,
        hint="C is one product of matrices, with the rows of one shape multiplied by the areas. Test the determinant.",
        mistakes={
            "If U Vᵀ is a reflection, change the sign of the last column of U.": (
                "np.sign(np.linalg.det(U @ Vt))",
                "1",
            ),
            "Change the sign of the last column of U, and not of its last row.": ("U[:, 2]", "U[2]"),
            "Each vertex counts by its area.": ("a[:, None] * ", ""),
            "That rotation takes Y to X. The points are rows, and X @ R should be near Y.": (
                "return U @ Vt",
                "return (U @ Vt).T",
            ),
        },
        cases=20,
    ),
    "aligned": Function(
        people_and_target,
        hint="np.average takes an axis and weights. best_rotation needs both shapes with their centroids at 0.",
        mistakes={
            "Add the target's centroid at the end.": (" + centre for", " for"),
            "The centroids are weighted by the areas.": (", weights=a", ""),
            "Multiply the centred shape by R, and not by its transpose.": ("centre, a)", "centre, a).T"),
        },
    ),
    "mean_shape": Function(
        people_and_rounds,
        hint="Keep one estimate. In each round, replace it by the mean over the people of the aligned shapes.",
        mistakes={
            "In each round, align with the newest estimate.": ("(X, estimate", "(X, X[0]"),
            "Align the shapes before you average them.": ("aligned(X, estimate, a)", "X"),
            "The first estimate is the first shape.": ("= X[0]", "= X.mean(0)"),
        },
    ),
    "refine": Function(
        surface_and_mean,
        hint="A column of ones beside the mean's vertices lets one least-squares fit find both A and b.",
        mistakes={
            "The affine map needs its shift b.": ("np.c_[mean.vertices, np.ones(len(x))]", "mean.vertices"),
            "Start from the affine fit of the mean, and not from x itself.": (
                "rows @ np.linalg.lstsq(rows, x)[0]",
                "x",
            ),
            "Smooth the vectors before you move the points.": ("cb.mesh.smoothed(mean, vectors, width)", "vectors"),
            "Smooth over the mean's mesh, and not over the person's.": ("smoothed(mean", "smoothed(surface"),
            "At the end, move the points onto the surface.": (
                "return cb.mesh.closest_points(surface, fitted).points",
                "return fitted",
            ),
        },
        tolerance=1e-6,
    ),
    "variance_shares": Function(
        people,
        hint="Subtract the mean over the people, weight the vertices, and reshape to (k, 3n).",
        mistakes={
            "Subtract the mean shape first.": ("(X - X.mean(0))", "X"),
            "Multiply by the root of the area. The squares then have the area as their weight.": ("np.sqrt(a)", "a"),
            "Weight each vertex by the root of its area.": (" * np.sqrt(a)[:, None]", ""),
            "A variance is the square of a singular value.": ("singular**2", "singular"),
        },
    ),
    "t_map": Function(
        groups,
        hint="u[patient] and u[~patient] are the two groups. Take means and variances along axis 0.",
        mistakes={
            "Use ddof=1 for the variances.": (", ddof=1", ""),
            "Divide each variance by the size of its own group.": ("len(ill)", "len(well)"),
            "Add the variances, and not the standard deviations.": (".var(", ".std("),
        },
    ),
    "corrected_p": Function(
        maps,
        hint="First reduce each random map to one number. Then compare every vertex with all these numbers.",
        mistakes={
            "Compare with the largest |t| of each whole map. You compared each vertex only with itself.": (
                lambda t, maps: (1 + (abs(maps) >= abs(t)).sum(0)) / (1 + len(maps))
            ),
            "Take the absolute values before the maximum.": ("np.abs(random_maps)", "random_maps"),
            "A negative t counts too. Use its absolute value.": ("np.abs(t)", "t"),
            "A maximum that equals |t| counts too.": (">=", ">"),
            "Add 1 to both counts, for the true grouping.": ("1 + ", ""),
        },
    ),
    "flipped_maps": Function(
        groups_and_signs,
        hint="There are only two different weights, one for each group. Compute the residuals once, before the loop.",
        mistakes={
            "Flip the residuals, and not the values themselves.": ("* residuals", "* u"),
            "The common mean is weighted by 1 / variance.": (", weights=1 / variance", ""),
            "The weight is 1 divided by the variance, and not the variance.": ("1 / variance", "variance"),
            "Use ddof=1 for the variances of the groups.": (", ddof=1", ""),
        },
    ),
    "answer_1": Answer(
        [0.0625, 8],
        hint="Count the ways to flip. How many of them must give the same |t| as the true signs?",
        mistakes={"Flipping all signs at once does not change |t|, so two ways always count.": [0.03125, 7]},
    ),
    "paired_p": Function(
        pairs,
        hint="For each choice of signs, compute |t| at all vertices and keep the largest. Then compare each vertex "
        "with these.",
        mistakes={
            "You compared each vertex only with its own flips. Use the largest |t| of each flip.": (
                ".max() for signs in flips])\n    return (largest[:, None]",
                " for signs in flips])\n    return (largest",
            ),
            "An effect in either direction counts, so use |t|.": ("np.abs(x.mean(0))", "x.mean(0)"),
            "Divide the mean by its standard error.": (" / (x.std(0, ddof=1) / np.sqrt(len(x)))", ""),
            "A flip that gives exactly the vertex's |t| counts too.": ("- 1e-9", "+ 1e-9"),
        },
    ),
    "answer_3": Answer(
        3.32,
        tolerance=0.17,
        hint="Take the 95% quantile of the largest absolute values of t, for the width 40.",
        mistakes={"That is the threshold for one single test. Take the largest |t| of each map.": 2.02},
    ),
}

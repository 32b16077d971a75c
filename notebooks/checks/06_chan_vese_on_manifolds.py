"""The checks of chapter 6."""

import numpy as np

from conformal_brain.workbook.teaching.questions import Answer, Function


def images(rng):
    """A signal, a level set function and positive weights, on a small grid that is not square."""
    shape = rng.integers(5, 8), rng.integers(8, 12)
    zeta = rng.normal(size=shape)
    return 2 + (zeta > 0) + 1.5 * rng.normal(size=shape), zeta, rng.uniform(0.3, 4, shape)


def image_and_region(rng):
    u, zeta, weights = images(rng)
    return u, zeta > rng.choice([0, 0.3, -0.3, -np.inf, np.inf]), weights


def level_set(rng):
    zeta = images(rng)[1]
    zeta[:3, :3] = zeta[0, 0]  # a flat part, where only the small number under the root is left
    return zeta, rng.uniform(0.3, 0.8)


def springs_and_force(rng):
    f, zeta, _ = images(rng)
    return zeta, rng.uniform(0.1, 2, (4, *zeta.shape)), f, rng.uniform(2, 6)


def descent(rng):
    u, zeta, weights = images(rng)
    cost = rng.uniform(0.5, 2, (4, *u.shape)) if rng.random() < 0.7 else rng.uniform(0.5, 2)
    return u, weights, cost, rng.uniform(0.5, 0.8), zeta, rng.uniform(2, 4), int(rng.integers(3, 6))


def chart(rng):
    u, zeta, lam = images(rng)
    return u, lam, rng.uniform(0.5, 0.8), rng.uniform(0.3, 0.7), zeta, rng.uniform(2, 4), int(rng.integers(3, 6))


def disk_in_a_chart(rng):
    """The disk lies off the centre, where λ is far from its mean, and both terms of the energy count."""
    h = rng.uniform(0.05, 0.07)
    x, y = h * np.mgrid[: rng.integers(100, 110), : rng.integers(70, 80)]
    zeta = rng.uniform(0.8, 1.1) - np.hypot(x - rng.uniform(1.4, 1.8), y - rng.uniform(1.8, 2.2))
    u = 2 + (zeta > 0) + rng.uniform(0.25, 0.35) * x + rng.normal(0, 0.05, x.shape)
    return u, zeta, np.exp(rng.uniform(0.5, 0.7) * x), h, rng.uniform(2, 4)


QUESTIONS = {
    "region_means": Function(
        image_and_region,
        hint="A boolean array selects pixels, and np.average takes weights. Deal with an empty part first.",
        mistakes={
            "You took plain means. Each pixel must count by its weight.": (", weights=weights[part]", ""),
            "The two means are exchanged. c1 is the mean inside.": ("(inside, ~inside)", "(~inside, inside)"),
            "Divide the weighted sum by the sum of the weights, and not by the number of pixels.": (
                "np.average(u[part], weights=weights[part])",
                "np.mean(u[part] * weights[part])",
            ),
        },
        cases=30,
    ),
    "force": Function(
        images,
        hint="Find the two means of the present region. Then compare each pixel's squared distances to them.",
        mistakes={
            "Multiply the force by the weight of each pixel.": ("return weights * ", "return "),
            "The two means must use the weights too.": ("zeta > 0, weights)", "zeta > 0, np.ones(u.shape))"),
            "The force compares squared distances, and not absolute ones.": (
                "(u - c2) ** 2 - (u - c1) ** 2",
                "abs(u - c2) - abs(u - c1)",
            ),
        },
    ),
    "slopes": Function(
        level_set,
        hint="Build two arrays of shape (4, nx, ny), one for each component. The first two neighbours lie along x, "
        "so their sideways direction is y.",
        mistakes={
            "For the right and left neighbours, sideways is the y direction (axis 1).": (
                "[zeta_y, zeta_y, zeta_x, zeta_x]",
                "[zeta_x, zeta_x, zeta_y, zeta_y]",
            ),
            "Divide the difference towards the neighbour by h.": ("- zeta) / h", "- zeta)"),
            "np.gradient needs the spacing h.": ("np.gradient(zeta, h)", "np.gradient(zeta)"),
            "The sideways component is missing.": (" + sideways**2", ""),
            "Add 1e-6 under the root, so that the slope is never 0.": (" + 1e-6", ""),
        },
    ),
    "semi_implicit_step": Function(
        springs_and_force,
        hint="Compute τ δ(ζ) once. The sums over j are sums over axis 0 of k and of the neighbours' values.",
        mistakes={
            "This is the explicit step. The pixel's own value in the springs must be the new one.": (
                "+ f)) / (1 + rate * k.sum(0))",
                "+ f - k.sum(0) * zeta))",
            ),
            "δ(ζ) has a factor π in its denominator.": ("np.pi * ", ""),
            "The factor δ(ζ) is missing.": ("tau / (np.pi * (1 + zeta**2))", "tau"),
            "The force must be added, and not subtracted.": ("+ f)", "- f)"),
        },
    ),
    "descend": Function(
        descent,
        hint="In each iteration, compute the springs and the force from the newest level set function.",
        mistakes={
            "The stiffness of a spring has h² in its denominator.": ("h**2 * ", "h * "),
            "The force must be computed from the newest ζ, because the two means change.": (
                "force(u, zeta, weights)",
                "force(u, history[0], weights)",
            ),
            "The springs must be computed from the newest ζ.": ("slopes(zeta, h)", "slopes(history[0], h)"),
            "The list must begin with the given ζ.": ("return history", "return history[1:]"),
        },
    ),
    "chan_vese": Function(
        chart,
        hint="Prepare the standardised image and a cost of shape (4, nx, ny). Only the last state is returned.",
        mistakes={
            "A length is multiplied by √λ, and not by λ.": (
                "np.sqrt(lam) + neighbours(np.sqrt(lam))",
                "lam + neighbours(lam)",
            ),
            "A spring needs the mean of √λ at its two ends.": ("neighbours(np.sqrt(lam))", "np.sqrt(lam)"),
            "Take the roots first, and then their mean.": (
                "(np.sqrt(lam) + neighbours(np.sqrt(lam))) / 2",
                "np.sqrt((lam + neighbours(lam)) / 2)",
            ),
            "The variance must be weighted by λ.": ("np.average(centred**2, weights=lam)", "u.var()"),
            "Standardise the image before the descent.": ("descend(scaled", "descend(u"),
        },
    ),
    "answer_1": Answer(
        2.326,
        tolerance=0.03,
        hint="Compare the fall of the misfit, which grows with the area, with the cost of all four sides.",
        mistakes={
            "The two short sides are border too.": 2.083,
            "The misfit grows with the square of c₁ - c₂.": 2.857,
            "A rectangle has two long sides.": 1.04,
        },
    ),
    "energy": Function(
        disk_in_a_chart,
        hint="Both terms are sums over pixels, times h². An area has the local factor λ, and a length the local √λ.",
        mistakes={
            "The border needs the value of √λ at each pixel, and not one mean value for the whole chart.": (
                "np.sqrt(lam) *",
                "np.sqrt(lam.mean()) *",
            ),
            "A length is multiplied by √λ, and not by λ.": ("np.sqrt(lam) *", "lam *"),
            "The border must be measured on the surface, with √λ.": ("np.sqrt(lam) * ", ""),
            "The two means must be weighted by λ.": ("inside, lam)", "inside, np.ones(u.shape))"),
            "The misfit needs the value of λ at each pixel.": ("(lam * (u", "(lam.mean() * (u"),
            "np.gradient needs the spacing h.": ("np.gradient(S, h)", "np.gradient(S)"),
        },
        tolerance=0.005,
    ),
    "answer_3": Answer(
        186,
        tolerance=6,
        hint="ndimage.label(zeta > 0) returns an array and the number of pieces. Keep the default tau and steps.",
    ),
}

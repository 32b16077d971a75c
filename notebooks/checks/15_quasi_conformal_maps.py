"""The checks of chapter 15."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def in_disk(rng, count, radius):
    return radius * rng.uniform(0.1, 1, count) * np.exp(2j * np.pi * rng.random(count))


def patch(rng):
    """A small irregular mesh of the plane: its complex vertices, its faces, and its boundary in a random order."""
    sheet = cb.datasets.sheet((1.0, 1.0), (int(rng.integers(5, 8)), int(rng.integers(5, 8))))
    z = sheet.vertices[:, :2] @ (1, 1j) + in_disk(rng, len(sheet.vertices), 0.025)
    return z, np.array(sheet.faces), rng.permutation(sheet.topology.boundaries[0])


def a_map(rng):
    z, faces, _ = patch(rng)
    return z, faces, (1 + 2j) * z + in_disk(rng, len(z), 0.1)


def a_coefficient(rng):
    z, faces, _ = patch(rng)
    return z, faces, in_disk(rng, len(faces), 0.8)


def a_boundary(rng):
    z, faces, rim = patch(rng)
    return z, faces, in_disk(rng, len(faces), 0.8), rim, np.exp(z[rim])


def too_large(rng):
    faces = patch(rng)[1]
    return in_disk(rng, len(faces), 2) * (rng.random(len(faces)) < 0.9), faces, rng.uniform(0.6, 0.95)


def a_landmark(rng):
    z, faces, rim = patch(rng)
    held = np.r_[rim, np.abs(z - (0.35 + 0.35j)).argmin()]
    places = np.r_[z[rim], rng.uniform(0.6, 0.85) + 1j * rng.uniform(0.6, 0.85)]
    return z, faces, held, places, rng.uniform(0.8, 0.95), int(rng.integers(3, 8))


QUESTIONS = {
    "derivatives": Function(
        a_map,
        hint="Cramer's rule solves two equations in two unknowns, and works on whole arrays of complex numbers.",
        mistakes={
            "a and b are exchanged. a belongs to z, and b to its conjugate.": (
                "e1, e2 = (z[faces[:, k]] - z[faces[:, 0]] for",
                "e1, e2 = ((z[faces[:, k]] - z[faces[:, 0]]).conj() for",
            ),
            "The images of the edges are differences of w too.": (" - w[faces[:, 0]]", ""),
        },
    ),
    "ellipse": Function(
        lambda rng: (in_disk(rng, rng.integers(5, 20), 0.9),),
        hint="np.abs and np.angle give the modulus and the argument.",
        mistakes={
            "The direction is half the argument of μ.": (" / 2", ""),
            "Give the direction in degrees.": (", deg=True", ""),
            "Divide the long axis by the short one.": (" / (1 - np.abs(mu))", ""),
        },
    ),
    "beltrami_matrix": Function(
        a_coefficient,
        hint="Stretch the (m, 3) array of corners. np.roll along its second axis gives each corner's two neighbours.",
        mistakes={
            "That is the plain stiffness matrix. Stretch the triangles first.": ("mu[:, None] *", "0 *"),
            "Conjugate only z in the stretch, and not μ.": ("mu[:, None] *", "mu[:, None].conj() *"),
            "A corner's weight belongs to the edge opposite it.": ("np.roll(faces, -2, axis=1)", "faces"),
        },
    ),
    "rebuild": Function(
        a_boundary,
        hint="Take the rows of the free vertices first, and split their columns into the free and the held ones.",
        mistakes={
            "The right side needs a minus sign.": ("-(rows @ w)", "rows @ w"),
            "`held` is not sorted. places[j] belongs to held[j].": ("w[held]", "w[np.sort(held)]"),
        },
    ),
    "corrected": Function(
        too_large,
        hint="np.maximum(|μ|, bound) is a divisor that is never 0. np.bincount counts the triangles at each vertex.",
        mistakes={
            "Truncate μ before you smooth it.": ("truncated[:, None]", "mu[:, None]"),
            "Values within the bound must keep their modulus.": ("np.abs(mu), bound)", "np.abs(mu), 1e-300)"),
            "Not every vertex has six triangles. Count them.": ("np.bincount(faces.ravel())", "6"),
        },
    ),
    "match_landmarks": Function(
        a_landmark,
        hint="Every round starts from the same z. Only ν changes. Append the map before you test it.",
        mistakes={
            "Stop as soon as no triangle is flipped.": ("break", "pass"),
            "Correct the μ of the newest map, and not the old ν.": ("corrected(mu,", "corrected(nu,"),
        },
        cases=12,
    ),
    "answer_1": Answer(
        28.07,
        tolerance=0.3,
        hint="Apply the stretch to the numbers 1 and i, and compare the arguments of the results.",
        mistakes={"That is the change of the angle.": 61.93, "Both directions turn, and not only one.": 59.04},
    ),
    "inverse_coefficient": Function(
        lambda rng: (lambda a: (a, a * in_disk(rng, len(a), 0.9)))(in_disk(rng, rng.integers(5, 20), 3)),
        hint="Conjugate the equation. From the two equations, eliminate the conjugate of z.",
        mistakes={
            "That is right only if a is real. The map also turns the ellipse.": lambda a, b: -b / a,
            "The inverse map does not have the reciprocal coefficient.": lambda a, b: a / b,
        },
    ),
    "answer_3": Answer(30, tolerance=0.5, hint="With rounds=1, `match_landmarks` gives the harmonic map. Use `flips`."),
}

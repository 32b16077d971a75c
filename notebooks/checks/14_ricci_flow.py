"""The checks of chapter 14."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def triangles(rng):
    return (rng.uniform(0.8, 1.5, (rng.integers(4, 9), 3)),)


def surface(rng):
    """The lengths, faces and boundaries of a small uneven ring, with the outer boundary first."""
    ring = cb.datasets.annulus(rng.uniform(0.35, 0.5), int(rng.integers(3, 5)))
    points = ring.vertices * rng.uniform(0.9, 1.1, 3) + rng.uniform(-0.015, 0.015, ring.vertices.shape)
    corners = points[ring.faces]
    lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    return lengths, np.array(ring.faces), [np.array(rim) for rim in ring.topology.boundaries[::-1]]


def corners(rng):
    lengths, faces, rims = surface(rng)
    return rng.uniform(0.5, 1.4, lengths.shape), faces, rims


def scaling(rng):
    lengths, faces, _ = surface(rng)
    return lengths, faces, rng.normal(0, 0.5, faces.max() + 1)


def two_corners(rng):
    return complex(*rng.normal(size=2)), complex(*rng.normal(size=2)), rng.uniform(0.3, 2.5), rng.uniform(0.5, 2)


def quadrilateral(rng):
    """Some are Delaunay, some are not, and some have a face that is no triangle."""
    if rng.random() < 0.25:  # neither face is one: the first fraction is below -1, and the second above 1
        return *(rng.uniform(0.9, 1.1, 4) * (1, 1, 5, 1)).tolist(), rng.uniform(2.8, 3.2)
    return *rng.uniform(0.7, 1.3, 4).tolist(), rng.uniform(0.8, 2.3)


NEIGHBOURS = "np.roll(l, 1, axis=1), np.roll(l, -1, axis=1)", "np.roll(l, -1, axis=1), np.roll(l, 1, axis=1)"
WRONG_CORNER = "The sides at corner k are l[:, k] and l[:, k - 1]. The opposite one is l[:, k + 1]."

QUESTIONS = {
    "angles_of": Function(
        triangles,
        hint="np.roll along axis 1 brings the previous or the next side of each face into column k.",
        mistakes={
            WRONG_CORNER: NEIGHBOURS,
            "Return the angle, and not its cosine.": ("np.arccos", ""),
            "These are the angles opposite the sides. Column k must hold the angle at corner k.": (
                "(l**2 + before**2 - opposite**2) / (2 * l * before)",
                "(opposite**2 + before**2 - l**2) / (2 * opposite * before)",
            ),
        },
    ),
    "curvature": Function(
        corners,
        hint="np.bincount with weights, or np.add.at, sums the corners' angles at their vertices.",
        mistakes={
            "On a boundary, subtract the angles from π, and not from 2π.": ("-= np.pi", "-= 0"),
            "Every boundary counts, and not only the first.": ("in rims:", "in rims[:1]:"),
        },
    ),
    "scaled": Function(
        scaling,
        hint="u[faces] holds u at the start of each edge. You also need it at the end.",
        mistakes={
            "An edge takes the mean of u at its ends, and not the sum.": (" / 2", ""),
            "Take the mean of u first, and then the exponential.": lambda l0, faces, u: (
                l0 * (np.exp(u[faces]) + np.exp(u[np.roll(faces, -1, axis=1)])) / 2
            ),
            "Edge k ends at corner k + 1.": ("faces, -1", "faces, 1"),
        },
    ),
    "round_target": Function(
        surface,
        hint="Treat one boundary at a time. A vertex lies between the edge that leaves it and the edge before that.",
        mistakes={
            "A hole turns by -2π.": ("else -2", "else 2"),
            "The edges at rim[k] are entries k and k - 1 of rim_lengths.": ("sides, 1", "sides, -1"),
            "Share the turn by length, and not equally.": ("s / s.sum()", "1 / len(s)"),
        },
    ),
    "hessian": Function(
        lambda rng: corners(rng)[:2],
        hint="Each side of each face adds four entries. A sparse matrix that is built from (values, (rows, columns)) "
        "sums the entries that fall on one place.",
        mistakes={
            "The angle opposite the edge from corner k to k + 1 is at corner k + 2.": ("angles, 1", "angles, -1"),
            "The entries off the diagonal have a minus sign.": ("-k, -k", "k, k"),
        },
    ),
    "ricci_flow": Function(
        lambda rng: (*surface(rng), int(rng.integers(2, 4))),
        hint="Always scale the original lengths l0 by the newest u. Append a new array, so that the old ones stay.",
        mistakes={
            "Compute the target from the scaled lengths.": ("round_target(l,", "round_target(l0,"),
            "Build D from the current angles.": ("hessian(angles,", "hessian(angles_of(l0),"),
            "Add only half of δ.": ("missing) / 2", "missing)"),
            "δ is a change. Add it to the last u.": ("states[-1] + solve", "solve"),
        },
    ),
    "third_corner": Function(
        two_corners,
        hint="Divide q - p by its modulus to get a direction of length 1.",
        mistakes={
            "Turn anticlockwise.": ("1j * angle", "-1j * angle"),
            "The direction from p to q must have length 1.": (" / abs(q - p)", ""),
            "Start at p, and not at 0.": ("p + length", "length"),
        },
    ),
    "hyperbolic_angles": Function(
        triangles,
        hint="The three sides play the same parts as in step 1.",
        mistakes={
            WRONG_CORNER: NEIGHBOURS,
            "The hyperbolic law has no factor 2.": ("/ (np.sinh(l)", "/ (2 * np.sinh(l)"),
        },
    ),
    "answer_1": Answer(
        56,
        hint="Find the area of one triangle from its angles, and that of the surface from its Euler characteristic.",
        mistakes={"That is the number of vertices.": 24, "With g handles, χ is 2 - 2g.": 84},
    ),
    "delaunay_diagonal": Function(
        quadrilateral,
        hint="α + β > π means α > π - β. Take the cosine of both sides.",
        mistakes={
            "Ptolemy's rule multiplies opposite sides.": ("a * c + b * d", "a * b + c * d"),
            "Do not clip the fractions. Their sum decides also where a face is no triangle.": (
                "(a**2 + b**2 - e**2) / (2 * a * b) + (c**2 + d**2 - e**2) / (2 * c * d)",
                "np.clip([(a**2 + b**2 - e**2) / (2 * a * b), (c**2 + d**2 - e**2) / (2 * c * d)], -1, 1).sum()",
            ),
            "The test is the wrong way round.": ("cosines < 0", "cosines > 0"),
        },
        cases=60,
    ),
    "answer_3": Answer(
        0.246,
        tolerance=0.007,
        hint="The two holes have equal lengths by symmetry. Find the r at which this is also the outer length.",
    ),
}

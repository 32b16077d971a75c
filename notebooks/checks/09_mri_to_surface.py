"""The checks of chapter 9."""

import numpy as np
from scipy import ndimage

from conformal_brain.workbook.teaching.questions import Answer, Function


def noise(rng):
    """An array of two or three dimensions, whose sides all differ."""
    return rng.normal(size=rng.permutation([5, 6, 7, 8])[: rng.integers(2, 4)])


def image(rng):
    return noise(rng), rng.uniform(0.7, 1.5), rng.uniform(5, 20)


def level_set(rng):
    return (noise(rng),)


def level_set_and_speed(rng):
    psi = noise(rng)
    return psi, rng.uniform(0.1, 1, psi.shape), rng.uniform(0.2, 0.8)


def flow(rng):
    dt = rng.uniform(0.05, 0.15)
    return *level_set_and_speed(rng), dt * (rng.integers(3, 7) + rng.uniform(-0.2, 0.2)), dt


def flat_mask(rng):
    return (rng.random(rng.integers(7, 13, 2)) < 0.7,)


def mask_and_radius(rng):
    return np.pad(rng.random(rng.integers(14, 20, 2)) < 0.12, 5), int(rng.integers(2, 4))


def block(rng):
    return (rng.random((3, 3)) < rng.uniform(0.2, 0.9),)


def mask_and_depth(rng):
    """No two depths are equal, so that only one order is right."""
    mask = np.pad(rng.random(rng.integers(7, 10, 2)) < 0.85, 1)
    return mask, mask * (ndimage.distance_transform_edt(mask) + rng.uniform(0, 2, mask.shape))


def solid_mask(rng):
    return (np.pad(rng.random(rng.integers(7, 11, 3)) < rng.uniform(0.55, 0.9), 1),)


QUESTIONS = {
    "stopping": Function(
        image,
        hint="np.gradient returns one array for each axis. Sum their squares to get the squared length.",
        mistakes={
            "The contrast is squared too.": ("contrast**2", "contrast"),
            "Smooth the image before you differentiate it.": ("np.gradient(smooth)", "np.gradient(I)"),
            "The formula has the squared length of the gradient.": (".sum(axis=0))", ".sum(axis=0) ** 0.5)"),
            "The image may have three axes. Use the derivatives along all of them.": ("(smooth))", "(smooth)[:2])"),
        },
        cases=16,
    ),
    "curvature_term": Function(
        level_set,
        hint="Compute N once. Then loop over the axes a, and inside that loop over the axes b below a.",
        mistakes={
            "Each mixed derivative appears twice, as Ψ_ab and Ψ_ba.": ("2 * N[a]", "N[a]"),
            "The mixed terms are subtracted.": ("total -= ", "total += "),
            "The terms with the mixed derivatives are missing.": ("range(a)", "range(0)"),
            "Ψ_aa is the forward minus the backward difference. Using np.gradient twice skips the nearest pixels.": (
                "(forward - backward)",
                "np.gradient(gradient[a], axis=a)",
            ),
        },
        cases=12,
    ),
    "transport_terms": Function(
        level_set_and_speed,
        hint="Loop over the axes, and add up two sums. np.where chooses a difference for each pixel.",
        mistakes={
            "Where c > 0, the upwind difference is the forward one.": ("c > 0", "c < 0"),
            "∇φ·∇Ψ needs upwind differences of Ψ, and not central ones.": (
                "np.where(c > 0, forward, backward)",
                "np.gradient(psi, axis=a)",
            ),
            "The rise to the previous pixel is minus the backward difference.": ("-backward", "backward"),
            "Where both neighbours are lower, the rise is 0.": (
                "np.maximum(np.maximum(forward, -backward), 0)",
                "np.maximum(forward, -backward)",
            ),
            "The term with ν has the factor φ.": ("phi * nu", "nu"),
        },
        cases=12,
    ),
    "evolve": Function(
        flow,
        hint="Compare equation (23) with what the two functions return. One factor is still missing.",
        mistakes={
            "The curvature term must be multiplied by φ.": ("phi * curvature_term", "curvature_term"),
            "`transport_terms` already contains its factor φ.": ("+ transport_terms", "+ phi * transport_terms"),
            "Round the number of steps. int() rounds down.": ("in range(round(", "in range(int("),
        },
        cases=16,
    ),
    "euler": Function(
        flat_mask,
        hint="Combine the mask with a copy that is shifted by one pixel, using slices and &. Pairs lie along both "
        "axes.",
        mistakes={
            "Count the pairs along both axes.": (" - horizontal.sum()", ""),
            "Add the number of full 2 × 2 squares.": (" + squares.sum()", ""),
            "A square needs all four of its pixels.": (
                "vertical[:, 1:] & vertical[:, :-1]",
                "mask[1:, 1:] & mask[:-1, :-1]",
            ),
        },
    ),
    "closing": Function(
        mask_and_radius,
        hint="For the dilation you need the distance of each background pixel to the mask. ~mask is the background.",
        mistakes={
            "The dilation includes the pixels at a distance of exactly r.": ("<= r", "< r"),
            "The erosion also removes the pixels at a distance of exactly r.": ("> r", ">= r"),
            "Erode the dilated mask, and not the original one.": ("edt(dilated)", "edt(mask)"),
        },
    ),
    "is_simple": Function(
        block,
        hint="Remove the middle pixel from both the object and the background. Then collect the different piece "
        "numbers at the four side neighbours.",
        mistakes={
            "Count only the pieces of the object that share a side with the middle pixel.": (
                "pieces[[0, 1, 1, 2], [1, 0, 2, 1]]",
                "pieces.ravel()",
            ),
            "The background is also connected by corners.": ("others, np.ones((3, 3)))", "others)"),
            "Leave the middle pixel out of both the object and the background.": ("= False", "= True"),
            "The background must form exactly one piece.": (" and background == 1", ""),
        },
        cases=300,
    ),
    "grow": Function(
        mask_and_depth,
        hint="The first pixel is not simple, because the object is still empty. Add it without the test. Test each "
        "later pixel against the grown object.",
        mistakes={
            "The queue returns its smallest entry, so store minus the depth.": ("-depth[near]", "depth[near]"),
            "Test a pixel against the object grown so far, and not against the mask.": (
                "is_simple(grown[",
                "is_simple(mask[",
            ),
            "Add a pixel only if it is simple.": ("is_simple(grown[block])", "True"),
            "The first pixel must be added without the test.": ("not grown.any() or ", ""),
        },
    ),
    "answer_1": Answer(
        -0.16,
        hint="What is κ on a sphere? Choose ν so that the speed is 0.",
        mistakes={
            "A positive ν moves the surface inwards, as the curvature does.": 0.16,
            "In three dimensions, κ is the sum of two curvatures.": -0.08,
        },
    ),
    "count_handles": Function(
        solid_mask,
        hint="Solve the formula for the handles. The background outside the object is not a cavity.",
        mistakes={
            "The outside is one piece of the background, but it is not a cavity.": ("[1] - 1", "[1]"),
            "The background is also connected by edges and corners.": (", np.ones((3, 3, 3))", ""),
            "The object is connected only by faces.": ("label(mask)", "label(mask, np.ones((3, 3, 3)))"),
            "The count of the 2 × 2 × 2 blocks is missing.": (" - blocks", ""),
        },
        cases=30,
    ),
    "answer_3": Answer(
        1.89,
        tolerance=0.07,
        mistakes={"That is the limit for the contrast 40. Compute φ again with the contrast 60.": 0.98},
        hint="Find one ν that keeps both disks and one that does not. Then halve the interval several times.",
    ),
}

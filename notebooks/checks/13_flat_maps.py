"""The checks of chapter 13."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def hill(rng):
    """A small disk with irregular triangles and some curvature."""
    sheet = cb.datasets.sheet((1.0, 1.0), (int(rng.integers(4, 7)), int(rng.integers(4, 7))))
    x, y = (sheet.vertices[:, :2] + rng.uniform(-0.03, 0.03, (len(sheet.vertices), 2))).T
    return sheet.moved(np.c_[x, y, rng.uniform(0.2, 0.4) * np.sin(3 * x) * np.sin(2.5 * y)])


def faces_and_mask(rng):
    mesh = hill(rng)
    removed = rng.random(len(mesh.vertices)) < 0.1
    removed[mesh.faces[(mesh.faces == 0).any(1)]] = True
    removed[0] = False  # this vertex stays, but loses all its faces
    return rng.permutation(mesh.faces), removed


def corners(rng):
    mesh = hill(rng)
    return cb.mesh.corner_angles(mesh.vertices, mesh.faces), np.array(mesh.faces), mesh.topology.boundaries[0]


def curvatures(rng):
    mesh = hill(rng)
    return cb.mesh.laplacian(mesh), rng.normal(0, 0.2, len(mesh.vertices)), np.roll(mesh.topology.boundaries[0], 3)


def polygon(rng):
    count = rng.integers(7, 15)
    return 2 * np.pi * rng.dirichlet(np.full(count, 5)), rng.uniform(0.5, 2, count)


def a_map(rng, noise=0.012):
    mesh = hill(rng)
    w = mesh.vertices[:, :2] @ (1, 1j)
    sides = w[np.roll(mesh.faces, 1, axis=1)] - w[np.roll(mesh.faces, -1, axis=1)]
    A = mesh.moved(w).face_areas
    z = rng.uniform(1.1, 1.4) * np.exp(2j * rng.random()) * (w + 0.2 * w.conj() + noise * rng.normal(size=len(w)))
    return z, np.array(mesh.faces), 1j * sides / (2 * A[:, None]), A, rng.uniform(2, 5)


def maybe_flipped(rng):
    return a_map(rng, rng.choice([0.012, 0.3]))


def descent(rng):
    size = rng.uniform(0.3, 0.6)
    return *a_map(rng), lambda g: size * g, int(rng.integers(2, 5))


def graphs(rng):
    mesh = hill(rng)
    lengths = mesh.edge_lengths, 3 * mesh.edge_lengths * rng.lognormal(0, 0.4, len(mesh.edge_lengths))
    return *map(mesh.topology.graph, lengths), rng.choice(len(mesh.vertices), 4, replace=False), rng.uniform(0.5, 0.7)


QUESTIONS = {
    "cut_out": Function(
        faces_and_mask,
        hint="Indexing the mask with the faces tells which corners are removed. np.unique gives a sorted list.",
        mistakes={
            "A face must go if any one of its corners is removed.": (".any(", ".all("),
            "The faces still have the old numbers.": ("np.searchsorted(source, remaining)", "remaining"),
            "A vertex that has lost all its faces must go too.": ("np.unique(remaining)", "np.flatnonzero(~removed)"),
        },
    ),
    "angle_defects": Function(
        corners,
        hint="np.bincount with weights adds up the angles at each vertex. Treat the boundary afterwards.",
        mistakes={
            "On the boundary, the angles are subtracted from π, and not from 2π.": ("-= np.pi", "-= 0"),
            "The boundary has a defect too. It is the turning angle.": ("-= np.pi", "= 0"),
        },
    ),
    "flat_turns": Function(
        curvatures,
        hint="Start with u = 0 everywhere, and solve for its inner entries. Take rows and columns of D in two moves.",
        mistakes={
            "The right side is minus the defects.": ("-defects[inner]", "defects[inner]"),
            "Add the boundary's own defects to D u.": ("(defects + D @ u)", "(D @ u)"),
            "Return the angles in the order of the loop.": ("@ u)[loop]", "@ u)[np.sort(loop)]"),
        },
    ),
    "boundary_curve": Function(
        polygon,
        hint="np.cumsum serves twice: for the directions, and for the positions. Vertex j lies before edge j.",
        mistakes={
            "The curve does not close. Share the gap among the edges.": (" - lengths @ directions / lengths.sum()", ""),
            "Share the gap in proportion to the edges' lengths, and not equally.": (
                "/ lengths.sum()",
                "/ len(turns) / lengths",
            ),
            "These are the ends of the edges. The first vertex must be at 0.": ("(edges) - edges", "(edges)"),
            "Turn at vertex j before you walk along edge j.": ("np.cumsum(turns)", "(np.cumsum(turns) - turns)"),
        },
    ),
    "flat_energy": Function(
        maybe_flipped,
        hint="Compute p and q first, and test J before you take its logarithm.",
        mistakes={
            "p and q are the squares of |a| and |b|.": ("G)) ** 2", "G))"),
            "Subtract 1 from K.": (" - 1 + ", " + "),
            "Square the logarithm, and not J.": ("np.log(p - q) ** 2", "np.log((p - q) ** 2)"),
            "Square the logarithm.": ("np.log(p - q) ** 2", "np.log(p - q)"),
            "Return np.inf if a triangle is flipped.": ("return np.inf", "pass"),
        },
        cases=25,
    ),
    "flat_gradient": Function(
        a_map,
        hint="e_p, e_q, a, b and A have one entry for each triangle. Give them a second axis to multiply them with G.",
        mistakes={
            "The term with b needs the conjugate of G.": ("G.conj()", "G"),
            "A vertex belongs to several triangles, and += adds only one of them. Use np.add.at.": (
                "np.add.at(total, faces, ",
                "total[faces] += (",
            ),
            "The area term has opposite signs in e_p and e_q.": ("** 2 - of_area", "** 2 + of_area"),
        },
    ),
    "stretch_out": Function(
        descent,
        hint="An outer loop counts the steps. An inner loop halves d while the trial's energy is too high.",
        mistakes={
            "The list must begin with the given z.": ("return maps", "return maps[1:]"),
            "Each step must start from the newest map.": ("z := z - d", "z - d"),
            "Halve the step again and again, and not only once.": ("while flat", "if flat"),
        },
    ),
    "distance_error": Function(
        graphs,
        hint="One boolean array of the shape (sources, n) selects the pairs in both tables of distances.",
        mistakes={
            "Divide the ratios by their median.": (" / np.median(ratios)", ""),
            "Use the median of the ratios, and not their mean.": ("np.median", "np.mean"),
            "The ratio is flat over folded.": ("found[near] / true[near]", "true[near] / found[near]"),
            "Use only the pairs within reach.": (" & (true <= reach)", ""),
        },
    ),
    "answer_1": Answer(
        2.0,
        tolerance=0.02,
        hint="Compare the radius of the disk with that of the cap's boundary circle in space.",
        mistakes={
            "That keeps the distances from the pole, and not the area.": 2.418,
            "That is the disk's radius.": 1.732,
        },
    ),
    "best_scale": Function(
        lambda rng: tuple(rng.uniform(5, 30, (2, rng.integers(5, 20)))),
        hint="The sum is a parabola in s. Set its derivative to zero.",
        mistakes={
            "That minimises the absolute errors in mm, and not the relative ones.": lambda d, p: d @ p / (p @ p),
            "That makes the mean ratio 1, which is not the minimum.": lambda d, p: 1 / (p / d).mean(),
        },
    ),
    "answer_3": Answer(97.6, tolerance=2, hint="Try angles up to 120°, and interpolate between two neighbours."),
}

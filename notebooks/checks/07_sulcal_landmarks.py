"""The checks of chapter 7."""

import numpy as np
from scipy import sparse

from conformal_brain.workbook.teaching.questions import Answer, Function


def unit(v):
    return v / np.linalg.norm(v, axis=-1, keepdims=True)


def one_face(rng):
    """The edges of a triangle, and changes of the normal that no symmetric matrix fits exactly."""
    corners, normals = np.array([[0, 0], [2, 0], [0, 1]]) + rng.uniform(-0.3, 0.3, (3, 2)), rng.normal(size=(3, 2))
    return tuple(np.roll(x, -1, 0) - x for x in (corners, normals))


def triangles(rng):
    n = rng.integers(8, 14)
    return rng.normal(size=(n, 3)), np.array([rng.choice(n, 3, replace=False) for _ in range(rng.integers(5, 8))])


def graph(rng):
    """A grid with random costs and shuffled vertex numbers."""
    number = rng.permutation(6 * rng.integers(6, 9)).reshape(6, -1)
    tails, heads = np.r_[number[1:].flat, number[:, 1:].flat], np.r_[number[:-1].flat, number[:, :-1].flat]
    half = sparse.csr_matrix((np.exp(rng.normal(0, 1.5, len(tails))), (tails, heads)), (number.size,) * 2)
    return half + half.T


def graph_and_candidates(rng):
    costs = graph(rng)
    return costs, np.sort(rng.choice(costs.shape[0], rng.integers(5, 9), replace=False))


def graph_and_ends(rng):
    costs = graph(rng)
    return costs, *map(int, rng.choice(costs.shape[0], 2, replace=False))


def edges_and_field(rng):
    vertices, faces = triangles(rng)
    return vertices, faces[:, :2], unit(rng.normal(size=vertices.shape))


def segments_and_mismatch(rng):
    return tuple(rng.normal(size=(2, rng.integers(5, 9), 3)))


def curve_and_field(rng):
    t = np.linspace(0, 1, rng.integers(7, 11))
    gamma = unit(np.c_[np.cos(t), np.sin(t), 0.3 + 0 * t] + rng.normal(0, 0.02, (len(t), 3)))
    bend = rng.normal(0, 0.3, (3, 3))

    def G(points, T):
        line = unit(np.cross((0, 0, 1) + points @ bend, points))
        return line * np.sign((line * T).sum(-1, keepdims=True))

    return gamma, G


def middles(rng):
    gamma, G = curve_and_field(rng)
    middle, T = unit(gamma[1:] + gamma[:-1]), unit(np.diff(gamma, axis=0))
    return middle, T, T - G(middle, T), G


def descent(rng):
    return *curve_and_field(rng), int(rng.integers(3, 7)), rng.uniform(0.2, 0.35), bool(rng.integers(2))


def two_chains(rng):
    """The first has its long segments at the end, and the second at the start."""
    d, k, m = rng.integers(2, 4), rng.integers(7, 10), rng.integers(4, 7)
    lengths = np.geomspace(0.1, 3, k), np.geomspace(4, 0.2, m)
    return tuple((rng.normal(1, 0.6, (len(x), d)) * x[:, None]).cumsum(0) for x in lengths)


QUESTIONS = {
    "fit_weingarten": Function(
        one_face,
        hint="Write the six equations as a 6 × 3 matrix times the unknowns (a, b, c). Each edge gives two rows.",
        mistakes={
            "The right side of the equations is -δn, with a minus sign.": ("-dn.ravel()", "dn.ravel()"),
            "W must be symmetric. Fit three unknowns, and not four.": lambda e, dn: np.linalg.lstsq(e, -dn)[0].T,
            "Making a fitted matrix symmetric afterwards is not the best symmetric fit. Fit a, b and c directly.": (
                lambda e, dn: ((W := np.linalg.lstsq(e, -dn)[0]) + W.T) / 2
            ),
            "The rows of the matrix and the entries of the right side are in different orders.": (
                "dn.ravel()",
                "dn.T.ravel()",
            ),
        },
    ),
    "corner_weights": Function(
        triangles,
        hint="vertices[faces] has the shape (m, 3, 3). Rolling it along axis 1 gives each corner's two neighbours.",
        mistakes={
            "The area is half the length of the cross product.": ("axis=2) / 2", "axis=2)"),
            "Divide by the squared lengths of the two edges, and not by their lengths.": (
                "area / (",
                "area / np.sqrt(",
            ),
            "The two squared lengths are multiplied, and not added.": (".sum(2) * (", ".sum(2) + ("),
            "Use the two edges that meet at the corner. One of yours is the opposite edge.": (
                "(behind**2)",
                "((behind - ahead) ** 2)",
            ),
        },
    ),
    "anchors": Function(
        graph_and_candidates,
        hint="Make the table of distances between candidates only. np.unravel_index turns argmax into a row and "
        "column.",
        mistakes={
            "Return vertex numbers, and not positions in `candidates`.": ("candidates[i], candidates[j]", "i, j"),
            "The smaller vertex number comes first.": ("candidates[i], candidates[j]", "candidates[j], candidates[i]"),
            "A distance is the sum of the costs, and not the number of edges.": (
                "graph, indices",
                "graph != 0, indices",
            ),
        },
        cases=10,
    ),
    "edge_costs": Function(
        edges_and_field,
        hint="Find each edge's length and unit direction. Take the absolute value at each end before the mean.",
        mistakes={
            "The sign of V is arbitrary, so take the absolute value of T · V.": ("np.abs(", "("),
            "Take the absolute value at each end first. The two ends may have opposite signs.": (
                ".sum(2)).mean(1)",
                ".sum(2).mean(1))",
            ),
            "T must have length 1.": ("unit(step)", "step"),
            "Use V at both ends of the edge.": ("V[edges]", "V[edges[:, :1]]"),
            "Multiply by the length of the edge.": ("np.linalg.norm(step, axis=1) * ", ""),
        },
    ),
    "cheapest_path": Function(
        graph_and_ends,
        hint="Following the predecessors leads towards the source. Think about the order in which you meet the "
        "vertices.",
        mistakes={
            "The path is reversed. It must begin with `start`.": ("path[::-1]", "path"),
            "The path must include `start`.": ("path[::-1]", "path[-2::-1]"),
            "The path must include `end`.": ("path[::-1]", "path[:0:-1]"),
        },
    ),
    "turning": Function(
        segments_and_mismatch,
        hint="Compute K⊥ / ℓ on every segment. Then take the differences of neighbouring rows.",
        mistakes={
            "Use only the part of K that is perpendicular to the segment.": ("K - dot(K, T) * T", "K"),
            "Divide by the length of each segment.": ("T) / lengths", "T)"),
            "Each segment is divided by its own length, and not by the mean length.": (
                "T) / lengths",
                "T) / lengths.mean()",
            ),
            "T must have length 1 when you remove the part along it.": ("T = segments / lengths", "T = segments"),
        },
    ),
    "sliding": Function(
        middles,
        hint="For each of the two directions, call G at the shifted middles with the same T. `dot` keeps the last "
        "axis.",
        mistakes={
            "The component across the segment is missing.": ("(T, np.cross(middle, T))", "(T,)"),
            "The component along the segment is missing.": ("(T, np.cross(middle, T))", "(np.cross(middle, T),)"),
            "Divide the difference by ε.": (" / 1e-6", ""),
        },
        tolerance=1e-4,
    ),
    "descend": Function(
        descent,
        hint="The velocity has k - 2 rows. Build a new array for each curve, so that the earlier ones do not change.",
        mistakes={
            "The step is pace · h², and not pace · h.": ("h**2", "h"),
            "The sliding term is missing.": (" + (slide[1:] + slide[:-1]) / 2", ""),
            "An inner point gets the mean of the sliding terms of its two segments.": (
                "slide[:-1]) / 2",
                "slide[:-1])",
            ),
            "Put the points back on the sphere after each step.": ("unit(gamma[1:-1]", "(gamma[1:-1]"),
            "Use `across_only` when `along` is False.": ("if not along", "if False"),
        },
        tolerance=1e-6,
        cases=16,
    ),
    "answer_1": Answer(
        0.0293,
        tolerance=0.0004,
        hint="Find |K|² on the crossing segment from the angle. What share of t does that segment have?",
        mistakes={
            "The energy is an integral over t, and not over length. Each segment has the same share.": 0.122,
            "The energy contains the square of |K|.": 0.0383,
            "That is |K|² on one segment. Take the mean over all segments.": 0.586,
        },
    ),
    "difference": Function(
        two_chains,
        hint="Find at which fraction of its length each point of a chain lies. Then read both chains at the same "
        "fractions.",
        mistakes={
            "You paired the points by their position in the chain. Pair them by the fraction of the length.": (
                "along / along[-1]",
                "np.linspace(0, 1, len(chain))",
            ),
            "Integrate the squared distance.": (".sum(1), t)", ".sum(1) ** 0.5, t)"),
            "The squared distance is the sum over the coordinates, and not their mean.": (
                ".sum(1), t)",
                ".mean(1), t)",
            ),
            "Divide the length along the chain by its total length, so that t runs from 0 to 1.": (" / along[-1]", ""),
        },
        tolerance=0.02,
    ),
    "answer_3": Answer(
        560,
        tolerance=20,
        mistakes={"That is the count for 3 mm.": 752},
        hint="Use the built-in cortex at full size, and a width of 6 mm.",
    ),
}

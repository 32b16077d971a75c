"""The checks of chapter 10."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def on_sphere(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def triangles(rng):
    """An uneven map of a small mesh, with its arrays faces, c and a."""
    ball = cb.mesh.icosphere(int(rng.integers(1, 3)))
    f = on_sphere(ball.vertices * rng.uniform(0.7, 1.4, 3) + rng.uniform(-0.03, 0.03, ball.vertices.shape))
    a = rng.uniform(0.5, 2, len(ball.faces))
    return f, np.array(ball.faces), rng.uniform(0.1, 0.6, ball.faces.shape), a / a.sum()


def some_flipped(rng):
    f, faces, _, _ = triangles(rng)
    return f, np.where(rng.random((len(faces), 1)) < 0.2, faces[:, ::-1], faces)


def weighted(rng):
    return *triangles(rng), rng.uniform(1.5, 4)


def perhaps_flipped(rng):
    f, faces, c, a, lam = weighted(rng)
    if rng.random() < 0.3:
        faces[5] = faces[5, ::-1].copy()
    return f, faces, c, a, lam


def search(rng):
    """A step towards a goal, up to forty times too long. The energy is infinite far from the goal."""
    f = on_sphere(rng.normal(size=(rng.integers(5, 9), 3)))
    goal = on_sphere(f + rng.normal(0, 0.02, f.shape))

    def energy_of(trial):
        distance = np.linalg.norm(trial - goal)
        return distance if distance < 0.5 else np.inf

    return f, (f - goal) * 2 ** rng.uniform(-1, 5.3), energy_of


def descent(rng):
    """The direction depends on the map, and is so long that the line search is needed."""
    f, faces, c, a, lam = weighted(rng)
    goal = np.array(cb.mesh.icosphere(1 + (len(f) > 42)).vertices)
    a, c, reach = np.full(len(a), 1 / len(a)), 0.29 + 0.02 * c, rng.uniform(2.6, 3.2)

    def find_direction(f, faces, c, a, lam):
        return reach * (f - goal)

    return f, faces, c, a, lam, int(rng.integers(2, 4)), find_direction


def moving_triangles(rng):
    """Any motion; one corner only; shifts and growth, which flip nothing; or a flip that is undone later."""
    corners = np.array([[0.0, 0], [1, 0], [0, 1]]) + rng.uniform(-0.2, 0.2, (rng.integers(4, 9), 3, 2))
    moves = rng.normal(size=corners.shape)
    kinds = [moves, moves * [[0], [1], [0]], 0 * moves + moves[:, :1], corners, -corners * rng.uniform((1, 3), (2, 4))]
    return corners, kinds[rng.integers(len(kinds))].copy()


QUESTIONS = {
    "signed_volumes": Function(
        some_flipped,
        hint="f[faces] has the shape (m, 3 corners, 3 coordinates). np.cross works on rows.",
        mistakes={
            "Keep the sign. It tells us which triangles are flipped.": ("return (", "return abs("),
            "V is six times the volume, so do not divide by 6.": (".sum(1)", ".sum(1) / 6"),
            "The order of the corners in the cross product is reversed.": ("f1 - f0, f2 - f0", "f2 - f0, f1 - f0"),
        },
    ),
    "shape_and_size": Function(
        triangles,
        hint="np.roll(f[faces], -1, axis=1) puts corner k + 1 in the place of corner k.",
        mistakes={
            "c[:, k] belongs to the edge from corner k to corner k + 1, and not to corner k - 1.": (
                "-1, axis",
                "1, axis",
            ),
            "V is twice the area, so the denominator of J is 8πa.": ("8 * np.pi", "4 * np.pi"),
            "The springs need the squared lengths of the edges.": (
                "(edges**2).sum(2)",
                "np.linalg.norm(edges, axis=2)",
            ),
        },
    ),
    "energy": Function(
        perhaps_flipped,
        hint="Test the signs of V before you take a logarithm. Then weight each triangle's bracket by its share a.",
        mistakes={
            "Subtract 1 from K, so that a conformal map costs nothing.": ("K - 1", "K"),
            "Square the logarithm, and not J.": ("np.log(J) ** 2", "np.log(J**2)"),
            "Weight each triangle by its share a.": ("a @ ", "np.mean"),
            "Return np.inf if a triangle is flipped.": ("signed_volumes(f, faces).min() <= 0", "False"),
        },
        cases=30,
    ),
    "gradient": Function(
        weighted,
        hint="Make ∂S and ∂V as (m, 3, 3) arrays, with one vector for each corner. np.roll along axis 1 gives the "
        "next and the previous corner.",
        mistakes={
            "Keep only the part that is tangent to the sphere.": ("tangential(total, f)", "total"),
            "The spring to the previous corner has the stiffness c[k - 1].": ("np.roll(c, 1, axis=1)", "c"),
            "∂V is the next corner times the one after it, in that order.": (
                "cross(ahead, behind)",
                "cross(behind, ahead)",
            ),
            "The derivative of ln² J has a factor 2.": ("2 * lam", "lam"),
            "total[faces] += keeps only one corner for each vertex. Use np.add.at.": (
                "np.add.at(total, faces, ",
                "total[faces] += (",
            ),
        },
    ),
    "direction": Function(
        weighted,
        hint="w has one entry for each triangle. Solve first, and take the tangential part of the solution.",
        mistakes={
            "Take the tangential part of the solution too.": ("return tangential(", "return (lambda d, f: d)("),
            "w needs the absolute value of ln J.": ("np.abs(np.log(J))", "np.log(J)"),
            "Solve P d = g. Do not multiply g by P.": ("splu(P).solve(", "P @ ("),
            "w has the factor a / V.": ("a / signed_volumes(f, faces)", "a"),
        },
    ),
    "line_search": Function(
        search,
        hint="Compute the limit once. Halve d for as long as the trial map's energy is above it.",
        mistakes={
            "One halving may not be enough. Repeat it until the energy is accepted.": ("while ", "if "),
            "Return a map whose rows have length 1.": ("return unit(f - d)", "return f - d"),
            "Try the full step first.": ("    limit =", "    d = d / 2\n    limit ="),
        },
        cases=30,
    ),
    "flow": Function(
        descent,
        hint="line_search needs a function of the map alone. A lambda or an inner function can supply the other "
        "arguments.",
        mistakes={
            "Find each direction at the newest map.": ("find_direction(maps[-1]", "find_direction(f"),
            "Use the argument `find_direction`, and not always `direction`.": ("d = find_direction", "d = direction"),
            "The list must begin with the given map.": ("return maps", "return maps[1:]"),
            "Each step needs the line search.": (
                "line_search(maps[-1], d, lambda trial: energy(trial, faces, c, a, lam))",
                "unit(maps[-1] - d)",
            ),
        },
    ),
    "answer_1": Answer(
        13.5,
        hint="Find the radius of the disk from its area. By what factor is the open end stretched?",
        mistakes={
            "That is s₁. Equal areas also fix s₂.": 13.5**0.5,
            "The tube's area is its circumference 2πr times its length.": 6.75,
            "s₁ is the larger stretch, so the ratio is at least 1.": 1 / 13.5,
        },
    ),
    "first_flip": Function(
        moving_triangles,
        hint="The area is a polynomial of degree two in τ. You need its smallest positive real root, over all "
        "triangles.",
        mistakes={
            "The area also has a term in τ².": ("A, B, C = cross(du, dv)", "A, B, C = 0"),
            "If a triangle has two positive roots, it becomes flat at the smaller one.": (
                "(np.sqrt(np.abs(discriminant)) - B)",
                "(np.where((A > 0) & (B < 0), -1, 1) * np.sqrt(np.abs(discriminant)) - B)",
            ),
            "Only a positive τ counts. If there is none, return np.inf.": ("r > 0", "r != 0"),
        },
        cases=40,
    ),
    "answer_3": Answer(
        0.23,
        tolerance=0.03,
        hint="Use `small` and the degree 15. Plot the error against the time, and then halve the interval several "
        "times.",
    ),
}

"""The checks of chapter 5."""

import numpy as np
from scipy import sparse

from conformal_brain.workbook.teaching.questions import Answer, Function


def chart(rng):
    """A conformal factor, and two different spacings."""
    return rng.uniform(0.5, 3, (rng.integers(5, 8), rng.integers(8, 11))), rng.uniform(0.1, 0.3), rng.uniform(0.4, 0.9)


def function_on_chart(rng):
    lam, dx, dy = chart(rng)
    return rng.normal(size=lam.shape), lam, dx, dy


def field_on_chart(rng):
    lam, dx, dy = chart(rng)
    return rng.normal(size=(2, *lam.shape)), lam, dx, dy


def sizes(rng):
    lam, dx, dy = chart(rng)
    return *lam.shape, dx, dy


def chain(count, rng):
    """The stiffness matrix of a row of cells with random weights."""
    differences = np.diff(np.eye(count), axis=0)
    return differences.T * rng.uniform(0.5, 2, count - 1) @ differences


def heat_problem(rng):
    count = int(rng.integers(10, 20))
    M = sparse.diags_array(rng.uniform(0.2, 3, count), format="csc")
    return sparse.csc_array(chain(count, rng)), M, rng.normal(size=count), rng.uniform(0.5, 3), int(rng.integers(2, 7))


def two_functions(rng):
    return tuple(rng.normal(size=(2, *chart(rng)[0].shape)))


def fluid_problem(rng):
    """A small flow between two walls, with a step so long that each repetition changes the result."""
    areas, tau = chart(rng)[0], rng.uniform(0.2, 0.4)
    inner = areas[1:-1]
    D = chain(inner.size, rng) + np.eye(inner.size)

    def walled(values):
        return np.pad(values.reshape(inner.shape), [(1, 1), (0, 0)])

    def solver(matrix):
        return lambda right: walled(np.linalg.solve(matrix, right[1:-1].ravel()))

    viscous = np.diag(inner.ravel()) + 0.1 * tau * D
    return walled(rng.normal(size=inner.size)), areas, solver(D), solver(viscous), tau, int(rng.integers(2, 4))


def smooth_functions(rng):
    """A function without a stationary point, and a conformal factor, on a fine grid."""
    dx, dy = rng.uniform(0.008, 0.01), rng.uniform(0.012, 0.016)
    x, y = np.meshgrid(dx * np.arange(rng.integers(60, 90)), dy * np.arange(rng.integers(40, 55)), indexing="ij")
    f = (x + rng.uniform(0.4, 0.8)) ** 2 + rng.uniform(0.5, 2) * (y + rng.uniform(0.4, 0.8)) ** 2
    return f, rng.uniform(2, 4) * np.exp(rng.uniform(0.5, 1.5) * x + rng.uniform(0.5, 1.5) * y**2), dx, dy


def unit_normal(f, dx, dy):
    slopes = np.array(np.gradient(f, dx, dy))
    return slopes / np.hypot(*slopes)


def rescaled(f, lam, dx, dy):
    """The curvature in the plane, divided by √λ."""
    normal = unit_normal(f, dx, dy)
    return (np.gradient(normal[0], dx, axis=0) + np.gradient(normal[1], dy, axis=1)) / np.sqrt(lam)


def is_curvature(result, f, lam, dx, dy):
    """By the product rule, the normal derivative of ln √λ is added. Any second-order differences pass."""
    bending = (unit_normal(f, dx, dy) * np.gradient(np.log(lam) / 2, dx, dy)).sum(axis=0) / np.sqrt(lam)
    right = rescaled(f, lam, dx, dy) + bending
    return result.shape == f.shape and np.allclose(result[3:-3, 3:-3], right[3:-3, 3:-3], rtol=0.01, atol=0)


QUESTIONS = {
    "gradient": Function(
        function_on_chart,
        hint="np.array([first, second]) joins two arrays along a new first axis.",
        mistakes={
            "This is the gradient in the plane. Divide it by λ.": (" / lam", ""),
            "You divided by √λ, which gives the slopes. The components along r_x and r_y need λ.": (
                "/ lam",
                "/ np.sqrt(lam)",
            ),
            "The spacings are exchanged.": ("d_dx(f, dx), d_dy(f, dy)", "d_dx(f, dy), d_dy(f, dx)"),
        },
    ),
    "divergence": Function(
        field_on_chart,
        hint="Multiply each component by λ before you differentiate it. Divide by λ at the very end.",
        mistakes={
            "This is the divergence in the plane. λ varies, so it does not cancel: it stays inside the derivatives.": (
                "lam * X[0], dx) + d_dy(lam * X[1], dy)) / lam",
                "X[0], dx) + d_dy(X[1], dy))",
            ),
            "This is the outflow per area of the rectangle. Divide it by λ.": (" / lam", ""),
            "Multiply the components by λ before you differentiate them.": ("lam * ", ""),
        },
    ),
    "cell_areas": Function(
        chart,
        hint="First compute the areas of whole cells as a new array. Then change its first and its last row.",
        mistakes={
            "The nodes on the two boundaries have only half a cell.": ("/= 2", "/= 1"),
            "You halved the first and the last column. The boundaries are rows, because y is periodic.": (
                "areas[[0, -1]]",
                "areas[:, [0, -1]]",
            ),
            "Areas are multiplied by λ, not by its root.": ("lam * dx", "np.sqrt(lam) * dx"),
        },
    ),
    "grid_stiffness": Function(
        sizes,
        hint="List each pair of neighbours with its weight. A pair (P, Q) adds its weight at PP and QQ, and subtracts "
        "it at PQ and QP. Loops over i and j are fine. Use % ny for the periodic neighbour.",
        mistakes={
            "Between two nodes on a boundary, the weight in y is halved.": ("/= 2", "/= 1"),
            "The weights are exchanged. Neighbours in x share a side of length dy, so their weight is dy / dx.": (
                "    number = np",
                "    dx, dy = dy, dx\n    number = np",
            ),
            "The grid is periodic in y: the last node of each row is a neighbour of the first.": (
                "    first = np",
                "    along_y[:, -1] = 0\n    first = np",
            ),
        },
        properties={
            "Each row must add up to 0.": lambda D, *sizes: np.allclose(D.sum(axis=1), 0),
            "The matrix must be symmetric.": lambda D, *sizes: abs(D - D.T).max() < 1e-9,
        },
    ),
    "diffuse": Function(
        heat_problem,
        hint="The length of one step is the time divided by the number of steps. Factorise before the loop. In the "
        "loop, the result of one step is the start of the next.",
        mistakes={
            "Each of your steps has the length of the whole time. Divide it by the number of steps.": (
                "time / steps",
                "time",
            ),
            "The right side of the system is M f, not f.": ("solve(M @ f)", "solve(f)"),
            "The matrix is M + τ D. With a minus sign, the heat flows backwards.": ("M + time", "M - time"),
            "You made only one step. Each step must start from the result of the one before.": (
                "range(steps)",
                "range(1)",
            ),
        },
    ),
    "arakawa": Function(
        two_functions,
        hint="First compute the four differences of a and b. In the second and the third form, multiply first, and "
        "take the outer difference of the product.",
        mistakes={
            "This is only the first form. Take the mean of all three.": ("(first + second + third) / 3", "first"),
            "This is the sum of the three forms. Divide it by 3.": (" / 3", ""),
            "The third form has the wrong sign. Its positive term has the outer derivative along y.": (
                "+ third",
                "- third",
            ),
        },
        properties={"The sum of a J(a, b) over the grid must be 0.": lambda J, a, b: abs((a * J).sum()) < 1e-8},
    ),
    "fluid_step": Function(
        fluid_problem,
        hint="Keep the old vorticity w unchanged, and improve a second array, the midpoint. The term M w always uses "
        "the old vorticity, and everything else uses the current midpoint.",
        mistakes={
            "You returned the midpoint, which is only half a step. Compute the new vorticity from it.": (
                "2 * midpoint - w",
                "midpoint",
            ),
            "The Jacobian uses the current midpoint, and not the old vorticity.": ("(psi, midpoint)", "(psi, w)"),
            "The midpoint is half a step away, so the Jacobian has the factor τ / 2.": ("tau / 2", "tau"),
            "The stream function must be that of the current midpoint, not that of the old vorticity.": (
                "areas * midpoint",
                "areas * w",
            ),
            "The right side of action 2 begins with M times the old vorticity, not the midpoint.": (
                "areas * w +",
                "areas * midpoint +",
            ),
            "The arguments of the Jacobian are exchanged, so the fluid runs backwards.": (
                "psi, midpoint",
                "midpoint, psi",
            ),
        },
    ),
    "answer_1": Answer(
        (6.25, 1, 6.25),
        hint="Is λ a ratio of lengths or of areas? Which of D and M contains λ? What is the unit of the time?",
        mistakes={
            "Lengths are multiplied by √λ, so λ changes like an area.": (2.5, 1, 2.5),
            "The first two are right. For the time, look at M f_t = -D f, or at its unit.": (6.25, 1, 2.5),
            "The first two are right. Heat needs more time on a larger surface, not less.": (6.25, 1, 0.16),
            "D contains only ratios of lengths.": (6.25, 6.25, 1),
        },
    ),
    "geodesic_curvature": Function(
        smooth_functions,
        hint="Write down the components of the gradient, and divide them by its length on the surface. Then put the "
        "result into the formula for the divergence.",
        mistakes={
            "This is the curvature in the plane, divided by √λ. But √λ also belongs inside the derivatives.": rescaled,
            "Your normal is a unit vector in the plane, but not on the surface. Lengths are multiplied by √λ.": (
                "np.sqrt(lam)",
                "lam",
            ),
            "The divergence on the surface ends with a division by λ.": (") / lam", ")"),
            "The sign is wrong. The normal points in the direction in which f grows.": ("scale = ", "scale = -"),
        },
        properties={
            "Away from the border, the result must be the geodesic curvature to within 1%. Test your function with λ = "
            "1 and f = x² + y², whose level curves have the curvature 1 / radius.": is_curvature
        },
        unique=False,
    ),
    "answer_3": Answer(
        2.76,
        tolerance=0.03,
        hint="The spacings are 2 / 40 and 2π / 32. In each round, the right side is the cell areas times w. At the "
        "end, divide w by the ψ that you computed from it.",
        mistakes={
            "That is ψ / w. Give the reciprocal.": 0.362,
            "That is the ratio on a flat tube. Use Mercator's λ.": 2.466,
        },
    ),
}

"""The checks of chapter 1."""

import numpy as np

import conformal_brain as cb
from conformal_brain.workbook.teaching.questions import Answer, Function


def irregular(rng):
    """A synthetic closed mesh with unequal triangles, and the number of one face."""
    ball = cb.mesh.icosphere(int(rng.integers(1, 3)))
    noise = rng.normal(0, 0.12 * ball.edge_lengths.mean(), ball.vertices.shape)
    return ball.moved((ball.vertices + noise) * rng.uniform(1, 2, 3)), int(rng.integers(len(ball.faces)))


def triangle(rng):
    return tuple(rng.normal(size=(3, 3)) * rng.uniform(0.5, 3))


def vertices_and_corners(rng):
    mesh, face = irregular(rng)
    return mesh.vertices, mesh.faces[face]


def complex_numbers(rng):
    count = int(rng.integers(20, 60))
    return (rng.normal(1, 2, count) + 1j * rng.normal(-1, 1, count),)


def system(rng):
    mesh, _ = irregular(rng)
    source = rng.normal(size=(len(mesh.vertices), 2)) @ (1, 1j)
    return cb.mesh.laplacian(mesh), source - source.mean()


def numbers_and_areas(rng):
    (z,) = complex_numbers(rng)
    return z, rng.uniform(0.1, 2, len(z)) ** 2


def whole_problem(rng):
    mesh, face = irregular(rng)
    return cb.mesh.laplacian(mesh), mesh.vertices, mesh.faces[face], mesh.vertex_areas


def trial_map(rng):
    """The harmonic functions that take the pole's corners to a random triangle are an affine image of Haker's map."""
    mesh, face = irregular(rng)
    z = cb.sphere.haker_plane(mesh, face)
    change = np.array([[1, rng.uniform(-2, 2)], [0, rng.choice([-1, 1]) * rng.uniform(0.3, 3)]])
    turned = z * np.exp(1j * rng.uniform(0, 2 * np.pi))
    trial = np.c_[turned.real, turned.imag] @ change + rng.normal(size=2)
    return cb.mesh.laplacian(mesh), trial, mesh.faces[face], cb.sphere.dipole(mesh, face)


def one_factor(D, trial, corners, source):
    z = trial @ (1, 1j)
    return z * source[corners[0]] / (D @ z)[corners[0]]


QUESTIONS = {
    "flat_triangle": Function(
        triangle,
        hint="The component of a vector along a direction is its dot product with the unit vector of that direction. "
        "The height follows from Pythagoras' theorem, or from the area.",
        mistakes={
            "For s, take the dot product with a unit vector: divide by the length of AB.": (
                "@ (B - A) / length",
                "@ (B - A)",
            ),
            "The number s has a sign. It is negative if the angle at A is larger than 90°.": (
                "(C - A) @ (B - A)",
                "abs((C - A) @ (B - A))",
            ),
            "Your h is the length of the side AC. It must be the distance of C from the line AB.": (
                "np.linalg.norm(np.cross(B - A, C - A)) / length",
                "np.linalg.norm(C - A)",
            ),
        },
        cases=60,
    ),
    "dipole": Function(
        vertices_and_corners,
        hint="Start with a complex array of zeros, and fill in the three entries from the table.",
        mistakes={
            "You returned a + ib. The right side is a - ib.": ("a - 1j * b", "a + 1j * b"),
            "The imaginary part is lost. Create the array with dtype=complex.": ("a - 1j * b", "a"),
            "The entries of A and B are exchanged in b.": ("[s - length, -s, length]", "[-s, s - length, length]"),
        },
        properties={"The entries must add up to 0.": lambda source, vertices, corners: abs(source.sum()) < 1e-8},
    ),
    "solve_grounded": Function(
        system,
        hint="A sparse array can be sliced like a NumPy array. Solve the smaller system, and put a 0 in front of its "
        "solution.",
        mistakes={
            "The result must also contain the 0 of vertex 0, so that it has V entries.": ("return z", "return z[1:]"),
            "The imaginary part is lost. Create the array with dtype=complex.": ("return z", "return z.real"),
            "You deleted the last entry of the right side. Delete the first, as in the matrix.": (
                "source[1:]",
                "source[:-1]",
            ),
        },
        properties={
            "z[0] must be 0.": lambda z, D, source: abs(z[0]) < 1e-9,
            "D z must equal the source.": lambda z, D, source: np.allclose(D @ z, source, atol=1e-3),
        },
        tolerance=1e-4,
    ),
    "to_sphere": Function(
        complex_numbers,
        hint="z.real, z.imag and np.abs(z) give x, y and |z|. np.column_stack joins three arrays as columns.",
        mistakes={
            "Your map takes 0 to the north pole. It must take 0 to the south pole.": ("square - 1]", "1 - square]"),
            "The formula needs the square of |z|.": ("np.abs(z) ** 2", "np.abs(z)"),
            "The factor 2 of x and y is missing.": ("2 * z.real, 2 * z.imag", "z.real, z.imag"),
        },
        properties={"Each row must have the length 1.": lambda p, z: np.allclose(np.linalg.norm(p, axis=1), 1)},
    ),
    "normalised": Function(
        numbers_and_areas,
        hint="For the median, sort the vertices by |z| with np.argsort, and add up their areas in this order with "
        "np.cumsum. Find the first vertex at which the sum reaches half of the total.",
        mistakes={
            "The mean must be weighted by the areas.": (", weights=areas", ""),
            "The median must be weighted by the areas.": ("np.abs(z[middle])", "np.median(np.abs(z))"),
            "Put the areas in the same order as the sorted values before you add them up.": ("areas[order]", "areas"),
            "Your radius is one vertex too small: it contains less than half of the area.": ("/ 2)]", "/ 2) - 1]"),
            "You divided by a complex number, which also rotates z. Divide by its absolute value.": (
                "np.abs(z[middle])",
                "z[middle]",
            ),
        },
    ),
    "haker_map": Function(
        whole_problem,
        hint="The text lists five actions, in order. Four of them are your functions, and np.conj is the other.",
        mistakes={
            "Your map is a mirror image. Take the complex conjugate before you project.": (".conj()", ""),
            "Normalise z before you project it.": ("normalised(z, areas)", "z"),
        },
        tolerance=1e-5,
    ),
    "answer_1": Answer(
        12 / 13,
        tolerance=0.004,
        hint="Which value of |z| goes to the equator? Multiply it by 5, and use the formula of the projection.",
        mistakes={
            "That is the result for z / 5. A larger |z| lies further north.": -12 / 13,
            "The formula contains the square of |z|.": 4 / 6,
            "That is the radius of the circle, not its height.": 5 / 13,
        },
    ),
    "corrected": Function(
        trial_map,
        hint="Look only at the rows of D @ trial and of source that belong to the corners. Any two of them form a 2 by "
        "2 system for the two coefficients.",
        mistakes={
            "You multiplied x + iy by one complex number, which cannot remove a shear. Each column needs its own.": (
                one_factor
            ),
            "The matrix of your 2 by 2 system is transposed. Each row must belong to one corner.": (
                "(D @ trial)[two]",
                "(D @ trial)[two].T",
            ),
        },
        properties={
            "D z must equal the source.": lambda z, D, trial, corners, source: np.allclose(D @ z, source, atol=1e-6)
        },
        unique=False,
    ),
    "answer_3": Answer(
        11.61,
        tolerance=0.05,
        hint="Loop over range(0, 1280, 20), pass each number as `pole`, and keep the largest angle error.",
        mistakes={
            "That is the smallest of the errors. Give the largest.": 3.92,
            "That is the number of the worst face. Give its angle error.": 1180,
        },
    ),
}

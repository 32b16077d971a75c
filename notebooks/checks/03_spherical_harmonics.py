"""The checks of chapter 3."""

import numpy as np

from conformal_brain.workbook.teaching.questions import Answer, Function


def directions(rng):
    """Unit vectors, of which the last is a pole that rounding has moved slightly outwards."""
    points = rng.normal(size=(rng.integers(10, 30), 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return (np.vstack([points, (0, 0, rng.choice([-1, 1]) * np.nextafter(1, 2))]),)


def rings(rng):
    return (int(rng.integers(4, 40)),)


def samples(rng):
    n = int(rng.integers(5, 9))
    return (rng.normal(size=(n, 2 * n, rng.integers(2, 4))),)


def samples_and_grid(rng):
    (values,) = samples(rng)
    h, w = np.polynomial.legendre.leggauss(len(values))
    return values, np.arccos(h), w, int(rng.integers(2, len(values)))


def spectrum(rng):
    """The coefficients of a real function, whose energy falls with the degree."""
    coefficients, components = {}, rng.integers(2, 4)
    for l in range(rng.integers(6, 10)):
        drawn = rng.normal(size=(l + 1, components, 2)) @ (1, 1j) * 0.6**l
        drawn[0] = drawn[0].real
        coefficients |= {(l, m): drawn[m] if m >= 0 else (-1) ** m * drawn[-m].conj() for m in range(-l, l + 1)}
    return (coefficients,)


def spectrum_and_directions(rng):
    return *spectrum(rng), directions(rng)[0][:-1]


def spectrum_and_degree(rng):
    return *spectrum(rng), int(rng.integers(1, 5))


def spectrum_and_error(rng):
    return *spectrum(rng), np.exp(rng.uniform(-3, 1))


QUESTIONS = {
    "angles": Function(
        directions,
        hint="The height gives theta. For phi, np.arctan2 finds the right quadrant. np.clip keeps a value within "
        "limits.",
        mistakes={
            "Your theta is the latitude. It must be the angle from the north pole.": ("np.arccos", "np.arcsin"),
            "The arguments of np.arctan2 are exchanged. The second coordinate comes first.": (
                "directions[:, 1], directions[:, 0]",
                "directions[:, 0], directions[:, 1]",
            ),
            "A height slightly outside the range from -1 to 1 gave NaN. Clip the heights first.": (".clip(-1, 1)", ""),
            "Your phi runs from 0 to 2π. It must run from -π to π.": (
                "directions[:, 0])",
                "directions[:, 0]) % (2 * np.pi)",
            ),
        },
    ),
    "sphere_grid": Function(
        rings,
        hint='np.meshgrid with indexing="ij" gives both angles as arrays of shape (n, 2n). np.stack with axis=-1 joins '
        "the three coordinates.",
        mistakes={
            "The first result must hold the polar angles, not the heights.": ("return np.arccos(h)", "return h"),
            "The first axis of the points must be the ring, and the second the longitude.": ('"ij"', '"xy"'),
            "Your last longitude is 2π, which repeats the first. The spacing must be π / n.": (
                "np.pi * np.arange(2 * n) / n",
                "np.linspace(0, 2 * np.pi, 2 * n)",
            ),
        },
    ),
    "ring_sums": Function(
        samples,
        hint="np.fft.fft has an argument `axis`. Which axis of the samples runs along a ring?",
        mistakes={
            "The factor π / n is missing.": ("np.pi / len(samples) * ", ""),
            "You transformed along the last axis, which holds the components. A ring runs along axis 1.": (
                ", axis=1",
                "",
            ),
            "The factor is π / n, where n is the number of rings, not the number of points on a ring.": (
                "len(samples)",
                "samples.shape[1]",
            ),
        },
    ),
    "analyse": Function(
        samples_and_grid,
        hint="Compute the ring sums once. For each pair (l, m), evaluate the harmonic at all theta with the longitude "
        "0, and sum over the rings.",
        mistakes={
            "The weights w of the rings are missing.": ("w * sph", "sph"),
            "The degree L itself must be included.": ("range(L + 1)", "range(L)"),
            "The negative orders are missing.": ("range(-l, l + 1)", "range(l + 1)"),
            "The order l itself must be included.": ("range(-l, l + 1)", "range(-l, l)"),
            "You used the ring sum of the order -m.": ("R[:, m]", "R[:, -m]"),
        },
    ),
    "synthesise": Function(
        spectrum_and_directions,
        hint="Each term is the product of N values of a harmonic with the components of one coefficient. np.outer "
        "gives all these products.",
        mistakes={
            "Take the real part of the whole sum, not of each factor.": (
                "sph_harm_y(l, m, theta, phi), c)",
                "sph_harm_y(l, m, theta, phi).real, c.real)",
            ),
            "Synthesis uses the harmonic itself, not its conjugate.": ("m, theta, phi)", "m, theta, -phi)"),
            "The angles are exchanged. sph_harm_y takes the polar angle first.": ("m, theta, phi)", "m, phi, theta)"),
        },
    ),
    "low_pass": Function(
        spectrum_and_degree,
        hint="Go through coefficients.items(). Each key is a pair, whose first number is the degree.",
        mistakes={
            "The degree L itself must be kept.": ("l <= L", "l < L"),
            "You compared the order with L. Compare the degree.": ("l <= L", "m <= L"),
        },
    ),
    "descriptor": Function(
        spectrum,
        hint="Start with L + 1 zeros, and add the contribution of each coefficient to the entry of its degree.",
        mistakes={
            "The coefficients are complex. Square their absolute values, not the numbers themselves.": (
                "(np.abs(c) ** 2)",
                "(c**2).real",
            ),
            "The absolute values must be squared.": (" ** 2", ""),
            "Each entry holds only the last order. Add up all orders of a degree.": ("+=", "="),
            "The energy is the sum of squares, without a square root.": ("return s", "return np.sqrt(s)"),
        },
    ),
    "answer_1": Answer(
        1.69,
        tolerance=0.011,
        hint="Does the map to the sphere change? What happens to the three functions, and to their coefficients?",
        mistakes={
            "That is the factor of each coefficient. The energy is a sum of squares.": 1.3,
            "That is the factor of the volume. The energy is a sum of squared lengths.": 1.3**3,
            "The integral runs over the unit sphere, whose area does not change.": 1.3**4,
            "The descriptor does not change under rotation, but it does depend on the size.": 1,
        },
    ),
    "compress": Function(
        spectrum_and_error,
        hint="For each degree in turn, add up the energies of all higher degrees. How do you get from this integral to "
        "a root mean square?",
        mistakes={
            "You used the integral of the squared error. For the mean, divide by the area of the sphere.": (
                " / (4 * np.pi)",
                "",
            ),
            "You compared the mean square with `error`. Take its square root first.": ("np.sqrt(", "("),
            "You keep one degree too many. The degree that is kept does not belong to the error.": (
                "coefficients, lowest)",
                "coefficients, lowest + 1)",
            ),
        },
        cases=30,
    ),
    "answer_3": Answer(
        35,
        tolerance=0.5,
        hint="Apply your function `compress` to the coefficients of the cube, and find the highest degree that "
        "remains.",
        mistakes={
            "You used the integral of the squared error. For the mean, divide it by 4π.": 55,
            "That is the number of degrees, with degree 0 counted. Give the highest degree that is kept.": 36,
        },
    ),
}

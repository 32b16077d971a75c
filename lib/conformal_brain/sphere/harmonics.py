"""Spherical harmonic analysis of a surface through its spherical map (Gu §VI)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base import Array, unit
from ..errors import ConformalBrainError, require_number
from ..mesh.core import vertex_values
from .mapping import SphericalMap

MAX_DEGREE = 2048


def _indices(degree: int) -> tuple[Array, Array]:
    """Degree l and order m ≥ 0 of each stored coefficient, order by order."""
    m, l = np.triu_indices(degree + 1)
    return l, m


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The coefficients of Gu (28) for c real functions on the sphere, in the orthonormal complex harmonics."""

    coefficients: Array
    """(c, (degree + 1)(degree + 2) / 2), for m ≥ 0 only: the others are their conjugates, up to sign."""
    degree: int

    def coefficient(self, l: int, m: int) -> Array:
        """(c,) the coefficient of Y_l^m, with the Condon-Shortley phase."""
        if not abs(m) <= l <= self.degree:
            raise ConformalBrainError(f"There is no harmonic ({l}, {m}): it takes |m| ≤ l ≤ {self.degree}.")
        value = self.coefficients[:, abs(m) * (2 * self.degree + 1 - abs(m)) // 2 + l]
        return value if m >= 0 else (-1) ** m * value.conj()

    def __call__(self, directions: Array) -> Array:
        """Synthesis: (k, c) the functions at directions (k, 3)."""
        from ducc0.sht import synthesis_general

        x, y, z = unit(np.asarray(directions, float)).T
        angles = np.c_[np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)]
        options = {"spin": 0, "lmax": self.degree, "loc": angles, "epsilon": 1e-11}
        return np.column_stack([synthesis_general(alm=row[None], **options)[0] for row in self.coefficients])

    def low_pass(self, degree: int) -> Spectrum:
        """Keep the (degree + 1)² lowest harmonics: compression (Gu §VI.A)."""
        require_number("degree", degree)
        degree = min(int(degree), self.degree)
        return Spectrum(self.coefficients[:, _indices(self.degree)[0] <= degree].copy(), degree)

    def denoised(self, degree: float) -> Spectrum:
        """Damp harmonics smoothly, by half at `degree`. It rings less than `low_pass`."""
        require_number("degree", degree, strict=True)
        return Spectrum(self.coefficients * 0.5 ** ((_indices(self.degree)[0] / degree) ** 4), self.degree)

    def descriptor(self) -> Array:
        """(degree + 1,) the rotation-invariant energy s(l) of Gu (30); s(0) holds only the position."""
        l, m = _indices(self.degree)
        return np.bincount(l, np.where(m > 0, 2, 1) * (np.abs(self.coefficients) ** 2).sum(0))


def spectrum(mapping: SphericalMap, degree: int = 64, values: Array | None = None) -> Spectrum:
    """Analyse per-vertex `values`, (n,) or (n, c), or else the surface's own coordinates, up to `degree`.

    The functions are sampled on a Gauss-Legendre grid twice as fine as the degree needs, to keep aliasing small.
    """
    from ducc0.sht import analysis_2d

    if not isinstance(degree, int | np.integer) or not 0 <= degree <= MAX_DEGREE:
        raise ConformalBrainError(f"degree must be a whole number from 0 to {MAX_DEGREE}, not {degree!r}.")
    signal = vertex_values(mapping.mesh, mapping.mesh.vertices if values is None else values).astype(float)
    if not np.isfinite(signal[mapping.mesh.topology.used]).all():
        raise ConformalBrainError("values holds NaN or infinity. Replace those first, for instance by the mean.")
    rings = max(2 * degree + 2, 256)
    height = np.polynomial.legendre.leggauss(rings)[0][::-1, None]
    around = np.sqrt(1 - height**2) * np.exp(1j * np.pi * np.arange(2 * rings) / rings)
    grid = np.stack(np.broadcast_arrays(around.real, around.imag, height), -1).reshape(-1, 3)
    samples = mapping.locate(grid).sample(signal.reshape(len(signal), -1)).T.reshape(-1, 1, rings, 2 * rings)
    rows = [analysis_2d(map=np.ascontiguousarray(one), spin=0, lmax=degree, geometry="GL")[0] for one in samples]
    return Spectrum(np.array(rows), int(degree))


def shape_distance(one: Spectrum, other: Spectrum) -> float:
    """A distance between shapes that ignores pose and size: between their √s(l), l ≥ 1, as unit vectors."""
    degree = min(one.degree, other.degree)
    a, b = (unit(np.sqrt(shape.descriptor()[1 : degree + 1])) for shape in (one, other))
    return float(np.linalg.norm(a - b))

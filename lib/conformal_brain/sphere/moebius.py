"""Möbius maps: the conformal maps of the sphere onto itself (Gu, Definition 11)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, compiled, dot, norm, unit
from ..errors import ConformalBrainError
from ..mesh.core import Mesh, area_vectors

# Points of the sphere are the light rays (x, y, z, 1); in this basis a 2x2 matrix acts on them linearly.
_PAULI = np.array([[[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], [[1, 0], [0, -1]], [[1, 0], [0, 1]]])


def to_plane(points: Array) -> Array:
    """Stereographic projection from the north pole: unit vectors (k, 3) to complex (k,). The pole goes very far."""
    w, height = points[..., 0] + 1j * points[..., 1], points[..., 2]
    north = np.where(w == 0, 1e-100, w.conj())
    return np.where(height > 0, (1 + height) / north, w / (1 + np.abs(height)))


def to_sphere(z: Array) -> Array:
    """Inverse stereographic projection (Angenent §3.4): complex (k,) to unit vectors (k, 3)."""
    square = z.real**2 + z.imag**2
    return np.stack([2 * z.real, 2 * z.imag, square - 1], -1) / (1 + square)[..., None]


@compiled
def _act(lorentz: Array, points: Array) -> Array:
    out = np.empty((len(points), 3))
    for i in range(len(points)):
        for a in range(3):
            out[i, a] = lorentz[a, 3]
            for b in range(3):
                out[i, a] += lorentz[a, b] * points[i, b]
        scale = 1 / np.sqrt(out[i, 0] ** 2 + out[i, 1] ** 2 + out[i, 2] ** 2)
        for a in range(3):
            out[i, a] *= scale
    return out


@dataclass(frozen=True, eq=False)
class Moebius:
    """The map z ↦ (a z + b) / (c z + d), given as [[a, b], [c, d]]. Call it on unit vectors (k, 3); compose with @."""

    matrix: Array

    def __post_init__(self) -> None:
        matrix = np.asarray(self.matrix, complex)
        if matrix.shape != (2, 2) or not np.isfinite(matrix).all() or np.linalg.det(matrix) == 0:
            raise ConformalBrainError("A Möbius map needs a finite matrix [[a, b], [c, d]] with ad - bc ≠ 0.")
        object.__setattr__(self, "matrix", matrix / np.sqrt(np.linalg.det(matrix)))

    def __call__(self, points: Array) -> Array:
        lorentz = np.einsum("aij,jk,bkl,il->ab", _PAULI, self.matrix, _PAULI, self.matrix.conj()).real.copy()
        return _act(lorentz, np.ascontiguousarray(points, float).reshape(-1, 3)).reshape(points.shape)

    def __matmul__(self, other: Moebius) -> Moebius:
        return Moebius(self.matrix @ other.matrix)

    def inverse(self) -> Moebius:
        return Moebius(np.linalg.inv(self.matrix))

    @classmethod
    def generated(cls, turn: ArrayLike = (0, 0, 0), push: ArrayLike = (0, 0, 0)) -> Moebius:
        """Flow for unit time along x ↦ turn × x + (push - (push·x) x): the six parameters of the group."""
        generator = np.tensordot(np.asarray(push) + 1j * np.asarray(turn), _PAULI[:3], 1) / 2
        root = np.sqrt(-np.linalg.det(generator) + 0j)
        return cls(np.cosh(root) * np.eye(2) + (np.sinh(root) / root if root else 1) * generator)

    @classmethod
    def with_poles(cls, north: Array, south: Array) -> Moebius:
        """A map that takes two points to the poles, and the circle halfway between them to the equator."""
        rows = []
        for x, y, height in unit(np.array([south, north], float)):
            rows.append([1 - height, -x - 1j * y] if height < 0 else [x - 1j * y, -1 - height])
        matrix = np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)
        if abs(np.linalg.det(matrix)) < 1e-14:
            raise ConformalBrainError("The two poles coincide. Choose two different points.")
        return cls(matrix)


@compiled
def moments(points: Array, masses: Array) -> tuple[Array, Array]:
    """Σ m x, and Σ m (I - x xᵀ), which is how fast a push moves that centre."""
    centre, spread = np.zeros(3), np.eye(3) * masses.sum()
    for i in range(len(points)):
        for a in range(3):
            centre[a] += masses[i] * points[i, a]
            for b in range(3):
                spread[a, b] -= masses[i] * points[i, a] * points[i, b]
    return centre, spread


def centred(points: Array, masses: Array, tolerance: float = 1e-10) -> Array:
    """The points after the Möbius map that puts their mass centre at the origin: Gu (20)-(21), by Newton's method."""
    masses = masses / masses.sum()
    for _ in range(200):
        centre, spread = moments(points, masses)
        if np.linalg.norm(centre) < tolerance:
            break
        push = -np.linalg.solve(spread + 1e-12 * np.eye(3), centre)
        points = Moebius.generated(push=push / max(1.0, float(np.linalg.norm(push))))(points)
    return points


def best_rotation(points: Array, targets: Array, weights: Array | None = None) -> Array:
    """The (3, 3) rotation R for which `points @ R.T` is nearest to the targets."""
    weighted = targets if weights is None else targets * weights[:, None]
    left, _, right = np.linalg.svd(weighted.T @ points)
    return left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right


def most_even(mesh: Mesh, points: Array) -> Moebius:
    """The Möbius map after which the logarithm of the area ratio varies least over the surface."""
    from scipy.optimize import minimize

    share = mesh.face_areas / mesh.area
    ratio = np.log(np.maximum(norm(area_vectors(points, mesh.faces)), 1e-300) / np.maximum(share, 1e-300))
    centres = unit(points[mesh.faces].mean(1))

    def variance(velocity: Array) -> tuple[float, Array]:
        # A push with sinh|push| = |velocity| scales lengths at x by 1 / (√(1 + |velocity|²) + velocity·x).
        time = np.sqrt(1 + velocity @ velocity)
        shrink = time + dot(centres, velocity)
        logs = ratio - 2 * np.log(shrink)
        logs -= share @ logs
        return share @ logs**2, -4 * (share * logs / shrink) @ (centres + velocity / time)

    velocity = minimize(variance, np.zeros(3), jac=True).x
    return Moebius.generated(push=unit(velocity) * np.arcsinh(norm(velocity)))

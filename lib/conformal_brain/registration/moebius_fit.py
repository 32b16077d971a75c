"""The Möbius map that matches landmarks best, and the matching energy (Gu §V)."""

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from .._base import Array, unit
from ..errors import ConformalBrainError
from ..mesh.remesh import icosphere
from ..sphere.mapping import SphericalMap
from ..sphere.moebius import Moebius, best_rotation, to_plane


def _checked(points: Array, targets: Array, weights: Array | None) -> tuple[Array, Array, Array]:
    points, targets = np.asarray(points, float), np.asarray(targets, float)
    if points.shape != targets.shape or points.shape[1:] != (3,) or not np.isfinite(points + targets).all():
        raise ConformalBrainError(
            f"Give two finite (k, 3) arrays of the same shape, not {points.shape} and {targets.shape}."
        )
    return unit(points), unit(targets), np.ones(len(points)) if weights is None else np.asarray(weights)


def fit_moebius_linear(points: Array, targets: Array, weights: Array | None = None) -> Moebius:
    """Gu (25): the map z ↦ a z + b by linear least squares. It keeps the north pole, so it has four parameters."""
    points, targets, weights = _checked(points, targets, weights)
    z, root = to_plane(points), np.sqrt(weights) * (1 - points[:, 2])  # 1 - height = 2 / (1 + |z|²), the root of (26)
    (a, b), _, rank, _ = np.linalg.lstsq(np.c_[z, np.ones(len(z))] * root[:, None], to_plane(targets) * root)
    if rank < 2:
        raise ConformalBrainError("The linear fit needs two different landmarks away from the north pole. Add more.")
    return Moebius(np.array([[a, b], [0, 1]]))


def fit_moebius(
    points: Array, targets: Array, weights: Array | None = None, *, robust: bool = False, rotation_only: bool = False
) -> Moebius:
    """Gu (24): the Möbius map, of all six parameters, that brings directions (k, 3) nearest to their targets.

    With `robust`, points far from their targets count less. Fewer than three points fix only a rotation.
    """
    points, targets, weights = _checked(points, targets, weights)
    start = Moebius.generated(Rotation.from_matrix(best_rotation(points, targets, weights)).as_rotvec())
    count = 3 if rotation_only or len(points) < 3 else 6

    def moebius(x: Array) -> Moebius:
        return Moebius.generated(*np.r_[x, 0, 0, 0][:6].reshape(2, 3)) @ start

    def residuals(x: Array) -> Array:
        gaps = moebius(x)(points) - targets
        fade = 1 / np.sqrt(1 + (gaps**2).sum(1) / 0.25**2) if robust else 1
        return (gaps * (np.sqrt(weights) * fade)[:, None]).ravel()

    return moebius(
        least_squares(residuals, np.zeros(count), "3-point", xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=100).x
    )


def matching_energy(one: SphericalMap, other: SphericalMap) -> float:
    """Gu (22): ∫|f₁ - f₂|² over the unit sphere, in mm², once the surfaces are laid over each other rigidly."""
    sphere = icosphere(6)
    weights = sphere.vertex_areas
    a, b = (mapping.locate(sphere.vertices).points for mapping in (one, other))
    a, b = a - np.average(a, 0, weights), b - np.average(b, 0, weights)
    return float(weights @ ((a @ best_rotation(a, b, weights).T - b) ** 2).sum(1))

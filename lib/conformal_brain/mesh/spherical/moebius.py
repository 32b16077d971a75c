"""Möbius maps: the conformal maps of the sphere onto itself (Gu, Definition 11)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._runtime.arguments import WEIGHTS, Shaped, validated
from ..._runtime.base import Array, compiled_in_any_order, dot, norm, unit
from ...errors import ConformalBrainError
from ..core import Mesh, area_vectors

# Points of the sphere are the light rays (x, y, z, 1); in this basis a 2x2 matrix acts on them linearly.
_PAULI = np.array([[[0, 1], [1, 0]], [[0, 1j], [-1j, 0]], [[1, 0], [0, -1]], [[1, 0], [0, 1]]])
_IDENTITY = np.eye(3, 4)
_NEAR_POLE = 1e-100
"""The north pole is projected as if it lay this far from the axis, so that even the square of its image is finite."""
_SAME_POINT = 1e-14
"""Two unit vectors coincide if half their distance is less."""
_CENTRING_STEPS = 200
"""The most Newton steps of `centred`."""
_RIDGE = 1e-12
"""Keeps their system solvable when all the mass lies on one axis."""


@validated(points=Shaped("... 3", finite=False, empty=True))
def to_plane(points: Array) -> Array:
    """Stereographic projection from the north pole: (x, y, h) goes to (x + i y) / (1 - h).

    Parameters
    ----------
    points
        (k, 3) unit vectors.

    Returns
    -------
    Array
        (k,) complex. The south pole goes to 0, the equator to the unit circle, and the north pole to 2e100.

    Examples
    --------
    >>> z = cb.sphere.to_plane(np.array([[0.6, 0, 0.8], [0, 1, 0]]))
    >>> np.allclose(z, [3, 1j]), np.allclose(cb.sphere.to_sphere(z), [[0.6, 0, 0.8], [0, 1, 0]])
    (True, True)
    """
    w, height = points[..., 0] + 1j * points[..., 1], points[..., 2]
    # Both forms equal w / (1 - height). The first avoids that difference, which loses its digits near the north pole.
    north = np.where(w == 0, _NEAR_POLE, w.conj())
    return np.where(height > 0, (1 + height) / north, w / (1 + np.abs(height)))


@validated
def to_sphere(z: Array) -> Array:
    """Inverse stereographic projection, which undoes `to_plane` (Angenent 1999 §3.4, step 3).

    A counter-clockwise triangle of the plane becomes clockwise as seen from outside the sphere.

    Parameters
    ----------
    z
        (k,) finite complex numbers.

    Returns
    -------
    Array
        (k, 3) unit vectors.
    """
    square = z.real**2 + z.imag**2
    return np.stack([2 * z.real, 2 * z.imag, square - 1], -1) / (1 + square)[..., None]


@compiled_in_any_order
def _act(lorentz: Array, points: Array) -> Array:
    """Apply a Lorentz matrix to the rays (x, y, z, 1), and return their unit directions. Only three rows are read."""
    xx, xy, xz, xt = lorentz[0, 0], lorentz[0, 1], lorentz[0, 2], lorentz[0, 3]
    yx, yy, yz, yt = lorentz[1, 0], lorentz[1, 1], lorentz[1, 2], lorentz[1, 3]
    zx, zy, zz, zt = lorentz[2, 0], lorentz[2, 1], lorentz[2, 2], lorentz[2, 3]
    out = np.empty_like(points)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        x, y, z = xx * x + xy * y + xz * z + xt, yx * x + yy * y + yz * z + yt, zx * x + zy * y + zz * z + zt
        scale = 1 / np.sqrt(x * x + y * y + z * z)
        out[i, 0], out[i, 1], out[i, 2] = x * scale, y * scale, z * scale
    return out


@validated(matrix=Shaped("2 2", "biufc"))
@dataclass(frozen=True, eq=False)
class Moebius:
    """The map z ↦ (a z + b) / (c z + d) of Gu 2004, (17), as a conformal map of the sphere through `to_plane`.

    Call it on unit vectors. ``f @ g`` is the map that applies g first, and then f.

    Parameters
    ----------
    matrix
        [[a, b], [c, d]], complex, with ad - bc ≠ 0. It is kept scaled to the determinant 1.

    Examples
    --------
    >>> triple = cb.sphere.Moebius([[3, 0], [0, 1]])
    >>> east = np.array([[1.0, 0, 0]])
    >>> np.allclose(triple(east), [0.6, 0, 0.8]), np.allclose((triple.inverse() @ triple)(east), east)
    (True, True)
    """

    matrix: Array

    def __post_init__(self) -> None:
        matrix = np.asarray(self.matrix, complex)
        if np.linalg.det(matrix) == 0:
            raise ConformalBrainError("A Möbius map needs a matrix [[a, b], [c, d]] with ad - bc ≠ 0.")
        object.__setattr__(self, "matrix", matrix / np.sqrt(np.linalg.det(matrix)))

    @validated(points=Shaped("... 3", finite=False, empty=True))
    def __call__(self, points: Array) -> Array:
        """Move points of the sphere.

        Parameters
        ----------
        points
            (k, 3) unit vectors, or any array whose last axis holds them.

        Returns
        -------
        Array
            Unit vectors, in the same shape.
        """
        lorentz = np.einsum("aij,jk,bkl,il->ab", _PAULI, self.matrix, _PAULI, self.matrix.conj()).real.copy()
        return _act(lorentz, np.ascontiguousarray(points, float).reshape(-1, 3)).reshape(points.shape)

    def __matmul__(self, other: Moebius) -> Moebius:
        return Moebius(self.matrix @ other.matrix)

    def inverse(self) -> Moebius:
        """The map that undoes this one.

        Returns
        -------
        Moebius
            With the inverse matrix.
        """
        return Moebius(np.linalg.inv(self.matrix))

    @classmethod
    @validated(turn="3", push="3")
    def generated(cls, turn: ArrayLike = (0, 0, 0), push: ArrayLike = (0, 0, 0)) -> Moebius:
        """Flow for unit time along x ↦ turn × x + (push - (push·x) x): the six parameters of the group.

        Parameters
        ----------
        turn
            (3,) an axis of rotation, as long as the angle in radians.
        push
            (3,) a Möbius boost: points slide towards this direction. Alone, it scales lengths there by exp(-|push|).

        Returns
        -------
        Moebius
            The identity if both are zero.
        """
        generator = np.tensordot(np.asarray(push) + 1j * np.asarray(turn), _PAULI[:3], 1) / 2
        # The exponential of a 2x2 matrix without trace, in closed form.
        root = np.sqrt(-np.linalg.det(generator) + 0j)
        return cls(np.cosh(root) * np.eye(2) + (np.sinh(root) / root if root else 1) * generator)

    @classmethod
    @validated(north="3", south="3")
    def with_poles(cls, north: Array, south: Array) -> Moebius:
        """A map that takes two points to the poles, and the circle halfway between them to the equator.

        Parameters
        ----------
        north, south
            (3,) two different directions, which go to (0, 0, 1) and to (0, 0, -1).

        Returns
        -------
        Moebius
            One such map; the others differ by a turn about the z axis.
        """
        # The numerator vanishes at `south` and the denominator at `north`; each in the form that keeps its digits.
        rows = []
        for x, y, height in unit(np.array([south, north], float)):
            rows.append([1 - height, -x - 1j * y] if height < 0 else [x - 1j * y, -1 - height])
        matrix = np.array(rows) / np.linalg.norm(rows, axis=1, keepdims=True)
        if abs(np.linalg.det(matrix)) < _SAME_POINT:
            raise ConformalBrainError("The two poles coincide. Choose two different points.")
        return cls(matrix)


@compiled_in_any_order
def _moment_sums(points: Array, masses: Array) -> tuple[float, ...]:
    """The sums of the masses times x, y and z, and times the products of two of those."""
    sx = sy = sz = xx = yy = zz = xy = xz = yz = 0.0
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        mx, my, mz = masses[i] * x, masses[i] * y, masses[i] * z
        sx, sy, sz = sx + mx, sy + my, sz + mz
        xx, yy, zz, xy, xz, yz = xx + mx * x, yy + my * y, zz + mz * z, xy + mx * y, xz + mx * z, yz + my * z
    return sx, sy, sz, xx, yy, zz, xy, xz, yz


def moments(points: Array, masses: Array) -> tuple[Array, Array]:
    """Σ m x, and Σ m (I - x xᵀ), which is the derivative of that centre under a Möbius boost. The masses sum to 1."""
    *centre, xx, yy, zz, xy, xz, yz = _moment_sums(points, masses)
    return np.array(centre), np.array([[1 - xx, -xy, -xz], [-xy, 1 - yy, -yz], [-xz, -yz, 1 - zz]])


def centring_boosts(points: Array, masses: Array, tolerance: float) -> Array:
    """The Newton steps of `centred`, for masses that sum to 1. The points keep their memory order."""
    for _ in range(_CENTRING_STEPS):
        centre, spread = moments(points, masses)
        if math.hypot(*centre) < tolerance:
            break
        push = -np.linalg.solve(spread + _RIDGE * _IDENTITY[:, :3], centre)
        length = math.hypot(*push)
        direction, rapidity = push / max(length, 1e-300), min(length, 1.0)
        # The Lorentz matrix of `Moebius.generated(push=rapidity * direction)`.
        along = np.append((math.cosh(rapidity) - 1) * direction, math.sinh(rapidity))
        points = _act(_IDENTITY + direction[:, None] * along, points)
    return points


@validated(points="k 3", masses=WEIGHTS)
def centred(points: Array, masses: Array, tolerance: float = 1e-10) -> Array:
    """Move points by the Möbius map that puts their mass centre at the origin (Gu 2004, (20) and (21)).

    That makes a conformal map unique up to rotation. It is found by Newton's method, in at most 200 steps.

    Parameters
    ----------
    points
        (n, 3) unit vectors.
    masses
        (n,) in any unit, such as the surface's `vertex_areas`.
    tolerance
        The distance of the centre from the origin at which to stop.

    Returns
    -------
    Array
        (n, 3) unit vectors. No warning is given if the origin is out of reach, as when one point has most of the mass.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(2)
    >>> pushed = cb.sphere.Moebius.generated(push=(0, 0, 1))(ball.vertices)
    >>> np.allclose(cb.sphere.centred(pushed, ball.vertex_areas), ball.vertices)
    True
    """
    return centring_boosts(np.ascontiguousarray(points, float), masses / masses.sum(), tolerance)


@validated(points="k 3", targets="k 3", weights=WEIGHTS)
def best_rotation(points: Array, targets: Array, weights: Array | None = None) -> Array:
    """The rotation about the origin that brings points nearest to their targets, by least squares.

    Parameters
    ----------
    points, targets
        (k, 3) in pairs. Neither is centred first.
    weights
        (k,) of the pairs; equal by default.

    Returns
    -------
    Array
        (3, 3) the R for which ``points @ R.T`` is nearest to the targets. It is never a reflection.
    """
    weighted = targets if weights is None else targets * weights[:, None]
    left, _, right = np.linalg.svd(weighted.T @ points)
    return left @ np.diag([1, 1, np.linalg.det(left @ right)]) @ right


@validated(points=Shaped("n 3", finite=False))
def most_even(mesh: Mesh, points: Array) -> Moebius:
    """The Möbius map after which the logarithm of the area ratio varies least over the surface.

    Parameters
    ----------
    mesh
        The surface.
    points
        (n, 3) its image on the unit sphere.

    Returns
    -------
    Moebius
        A Möbius boost, with no rotation. Apply it with the spherical map's `composed`.
    """
    from scipy.optimize import minimize

    share = mesh.face_areas / mesh.area
    ratio = np.log(np.maximum(norm(area_vectors(points, mesh.faces)), 1e-300) / np.maximum(share, 1e-300))
    centres = unit(points[mesh.faces].mean(1))

    def variance(velocity: Array) -> tuple[float, Array]:
        # A boost with sinh|push| = |velocity| scales lengths at x by 1 / (√(1 + |velocity|²) + velocity·x).
        time = np.sqrt(1 + velocity @ velocity)
        shrink = time + dot(centres, velocity)
        logs = ratio - 2 * np.log(shrink)
        logs -= share @ logs
        return share @ logs**2, -4 * (share * logs / shrink) @ (centres + velocity / time)

    velocity = minimize(variance, np.zeros(3), jac=True).x
    return Moebius.generated(push=unit(velocity) * np.arcsinh(norm(velocity)))

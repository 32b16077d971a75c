"""Aligning one hemisphere to another by sulcal depth: a search over all rotations, a Möbius map, then a warp.

Two conformal maps of one surface differ by a Möbius map, so that comes first, and a warp takes up what differs between
people. Depth alone would match a sulcus to its neighbour, so the position in space is compared as well.
Naming aligns a subject to the template with this, and registration aligns two subjects. The method is ours.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from .._runtime.base import Array, Callback
from ..mesh.procrustes import affine_fit
from ..mesh.remesh import icosphere
from ..mesh.spherical.moebius import Moebius, best_rotation
from ..sphere import warp
from ..sphere.warp import Term, Warp, icosphere_locator
from .sulcal_depth import LEVEL, MAIN_BAND, DepthMaps, at_level, correlation, interpolation


class Stage(NamedTuple):
    """The weights of the terms in one stage of the warp: of each band of depth, of position, and of strain."""

    bands: tuple[float, ...]
    position: float
    strain: float


STAGES = (
    Stage(bands=(1, 0, 0, 0), position=24.0, strain=6.75),
    Stage(bands=(0.3, 1, 0, 0), position=16.0, strain=3.6),
    Stage(bands=(0, 0.6, 1, 0.3), position=16.0, strain=2.25),
    Stage(bands=(0, 0.5, 1, 0.8), position=1.0, strain=2.25),
)
"""From coarse to fine.

Position keeps a sulcus from matching its neighbour. It misleads where heads differ, so the last stage cuts it.
"""
_EVENNESS = 0.3  # the weight in the strain of a change of area, against that of a change of angles
_STEPS, _TOLERANCE = 400, 4e-3  # the most steps of a stage, and the tolerance of the last; see `warp.optimise`
_ROUGH = 3e-2  # the tolerance of the others, which only give the next its start

_POSITION_WEIGHT = 3  # what the correlation of position counts in the search, against that of depth
_ROTATIONS = 6000  # about 12° apart
_PSI = 1.533751168755204  # the positive root of ψ⁴ = ψ + 4
_SEARCH = ((1, 600), (2, 200), (3, 100))  # each pass: the level of the icosphere that it sums on, and how many it keeps
_REFINING_LEVEL = 4  # 2,562 vertices
_HEIGHTS, _LONGITUDES = 129, 257  # the rows and columns of the table in which the search looks up the fixed hemisphere
_STARTS = 3  # the most rotations that are refined
_CLEARLY_RIGHT = 3.65  # an agreement, of at most 4, after which no other is tried; wrong poses stay under 3.5
_APART = 0.5  # radians; a rotation nearer to a better one counts as the same start
_REFINING = {"maxiter": 25, "ftol": 1e-5}  # L-BFGS-B's most steps, and its least relative gain
_SMALL_ANGLE = 1e-4  # radians, below which a quotient is replaced by its limit
_UNIT = 0.5  # radians in a unit of its parameters, so that its first step has about the right length


def _masses(depth_maps: DepthMaps, level: int) -> Array:
    """The share of the cortex at each vertex of a coarser icosphere."""
    return interpolation(level, depth_maps.level).T @ depth_maps.share


@cache
def _rotations() -> Rotation:
    """Evenly spread rotations: a super-Fibonacci spiral of quaternions (Alexa, CVPR 2022)."""
    s = np.arange(_ROTATIONS) + 0.5
    alpha, beta = 2 * np.pi * s / np.sqrt(2), 2 * np.pi * s / _PSI
    r = np.sqrt(s / _ROTATIONS)
    rest = np.sqrt(1 - r**2)
    return Rotation.from_quat(np.c_[r * np.sin(alpha), r * np.cos(alpha), rest * np.sin(beta), rest * np.cos(beta)])


def _agreement(own: Array, seen: Array, weights: Array) -> Array:
    """The correlation of depth, plus a multiple of that of position after the best rotation in space.

    `own` (k, 4) is the depth and the position at k points, both standardised. `seen` (..., k, 4) is the same of the
    other hemisphere, where each of any number of maps takes those points.
    """
    seen = seen - (weights @ seen)[..., None, :]
    variance = weights @ seen**2 + 1e-300
    covariance = (own * weights[:, None]).T @ seen
    of_depth, of_position = covariance[..., 0, 0], covariance[..., 1:, 1:]
    # The largest trace that a rotation can give a matrix is the sum of its singular values, in which the smallest has
    # the sign of the determinant. So the rotation itself is not needed.
    singular = np.linalg.svd(of_position, compute_uv=False)
    trace = singular[..., :2].sum(-1) + singular[..., 2] * np.sign(np.linalg.det(of_position))
    return of_depth / np.sqrt(variance[..., 0]) + _POSITION_WEIGHT * trace / np.sqrt(variance[..., 1:].sum(-1))


@cache
def _table_matrix() -> sparse.csr_array:
    """Samples the depth maps' icosphere at even steps of height and longitude, one height after another."""
    height, turn = np.meshgrid(np.linspace(-1, 1, _HEIGHTS), np.linspace(-np.pi, np.pi, _LONGITUDES), indexing="ij")
    ring = np.sqrt(1 - height**2)
    directions = np.c_[(ring * np.cos(turn)).ravel(), (ring * np.sin(turn)).ravel(), height.ravel()]
    return icosphere_locator(LEVEL)(directions).matrix()


def _nearest_entry(x: Array, y: Array, z: Array) -> Array:
    """Where to find unit vectors among the rows of `_table_matrix`. Unlike a mesh, this needs no search."""
    height_step, longitude_step = 2 / (_HEIGHTS - 1), 2 * np.pi / (_LONGITUDES - 1)
    row = np.rint((z + 1) / height_step).astype(int)
    column = np.rint((np.arctan2(y, x) + np.pi) / longitude_step).astype(int)
    return row * _LONGITUDES + column


def _best_rotations(own: Array, image: Array, moving: DepthMaps) -> list[Rotation]:
    """A few distinct rotations of the sphere under which `own` agrees best with `image`, the best first."""
    table, ranked = _table_matrix() @ image, _rotations()
    for level, kept in _SEARCH:
        x, y, z = np.moveaxis(ranked.as_matrix() @ icosphere(level).vertices.T, 1, 0)
        seen = np.take(table, _nearest_entry(x, y, z), axis=0)
        ranked = ranked[np.argsort(-_agreement(at_level(own, level), seen, _masses(moving, level)))[:kept]]
    starts = [ranked[0]]
    while len(starts) < _STARTS and (apart := (ranked * starts[-1].inv()).magnitude() > _APART).any():
        ranked = ranked[apart]
        starts.append(ranked[0])
    return starts


def _uphill(own: Array, seen: Array, weights: Array) -> Array:
    """(k, 4) the derivative of `_agreement` by each value of `seen`, divided by its point's weight.

    The rotation in space is the best one, so its own change adds nothing to the derivative.
    """
    own, seen = own - weights @ own, seen - weights @ seen
    turned = own[:, 1:] @ best_rotation(own[:, 1:], seen[:, 1:], weights).T

    def of_correlation(a: Array, b: Array) -> Array:
        variance = np.sum(weights @ b**2) + 1e-300
        return (a - np.sum(weights @ (a * b)) / variance * b) / np.sqrt(variance)

    return np.c_[of_correlation(own[:, :1], seen[:, :1]), _POSITION_WEIGHT * of_correlation(turned, seen[:, 1:])]


def _moebius(x: Array) -> Moebius:
    return Moebius.generated(turn=_UNIT * x[:3], push=_UNIT * x[3:])


def _by_parameters(x: Array, points: Array, pull: Array) -> Array:
    """The gradient by the parameters of `_moebius(x)`, given that by the `points` which it gave.

    A small further turn or push changes the cost by the total torque or force. As complex vectors w = push + i turn, a
    change dw of the parameters is the further map ∫₀¹ exp(-i s w×) dw ds: the derivative of the exponential map.
    """
    further = pull.sum(0) + 1j * np.cross(points, pull).sum(0)
    cross = -1j * np.cross(np.eye(3), _UNIT * (x[3:] + 1j * x[:3]))
    # By Rodrigues' formula the integral is quadratic in `cross`. The angle is complex.
    angle = np.sqrt(-np.trace(cross @ cross) / 2)
    second = (1 - np.sinc(angle / np.pi)) / angle**2 if abs(angle) > _SMALL_ANGLE else 1 / 6
    integral = np.eye(3) + np.sinc(angle / (2 * np.pi)) ** 2 / 2 * cross + second * cross @ cross
    gradient = _UNIT * integral.conj().T @ further
    return np.r_[gradient.imag, gradient.real]


def moebius_cost(own: Array, image: Array, weights: Array, points: Array) -> Callable[[Array], tuple[float, Array]]:
    """Minus the agreement after `points` are moved by the Möbius map of six parameters, and its gradient by them."""
    hints = None

    def cost(x: Array) -> tuple[float, Array]:
        nonlocal hints
        there = _moebius(x)(points)
        found = icosphere_locator(_REFINING_LEVEL)(there, hints)
        hints, seen = found.faces, found.sample(image)
        # The squared difference from these values has the same gradient by the points as the cost.
        aims = seen + _uphill(own, seen, weights) / 2
        pull = warp.squared_difference(aims, image, weights, _REFINING_LEVEL, hints)(there)[1]
        return -float(_agreement(own, seen, weights)), _by_parameters(x, there, pull)

    return cost


def best_moebius(moving: DepthMaps, fixed: DepthMaps) -> Moebius:
    """The Möbius map under which two hemispheres agree best, whatever their poses.

    All rotations are tried on the coarsest band of depth. The best is refined in all six parameters of a Möbius map.
    Unless the result is clearly right, so are the next few, and the best result wins.
    """
    own, image = (np.c_[side.depth[:, 0], side.position] for side in (moving, fixed))
    starts = [Moebius.generated(rotation.as_rotvec()) for rotation in _best_rotations(own, image, moving)]
    own, image, weights = (
        at_level(own, _REFINING_LEVEL),
        at_level(image, _REFINING_LEVEL),
        _masses(moving, _REFINING_LEVEL),
    )
    fits, bounds = [], [(-1 / _UNIT, 1 / _UNIT)] * 6
    for start in starts:
        cost = moebius_cost(own, image, weights, start(icosphere(_REFINING_LEVEL).vertices))
        found = minimize(cost, np.zeros(6), method="L-BFGS-B", jac=True, bounds=bounds, options=_REFINING)
        fits.append((found.fun, _moebius(found.x) @ start))
        if -found.fun > _CLEARLY_RIGHT:
            break
    return min(fits, key=lambda fit: fit[0])[1]


def depth_warp(
    moving: DepthMaps,
    fixed: DepthMaps,
    start: Warp,
    *,
    stages: Sequence[Stage] = STAGES,
    extra: Sequence[Term] = (),
    callback: Callback = None,
) -> Warp:
    """Refine a warp so that depth agrees, from coarse to fine.

    Each stage minimises the strain of the warp, plus the mean squared difference of depth and of position over the
    moving cortex, plus any `extra` terms. The fixed maps are compared at the level of the moving ones.
    """
    sphere, masses = icosphere(warp.LEVEL), _masses(moving, warp.LEVEL)
    depth, position = at_level(moving.depth, warp.LEVEL), at_level(moving.position, warp.LEVEL)
    # A face is as stiff as the mean of its shares of the cortex and of the sphere, so an empty one still resists.
    per_face = masses[sphere.faces].mean(1)
    stiffness = (per_face / per_face.sum() + sphere.face_areas / sphere.area) / 2
    current, level, hints = start, moving.level, None
    image = at_level(np.c_[fixed.depth, fixed.position], level)
    for stage in stages:
        seen = icosphere_locator(level)(current.nodes, hints)
        hints = seen.faces
        scales = np.sqrt(np.r_[stage.bands, [stage.position] * 3])  # the differences are squared
        fitted = np.c_[position, np.ones(len(position))] @ affine_fit(position, seen._mixed(image[:, -3:]), masses)
        own = np.c_[depth, fitted] * scales
        terms = [
            warp.strain(0.0, stage.strain * stiffness, _EVENNESS),
            warp.squared_difference(own[:, scales > 0], (image * scales)[:, scales > 0], masses, level, hints),
        ]
        tolerance = _TOLERANCE if stage is stages[-1] else _ROUGH
        current = warp.optimise(current, [*terms, *extra], _STEPS, tolerance, callback)
    return current


def resemblance(moving: DepthMaps, fixed: DepthMaps, alignment: Warp) -> float:
    """The correlation of the main band of depth under a warp, less the relative distance between the two shapes.

    A warp can make almost any bumps correlate, so the shapes must also fit each other by a rotation.
    """
    there, masses = icosphere_locator(LEVEL)(alignment.nodes), _masses(moving, warp.LEVEL)
    depth = at_level(moving.depth[:, MAIN_BAND], warp.LEVEL)
    own, seen = at_level(moving.position, warp.LEVEL), there.sample(fixed.position)
    gap = np.sqrt(masses @ ((own @ best_rotation(own, seen, masses).T - seen) ** 2).sum(1))
    return correlation(depth, there.sample(fixed.depth[:, MAIN_BAND]), masses) - float(gap)

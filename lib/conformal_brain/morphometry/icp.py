"""Aligning two closed shapes from any initial pose by iterative closest point (ICP), first rigid and then affine."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .._runtime.base import Array, compiled
from ..mesh.core import Mesh
from ..mesh.points import spread_vertices
from ..mesh.spherical.moebius import best_rotation

DECIMALS = 6
"""Normalised coordinates are rounded to this many decimals, so that results do not depend on the input's pose."""
_COARSE_SAMPLES, _FINE_SAMPLES = 120, 500
"""The number of points sampled from each surface: to try the initial poses, and to refine the best of them."""
_TRIAL_STEPS, _STEPS = 6, 20
"""ICP iterations: enough to rank the initial poses, and enough for the final fit to converge."""
_REFINED_POSES = 4
"""The number of best poses that are refined. An ellipsoid has four that fit equally well."""
_EQUAL_FIT_FACTOR = 1.1
"""Poses whose residuals differ by less than this factor count as equally good."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A shape's normalised coordinates: centroid at the origin, principal axes along x, y and z, and radius 1."""

    origin: Array
    axes: Array
    """(3, 3) a rotation, whose columns are the axes from the shortest to the longest."""
    radius: float
    """The root mean square distance of the surface from its centroid, in mm."""

    @classmethod
    def of(cls, mesh: Mesh) -> Frame:
        centred, shares = mesh.vertices - mesh.centroid, mesh.vertex_areas / mesh.area
        variances, axes = np.linalg.eigh(centred.T @ (centred * shares[:, None]))
        axes = axes * np.where(shares @ (centred @ axes) ** 3 < 0, -1, 1)  # towards positive skewness
        axes[:, 0] *= np.linalg.det(axes).round()
        return cls(mesh.centroid, axes, float(np.sqrt(variances.sum())))

    def normalised(self, points: Array) -> Array:
        return np.round((points - self.origin) @ self.axes / self.radius, DECIMALS)

    def to_world(self, points: Array) -> Array:
        return self.origin + self.radius * points @ self.axes.T


def proportions(mesh: Mesh) -> Array:
    """(4,) the logarithms of the standard deviations along the principal axes and of √area. All are pose-invariant."""
    centred = mesh.vertices - mesh.centroid
    variances = np.linalg.eigvalsh(centred.T @ (centred * mesh.vertex_areas[:, None]) / mesh.area)
    return np.log(np.r_[variances, mesh.area]) / 2


@compiled
def _nearest(points: Array, other: Array) -> Array:
    """The nearest row of `other` to each column of `points`. For so few, brute force beats a k-d tree."""
    x, y, z = points[0], points[1], points[2]
    found, least = np.zeros(len(x), np.int64), np.full(len(x), np.inf)
    for j in range(len(other)):
        a, b, c = other[j, 0], other[j, 1], other[j, 2]
        for i in range(len(x)):
            square = (x[i] - a) ** 2 + (y[i] - b) ** 2 + (z[i] - c) ** 2
            found[i] = j if square < least[i] else found[i]
            least[i] = min(square, least[i])
    return found


class _Pair:
    """Samples of a moving and a fixed surface."""

    def __init__(self, moving: Mesh, fixed: Mesh, count: int) -> None:
        self.moving, self.fixed = spread_vertices(moving, count), spread_vertices(fixed, count)

    def fitted(self, transform: Array, steps: int, rigid: bool) -> tuple[Array, float]:
        """Run ICP from a (4, 3) transform; also give the r.m.s. residual. Matching both ways prevents shrinkage."""
        design = np.c_[self.moving, np.ones(len(self.moving))]
        for _ in range(steps):
            moved, last = design @ transform, transform
            forth, back = _nearest(moved.T.copy(), self.fixed), _nearest(self.fixed.T.copy(), moved)
            source, target = np.r_[design, design[back]], np.r_[self.fixed[forth], self.fixed]
            if rigid:
                middle = source[:, :3].mean(0)
                rotation = best_rotation(source[:, :3] - middle, target - target.mean(0)).T
                transform = np.vstack([rotation, target.mean(0) - middle @ rotation])
            else:
                transform = np.linalg.lstsq(source, target)[0]
            if np.array_equal(transform, last):
                break
        return transform, float(np.sqrt(((source @ transform - target) ** 2).sum(1).mean()))


@dataclass(frozen=True, eq=False)
class Alignment:
    """The alignment of one shape to another, both centred and of radius 1."""

    rotation: Array
    """(3, 3) the best rotation, applied as `points @ rotation`."""
    affine: Array
    """(4, 3) the best affine map: a matrix, and below it a translation."""
    residual: float
    """The symmetric r.m.s. distance between the two sets of vertices after the affine map, in units of the radius."""

    def __call__(self, points: Array) -> Array:
        return points @ self.affine[:3] + self.affine[3]


def _cube_rotations() -> list[Array]:
    """The 24 rotations that take axes to axes."""
    signs = itertools.product((1, -1), repeat=3)
    matrices = (np.array(axes) * sign for sign, axes in itertools.product(signs, itertools.permutations(np.eye(3))))
    return [matrix for matrix in matrices if np.linalg.det(matrix) > 0]


def icp_alignment(moving: Mesh, fixed: Mesh, expected: Array | None = None) -> Alignment:
    """Align two centred shapes of radius 1. Among equally good fits, take the rotation nearest to `expected`."""
    rough, fine = _Pair(moving, fixed, _COARSE_SAMPLES), _Pair(moving, fixed, _FINE_SAMPLES)
    own, other = Frame.of(moving).axes, Frame.of(fixed).axes
    starts = [np.vstack([own @ rotation @ other.T, np.zeros(3)]) for rotation in _cube_rotations()]
    trials = [rough.fitted(start, _TRIAL_STEPS, rigid=True) for start in starts]
    fits: list[Alignment] = []
    tried: list[Array] = []
    for start, _ in sorted(trials, key=lambda trial: trial[1]):
        if len(tried) < _REFINED_POSES and all(
            np.vdot(start[:3], rotation) < 1 for rotation in tried
        ):  # over 90° from each
            tried.append(start[:3])
            rigid = fine.fitted(start, _TRIAL_STEPS, rigid=True)[0]
            fits.append(Alignment(rigid[:3], *fine.fitted(rigid, _TRIAL_STEPS, rigid=False)))
    best = min(fits, key=lambda fit: fit.residual)
    if expected is not None:
        alike = [fit for fit in fits if fit.residual <= _EQUAL_FIT_FACTOR * best.residual]
        best = max(alike, key=lambda fit: np.vdot(fit.rotation, expected))
    affine = fine.fitted(best.affine, _STEPS, rigid=False)[0]
    moved = moving.vertices @ affine[:3] + affine[3]
    gaps = cKDTree(fixed.vertices).query(moved)[0], cKDTree(moved).query(fixed.vertices)[0]
    return Alignment(best.rotation, affine, float(np.sqrt(np.mean([np.mean(gap**2) for gap in gaps]))))

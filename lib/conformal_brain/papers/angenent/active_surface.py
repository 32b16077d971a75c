"""The geodesic active surface of Angenent §5.2, (20)-(23), as a level set in a narrow band.

The surface is the zero level of a function Ψ on the voxels, so it can split and merge. Only a band of voxels round it
is updated. A round is a few explicit steps of (23), after which Ψ is reinitialised to a signed distance and the band
is rebuilt round the surface. The paper prints no numerical scheme, so this one is ours.

The compiled loops take flat arrays: `stride` (3,) leads to the next voxel along each axis, and `h` (3,) is the voxel's
sides in mm.
"""

from dataclasses import dataclass

import numpy as np
from numpy import uint64
from scipy import ndimage

from ..._runtime.arguments import validated
from ..._runtime.base import Array, Callback, compiled, compiled_in_any_order
from ..._runtime.limits import LIMITS, POSITIVE, Range
from ...errors import ConformalBrainError, warn
from ...mesh.voxels.image import Volume, nonzero

_LAYERS = 4
"""The band has this many layers of voxels on each side of those that touch the surface."""
_STEPS_PER_ROUND = 6
_STEP_SHARE = 0.2
"""A time step is at most this share of h², for the curvature, and of h / |ν|, for the inflation, to stay stable."""
_FEWEST_ROUNDS, _CALM_ROUNDS = 5, 3
"""Convergence is tested from round 5 on, by the change of volume over the last 3 rounds."""


@validated(sigma=LIMITS["blur"].starting(0.001), contrast=POSITIVE)
def stopping_function(image: Volume, sigma: float = 1.0, contrast: float = 8.0) -> Volume:
    """Angenent 1999 §5.2, (20): φ = 1 / (1 + |∇G_σ * I|²), which is small at the edges of an image I.

    Parameters
    ----------
    image
        Grey levels.
    sigma
        σ in mm, the width of the Gaussian blur G.
    contrast
        The range to which the intensities are scaled first. With more, fainter edges stop the surface.

    Returns
    -------
    Volume
        φ on the image's grid: 1 where the image is flat, and towards 0 at an edge.

    Raises
    ------
    ConformalBrainError
        If the image is constant or not finite.
    """
    grey = image.data.astype(np.float32)
    if not np.isfinite(grey).all() or np.ptp(grey) == 0:
        raise ConformalBrainError("The image is constant or holds NaN, so it has no edges. Check the file.")
    blurred = ndimage.gaussian_filter(grey * np.float32(contrast / np.ptp(grey)), sigma / image.spacing)
    return image.like(1 / (1 + np.square(np.gradient(blurred, *image.spacing.tolist())).sum(0)))


@validated
def signed_distance(mask: Volume) -> Volume:
    """The signed distance to the boundary of a mask: a first Ψ for Angenent 1999 §5.2.

    Parameters
    ----------
    mask
        Its non-zero voxels are the inside. The boundary lies half a voxel beyond their centres.

    Returns
    -------
    Volume
        In mm on the same grid, negative inside.
    """
    inside, half = nonzero(mask.data), mask.spacing.min() / 2
    if inside.all() or not inside.any():
        raise ConformalBrainError("mask has no boundary: it needs voxels that are 0 and voxels that are not.")
    outer, inner = (ndimage.distance_transform_edt(side, mask.spacing) for side in (~inside, inside))
    return mask.like(np.where(inside, half - inner, outer - half).astype(np.float32))


@compiled_in_any_order
def _advance(psi: Array, phi: Array, band: Array, stride: Array, h: Array, nu: float, dt: float) -> None:
    """One explicit step of (23): central differences for curvature, upwind ones for inflation and advection.

    The curvature's term |∇Ψ| div(∇Ψ/|∇Ψ|) is ΔΨ less the second derivative along the normal, `bending / square`.
    Indices are unsigned, which saves numba's test for negative ones.
    """
    change, sign = np.empty(len(band), np.float32), 1.0 if nu > 0 else -1.0
    steps, per_mm = (uint64(stride[0]), uint64(stride[1]), uint64(stride[2])), (1 / h[0], 1 / h[1], 1 / h[2])
    for b in range(len(band)):
        v = uint64(band[b])
        square = upwind = advection = bending = laplace = 0.0
        for a, c in ((0, 1), (1, 2), (2, 0)):
            s, t = steps[a], steps[c]
            back, ahead = (psi[v] - psi[v - s]) * per_mm[a], (psi[v + s] - psi[v]) * per_mm[a]
            first, second = (back + ahead) / 2, (ahead - back) * per_mm[a]
            across = (psi[v + t] - psi[v - t]) * per_mm[c] / 2
            mixed = (psi[v + s + t] - psi[v + s - t] - psi[v - s + t] + psi[v - s - t]) * per_mm[a] * per_mm[c] / 4
            square += first**2
            laplace += second
            bending += first**2 * second + 2 * first * across * mixed
            upwind += max(sign * ahead, -sign * back, 0.0) ** 2
            slope = (phi[v + s] - phi[v - s]) * per_mm[a] / 2
            advection += max(slope, 0.0) * ahead + min(slope, 0.0) * back
        change[b] = dt * (phi[v] * (laplace - bending / (square + 1e-12) + nu * np.sqrt(upwind)) + advection)
    for b in range(len(band)):
        psi[band[b]] += change[b]


@compiled
def _eikonal(psi: Array, v: int, stride: Array, h: Array) -> float:
    """The distance at a voxel that its nearer neighbours along each axis imply, by |∇Ψ| = 1.

    It solves Σ ((value - d) / w)² = 1, taking in the axes from the smallest d on, while d is below the value.
    """
    d0, w0 = min(abs(psi[v - stride[0]]), abs(psi[v + stride[0]])), h[0]
    d1, w1 = min(abs(psi[v - stride[1]]), abs(psi[v + stride[1]])), h[1]
    d2, w2 = min(abs(psi[v - stride[2]]), abs(psi[v + stride[2]])), h[2]
    if d0 > d1:
        d0, w0, d1, w1 = d1, w1, d0, w0
    if d1 > d2:
        d1, w1, d2, w2 = d2, w2, d1, w1
    if d0 > d1:
        d0, w0, d1, w1 = d1, w1, d0, w0
    a, b, c, value = 0.0, 0.0, -1.0, np.inf
    for d, w in ((d0, w0), (d1, w1), (d2, w2)):
        if value > d:
            a, b, c = a + 1 / w**2, b + d / w**2, c + d * d / w**2
            value = (b + np.sqrt(max(b * b - a * c, 0.0))) / a
    return value


@compiled
def _rebuild(psi: Array, movable: Array, old: Array, stride: Array, h: Array) -> Array:
    """Make Ψ a distance again near its zero level, without moving that, and return the new band.

    A voxel next to the zero level gets its value over its slope. Layers of neighbours are then added, and get their
    distances from the inside outwards. The rest of the `old` band is set to a constant beyond them.
    """
    band, values, seen = [], [], ~movable
    for v in old:
        crossing, square = False, 0.0
        for a in range(3):
            low, high = psi[v - stride[a]], psi[v + stride[a]]
            crossing |= (low < 0) != (psi[v] < 0) or (high < 0) != (psi[v] < 0)
            square += (max(abs(high - low), abs(high - psi[v]), abs(psi[v] - low)) / (2 * h[a])) ** 2
        if crossing:
            band.append(v)
            values.append(psi[v] / np.sqrt(square))
            seen[v] = True
    far = (_LAYERS + 1) * h.max()
    for v in old:
        psi[v] = -far if psi[v] < 0 else far
    for b in range(len(band)):
        psi[band[b]] = values[b]
    start = 0
    for _ in range(_LAYERS):
        end = len(band)
        for b in range(start, end):
            for a in range(6):
                v = band[b] + stride[a % 3] * (1 if a < 3 else -1)
                if not seen[v]:
                    seen[v] = True
                    band.append(v)
        start = end
    for _ in range(2):  # the second pass sees the neighbours that came later in the first
        for b in range(len(values), len(band)):
            psi[band[b]] = np.sign(psi[band[b]]) * min(_eikonal(psi, band[b], stride, h), far)
    return np.flatnonzero(seen & movable)


@dataclass(frozen=True, eq=False)
class ActiveSurface:
    """Where the evolution of an active surface ended.

    Attributes
    ----------
    psi : Volume
        The level set in mm, negative inside. It is a distance only near zero.
    times : Array
        (k,) in mm², from 0 on.
    volumes : Array
        (k,) the enclosed volume in mm³ at each of `times`.
    converged : bool
        Whether the surface came to rest. It is False if no tolerance was given.
    """

    psi: Volume
    times: Array
    volumes: Array
    converged: bool

    @property
    def mask(self) -> Volume:
        """The voxels inside the surface, as booleans."""
        return self.psi.like(self.psi.data < 0)


@validated(inflation=Range(-1000, 1000))
def active_surface(
    phi: Volume,
    start: Volume,
    inflation: float = 0.0,
    *,
    duration: float = 150.0,
    tolerance: float | None = 2e-3,
    callback: Callback = None,
) -> ActiveSurface:
    """Move a surface onto an image's edges by Angenent 1999 §5.2, (23): Ψ_t = φ|∇Ψ|(div(∇Ψ/|∇Ψ|) + ν) + ∇φ·∇Ψ.

    The surface is the zero level of Ψ. Its curvature smooths it, the inflation ν drives it, φ slows both near an edge,
    and the last term draws it into the edge. Inflation presses the surface about ν σ² / 2 past an edge; a second run
    from `.psi` without it takes that back.

    Parameters
    ----------
    phi
        φ, from `stopping_function`.
    start
        The first surface on the same grid: a boolean mask, or a level set in mm that is negative inside.
    inflation
        ν in 1/mm. Positive moves inwards.
    duration
        The time at which it stops at the latest, in mm². A warning says if the surface has not come to rest by then.
    tolerance
        It is at rest when its mean speed, in 1/mm, falls under this. None runs the whole duration, without a warning.
    callback
        Called every few steps with the count of its calls and the enclosed volume in mm³.

    Returns
    -------
    ActiveSurface
        The last level set `.psi`, its `.mask`, and the history of the volume.

    Raises
    ------
    ConformalBrainError
        If the grids differ or are not finite, or the surface is empty at first or shrinks to nothing.

    Examples
    --------
    >>> radius = np.linalg.norm(np.indices((25, 25, 25)) - 12, axis=0)
    >>> ball = cb.volume.Volume(radius < 7, np.eye(4))
    >>> found = cb.volume.active_surface(cb.volume.stopping_function(ball), ball.like(radius < 10))
    >>> found.converged, cb.volume.dice(found.mask.data, ball.data) > 0.9
    (True, True)
    """
    if start.data.shape != phi.data.shape:
        raise ConformalBrainError(f"start has shape {start.data.shape} and phi {phi.data.shape}. Put both on one grid.")
    if not (np.isfinite(start.data).all() and np.isfinite(phi.data).all()):
        raise ConformalBrainError("phi or start holds NaN. Replace those voxels first.")
    h = phi.spacing
    far = (_LAYERS + 1) * h.max()
    first = signed_distance(start.padded(1)).data[1:-1, 1:-1, 1:-1] if start.data.dtype == bool else start.data
    if not (first < 0).any():
        raise ConformalBrainError("The first surface is empty. Give a mask with voxels, or a level set with negatives.")
    grid = np.ascontiguousarray(np.pad(np.clip(first, -far, far), 1, constant_values=h.min()), np.float32)
    speed = np.ascontiguousarray(np.pad(phi.data, 1, mode="edge"), np.float32).ravel()
    psi, movable = grid.reshape(-1), np.pad(np.ones(first.shape, bool), 1).ravel()
    stride = np.array(grid.strides) // grid.itemsize
    unclipped = np.abs(psi) < 0.99 * far  # with room for the rounding to float32
    band = _rebuild(psi, movable, np.flatnonzero(movable & unclipped), stride, h)

    longest_step = min(_STEP_SHARE * h.min() ** 2, _STEP_SHARE * h.min() / (abs(inflation) + 1e-9))
    rounds = int(np.ceil(duration / (_STEPS_PER_ROUND * longest_step)))
    interval, voxel = duration / rounds, float(h.prod())

    def enclosed() -> float:
        """The volume in mm³. A voxel that the surface crosses counts in part."""
        near = psi[band]
        partial = np.clip(0.5 - near / h.mean(), 0, 1).sum(dtype=float) - (near < 0).sum()
        return (np.count_nonzero(psi < 0) + partial) * voxel

    volumes, converged = [enclosed()], False
    while len(volumes) <= rounds and not converged:
        for _ in range(_STEPS_PER_ROUND):
            _advance(psi, speed, band, stride, h, float(inflation), interval / _STEPS_PER_ROUND)
        band = _rebuild(psi, movable, band, stride, h)
        if not len(band):
            raise ConformalBrainError("The surface shrank to nothing. Lower the inflation or raise the contrast.")
        volumes.append(enclosed())
        if callback:
            callback(len(volumes) - 1, volumes[-1])
        area = (np.abs(psi[band]) < h.mean()).sum() * voxel / (2 * h.mean())
        if tolerance is not None and len(volumes) > _FEWEST_ROUNDS:
            converged = bool(np.ptp(volumes[-_CALM_ROUNDS - 1 :]) < tolerance * area * _CALM_ROUNDS * interval)
    if tolerance is not None and not converged:
        warn(f"The surface still moved at time {duration:g}. Allow a longer duration.")
    psi_volume = phi.like(grid[1:-1, 1:-1, 1:-1])
    return ActiveSurface(psi_volume, interval * np.arange(len(volumes)), np.array(volumes), converged)

"""The geodesic active surface of Angenent (20)-(23), as a level set in a narrow band."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._base import Array, Callback, compiled
from ..errors import ConformalBrainError, ConformalBrainWarning, require_number
from .image import Volume, nonzero

_LAYERS = 4


def stopping_function(image: Volume, sigma: float = 1.0, contrast: float = 8.0) -> Volume:
    """φ = 1 / (1 + |∇G_σ * I|²) of (20), with σ in mm and the grey levels scaled to a range of `contrast`."""
    require_number("sigma", sigma, strict=True)
    grey = image.data.astype(np.float32)
    if not np.isfinite(grey).all() or np.ptp(grey) == 0:
        raise ConformalBrainError("The image is constant or holds NaN, so it has no edges. Check the file.")
    blurred = ndimage.gaussian_filter(grey * np.float32(contrast / np.ptp(grey)), sigma / image.spacing)
    return image.like(1 / (1 + np.square(np.gradient(blurred, *image.spacing.tolist())).sum(0)))


def signed_distance(mask: Volume) -> Volume:
    """The distance in mm to the boundary of a mask, negative inside."""
    inside, half = nonzero(mask.data), mask.spacing.min() / 2
    outer, inner = (ndimage.distance_transform_edt(side, mask.spacing) for side in (~inside, inside))
    return mask.like(np.where(inside, half - inner, outer - half).astype(np.float32))


@compiled
def _advance(psi: Array, phi: Array, band: Array, stride: Array, h: Array, nu: float, dt: float) -> None:
    """One explicit step of (23): central differences for curvature, upwind ones for inflation and advection."""
    change, g = np.empty(len(band), np.float32), np.empty(3)
    for b in range(len(band)):
        v = band[b]
        square = upwind = advection = bending = laplace = 0.0
        for a in range(3):
            back, ahead = (psi[v] - psi[v - stride[a]]) / h[a], (psi[v + stride[a]] - psi[v]) / h[a]
            g[a] = (back + ahead) / 2
            square += g[a] ** 2
            laplace += (ahead - back) / h[a]
            bending += g[a] ** 2 * (ahead - back) / h[a]
            upwind += max(ahead, -back, 0.0) ** 2 if nu > 0 else max(back, -ahead, 0.0) ** 2
            slope = (phi[v + stride[a]] - phi[v - stride[a]]) / (2 * h[a])
            advection += slope * (ahead if slope > 0 else back)
        for a in range(3):
            c = (a + 1) % 3
            s, t = stride[a], stride[c]
            mixed = psi[v + s + t] - psi[v + s - t] - psi[v - s + t] + psi[v - s - t]
            bending += g[a] * g[c] * mixed / (2 * h[a] * h[c])
        change[b] = dt * (phi[v] * (laplace - bending / (square + 1e-12) + nu * np.sqrt(upwind)) + advection)
    for b in range(len(band)):
        psi[band[b]] += change[b]


@compiled
def _eikonal(psi: Array, v: int, stride: Array, h: Array) -> float:
    """The distance at a voxel that its nearer neighbours along each axis imply."""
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
    """Make Ψ a distance again near its zero level, without moving that, and return the new band."""
    band, values, seen = [0][:0], [0.0][:0], ~movable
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
    for _ in range(2):
        for b in range(len(values), len(band)):
            psi[band[b]] = np.sign(psi[band[b]]) * min(_eikonal(psi, band[b], stride, h), far)
    return np.flatnonzero(seen & movable)


@dataclass(frozen=True, eq=False)
class ActiveSurface:
    """Where the evolution ended."""

    psi: Volume
    """The level set in mm, negative inside; it is a distance only near zero."""
    times: Array
    volumes: Array
    """The enclosed volume in mm³ at each of `times`."""
    converged: bool

    @property
    def mask(self) -> Volume:
        return self.psi.like(self.psi.data < 0)


def active_surface(
    phi: Volume,
    start: Volume,
    inflation: float = 0.0,
    *,
    duration: float = 150.0,
    tolerance: float | None = 2e-3,
    callback: Callback = None,
) -> ActiveSurface:
    """Evolve Ψ_t = φ|∇Ψ|(div(∇Ψ/|∇Ψ|) + ν) + ∇φ·∇Ψ from `start`, a boolean mask or a level set in mm.

    `inflation` is ν in 1/mm; positive moves inwards. It stops when the surface's mean speed falls under `tolerance`
    (with None, never) or at time `duration`, in mm². The callback gets the step and the enclosed volume.
    Inflation presses the surface about ν σ² / 2 past an edge; a second run from `psi` without it takes that back.
    """
    require_number("duration", duration, strict=True)
    require_number("inflation", inflation, least=-1e3)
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
    band = _rebuild(psi, movable, np.flatnonzero(movable & (np.abs(psi) < 0.99 * far)), stride, h)

    rounds = int(np.ceil(duration / (6 * min(0.2 * h.min() ** 2, 0.2 * h.min() / (abs(inflation) + 1e-9)))))
    interval, voxel = duration / rounds, float(h.prod())

    def enclosed() -> float:
        near = psi[band]
        partial = np.clip(0.5 - near / h.mean(), 0, 1).sum(dtype=float) - (near < 0).sum()
        return (np.count_nonzero(psi < 0) + partial) * voxel

    volumes, converged = [enclosed()], False
    while len(volumes) <= rounds and not converged:
        for _ in range(6):
            _advance(psi, speed, band, stride, h, float(inflation), interval / 6)
        band = _rebuild(psi, movable, band, stride, h)
        if not len(band):
            raise ConformalBrainError("The surface shrank to nothing. Lower the inflation or raise the contrast.")
        volumes.append(enclosed())
        if callback:
            callback(len(volumes) - 1, volumes[-1])
        area = (np.abs(psi[band]) < h.mean()).sum() * voxel / (2 * h.mean())
        if tolerance is not None and len(volumes) > 5:
            converged = bool(np.ptp(volumes[-4:]) < tolerance * area * 3 * interval)
    if tolerance is not None and not converged:
        warnings.warn(
            f"The surface still moved at time {duration:g}. Allow a longer duration.", ConformalBrainWarning, 2
        )
    psi_volume = phi.like(grid[1:-1, 1:-1, 1:-1])
    return ActiveSurface(psi_volume, interval * np.arange(len(volumes)), np.array(volumes), converged)

"""Chan-Vese as Lui §5.3 publishes it: a level set on the conformal parameter domain, weighted by λ."""

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, Callback, compiled
from ..pde.grid import ConformalGrid
from .chan_vese_mesh import Segmentation, checked_weight, finished, first_region, region_means, standardised

_SWEEPS = 10


@compiled
def _neighbour(i: int, n: int, wraps: bool) -> int:
    return i % n if wraps else min(max(i, 0), n - 1)


@compiled
def _sweep(
    zeta: Array, tension: Array, force: Array, hx: float, hy: float, wraps: tuple[bool, bool], dt: float
) -> None:
    """One semi-implicit Gauss-Seidel step of ζ_t = δ(ζ) [∇·(tension ∇ζ / |∇ζ|) + force], as in Chan and Vese 2001."""
    nx, ny = zeta.shape
    along, across = np.zeros((nx, ny)), np.zeros((nx, ny))
    for i in range(nx):
        left, right = _neighbour(i - 1, nx, wraps[0]), _neighbour(i + 1, nx, wraps[0])
        for j in range(ny):
            down, up = _neighbour(j - 1, ny, wraps[1]), _neighbour(j + 1, ny, wraps[1])
            dx, dy = (zeta[right, j] - zeta[i, j]) / hx, (zeta[i, up] - zeta[i, j]) / hy
            cx, cy = (zeta[right, j] - zeta[left, j]) / (2 * hx), (zeta[i, up] - zeta[i, down]) / (2 * hy)
            floor = (1e-3 / hx) ** 2
            along[i, j] = (
                (right != i) * (tension[i, j] + tension[right, j]) / (2 * hx**2 * np.sqrt(floor + dx**2 + cy**2))
            )
            across[i, j] = (up != j) * (tension[i, j] + tension[i, up]) / (2 * hy**2 * np.sqrt(floor + dy**2 + cx**2))
    for i in range(nx):
        left, right = (i - 1) % nx, (i + 1) % nx
        for j in range(ny):
            down, up = (j - 1) % ny, (j + 1) % ny
            a, b, c, d = along[i, j], along[left, j], across[i, j], across[i, down]
            rate = dt / (np.pi * (1 + zeta[i, j] ** 2))
            pull = a * zeta[right, j] + b * zeta[left, j] + c * zeta[i, up] + d * zeta[i, down]
            zeta[i, j] = (zeta[i, j] + rate * (pull + force[i, j])) / (1 + rate * (a + b + c + d))


def chan_vese_on_grid(
    grid: ConformalGrid,
    values: Array,
    length_weight: float | None = None,
    *,
    start: str | ArrayLike = "threshold",
    use_factor: bool = True,
    steps: int = 300,
    callback: Callback = None,
) -> Segmentation:
    """Evolve ζ_t = δ(ζ) [ν ∇·(√λ ∇ζ / |∇ζ|) - λ (w - c₁)² + λ (w - c₂)²] for a signal w (nx, ny).

    The arguments are those of `chan_vese`; a step is ten sweeps. `use_factor=False` replaces λ by its mean, which is
    the plain method for images, to show what goes wrong. The results are (nx, ny) arrays, and the energy is always
    the surface's.
    """
    given, area = grid.checked(values, "values"), grid.integral(1.0)
    true_masses, mean_factor = grid.factor * grid.cells, area / grid.size.prod()
    factor = grid.factor if use_factor else np.full(grid.shape, mean_factor)
    masses, nu = factor * grid.cells, checked_weight(length_weight, area)
    signal = standardised(given, true_masses)
    zeta = first_region(start, signal, grid.positions) - 0.5

    def energy() -> float:
        c1, c2 = region_means(signal, true_masses, zeta > 0)
        return grid.integral((signal - np.where(zeta > 0, c1, c2)) ** 2) + nu * grid.length(zeta)

    energies, history, converged = [energy()], [zeta.astype(np.float32)], False
    tension, (hx, hy) = nu * np.sqrt(factor), grid.spacing
    for step in range(steps):
        for _ in range(_SWEEPS):
            c1, c2 = region_means(signal, masses, zeta > 0)
            force = factor * (c1 - c2) * (2 * signal - c1 - c2)
            _sweep(zeta, tension, force, hx, hy, grid.periodic, min(0.3 * 1.25**step, 30.0) / mean_factor)
        energies.append(energy())
        history.append(zeta.astype(np.float32))
        if callback:
            callback(step + 1, energies[-1])
        moved = masses[(history[-1] > 0) != (history[-2] > 0)].sum() / masses.sum()
        if converged := bool(step >= 20 and moved < 2e-4):
            break
    return finished(grid.mesh, np.array(history), energies, region_means(given, masses, zeta > 0), converged)

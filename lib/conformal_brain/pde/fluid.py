"""Incompressible flow on a conformal grid (Wang 2005 Fig. 4).

The velocity is the turned gradient (ψ_y, -ψ_x) / λ of a stream function, so it has no divergence by construction.
The vorticity w = -Δψ obeys λ w_t = J(ψ, w) + ν (w_xx + w_yy), where J(a, b) = a_x b_y - a_y b_x. This is
Navier-Stokes with the Hodge Laplacian. Arakawa's J and the implicit midpoint rule conserve energy,
so only viscosity takes any away.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._base import Array, Callback
from ..errors import ConvergenceError, require_number
from ..mesh.solver import Cholesky
from .diffusion import stiffness
from .grid import ConformalGrid


@dataclass(frozen=True, eq=False)
class Fluid:
    """The flow at equal times; each array's first axis is time."""

    grid: ConformalGrid
    times: Array
    vorticity: Array
    stream: Array
    dye: Array
    energies: Array
    """½ ∫ |u|² dS."""
    dissipated: Array
    """ν ∫∫ w² dS dt up to each time: what the energy should have lost."""

    def velocity(self, frame: int) -> Array:
        """(2, nx, ny) the velocity at one time."""
        return _velocity(self.grid, self.stream[frame])


def _velocity(grid: ConformalGrid, stream: Array) -> Array:
    return np.array([grid.partial(stream, 1), -grid.partial(stream, 0)]) / grid.factor


def _jacobian(a: Array, b: Array) -> Array:
    """dx dy J(a, b) after Arakawa 1966: the mean of its three forms. Both vanish at walls, so it may wrap."""

    def d(f: Array, axis: int) -> Array:
        return np.roll(f, -1, axis) - np.roll(f, 1, axis)

    ax, ay, bx, by = d(a, 0), d(a, 1), d(b, 0), d(b, 1)
    return (ax * by - ay * bx + d(a * by - b * ay, 0) + d(b * ax - a * bx, 1)) / 12


def navier_stokes(
    grid: ConformalGrid,
    vorticity: Array,
    time: float,
    viscosity: float = 0.0,
    *,
    dye: Array | None = None,
    frames: int = 20,
    callback: Callback = None,
) -> Fluid:
    """Let a fluid with the given first vorticity (1/s) flow for `time` seconds, carrying a `dye`.

    `viscosity` is ν in mm²/s. Sides that are not periodic are walls along which it slips, and no net flow passes
    between them. Where both axes are periodic the mean vorticity is removed, as it must be on a closed surface.
    """
    require_number("time", time, strict=True)
    require_number("viscosity", viscosity)
    require_number("frames", frames, least=1)
    wall = np.pad(np.zeros(np.array(grid.shape) - 2 + 2 * np.array(grid.periodic), bool),
                  [(1 - wraps,) * 2 for wraps in grid.periodic], constant_values=True)  # fmt: skip
    w = grid.checked(vorticity, "vorticity") * ~wall
    w = w if wall.any() else w - grid.integral(w) / grid.integral(1.0)
    ink = w.copy() if dye is None else grid.checked(dye, "dye")
    masses, matrix, walls = grid.factor * grid.cells, stiffness(grid), np.flatnonzero(wall)
    poisson = Cholesky(matrix, walls if len(walls) else np.array([0]))

    def solved(factor: Cholesky, right: Array) -> Array:
        return factor.solve(right.ravel()).reshape(grid.shape)

    psi, lost, count, nodes = solved(poisson, masses * w), 0.0, 0, np.moveaxis(grid.nodes, 0, -1)
    history = [(w, psi, ink, (masses * w * psi).sum() / 2, lost)]
    for frame in range(frames):
        cells_a_second = (np.abs(_velocity(grid, psi)) / grid.spacing[:, None, None]).sum(0).max()
        if (needed := int(cells_a_second * time / frames) + 1) > count:
            count = needed
            dt = time / frames / count
            viscous = Cholesky(sparse.diags_array(masses.ravel()) + viscosity * dt / 2 * matrix, walls)
        drift = np.zeros_like(nodes)
        for _ in range(count):
            middle, stream = w, psi
            for _ in range(200):
                middle, before = solved(viscous, masses * w + dt / 2 * _jacobian(stream, middle)), middle
                stream = solved(poisson, masses * middle)
                if np.abs(middle - before).max() <= 1e-7 * np.abs(w).max():
                    break
            else:
                raise ConvergenceError("A time step did not converge: the flow sped up too fast. Ask for more frames.")
            w, psi, lost = 2 * middle - w, 2 * stream - psi, lost + viscosity * dt * (masses * middle**2).sum()
            # The dye is resampled once a frame, along the summed paths, so that it blurs little.
            step = dt * np.moveaxis(_velocity(grid, stream), 0, -1)
            drift = step + np.stack([grid.at(drift[..., axis], nodes - step) for axis in (0, 1)], -1)
        ink = grid.at(ink, nodes - drift)
        history.append((w, psi, ink, (masses * w * psi).sum() / 2, lost))
        if callback:
            callback(frame + 1, history[-1][3])
    return Fluid(grid, np.linspace(0, time, frames + 1), *map(np.array, zip(*history)))

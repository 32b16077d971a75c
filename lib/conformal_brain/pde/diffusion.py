"""The heat equation on a conformal grid or atlas."""

import numpy as np
from scipy import sparse

from .._base import Array
from ..errors import require_number
from ..mesh.operators import spring_matrix
from ..mesh.solver import Cholesky
from .atlas import ConformalAtlas
from .grid import ConformalGrid


def stiffness(grid: ConformalGrid | ConformalAtlas) -> sparse.csr_array:
    """The five-point matrix K with fᵀ K f = ∫|∇f|². It holds no λ, because that energy is conformally invariant."""
    if isinstance(grid, ConformalAtlas):
        links = grid.links
        return spring_matrix(np.c_[links.tails, links.heads], links.widths / links.distances, len(grid.masses))
    ids, edges, weights = np.arange(grid.factor.size).reshape(grid.shape), [], []
    for axis in (0, 1):
        keep = (slice(None),) * axis + (slice(None if grid.periodic[axis] else -1),)
        edges.append(np.c_[ids[keep].ravel(), np.roll(ids, -1, axis)[keep].ravel()])
        weights.append(np.maximum(grid.cells, np.roll(grid.cells, -1, axis))[keep].ravel() / grid.spacing[axis] ** 2)
    return spring_matrix(np.vstack(edges), np.concatenate(weights), ids.size)


def diffuse(grid: ConformalGrid | ConformalAtlas, start: Array, time: float, steps: int = 40) -> Array:
    """(steps + 1, nx, ny) the solution of f_t = Δf at equal times from 0 to `time` (mm²), with insulated sides.

    On an atlas the result is (steps + 1, cells), and heat crosses the critical graph.
    Each step is two implicit stages (second order, and stable for any step).
    """
    require_number("time", time, strict=True)
    require_number("steps", steps, least=1)
    masses, gamma = (grid.factor * grid.cells).ravel(), 1 - np.sqrt(0.5)
    stage = Cholesky(sparse.diags_array(masses) + gamma * time / steps * stiffness(grid))
    frames = [grid.checked(start, "start").ravel()]
    for _ in range(steps):
        first = stage.solve(masses * frames[-1])
        frames.append(stage.solve(masses * (frames[-1] + (1 - gamma) / gamma * (first - frames[-1]))))
    return np.array(frames).reshape(-1, *grid.factor.shape)

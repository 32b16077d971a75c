"""The absolute derivative of Gu (16), and a step along it that stays on the sphere.

The loops keep the memory order of their (n, 3) points. In Fortran order they take several vertices at a time.
"""

import numpy as np

from ..._runtime.base import Array, compiled_in_any_order, dot


def tangential(vectors: Array, points: Array) -> Array:
    """Gu (15)-(16): each vector less its component along the unit sphere's normal at its point."""
    return vectors - dot(vectors, points)[:, None] * points


@compiled_in_any_order
def tangential_force(start: Array, column: Array, data: Array, points: Array) -> tuple[Array, float]:
    """The absolute derivative of Gu (16), negated, and the string energy (6). The first three arguments hold -Δ."""
    force, energy, k = np.empty_like(points), 0.0, np.uint64(0)  # unsigned, so no test for negative indices
    for v in range(len(points)):
        px, py, pz = points[v, 0], points[v, 1], points[v, 2]
        x = y = z = 0.0
        while k < np.uint64(start[v + 1]):  # as a `for`, it would be unrolled for many more neighbours than six
            u = np.uint64(column[k])
            x += data[k] * (points[u, 0] - px)
            y += data[k] * (points[u, 1] - py)
            z += data[k] * (points[u, 2] - pz)
            k += np.uint64(1)
        force[v, 0], force[v, 1], force[v, 2] = x, y, z
    for v in range(len(points)):
        x, y, z, px, py, pz = force[v, 0], force[v, 1], force[v, 2], points[v, 0], points[v, 1], points[v, 2]
        normal = x * px + y * py + z * pz
        force[v, 0], force[v, 1], force[v, 2] = x - normal * px, y - normal * py, z - normal * pz
        energy += normal
    return force, energy


@compiled_in_any_order
def add_pull(start: Array, column: Array, data: Array, targets: Array, points: Array, force: Array) -> float:
    """Add the tangential part of Sᵀ (S f - targets) to `force`, and return |S f - targets|². The first three hold S."""
    energy = 0.0
    for row in range(len(targets)):
        x, y, z = -targets[row, 0], -targets[row, 1], -targets[row, 2]
        for k in range(start[row], start[row + 1]):
            v = column[k]
            x, y, z = x + data[k] * points[v, 0], y + data[k] * points[v, 1], z + data[k] * points[v, 2]
        energy += x * x + y * y + z * z
        for k in range(start[row], start[row + 1]):
            v = column[k]
            normal = x * points[v, 0] + y * points[v, 1] + z * points[v, 2]
            force[v, 0] += data[k] * (x - normal * points[v, 0])
            force[v, 1] += data[k] * (y - normal * points[v, 1])
            force[v, 2] += data[k] * (z - normal * points[v, 2])
    return energy


@compiled_in_any_order
def retraction(points: Array, step: Array, size: float) -> Array:
    """Step 3 of both algorithms: the points less δt = `size` times `step`, normalised back onto the unit sphere."""
    out = np.empty_like(points)
    for v in range(len(points)):
        x, y, z = points[v, 0] - size * step[v, 0], points[v, 1] - size * step[v, 1], points[v, 2] - size * step[v, 2]
        scale = 1 / np.sqrt(x * x + y * y + z * z)
        out[v, 0], out[v, 1], out[v, 2] = x * scale, y * scale, z * scale
    return out


@compiled_in_any_order
def shift(points: Array, masses: Array) -> None:
    """Steps 4' of Algorithm 2, in place: subtract the mass centre, and normalise. The masses add up to 1."""
    cx = cy = cz = 0.0
    for v in range(len(points)):
        cx, cy, cz = cx + masses[v] * points[v, 0], cy + masses[v] * points[v, 1], cz + masses[v] * points[v, 2]
    for v in range(len(points)):
        x, y, z = points[v, 0] - cx, points[v, 1] - cy, points[v, 2] - cz
        scale = 1 / np.sqrt(x * x + y * y + z * z)
        points[v, 0], points[v, 1], points[v, 2] = x * scale, y * scale, z * scale

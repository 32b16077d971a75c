"""The absolute derivative of Gu (16), and a step along it that stays on the sphere."""

import numpy as np

from ..._runtime.base import Array, compiled, dot


def tangential(vectors: Array, points: Array) -> Array:
    """Gu (15)-(16): each vector less its component along the unit sphere's normal at its point."""
    return vectors - dot(vectors, points)[:, None] * points


@compiled
def tangential_force(start: Array, column: Array, data: Array, points: Array) -> tuple[Array, float]:
    """The absolute derivative of Gu (16), negated, and the string energy (6). The first three arguments hold -Δ."""
    force, energy = np.empty_like(points), 0.0
    for v in range(len(points)):
        px, py, pz = points[v, 0], points[v, 1], points[v, 2]
        x = y = z = 0.0
        for k in range(np.uint64(start[v]), np.uint64(start[v + 1])):  # unsigned, so no test for negative indices
            u = np.uint64(column[k])
            x += data[k] * (points[u, 0] - px)
            y += data[k] * (points[u, 1] - py)
            z += data[k] * (points[u, 2] - pz)
        normal = x * px + y * py + z * pz
        force[v, 0], force[v, 1], force[v, 2] = x - normal * px, y - normal * py, z - normal * pz
        energy += normal
    return force, energy


@compiled
def retraction(points: Array, step: Array, size: float) -> Array:
    """Step 3 of both algorithms: the points less δt = `size` times `step`, normalised back onto the unit sphere."""
    out = np.empty((len(points), 3))
    for v in range(len(points)):
        x, y, z = points[v, 0] - size * step[v, 0], points[v, 1] - size * step[v, 1], points[v, 2] - size * step[v, 2]
        scale = 1 / np.sqrt(x**2 + y**2 + z**2)
        out[v, 0], out[v, 1], out[v, 2] = x * scale, y * scale, z * scale
    return out


@compiled
def shift(points: Array, masses: Array) -> None:
    """Steps 4' of Algorithm 2, in place: subtract the mass centre, and normalise. The masses add up to 1."""
    cx = cy = cz = 0.0
    for v in range(len(points)):
        cx, cy, cz = cx + masses[v] * points[v, 0], cy + masses[v] * points[v, 1], cz + masses[v] * points[v, 2]
    for v in range(len(points)):
        x, y, z = points[v, 0] - cx, points[v, 1] - cy, points[v, 2] - cz
        scale = 1 / np.sqrt(x**2 + y**2 + z**2)
        points[v, 0], points[v, 1], points[v, 2] = x * scale, y * scale, z * scale

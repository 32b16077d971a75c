"""Correcting the caller's triangles that a layout flips.

The flow lays out its own Delaunay triangles, none of which is flipped. A thin triangle that it replaced may be, and one
with all its corners on a round hole must be.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._runtime.base import Array
from ..errors import warn
from ..mesh.core import Mesh
from ..mesh.homology import differential
from ..mesh.springs import relax

_ROUNDS = 30
_OPEN = 0.005
"""The least height that a corrected triangle should get, over its longest side."""
_RIM_COST, _FLIP_COST = 10.0, 1e4
"""What it costs to move a boundary vertex by an edge, and to leave a face so far short. Another vertex costs 1."""
_RESOLVED = 1e-13
"""An edge that is shorter, against its distance from the origin, has no reliable direction in float64."""


def _areas(sides: Array) -> Array:
    return (sides[:, 0].conj() * sides[:, 1]).imag / 2


def _moves(mesh: Mesh, z: Array, free: Array, reach: float) -> Array:
    """The least moves of the free vertices that open their faces, to first order: a linear programme.

    Its unknowns are the moves to the right, left, up and down, of at most `reach` edges, and each face's shortfall.
    """
    faces = mesh.faces[free[mesh.faces].any(1)]
    sides = differential(faces, z)
    areas, longest = _areas(sides), np.abs(sides).max(1) + 1e-100
    size = np.full(len(z), np.inf)
    np.minimum.at(size, faces, longest[:, None])
    slopes = 0.5j * np.roll(sides, -1, axis=1) * size[faces] / longest[:, None] ** 2
    gain = sparse.csr_array((slopes.ravel(), faces.ravel(), 3 * np.arange(len(faces) + 1)), (len(faces), len(z)))[
        :, free
    ]
    shares = areas / longest**2
    wanted = np.where(areas > 0, np.clip(shares, _OPEN / 20, _OPEN / 2), _OPEN / 2)
    costs = np.tile(np.where(mesh.topology.on_boundary[free], _RIM_COST, 1), 4)
    answer = linprog(
        np.r_[costs, np.full(len(faces), _FLIP_COST)],
        A_ub=-sparse.hstack([gain.real, -gain.real, gain.imag, -gain.imag, sparse.eye_array(len(faces))]),
        b_ub=shares - wanted,
        bounds=[(0, reach)] * len(costs) + [(0, None)] * len(faces),
    )
    return size[free] * ((1, -1, 1j, -1j) @ answer.x[: len(costs)].reshape(4, -1)) if answer.success else 0 * z[free]


def _enlarged(mesh: Mesh, z: Array) -> Array:
    """Open the tips of thin protrusions, which a conformal map can shrink beyond float64, by springs that pull out."""
    z = z.copy()
    for rings in range(2, _ROUNDS, 2):
        sides = differential(mesh.faces, z)
        size = mesh.gather(np.abs(sides).max(1)) / mesh.gather(np.ones(len(sides)))
        free = mesh.topology.dilate(size < _RESOLVED * np.abs(z), rings) & ~mesh.topology.on_boundary
        if not free.any():
            break
        near = np.flatnonzero(free[mesh.faces].any(1))
        steps = np.stack([sides[near].real, sides[near].imag], -1)
        z[free] += relax(mesh, near, steps, free, np.log(size + 1e-300) / 2, 1.0 * free) @ (1, 1j)
    return z


def unflipped(mesh: Mesh, z: Array) -> Array:
    """The places `z` (n,) in the unit disk, changed as little as possible so that every face is anticlockwise."""
    z = _enlarged(mesh, z)
    for done in range(_ROUNDS + 1):
        flipped = ~(_areas(differential(mesh.faces, z)) > 0)
        if not flipped.any() or done == _ROUNDS:
            break
        free = mesh.topology.dilate(mesh.gather(flipped) > 0, min(done // 2, 3))
        z[free] += _moves(mesh, z, free, 0.3)
        z /= np.maximum(np.abs(z), 1)
    if flipped.any():
        warn(f"{flipped.sum():,} triangles stay flipped or collapsed in the disk. Refine the mesh there, or smooth it.")
    return z

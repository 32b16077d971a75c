"""Making a spherical map one-to-one, with room to spare for rounding to float32."""

import numpy as np
from scipy import sparse

from .._base import Array, unit
from ..errors import ConvergenceError
from ..mesh.core import Mesh
from ..mesh.distortions import spherical_heights
from ..mesh.homology import differential
from ..mesh.springs import relax

MIN_HEIGHT = 2.5e-7
"""Rounding to float32 moves a point by at most 1.1e-7 of the radius, so a triangle this high cannot turn over."""


def unfolded(mesh: Mesh, points: Array) -> tuple[Array, int]:
    """The map with every triangle facing outwards and MIN_HEIGHT high, and how many vertices had to move."""
    n, faces = len(points), mesh.faces
    bad = np.flatnonzero(~(spherical_heights(points, faces) > MIN_HEIGHT))
    if not len(bad):
        return points, 0
    points, topology = points.copy(), mesh.topology
    moved, strikes, log_pull = np.zeros(n, bool), np.zeros(n), np.zeros(n)
    incident = sparse.csr_array((np.ones(faces.size), faces.ravel(), 3 * np.arange(len(faces) + 1))).T.tocsr()
    for attempt in range(100):
        # A triangle that stays bad gets a wider patch, a higher goal, and weights that care less for its shape.
        ids = np.unique(faces[bad])
        strikes[ids] += 1
        seeds = np.zeros(n, bool)
        seeds[ids] = True
        moved |= topology.dilate(seeds, max(0, attempt - 2) // 4)
        piece = topology.pieces(moved)
        free = np.isin(piece, piece[ids])

        # Weaken the springs into each vertex by as much as its lowest triangle falls short.
        near = np.unique(incident[np.flatnonzero(free)].indices)
        heights = np.abs(spherical_heights(points, faces[near]))
        goal = min(2 * MIN_HEIGHT * 1.15**attempt, 1e-4)
        want = np.zeros(n)
        np.minimum.at(want, faces[near], np.log(np.clip(heights / goal, 1e-8, 1))[:, None])
        log_pull += 0.3 * want
        free |= want < 0
        moved |= free
        if free.all():
            break

        near = np.unique(incident[np.flatnonzero(free)].indices)
        rounding = 0.01 * np.maximum(strikes - 2, 0) ** 2
        move = relax(mesh, near, differential(faces[near], points), free, log_pull, rounding)
        points[free] = unit(points[free] + move)
        bad = near[~(spherical_heights(points, faces[near]) > MIN_HEIGHT)]
        if not len(bad):
            return points, int(moved.sum())
    raise ConvergenceError(
        f"{len(bad):,} triangles stay folded on the sphere, first at vertex {faces[bad[0], 0]}. The mesh is too coarse "
        "or too thin there: refine it with cb.mesh.subdivide, or smooth it with cb.mesh.smooth."
    )

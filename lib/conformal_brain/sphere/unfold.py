"""Making a spherical map one-to-one, with room to spare for rounding to float32."""

import numpy as np
from scipy import sparse

from .._base import Array, unit
from ..errors import ConvergenceError
from ..mesh.core import Mesh
from ..mesh.distortions import spherical_heights
from ..mesh.homology import differential
from ..mesh.springs import relax
from .regrow import regrown

MIN_HEIGHT = 2.5e-7
"""Rounding to float32 moves a point by at most 1.1e-7 of the radius, so a triangle this high cannot turn over."""


def unfolded(mesh: Mesh, points: Array) -> tuple[Array, int]:
    """The map with every triangle facing outwards and MIN_HEIGHT high, and how many vertices had to move."""
    n, faces = len(points), mesh.faces
    bad = np.flatnonzero(~(spherical_heights(points, faces) > MIN_HEIGHT))
    if not len(bad):
        return points, 0
    given, points, topology, first = points, points.copy(), mesh.topology, faces[bad[0], 0]
    moved, strikes, log_pull = np.zeros(n, bool), np.zeros(n), np.zeros(n)
    incident = sparse.csr_array((np.ones(faces.size), faces.ravel(), 3 * np.arange(len(faces) + 1))).T.tocsr()

    def faces_at(mask: Array) -> Array:
        return np.unique(incident[np.flatnonzero(mask)].indices)

    for attempt in range(30):
        # A triangle that stays bad gets a wider patch, a higher goal, and weights that care less for its shape.
        seeds = np.bincount(faces[bad].ravel(), minlength=n) > 0
        strikes += seeds
        moved |= topology.dilate(seeds, max(0, attempt - 2) // 4)
        piece = topology.pieces(moved)
        free = np.isin(piece, piece[seeds])

        # Weaken the springs into each vertex by as much as its lowest triangle falls short.
        near, shortfall = faces_at(free), np.zeros(n)
        share = np.abs(spherical_heights(points, faces[near])) / min(2 * MIN_HEIGHT * 1.15**attempt, 1e-3)
        np.minimum.at(shortfall, faces[near], np.log(np.clip(share, 1e-8, 1))[:, None])
        log_pull += 0.3 * shortfall
        free |= shortfall < 0
        moved |= free
        if (topology.used & ~free).sum() < 3:
            break

        near, rounding = faces_at(free), 0.01 * np.maximum(strikes - 2, 0) ** 2
        points[free] = unit(
            points[free] + relax(mesh, near, differential(faces[near], points), free, log_pull, rounding)
        )
        bad = near[~(spherical_heights(points, faces[near]) > MIN_HEIGHT)]
        if not len(bad):
            return points, int(moved.sum())

    # Springs fold where a patch's rim is concave, and cannot thicken a tube that is only a few edges round.
    wrong = ~(spherical_heights(given, faces) > MIN_HEIGHT)
    for room in (1e-5, 1e-4, 1e-3, 1e-2, np.inf):
        points, moved = regrown(mesh, given, wrong, room)
        if (spherical_heights(points, faces) > MIN_HEIGHT).all():
            return points, int(moved.sum())
    raise ConvergenceError(
        f"The folds on the sphere cannot be removed, starting near vertex {first}. The surface has very long, thin "
        "parts: remove them, or smooth it with cb.mesh.smooth."
    )

"""Making a spherical map one-to-one, with room to spare for rounding to float32."""

import numpy as np
from scipy import sparse

from .._base import Array, compiled, unit
from ..errors import ConvergenceError
from ..mesh.core import Mesh
from ..mesh.distortions import spherical_heights
from ..mesh.homology import differential
from ..mesh.springs import relax

MIN_HEIGHT = 2.5e-7
"""Rounding to float32 moves a point by at most 1.1e-7 of the radius, so a triangle this high cannot turn over."""


@compiled
def _lift(points: Array, faces: Array, start: Array, incident: Array, ids: Array, sweeps: int) -> None:
    """Move each of the vertices in turn, by a compass search, to raise the lowest of its triangles."""
    for sweep in range(sweeps):
        for v in ids:
            star = faces[incident[start[v] : start[v + 1]]]
            best = spherical_heights(points, star).min()
            if best > 2 * MIN_HEIGHT:
                continue
            here, spoke = points[v].copy(), np.zeros(3)
            for corner in star[sweep % len(star)]:
                spoke += (points[corner] - here) / 4
            across, size = np.cross(here, spoke), 1.0
            for turn in range(60):
                trial = here + size * (np.cos(2.4 * turn) * spoke + np.sin(2.4 * turn) * across)
                points[v] = trial / np.sqrt((trial**2).sum())
                height = spherical_heights(points, star).min()
                if height > best:
                    best, here, size = height, points[v].copy(), 1.2 * size
                else:
                    size *= 0.85
            points[v] = here


def unfolded(mesh: Mesh, points: Array) -> tuple[Array, int]:
    """The map with every triangle facing outwards and MIN_HEIGHT high, and how many vertices had to move."""
    n, faces = len(points), mesh.faces
    bad = np.flatnonzero(~(spherical_heights(points, faces) > MIN_HEIGHT))
    if not len(bad):
        return points, 0
    points, topology, first = points.copy(), mesh.topology, faces[bad[0], 0]
    moved, strikes, log_pull = np.zeros(n, bool), np.zeros(n), np.zeros(n)
    incident = sparse.csr_array((np.ones(faces.size), faces.ravel(), 3 * np.arange(len(faces) + 1))).T.tocsr()

    def faces_at(mask: Array) -> Array:
        return np.unique(incident[np.flatnonzero(mask)].indices)

    for attempt in range(80):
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
        heights = spherical_heights(points, faces[near])
        # Springs fold where a patch's rim is concave, and cannot thicken a tube that is three edges round.
        stubborn = near[heights < (MIN_HEIGHT if attempt >= 12 and attempt % 4 == 0 else -MIN_HEIGHT)]
        if attempt and len(stubborn):
            around = topology.dilate(np.bincount(faces[stubborn].ravel(), minlength=n) > 0)
            before = points.copy()
            _lift(points, faces, incident.indptr, incident.indices, np.flatnonzero(around), 20)
            moved |= (points != before).any(1)
            near = faces_at(free | around)
            heights = spherical_heights(points, faces[near])
        bad = near[~(heights > MIN_HEIGHT)]
        if not len(bad):
            return points, int(moved.sum())
    raise ConvergenceError(
        f"The folds on the sphere cannot be removed, starting near vertex {first}. The surface has long, thin or very "
        "coarse parts: remove them, or smooth it with cb.mesh.smooth."
    )

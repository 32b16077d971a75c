"""A first map of a disk to the plane, with no flipped triangle."""

import numpy as np

from .._runtime.base import Array, norm
from ..errors import ConvergenceError
from ..mesh.core import Mesh
from ..mesh.homology import differential
from ..mesh.operators import corner_angles, laplacian
from ..mesh.solver import Cholesky
from ..mesh.springs import relax

_RINGS = (1, 2, 4, 8)
"""How many rings of vertices round a flipped triangle may move, in each attempt to undo it."""
_CROWDED, _SPECK = 1e-2, 1e-20
"""A place whose area shrinks by more is enlarged. Relative to that, a smaller area than a speck is only rounding."""
_ENLARGEMENTS, _WEAKENING = 4, 0.25
"""In each of so many rounds, the springs into a crowded place are scaled by this power of its shrinkage."""


def signed_areas(uv: Array, faces: Array) -> Array:
    a, b = uv[faces[:, 1]] - uv[faces[:, 0]], uv[faces[:, 2]] - uv[faces[:, 0]]
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


def scaled(uv: Array, faces: Array, area: float) -> Array:
    return uv * np.sqrt(area / signed_areas(uv, faces).sum())


def _rim(disk: Mesh) -> tuple[Array, Array]:
    """The boundary's vertices, and the length of the edge that leaves each."""
    loop = disk.topology.boundaries[0]
    return loop, norm(disk.vertices[np.roll(loop, -1)] - disk.vertices[loop])


def conformal_start(disk: Mesh) -> Array:
    """The conformal map that keeps the boundary's lengths. Of all conformal maps its scale varies least.

    This is boundary first flattening (Sawhney and Crane 2017). The logarithm u of the scale is 0 on the boundary, and
    D u = -K inside, where K is the angle defect. That tells how far the flat boundary turns at each vertex.
    """
    (loop, lengths), stiffness = _rim(disk), laplacian(disk)
    angles = np.bincount(disk.faces.ravel(), corner_angles(disk.vertices, disk.faces).ravel())
    defects = np.where(disk.topology.on_boundary, np.pi, 2 * np.pi) - angles
    factor = Cholesky(stiffness, loop)
    heading = np.cumsum((defects + stiffness @ factor.solve(-defects))[loop])
    along = np.c_[np.cos(heading), np.sin(heading)]
    # The least change of the lengths that closes the curve.
    lengths = lengths * (1 - along @ np.linalg.lstsq(along.T @ (lengths[:, None] * along), lengths @ along)[0])
    rim = np.cumsum(np.roll(lengths[:, None] * along, 1, axis=0), axis=0)
    return factor.solve(np.zeros((len(angles), 2)), rim)


def _relaxed(disk: Mesh, uv: Array, free: Array, rounding: float = 0, log_pull: Array | float = 0) -> Array:
    """With each free vertex of the interior at a convex combination of its neighbours."""
    free, moved, none = free & ~disk.topology.on_boundary, uv.copy(), np.zeros(len(uv))
    if free.any():
        near = np.flatnonzero(free[disk.faces].any(1))
        moved[free] += relax(disk, near, differential(disk.faces[near], uv), free, none + log_pull, none + rounding)
    return moved


def _enlarged(disk: Mesh, uv: Array) -> Array:
    """A conformal map shrinks a thin finger exponentially. Weaker springs into it let it grow again."""
    log_pull = np.zeros(len(uv))
    for _ in range(_ENLARGEMENTS):
        growth = disk.gather(np.abs(signed_areas(uv, disk.faces))) / (disk.gather(disk.face_areas) + 1e-300)
        if not (crowded := growth < _CROWDED).any():
            break
        log_pull += _WEAKENING * np.log(np.clip(growth / _CROWDED, _SPECK, 1))
        uv = _relaxed(disk, uv, disk.topology.dilate(crowded | (log_pull < 0), 2), log_pull=log_pull)
    return uv


def one_to_one_start(disk: Mesh) -> Array:
    """The conformal map with its few flipped triangles undone. Failing that, Tutte's map to a circle."""
    uv = _enlarged(disk, conformal_start(disk))
    for rings in (*_RINGS, 0):
        if not (flipped := ~(signed_areas(uv, disk.faces) > 0)).any():
            return uv
        if rings:
            uv = _relaxed(disk, uv, disk.topology.dilate(disk.gather(flipped * 1.0) > 0, rings))
    loop, lengths = _rim(disk)
    turn = 2 * np.pi * np.cumsum(np.roll(lengths + lengths.mean(), 1)) / (2 * lengths.sum())
    circle = np.zeros((len(uv), 2))
    circle[loop] = np.c_[np.cos(turn), np.sin(turn)]
    for rounding in (0, 1):
        if (signed_areas(uv := _relaxed(disk, circle, np.ones(len(uv), bool), rounding), disk.faces) > 0).all():
            return uv
    raise ConvergenceError(
        "A long, thin part of the surface shrinks to nothing in the plane. Cut along that part, or remove it."
    )

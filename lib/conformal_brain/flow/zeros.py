"""Zero points of a holomorphic form, and the critical trajectories that leave them (Wang 2007 §II.C-D).

A zero of ω is a saddle of v: a vertex round which dv changes sign four times or more. By the discrete Poincaré-Hopf
theorem the saddles are exactly as many as the topology demands, provided that v has no maximum or minimum.
"""

import numpy as np
from scipy.sparse import csgraph

from .._base import Array
from ..errors import ConformalBrainError, ConvergenceError
from ..mesh.core import Mesh
from ..mesh.homology import differential
from ..mesh.springs import relax
from .tracing import SAME_LEVEL, Trace, trace_from

_FLOOR = 1e4 * SAME_LEVEL


def _sign_changes(form: Array) -> Array:
    """(m, 3) whether the level line of each corner's vertex runs through that face."""
    return (form > 0) != (form[:, [2, 0, 1]] < 0)


def orders(mesh: Mesh, dv: Array) -> Array:
    """(n,) the order of the zero at each vertex: 0 if regular, a half at a boundary, negative at an extremum."""
    changes = np.bincount(mesh.topology.tails, _sign_changes(dv).ravel(), len(mesh.vertices))
    return np.where(mesh.topology.used, (changes - 2 + mesh.topology.on_boundary) / 2, 0)


def _local_sizes(mesh: Mesh, form: Array) -> Array:
    sizes = mesh.gather(np.abs(form).sum(1))
    return sizes / np.maximum(3 * np.bincount(mesh.topology.tails, minlength=len(sizes)), 1)


def in_general_position(mesh: Mesh, values: Array) -> Array:
    """The form with the same periods, changed locally so that v has no extremum and nothing shrinks into rounding.

    v is also shaken by 1e-4 of an edge, so that on a symmetric mesh no trajectory meets a vertex by accident.
    """
    topology, faces, n = mesh.topology, mesh.faces, len(mesh.vertices)
    values = values + 1j * differential(faces, 1e-4 * _local_sizes(mesh, values) * np.random.default_rng(0).random(n))
    free, log_pull = np.zeros(n, bool), np.zeros(n)
    for attempt in range(100):
        sizes = _local_sizes(mesh, values)
        bad = ((sizes < _FLOOR) | (orders(mesh, values.imag) < 0)) & topology.used
        if not bad.any():
            return values
        free |= topology.dilate(bad, 1 + attempt // 5)
        goal = 2 * _FLOOR * 1.2**attempt
        free |= (sizes < goal) & topology.dilate(free)
        if free[topology.used].all():
            break
        log_pull += 0.5 * free * np.log(np.clip(sizes / goal, 1e-8, 1))
        change = np.zeros(n, complex)
        for axis, movable in ((1, free & ~topology.on_boundary), (1j, free)):
            if movable.any():
                near = np.flatnonzero(movable[faces].any(1))
                steps = (values[near] / axis).real[..., None]
                change[movable] += axis * relax(mesh, near, steps, movable, log_pull, np.zeros(n))[:, 0]
        values = values + differential(faces, change)
    raise ConvergenceError(
        "The form all but vanishes on part of the surface. Choose another, or cut that part open too."
    )


def _rays(mesh: Mesh, dv: Array, zeros: Array) -> list[Trace]:
    """Every horizontal trajectory from a zero, once, directed so that u grows."""
    stops = np.bincount(zeros, minlength=len(mesh.vertices)) > 0
    rays: list[Trace] = []
    for corner in np.flatnonzero(_sign_changes(dv) & stops[mesh.faces]).tolist():
        if not any(corner in (ray.start, ray.end) for ray in rays):
            ray = trace_from(mesh, dv, corner, stops, 5 * len(mesh.faces))
            rays.append(ray if dv.flat[corner] < 0 else ray.reversed())
    return rays


def _surroundings(mesh: Mesh, dv: Array, zeros: Array) -> tuple[Array, Array]:
    """For vertices within three edges of a zero: which zero (else -1), and their height above it."""
    topology = mesh.topology
    owner, height = np.full(topology.n, -1), np.zeros(topology.n)
    owner[zeros] = np.arange(len(zeros))
    for _ in range(3):
        h = np.flatnonzero((owner[topology.tails] >= 0) & (owner[topology.heads] < 0))
        owner[topology.heads[h]], height[topology.heads[h]] = (
            owner[topology.tails[h]],
            height[topology.tails[h]] + dv.flat[h],
        )
    return owner, height


def critical_trajectories(mesh: Mesh, dv: Array, tolerance: float) -> tuple[Array, list[Trace]]:
    """The form dv, adjusted, and the trajectories from its zeros.

    One that misses another zero by less than `tolerance` would cut off a sliver, so that zero is lifted to its level.
    """
    order = orders(mesh, dv)
    zeros = np.flatnonzero(order > 0)
    group = np.arange(len(zeros))
    while True:
        rays = _rays(mesh, dv, zeros)
        owner, height = _surroundings(mesh, dv, zeros)
        misses = set()
        for ray in rays:
            own, passed = owner[mesh.faces.flat[max(ray.start, ray.end)]], mesh.topology.tails[ray.halfedges]
            if min(ray.start, ray.end) >= 0:
                group[group == group[owner[mesh.faces.flat[min(ray.start, ray.end)]]]] = group[own]
            gaps = ray.heights - height[passed]
            near = np.flatnonzero((owner[passed] >= 0) & (np.abs(gaps) < tolerance))
            for k in near[np.unique(owner[passed[near]], return_index=True)[1]]:
                misses.add((abs(gaps[k]), gaps[k], own, owner[passed[k]]))
        for _, gap, own, other in sorted(misses):
            if group[own] == group[other]:
                continue
            lifted = group == group[other]
            near_it, near_rest = (
                csgraph.dijkstra(mesh.topology.adjacency, indices=zeros[side], min_only=True, limit=12).clip(0, 12)
                for side in (lifted, ~lifted)
            )
            trial = dv - gap * differential(mesh.faces, np.clip(2 * near_rest / (near_it + near_rest) - 1, 0, 1) ** 0.5)
            if np.array_equal(orders(mesh, trial), order):
                dv, group[lifted] = trial, group[own]
                break
        else:
            break
    if any(ray.endless for ray in rays):
        raise ConformalBrainError(endless_message())
    return dv, rays


def endless_message() -> str:
    return (
        "A horizontal trajectory of this form neither closes nor reaches a boundary: it winds round the handles for "
        "ever, so there is no finite critical graph. Use small whole weights for handles, or the canonical form."
    )

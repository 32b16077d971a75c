"""Our two corrections to a discrete holomorphic form, made before its trajectories are traced."""

import numpy as np

from .._runtime.base import Array
from ..errors import ConvergenceError
from ..mesh.core import Mesh
from ..mesh.homology import differential
from ..mesh.operators import halfedge_weights, spring_matrix
from ..mesh.solver import Cholesky
from ..mesh.springs import relax
from ..papers.wang.holomorphic_form import wedge
from ..papers.wang.trajectories import SAME_LEVEL
from .saddles import orders

_NOTABLE_BELTRAMI = 0.06
"""v is fitted again only if the mean Beltrami coefficient |μ| reaches this, an angle error of about 4.5°."""
_LEAST_GAIN = 1 / 4
"""The new v must remove this share of the error. Where weak places are the main cause, it removes 30% to 50%. Where a
coarse mesh is, as on a decimated cortex, it removes about 10%, and makes the coordinates more sensitive to noise."""
_WEAKEST = 1e-6
"""This share of the mean |ω|² is added before taking weights of 1 / |ω|², to keep the system well conditioned."""

_FLOOR = 1e4 * SAME_LEVEL
"""The least mean length of a vertex's edges in the plane: 10,000 times the tolerance with which levels are traced."""
_PERTURBATION = 1e-4
"""v is perturbed at random by at most this share of the mean length of a vertex's edges."""
_MOST_ATTEMPTS = 100
"""The most attempts to correct a form before it is refused."""
_ATTEMPTS_PER_RING = 5
"""After every so many attempts, one more ring of neighbours round each bad vertex may move."""
_GOAL_GROWTH = 1.2
"""Each attempt aims at edges that are so many times longer than the last one did."""


def _local_sizes(mesh: Mesh, form: Array) -> Array:
    """(n,) the mean length in the plane of the edges of the faces at each vertex."""
    sizes = mesh.gather(np.abs(form).sum(1))
    return sizes / np.maximum(3 * np.bincount(mesh.topology.tails, minlength=len(sizes)), 1)


def in_general_position(mesh: Mesh, values: Array) -> Array:
    """The form with the same periods, changed locally so that v has no extremum and nothing shrinks into rounding.

    Negative cotangent weights can make an extremum, and the map shrinks a thin finger exponentially. The vertices round
    such places are set free and solved again by `relax`, whose weights are positive, and whose springs are weakened
    where edges are too short. Faces there also count as more nearly equilateral, or a tube of a few long triangles
    would stay closed. The free region grows until nothing is bad. u stays fixed on the boundaries.

    v is first perturbed a little, so that on a symmetric mesh no trajectory meets a vertex by accident.
    """
    topology, faces, n = mesh.topology, mesh.faces, len(mesh.vertices)
    noise = _PERTURBATION * _local_sizes(mesh, values) * np.random.default_rng(0).random(n)
    values = values + 1j * differential(faces, noise)
    free, log_pull = np.zeros(n, bool), np.zeros(n)
    for attempt in range(_MOST_ATTEMPTS):
        sizes = _local_sizes(mesh, values)
        bad = ((sizes < _FLOOR) | (orders(mesh, values.imag) < 0)) & topology.used
        if not bad.any():
            return values
        free |= topology.dilate(bad, 1 + attempt // _ATTEMPTS_PER_RING)
        goal = 2 * _FLOOR * _GOAL_GROWTH**attempt
        free |= (sizes < goal) & topology.dilate(free)
        if free[topology.used].all():
            break
        shortfall = np.clip(sizes[free] / goal, 1e-8, 1)  # the lower bound keeps the logarithm finite
        log_pull[free] += 0.5 * np.log(shortfall)
        change = np.zeros(n, complex)
        for axis, movable in ((1, free & ~topology.on_boundary), (1j, free)):  # u, then v
            if movable.any():
                near = np.flatnonzero(movable[faces].any(1))
                steps = (values[near] / axis).real[..., None]
                change[movable] += axis * relax(mesh, near, steps, movable, log_pull, -log_pull)[:, 0]
        values = values + differential(faces, change)
    raise ConvergenceError(
        "The form all but vanishes on part of the surface. Choose another, or cut that part open too."
    )


def refitted_where_weak(mesh: Mesh, values: Array) -> Array:
    """The form with the same u and the same periods, and v fitted again if it is far from conformal and that helps.

    A harmonic v minimises ∫ |dv - *du|², so the discretisation error of the places where the form is strong spreads
    over the whole surface. Where it is a thousand times weaker, as behind two holes with the same u, that error is as
    large as the form, and the saddles of u and v come apart. Weights of 1 / |ω|² minimise the relative error instead.
    """
    topology, faces, cotangents = mesh.topology, mesh.faces, halfedge_weights(mesh.vertices, mesh.faces)

    def energies(form: Array) -> Array:
        return (cotangents * np.abs(form) ** 2).sum(1)

    def mean_beltrami(form: Array) -> float:
        energy, twice_area = energies(form), 2 * wedge(form.real, form.imag)
        squared = (energy - twice_area) / np.maximum(energy + twice_area, 1e-300)
        return float(np.average(np.sqrt(squared.clip(0, 1)), weights=mesh.face_areas))

    if (before := mean_beltrami(values)) < _NOTABLE_BELTRAMI:
        return values
    energy = energies(values)
    density = mesh.gather(energy)[faces].sum(1) / np.maximum(mesh.gather(mesh.face_areas)[faces].sum(1), 1e-300)
    weights = 1 / (density * mesh.area / energy.sum() + _WEAKEST)[:, None]
    fluxes = cotangents * values.imag
    slope = weights * (fluxes[:, [2, 0, 1]] - fluxes - values.real[:, [1, 2, 0]] / 2)  # of the sum, by each corner's v
    springs = spring_matrix(topology.edges, np.bincount(topology.edge_of, (weights * cotangents).ravel()), topology.n)
    held = np.r_[faces[0, 0], np.flatnonzero(~topology.used)]
    change = Cholesky(springs, held).solve(np.bincount(topology.tails, slope.ravel(), topology.n))
    trial = values - 1j * differential(faces, change)
    return trial if mean_beltrami(trial) < (1 - _LEAST_GAIN) * before else values

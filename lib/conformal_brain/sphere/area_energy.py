"""Our energy of a spherical map's angle and area distortion, and its descent by L-BFGS, which flips no triangle.

A face with the share a of the surface's area has the energy a (K - 1 + λ log² J). J is its area ratio: its share of
the sphere over a. K is its harmonic energy over that of a conformal map with the same area, so 1 if angles are kept.
Both terms grow without bound as the face collapses, which is the barrier against flips.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._runtime.base import Array, Callback, compiled, dot
from ..mesh.core import Mesh
from ..mesh.homology import differential
from ..mesh.operators import halfedge_weights, spring_matrix
from ..mesh.solver import Cholesky
from ..papers.gu.absolute_derivative import retraction, tangential

_THIN = 0.05
"""A face whose 4 area / Σ side² is below this (0.58 if equilateral) is a sliver, and is widened to this value."""
_TINY = 1e-4
"""A face whose Σ side² is below this share of the mean is enlarged to it, since one without area has no barrier."""
_MEMORY = 6
"""How many past steps L-BFGS remembers."""
_SHORT = 0.2
"""If the line search cuts a step below this share, the memory is cleared and the preconditioner is rebuilt."""
_STALE = 3.5
"""The preconditioner is also rebuilt once the logarithm of any face's stiffness has changed by this much."""
_WINDOW = 5
"""Convergence is judged over this many steps, because one face can shorten a single step."""
_ROUNDING = 1e-9
"""A fall of the energy below this counts as zero."""
_HALVINGS = 40
"""The line search halves the step at most this many times."""
_LEAST_MASS = 0.05
"""The preconditioner's mass matrix has the weight λ plus this, which keeps it positive definite when λ is 0."""


@dataclass(frozen=True, eq=False)
class State:
    """A map and its energy."""

    points: Array
    energy: float
    """Infinite if a triangle is flipped or the sphere is covered more than once."""
    gradient: Array
    """(n, 3) tangential."""
    stiffness: Array
    """(m,) each face's weight in the preconditioner: an estimate of its energy's second derivative."""


def _rest_shapes(mesh: Mesh) -> tuple[Array, Array]:
    """Cotangent weights (m, 3) and shares of the area (m,), after slivers are widened and tiny faces enlarged."""
    sides = differential(mesh.faces, mesh.vertices)
    squares = dot(sides, sides)
    squares /= squares.sum(1).mean()
    squares += np.maximum(_TINY - squares.sum(1, keepdims=True), 0) / 3

    def heron() -> tuple[Array, Array]:
        """Σ side² and (4 area)². Adding δ to each square adds about 2 δ Σ side² to the latter."""
        total = squares.sum(1, keepdims=True)
        return total, total**2 - 2 * (squares**2).sum(1, keepdims=True)

    total, area_term = heron()
    squares += np.maximum((_THIN * total) ** 2 - area_term, 0) / (2 * total)
    total, area_term = heron()
    four_areas = np.sqrt(area_term)
    return (total - 2 * squares) / (2 * four_areas), four_areas[:, 0] / four_areas.sum()


@compiled
def _evaluate(
    points: Array, faces: Array, cotangents: Array, shares: Array, weight: float, area: float
) -> tuple[float, Array, Array]:
    """The energy, its gradient in space, and the stiffness. Twice a face's area is taken as det(a, b, c).

    `stretch` is K and `log_ratio` is log J. Corners and axes are counted cyclically: of three, index k - 2 is the one
    after k, and k - 1 the one before.
    """
    energy, covered, gradient, stiffness = 0.0, 0.0, np.zeros_like(points), np.empty(len(faces))
    corner, side = np.empty((3, 3)), np.empty((3, 3))
    for f in range(len(faces)):
        harmonic = determinant = 0.0
        for k in range(3):
            for x in range(3):
                corner[k, x] = points[faces[f, k], x]
                side[k, x] = points[faces[f, k - 2], x] - corner[k, x]
                harmonic += cotangents[f, k] * side[k, x] ** 2
        for x in range(3):  # from the sides, as a·(b×c) loses its digits on a small face
            determinant += corner[0, x] * (side[0, x - 2] * side[1, x - 1] - side[0, x - 1] * side[1, x - 2])
        covered += determinant / 2
        if not determinant > 0 or covered > 4 * np.pi:
            return np.inf, gradient, stiffness
        stretch, log_ratio = harmonic / determinant, np.log(determinant / (2 * area * shares[f]))
        energy += shares[f] * (stretch - 1 + weight * log_ratio**2)
        scale = shares[f] / determinant
        stiffness[f] = scale * (stretch + weight * (2 + abs(log_ratio)))
        pressure = scale * (stretch - 2 * weight * log_ratio)
        for k in range(3):
            for x in range(3):
                pull = cotangents[f, k] * side[k, x] - cotangents[f, k - 1] * side[k - 1, x]
                outwards = corner[k - 2, x - 2] * side[k - 2, x - 1] - corner[k - 2, x - 1] * side[k - 2, x - 2]
                gradient[faces[f, k], x] -= 2 * scale * pull + pressure * outwards
    return energy, gradient, stiffness


class AreaEnergy:
    """The energy of maps of one mesh, in which areas have the weight λ."""

    AREA = 4 * np.pi
    """Of the image, in which the faces have their shares."""

    def __init__(self, mesh: Mesh, weight: float) -> None:
        self.mesh, self.weight = mesh, float(weight)
        self._cotangents, self._shares = _rest_shapes(mesh)
        self._masses = mesh.gather(self._shares) / 3

    def tangential(self, vectors: Array, points: Array) -> Array:
        return tangential(vectors, points)

    def moved(self, points: Array, step: Array, size: float) -> Array:
        return retraction(points, step, size)

    def __call__(self, points: Array) -> State:
        shapes = self.mesh.faces, self._cotangents, self._shares
        energy, gradient, stiffness = _evaluate(points, *shapes, self.weight, self.AREA)
        return State(points, energy, self.tangential(gradient, points), stiffness)

    def preconditioner(self, state: State) -> sparse.csr_array:
        """An approximate Hessian: the Laplacian of the mesh on the sphere, with each face weighted by its stiffness.

        The added mass matrix makes it positive definite. It approximates the area term's resistance to Möbius maps.
        """
        topology = self.mesh.topology
        halves = halfedge_weights(state.points, self.mesh.faces) * state.stiffness[:, None]
        matrix = spring_matrix(topology.edges, np.bincount(topology.edge_of, halves.ravel()), topology.n)
        matrix.setdiag(matrix.diagonal() + (_LEAST_MASS + self.weight) * self._masses)
        return matrix


def _direction(energy: AreaEnergy, state: State, factor: Cholesky, past: list[tuple[Array, Array]]) -> Array:
    """The ascent direction of L-BFGS, from the preconditioner and past pairs of a move and the gradient's change.

    This is the two-loop recursion that `warp.optimise` explains, with the preconditioner as the initial Hessian.
    """
    step, shares = state.gradient.copy(), []
    for move, change in reversed(past):
        shares.append(np.vdot(move, step) / np.vdot(move, change))
        step -= shares[-1] * change
    step = energy.tangential(factor.solve(energy.tangential(step, state.points)), state.points)
    for (move, change), share in zip(past, reversed(shares)):
        step += (share - np.vdot(change, step) / np.vdot(move, change)) * move
    return energy.tangential(step, state.points)


def _line_search(energy: AreaEnergy, state: State, step: Array) -> tuple[State, float]:
    """The state after the first of step, step / 2, ... that lowers the energy, and that share; 0 if none does."""
    for size in 0.5 ** np.arange(_HALVINGS):
        trial = energy(energy.moved(state.points, step, size))
        if trial.energy < state.energy:
            return trial, size
    return state, 0.0


def descend(
    energy: AreaEnergy, points: Array, tolerance: float, steps: int, callback: Callback
) -> tuple[Array, list[float], bool]:
    """Lower the energy from a one-to-one map. Returns the points, the energies and whether it converged.

    It has converged when the last five steps together lowered the energy by under `tolerance` of its value, and the
    predicted decrease of at least one of them was that small too. The second test rules out steps that were cut short.
    """
    state = factored = energy(points)
    factor, age = Cholesky(energy.preconditioner(state)), 0
    energies, predicted = [state.energy], []
    past: list[tuple[Array, Array]] = []
    for iteration in range(steps):
        step = _direction(energy, state, factor, past)
        predicted.append(np.vdot(step, state.gradient))
        before = state
        state, size = _line_search(energy, before, step)
        energies.append(state.energy)
        if callback:
            callback(iteration + 1, state.energy)
        threshold = tolerance * state.energy + _ROUNDING
        if len(predicted) >= _WINDOW and energies[-_WINDOW - 1] - state.energy < threshold:
            if min(predicted[-_WINDOW:]) < threshold:
                return state.points, energies, True

        move, change = state.points - before.points, state.gradient - before.gradient
        past = [*past, (move, change)][-_MEMORY:] if size > _SHORT and np.vdot(move, change) > 0 else []
        age += 1
        if age > 1 and (size < _SHORT or np.abs(np.log(state.stiffness / factored.stiffness)).max() > _STALE):
            factor.renew(energy.preconditioner(state))
            factored, age = state, 0
    return state.points, energies, False

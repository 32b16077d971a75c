"""Our warps: one-to-one maps of the sphere onto itself that minimise distortion plus a matching term.

The harmonic energy does not change when a conformal map is put in front. So to improve a surface's conformal map f
it is enough to find a warp φ of the sphere and to take φ∘f. The warp lives on a fixed icosphere: its cost does not grow
with the surface, and one factorisation serves every subject.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from .._runtime.base import Array, Callback, compiled, compiled_in_any_order, dot, unit
from ..mesh.operators import halfedge_weights, laplacian, mass
from ..mesh.remesh import icosphere
from ..mesh.solver import Cholesky
from ..mesh.spherical.locate import SphereLocator
from ..mesh.spherical.unflip import unflipped
from ..papers.gu.absolute_derivative import retraction

LEVEL = 5
"""The subdivision level of the icosphere on which a warp is defined: 10,242 nodes, about 2° apart."""
Vector = tuple[float, float, float]
Term = Callable[[Array], tuple[float, Array]]
"""An energy and its gradient, as a function of where the icosphere's vertices go."""

_MASS_WEIGHT = 4
"""The preconditioner is D + 4 M. The masses make it definite, and limit its blur to about half a radian."""
_MEMORY = 8
"""How many past steps L-BFGS remembers."""
_LONGEST_MOVE = 0.1
"""No coordinate of a node changes by more in one step, on the unit sphere."""
_TRIES = 25
"""The most lengths that the line search tries."""
_SHORTENING = 0.4
"""Each length that it tries is this share of the last."""
_ARMIJO = 1e-4
"""Armijo's condition: a step is taken if it gains this share of the decrease that its slope predicts."""
_NO_SLOPE = 1e-14
"""A direction whose predicted decrease is no more than this is not tried."""
_WINDOW = 10
"""Convergence is judged over this many steps."""
_ON_EDGE = 1e-14
"""A node lies in a face if no weight is further below zero, which rounding does not reach."""


@cache
def icosphere_locator(level: int = LEVEL) -> SphereLocator:
    return SphereLocator(icosphere(level), icosphere(level).vertices)


@cache
def _preconditioner() -> Cholesky:
    return Cholesky(laplacian(icosphere(LEVEL)) + _MASS_WEIGHT * mass(icosphere(LEVEL)))


@dataclass(frozen=True, eq=False)
class Warp:
    """A one-to-one map of the unit sphere, linear on the faces of an icosphere. Call it on directions (k, 3)."""

    nodes: Array
    """Where the icosphere's vertices go."""
    energies: tuple[float, ...] = ()
    converged: bool = True

    @classmethod
    def of(cls, function: Callable[[Array], Array] = np.array) -> Warp:
        """The warp that follows a smooth map; the identity by default."""
        return cls(unflipped(icosphere(LEVEL), function(icosphere(LEVEL).vertices))[0])

    def __call__(self, directions: Array) -> Array:
        return unit(icosphere_locator()(directions).sample(self.nodes))

    def backwards(self, directions: Array) -> Array:
        """The inverse map."""
        return unit(SphereLocator(icosphere(LEVEL), self.nodes)(directions).points)


@compiled_in_any_order
def _row(array: Array, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@compiled_in_any_order
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@compiled_in_any_order
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@compiled_in_any_order
def _add_to(array: Array, i: int, r: float, a: Vector, s: float, b: Vector, t: float, c: Vector) -> None:
    """Add r a + s b + t c to row i."""
    array[i, 0] += r * a[0] + s * b[0] + t * c[0]
    array[i, 1] += r * a[1] + s * b[1] + t * c[1]
    array[i, 2] += r * a[2] + s * b[2] + t * c[2]


@compiled_in_any_order
def _strain(
    x: Array, faces: Array, cot: Array, rest: Array, harmonic: float, stiffness: Array, evenness: float
) -> tuple[float, Array]:
    """The energy of `strain` for the nodes x, and its gradient. `excess` is c."""
    energy, gradient = 0.0, np.zeros_like(x)
    for f in range(len(faces)):
        i, j, k = faces[f, 0], faces[f, 1], faces[f, 2]
        a, b, c = _row(x, i), _row(x, j), _row(x, k)
        ab, bc, ca = _minus(b, a), _minus(c, b), _minus(a, c)
        dirichlet = cot[f, 0] * _dot(ab, ab) + cot[f, 1] * _dot(bc, bc) + cot[f, 2] * _dot(ca, ca)
        area = _dot(_cross(ab, bc), a) / 2  # as seen from the centre, so it is 0 just as it flips
        if not area > 0:
            return np.inf, gradient
        excess, growth, per_area = dirichlet - 2 * area, np.log(area / rest[f]), 1 / area
        energy += harmonic * excess + stiffness[f] * (excess * per_area + evenness * growth**2)
        by_dirichlet = 2 * (harmonic + stiffness[f] * per_area)
        by_area = stiffness[f] * (evenness * growth - dirichlet * per_area / 2) * per_area - harmonic
        on_ab, on_bc, on_ca = by_dirichlet * cot[f, 0], by_dirichlet * cot[f, 1], by_dirichlet * cot[f, 2]
        _add_to(gradient, i, on_ca, ca, -on_ab, ab, by_area, _cross(b, c))
        _add_to(gradient, j, on_ab, ab, -on_bc, bc, by_area, _cross(c, a))
        _add_to(gradient, k, on_bc, bc, -on_ca, ca, by_area, _cross(a, b))
    return energy, gradient


def strain(
    harmonic: float, stiffness: Array, evenness: float = 0.0, shapes: Array | None = None, areas: Array | None = None
) -> Term:
    """The regularising term: a warp's distortion.

    With c = a face's harmonic energy less twice its area a, which is 0 just where the map is conformal, it is
    Σ harmonic · c + stiffness[face] · (c / a + evenness · ln²(a / a₀)). The first part is Gu's harmonic energy less a
    constant. The second grows without bound before a face can flip. A face is at rest as it lies on the
    icosphere, unless `shapes` gives other places for the nodes, or `areas` another a₀.
    """
    sphere = icosphere(LEVEL)
    cot = halfedge_weights(sphere.vertices if shapes is None else shapes, sphere.faces)
    rest = sphere.face_areas if areas is None else areas
    return lambda x: _strain(x, sphere.faces, cot, rest, float(harmonic), stiffness, float(evenness))


def attraction(points: Array, targets: Array, weights: Array) -> Term:
    """½ Σ weight |φ(point) - target|²."""
    matrix = icosphere_locator()(points).matrix()
    spread = matrix.T.tocsr()

    def term(x: Array) -> tuple[float, Array]:
        mixed = matrix @ x
        size = np.sqrt(dot(mixed, mixed))[:, None]
        gap = mixed / size - targets
        pull = weights[:, None] * (gap - dot(gap, mixed)[:, None] * mixed / size**2) / size
        return float(weights @ dot(gap, gap)) / 2, spread @ pull

    return term


@compiled_in_any_order
def _compare(
    x: Array, own: Array, weights: Array, sphere: Array, faces: Array, twin: Array, found: Array, image: Array
) -> tuple[float, Array]:
    """The energy of `squared_difference` and its gradient. It updates the face in which each node was `found`.

    An icosphere is a Delaunay triangulation, so a walk across the edge with the least weight always arrives.
    """
    energy, gradient = 0.0, np.zeros_like(x)
    for node in range(len(x)):
        point, face = _row(x, node), found[node]
        while True:
            i, j, k = faces[face, 0], faces[face, 1], faces[face, 2]
            a, b, c = _row(sphere, i), _row(sphere, j), _row(sphere, k)
            bc, ca, ab = _cross(b, c), _cross(c, a), _cross(a, b)
            u, v, w = _dot(point, bc), _dot(point, ca), _dot(point, ab)  # barycentric weights, times a common factor
            least = min(u, v, w)
            if not least < -_ON_EDGE:
                break
            face = twin[3 * face + (1 if least == u else 2 if least == v else 0)] // 3
        found[node] = face
        scale, by_u, by_v, by_w = 1 / (u + v + w), 0.0, 0.0, 0.0
        for channel in range(own.shape[1]):
            value = (u * image[i, channel] + v * image[j, channel] + w * image[k, channel]) * scale
            gap = weights[node, channel] * (value - own[node, channel])
            energy += gap * (value - own[node, channel])
            by_u += gap * (image[i, channel] - value)
            by_v += gap * (image[j, channel] - value)
            by_w += gap * (image[k, channel] - value)
        scale *= 2
        _add_to(gradient, node, scale * by_u, bc, scale * by_v, ca, scale * by_w, ab)
    return energy, gradient


def squared_difference(own: Array, image: Array, weights: Array, level: int, hints: Array | None = None) -> Term:
    """Σ weight |image(φ(node)) - own(node)|², for `own` (nodes, c) and `image` (k, c) on the icosphere of `level`.

    `weights` are (nodes,) or (nodes, c). `hints` are faces of that icosphere near which the nodes will first lie.
    """
    sphere, found = icosphere(level), None if hints is None else hints.copy()
    own, image = np.ascontiguousarray(own, float), np.ascontiguousarray(image, float)
    weights = np.array(np.broadcast_to(weights.reshape(len(own), -1), own.shape), order="C")

    def term(x: Array) -> tuple[float, Array]:
        nonlocal found
        if found is None:
            found = icosphere_locator(level)(x).faces
        return _compare(x, own, weights, sphere.vertices, sphere.faces, sphere.topology.twin, found, image)

    return term


class _Correction(NamedTuple):
    """A correction pair of L-BFGS. The literature calls its first two fields s and y."""

    move: Array
    change: Array
    """The change of the gradient."""
    smooth_change: Array
    """The change of the preconditioned gradient."""
    curvature: float
    """move · change, which is positive."""


@compiled_in_any_order
def _inner(a: Array, b: Array) -> float:
    one, other, total = a.reshape(-1), b.reshape(-1), 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@compiled
def _add_multiple(array: Array, factor: float, other: Array) -> None:
    """array += factor * other, for contiguous arrays, without the temporary one that would double the time."""
    flat, more = array.reshape(-1), other.reshape(-1)
    for i in range(len(flat)):
        flat[i] += factor * more[i]


@compiled
def _along_sphere(vectors: Array, x: Array) -> Array:
    """Remove from the vectors, in place, their components along the sphere's normals x."""
    for i in range(len(x)):
        normal = _dot(_row(vectors, i), _row(x, i))
        for axis in range(3):
            vectors[i, axis] -= normal * x[i, axis]
    return vectors


def _evaluate(terms: Sequence[Term], x: Array) -> tuple[float, Array]:
    """The sum of the terms, and its tangential gradient. If a face is flipped, it is infinite."""
    energy, gradient = terms[0](x)
    if energy < np.inf:
        for term in terms[1:]:
            value, slope = term(x)
            energy, gradient = energy + value, gradient + slope
    return energy, _along_sphere(gradient, x)


def _direction(gradient: Array, smooth: Array, scale: float, memory: list[_Correction]) -> Array:
    """The ascent direction of L-BFGS by the two-loop recursion; `smooth` is the preconditioned gradient.

    The first loop takes out of the gradient what the remembered changes explain. The rest is preconditioned, which is
    linear and so needs no new solve. The second loop puts back the moves that go with those changes.
    """
    rest, direction, shares = gradient.copy(), smooth.copy(), []
    for pair in reversed(memory):
        shares.append(_inner(pair.move, rest) / pair.curvature)
        _add_multiple(rest, -shares[-1], pair.change)
        _add_multiple(direction, -shares[-1], pair.smooth_change)
    direction *= scale
    for pair, share in zip(memory, reversed(shares)):
        _add_multiple(direction, share - _inner(pair.change, direction) / pair.curvature, pair.move)
    return direction


def _line_search(
    terms: Sequence[Term], x: Array, energy: float, gradient: Array, direction: Array
) -> tuple[Array, float, Array] | None:
    """The nodes, energy and gradient after the first step against `direction` that gains enough; None if none does."""
    slope = _inner(gradient, direction)
    if not slope > _NO_SLOPE:
        return None
    size = min(1.0, _LONGEST_MOVE / max(np.abs(direction).max(), 1e-300))
    for _ in range(_TRIES):
        trial = retraction(x, direction, size)
        trial_energy, trial_gradient = _evaluate(terms, trial)
        if trial_energy < energy - _ARMIJO * size * slope:
            return trial, trial_energy, trial_gradient
        size *= _SHORTENING
    return None


def optimise(
    start: Warp, terms: Sequence[Term], steps: int = 300, tolerance: float = 1e-4, callback: Callback = None
) -> Warp:
    """Minimise the sum of the terms, the first of which is a `strain`, by L-BFGS preconditioned with the Laplacian.

    Newton's step is the gradient times the inverse Hessian. L-BFGS starts from a guess of that inverse, here a multiple
    of (D + 4 M)⁻¹, which blurs the gradient so that neighbours move together. It corrects the guess by how the gradient
    changed over the last few steps (Nocedal 1980, Updating quasi-Newton matrices with limited storage).

    A step that flips a triangle has infinite energy and is shortened. It has converged when ten steps gain under
    `tolerance` of the energy, or when even the blurred gradient leads no further down.
    """
    x = np.array(start.nodes, order="C")
    energy, gradient = _evaluate(terms, x)
    smooth = _preconditioner().solve(gradient)
    energies, scale = [energy], 1.0
    memory: list[_Correction] = []
    for iteration in range(steps):
        direction = _along_sphere(_direction(gradient, smooth, scale, memory), x)
        found = _line_search(terms, x, energy, gradient, direction)
        if found is None:
            if not memory:
                return Warp(x, tuple(energies), converged=True)
            memory = []  # it may have misled, so try again without it
            continue
        trial, energy, trial_gradient = found
        trial_smooth = _preconditioner().solve(trial_gradient)
        move, change, smooth_change = trial - x, trial_gradient - gradient, trial_smooth - smooth
        curvature = _inner(move, change)
        if curvature > 0:
            memory = [*memory, _Correction(move, change, smooth_change, curvature)][-_MEMORY:]
            scale = curvature / _inner(change, smooth_change)
        x, gradient, smooth = trial, trial_gradient, trial_smooth
        energies.append(energy)
        if callback:
            callback(iteration + 1, energy)
        if len(energies) > _WINDOW and energies[-_WINDOW - 1] - energy < tolerance * energy:
            return Warp(x, tuple(energies), converged=True)
    return Warp(x, tuple(energies), converged=False)

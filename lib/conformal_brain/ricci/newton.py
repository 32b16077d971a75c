"""Ricci flow by Newton's method: find the vertex scaling at which no curvature is left.

The curvature is the gradient of a convex energy of u. A hole counts as one more face, a polygon with its corners on a
circle (Bobenko, Sechelmann and Springborn 2016), so it is exactly round when the flow ends.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from .._runtime.base import Array, Callback
from ..errors import ConvergenceError, MeshError, warn
from ..mesh.core import DEGENERATE_AREA, Mesh
from ..mesh.diagnosis import Checked, checked
from ..mesh.solver import Cholesky
from .metric import Metric

TOLERANCE = 1e-10
"""The curvature that may be left at a vertex, in radians. Rounding leaves about a thousandth of it."""
_LONGEST_STEP = 10.0
"""No step changes u by more, so that no length overflows."""
_LEAST_U = -150.0
"""The flow stops below this, before products of lengths underflow."""
_HALVINGS = 30
_WIDEST_ARC = 1.5
"""In radians, just under π / 2. A side of a hole may span twice this; with more, the Hessian is not definite."""
_RUNS = 20
"""How often the flow is run, if boundary edges have to be halved between the runs."""


def accepted(mesh: Mesh, purpose: str) -> Checked:
    """Refuse what the flow cannot take. The faces keep the caller's orientation, even if that is inwards."""
    if crossing := mesh.metadata.get("crossing"):
        raise MeshError(
            f"Cuts {crossing[0]} and {crossing[1]} cross or touch at vertex {crossing[2]}, so they are one boundary. "
            "Shorten one of them, or leave it out."
        )
    found = checked(mesh, purpose)
    if len(flat := np.flatnonzero(mesh.face_areas <= DEGENERATE_AREA * mesh.face_areas.mean())):
        raise MeshError(
            f"{purpose} needs the angles of every face, but {len(flat):,} have no area, such as face {flat[0]}. "
            "Collapse them with cb.mesh.decimate, or move their corners apart with cb.mesh.smooth."
        )
    return found if found.whole is mesh else Checked(mesh, found.mesh.flipped(), found.kept)


def _half_arcs(sides: Array) -> Array:
    """Half the angle that each side of a polygon spans at the centre of the circle through its corners."""
    longest = sides.argmax()
    ratios = np.delete(sides, longest) / sides[longest]

    def excess(arc: float) -> float:
        return arc + np.arcsin(ratios * np.sin(arc)).sum() - np.pi

    nearly_all = np.pi - 1e-6  # π itself is always a root: the polygon that has collapsed to a line
    arc = brentq(excess, 0, nearly_all, xtol=1e-16) if excess(nearly_all) > 0 else np.pi
    return np.insert(np.arcsin(ratios * np.sin(arc)), longest, arc)


@dataclass(frozen=True, eq=False)
class Problem:
    """A metric to start from, the boundaries that shall become round holes, and the vertices whose u stays.

    Every other boundary shall become a geodesic.
    """

    start: Metric
    holes: Sequence[Array] = ()
    fixed: Array | None = None

    def _arcs(self, metric: Metric) -> list[Array]:
        rim, side = metric.twin < 0, np.zeros(len(metric.u))
        side[metric.faces.ravel()[rim]] = metric.chords.ravel()[rim]
        return [_half_arcs(side[loop]) for loop in self.holes]

    def residual(self, metric: Metric) -> Array:
        """(n,) the curvature that is still to be removed."""
        left = metric.curvature()
        for loop, arcs in zip(self.holes, self._arcs(metric)):
            left[loop] += arcs + np.roll(arcs, 1)
        if self.fixed is not None:
            left[self.fixed] = 0
        return left

    def too_long(self, metric: Metric) -> Array:
        """The half-edges, as tail × n + head, that break their face or span too much of a hole."""
        n = len(metric.u)
        wide = [
            (loop * n + np.roll(loop, -1))[arcs > _WIDEST_ARC] for loop, arcs in zip(self.holes, self._arcs(metric))
        ]
        return np.concatenate([(metric.faces * n + metric.heads)[metric.broken], *wide])

    def step(self, metric: Metric, residual: Array) -> Array:
        """Newton's change of u. The logarithm of each hole's radius is one more unknown, which keeps it sparse."""
        n, size = len(residual), len(residual) + len(self.holes)
        matrix = metric.hessian(size)
        for radius, (loop, arcs) in enumerate(zip(self.holes, self._arcs(metric)), n):
            # A side is 2 R sin(arc), so d arc = tan(arc) (d ln side - d ln R).
            unknowns = np.c_[loop, np.roll(loop, -1), np.full(len(loop), radius)].ravel()
            slopes = np.sqrt(2 * np.tan(np.clip(arcs, 1e-12, _WIDEST_ARC)))[:, None] * (0.5, 0.5, -1)
            rows = sparse.csr_array((slopes.ravel(), unknowns, 3 * np.arange(len(loop) + 1)), shape=(len(loop), size))
            matrix = matrix + rows.T @ rows
        return -Cholesky(matrix, self.fixed).solve(np.r_[residual, np.zeros(size - n)])[:n]

    def solve(self, steps: int, callback: Callback) -> tuple[Metric, list[float]]:
        """The last metric, and the largest residual at the start and after each step."""
        metric, residual = self.start, self.residual(self.start)
        history = [float(np.abs(residual).max())]
        while history[-1] > TOLERANCE and len(history) <= steps and metric.u.min() > _LEAST_U:
            try:
                change = self.step(metric, residual)
            except ConvergenceError:  # the caller reports how far the flow came
                break
            change *= min(1, _LONGEST_STEP / np.abs(change).max())
            for _ in range(_HALVINGS):
                trial = metric.scaled(change)
                left = self.residual(trial)
                # The energy is convex, so it has fallen if it is still falling at the end of the step.
                if change @ left <= 0 or left @ left < residual @ residual / 4:
                    break
                change /= 2
            else:
                break
            metric, residual = trial, left
            history.append(float(np.abs(residual).max()))
            if callback:
                callback(len(history) - 1, history[-1])
        return metric, history


def _halved(mesh: Mesh, halfedges: Array) -> Mesh:
    """Split boundary half-edges of different faces: (a, b, c) becomes (a, middle, c), and (middle, b, c) is added."""
    f, k = np.divmod(halfedges, 3)
    a, b, c = (mesh.faces[f, (k + j) % 3] for j in range(3))
    faces, middle = mesh.faces.copy(), len(mesh.vertices) + np.arange(len(f))
    faces[f, (k + 1) % 3] = middle
    points = (mesh.vertices[a] + mesh.vertices[b]) / 2
    return Mesh(np.r_[mesh.vertices, points], np.r_[faces, np.c_[middle, b, c]])


@dataclass(frozen=True, eq=False)
class Solution:
    """The end of the flow, on a `mesh` in which the half-edges in `splits` were halved, one array after the other."""

    mesh: Mesh
    splits: list[Array]
    metric: Metric
    residuals: Array
    converged: bool


def ricci_flow(mesh: Mesh, pose: Callable[[Mesh], Problem], steps: int, callback: Callback) -> Solution:
    """Solve the problem that `pose` makes of a mesh, and warn if that fails.

    A boundary edge cannot be flipped, so it may become too long. Such an edge is halved, and the flow starts again.
    """
    splits: list[Array] = []
    for runs in range(1, _RUNS + 1):
        problem, topology = pose(mesh), mesh.topology
        metric, history = problem.solve(steps, callback)
        rim = np.flatnonzero(topology.twin < 0)
        rim = rim[np.isin(topology.tails[rim] * topology.n + topology.heads[rim], problem.too_long(metric))]
        if not len(rim) or runs == _RUNS:
            break
        splits.append(rim[np.unique(rim // 3, return_index=True)[1]])
        mesh = _halved(mesh, splits[-1])
    converged = history[-1] <= TOLERANCE and not len(rim)
    if not converged:
        left = f"{len(rim)} boundary edges are too long" if len(rim) else f"a curvature of {history[-1]:.2g} is left"
        cure = "Allow more steps." if len(history) > steps else "Refine the mesh with cb.mesh.subdivide, or smooth it."
        warn(f"Ricci flow did not converge: after {len(history) - 1} steps {left}, so the map is wrong. {cure}")
    return Solution(mesh, splits, metric, np.array(history), converged)

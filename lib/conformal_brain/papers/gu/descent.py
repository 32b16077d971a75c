"""The steepest descent on a string energy that Algorithms 1 and 2 of Gu §IV share."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._runtime.arguments import Shaped
from ..._runtime.base import Array, Callback, unit
from ..._runtime.limits import POSITIVE
from ...errors import ConvergenceError, warn
from ...mesh.diagnosis import Checked
from ...mesh.distortions import spherical_heights
from ...mesh.spherical.moebius import centring_boosts
from .absolute_derivative import add_pull, retraction, shift, tangential_force

_STABLE = 1.8
"""The default δt is this over a bound on the largest eigenvalue. From 2 on, explicit descent can diverge."""
_CENTRED = 1e-9
"""How near to the origin step 4 brings the mass centre."""
_BLOCK = 512
"""Within blocks of this many, vertices are sorted by their number of neighbours, which the processor then foresees."""
RULES = {"start": Shaped("n 3", finite=False), "centring": ("moebius", "shift", "none"), "step": POSITIVE}


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a steepest descent on the sphere ended. Flipped triangles are not corrected; `folds` counts them.

    Attributes
    ----------
    points : Array
        (n, 3) unit vectors.
    energies : Array
        The energy before the first step and after each.
    snapshots : dict
        The (n, 3) points by step, at steps 0, 1, 2, 4, 8, ... and at the last.
    converged : bool
        Whether the energy's change fell below the threshold before the steps ran out.
    folds : int
        The number of flipped or collapsed triangles.
    """

    points: Array
    energies: Array
    snapshots: dict[int, Array]
    converged: bool
    folds: int


def stable_step(matrix: sparse.csr_array) -> float:
    """Our δt, for which explicit descent is stable: just under 2 over the largest eigenvalue's bound."""
    return _STABLE / float(abs(matrix).sum(1).max())


def descend(
    surface: Checked,
    matrix: sparse.csr_array,
    start: Array,
    *,
    masses: Array,
    centring: str,
    step: float | None,
    threshold: float,
    steps: int,
    callback: Callback,
    pull: tuple[sparse.csr_array, Array] | None = None,
) -> Descent:
    """Steps 2-6 of Algorithm 2 for the energy fᵀ matrix f, plus |S f - targets|² if `pull` gives S and targets."""
    step = stable_step(matrix if pull is None else matrix + pull[0].T @ pull[0]) if step is None else step
    strings = sparse.csr_array(matrix - sparse.diags_array(matrix.diagonal()))  # the force sums over neighbours only
    order = np.lexsort((np.diff(strings.indptr), np.arange(len(masses)) // _BLOCK))
    strings, place = strings[order][:, order], np.argsort(order)
    pull = pull and (pull[0][:, order], pull[1])
    points, masses = np.asfortranarray(unit(np.array(start[order], float))), masses[order] / masses.sum()
    energies: list[float] = []
    snapshots, converged = {}, False
    for iteration in range(steps + 1):
        force, energy = tangential_force(strings.indptr, strings.indices, strings.data, points)
        if pull is not None:
            energy += add_pull(pull[0].indptr, pull[0].indices, pull[0].data, pull[1], points, force)
        if not np.isfinite(energy):
            raise ConvergenceError("The descent broke down. Take a smaller step, or start from a map without zeros.")
        converged = iteration > 1 and abs(energy - energies[-1]) < threshold
        energies.append(energy)
        if callback:
            callback(iteration, energy)
        last = converged or iteration == steps
        if last or iteration.bit_count() <= 1:  # 0 or a power of two
            snapshots[iteration] = surface.expand(np.ascontiguousarray(points[place]))
        if last:
            break
        points = retraction(points, force, step)
        if centring == "moebius":
            points = centring_boosts(points, masses, _CENTRED)
        elif centring == "shift":
            shift(points, masses)
    if not converged:
        warn(f"The descent had not settled after {steps:,} steps. Allow more.")
    points = np.ascontiguousarray(points[place])
    folds = int((spherical_heights(points, surface.mesh.faces) <= 0).sum())
    return Descent(surface.expand(points), np.array(energies), snapshots, converged, folds)

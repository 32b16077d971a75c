"""The explicit steepest descent of E_principal on the conformal sphere (Lui §5.2), and his distance (§7)."""

import math

import numpy as np

from ..._runtime.arguments import validated
from ..._runtime.base import Array, Callback, compiled, scatter, unit
from ...mesh.curvatures import Curvature
from ...mesh.operators import gradient
from ...mesh.points import SurfacePoints, arc_lengths, unit_speed
from ...mesh.spherical.locate import walk
from ...mesh.spherical.spherical_map import SphericalMap

_STEP = 0.4  # δt over the squared spacing of the points; above 0.5 the explicit step blows up
_NUDGE = 1e-4  # the step of the finite difference for ∇G, as a share of a segment's length
_STEADY, _WINDOW = 1e-4, 10  # it has converged when E_principal (0 to 2) falls by under 1e-4 in 10 steps
_RECOVERY = 1.1  # the growth of a halved δt with each step that succeeds
_SAMPLES = 200  # points on each curve, for the integral E_difference


def field_on_sphere(mapping: SphericalMap, curvature: Curvature) -> Array:
    """(n, 3, 3) G Gᵀ, for the direction G of the smaller curvature (§5.1), mapped to the sphere.

    Unlike G it has no sign, so it can be interpolated. It is scaled to vanish at an umbilic, where G is undefined.
    """
    mesh, along = mapping.mesh, curvature.directions[:, 0]
    slopes = np.stack([gradient(mesh, x) for x in mapping.points.T], 1) * mesh.face_areas[:, None, None]
    jacobians = sum(scatter(corner, slopes, len(along)) for corner in mesh.faces.T)
    pushed = unit(np.einsum("nij,nj->ni", jacobians, along))
    return pushed[:, :, None] * pushed[:, None] * np.ptp(curvature.principal, axis=1)[:, None, None]


@compiled
def _segments(curve: Array, frames: Array, lengths: Array, probes: Array) -> None:
    """Fill in each segment's tangent and normal, its length, and its middle with a nudge along each of those two."""
    for k in range(len(curve) - 1):
        length = radius = 0.0
        for i in range(3):
            length += (curve[k + 1, i] - curve[k, i]) ** 2
            radius += (curve[k + 1, i] + curve[k, i]) ** 2
        lengths[k] = math.sqrt(length) + 1e-300
        for i in range(3):
            frames[k, 0, i] = (curve[k + 1, i] - curve[k, i]) / lengths[k]
            probes[k, 2, i] = (curve[k + 1, i] + curve[k, i]) / (math.sqrt(radius) + 1e-300)
        for i, a, b in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):  # middle × tangent, which are perpendicular
            frames[k, 1, i] = probes[k, 2, a] * frames[k, 0, b] - probes[k, 2, b] * frames[k, 0, a]
            for d in range(2):
                probes[k, d, i] = probes[k, 2, i] + _NUDGE * lengths[k] * frames[k, d, i]


@compiled
def _angles(field: Array, faces: Array, found: Array, weights: Array, frames: Array, psi: Array) -> None:
    """Fill in the angle ψ, within a right angle either way, from each tangent to the field at its three probes.

    For T = G Gᵀ, a tangent t and its normal n, cos 2ψ is proportional to tᵀT t - nᵀT n, and sin 2ψ to 2 tᵀT n.
    """
    for probe in range(len(found)):
        cosine = sine = 0.0
        k = probe // 3
        for i in range(3):
            for j in range(3):
                entry = 0.0
                for c in range(3):
                    entry += weights[probe, c] * field[faces[found[probe], c], i, j]
                cosine += entry * (frames[k, 0, i] * frames[k, 0, j] - frames[k, 1, i] * frames[k, 1, j])
                sine += entry * 2 * frames[k, 0, i] * frames[k, 1, j]
        psi[k, probe % 3] = math.atan2(sine, cosine) / 2


@compiled
def _velocity(curve: Array, frames: Array, lengths: Array, psi: Array, velocity: Array) -> None:
    """Add up dγ/dt from the segments on both sides of each point, and keep its part along the sphere."""
    for k in range(len(lengths)):
        force = -math.sin(psi[k, 2]) / lengths[k]
        # ψ is known only up to π, so sin(2 δψ) / 2 stands for its change δψ.
        along = math.sin(2 * (psi[k, 0] - psi[k, 2])) / (2 * _NUDGE)
        across = math.sin(2 * (psi[k, 1] - psi[k, 2])) / (2 * _NUDGE)
        for i in range(3):
            turning, sliding = force * frames[k, 1, i], force * (along * frames[k, 0, i] + across * frames[k, 1, i])
            velocity[k, i] += sliding / 2 + turning
            velocity[k + 1, i] += sliding / 2 - turning
    for k in range(len(curve)):
        radial = velocity[k, 0] * curve[k, 0] + velocity[k, 1] * curve[k, 1] + velocity[k, 2] * curve[k, 2]
        for i in range(3):
            velocity[k, i] = velocity[k, i] - radial * curve[k, i] if 0 < k < len(lengths) else 0.0


def _located(mapping: SphericalMap, directions: Array, hints: Array) -> SurfacePoints:
    mesh = mapping.mesh
    return SurfacePoints._unchecked(mesh, *walk(mapping.points, mesh.faces, mesh.topology.twin, directions, hints))


def energy_and_velocity(mapping: SphericalMap, field: Array, curve: Array, hints: Array) -> tuple[Array, Array]:
    """§5.2: |K|² on each segment of a polyline (k, 3), and dγ/dt (k, 3). `hints` (k,) are faces near its points.

    With ψ the angle from the tangent to G, |K|² = 2 - 2 cos ψ, Σ K_i L_i = -sin ψ n / |γ'| and Σ K_i ∇G_i =
    -sin ψ ∇ψ. The part along the curve is kept, as printed. The energy counts dt and not length, so that part
    bunches the points where the curve follows G, and a steep detour can come to rest as a staircase.
    """
    count, velocity = len(curve) - 1, np.zeros_like(curve)
    frames, lengths, probes = np.empty((count, 2, 3)), np.empty(count), np.empty((count, 3, 3))
    _segments(curve, frames, lengths, probes)
    found, psi = _located(mapping, probes.reshape(-1, 3), hints[:-1].repeat(3)), np.empty((count, 3))
    _angles(field, mapping.mesh.faces, found.faces, found.weights, frames, psi)
    _velocity(curve, frames, lengths, psi, velocity)
    return 2 - 2 * np.cos(psi[:, 2]), velocity


def descend(
    mapping: SphericalMap, field: Array, path: Array, steps: int, callback: Callback
) -> tuple[list[SurfacePoints], Array, bool]:
    """§5.2, from a path of vertex ids: the curve at each step, its energies, and whether it converged.

    Near an umbilic ∇G has no bound, and no fixed step is stable. So the step control is ours: a point whose move
    would raise the energy stays where it is and halves its own δt. Halving it for all would freeze the whole curve.
    """
    count = max(len(path), 3)
    curve = unit(unit_speed(mapping.points[path], count))
    history, longest = [mapping.locate(curve)], _STEP * (arc_lengths(curve)[-1] / (count - 1)) ** 2
    parts, velocity = energy_and_velocity(mapping, field, curve, history[0].faces)
    energies, dt = [float(parts.mean())], np.full(count, longest)
    for step in range(steps):
        hints, goal = history[-1].faces, unit(curve + dt[:, None] * velocity)
        after, velocity = energy_and_velocity(mapping, field, goal, hints)
        if after.mean() <= energies[-1]:
            curve, parts, dt = goal, after, np.minimum(_RECOVERY * dt, longest)
        else:
            for first in (1, 2):  # every second point: no two of them share a segment, so each can be judged alone
                ids, trial = np.arange(first, count - 1, 2), curve.copy()
                trial[ids] = goal[ids]
                change = energy_and_velocity(mapping, field, trial, hints)[0] - parts
                blamed = ids[change[ids - 1] + change[ids] > 0]
                trial[blamed], dt[blamed] = curve[blamed], dt[blamed] / 2
                curve, (parts, velocity) = trial, energy_and_velocity(mapping, field, trial, hints)
        history.append(_located(mapping, curve, hints))
        energies.append(float(parts.mean()))
        if callback:
            callback(step + 1, energies[-1])
        if len(energies) > _WINDOW and energies[-1 - _WINDOW] - energies[-1] < _STEADY:
            return history, np.array(energies), True
    return history, np.array(energies), False


@validated(one="k d", other="l d")
def curve_difference(one: Array, other: Array) -> float:
    """Lui 2007 §7: E_difference = ∫|c₁(t) - c₂(t)|² dt, with both curves at unit speed for t from 0 to 1.

    Parameters
    ----------
    one, other
        (k, d) and (l, d) polylines in the parameter domain, such as `curve.sample(mapping.points)`, that run the same
        way.

    Returns
    -------
    float
        In the square of the domain's unit. Unlike `cb.mesh.curve_distance` it also counts a shift along the curve.

    Examples
    --------
    >>> round(cb.sulci.curve_difference([[0, 0], [1, 0]], [[0, 2], [1, 2]]), 6)
    4.0
    """
    gaps = unit_speed(one, _SAMPLES) - unit_speed(other, _SAMPLES)
    return float(np.trapezoid((gaps**2).sum(1), dx=1 / (_SAMPLES - 1)))

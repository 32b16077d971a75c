"""Matching landmarks by a quasi-conformal map of the sphere, in the manner of Lam and Lui (2014).

From the best Möbius map, two steps alternate: the linear Beltrami solver rebuilds the map from μ while it
draws the landmarks to their targets, and the μ of that map is smoothed.

Where two sulci lie close on one brain and not on the other, a few faces must stretch very far, and those rounds stall.
A descent then closes the gaps that are left. Its energy is the mean of 2 |μ|² / (1 - |μ|²), a barrier against flips.
`cb.register` lists the differences from the published method.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._runtime.base import Array, Callback, dot, norm, unit
from ..errors import listed, warn
from ..mesh.core import Mesh
from ..mesh.diagnosis import checked
from ..mesh.distortions import apexes, beltrami_of_apexes, spherical_heights
from ..mesh.operators import laplacian, mass
from ..mesh.solver import Cholesky
from ..mesh.spherical.spherical_map import SphericalMap
from ..mesh.spherical.unflip import unflipped
from ..papers.gu.absolute_derivative import tangential
from ..papers.gu.moebius_fit import fit_moebius
from ..sphere.area_energy import AreaEnergy, State, descend
from .beltrami import beltrami_matrix
from .landmarks import Pairs, mismatch

_MET = np.radians(0.5)
"""Landmarks have met if the mismatch of each is below this: about an edge of a mesh with 150,000 vertices."""
_PULLS = 0.1 * 1.6 ** np.arange(20)
"""The spring on each landmark point in each round, where an edge has about 0.6. A strong first pull makes spikes."""
_STALLED, _PATIENCE = 0.9, 3
"""The rounds have stalled if three of them leave more than this share of the largest mismatch."""
_BOUND = 0.9
"""No round takes |μ| above this, which is a stretch of 19 to 1."""
_SHARES = (0.5, 0.25, 0.125)
"""The shares of its move that a vertex tries when one of its faces exceeds the bound. After these it stays."""
_BLUR, _BLURRED_SHARE = 0.02, 0.5
"""μ is smoothed over this many radians, and the result is mixed in this share with μ itself."""
_WEIGHTS = (300.0, 1e3, 3e3, 1e4, 1e4, 1e4)
"""The landmarks' weight in each run of the descent. Beyond these, a hopeless landmark tears up the map round it."""
_STEPS, _TOLERANCE = 25, 1e-2
"""Of each such run; see `area_energy.descend`."""
_AREA_WEIGHT = 0.02
"""Of the descent's area term. With none, faces could shrink below single precision at no cost."""


class _LandmarkEnergy(AreaEnergy):
    """The distortion of a map of a sphere, plus ½ Σ weight |image - target|² for points that `sampling` picks."""

    def __init__(self, sphere: Mesh, sampling: sparse.csr_array, targets: Array, weights: Array) -> None:
        super().__init__(sphere, _AREA_WEIGHT)
        self._sampling, self._targets, self._weights = sampling, targets, weights

    def __call__(self, points: Array) -> State:
        state, mixed = super().__call__(points), self._sampling @ points
        images = unit(mixed)
        gaps = images - self._targets
        pull = self._sampling.T @ (tangential(gaps, images) * (self._weights / norm(mixed))[:, None])
        energy = state.energy + self._weights @ dot(gaps, gaps) / 2
        return replace(state, energy=energy, gradient=state.gradient + tangential(pull, points))

    def preconditioner(self, state: State) -> sparse.csr_array:
        springs = self._sampling.T @ sparse.diags_array(self._weights / 2) @ self._sampling
        return sparse.csr_array(super().preconditioner(state) + springs)


def _coefficient(rest: Array, points: Array, faces: Array) -> Array:
    """μ of the map from faces with the `apexes` `rest` to the same faces on the sphere, about their first edges."""
    after = apexes(points, faces)
    return beltrami_of_apexes(rest, np.where(spherical_heights(points, faces) > 0, after, after.conj()))


def _bounded(rest: Array, faces: Array, old: Array, move: Array) -> Array:
    """The points after a move, in which vertices are held back until no face exceeds the bound."""
    shares, tries, near = np.array([1, *_SHARES, 0]), np.zeros(len(old), int), np.arange(len(faces))
    points = unit(old + move)
    while True:
        bad = np.unique(faces[near[np.abs(_coefficient(rest[near], points, faces[near])) > _BOUND]])
        bad = bad[shares[tries[bad]] > 0]
        if not len(bad):
            return points
        tries[bad] += 1
        points[bad] = unit(old[bad] + shares[tries[bad], None] * move[bad])
        near = np.flatnonzero(np.isin(faces, bad, kind="table").any(1))


def _smoother(sphere: Mesh) -> Callable[[Array], Array]:
    """A function that blurs μ. Each face has its own axes, so μ is blurred as a symmetric tensor in space."""
    first = unit(sphere.vertices[sphere.faces[:, 1]] - sphere.vertices[sphere.faces[:, 0]])
    axes = first + 1j * np.cross(sphere.face_normals, first)
    rows, columns = np.triu_indices(3)
    basis = axes[:, rows] * axes[:, columns] * np.where(rows == columns, 1, np.sqrt(2))  # of squared length 4
    thirds = (np.full(sphere.faces.size, 1 / 3), sphere.faces.ravel(), 3 * np.arange(len(sphere.faces) + 1))
    to_faces, heat = sparse.csr_array(thirds), Cholesky(mass(sphere) + _BLUR**2 * laplacian(sphere))

    def blurred(mu: Array) -> Array:
        tensors = ((sphere.face_areas * mu.conj())[:, None] * basis).real
        return (to_faces @ heat.solve(to_faces.T @ tensors) * basis).sum(1) / 2

    return blurred


def _rounds(sphere: Mesh, sampling: sparse.csr_array, targets: Array) -> Iterator[tuple[Array, float]]:
    """The vertices on the sphere after each round of the linear solver, and the mean of 2 |μ|² / (1 - |μ|²)."""
    faces, points = sphere.faces, np.array(sphere.vertices)
    rest, blurred, springs = apexes(points, faces), _smoother(sphere), sampling.T @ sampling
    smooth, factor = np.zeros(len(faces), complex), None
    for pull in _PULLS:
        stiffness = beltrami_matrix(sphere, rest, smooth)
        if factor:
            factor.renew(stiffness + pull * springs)
        else:
            factor = Cholesky(stiffness + pull * springs)
        # In the plane this move would end at the solver's result. Here only the forces along the sphere may act.
        forces = pull * (sampling.T @ (targets - unit(sampling @ points))) - stiffness @ points
        points = _bounded(rest, faces, points, tangential(factor.solve(tangential(forces, points)), points))
        mu = _coefficient(rest, points, faces)
        yield points, np.average(2 / (1 - np.abs(mu) ** 2) - 2, weights=sphere.face_areas)
        smooth = mu + _BLURRED_SHARE * (blurred(mu) - mu)
        smooth *= _BOUND / np.maximum(np.abs(smooth), _BOUND)  # obtuse faces can make the blur overshoot


def match_landmarks(mapping: SphericalMap, pairs: Pairs, callback: Callback = None) -> tuple[Array, bool]:
    """Where the vertices of a spherical map go so that the landmarks meet, and whether they have met."""
    points, targets, weights = pairs.stacked()
    surface = checked(mapping.mesh, "Quasi-conformal registration", sphere=True)
    sampling = sparse.csr_array(mapping.locate(points).matrix()[:, surface.kept])
    moved, _ = unflipped(surface.mesh, fit_moebius(points, targets, weights)(mapping.points[surface.kept]))
    sphere, ends = surface.mesh.moved(moved), np.cumsum([len(curve) for curve in pairs.moving.values()])

    def gaps(vertices: Array) -> Array:
        return np.array(list(map(mismatch, np.split(unit(sampling @ vertices), ends), pairs.fixed.values())))

    if gaps(moved).max() >= _MET:
        worst = []
        for number, (moved, energy) in enumerate(_rounds(sphere, sampling, targets), 1):
            worst.append(gaps(moved).max())
            if callback:
                callback(number, energy)
            if worst[-1] < _MET or (number > _PATIENCE and worst[-1] > _STALLED * worst[-1 - _PATIENCE]):
                break
        moved, _ = unflipped(sphere, moved)  # a face may have become too small for single precision
    for weight in _WEIGHTS:
        if gaps(moved).max() < _MET:
            break
        pulled = _LandmarkEnergy(sphere, sampling, targets, weight * weights)
        moved, _ = unflipped(sphere, descend(pulled, moved, _TOLERANCE, _STEPS, callback)[0])

    apart = [f"{name!r} ({np.degrees(gap):.2f}°)" for name, gap in zip(pairs.moving, gaps(moved)) if gap >= _MET]
    if apart:
        warn(
            f"The registration did not converge: the mismatch stays above 0.5° for {listed(apart)}. Shorten or remove "
            "landmarks that touch or lie in another order on one surface, or refine the moving mesh with "
            "cb.mesh.subdivide."
        )
    result = mapping.points.copy()
    result[surface.kept] = moved
    return result, not apart

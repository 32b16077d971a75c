"""The choice between the methods of `cb.register`, and our two warps: by landmarks, and by sulcal depth.

The published ones are Gu's Möbius fit, in `papers.gu.moebius_fit`, and Lui's descent, in `papers.lui.landmark_descent`.
The quasi-conformal method is in `quasi_conformal`.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._runtime.base import Array, Callback, unit
from ..cortex.alignment import STAGES, Stage, depth_warp
from ..cortex.sulcal_depth import DepthMaps
from ..errors import warn
from ..mesh.remesh import icosphere
from ..mesh.spherical.moebius import Moebius
from ..mesh.spherical.spherical_map import SphericalMap
from ..papers.gu.moebius_fit import fit_moebius
from ..papers.lui.landmark_descent import landmark_descent
from ..sphere import warp
from ..sphere.warp import Warp
from .contradictions import consistent
from .landmarks import Pairs, paired
from .quasi_conformal import match_landmarks

METHODS = ("beltrami", "depth", "landmarks", "lui", "moebius", "rotation")
_LONG_DESCENT = 200_000  # steps; their number grows with that of the vertices
_BARRIER = 0.05  # the weight of the barrier against flipped triangles, where the harmonic energy has 1
_BESIDE_DEPTH = 0.03  # depth and strain are means over the sphere, not integrals, so λ is scaled to act alike
_RISING_WEIGHTS = (30, 100, 300, 1e3, 1e4)  # a strong pull from the start would jam faces against the barrier
_STEPS, _TOLERANCE = 1000, 1e-3  # at each of these weights; see `warp.optimise`


def _moved(mapping: SphericalMap, points: Array, directions: Array) -> Array:
    """Where directions go when the vertices of a spherical map go to `points`."""
    return unit(mapping.locate(directions).sample(points))


def _fit_by_lui(mapping: SphericalMap, pairs: Pairs, weight: float, callback: Callback) -> Fit:
    """The published descent, from the best Möbius map so that the poses of the subjects do not matter."""
    points, targets, weights = pairs.stacked()
    start = fit_moebius(points, targets, weights)
    run = landmark_descent(
        mapping.composed(start), start(points), targets, weights, weight, steps=_LONG_DESCENT, callback=callback
    )
    if run.folds:
        warn(f"The published descent flipped {run.folds} triangles, now corrected. The method 'landmarks' flips none.")
    return Fit(partial(_moved, mapping, run.points), pairs, run.converged)


def landmark_warp(pairs: Pairs, weight: float, callback: Callback = None) -> Warp:
    """Our fast minimum of E_harmonic + λ E_landmark: a warp from the best Möbius map, with a barrier against flips."""
    points, targets, weights = pairs.stacked()
    strain = warp.strain(1.0, _BARRIER * icosphere(warp.LEVEL).face_areas)
    current = Warp.of(fit_moebius(points, targets, weights))
    for stage in [*(lower for lower in _RISING_WEIGHTS if lower < weight), weight]:
        pull = warp.attraction(points, targets, stage * weights)
        current = warp.optimise(current, [strain, pull], _STEPS, _TOLERANCE, callback)
    return current


@dataclass(frozen=True, eq=False)
class Features:
    """What a fit needs to know of a subject, or of a cohort's mean.

    Attributes
    ----------
    landmarks : dict
        Directions (k, 3) by name; it may be empty.
    depth_maps : DepthMaps
        Only for "depth".
    to_template : Warp
        Only for "depth", and only if the subject was recognised as a hemisphere.
    mapping : SphericalMap
        Only for "lui" and "beltrami", which move the mesh's own vertices.
    """

    landmarks: Mapping[str, Array]
    depth_maps: DepthMaps | None = None
    to_template: Warp | None = None
    mapping: SphericalMap | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """A map from the moving sphere to the fixed one, and the landmarks that it used."""

    apply: Callable[[Array], Array]
    pairs: Pairs | None
    converged: bool = True


def _warp_by_depth(moving: Features, fixed: Features, pairs: Pairs | None, weight: float, callback: Callback) -> Warp:
    """Our warp by depth. It starts from both warps to the template, or without those from the landmarks' fit."""
    assert moving.depth_maps and fixed.depth_maps
    one, other = moving.to_template, fixed.to_template
    stages: Sequence[Stage]
    if one and other:
        start, stages = Warp.of(lambda directions: other.backwards(one(directions))), STAGES[1:]
    else:
        assert pairs  # a surface that does not resemble the template is refused unless it has landmarks
        start, stages = Warp.of(fit_moebius(*pairs.stacked())), STAGES
    extra = []
    if pairs:
        points, targets, weights = pairs.stacked()
        extra.append(warp.attraction(points, targets, _BESIDE_DEPTH * weight * weights))
    return depth_warp(moving.depth_maps, fixed.depth_maps, start, stages=stages, extra=extra, callback=callback)


def fit(moving: Features, fixed: Features, method: str, weight: float, callback: Callback = None) -> Fit:
    """The work of `cb.register`, on the sphere alone."""
    if method == "depth":
        pairs = paired(moving.landmarks, fixed.landmarks) if moving.landmarks or fixed.landmarks else None
        found = _warp_by_depth(moving, fixed, pairs, weight, callback)
    else:
        pairs = paired(moving.landmarks, fixed.landmarks)
        if method in ("moebius", "rotation"):
            return Fit(fit_moebius(*pairs.stacked(), rotation_only=method == "rotation"), pairs)
        if method == "beltrami":
            assert moving.mapping
            pairs = consistent(pairs)
            points, met = match_landmarks(moving.mapping, pairs, callback)
            return Fit(partial(_moved, moving.mapping, points), pairs, met)
        if weight == 0:  # the conformal map is the minimum already
            return Fit(Moebius(np.eye(2)), pairs)
        if method == "lui":
            assert moving.mapping
            return _fit_by_lui(moving.mapping, pairs, weight, callback)
        found = landmark_warp(pairs, weight, callback)
    if not found.converged:
        warn("The registration was still improving at its last step. Try a lower weight.")
    return Fit(found, pairs, found.converged)

"""Landmarks: putting them on a surface, sampling them at unit speed, and pairing two subjects' by name."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array, norm, unit
from ..errors import ConformalBrainError, warn
from ..mesh.core import Mesh, unmasked, vertex_ids
from ..mesh.points import Locator, SurfacePoints, arc_lengths, unit_speed
from ..mesh.spaces import LPS, space_of, transform, transformed
from ..mesh.spherical.spherical_map import SphericalMap
from ..papers.gu.moebius_fit import fit_moebius
from ..papers.lui.sulcus import Sulcus

SAMPLES = 32
"""A curve is resampled to this many points."""
Landmarks: TypeAlias = Mapping[str, Any] | Array
"""By name, each a curve, positions (k, 3), one position or vertex ids. A plain array is so many single points."""

_NEAR = 0.015  # a point is near within this share of √area: 4.5 mm on a hemisphere
_MOST = 0.75  # at least this share of the points must be near
_STRAY = 2  # no point may be further than this many times that distance: 9 mm, twice the thickest cortex
_SAME_PLACE_MM = 1.0  # two spaces that differ by no more than a voxel need not be told apart
_NEARER, _ODDS = 3.0, 1e3  # a space is chosen if the r.m.s. gap is 3 times smaller in it, with odds of 1,000
_EXACT_MM = 1e-4  # a smaller distance from the surface is the rounding of single precision
_FOLD_MM = 10.0  # points this far apart along a curve count as independent evidence
_MISSPELT = 0.9  # names this similar are taken for a misspelling; "central" and "precentral" have 0.82
_ONE_SPOT = 1 / 20  # points that span this share of the near distance may be in the wrong unit
_REVERSED = 0.6  # a curve is turned round if that leaves less than this share of its mismatch
_MISFIT, _TIMES_MEDIAN = 0.35, 3.5  # a pair is dropped if its gap exceeds 0.35 radii and 3.5 times the median


def _gaps(locate: Locator, points: Array) -> Array:
    return norm(locate(points).points - points)


def _other_space(mesh: Mesh) -> tuple[str, Array | None]:
    """The other of surface and scanner RAS, and the (4, 4) matrix from it to the mesh's if its metadata has one."""
    own = space_of(mesh.metadata)
    other = "surface" if own == "scanner" else "scanner"
    return other, transform(mesh.metadata, other, own)


def _into_own_space(mesh: Mesh, locate: Locator, lines: dict[str, Array]) -> dict[str, Array]:
    """Positions in the mesh's coordinates, whether they were given in surface RAS or in the scanner's.

    A cortex is so folded that points in the wrong space still lie within about 2 mm of it. So one space must fit far
    better. If k distances are normal with an unknown spread, the likelihood ratio is that of their r.m.s., to the k.
    """
    matrix = _other_space(mesh)[1]
    if matrix is None or not lines:
        return lines
    given = np.vstack(list(lines.values()))
    moved = transformed(matrix, given)
    if (shift := norm(moved - given).max()) <= _SAME_PLACE_MM:
        return lines
    gaps = [_gaps(locate, points) for points in (given, moved)]
    here, there = (np.sqrt(np.mean(gap**2)) + _EXACT_MM for gap in gaps)
    count = sum(min(len(line), 1 + arc_lengths(line)[-1] // _FOLD_MM) for line in lines.values())
    if max(here / there, there / here) > max(_NEARER, _ODDS ** (1 / count)):
        return lines if here < there else {name: transformed(matrix, line) for name, line in lines.items()}
    limit = _NEAR * np.sqrt(mesh.area)
    fits_neither = all(gap.max() > _STRAY * limit or np.quantile(gap, _MOST) > limit for gap in gaps)
    if "space" in mesh.metadata or fits_neither:  # the space was chosen, or there is another fault to report
        return lines
    raise ConformalBrainError(
        f"The landmarks may be in the surface's own coordinates or in the scanner's, {shift:.0f} mm from those. Read "
        'the surface with space="scanner" (--space scanner) if they were placed on the scan, else with space="surface".'
    )


def _refuse_if_far(mesh: Mesh, locate: Locator, lines: dict[str, Array]) -> None:
    """Refuse points that are not near the surface, and name any usual mix-up of coordinates that explains it."""

    def gap(candidate: Array) -> float:
        return float(np.quantile(_gaps(locate, candidate), _MOST))

    points = np.vstack(list(lines.values()))
    limit, found = _NEAR * np.sqrt(mesh.area), gap(points)
    gaps = {name: _gaps(locate, line) for name, line in lines.items()}
    worst = max(gaps, key=lambda name: gaps[name].max())
    if found <= limit and gaps[worst].max() <= _STRAY * limit:
        if 0 < np.ptp(points, axis=0).max() < _ONE_SPOT * limit and gap(points * 1e3) <= limit:
            raise ConformalBrainError("The landmarks all lie in one spot. They seem to be in metres: multiply by 1000.")
        return
    far = np.hstack(list(gaps.values())) > limit
    if found <= limit or far.sum() == 1 < len(far):
        which = f"Point {gaps[worst].argmax() + 1} of landmark" if len(gaps[worst]) > 1 else "Landmark"
        raise ConformalBrainError(
            f"{which} {worst!r} lies {gaps[worst].max():.3g} mm from the surface. Check it for a typing error, and "
            "that all are this subject's, in RAS mm."
        )
    guesses = {
        "They seem to be in LPS: change the signs of x and y.": points * LPS,
        "They seem to belong to the other hemisphere.": points * (-1, 1, 1),
        "They seem to be in metres: multiply by 1000.": points * 1e3,
        "They seem to be in centimetres: multiply by 10.": points * 10,
    }
    other, matrix = _other_space(mesh)
    if matrix is not None:
        advice = f"They seem to be in {other} RAS, and the surface is not: read it with space={other!r}."
        guesses[advice] = transformed(matrix, points)
    advice = min(guesses, key=lambda text: gap(guesses[text]))
    if gap(guesses[advice]) > min(limit, found / 2):
        advice = "Check that they are this subject's, in RAS mm and not voxel indices, and FreeSurfer's c_ras offset."
    raise ConformalBrainError(f"The landmarks lie about {found:.3g} mm from the surface. {advice}")


def positions(mesh: Mesh, landmarks: Landmarks, locate: Locator | None = None) -> dict[str, Array]:
    """Each landmark as (k, 3) positions in the mesh's coordinates, unless they are too far to be meant for it."""
    lines, unplaced = {}, []
    named = landmarks if isinstance(landmarks, Mapping) else {str(k + 1): point for k, point in enumerate(landmarks)}
    for name, mark in named.items():
        if isinstance(mark, SurfacePoints):
            matrix = transform(mark.mesh.metadata, space_of(mark.mesh.metadata), space_of(mesh.metadata))
            array = mark.points if matrix is None else transformed(matrix, mark.points)
        elif (array := unmasked(mark, f"Landmark {name!r}")).dtype.kind in "iu" and array.ndim < 2:
            array = mesh.vertices[vertex_ids(mesh, array, f"Landmark {name!r}")]
        else:
            unplaced.append(name)
        array = np.atleast_2d(array).astype(float)
        if array.shape[1:] != (3,) or not len(array) or not np.isfinite(array).all():
            raise ConformalBrainError(f"Landmark {name!r} must be finite positions (k, 3) or vertex ids.")
        lines[name] = array
    if lines:
        locate = locate or Locator(mesh)
        lines |= _into_own_space(mesh, locate, {name: lines[name] for name in unplaced})
        _refuse_if_far(mesh, locate, lines)
    return lines


def on_surface(mesh: Mesh, landmarks: Landmarks) -> dict[str, SurfacePoints]:
    """The nearest points of the surface to the `positions` of each landmark."""
    if not len(landmarks):
        return {}
    locate = Locator(mesh)
    return {name: locate(line) for name, line in positions(mesh, landmarks, locate).items()}


@validated
def on_sphere(mapping: SphericalMap, landmarks: Landmarks) -> dict[str, Array]:
    """Put landmarks on a surface, and map them to its sphere.

    Parameters
    ----------
    mapping
        The surface's map to the sphere.
    landmarks
        By name, each a traced curve, positions (k, 3) in mm, one position, or vertex ids. A plain array is so many
        single points, named "1", "2" and so on. Positions are moved to the nearest point of the surface. If its
        file tells both FreeSurfer's surface RAS and the scanner's, they may be in either.

    Returns
    -------
    dict
        Unit vectors by name: (1, 3) for a point, and (32, 3) at unit speed along the surface for a curve.

    Raises
    ------
    ConformalBrainError
        If a landmark lies too far from the surface to be meant for it; the message names the likely mix-up. Or if the
        positions fit both spaces, and the surface was read without choosing one.

    Examples
    --------
    >>> mapping = cb.spherical_map(cb.mesh.icosphere(2))
    >>> marks = cb.registration.on_sphere(mapping, {"point": 0, "curve": [0, 1, 2]})
    >>> marks["point"].shape, marks["curve"].shape
    ((1, 3), (32, 3))
    """
    # Between a curve's points we interpolate on the sphere, because a chord in space may be nearer another bank.
    return {
        name: unit(unit_speed(line.points, SAMPLES if len(line) > 1 else 1, line.sample(mapping.points)))
        for name, line in on_surface(mapping.mesh, landmarks).items()
    }


@dataclass(frozen=True, eq=False)
class Pairs:
    """Landmarks that two subjects share, on their spheres, with matching rows."""

    moving: dict[str, Array]
    fixed: dict[str, Array]

    def stacked(self) -> tuple[Array, Array, Array]:
        """All moving points, all fixed ones, and weights that sum to 1 for each landmark."""
        weights = np.concatenate([np.full(len(curve), 1 / len(curve)) for curve in self.moving.values()])
        return np.vstack(list(self.moving.values())), np.vstack(list(self.fixed.values())), weights


@validated(one="k 3", other="k 3")
def mismatch(one: Array, other: Array) -> float:
    """The root mean square distance between matching points of the unit sphere.

    Parameters
    ----------
    one, other
        (k, 3) unit vectors, such as a landmark from `on_sphere` on each of two subjects.

    Returns
    -------
    float
        Measured along chords, so from 0 to 2.
    """
    return float(np.sqrt(((one - other) ** 2).sum(1).mean()))


def _backward_curves(pairs: Pairs) -> list[str]:
    """The landmarks that fit their partners clearly better when reversed, once the spheres are roughly aligned."""
    moving, fixed = pairs.moving, pairs.fixed
    # The middle of a curve does not depend on its direction. With too few, the subjects' poses have to serve.
    if len(moving) > 2:
        middles = [unit(np.array([curve.mean(0) for curve in side.values()])) for side in (moving, fixed)]
        rotation = fit_moebius(*middles, robust=True, rotation_only=True)
        moving = {name: rotation(curve) for name, curve in moving.items()}
    backward = []
    for name in moving:
        shape, target = (curve - curve.mean(0) for curve in (moving[name], fixed[name]))
        if mismatch(shape[::-1], target) < _REVERSED * mismatch(shape, target):
            backward.append(name)
    return backward


def _misfits(pairs: Pairs) -> list[str]:
    """The landmarks that stay far from their partners under the Möbius map that suits the others."""
    if len(pairs.moving) <= 3:  # a Möbius map can match any three points
        return []
    fit = fit_moebius(*pairs.stacked(), robust=True)
    gaps = {name: mismatch(fit(curve), pairs.fixed[name]) for name, curve in pairs.moving.items()}
    limit = max(_MISFIT, _TIMES_MEDIAN * np.median(list(gaps.values())))
    return [name for name, gap in gaps.items() if gap > limit]


def _by_name(moving: Mapping[str, Array], fixed: Mapping[str, Array]) -> tuple[Pairs, list[str]]:
    """The landmarks that both have, running the same way, and the names of the curves that were turned for that."""
    names = [name for name in moving if name in fixed]
    if not names:
        raise ConformalBrainError(
            f"The subjects share no landmark: one has {list(moving)}, the other {list(fixed)}. Use the same names."
        )
    if unlike := [name for name in names if len(moving[name]) != len(fixed[name])]:
        raise ConformalBrainError(f"{unlike[0]!r} is a point on one subject and a curve on the other. Make them alike.")
    pairs = Pairs({name: moving[name] for name in names}, {name: fixed[name] for name in names})
    backward = _backward_curves(pairs)
    pairs.moving.update({name: moving[name][::-1] for name in backward})
    return pairs, backward


def require_partners(given: tuple[Any, Any], moving: Mapping[str, Array], fixed: Mapping[str, Array]) -> None:
    """Refuse a mistake in the landmarks that a user has `given`, which `paired` would leave out.

    `moving` and `fixed` are the same landmarks on the spheres. A `Sulcus` is our own tracing, and may be left out.
    """
    one, other = (
        {re.sub(r"[\W_]", "", str(name).casefold()): name for name in own if name not in partners}
        for own, partners in ((moving, fixed), (fixed, moving))
    )
    for word, name in one.items():
        for match in difflib.get_close_matches(word, other, 1, _MISSPELT):
            if re.findall(r"\d", word) == re.findall(r"\d", match):
                raise ConformalBrainError(f"One subject has {name!r} and the other {other[match]!r}. Spell them alike.")
    named = [marks for marks in given if isinstance(marks, Mapping)]
    for name in _misfits(_by_name(moving, fixed)[0]):
        if not any(isinstance(marks[name], Sulcus) for marks in named):
            raise ConformalBrainError(
                f"Landmark {name!r} lies far from its partner when the others agree. Correct its name or its place, "
                "or remove it."
            )


def paired(moving: Mapping[str, Array], fixed: Mapping[str, Array]) -> Pairs:
    """Pair by name. A landmark without a partner or far from it is left out, and a backward curve is reversed."""
    pairs, backward = _by_name(moving, fixed)
    if lone := [name for name in (*moving, *fixed) if name not in pairs.moving]:
        warn(f"Only one subject has {', '.join(map(str, lone))}: left out.")
    for name in backward:
        warn(f"{name} runs in opposite directions on the two subjects, so one was reversed.")
    for name in _misfits(pairs):
        warn(f"{name} lies far from its partner when the others agree: left out. Is it named wrongly?")
        del pairs.moving[name], pairs.fixed[name]
    return pairs

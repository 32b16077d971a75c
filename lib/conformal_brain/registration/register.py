"""Registering two hemispheres of one side."""

from collections.abc import Sequence
from typing import Any

from .._runtime.arguments import SIDES, validated
from .._runtime.base import Callback
from ..cortex.hemisphere import RECOGNISED
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..papers.lui.landmark_descent import DEFAULT_WEIGHT
from ..sulci.hemisphere import Hemisphere, hemisphere as as_hemisphere, stated_side
from .landmarks import Landmarks, mismatch, positions, require_partners
from .methods import METHODS, fit
from .pair import Registration, composed, features_of


def of_one_side(moving: Mesh | Hemisphere, fixed: Mesh | Hemisphere, side: str | None) -> list[Hemisphere]:
    """Both as hemispheres. If their stated sides differ, `side` overrules one only if it resembles that side."""
    mixed = "One hemisphere is left and the other right. Mirror one with mesh.mirrored()."
    stated = {stated_side(moving), stated_side(fixed)} - {None}
    conflict = len(stated) == 2
    if conflict and not side:
        raise ConformalBrainError(mixed)
    side = side or next(iter(stated), None)
    both = [as_hemisphere(moving, side), as_hemisphere(fixed, side)]
    if both[0].side != both[1].side:
        raise ConformalBrainError(mixed)
    if conflict:
        overruled = [new for old, new in zip((moving, fixed), both) if stated_side(old) != new.side]
        if not all(new.confidence >= RECOGNISED for new in overruled):
            raise ConformalBrainError(mixed)
    return both


def placed_landmarks(subjects: Sequence[Mesh | Hemisphere], landmarks: Sequence[Any]) -> tuple[Landmarks, Landmarks]:
    """The same landmarks, once each subject's are known to lie on it, so that a misfit is found before any mapping."""
    for subject, marks in zip(subjects, landmarks):
        if isinstance(subject, Mesh) and not isinstance(marks, str | None):
            positions(subject, marks)
    return landmarks[0], landmarks[1]


@validated(hemisphere=SIDES, method=METHODS, landmarks=("auto",))
def register(
    moving: Mesh | Hemisphere,
    fixed: Mesh | Hemisphere,
    hemisphere: str | None = None,
    *,
    method: str = "depth",
    landmarks: tuple[Landmarks, Landmarks] | str | None = None,
    weight: float = DEFAULT_WEIGHT,
    callback: Callback = None,
) -> Registration:
    """Bring two hemispheres of the same side into one-to-one correspondence.

    Parameters
    ----------
    moving, fixed
        Closed surfaces of genus 0, in any pose. The fixed one keeps its conformal map, and the moving one's is changed.
    hemisphere
        "left" or "right": by default as the meshes' files said, and else left. A prepared hemisphere knows its side.
    method
        - "depth" is ours, and aligns the whole folding pattern.
        - "rotation" and "moebius" are the rotation and the Möbius map that match the landmarks best.
        - "lui" is the published steepest descent on E_harmonic + λ E_landmark. It is slow on a full mesh, and
          triangles that it flips are corrected, with a warning.
        - "landmarks" is our fast warp on the same energy, which flips no triangle.
        - "beltrami" is a quasi-conformal map that brings each landmark's `mismatch` below 0.5°, and flips no triangle.
          If it cannot, a warning names the landmarks, and `converged` is False. See the notes.
    landmarks
        A pair, the moving surface's and the fixed one's, each as `cb.registration.on_sphere` takes them; or "auto"
        for the sulci of `find_sulci`. By default "depth" uses none, "lui" those of `find_sulci(method="lui")`, and the
        others "auto". They are paired by name. With a warning, one without a partner is left out, as is a sulcus of
        `find_sulci` that lies far from its partner, and a curve that runs the other way is turned round.
    weight
        λ, at least 0: how much the landmarks count against conformality. "rotation", "moebius" and "beltrami"
        ignore it.
    callback
        Called with the number and the energy of each step of a warp or of a descent, and of each round of "beltrami".

    Returns
    -------
    Registration
        `.moving_sphere` and `.fixed_sphere`, on which matching places coincide; `.carry(values)`, `.carry_curve`,
        `.resampled()` and `.inverse()`.

    Raises
    ------
    ConformalBrainError
        If the sides differ; if a landmark does not lie on its surface, is misspelt or lies far from its partner; if
        the two share no landmark; or if a surface without landmarks does not resemble a hemisphere of its side.
        With "beltrami", also if two landmarks cross or coincide on one surface only.
    MeshError
        If a mesh is not one closed surface of genus 0.

    Notes
    -----
    "beltrami" follows Lam and Lui in alternating two steps: rebuild the map from its Beltrami coefficient μ by the
    linear solver, with the landmarks as constraints; and smooth μ, keeping its modulus below 1. It differs in this:

    - They map plane domains with a boundary. We stay on the sphere, and start from the best Möbius map. In each
      round, the solver's matrix gives one move along the sphere, where in the plane it would give the whole map.
    - Their landmarks are vertices, and are held exactly. Ours lie anywhere in a face, and are drawn by springs that
      grow stiffer in each round, until the mismatch is below 0.5°. A single point of a curve may stay further away.
    - They get the next μ from a penalised energy of its size and its gradient, and then correct it towards the μ of
      the rebuilt map. We mix μ with a blurred copy, and have no term for its size or for image intensities.
    - Their maps may flip triangles on the way. We hold back the vertices of any face whose modulus would exceed 0.9.
    - If the rounds stall, we finish by a descent on the mean of 2 |μ|² / (1 - |μ|²), with a small term for areas.
      It keeps the modulus below 1, but not below 0.9. Traced sulci nearly always need it.
    - Where the end of a curve comes within 1.5° of another landmark, and its partner does not at the same place, that
      end is left out of the fit and of `mismatch`, with a warning. So is an end of up to a fifth of a curve that
      reaches across another. Most pairs of traced cortices have such ends, and they can stay 20° or more apart.

    References
    ----------
    Gu, Wang, Chan, Thompson and Yau (2004), §V, for "moebius". Lui, Wang, Chan and Thompson, DCDS-B 7(3), 2007, §6,
    for "lui". Lam and Lui (2014), Landmark- and intensity-based registration with large deformations via
    quasi-conformal maps, SIAM Journal on Imaging Sciences 7(4), for "beltrami".

    Examples
    --------
    >>> pial, white = cb.datasets.fsaverage("pial"), cb.datasets.fsaverage("white")
    >>> marks = {"a": 0, "b": 3, "c": 6, "d": 9}  # vertex ids, which these two surfaces share
    >>> match = cb.register(pial, white, method="moebius", landmarks=(marks, marks))
    >>> match.carry(cb.mesh.mean_curvature(pial)).shape
    (10242,)
    """
    if isinstance(landmarks, tuple | list):
        landmarks = placed_landmarks((moving, fixed), landmarks)
    subjects = of_one_side(moving, fixed, hemisphere)
    both = landmarks if isinstance(landmarks, tuple) else (landmarks, landmarks)
    one, other = (features_of(subject, method, marks) for subject, marks in zip(subjects, both))
    if one.landmarks and not any(marks is None or isinstance(marks, str) for marks in both):
        require_partners(both, one.landmarks, other.landmarks)
    found, left = fit(one, other, method, weight, callback), {}
    if pairs := found.pairs:
        left = {name: mismatch(found.apply(curve), pairs.fixed[name]) for name, curve in pairs.moving.items()}
    return Registration(composed(subjects[0].mapping, found), subjects[1].mapping, left)

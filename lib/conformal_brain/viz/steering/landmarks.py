"""Pairing landmarks on two brains."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..._runtime.arguments import validated
from ..._runtime.base import Array
from ..._runtime.files import PathLike
from ...errors import ConformalBrainError
from ...mesh.core import Mesh
from ...papers.lui.landmark_descent import DEFAULT_WEIGHT
from ...registration.pair import Registration
from ...registration.register import of_one_side, register
from ...sulci.hemisphere import Hemisphere
from ..scene import PALETTE, Scene, tint
from .editor import Editor
from .task import Marks, Start, State, Task, backdrop, beside, towards, vertices_of, with_waypoints

_METHODS = ("landmarks", "beltrami", "moebius", "rotation")
_WEIGHTS = (1.0, 3.0, 10.0, 30.0, 100.0)
_SIDES = ("moving", "fixed")
_UNSET = -1
_FEWEST = 3
"""So many pairs fix a Möbius map."""
_SULCAL_SHARE = 0.3
"""This share of the fixed surface's vertices, the most concave, are painted as its sulci."""


def _complete(marks: Marks) -> Marks:
    return {name: ids for name, ids in marks.items() if _UNSET not in ids}


class _Landmarks(Task):
    noun, inflate = "pair", True

    def __init__(self, moving: Mesh | Hemisphere, fixed: Mesh | Hemisphere, weight: float) -> None:
        self.both = of_one_side(moving, fixed, None)
        self.choices = {"method": _METHODS, "weight": sorted({weight, *_WEIGHTS})}
        self.folds = [np.asarray(backdrop(mesh, True).values) for mesh in self.clickable]
        self._fit = lru_cache(maxsize=2)(self._registered)

    @property
    def clickable(self) -> list[Mesh]:
        return [subject.mesh for subject in self.both]

    def clicked(self, state: State, vertex: int, view: int) -> State:
        name = self.new_name(state.marks) if state.current in _complete(state.marks) else state.current
        ids = list(state.marks.get(name, (_UNSET, _UNSET)))
        ids[view] = vertex
        return state.with_marks(name, ids)

    def read(self, start: Start) -> Marks:
        if isinstance(start, Mapping):
            if any(np.shape(ids) != (2,) for ids in start.values()):
                raise ConformalBrainError("start must hold two vertex ids for each name: the moving and the fixed one.")
            given: list[Any] = [{name: ids[k] for name, ids in start.items() if ids[k] != _UNSET} for k in (0, 1)]
        else:
            given = [beside(start, side) for side in _SIDES]
        one, other = map(vertices_of, self.clickable, given)
        if any(len(ids) != 1 for ids in (*one.values(), *other.values())):
            raise ConformalBrainError("start holds curves, and pairs are single points. Pass curves to cb.register.")
        return {name: one.get(name, (_UNSET,)) + other.get(name, (_UNSET,)) for name in one | other}

    def files(self, path: PathLike, state: State, result: Any) -> dict[Path, Mapping[str, Array]]:
        return {
            beside(path, side): {name: mesh.vertices[ids[k]] for name, ids in state.marks.items() if ids[k] != _UNSET}
            for k, (side, mesh) in enumerate(zip(_SIDES, self.clickable))
        }

    def _registered(self, pairs: tuple[tuple[str, Any], ...], method: str, weight: float) -> Registration:
        one, other = ({name: ids[k] for name, ids in pairs} for k in (0, 1))
        return register(self.both[0], self.both[1], method=method, weight=weight, landmarks=(one, other))

    def examples(self) -> dict[str, Marks]:
        places = {"front": (0.2, 1, 0), "back": (0.2, -1, 0), "top": (0.7, 0, 1), "temporal": (0.5, 0.4, -1)}
        pairs = list(zip(places, zip(*(towards(mesh, *places.values()) for mesh in self.clickable))))
        return {"three pairs": dict(pairs[:3]), "four pairs": dict(pairs)}

    def solve(self, state: State) -> tuple[Any, str]:
        pairs, hint = _complete(state.marks), "Click a point on one brain, and then its partner on the other."
        for k in (0, 1):
            owners: dict[int, str] = {}
            for name, ids in state.marks.items():
                if ids[k] == _UNSET:
                    hint = f"{name!r} lacks its point in the {('left', 'right')[k]} view."
                elif (first := owners.setdefault(ids[k], name)) != name:
                    raise ConformalBrainError(f"That point belongs to {first!r}. Click another, or remove that pair.")
        if len(pairs) < _FEWEST:
            return None, f"Too few pairs for a map: {len(pairs)} of at least {_FEWEST}. {hint}"
        found = self._fit(tuple(pairs.items()), **state.options)
        worst = max(found.mismatch, key=found.mismatch.__getitem__)
        gap = np.degrees(2 * np.arcsin(min(found.mismatch[worst] / 2, 1)))
        alike = np.corrcoef(self.folds[0], found.inverse().carry(self.folds[1]))[0, 1]
        return found, (
            f"{len(pairs)} pairs, at most {gap:.1f}° apart on the sphere ({worst}). "
            f"Correlation of the folds {alike:.2f}; angle error {found.moving.distortion.angle_error:.1f}°. "
            f"Orange marks the sulci of the brain in the right view, and where the map puts them. {hint}"
        )

    def scenes(self, state: State, result: Any, inflate: bool) -> list[Scene]:
        scenes, folds = [], self.folds[1]
        for k, mesh in enumerate(self.clickable):
            scene = backdrop(mesh, inflate)
            if result:
                sulcal = (folds if k else result.inverse().carry(folds)) > np.quantile(folds, 1 - _SULCAL_SHARE)
                scene = scene.but(values=np.where(sulcal[:, None], tint(PALETTE[3], 0.7), 1) * scene.colours)
            own = {name: (ids[k],) * (ids[k] != _UNSET) for name, ids in state.marks.items()}
            scenes.append(with_waypoints(scene, own, {}, 1.5))
        return scenes

    def code(self, state: State) -> str:
        one, other = ({name: ids[k] for name, ids in _complete(state.marks).items()} for k in (0, 1))
        options = ", ".join(f"{key}={value!r}" for key, value in state.options.items())
        return (
            f"# moving and fixed are what steer_landmarks was given\non_moving = {one}\non_fixed = {other}\n"
            f"result = cb.register(moving, fixed, {options}, landmarks=(on_moving, on_fixed))"
        )


@validated(method=_METHODS)
def steer_landmarks(
    moving: Mesh | Hemisphere,
    fixed: Mesh | Hemisphere,
    start: Start | None = None,
    *,
    method: str = "landmarks",
    weight: float = DEFAULT_WEIGHT,
) -> Editor:
    """Pair points on two brains, and see where the map puts the fixed brain's sulci on the moving one.

    Parameters
    ----------
    moving, fixed
        Closed surfaces of genus 0 and of one side, or prepared hemispheres. They are shown left and right.
    start
        The path that was given to `save`; or by name, the ids of a moving vertex and of a fixed one.
    method, weight
        "landmarks", "beltrami", "moebius" or "rotation", and λ, as in `cb.register`. Menus change them.

    Returns
    -------
    Editor
        From the third pair on, its `result` is the `Registration`.

    Examples
    --------
    >>> pial, white = cb.datasets.fsaverage("pial"), cb.datasets.fsaverage("white")
    >>> pairs = cb.viz.steer_landmarks(pial, white, {"a": [0, 0], "b": [3, 3]}, method="moebius")
    >>> pairs.click(6, view=0)
    >>> pairs.click(6, view=1)
    >>> list(pairs.result.mismatch)
    ['a', 'b', 'pair 1']
    """
    return Editor(_Landmarks(moving, fixed, float(weight)), start, method=method, weight=float(weight))

"""What an editor needs to know of the method that it steers. Nothing here is a widget."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..._runtime.base import Array, norm, unit
from ..._runtime.files import PathLike
from ...errors import warn
from ...io.landmarks import read_landmarks
from ...mesh.core import Mesh, side_of_structure
from ...registration.landmarks import on_surface
from ..scene import Scene, _colours_of
from ..scenes import curvature_scene, sulci_scene

Marks: TypeAlias = dict[str, tuple[int, ...]]
"""The ids of the clicked vertices, by the name of their pole, cut, pair or curve."""
Start: TypeAlias = PathLike | Mapping[str, Any]
"""A landmark file, or its content: vertex ids or positions by name."""
DOT = 24
"""The diameter of a clicked point, in thousandths of the scene's extent."""
_ROUNDING_MM = 0.01
"""A saved point that is farther from every vertex was not clicked on this mesh."""


@dataclass(frozen=True)
class State:
    """All that undo restores. The next click goes to `current`, which may have no mark yet."""

    marks: Marks = field(default_factory=dict)
    current: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    def with_marks(self, name: str, ids: Sequence[int]) -> "State":
        return replace(self, marks=self.marks | {name: tuple(ids)}, current=name)


@lru_cache(maxsize=4)
def backdrop(mesh: Mesh, inflate: bool) -> Scene:
    """The surface shaded by its folds, from its lateral side."""
    view = side_of_structure(mesh.metadata.get("structure")) or "left"
    return sulci_scene(mesh, {}, view) if inflate else curvature_scene(mesh, view)


def with_waypoints(scene: Scene, marks: Marks, curves: Mapping[str, Array], size: float = 1) -> Scene:
    """The clicked points, and any curve (k, 3) through them, in one colour for each name."""
    for (name, ids), colour in zip(marks.items(), _colours_of(marks)):
        scene = scene.with_dots(scene.mesh.vertices[list(ids)], colour, size * DOT, name)
        if len(curves.get(name, ())) > 1:
            scene = scene.with_curves([curves[name]], colour, DOT / 2.5)
    return scene


def beside(path: PathLike, word: str) -> Path:
    """The name of a file that goes with another: a.mrk.json and "clicks" give a_clicks.mrk.json."""
    file = Path(path).expanduser()
    stem = Path(file.name.removesuffix(".gz")).stem.removesuffix(".mrk")
    return file.parent / f"{stem}_{word}{file.name.removeprefix(stem)}"


def vertices_of(mesh: Mesh, start: Start, which: Any = slice(None)) -> Marks:
    """The vertices nearest to the points of each landmark, or to `which` of them."""
    found = on_surface(mesh, given := start if isinstance(start, Mapping) else read_landmarks(start))
    marks = {str(name): tuple(points.nearest_vertices[which].tolist()) for name, points in found.items()}
    if not isinstance(start, Mapping):
        gap = max(norm(given[name][which] - mesh.vertices[list(ids)]).max() for name, ids in marks.items())
        if gap > _ROUNDING_MM:
            warn(f"The points of {start} were moved to vertices, by up to {gap:.1f} mm. Is it this surface's file?")
    return marks


def towards(mesh: Mesh, *directions: tuple[float, float, float]) -> tuple[int, ...]:
    """The outer vertex in each direction (lateral, anterior, superior) from the centre of the bounding box."""
    used = np.flatnonzero(mesh.topology.used)
    points = mesh.vertices[used]
    rays = (points - (points.min(0) + points.max(0)) / 2) / np.maximum(np.ptp(points, axis=0), _ROUNDING_MM)
    rays[:, 0] *= 1 if side_of_structure(mesh.metadata.get("structure")) == "right" else -1
    along = rays @ unit(np.array(directions, float)).T
    aside = np.sqrt(np.maximum(norm(rays)[:, None] ** 2 - along**2, 0))
    return tuple(used[(along - 2 * aside).argmax(0)].tolist())


def literal(marks: Marks) -> str:
    """The marks as Python, one to a line."""
    return "{\n" + "".join(f"    {name!r}: {list(ids)},\n" for name, ids in marks.items()) + "}"


class Task(ABC):
    """By default, named chains of clicks on one mesh. A method refuses a state by raising, and nothing changes then."""

    mesh: Mesh
    noun: str
    """What the clicks make; it also names the file and each new one of them."""
    choices: Mapping[str, Sequence[Any]] = {}
    """What each option may be."""
    names: tuple[str, ...] = ()
    """The only names that there are, if the user cannot choose them."""
    linked, inflate, draws = True, False, False
    """Whether the views share a camera, whether they start inflated, and whether the mouse can draw."""

    @property
    def clickable(self) -> Sequence[Mesh]:
        """For each view that takes clicks, the mesh whose vertices it shows."""
        return self.mesh, self.mesh

    def new_name(self, marks: Marks) -> str:
        free = (name for k in count(1) if (name := f"{self.noun} {k}") not in map(str.casefold, marks))
        return next(free)

    def clicked(self, state: State, vertex: int, view: int) -> State:
        return state.with_marks(state.current, [*state.marks.get(state.current, ()), vertex])

    def read(self, start: Start) -> Marks:
        return vertices_of(self.mesh, start)

    def files(self, path: PathLike, state: State, result: Any) -> dict[Path, Mapping[str, Array]]:
        """The landmarks to write to each file."""
        return {Path(path).expanduser(): {name: self.mesh.vertices[list(ids)] for name, ids in state.marks.items()}}

    @abstractmethod
    def examples(self) -> dict[str, Marks]:
        """Clicks for the book, where the reader cannot click, by a few words on them."""

    @abstractmethod
    def solve(self, state: State) -> tuple[Any, str]:
        """The result, or None while there are too few clicks; and what to tell the user."""

    @abstractmethod
    def scenes(self, state: State, result: Any, inflate: bool) -> list[Scene]:
        """The left view, and the right one if there is something to show in it."""

    @abstractmethod
    def code(self, state: State) -> str:
        """Public Python that sets `result`, and that starts with a comment on the names that it needs."""

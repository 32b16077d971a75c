"""Clicking the two poles of a Möbius map."""

from dataclasses import replace
from typing import Any

from ..._runtime.arguments import validated
from ...errors import ConformalBrainError
from ...mesh.core import Mesh
from ...mesh.spherical.moebius import Moebius, best_rotation
from ...mesh.spherical.spherical_map import SphericalMap
from ...papers.gu.conformal_net import graticule
from ...sphere.mapping import spherical_map
from ..scene import PALETTE, Scene
from .editor import Editor
from .task import DOT, Marks, Start, State, Task, backdrop, towards

_NET = 8
"""The curves of the net are 180° / 8 apart."""
_EVERY_PARALLEL, _EVERY_MERIDIAN = 3, 7
"""Only every so-many-th point of a curve is drawn, which keeps the net under k3d's limit for solid curves."""


class _Poles(Task):
    noun, names = "pole", ("north", "south")

    def __init__(self, surface: Mesh | SphericalMap) -> None:
        self.is_mapped = isinstance(surface, SphericalMap)
        self.mapping = surface if isinstance(surface, SphericalMap) else spherical_map(surface)
        self.mesh = self.mapping.mesh

    def new_name(self, marks: Marks) -> str:
        return "south" if list(marks) == ["north"] else "north"

    def clicked(self, state: State, vertex: int, view: int) -> State:
        other = self.names[state.current == "north"]
        return replace(state.with_marks(state.current, [vertex]), current=other)

    def read(self, start: Start) -> Marks:
        marks = super().read(start)
        if any(name not in self.names or len(ids) != 1 for name, ids in marks.items()):
            raise ConformalBrainError(f"start has {', '.join(marks)}. Give one point 'north' and one point 'south'.")
        return marks

    def examples(self) -> dict[str, Marks]:
        front, back, top, bottom, near = towards(self.mesh, (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1), (1, 0, 1))
        poles = {"front and back": (front, back), "top and bottom": (top, bottom), "close together": (top, near)}
        return {words: {"north": (north,), "south": (south,)} for words, (north, south) in poles.items()}

    def solve(self, state: State) -> tuple[Any, str]:
        if len(state.marks) < 2:
            return None, f"Click the {state.current} pole, on the surface or on the sphere."
        north, south = (self.mapping.points[state.marks[name][0]] for name in self.names)
        result = self.mapping.composed(Moebius.with_poles(north, south))
        share = self.mesh.vertex_areas[result.points[:, 2] > 0].sum() / self.mesh.area
        return (
            result,
            f"{share:.0%} of the surface is north of the equator. The next click moves the {state.current} pole.",
        )

    def scenes(self, state: State, result: Any, inflate: bool) -> list[Scene]:
        mapping, surface = result or self.mapping, backdrop(self.mesh, inflate)
        parallels, meridians = graticule(mapping, _NET)
        # For the picture only, the sphere is turned to face the camera as the surface does.
        turn = best_rotation(mapping.points, self.mapping.points, self.mesh.vertex_areas)
        scenes = []
        for shape in (surface.mesh, self.mesh.moved(mapping.points @ turn.T)):
            scene = surface.but(mesh=shape)
            scene = scene.with_curves([c[::_EVERY_MERIDIAN].sample(shape.vertices) for c in meridians], PALETTE[2], 6)
            scene = scene.with_curves([c[::_EVERY_PARALLEL].sample(shape.vertices) for c in parallels], PALETTE[3], 6)
            for name, colour in zip(self.names, PALETTE):
                if name in state.marks:
                    scene = scene.with_dots(shape.vertices[list(state.marks[name])], colour, 2 * DOT, name)
            scenes.append(scene)
        return scenes

    def code(self, state: State) -> str:
        given = "mapping" if self.is_mapped else "mesh"
        return (
            f"# {given} is what steer_poles was given\n"
            + "mapping = cb.spherical_map(mesh)\n" * (not self.is_mapped)
            + f"north, south = mapping.points[{[state.marks[name][0] for name in self.names]}]\n"
            "result = mapping.composed(cb.sphere.Moebius.with_poles(north, south))"
        )


@validated
def steer_poles(surface: Mesh | SphericalMap, start: Start | None = None) -> Editor:
    """Click the two poles of a Möbius map, and see the net of latitude and longitude and the sphere follow.

    Parameters
    ----------
    surface
        A closed surface of genus 0, or its map from `cb.spherical_map`.
    start
        A file that was saved, or a dict with the vertex ids "north" and "south".

    Returns
    -------
    Editor
        Its `result` is the `SphericalMap` that takes the two points to (0, 0, 1) and (0, 0, -1).

    Examples
    --------
    >>> poles = cb.viz.steer_poles(cb.datasets.bumpy_sphere(2))
    >>> poles.click(5)
    >>> poles.click(40)
    >>> poles.result.points[[5, 40], 2].round(6).tolist()
    [1.0, -1.0]
    """
    return Editor(_Poles(surface), start)

"""Clicking or drawing cuts, for the holomorphic flow segmentation."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ..._runtime.arguments import validated
from ..._runtime.base import Array
from ...errors import ConformalBrainError
from ...flow.segmentation import flow_segmentation
from ...mesh.core import Mesh
from ...mesh.cutting import cut
from ...mesh.diagnosis import checked
from ...mesh.paths import short_legs
from ..scene import Scene
from ..scenes import domain_scene, patch_colour
from .editor import Editor
from .task import DOT, Marks, Start, State, Task, backdrop, literal, towards, with_waypoints


class _Cuts(Task):
    noun, linked, draws = "cut", False, True

    def __init__(self, mesh: Mesh) -> None:
        checked(mesh, "Cutting")
        self.mesh = mesh
        self._leg = cache(lambda a, b: short_legs(mesh, np.array([a]), np.array([b]))[0][1:])
        self._flow = lru_cache(maxsize=2)(lambda cuts: flow_segmentation(cut(mesh, cuts)))

    @property
    def clickable(self) -> list[Mesh]:
        return [self.mesh]

    def _paths(self, marks: Marks) -> dict[str, Array]:
        """The vertices along each cut, as `cb.cut` joins its waypoints. No cut may meet another, or enclose a piece."""
        paths: dict[str, Array] = {}
        for name, ids in marks.items():
            if any(a == b for a, b in pairwise(ids)):
                raise ConformalBrainError(f"{name!r} already ends at that point. Click farther along, or press New.")
            path = np.concatenate([ids[:1], *(self._leg(a, b) for a, b in pairwise(ids))])
            if len({frozenset(edge) for edge in pairwise(path)}) >= len(set(path)):
                raise ConformalBrainError(f"{name!r} would cross itself and cut off a piece. Keep it an open line.")
            for other, earlier in paths.items():
                if np.isin(path, earlier).any():
                    raise ConformalBrainError(
                        f"{other!r} and {name!r} would cross or touch. Go round with more clicks, or remove one."
                    )
            paths[name] = path
        return paths

    def _long_enough(self, marks: Marks) -> Marks:
        """The cuts of two edges or more, since one edge cannot open."""
        return {name: marks[name] for name, path in self._paths(marks).items() if len(set(path)) > 2}

    def clicked(self, state: State, vertex: int, view: int) -> State:
        state = super().clicked(state, vertex, view)
        self._paths(state.marks)
        return state

    def examples(self) -> dict[str, Marks]:
        two = {f"cut {k}": towards(self.mesh, (1, y, 0.6), (1, y, 0)) for k, y in ((1, 1), (2, -1))}
        return {"two cuts": two, "three cuts": two | {"cut 3": towards(self.mesh, (1, 0.2, -0.8), (1, -0.4, -0.6))}}

    def solve(self, state: State) -> tuple[Any, str]:
        cuts = self._long_enough(state.marks)
        short = "".join(f" {name!r} is too short to open: add a point." for name in state.marks if name not in cuts)
        needed = max(self.mesh.topology.euler_number, 1)  # each cut lowers it by 1, and a tube has 0
        if len(cuts) < needed:
            hint = "Click points along a cut, and press New before the next."
            return None, f"Too few cuts for a flow: {len(cuts)} of at least {needed}.{short} {hint}"
        flow = self._flow(tuple(cuts.values()))
        return flow, f"Cuts: {len(cuts)}; zero points: {len(flow.zeros)}; patches: {len(flow.patches)}.{short}"

    def scenes(self, state: State, result: Any, inflate: bool) -> list[Scene]:
        scene, flat = backdrop(self.mesh, inflate), []
        shape = scene.mesh.vertices
        if result:
            # The clicked mesh stays the same object in the browser, so that no click is lost while it is replaced.
            source, shading = result.mesh.metadata["source"], np.minimum(0.25 + 0.9 * scene.colours, 1)
            tints = np.ones(shape.shape)
            for k, patch in enumerate(result.patches):
                tints[source[patch.source.nearest_vertices]] = patch_colour(k) ** 0.6  # paler than the cuts
            arcs = [arc.curve.sample(shape[source]) for arc in result.graph.arcs]
            scene = scene.but(values=tints * shading).with_curves(arcs, "black", 4)
            if len(result.zeros):
                scene = scene.with_dots(shape[source[result.graph.nodes]], "black", DOT, "zero points")
            flat = [domain_scene(result, shading[source])]
        curves = {name: shape[path] for name, path in self._paths(state.marks).items()}
        return [with_waypoints(scene, state.marks, curves), *flat]

    def code(self, state: State) -> str:
        return (
            f"# mesh is what steer_cuts was given\ncuts = {literal(self._long_enough(state.marks))}\n"
            "result = cb.flow_segmentation(cb.cut(mesh, list(cuts.values())))"
        )


@validated
def steer_cuts(mesh: Mesh, start: Start | None = None) -> Editor:
    """Click or draw cuts on a surface, and see the patches of the holomorphic flow and their rectangles.

    Parameters
    ----------
    mesh
        An oriented manifold in one piece. A closed one of genus 0 needs two cuts.
    start
        A file that was saved, or the waypoints of each cut by name, as vertex ids. Shortest paths join them.

    Returns
    -------
    Editor
        Its `result` is the `FlowSegmentation` of the canonical form, whose `mesh` is the opened surface.

    Examples
    --------
    >>> cuts = cb.viz.steer_cuts(cb.mesh.icosphere(3), {"one": [0, 1], "other": [2, 3]})
    >>> cuts.result
    FlowSegmentation(0 zero points, 1 patches)
    """
    return Editor(_Cuts(mesh), start)

"""Tracing sulci between clicks."""

from collections.abc import Mapping
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..._runtime.arguments import validated
from ..._runtime.base import Array
from ..._runtime.files import PathLike
from ...errors import ConformalBrainError
from ...mesh.core import Mesh
from ...sulci.tracing import METHODS, Tracer, joined
from ..scene import Scene
from .editor import Editor
from .task import Marks, Start, State, Task, backdrop, beside, literal, towards, vertices_of, with_waypoints


class _Sulci(Task):
    noun, inflate = "curve", True

    def __init__(self, surface: Mesh | Tracer) -> None:
        self.tracer = surface if isinstance(surface, Tracer) else Tracer(surface)
        self.mesh = self.tracer.mesh
        self.choices = {"method": [(name + " (slow at first)" * (name == "lui"), name) for name in METHODS]}
        self._leg = cache(self.tracer.trace)

    def read(self, start: Start) -> Marks:
        if isinstance(start, Mapping):
            return super().read(start)
        clicks = beside(start, "clicks")
        return super().read(clicks) if clicks.is_file() else vertices_of(self.mesh, start, [0, -1])

    def files(self, path: PathLike, state: State, result: Any) -> dict[Path, Mapping[str, Array]]:
        curves = {name: curve.points for name, curve in (result or {}).items()}
        return {Path(path).expanduser(): curves} | super().files(beside(path, "clicks"), state, result)

    def examples(self) -> dict[str, Marks]:
        clicks = towards(self.mesh, (0.3, -0.2, 1), (1, 0.15, 0.3), (1, 0.7, 0.2))
        return {"two clicks": {"curve 1": clicks[:2]}, "three clicks": {"curve 1": clicks}}

    def solve(self, state: State) -> tuple[Any, str]:
        curves = {}
        for name, ids in state.marks.items():
            if any(a == b for a, b in pairwise(ids)):
                raise ConformalBrainError(f"{name!r} already ends at that point. Click farther along, or press New.")
            if len(ids) > 1:
                curves[name] = joined([self._leg(a, b, state.options["method"]) for a, b in pairwise(ids)])
        lengths = "".join(f"{name}: {curve.length:.0f} mm. " for name, curve in curves.items())
        if state.current in curves:
            return curves, f"{lengths}Click to extend {state.current!r}, or press New for another."
        which = "next" if state.current in state.marks else "first"
        return curves or None, f"{lengths}Click the {which} point of {state.current!r}."

    def scenes(self, state: State, result: Any, inflate: bool) -> list[Scene]:
        scenes = []
        for scene in (backdrop(self.mesh, inflate), backdrop(self.mesh, False)):
            curves = {name: curve.sample(scene.mesh.vertices) for name, curve in (result or {}).items()}
            scenes.append(with_waypoints(scene, state.marks, curves))
        return scenes

    def code(self, state: State) -> str:
        return (
            "# mesh is the surface that was clicked\n"
            f"clicks = {literal({name: ids for name, ids in state.marks.items() if len(ids) > 1})}\n"
            f"tracer = cb.sulci.Tracer(mesh, scale={float(self.tracer.scale)!r})\n"
            f"result = {{name: tracer.through(ids, {state.options['method']!r}) for name, ids in clicks.items()}}"
        )


@validated(method=METHODS)
def steer_sulci(surface: Mesh | Tracer, start: Start | None = None, *, method: str = "fundus") -> Editor:
    """Trace named sulci: each click extends the selected curve along the valley that leads to it.

    Parameters
    ----------
    surface
        A mesh; or a `cb.sulci.Tracer`, such as a prepared hemisphere's, for another `scale`.
    start
        A file that was saved, or the waypoints of each curve by name, as vertex ids. Of a file of curves without its
        file of clicks, the two ends of each are taken, and joined anew.
    method
        "fundus", "principal" or "lui", as in `cb.trace_sulcus`; a menu changes it. The first curve by "lui" takes
        some seconds, since the sphere and the sulcal region are computed then.

    Returns
    -------
    Editor
        Its `result` is a dict of `SurfacePoints` by name, which `cb.register` takes as landmarks.

    Examples
    --------
    >>> mesh = cb.datasets.fsaverage()
    >>> sulci = cb.viz.steer_sulci(mesh)
    >>> sulci.select("central")
    >>> for vertex in cb.mesh.closest_points(mesh, [(-8, -38, 66), (-59, -7, 14)]).nearest_vertices:
    ...     sulci.click(vertex)
    >>> sulci.result["central"].length > 80
    True
    """
    return Editor(_Sulci(surface), start, method=method)

"""The live widget of each chapter: a surface beside its parameter domain."""

import html
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
from scipy.spatial import cKDTree

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.diversion import diverted
from .._runtime.limits import LIMITS
from ..errors import ConformalBrainError, described
from ..mesh.points import SurfacePoints, closest_points
from .frames import stored_view
from .k3d_view import K3dView
from .scene import Scene, camera_axes


@validated(height=LIMITS["pixels"])
def widget(scene: Scene, height: int = 420) -> Any:
    """One scene as a k3d view that can be turned in a notebook.

    Parameters
    ----------
    scene
        What to draw.
    height
        The view's height in pixels.

    Returns
    -------
    k3d.Plot
        A cell that ends with it shows it.
    """
    plot = K3dView(scene, height).plot
    plot._stored_view = partial(stored_view, lambda: [scene], {})
    return plot


@contextmanager
def answering(status: Any, busy: Any) -> Iterator[None]:
    """A widget's callback has no cell to show errors and warnings in, so they go to its status line."""
    busy.value = '<b class="explorer-busy">working…</b>'
    try:
        caught: list[Warning] = []
        with diverted(caught.append):
            yield
        for_users = (warning for warning in caught if not isinstance(warning, DeprecationWarning))
        status.value += "".join(f"<br>{html.escape(str(warning))}" for warning in for_users)
    except Exception as error:
        status.value = f'<span class="explorer-error" style="color:#c00">{html.escape(str(error))}</span>'
    finally:
        busy.value = ""


def _control(name: str, choices: Any) -> Any:
    if isinstance(choices, w.Widget):
        return choices
    options = list(choices) if isinstance(choices, Iterable) and not isinstance(choices, str) else []
    label = name.replace("_", " ")
    if not options:
        raise ConformalBrainError(f"{name} must be a widget or a list of choices, not {described(choices)}.")
    if all(isinstance(option, str) for option in options):
        return w.Dropdown(options=options, description=label)
    return w.SelectionSlider(options=[(f"{o:g}", o) for o in options], description=label, continuous_update=False)


def _highest(control: Any) -> Any:
    """The end of a slider. A control of another kind stays where it is."""
    if isinstance(control, w.SelectionSlider):
        return max(option[1] if isinstance(option, tuple) else option for option in control.options)
    return getattr(control, "max", control.value)


class Explorer:
    """Two linked 3-D views with a morph slider, a choice of colouring, and a click that marks a point in both.

    A notebook's cell that ends with an explorer shows it.

    Parameters
    ----------
    build
        A function with one argument for each of the `controls`. It returns the scene of the surface and that of its
        image, on the same faces.
    colourings
        More colourings, by name. Each is a dict of changes to a `Scene`, or a function of the surface's
        scene that gives one.
    on_pick
        Called after each click, before `build`, with the list of the points clicked so far.
    **controls
        For each argument of `build`, a widget or a list of choices. Words make a menu, and numbers a slider.

    Attributes
    ----------
    controls : dict
        The widget of each control, by name. Setting its `value` acts as the reader would.
    morph, colouring : ipywidgets.Widget
        The slider from the surface at 0 to its image at 1, and the menu of colourings.
    scenes : tuple of Scene
        The two that `build` last returned.
    picks : list of SurfacePoints
        The points clicked so far, of which the last two are marked.

    Raises
    ------
    ConformalBrainError
        If the two scenes differ in their number of vertices. After a change of a control, errors and warnings go to
        the line under the views instead.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(2)
    >>> def build(stretch):
    ...     return cb.viz.Scene(ball), cb.viz.Scene(ball.moved(ball.vertices * (1, 1, stretch)))
    >>> explorer = cb.viz.Explorer(build, stretch=[1, 2, 3])
    >>> explorer.controls["stretch"].value = 3
    >>> round(explorer.scenes[1].extent)
    6
    """

    @validated
    def __init__(
        self,
        build: Callable[..., Sequence[Scene]],
        colourings: Mapping[str, Any] | None = None,
        on_pick: Callable[[list[SurfacePoints]], object] | None = None,
        **controls: Any,
    ) -> None:
        self._build, self._on_pick = build, on_pick
        by_position = {"front to back": lambda scene: {"values": scene.mesh.vertices[:, 1], "cmap": "turbo"}}
        self._colourings = {"as in the chapter": None, **(colourings or {}), **by_position}
        self.controls = {name: _control(name, choices) for name, choices in controls.items()}
        self.morph = w.FloatSlider(0, min=0, max=1, step=0.05, description="morph", continuous_update=False)
        self.colouring = w.Dropdown(options=list(self._colourings), description="colouring")
        self.status, self.busy = w.HTML(), w.HTML()
        self.picks: list[SurfacePoints] = []
        self.views: list[K3dView] = []
        self._box: Any = None
        self.scenes = self._built()
        for control in self.controls.values():
            control.observe(lambda _: self._guarded(rebuild=True), "value")
        for control in (self.morph, self.colouring):
            control.observe(lambda _: self._guarded(rebuild=False), "value")

    def _built(self) -> tuple[Scene, Scene]:
        scenes = self._build(**{name: control.value for name, control in self.controls.items()})
        scenes = list(scenes) if isinstance(scenes, Iterable) else scenes
        if not isinstance(scenes, list) or [type(scene) for scene in scenes] != [Scene, Scene]:
            raise ConformalBrainError(f"build must return two scenes, not {described(scenes)}.")
        surface, image = scenes
        if surface.mesh.vertices.shape != image.mesh.vertices.shape:
            raise ConformalBrainError("The explorer's two scenes must have the same vertices: use mesh.moved(points).")
        self.status.value = html.escape(surface.title)
        return surface, image

    def final(self) -> list[Scene]:
        """The two scenes with any control named "step" or "time" at its highest value; the widget stays as it is.

        :meta private:
        """
        now = {name: control.value for name, control in self.controls.items()}
        ends = {name: _highest(self.controls[name]) for name in ("step", "time") if name in now}
        return list(self.scenes if now | ends == now else self._build(**now | ends))

    def _coloured(self, surface: Scene, image: Scene) -> tuple[Scene, Scene]:
        if (look := self._colourings[self.colouring.value]) is None:
            return surface, image
        changes = {"values": None, "uv": None, "limits": None, **(look(surface) if callable(look) else look)}
        return surface.but(**changes), image.but(**changes)

    def _frame(self, /, **values: Any) -> tuple[Scene, Scene]:
        return self._coloured(*self._build(**values))

    def current(self) -> list[Scene]:
        """The two scenes as the controls have them now.

        Returns
        -------
        list of Scene
            The surface, moved as far as the morph slider says, and its image, turned and scaled to match it. Both have
            the chosen colouring and the marks.
        """
        surface, image = self._coloured(*self.scenes)
        # The image is turned to face the camera as the surface does, so that one camera serves both.
        turn = camera_axes(image.view).T @ camera_axes(surface.view) * (surface.extent / image.extent)
        centre = image.box.mean(0)
        image = _mapped(image, lambda points: (points - centre) @ turn + surface.box.mean(0))
        if share := self.morph.value:
            shift, tree = share * (image.mesh.vertices - surface.mesh.vertices), cKDTree(surface.mesh.vertices)
            moved = _mapped(surface, lambda points: points + shift[tree.query(points)[1]])
            # Curves that the image lacks run along its cuts, and would tear.
            overlays = moved.overlays if image.overlays else ()
            surface = surface.but(mesh=surface.mesh.moved(surface.mesh.vertices + shift), overlays=overlays)
        for pick in self.picks[-2:]:
            if np.array_equal(pick.mesh.faces, surface.mesh.faces):
                surface, image = (s.with_dots(pick.sample(s.mesh.vertices), "#ff00c8", 30) for s in (surface, image))
        return [surface, image]

    def _guarded(self, rebuild: bool) -> None:
        with answering(self.status, self.busy):
            if rebuild:
                self.scenes = self._built()
            for view, scene in zip(self.views, self.current()):
                view.show(scene)

    @validated
    def pick(self, point: SurfacePoints) -> None:
        """Mark a point of the surface, as a click does.

        Parameters
        ----------
        point
            One point, on the surface or on any mesh with its faces.
        """
        self.picks.append(SurfacePoints(self.scenes[0].mesh, point.faces, point.weights))
        if self._on_pick:
            self._on_pick(self.picks)
        else:
            self.status.value = f"marked: vertex {self.picks[-1].nearest_vertices[0]}"
        self._guarded(rebuild=self._on_pick is not None)

    def _clicked(self, view: K3dView, event: Mapping[str, Any]) -> None:
        self.pick(closest_points(view.scene.mesh, view.unplaced(np.array(event["position"]))))

    def widget(self) -> Any:
        """The controls and the two views as one widget, which is made on first use.

        Returns
        -------
        ipywidgets.VBox
            The same box at every call.
        """
        if self._box is None:
            self.views = [K3dView(scene) for scene in self.current()]
            for view in self.views:
                view.face(self.scenes[0])
                view.listen(partial(self._clicked, view))
            w.jslink((self.views[0].plot, "camera"), (self.views[1].plot, "camera"))
            panes = w.HBox([w.VBox([view.plot], layout={"width": "50%"}) for view in self.views])
            controls = [*self.controls.values(), self.morph, self.colouring, self.busy]
            row = w.HBox(controls, layout={"flex_flow": "row wrap"})
            self._box = w.VBox([row, panes, self.status])
            self._box.add_class("explorer")
            others = ["colouring", "marking a point"]
            self._box._stored_view = partial(stored_view, self._frame, self.controls, others=others, morph=True)
        return self._box

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.widget())


def _mapped(scene: Scene, move: Callable[[Array], Array]) -> Scene:
    """The scene with its vertices, curves and dots all moved by one function of positions (k, 3)."""
    overlays = tuple(replace(overlay, parts=tuple(map(move, overlay.parts))) for overlay in scene.overlays)
    return scene.but(mesh=scene.mesh.moved(move(scene.mesh.vertices)), overlays=overlays)

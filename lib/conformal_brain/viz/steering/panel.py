"""An editor's buttons, views and status line, and what the mouse does in them."""

import html
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w
import numpy as np
from matplotlib.colors import to_hex

from ..._runtime.diversion import diverted
from ...errors import ConformalBrainError
from ...mesh.remesh import icosphere
from ..explorer import answering
from ..frames import stored_view
from ..k3d_view import K3dView
from ..scene import Scene
from .task import State

_PEN_EDGES = 3
"""A drawn line gets a waypoint each time that the mouse has moved by this many mean edges."""


class Panel:
    """It shows the state of an `Editor`, and keeps none of its own but a line that is being drawn."""

    def __init__(self, editor: Any) -> None:
        self.editor, self.task = editor, editor._task
        self.status, self.busy, self.code = w.HTML(), w.HTML(), w.HTML()
        self.stroke: State | None = None
        self.views: list[K3dView] = []
        self._syncing = False
        task, narrow = self.task, {"layout": {"width": "auto"}, "style": {"description_width": "initial"}}
        self.menu = w.Dropdown(description=task.noun, **narrow)
        self.name = w.Text(description="name", continuous_update=False, **narrow)
        self.options = {key: w.Dropdown(options=c, description=key, **narrow) for key, c in task.choices.items()}
        self.inflate = w.Checkbox(task.inflate, description="inflated", indent=False, **narrow)
        self.pen = w.Checkbox(False, description="draw", indent=False, **narrow)
        self.path = w.Text(f"{task.noun}s.csv", description="file", **narrow)
        actions = {
            "New": editor.select,
            "Remove": lambda: editor.clear(editor._state.current),
            "Undo": lambda: self.refresh() if self.stroke else editor.undo(),
            "Redo": editor.redo,
            "Clear": editor.clear,
            "Save": lambda: self._say(f"Saved {' and '.join(map(str, editor.save(self.path.value)))}."),
            "Load": lambda: editor.load(self.path.value),
            "Code": self._toggle_code,
        }
        self.buttons = {label: w.Button(description=label, layout={"width": "auto"}) for label in actions}
        for label, action in actions.items():
            self.buttons[label].on_click(lambda _, action=action: self._do(action))
        self._watch(self.menu, editor.select)
        self._watch(self.name, editor._rename)
        for key, menu in self.options.items():
            self._watch(menu, partial(self._set_option, key))
        for box in (self.inflate, self.pen):
            self._watch(box, lambda _: self.refresh())

        scenes = self._scenes()
        self.views = [K3dView(scene) for scene in scenes]
        for k, view in enumerate(self.views):
            view.listen(partial(self._clicked, k), self._hovered if task.draws and not k else None)
        if task.linked:
            w.jslink((self.views[0].plot, "camera"), (self.views[1].plot, "camera"))
        self.panes = [w.VBox([view.plot], layout={"width": "50%"}) for view in self.views]
        new, remove, undo, redo, clear, *files = self.buttons.values()
        naming = [] if task.names else [self.name, new, remove]
        top = [self.menu, *naming, undo, redo, clear, *self.options.values(), self.inflate, *[self.pen] * task.draws]
        above, below = (w.HBox(row, layout={"flex_flow": "row wrap"}) for row in (top, [self.path, *files, self.busy]))
        self.box = w.VBox([above, w.HBox(self.panes), below, self.status, self.code]).add_class("steering")
        self._draw(scenes)
        self._sync()
        self.box._stored_view = self._stored_view

    def _stored_view(self, most: int) -> dict[str, Any]:
        """The present clicks, or examples if they give no result."""
        examples = {}
        for words, marks in self.task.examples().items() if self.editor.result is None else ():
            with suppress(ConformalBrainError), diverted(lambda warning: None):  # it may not suit this surface
                self.task.solve(replace(self.editor._state, marks=marks))
                examples[words] = marks
        controls = {"marks": w.SelectionSlider(options=examples, description="example")} if examples else {}
        return stored_view(self._frame, controls, most, ["your own clicks", "the buttons and menus"])

    def _frame(self, **changes: Any) -> list[Scene]:
        state = replace(self.editor._state, **changes)
        result, message = self.task.solve(state)
        first, *rest = self.task.scenes(state, result, self.inflate.value)
        title = re.split(r" (?:Click|The next click)", message)[0]
        return [first.but(title=title), *(scene.but(title="") for scene in rest)]

    def _watch(self, control: Any, action: Callable[[Any], object]) -> None:
        control.observe(lambda change: None if self._syncing else self._do(partial(action, change.new)), "value")

    def _do(self, action: Callable[[], object]) -> None:
        with answering(self.status, self.busy):
            action()
        self._sync()

    def _sync(self) -> None:
        """Make the controls show the state, which also takes back a choice that was refused."""
        state, self._syncing = self.editor._state, True
        try:
            self.menu.options = list(dict.fromkeys([*self.task.names, *state.marks, state.current]))
            self.menu.value = self.name.value = state.current
            for key, menu in self.options.items():
                menu.value = state.options[key]
        finally:
            self._syncing = False
        self.views[0].plot.camera_no_rotate = self.stroke is not None

    def _set_option(self, key: str, value: Any) -> None:
        self.editor._step(replace(self.editor._state, options={**self.editor._state.options, key: value}))

    def _toggle_code(self) -> None:
        style = "user-select:all;line-height:1.3;white-space:pre-wrap"
        self.code.value = "" if self.code.value else f'<pre style="{style}">{html.escape(self.editor._code())}</pre>'

    def _say(self, text: str) -> None:
        """The status line, under a legend of the left view."""
        keys = [
            f'<span style="color:{to_hex(o.colour)}">■</span>&nbsp;{html.escape(o.name)}'
            for o in self.views[0].scene.overlays
            if o.name
        ]
        self.status.value = "<br>".join(filter(None, [" &ensp; ".join(keys), html.escape(text)]))

    def _scenes(self) -> list[Scene]:
        scenes = self.task.scenes(self.editor._state, self.editor.result, self.inflate.value)
        self._has_right = len(scenes) > 1
        return scenes if self._has_right else [*scenes, Scene(icosphere(0), view="superior")]

    def _draw(self, scenes: list[Scene]) -> None:
        for view, scene in zip(self.views, scenes):
            view.show(scene)
        self.panes[1].layout.visibility = "visible" if self._has_right else "hidden"
        self._say(self.editor.message + (" Click to put the pen down." if self.pen.value else ""))

    def refresh(self) -> None:
        self.stroke = None
        self._draw(self._scenes())
        self._sync()
        if self.code.value:  # it must never be that of an earlier result
            self.code.value = ""
            if self.editor.result is not None:
                self._toggle_code()

    def _clicked(self, view: int, event: Mapping[str, Any]) -> None:
        vertex = self.views[view].vertex(event)
        self._do(
            partial(self._pen_clicked, vertex)
            if self.pen.value and not view
            else partial(self.editor.click, vertex, view)
        )

    def _pen_clicked(self, vertex: int) -> None:
        """k3d does not tell whether a button is held, so one click begins a line and the next ends it."""
        if self.stroke is None:
            state = self.editor._state
            state = replace(state, current=self.task.new_name(state.marks)) if state.current in state.marks else state
            self.stroke = self.task.clicked(state, vertex, 0)
            self._say("Move the mouse along the cut, and click at its end.")
        else:
            self._extend(vertex, 0)
            try:
                self.editor._step(self.stroke)
            except ConformalBrainError as error:
                raise ConformalBrainError(f"{error} Draw on, or press Undo to drop this line.") from error

    def _extend(self, vertex: int, least: float) -> bool:
        """Add a waypoint to the line, unless it is within `least` mm of the last or cannot be joined to it."""
        assert self.stroke
        ends = self.task.mesh.vertices[[self.stroke.marks[self.stroke.current][-1], vertex]]
        if np.linalg.norm(ends[1] - ends[0]) <= least:
            return False
        try:
            self.stroke = self.task.clicked(self.stroke, vertex, 0)
        except ConformalBrainError as error:
            self._say(str(error))
            return False
        return True

    def _hovered(self, event: Mapping[str, Any]) -> None:
        view = self.views[0]
        if self.stroke and self._extend(view.vertex(event), _PEN_EDGES * self.task.mesh.edge_lengths.mean()):
            overlays = self.task.scenes(self.stroke, None, self.inflate.value)[0].overlays
            view.show(view.scene.but(overlays=overlays))

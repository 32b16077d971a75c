"""A scene as a k3d plot that can be changed in place."""

import io
import time
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import k3d
import numpy as np
from matplotlib.colors import to_rgb
from PIL import Image

from .._runtime.base import Array, norm
from .scene import Overlay, Scene, camera_axes

_MOST_SOLID_DOTS = 200
_MOST_SOLID_SEGMENTS = 4000
"""From these counts on, dots and curves use k3d's cheaper shaders instead of triangle meshes."""
_DOUBLE_CLICK_SECONDS, _DOUBLE_CLICK_REACH = 0.5, 0.03
"""A click is the second of a double click if it comes this soon after the answer to the last, and this near to it in
a scene that is 2 units long."""
Listener = Callable[[Mapping[str, Any]], object]


def _packed(colours: Array) -> Array:
    """RGB from 0 to 1 as the integers 0xRRGGBB that k3d takes."""
    return (np.round(255 * np.clip(colours, 0, 1)) @ np.array([65536, 256, 1])).astype(np.uint32)


@cache
def _checkerboard() -> bytes:
    """A PNG of two squares by two, which k3d repeats."""
    greys = np.array([[255, 120], [120, 255]], np.uint8).repeat(64, axis=0).repeat(64, axis=1)
    buffer = io.BytesIO()
    Image.fromarray(greys).convert("RGB").save(buffer, "PNG")
    return buffer.getvalue()


class K3dView:
    """A plot that shows one scene at a time, centred and 2 units long, so that two views can share a camera."""

    def __init__(self, scene: Scene, height: int = 420) -> None:
        self.plot = k3d.plot(
            height=height, grid_visible=False, menu_visibility=False, camera_auto_fit=False, axes_helper=0
        )
        self.plot.camera_fov = 30
        self.surface: Any = None
        self._overlays: dict[tuple[Any, ...], Any] = {}
        self._shape: tuple[Any, ...] = ()
        self._callbacks: dict[str, Listener | None] = {}
        self._last_click: tuple[float, Array] = (-np.inf, np.zeros(3))
        self.show(scene)
        self.face(scene)

    def face(self, scene: Scene) -> None:
        """Put the camera where the scene's view has it."""
        _, up, towards = camera_axes(scene.view)
        self.plot.camera = [*(4.3 * towards).tolist(), 0, 0, 0, *up.tolist()]

    def listen(self, on_click: Listener, on_hover: Listener | None = None) -> None:
        """Pass on the mouse's events on the surface. A double click counts once; k3d itself sends none for a drag."""

        def once(event: Mapping[str, Any]) -> None:
            (then, there), here = self._last_click, np.array(event["position"])
            if time.monotonic() - then > _DOUBLE_CLICK_SECONDS or norm(here - there) > _DOUBLE_CLICK_REACH:
                on_click(event)
                self._last_click = time.monotonic(), here  # the second click has been waiting meanwhile

        self._callbacks = {"click_callback": once, "hover_callback": on_hover}
        self.surface.click_callback, self.surface.hover_callback = once, on_hover
        self.plot.mode = "callback"

    def vertex(self, event: Mapping[str, Any]) -> int:
        """The corner of the face under the mouse that is nearest to it."""
        corners = np.array(event["face"])
        return int(corners[norm(self._shape[0][corners] - event["position"]).argmin()])

    def placed(self, points: Array) -> Array:
        """Points of the scene in the plot's own coordinates."""
        return (np.nan_to_num(points - self.scene.box.mean(0)) * (2 / self.scene.extent)).astype(np.float32)

    def unplaced(self, points: Array) -> Array:
        """Points of the plot, such as a click, in the scene's coordinates."""
        return points * (self.scene.extent / 2) + self.scene.box.mean(0)

    def _drawable(self, overlay: Overlay) -> Any:
        points, colour = self.placed(np.vstack(overlay.parts)), int(_packed(np.array(to_rgb(overlay.colour))))
        if overlay.dots:
            shader = "mesh" if len(points) < _MOST_SOLID_DOTS else "3d"
            return k3d.points(points, color=colour, point_size=overlay.size / 500, shader=shader)
        segments = overlay.segments.astype(np.uint32)
        shader = "mesh" if len(segments) < _MOST_SOLID_SEGMENTS else "simple"
        return k3d.lines(
            points, segments, "segment", colour, width=overlay.size / 1000, shader=shader, radial_segments=5
        )

    def show(self, scene: Scene) -> None:
        """Replace what is drawn. Only what changed is sent to the browser."""
        self.scene = scene
        uvs = None if scene.uv is None else (scene.uv / 2).astype(np.float32)  # the texture is two squares wide
        shape: tuple[Any, ...] = (self.placed(scene.mesh.vertices), scene.mesh.faces, uvs)
        colours = _packed(scene.colours)
        if self._shape and all(map(np.array_equal, self._shape, shape)):
            if not np.array_equal(self.surface.colors, colours):
                self.surface.colors = colours
        else:
            # k3d looks clicks up in a tree that it does not rebuild when vertices move, so a new shape is a new mesh.
            board = {"texture": _checkerboard(), "texture_file_format": "png", "texture_wrap": "repeat", "uvs": uvs}
            self.surface = k3d.mesh(
                shape[0], scene.mesh.faces.astype(np.uint32), color=0xFFFFFF, colors=colours, flat_shading=False,
                side="double", roughness=0.8, **self._callbacks, **({} if uvs is None else board),
            )  # fmt: skip
        self._shape = shape
        # Overlays are keyed by their points and style, so one that has not changed keeps its k3d object.
        drawn = {
            (self.placed(np.vstack(o.parts)).tobytes(), len(o.parts), o.colour, o.size, o.dots): o
            for o in scene.overlays
            if sum(map(len, o.parts))
        }
        self._overlays = {key: self._overlays.get(key) or self._drawable(overlay) for key, overlay in drawn.items()}
        wanted = [self.surface, *self._overlays.values()]
        with self.plot.hold_sync():
            for drawable in [old for old in self.plot.objects if old not in wanted]:
                self.plot -= drawable
                drawable.close()
            for drawable in wanted:
                self.plot += drawable

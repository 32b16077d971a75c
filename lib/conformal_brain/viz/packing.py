"""A scene as JSON and binary arrays, for surfaces.js to draw in a browser without Python."""

import base64
import hashlib
import zlib
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._runtime.base import Array
from .scene import Scene, camera_axes

_SHADES = 256
_COMPRESSION = 3
"""zlib's level. A higher one takes much longer, and gains little on coordinates."""


def added(array: Array, kind: str, arrays: dict[str, bytes]) -> str:
    """The array's name, which begins with its type. Equal arrays get one name, and so are sent once."""
    data = np.ascontiguousarray(array, f"<{kind}").tobytes()
    arrays[name := f"{kind}-{hashlib.sha256(data).hexdigest()[:16]}"] = data
    return name


def compressed(name: str, data: bytes, rounded: bool = False) -> str:
    """An array as text. The first bytes of all numbers come first, then the second, and so on, which compresses well.

    `rounded` floats lose their lowest byte, and keep over four digits.
    """
    planes = np.frombuffer(data, np.uint8).reshape(-1, int(name[1])).T.copy()
    if rounded and name[0] == "f":
        planes[0] = 0
    return base64.b64encode(zlib.compress(planes.tobytes(), _COMPRESSION)).decode()


def colour_scale(cmap: str, arrays: dict[str, bytes]) -> str:
    return added(colormaps[cmap](np.linspace(0, 1, _SHADES), bytes=True)[:, :3], "u1", arrays)


def packed(scene: Scene, arrays: dict[str, bytes]) -> dict[str, Any]:
    """The scene as JSON, which names the arrays that this adds to `arrays`."""
    made: dict[str, Any] = {
        "vertices": added(np.nan_to_num(scene.mesh.vertices), "f4", arrays),
        "faces": added(scene.mesh.faces, "u4", arrays),
        "box": scene.box.tolist(),
        "axes": camera_axes(scene.view).tolist(),
        "title": scene.title,
        "overlays": [],
    }
    is_scalar = scene.values is not None and scene.values.ndim == 1
    if is_scalar or scene.label:
        made |= {"scale": colour_scale(scene.cmap, arrays), "limits": list(map(float, scene.colour_limits))}
        # A scale that was chosen gets its bar even without a label, unless it only shades the folds in grey.
        is_grey = not np.ptp(scene.paint(np.linspace(*scene.colour_limits, 5)), axis=1).round(1).any()
        made |= {"label": scene.label, "bar": bool(scene.label or (scene.limits is not None and not is_grey))}
    if is_scalar:
        made["values"] = added(np.asarray(scene.values), "f4", arrays)
        made["missing"] = (255 * scene.paint(np.array([np.nan]))[0]).tolist()
    else:
        made["colours"] = added(np.round(255 * scene.colours.clip(0, 1)), "u1", arrays)
    if scene.uv is not None:
        made["uv"] = added(np.nan_to_num(scene.uv), "f4", arrays)
    for overlay in (overlay for overlay in scene.overlays if overlay.parts):  # one without points is for the legend
        points = np.vstack(overlay.parts)
        ends = np.stack([points, points], 1) if overlay.dots else points[overlay.segments]
        style = {"colour": to_hex(overlay.colour), "size": overlay.size, "name": str(overlay.name)}
        made["overlays"].append({"segments": added(ends[np.isfinite(ends).all((1, 2))], "f4", arrays), **style})
    return made

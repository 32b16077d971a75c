"""A scene as JSON and binary arrays, for surfaces.js to draw in a browser without Python."""

import hashlib
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from .._runtime.base import Array
from .scene import Scene, camera_axes

_SHADES = 256


def _added(array: Array, kind: str, arrays: dict[str, bytes]) -> str:
    """The array's name, which begins with its type. Equal arrays get one name, and so are sent once."""
    data = np.ascontiguousarray(array, f"<{kind}").tobytes()
    arrays[name := f"{kind}-{hashlib.sha256(data).hexdigest()[:16]}"] = data
    return name


def colour_scale(cmap: str, arrays: dict[str, bytes]) -> str:
    return _added(colormaps[cmap](np.linspace(0, 1, _SHADES), bytes=True)[:, :3], "u1", arrays)


def packed(scene: Scene, arrays: dict[str, bytes]) -> dict[str, Any]:
    """The scene as JSON, which names the arrays that this adds to `arrays`."""
    made: dict[str, Any] = {
        "vertices": _added(np.nan_to_num(scene.mesh.vertices), "f4", arrays),
        "faces": _added(scene.mesh.faces, "u4", arrays),
        "box": scene.box.tolist(),
        "axes": camera_axes(scene.view).tolist(),
        "title": scene.title,
        "overlays": [],
    }
    if scene.values is not None and scene.values.ndim == 1:
        made |= {"values": _added(scene.values, "f4", arrays), "scale": colour_scale(scene.cmap, arrays)}
        made |= {"limits": list(map(float, scene.colour_limits)), "label": scene.label}
        made["missing"] = (255 * scene.paint(np.array([np.nan]))[0]).tolist()
    else:
        made["colours"] = _added(np.round(255 * scene.colours.clip(0, 1)), "u1", arrays)
    if scene.uv is not None:
        made["uv"] = _added(np.nan_to_num(scene.uv), "f4", arrays)
    for overlay in (overlay for overlay in scene.overlays if sum(map(len, overlay.parts))):
        points = np.vstack(overlay.parts)
        ends = np.stack([points, points], 1) if overlay.dots else points[overlay.segments]
        style = {"colour": to_hex(overlay.colour), "size": overlay.size, "name": str(overlay.name)}
        made["overlays"].append({"segments": _added(ends[np.isfinite(ends).all((1, 2))], "f4", arrays), **style})
    return made

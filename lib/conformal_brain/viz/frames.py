"""A widget as stored frames, which frames.js shows in a browser without Python."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any

import ipywidgets as w
import numpy as np

from .._runtime.diversion import diverted
from .keys import with_shared_limits
from .markup import SCRIPT, STYLE, view_html
from .packing import added, compressed, packed
from .scene import Scene

Draw = Callable[..., Sequence[Scene] | bytes]
"""Takes a value for each control, and gives the scenes that stand side by side, or a PNG."""
_SLIDERS = (w.SelectionSlider, w.IntSlider, w.FloatSlider)


def _choices(control: Any) -> list[tuple[str, Any]]:
    """The label and the value of each position of a slider or a menu. Any other control has none."""
    if isinstance(control, w.IntSlider | w.FloatSlider):
        values = np.arange(control.min, control.max, control.step or (control.max - control.min) / 100).tolist()
        return [(f"{value:g}", value) for value in (*values, control.max)]
    if isinstance(control, w.SelectionSlider | w.Dropdown | w.RadioButtons | w.ToggleButtons):
        return list(zip(control._options_labels, control._options_values))
    return []


def _stored_choices(controls: Mapping[str, Any], most: int) -> dict[str, list[tuple[str, Any]]]:
    """Up to `most` positions of the first slider, or else of the first menu; and any control that then fits in too."""
    stored: dict[str, list[tuple[str, Any]]] = {}
    for name in sorted(controls, key=lambda name: not isinstance(controls[name], _SLIDERS)):
        choices = _choices(controls[name])
        if choices and not stored:
            places = np.linspace(0, len(choices) - 1, min(most, len(choices))).round().astype(int)
            stored[name] = [choices[k] for k in places]
        elif choices and len(choices) * math.prod(map(len, stored.values())) <= most:
            stored[name] = choices
    return stored


def _frame(draw: Draw, values: Mapping[str, Any], arrays: dict[str, bytes]) -> dict[str, Any]:
    """As in the widget, what goes wrong at one position of a slider is told there."""
    own: dict[str, bytes] = {}
    try:
        with diverted(lambda warning: None):
            drawn = draw(**values)
    except Exception as error:
        return {"scenes": [], "arrays": [], "error": str(error)}
    if isinstance(drawn, bytes):
        frame: dict[str, Any] = {"scenes": [], "picture": added(np.frombuffer(drawn, np.uint8), "u1", own)}
    else:
        frame = {"scenes": [packed(scene, own) for scene in with_shared_limits(drawn)]}
    arrays |= own
    return frame | {"arrays": list(own)}


def stored_view(
    draw: Draw, controls: Mapping[str, Any], most: int, others: Sequence[str] = (), morph: bool = False
) -> dict[str, Any]:
    """JSON with at most `most` frames, in which the last stored control changes fastest, and the arrays that they name.

    `others` names what else the widget offers, which works only in a notebook. With `morph`, the reader can move the
    first scene's vertices towards the second's.
    """
    stored, arrays = _stored_choices(controls, most), dict[str, bytes]()
    now = {name: control.value for name, control in controls.items()}
    settings = product(*([(name, value) for _, value in choices] for name, choices in stored.items()))
    frames = [_frame(draw, now | dict(setting), arrays) for setting in settings]
    shown = []
    for name, choices in stored.items():
        control, labels = controls[name], [label for label, _ in choices]
        if hasattr(control, "index"):
            gaps = [abs(control._options_labels.index(label) - (control.index or 0)) for label in labels]
        else:
            gaps = [abs(value - control.value) for _, value in choices]
        shown.append({"name": control.description or name, "labels": labels, "start": int(np.argmin(gaps))})
    others = [*(control.description or name for name, control in controls.items() if name not in stored), *others]
    data = {name: compressed(name, array, rounded=True) for name, array in arrays.items()}
    return {"controls": shown, "frames": frames, "others": others, "morph": morph, "arrays": data}


def stored_views(widget: Any, most: int) -> list[dict[str, Any]]:
    """The stored view of a widget, or of each that a box holds. Ours have a `_stored_view`, which takes `most`."""
    if hasattr(widget, "_stored_view"):
        return [widget._stored_view(most)]
    return [view for child in getattr(widget, "children", ()) for view in stored_views(child, most)]


def view_page(scenes: Sequence[Scene]) -> str:
    """A web page on which the scenes stand side by side, and can be turned."""
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>The final state</title><style>{STYLE} .cb-view .stage {{ height: 75vh; }}</style>"
        f"{view_html(stored_view(lambda: scenes, {}, 1))}<script>{SCRIPT}</script></html>"
    )

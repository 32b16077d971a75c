"""Looking at a sweep: in JupyterLab, as one HTML file, or as a figure."""

from __future__ import annotations

import html
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import anywidget
import traitlets
from matplotlib.figure import Figure

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from .._runtime.limits import PRINTED_MM
from .._runtime.ownership import outputs
from .._runtime.store import key_of
from ..errors import ConformalBrainError, require_choice
from ..mesh.core import Mesh
from ..viz.inflation import inflated
from ..viz.packing import colour_scale, compressed, packed
from ..viz.printing import FORMATS, printed, require_printable
from ..viz.scene import Scene
from .looks import NoSurface, default_scenes, given_scenes, moved
from .summary import measures
from .view_figure import COLOURS, DIVERGING, LOG_RATIO, view_figure

_HERE = Path(__file__).parent
_SCRIPT = "\n".join(
    f.read_text("utf-8") for f in (_HERE.parent / "viz/surfaces.js", _HERE / "plot.js", _HERE / "view.js")
)
_STYLE = (_HERE / "view.css").read_text("utf-8")
_MOST_PANELS = 4
_MOST_FILE_BYTES = 300_000_000
"""Of an HTML file. A browser's strings end at about 500 million letters."""
_COSTS = ("error", "distance", "second", "time", "loss", "energy", "flip", "fold", "distortion", "miss")
"""A number whose name holds one of these words is taken to be better if it is less, until the reader says otherwise."""
_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title><style>{style}</style><main></main><script type="application/json" id="all">{everything}</script>
<script type="module">{script}
standAlone(document.querySelector("main"), JSON.parse(document.getElementById("all").textContent));</script></html>
"""


class _Widget(anywidget.AnyWidget):
    _esm, _css = _SCRIPT, _STYLE
    _data: Any = traitlets.Dict().tag(sync=True)
    _state: Any = traitlets.Dict().tag(sync=True)


def _cell(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


class SweepView:
    """A sweep's plot, table and surfaces. Get one from a sweep's `.view()`.

    Click a dot or a row to show that point, or with Shift to show it beside the others. The sliders walk through the
    stored points, and the subject's moves all panels. The surfaces share one camera and one colour scale.
    """

    def __init__(
        self, study: Any, x: str | None, y: str | None, over: str, rows: Sequence[int],
        scene: Callable[[dict[str, Any]], Any] | None, inflate: bool, difference: bool,
        show: str | None,
    ) -> None:  # fmt: skip
        self._study, self._scene, self._inflate = study, scene, inflate
        self._inflated: dict[str, Mesh] = {}
        table, parameters = study.table, study.parameters
        if table.empty:
            raise ConformalBrainError("The sweep has no finished point to view. Run it again.")
        if len(rows) > _MOST_PANELS or any(row not in table.index for row in rows):
            raise ConformalBrainError(f"rows must be up to {_MOST_PANELS} of the table's, from 0 to {len(table) - 1}.")
        numbers = measures(table, parameters)
        self._varied = [name for name in parameters if table[name].nunique(dropna=False) > 1] or parameters[:1]
        by_preference = sorted(
            self._varied, key=lambda n: (n == over, table[n].dtype.kind not in "if", -table[n].nunique())
        )
        require_choice("column for x", x := x or by_preference[0], [*parameters, *numbers])
        if y := y or next(iter(numbers), None):
            require_choice("column for y", y, numbers)
        self._colours: dict[str, bytes] = {}
        columns = {name: list(map(_cell, (numbers if name in numbers else table)[name].tolist())) for name in table}
        columns |= {name: list(map(str, table[name])) for name in parameters if table[name].dtype.kind not in "iuf"}
        data = {"columns": columns, "names": list(table), "parameters": parameters, "varied": self._varied}
        data |= {"measures": list(numbers), "palette": COLOURS, "logRatio": LOG_RATIO}
        data["diverging"] = colour_scale(DIVERGING, self._colours)
        state = {"x": x, "y": y, "over": over, "less": [any(word in str(name) for word in _COSTS) for name in (x, y)]}
        first = int((table["error"] != "").argmin())
        state |= {
            "rows": list(rows) or [first],
            "active": 0,
            "layer": show or "",
            "difference": difference,
            "camera": None,
        }
        if show:
            require_choice("name to show", show, self._scenes((list(rows) or [first])[0]))
        self._widget = _Widget(_data=data, _state=state)
        self._widget.on_msg(self._answer)

    @property
    def rows(self) -> list[int]:
        """The rows of the table that are shown now."""
        return list(self._widget._state["rows"])

    def _scenes(self, row: int) -> dict[str, Scene]:
        results = self._study.result(row)
        labels = {name: self._study.table[name].tolist()[row] for name in self._study.parameters}
        scenes = given_scenes(self._scene(labels | results)) if self._scene else default_scenes(results)
        for name, scene in scenes.items() if self._inflate else ():
            if (key := key_of(scene.mesh)) not in self._inflated:
                self._inflated[key] = inflated(scene.mesh)
            scenes[name] = moved(scene, self._inflated[key])
        return scenes

    def _point(self, row: int) -> tuple[dict[str, Any], dict[str, bytes]]:
        """A point for the browser, and its arrays. What goes wrong stands in its panel, as no cell could show it."""
        arrays, scenes, note = dict(self._colours), {}, ""
        try:
            scenes = {name: packed(scene, arrays) for name, scene in self._scenes(row).items()}
        except Exception as error:
            note = str(error) if isinstance(error, ConformalBrainError) else f"scene failed: {error!r}"
        return {"scenes": scenes, "note": note, "arrays": list(arrays)}, arrays

    def _answer(self, widget: _Widget, question: dict[str, Any], _: object) -> None:
        point, arrays = self._point(question["row"])
        new = [name for name in arrays if name not in question["has"]]
        answer = {"row": question["row"], "asker": question["asker"], "point": point, "arrays": new}
        widget.send(answer, [arrays[name] for name in new])

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self._widget)

    def figure(self) -> Figure:
        """What is shown now, as a figure: the plot, and the surfaces as the camera is turned.

        Returns
        -------
        matplotlib.figure.Figure
            For `cb.viz.show`, or to change before saving it. Without surfaces it has the plot alone.
        """
        state, scenes = self._widget._state, []
        for row in state["rows"]:
            try:
                own = self._scenes(row)
            except NoSurface:
                break
            scenes.append(own.get(state["layer"]) or next(iter(own.values())))
        return view_figure(self._study.table, self._study.parameters, self._varied, state, scenes)

    def _html(self) -> bytes:
        points, size = [], 0
        arrays: dict[str, str] = {}
        for row in self._study.table.index:
            point, own = self._point(row)
            points.append(point)
            for name in own.keys() - arrays.keys():
                arrays[name] = compressed(name, own[name])
                size += len(arrays[name])
            if size > _MOST_FILE_BYTES:
                raise ConformalBrainError(
                    f"The first {row + 1} points take over {_MOST_FILE_BYTES // 10**6} MB, which is too much for one "
                    "page. Run the sweep with fewer values, which computes nothing anew, or show less with `scene`."
                )
        everything = {"data": self._widget._data, "state": self._widget._state, "points": points, "arrays": arrays}
        text = json.dumps(everything).replace("<", "\\u003c")
        title = html.escape(f"A sweep of {', '.join(self._varied)}")
        return _PAGE.format(title=title, style=_STYLE, everything=text, script=_SCRIPT).encode()

    @validated(width=PRINTED_MM)
    def save(self, path: PathLike, *, width: float = 180, dpi: int = 300, overwrite: bool = False) -> None:
        """Write the view as it is now.

        Parameters
        ----------
        path
            With .html it is one page with all points, which works without Python or a network. With .png, .pdf or .svg
            it is `figure`.
        width
            A figure's printed width in mm.
        dpi
            A figure's resolution.
        overwrite
            Whether to replace a file that is not ours, or that has been edited.

        Raises
        ------
        ConformalBrainError
            If the ending is another, a file is in the way, or the page would be over 300 MB.
        """
        kind = Path(path).suffix.lower().lstrip(".")
        require_choice("ending of path", kind, ("html", *FORMATS))
        require_printable(width, dpi)
        with outputs("view", [path], overwrite=overwrite) as out:
            out.stage(path).write_bytes(self._html() if kind == "html" else printed(self.figure(), kind, width, dpi))

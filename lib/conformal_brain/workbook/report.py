"""What a chapter shows and records: figures, tables, figures of merit and its rows of the ledger."""

import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML, Image as Picture, display
from matplotlib.figure import Figure

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from ..errors import ConformalBrainError, described, warn
from ..io.tables import csv_bytes
from ..viz.explorer import Explorer
from ..viz.figures import png_bytes
from ..viz.frames import view_page
from ..viz.scene import Scene
from .credits import credit
from .folders import report_outputs
from .inputs import Subject
from .kernels import warnings_in
from .manifest import MANIFEST, empty_manifest
from .paper_items import PAPERS, item_call
from .runs import item_files
from .verdicts import Verdict, caption_html, heading_html, table_html


def _require_computed(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ConformalBrainError(f"{name} must be the result of a comparison, not {described(value)}.")


class Report:
    """A chapter's record: its figures, tables, figures of merit and rows of the ledger.

    Each entry is shown in the notebook and, if there is a folder, also written there.

    Parameters
    ----------
    out
        The folder; by default nothing is written. The report takes the place of an earlier one there.
    overwrite
        Whether to replace other files too: those that are not ours, or that have been edited.

    Raises
    ------
    ConformalBrainError
        If such a file is in the way, now or at a later entry, and `overwrite` is not set.

    Examples
    --------
    >>> report = cb.workbook.Report("example")
    >>> error = 2.5
    >>> report.claim("Fig. 6", "angles are kept", f"{error}°", "synthetic", error < 4, "The mesh is coarse.")
    Fig. 6: reproduced. The paper: angles are kept. Result: 2.5°. Data: synthetic.
    >>> report.merits(angle_error=error)
    """

    @validated
    def __init__(self, out: PathLike = "", *, overwrite: bool = False) -> None:
        self._folder, self._overwrite = Path(out).expanduser() if out else None, overwrite
        self._manifest = empty_manifest()
        self._written: set[str] = set()
        self._figures: dict[str, Figure] = {}
        if self._folder:
            report_outputs(self._folder, overwrite=overwrite).require_free([self._folder / MANIFEST])

    def _write(self, name: str = "", data: bytes = b"", **changes: Any) -> None:
        """Write the manifest with the changes, and the named file if there is one."""
        manifest = self._manifest | changes
        if self._folder:
            with report_outputs(self._folder, overwrite=self._overwrite) as out:
                out.keep(self._folder / earlier for earlier in self._written)
                if name:
                    out.stage(self._folder / name).write_bytes(data)
                out.stage(self._folder / MANIFEST).write_bytes(
                    json.dumps(manifest, indent=1, ensure_ascii=False).encode()
                )
        self._manifest = manifest
        if name:
            self._written.add(name)

    def _record(self, entry: dict[str, str], data: bytes) -> None:
        others = [other for other in self._manifest["entries"] if other["file"] != entry["file"]]
        self._write(entry["file"], data, entries=[*others, entry])
        display(HTML(caption_html(entry)))

    def _entry(self, name: str, data: bytes, caption: str, sources: Sequence[Subject | str] = ()) -> None:
        if name.startswith(".") or Path(name).name != name:
            raise ConformalBrainError(f"name gives the file {name!r}. Choose a plain name, with no folder in it.")
        entry = {"file": name, "caption": caption, "sha256": hashlib.sha256(data).hexdigest()}
        self._record(entry | ({"credit": credit(sources)} if sources else {}), data)

    @validated
    def figure(
        self, name: str, figure: Figure, caption: str, cover: bool = False, *, sources: Sequence[Subject | str] = ()
    ) -> None:
        """Show a figure, and record it as NAME.png.

        Parameters
        ----------
        name
            The file's name without its ending. An earlier figure of that name is replaced.
        figure
            Such as one of `cb.viz.panels` or `cb.viz.plots`.
        caption
            Plain text, shown under it.
        cover
            Whether it stands for the run on a sweep's contact sheet and on the book's front page.
        sources
            What it was made from, for the credit: results of `surface`, or any of "donors", "S1", "freesurfer",
            "makehuman", "mni152", "neurovault", "synthetic" and "diagram".
        """
        data = png_bytes(figure)
        display(Picture(data))
        self._entry(f"{name}.png", data, caption, sources)
        self._figures[name] = figure
        if cover:
            self._write(cover=f"{name}.png")

    @validated
    def animation(self, name: str, gif: bytes, caption: str) -> None:
        """Show an animation, and record it as NAME.gif.

        Parameters
        ----------
        name
            The file's name without its ending.
        gif
            From `cb.viz.animation`.
        caption
            Plain text, shown under it.
        """
        display(Picture(gif))
        self._entry(f"{name}.gif", gif, caption)

    @validated
    def table(
        self,
        name: str,
        rows: pd.DataFrame | Sequence[Mapping[str, Any] | Sequence[Any]] | Mapping[str, Any],
        caption: str,
        *,
        sources: Sequence[Subject | str] = (),
    ) -> None:
        """Show a table, and record it as NAME.csv.

        Parameters
        ----------
        name
            The file's name without its ending.
        rows
            A DataFrame, whose index is left out, or a list of dicts. Floats are shown to four significant digits and
            written to six.
        caption
            Plain text, shown under it.
        sources
            As in `figure`.
        """
        frame = pd.DataFrame(rows)
        display(HTML(frame.to_html(index=False, float_format="{:.4g}".format, na_rep="", border=0)))
        cells = [[f"{x:.6g}" if isinstance(x, float) else x for x in row] for row in frame.itertuples(index=False)]
        self._entry(f"{name}.csv", csv_bytes([list(frame.columns), *cells]), caption, sources)

    def _row(self, item: str, paper: str, ours: str, data: str, verdict: str, reason: str = "", **more: Any) -> None:
        row = {"paper": paper, "ours": ours, "data": data, "verdict": verdict, "reason": reason, **more}
        self._write(ledger=self._manifest["ledger"] | {item: row})
        if verdict != "illustration":
            display(Verdict(item, row))

    @validated(holds=Any, control_holds=Any)
    def claim(
        self,
        item: str,
        paper: str,
        ours: str,
        data: str,
        holds: bool,
        otherwise: str,
        *,
        criterion: str = "",
        control: str = "",
        control_holds: bool | None = None,
        method: str = "",
        subjects: int | None = None,
        headline: str = "",
        instead: str = "",
        harder: str = "",
        harder_holds: bool | None = None,
    ) -> None:
        """Add a row to the ledger, whose verdict follows from the computed `holds` and `control_holds`.

        The verdict is "differs" if our result fails the criterion, "inconclusive" if the control meets it too, and else
        "reproduced".

        Parameters
        ----------
        item
            Where the paper makes the claim, such as "Gu Fig. 10". An earlier row of that name is replaced.
        paper
            What the paper says.
        ours
            What we measured.
        data
            What we measured it on.
        holds
            Whether our result meets the criterion.
        otherwise
            The explanation if it does not.
        criterion
            What would count, from the paper's words or numbers. Write "our bound" in it if the number
            is not the paper's.
        control
            The same test's value on something that lacks the property.
        control_holds
            Whether that meets the criterion too. It goes with `control`.
        method
            Whose method ran. The findings count those that start with "as published" as the paper's own.
        subjects
            On how many real people it ran.
        headline
            The measurement in one sentence, for the findings.
        instead
            What to use if the claim fails.
        harder
            The result of a harder test than the paper's, such as on white surfaces. It does not decide the verdict.
        harder_holds
            Whether that meets the criterion. It counts only if there is a `harder`.

        Raises
        ------
        ConformalBrainError
            If the result of a comparison is not a bool, or only one of `control` and `control_holds` is given.
        """
        _require_computed("holds", holds)
        if control:
            _require_computed("control_holds", control_holds)
        elif control_holds is not None:
            raise ConformalBrainError("control_holds needs a control: say what it is, and what the test gave on it.")
        if harder:
            _require_computed("harder_holds", harder_holds)
        if not holds:
            verdict, reason = "differs", otherwise
        elif control_holds:
            verdict, reason = "inconclusive", "The control meets the criterion too."
        else:
            verdict, reason = "reproduced", ""
        self._row(
            item, paper, ours, data, verdict, reason, criterion=criterion, control=control, method=method,
            subjects="" if subjects is None else str(subjects), headline=headline, instead="" if holds else instead,
            harder=harder, harder_verdict=("holds" if harder_holds else "fails") if harder else "",
        )  # fmt: skip

    @validated
    def illustration(self, item: str, paper: str, figure: str, data: str) -> None:
        """Add a row to the ledger for a picture that claims nothing measurable.

        Parameters
        ----------
        item
            Where the paper has the picture, such as "Gu Fig. 3".
        paper
            What it shows there.
        figure
            The name under which ours was recorded.
        data
            What ours was made from.

        Raises
        ------
        ConformalBrainError
            If the figure has not been recorded yet.
        """
        if not any(Path(entry["file"]).stem == figure for entry in self._manifest["entries"]):
            raise ConformalBrainError(f"There is no figure {figure!r} yet. Record it first.")
        self._row(item, paper, "", data, "illustration", figure=figure)

    @validated(paper=tuple(PAPERS))
    def item(self, paper: str, name: str, *, ledger: bool = True, **parameters: Any) -> None:
        """Show and record the figures, tables and verdicts of one of the notebooks in notebooks/papers.

        The notebook runs under papermill, unless its result for these parameters is still on disk.

        Parameters
        ----------
        paper
            Such as "gu2004".
        name
            The notebook's name, such as "fig5".
        ledger
            Whether to go on past its heading "Test".
        **parameters
            Values for its cell `parameters`.

        Raises
        ------
        ConformalBrainError
            If the notebook or a parameter is unknown, or the notebook fails.
        """
        item, values = item_call(paper, name, ledger, parameters)
        if item.is_empty:
            display(HTML(f"<p><i>{html.escape(item.title)}. To see this test, set ledger = True.</i></p>"))
            return
        files = item_files(item, values)
        made = json.loads(files[MANIFEST])
        display(HTML(heading_html(item.name, item.title)))
        for message in warnings_in(files):
            warn(message)
        for entry in made["entries"]:
            data, file = files[entry["file"]], f"{paper}_{entry['file']}"
            display(HTML(table_html(data)) if file.endswith(".csv") else Picture(data))
            self._record(entry | {"file": file, "notebook": item.name}, data)
        for key, row in made["ledger"].items():
            self._row(key, **row, notebook=item.name, order=item.order)

    def merits(self, **values: float) -> None:
        """Record the numbers that a sweep gathers.

        Parameters
        ----------
        **values
            Figures of merit. Each name becomes a column of the sweep's table.
        """
        for name, value in values.items():
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
                raise ConformalBrainError(f"{name} must be a single number, not {described(value)}.")
        self._manifest["merits"] |= {name: float(value) for name, value in values.items()}
        self._write()

    @validated
    def explore(self, explorer: Explorer, *, final: Sequence[Scene] = ()) -> None:
        """Show a widget, and keep a view of the run's final state, which can be turned without Python.

        The book and the slides show the widget itself, from stored frames of its first slider.

        Parameters
        ----------
        explorer
            The widget. Only the view of a report's first is kept, as view.html.
        final
            The scenes of that view, side by side. By default they are the explorer's two, with any slider named
            "step" or "time" at its end. Give them if those do not show what the chapter's parameters have made.
        """
        display(explorer.widget())
        if self._folder and "view.html" not in self._written:
            self._write("view.html", view_page(final or explorer.final()).encode())

"""One figure or table of a paper, as a file for print."""

import io
import json
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from .._runtime.limits import PRINTED_MM
from .._runtime.ownership import outputs
from ..errors import ConformalBrainError, warn
from ..viz.printing import FORMATS, printed, require_printable
from .folders import input_files
from .kernels import FIGURES, warnings_in
from .manifest import MANIFEST
from .paper_items import NUMBERED, PAPERS, find_item, items_of, stem_of
from .runs import item_files
from .verdicts import Verdict, caption_html

CAPTION_ENDING = ".txt"


@dataclass(frozen=True, eq=False, repr=False)
class PaperFigure:
    """Our version of a paper's figure or table. A notebook shows it with its caption.

    Attributes
    ----------
    title : str
        Such as "Gu Fig. 6: a checkerboard on the sphere and on the brain".
    figure : matplotlib.figure.Figure or None
        To change, or to save again. A table has none.
    table : pandas.DataFrame or None
        A figure has none.
    caption : str
        What it shows. For a claim of the running text, the verdicts follow.
    credit : str
        Where its data comes from, and the paper that it follows.
    """

    title: str
    figure: Figure | None
    table: pd.DataFrame | None
    caption: str
    credit: str

    @property
    def text(self) -> str:
        """The title, the caption and the credit, as the file beside the figure has them."""
        return "\n\n".join([self.title, self.caption, self.credit]) + "\n"

    def __repr__(self) -> str:
        return self.text

    def _ipython_display_(self) -> None:
        from IPython.display import HTML, display

        from ..viz.figures import show

        if self.figure is not None:
            show(self.figure)
        if self.table is not None:
            display(self.table)
        display(HTML(caption_html({"caption": self.caption, "credit": self.credit})))


def _endings(stem: str) -> tuple[str, ...]:
    """The formats that an item can be written in. A claim of the running text gives its verdicts."""
    numbered = NUMBERED.fullmatch(stem)
    return ("txt",) if not numbered else FORMATS if numbered[1] == "fig" else ("csv",)


def default_file(paper: str, number: str | int) -> str:
    stem = stem_of(number)
    return f"{paper}_{stem}.{_endings(stem)[0]}"


@validated(paper=tuple(PAPERS))
def items(paper: str) -> pd.DataFrame:
    """The figures, tables and claims of a paper that `cb.figure` can make.

    Parameters
    ----------
    paper
        "angenent1999", "gu2004", "wang2005", "wang2007" or "lui2007".

    Returns
    -------
    pandas.DataFrame
        The `item`, its `title`, and its `parameters` with their defaults.

    Examples
    --------
    >>> cb.workbook.items("angenent1999").item[:2].tolist()
    ['fig1', 'fig2']
    """
    rows = [(i.stem, i.title, {name: i.defaults[name] for name in i.settable}) for i in items_of(paper)]
    return pd.DataFrame(rows, columns=["item", "title", "parameters"])


@validated(paper=tuple(PAPERS), width=PRINTED_MM)
def figure(
    paper: str,
    number: int | str,
    out: PathLike | None = None,
    *,
    parameters: Mapping[str, Any] | None = None,
    width: float = 180,
    dpi: int = 300,
    overwrite: bool = False,
) -> PaperFigure:
    """Make one figure or table of a paper, by running its notebook in notebooks/papers.

    The result is kept on disk, so asking for another size or format only draws it again.

    Parameters
    ----------
    paper
        "angenent1999", "gu2004", "wang2005", "wang2007" or "lui2007".
    number
        The figure's number, or a name from `cb.workbook.items`, such as "table2".
    out
        A file to write: .png, .pdf or .svg, or .csv for a table, or .txt for the verdict on a claim of the running
        text. The caption and the credit go beside it, under the same name with .txt added.
    parameters
        Values for the notebook, such as `{"subject": "lh.pial"}` for your own brain.
    width
        The printed width in mm.
    dpi
        The resolution of a PNG. In a PDF or SVG it is that of the surfaces, while text and plots are vectors.
    overwrite
        Whether to replace files that are not ours, or that have been edited. An input is never replaced.

    Returns
    -------
    PaperFigure
        Its `.figure` or `.table`, its `.caption` and its `.credit`.

    Raises
    ------
    ConformalBrainError
        If the item or a parameter is unknown, a file is in the way, or the notebook fails.

    Examples
    --------
    >>> made = cb.figure("gu2004", 5, "fig5.pdf", width=85)  # doctest: +SKIP
    >>> mine = cb.figure("angenent1999", 3, parameters={"subject": "lh.pial"})  # doctest: +SKIP
    """
    item = find_item(paper, stem_of(number))
    values, endings = item.typed(parameters or {}), _endings(item.stem)
    require_printable(width, dpi)
    kind = Path(out).suffix.lower().lstrip(".") if out else endings[0]
    if kind not in endings:
        raise ConformalBrainError(f"{item.title} cannot be written as {out}. End the name in .{' or .'.join(endings)}.")
    is_claim = kind == "txt"
    caption_file = f"{out}{CAPTION_ENDING}" if out and not is_claim else None
    with outputs("figure", [out, caption_file], input_files([item.defaults | values]), None, overwrite) as written:
        files = item_files(item if is_claim else item.without_test(), values, item)
        for message in warnings_in(files):
            warn(message)
        manifest, source = json.loads(files[MANIFEST]), PAPERS[paper]
        after = f"After {source.authors}: {source.title}. {source.journal}. Made with conformal-brain."
        name = f"{item.stem}.{'csv' if kind == 'csv' else 'png'}"
        entry: dict[str, str] = next((entry for entry in manifest["entries"] if entry["file"] == name), {})
        if is_claim:
            entry = entry | {"caption": "\n\n".join(repr(Verdict(*row)) for row in manifest["ledger"].items())}
        elif not entry:
            raise ConformalBrainError(f"{item.name}.ipynb records nothing as {item.stem!r}. Give its result that name.")
        made = PaperFigure(
            item.title,
            pickle.loads(files[FIGURES]).get(item.stem),
            pd.read_csv(io.BytesIO(files[name])) if kind == "csv" else None,
            entry["caption"],
            f"{entry.get('credit', '')} {after}".strip(),
        )
        if out and kind in FORMATS and made.figure:
            written.stage(out).write_bytes(printed(made.figure, kind, width, dpi))
        elif out and kind == "csv":
            written.stage(out).write_bytes(files[name])
        if text_file := caption_file or out:
            written.stage(text_file).write_text(made.text, "utf-8")
    return made

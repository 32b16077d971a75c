"""Writing the slides and the hand-out of each chapter."""

import json
import re
import tempfile
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from urllib.parse import quote

from tqdm import tqdm

from ..._runtime.arguments import validated
from ..._runtime.files import PathLike
from ..._runtime.locks import exclusive
from ..._runtime.ownership import Outputs
from ..._runtime.parallel import run_all
from ..._runtime.process import supervise
from ...errors import ConformalBrainError, warn
from ...viz.markup import SCRIPT, STYLE
from ..book.binding import mathjax
from ..book.outputs import saver
from ..chapters import find_chapters
from ..kernels import Files
from ..manifest import MANIFEST
from ..runs import run_with_items
from .handout import SETTING, UNFINISHED, find_browser, handout_html, print_pdf
from .sections import read_sections
from .slides import slides_html

_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title><style>{style}</style>
<script>window.MathJax = {{ options: {{ enableMenu: false }}, svg: {{ fontCache: "global" }} }};</script>
<script src="{mathjax}"></script>
<body>{body}<script>{script}</script></body></html>
"""
_ROUGH = '<p class="absent">A quick run on coarse meshes: its numbers and verdicts may differ from the text.</p>'
_CURE = (
    f"Install Chrome, Chromium or Edge, or set the variable {SETTING} to the path of one. "
    "Or open {} in a browser, and print it."
)


def _own(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def _write(name: str, files: Files, browser: str | None, folder: Path) -> None:
    """Fill an empty folder with a chapter's slides, the files that they load, and its hand-out."""
    save = saver(folder / f"{name}_files", quote(f"{name}_files"))
    sections, page = read_sections(files, save), partial(_PAGE.format, mathjax=save(mathjax().read_bytes(), ".js"))
    manifest, title = json.loads(files[MANIFEST]), re.sub("<[^>]*>", "", sections[0].title)
    remark = _ROUGH * bool(manifest["parameters"].get("quick"))
    slides = slides_html(sections, manifest.get("cover", ""), remark)
    text = page(title=title, style=STYLE + _own("slides.css"), body=slides, script=SCRIPT + _own("slides.js"))
    (folder / f"{name}.html").write_text(text, "utf-8")
    named = 'MathJax.startup.promise.then(() => (document.title = document.querySelector("h1, h2, h3").textContent));'
    text = page(title=UNFINISHED, style=_own("handout.css"), body=handout_html(sections, remark), script=named)
    (printable := folder / f"{name}_handout.html").write_text(text, "utf-8")
    if browser:
        try:
            (pdf,) = supervise([partial(print_pdf, browser, printable)], 1)
        except ConformalBrainError as error:
            warn(f"{error} {_CURE.format(printable.name)}")
        else:
            (folder / f"{name}.pdf").write_bytes(pdf)
            printable.unlink()


@validated
def lectures(
    out: PathLike,
    chapters: Sequence[PathLike | int] | str = (),
    *,
    quick: bool = False,
    jobs: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Write slides and a PDF hand-out for each chapter. Neither needs a network, or shows a step's body or a solution.

    A built-in chapter is run only if no run of it by `reproduce` or `lectures` is still on disk.

    Parameters
    ----------
    out
        A folder, such as the one that `course` wrote. For each chapter, its folder lectures/ gets the slides NAME.html,
        their figures and frames in NAME_files/, and the hand-out NAME.pdf.
    chapters
        Each a number, a part of a name, or a notebook's path; all by default.
    quick
        Whether to use coarse meshes, which makes the numbers rough.
    jobs
        How many chapters run at once; one for each core by default.
    overwrite
        Whether to replace files that are not ours, or that have been edited.

    Returns
    -------
    pathlib.Path
        The folder lectures/.

    Raises
    ------
    ConformalBrainError
        If a chapter is unknown, a file is in the way, or a chapter fails. The other chapters are still written then.

    Warns
    -----
    ConformalBrainWarning
        If there is no Chrome, Chromium or Edge to print with, on PATH, in the usual places or in the environment
        variable CHROMIUM. The hand-out is then the page NAME_handout.html, which any browser can print.

    Examples
    --------
    >>> folder = cb.workbook.lectures("course", ["02", "06"])  # doctest: +SKIP
    """
    chosen, folder = find_chapters([chapters] if isinstance(chapters, str) else chapters), Path(out).expanduser()
    names, folder, failures = [chapter.name for chapter in chosen], folder / "lectures", []
    if twice := [name for name in names if names.count(name) > 1]:
        raise ConformalBrainError(f"Two lectures would be named {twice[0]}. Rename one of the notebooks.")
    mathjax()  # it may not be installed
    if not (browser := find_browser()):
        warn(f"There is no browser to print with, so you get no PDF. {_CURE.format('NAME_handout.html')}")
    tasks = [(chapter, {"quick": quick} if "quick" in chapter.settable else {}) for chapter in chosen]
    with exclusive(folder):
        writers = [Outputs(f"lecture {name}", folder, overwrite=overwrite) for name in names]
        for name, writer in zip(names, writers):
            own = (folder / f"{name}{ending}" for ending in (".html", ".pdf", "_handout.html"))
            writer.require_free([*own, *writer.earlier()])
        with closing(run_all(run_with_items, tasks, jobs)) as outcomes:
            for outcome in tqdm(outcomes, "lectures", len(tasks), unit="chapter"):
                name, error = names[outcome.index], outcome.error
                if error:
                    failures.append(error if error.startswith(f"{name} ") else f"{name} failed: {error}")
                    continue
                with (
                    tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
                    writers[outcome.index] as writer,
                ):
                    _write(name, outcome.value[0], browser, Path(scratch))
                    writer.stage_tree(Path(scratch), folder)
    if failures:
        raise ConformalBrainError(" | ".join(failures))
    return folder

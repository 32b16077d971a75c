"""Running chapters into a folder of reports."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from .._runtime.locks import exclusive
from .._runtime.parallel import run_all
from ..errors import ConformalBrainError, require_choice
from .chapters import find_chapters
from .folders import input_files, require_room_for_report, write_report
from .gallery import require_room_for_gallery, write_gallery
from .item_reports import remove_unshown, require_room_for_item, write_item
from .kernels import warnings_in
from .ledger import read_reports
from .paper_items import items_shown
from .runs import run_with_items
from .site import site_outputs, write_site

_TAKEN = ("site", "index", "search", "genindex", "findings", "ledger.csv", "readme.md", "chapters.md", "papers")
"""A chapter's folder or page of such a name would collide with the site or the ledger."""


def _require_own_folders(names: list[str]) -> None:
    for name in names:
        if name.lower() in _TAKEN or names.count(name) > 1:
            raise ConformalBrainError(f"Two outputs would be named {name}. Rename the notebook {name}.ipynb.")


@validated
def reproduce(
    chapters: Sequence[PathLike | int] | str = (),
    parameters: Mapping[str, Any] | None = None,
    *,
    quick: bool = False,
    out: PathLike = "reports",
    jobs: int | None = None,
    overwrite: bool = False,
) -> Path:
    """Run chapters and the papers' notebooks that they show, then write the gallery, the ledger and the site.

    A built-in chapter or a paper's notebook runs again only if it, a parameter, a file that it read or the library has
    changed. `clear_cache` makes them all run again.

    Parameters
    ----------
    chapters
        Each a number, a part of a name, or a notebook's path; all by default. Those in ./notebooks come before the
        built-in ones.
    parameters
        Values by name. Each goes to the chapters that have it.
    quick
        Whether to use coarse meshes, which makes the numbers rough.
    out
        The folder. It gets a report for each chapter, papers/PAPER/figN.png, ledger.csv, README.md and the site.
    jobs
        How many chapters run at once; one for each core by default.
    overwrite
        Whether to replace files that are not ours, or that have been edited. An input is never replaced.

    Returns
    -------
    pathlib.Path
        The site's front page.

    Raises
    ------
    ConformalBrainError
        If a chapter or a parameter is unknown, a file is in the way, or a chapter fails. One that fails leaves its
        earlier report as it was; the others still run, and the error is raised at the end.

    Examples
    --------
    >>> page = cb.workbook.reproduce(["01"], {"subject": "lh.white"}, out="mine")  # doctest: +SKIP
    """
    wanted = [chapters] if isinstance(chapters, str) else list(chapters)
    chosen, folder = find_chapters(wanted), Path(out).expanduser()
    for name in parameters or {}:
        require_choice("parameter", name, sorted({name for chapter in chosen for name in chapter.settable}))
    given = {"quick": quick, **(parameters or {})}
    tasks = [(c, c.typed({name: value for name, value in given.items() if name in c.settable})) for c in chosen]
    names = [chapter.name for chapter in chosen]
    notebooks = [Path(word) for word in map(str, wanted) if word.endswith(".ipynb")]
    inputs = [*notebooks, *input_files(chapter.defaults | values for chapter, values in tasks)]
    _require_own_folders(names)
    with exclusive(folder):
        require_room_for_gallery(folder, inputs, overwrite)
        site = site_outputs(folder, [*names, *read_reports(folder)], inputs, overwrite)
        for name in names:
            require_room_for_report(folder / name, inputs, overwrite)
        for item, _ in (shown for task in tasks for shown in items_shown(*task)):
            require_room_for_item(folder, item.name, inputs, overwrite)

        failures = []
        with (
            closing(run_all(run_with_items, tasks, jobs)) as outcomes,
            tqdm(total=len(tasks), unit="chapter", desc="running") as bar,
        ):
            for outcome in outcomes:
                name, error = names[outcome.index], outcome.error
                if not error:
                    try:
                        files, items = outcome.value
                        write_report(folder / name, files, inputs, overwrite)
                        for message in warnings_in(files):  # the book leaves them out
                            tqdm.write(f"{name} warns: {message}", sys.stderr)
                        for key, made in items.items():
                            write_item(folder, key, made, inputs, overwrite)
                    except ConformalBrainError as refusal:  # a chapter's files are known only after it has run
                        error = str(refusal)
                if error:
                    failures.append(error if error.startswith(f"{name} ") else f"{name} failed: {error}")
                bar.set_postfix_str(f"{name} {'FAILED' if error else 'done'}", refresh=False)
                bar.update()
        if len(failures) < len(tasks):
            reports = read_reports(folder)
            remove_unshown(folder, reports, inputs)
            write_gallery(folder, reports, inputs, overwrite)
            write_site(folder, reports, site)
    if failures:
        raise ConformalBrainError(" | ".join(failures))
    return folder / "site" / "index.html"

"""Running chapters into a folder of reports."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._parallel import run_all
from ..errors import ConformalBrainError, require_choice
from ..io.files import PathLike
from .chapters import find_chapters, run_chapter
from .folders import replace_folder, require_ours
from .ledger import read_reports, require_replaceable, write_ledger
from .manifest import MANIFEST
from .site import MARKER, write_site


def reproduce(
    chapters: Sequence[str] = (),
    parameters: Mapping[str, Any] | None = None,
    *,
    quick: bool = False,
    out: PathLike = "reports",
    jobs: int | None = None,
) -> Path:
    """Run chapters (all by default), then write the ledger and the site. Returns the site's front page.

    Each parameter goes to the chapters that have it. A chapter that fails leaves its earlier report as it was; the
    others still run, and the error is raised at the end.
    """
    chosen, folder = find_chapters([chapters] if isinstance(chapters, str) else list(chapters)), Path(out).expanduser()
    for name in parameters or {}:
        require_choice("parameter", name, sorted({name for chapter in chosen for name in chapter.settable}))
    given = {"quick": quick, **(parameters or {})}
    tasks = [(c, c.typed({name: value for name, value in given.items() if name in c.settable})) for c in chosen]
    require_replaceable(folder)
    require_ours(folder / "site", MARKER)
    for chapter in chosen:
        require_ours(folder / chapter.name, MANIFEST)

    failures = []
    with tqdm(total=len(tasks), unit="chapter", desc="running") as bar:
        for outcome in run_all(run_chapter, tasks, jobs):
            name = chosen[outcome.index].name
            if outcome.error:
                failures.append(outcome.error if outcome.error.startswith(name) else f"{name} failed: {outcome.error}")
            else:
                replace_folder(folder / name, outcome.value, MANIFEST)
            bar.set_postfix_str(f"{name} {'FAILED' if outcome.error else 'done'}", refresh=False)
            bar.update()
    if len(failures) < len(tasks):
        reports = read_reports(folder)
        write_ledger(folder, reports)
        write_site(folder, reports)
    if failures:
        raise ConformalBrainError(" | ".join(failures))
    return folder / "site" / "index.html"

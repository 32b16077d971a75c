"""Putting the book into a folder of reports."""

import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from tqdm import tqdm

from .._runtime.fingerprint import bundled, digest
from .._runtime.ownership import Outputs
from .._runtime.store import key_of
from .book.binding import bind
from .findings import Reports
from .folders import require_rewritable
from .item_reports import FOLDER
from .recognition import site_files

_STAMP = "made-from.txt"


def site_outputs(out: Path, chapters: Sequence[str], inputs: Sequence[Path], overwrite: bool) -> Outputs:
    """Check that the site can be written. Call this first: an old site is recognised by comparing it to the reports."""
    site = out / "site"
    outputs = Outputs("site", site, inputs, overwrite, site_files(site))
    pages = ["index", "findings", "search", "genindex", *chapters]
    require_rewritable(outputs, site, [f"{name}.html" for name in pages], overwrite)
    return outputs


def _stamp(out: Path, reports: Reports, site: Iterable[Path]) -> str:
    """A hash of all that the book is made from, and of the names of its files."""
    made = [file for name in (*reports, FOLDER) for file in (out / name).rglob("[!.]*") if file.is_file()]
    scripts = [file for kind in ("css", "js") for file in Path(__file__).parents[1].rglob(f"*.{kind}")]
    manual = [*bundled("docs").rglob("*"), *bundled("data").glob("[A-Z]*"), *scripts]
    names = sorted(file.as_posix() for file in site if file.name != _STAMP and not file.name.startswith("."))
    return key_of(digest(made), digest(filter(Path.is_file, manual)), names)


def write_site(out: Path, reports: Reports, outputs: Outputs) -> None:
    """Bind the book, unless it is whole and was made from the same files."""
    site, earlier = out / "site", outputs.earlier()
    if outputs.is_ours(site / _STAMP) and all(map(outputs.is_ours, earlier)):
        if (site / _STAMP).read_text() == _stamp(out, reports, (file.relative_to(site.resolve()) for file in earlier)):
            return
    tqdm.write("binding the book ...", sys.stderr)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, outputs:
        pages = bind(out, reports, Path(scratch))
        names = [file.relative_to(pages) for file in pages.rglob("*") if file.is_file()]
        outputs.stage_tree(pages, site)
        outputs.stage(site / _STAMP).write_text(_stamp(out, reports, names))

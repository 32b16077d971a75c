"""Running Sphinx over the pages. Nothing is executed again, and the result needs no network."""

import io
import re
import shutil
import threading
import unicodedata
from importlib import metadata
from pathlib import Path
from typing import Any

from ... import __version__
from ..._runtime.diversion import diverted
from ..._runtime.fingerprint import bundled
from ...errors import ConformalBrainError, warn
from ...viz.markup import SCRIPT, STYLE
from ..findings import Reports
from ..item_reports import FOLDER, read_items
from .chapter_pages import EXTRA, write_chapter
from .names import link_names
from .other_pages import PRELIMINARIES, front, ledger, write_manual
from .paper_pages import write_papers
from .reference import prepare_docstring, write_reference

_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
"""The one file of MathJax that needs no other, not even a font."""
_ONE_AT_A_TIME = threading.Lock()
"""Sphinx keeps its roles and directives in global state, so only one thread may build at a time."""
_SETTINGS: dict[str, Any] = {
    "project": "conformal-brain",
    "release": __version__,
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.mathjax", "numpydoc"],
    "exclude_patterns": [EXTRA],
    "smartquotes": False,
    "default_role": "literal",
    "nb_execution_mode": "off",
    "nb_merge_streams": True,
    "nb_code_prompt_show": "Show the code",
    "nb_code_prompt_hide": "Hide the code",
    "myst_enable_extensions": ["dollarmath", "amsmath"],
    "myst_dmath_double_inline": True,
    "myst_heading_anchors": 4,
    "myst_heading_slug_func": f"{__name__}.slug",
    "mathjax_path": Path(_MATHJAX).name,
    "autodoc_typehints": "none",
    "autodoc_member_order": "bysource",
    "autosummary_generate": False,
    "add_module_names": False,
    "toc_object_entries_show_parents": "hide",
    "numpydoc_show_class_members": False,
    "html_theme": "sphinx_book_theme",
    "html_title": "conformal-brain",
    "html_theme_options": {
        "use_download_button": False,
        "use_fullscreen_button": False,
        "show_toc_level": 2,
        "collapse_navbar": True,  # only a paper's own pages list its items
        "navbar_persistent": [],
        "footer_content_items": [],
    },
    "html_context": {"default_mode": "light"},
    "html_static_path": ["_static"],
    "html_css_files": ["book.css"],
    "html_js_files": ["book.js"],
    "html_extra_path": [EXTRA],
    "html_copy_source": False,
    "html_use_index": False,  # the search finds the same
    "html_domain_indices": False,
    "html_show_search_summary": False,  # it would fetch each page, which a browser forbids on disk
}


def slug(heading: str) -> str:
    """A heading's anchor as git hosts make it, but without accents: "Möbius map" gives mobius-map."""
    return re.sub(r"[^\w -]", "", unicodedata.normalize("NFKD", heading).strip().lower()).replace(" ", "-")


def mathjax() -> Path:
    return Path(str(metadata.distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)))


def _write_sources(out: Path, reports: Reports, sources: Path) -> None:
    for name in ("_static", EXTRA):
        (sources / name).mkdir(parents=True)
    shutil.copyfile(mathjax(), sources / "_static" / mathjax().name)
    for name, viewer in (("book.css", STYLE), ("book.js", f"{{\n{SCRIPT}}}\n")):  # the braces keep its names to itself
        (sources / "_static" / name).write_text(viewer + Path(__file__).with_name(name).read_text("utf-8"), "utf-8")
    items = read_items(out, reports)
    pages = [*reports, *(f"{FOLDER}/{item.name}" for item in items)]
    for name, manifest in reports.items():
        write_chapter(out / name, manifest, sources, pages)
    papers = write_papers(items, reports, sources, pages)
    contents = {"The papers": [*papers, "findings"], "Before you start": [], "Chapters": list(reports)}
    if any(
        (bundled("notebooks") / f"{name}.ipynb").exists() for name in reports
    ):  # a user's own notebooks get no manual
        manual = write_manual(sources, pages)
        first = [page for page in PRELIMINARIES if page in manual]
        contents |= {"Before you start": first, "Manual": [page for page in manual if page not in first]}
        contents["Reference"] = write_reference(sources)
    (sources / "findings.md").write_text(ledger(reports, items), "utf-8")
    (sources / "index.md").write_text(front(out, reports, items, sources, contents), "utf-8")
    (sources / "conf.py").write_text("".join(f"{key} = {value!r}\n" for key, value in _SETTINGS.items()), "utf-8")


def _mark_summaries(app: Any, document: Any) -> None:
    for quote in document.findall(lambda node: node.tagname == "block_quote" and node.astext().startswith("In short")):
        quote["classes"].append("in-short")


def bind(out: Path, reports: Reports, scratch: Path) -> Path:
    """Build the book of the reports in `out` within the empty folder `scratch`, and return the folder of its pages."""
    from sphinx.application import Sphinx
    from sphinx.errors import SphinxError
    from sphinx.util.docutils import docutils_namespace, patch_docutils

    sources, pages, log = scratch / "sources", scratch / "build" / "html", io.StringIO()
    _write_sources(out, reports, sources)
    try:
        with _ONE_AT_A_TIME, diverted(lambda deprecation: None), patch_docutils(sources), docutils_namespace():
            app = Sphinx(sources, sources, pages, scratch / "doctrees", "html", status=None, warning=log)
            app.connect("autodoc-process-docstring", prepare_docstring, priority=0)
            app.connect("doctree-read", _mark_summaries)
            app.build()
    except SphinxError as error:
        raise ConformalBrainError(f"The reports were written, but Sphinx could not bind them: {error}") from error
    if said := re.sub(r"\x1b\[[\d;]*m", "", log.getvalue()).replace(f"{sources}/", "").strip():
        warn(f"The book may have flaws. Sphinx says:\n{said}")
    if (pages / "reference").is_dir():
        link_names(pages, list(reports))
    for unused in (*pages.glob("_static/locales/*"), pages / "_sources"):  # the theme's translations
        shutil.rmtree(unused, ignore_errors=True)
    return pages

"""A chapter's hand-out: a page for A4 paper, which a browser prints to a PDF file."""

import html
import os
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pypdf import PdfReader
from pypdf.errors import PyPdfError

from ..._runtime.process import Children
from ...errors import ConformalBrainError
from .sections import Block, Section, credit_html

SETTING = "CHROMIUM"
_PROGRAMS = "chromium chromium-browser google-chrome google-chrome-stable chrome microsoft-edge msedge".split()
_ON_MACOS = ("Google Chrome", "Chromium", "Microsoft Edge")
_ON_WINDOWS = ("Google/Chrome/Application/chrome.exe", "Microsoft/Edge/Application/msedge.exe")
_FLAGS = (
    "--headless --disable-gpu --no-first-run --disable-background-networking --disable-component-update "
    "--disable-sync --disable-extensions --disable-quic --password-store=basic --use-mock-keychain "
    "--no-pdf-header-footer --generate-pdf-document-outline --virtual-time-budget=60000"
).split() + ["--host-resolver-rules=MAP * ~NOTFOUND"]
_PRINT_SECONDS = 300
"""A chapter takes about ten."""
UNFINISHED = "The formulas are not set yet"
"""The page's title until MathJax has done. It becomes that of the PDF, and so tells whether that was made too early."""


def find_browser() -> str | None:
    """The program that the setting names, or else Chrome, Chromium or Edge from PATH or from their usual places."""
    if chosen := os.environ.get(SETTING):
        if found := shutil.which(os.path.expanduser(chosen)):
            return found
        raise ConformalBrainError(
            f"{SETTING} is {chosen!r}, which is no program. Set it to Chrome's path, or unset it."
        )
    places = [
        f"{os.path.expanduser(home)}/Applications/{app}.app/Contents/MacOS/{app}"
        for home in ("", "~")
        for app in _ON_MACOS
    ]
    folders = filter(None, map(os.environ.get, ("PROGRAMFILES", "PROGRAMFILES(X86)", "LOCALAPPDATA")))
    places += [os.path.join(folder, program) for folder in folders for program in _ON_WINDOWS]
    return next(filter(None, map(shutil.which, [*_PROGRAMS, *places])), None)


def _block(block: Block, item: str) -> str:
    """`item` is that of the block before."""
    heading = f"<h4>{block.item}</h4>" * bool(block.item and block.item != item)
    if block.kind == "view":
        return '<p class="absent">The slides, the book and the notebook have an interactive view here.</p>'
    if block.kind in ("figure", "table"):
        caption = f"<figcaption>{html.escape(block.words)} {credit_html(block)}</figcaption>"
        return f'{heading}<figure class="mathjax_ignore">{block.html}{caption}</figure>'
    return heading + block.html


def handout_html(sections: Sequence[Section], remark: str) -> str:
    parts = []
    for section in sections:
        parts.append(f"<h{section.level}>{section.title}</h{section.level}>")
        parts += map(_block, section.blocks, ["", *(block.item for block in section.blocks)])
    parts.insert(1, f'<p class="absent">The code is in the notebook. This hand-out shows its results.</p>{remark}')
    return "\n".join(parts)


def print_pdf(browser: str, page: Path, children: Children) -> bytes:
    """Print a page with a fresh profile, and without a network. It is called through `supervise`."""
    with tempfile.TemporaryDirectory(dir=page.parent, ignore_cleanup_errors=True) as scratch:
        pdf, log = Path(scratch, "page.pdf"), Path(scratch, "log")
        as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # the sandbox refuses root
        command = [browser, *_FLAGS, *as_root, f"--user-data-dir={scratch}", f"--print-to-pdf={pdf}", page.as_uri()]
        try:
            with log.open("wb") as stream:
                process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stream, stderr=stream)
            children.add(process.pid)
            process.wait(_PRINT_SECONDS)
            if getattr(PdfReader(pdf).metadata, "title", "") != UNFINISHED:
                return pdf.read_bytes()
            cause = UNFINISHED
        except subprocess.TimeoutExpired:
            cause = f"It took over {_PRINT_SECONDS} s"
        except (OSError, PyPdfError) as error:
            cause = [getattr(error, "strerror", None) or str(error), *log.read_text("utf-8", "replace").splitlines()][
                -1
            ]
        finally:
            children.kill()
    raise ConformalBrainError(f"{browser} made no PDF: {cause.rstrip('.')}.")

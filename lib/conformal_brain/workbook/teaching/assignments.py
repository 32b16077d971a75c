"""The folder of a course: what students get, its solutions, and the tests that mark it."""

import json
import re
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

from ... import __version__
from ..._runtime.arguments import validated
from ..._runtime.files import PathLike
from ..._runtime.fingerprint import bundled
from ..._runtime.ownership import Outputs, outputs
from ...errors import ConformalBrainError, FileFormatError, warn
from ...io.files import reading
from ..chapters import Chapter, find_chapters
from ..paper_items import items_shown
from .editions import edition
from .lesson import Lesson, lesson, lesson_names

STUDENT, SOLUTIONS, MARKING = "student", "solutions", "marking"
_SETTINGS, _VERSION = Path(MARKING, "course.json"), 1
_LINK = re.compile(r"(!?)\[([^\]]*)\]\(([^)#]*)(#[^)]*)?\)")

_TEST = '''\
"""A test in Otter-Grader's format. You may change `points`, and add functions with @test_case."""

from otter.test_files import test_case

from conformal_brain.workbook import mark

OK_FORMAT = False
name = "{label}: {name}"
points = 1
SEED = {seed}


@test_case(hidden=True)
def on_new_inputs(env):
    mark(env, "{chapter}", "{name}", SEED)
'''
_README = """\
# Conformal mapping of brain surfaces

1. Install conformal-brain as your teacher says, or open this folder on your class's server.
2. Run `jupyter lab` in this folder, and open a chapter. Begin with chapter 00, on which the others build.
3. Work from the top. The chapter leaves some functions for you to write, and checks each one.
4. Save the notebook, and hand in that one file.

The [primer](docs/primer.md) explains curvature, complex numbers and the parts of the brain.
Look up a term in the [glossary](docs/glossary.md), and a symbol in the [table of notation](docs/notation.md).
"""


def seed_of(folder: Path) -> int | None:
    """The teacher's seed, or None if the folder holds no course."""
    if not (folder / _SETTINGS).is_file():
        return None
    with reading(folder / _SETTINGS) as file:
        settings = json.loads(file.read_bytes())
        version, seed = settings["version"], int(settings["seed"])
    if version != _VERSION:
        raise FileFormatError(f"{folder} was written by a later conformal-brain. Install that version.")
    return seed


def _stage_pages(out: Outputs, folder: Path, names: set[str]) -> None:
    """Copy pages of the manual with their pictures. A link to any other page becomes plain text."""
    docs = bundled("docs")

    def relinked(link: re.Match[str]) -> str:
        is_picture, words, target, _ = link.groups()
        if is_picture and not ((docs / target).is_file() and Path(target).name == target):  # one of the reports
            return ""
        if is_picture:
            shutil.copyfile(docs / target, out.stage(folder / target))
        if is_picture or not target or target in names or "://" in target:
            return link[0]
        return link[0].replace("../notebooks/", "../") if re.match(r"\.\./notebooks/\d\d_", target) else words

    for page in (docs / name for name in sorted(names) if (docs / name).is_file()):
        out.stage(folder / page.name).write_text(_LINK.sub(relinked, page.read_text("utf-8")), "utf-8")


def _stage_tests(out: Outputs, folder: Path, chosen: Lesson, seed: int, keep_existing: bool) -> None:
    for name in chosen.questions:
        label = chosen.label(name)
        file = folder / "tests" / f"{label.lower().replace(' ', '')}.py"
        if not (keep_existing and file.exists()):
            out.stage(file).write_text(
                _TEST.format(label=label, name=name, seed=seed, chapter=chosen.name[:2]), "utf-8"
            )


def _with_checks(wanted: Sequence[PathLike | int]) -> list[Chapter]:
    chapters = find_chapters(wanted)
    if others := [chapter.name for chapter in chapters if chapter.name not in lesson_names()]:
        problem = f"Only the built-in chapters have checks, and so a fill-in edition: not {', '.join(others)}."
        if wanted or len(others) == len(chapters):
            raise ConformalBrainError(f"{problem} Choose others.")
        warn(problem)
    return [chapter for chapter in chapters if chapter.name not in others]


@validated
def course(
    out: PathLike, chapters: Sequence[PathLike | int] | str = (), *, seed: int | None = None, overwrite: bool = False
) -> Path:
    """Write the fill-in edition of chapters, with their solutions and the tests that `grade` marks them by.

    Called again with the same folder, it adds chapters, and keeps the seed and the tests that are there.

    Parameters
    ----------
    out
        The folder. Hand out its student/, and keep solutions/ and marking/ to yourself.
    chapters
        Each a number or a part of a name; all by default. Your copy in ./notebooks comes before the built-in one.
    seed
        For the inputs of the marking. By default it is drawn at random.
    overwrite
        Whether to replace files that are not ours, or that have been edited.

    Returns
    -------
    pathlib.Path
        The folder to hand out.

    Raises
    ------
    ConformalBrainError
        If a chapter is unknown or has no checks, or a file is in the way.

    Examples
    --------
    >>> cb.workbook.course("term", ["01", "02"]).as_posix()
    'term/student'
    """
    chosen, folder = _with_checks([chapters] if isinstance(chapters, str) else list(chapters)), Path(out).expanduser()
    with outputs("course", [], [], folder, overwrite) as written:
        written.keep(written.earlier())
        earlier = seed_of(folder)
        seed = next(value for value in (seed, earlier, secrets.randbits(32)) if value is not None)
        settings = {"version": _VERSION, "seed": seed, "conformal-brain": __version__}
        written.stage(folder / _SETTINGS).write_text(json.dumps(settings, indent=1), "utf-8")
        pages = set(re.findall(r"\(docs/(\w+\.md)", _README))
        for chapter in chosen:
            pages.update(re.findall(r"\(\.\./docs/([\w-]+\.md)", chapter.source))
            for part in (STUDENT, SOLUTIONS):
                notebook = edition(chapter, lesson(chapter.name), solved=part == SOLUTIONS)
                written.stage(folder / part / f"{chapter.name}.ipynb").write_text(notebook, "utf-8")
                for item, _ in items_shown(chapter, {}):  # the chapter links to them
                    written.stage(folder / part / "papers" / f"{item.name}.ipynb").write_text(item.source, "utf-8")
        marked = {place.name for place in (folder / MARKING).glob("*")} if seed != earlier else set()
        for name in sorted({chapter.name for chapter in chosen} | (marked & set(lesson_names()))):
            _stage_tests(written, folder / MARKING / name, lesson(name), seed, keep_existing=seed == earlier)
        for part in (STUDENT, SOLUTIONS):
            _stage_pages(written, folder / part / "docs", pages)
        if not (folder / STUDENT / "README.md").exists():
            written.stage(folder / STUDENT / "README.md").write_text(_README, "utf-8")
    return folder / STUDENT

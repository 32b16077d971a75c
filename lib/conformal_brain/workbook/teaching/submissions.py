"""Finding what each student handed in, and to which chapter it belongs."""

import json
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePath

from ...errors import ConformalBrainError, listed, warn
from .cells import text

MOST_BYTES = 200_000_000
"""Of one notebook. A chapter that is saved with all its pictures and widgets has some tens of MB."""
_LEAST_SHARED = 2
"""How many cells or functions a notebook must share with a chapter to count as that chapter."""
_ENDINGS = (".ipynb", ".zip")


@dataclass(frozen=True)
class Notebook:
    file: str
    code: tuple[str, ...]
    features: frozenset[str]
    """Its cells' texts, and the names of its functions."""

    @classmethod
    def of(cls, file: str, content: bytes) -> "Notebook":
        cells = json.loads(content)["cells"]
        code = tuple(text(cell).strip() for cell in cells if cell["cell_type"] == "code" and text(cell).strip())
        functions = re.findall(r"^def \w+", "\n".join(code), re.M)
        return cls(file, code, frozenset([*(text(cell).strip() for cell in cells), *functions]))


@dataclass
class Submission:
    notebooks: dict[str, list[Notebook]] = field(default_factory=dict)
    """By chapter. There may be several different ones."""
    problems: list[str] = field(default_factory=list)


def _is_hidden(name: PurePath) -> bool:
    """Such as Jupyter's checkpoints, and what macOS adds to an archive."""
    return any(part.startswith((".", "__MACOSX")) for part in name.parts)


def _printable(name: str) -> str:
    """An archive from another system may have left bytes in a name that are no text here."""
    return os.fsencode(name).decode(errors="replace")


def _notebooks_in(file: Path) -> Iterator[tuple[str, int, Callable[[], bytes]]]:
    """The name and the size of each, and a call that reads it."""
    if file.suffix.lower() != ".zip":
        yield _printable(file.name), file.stat().st_size, file.read_bytes
        return
    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            if (name := PurePath(member.filename)).suffix.lower() == ".ipynb" and not _is_hidden(name):
                yield name.name, member.file_size, partial(archive.read, member)


def _add(submission: Submission, notebook: Notebook, blanks: Mapping[str, Notebook]) -> None:
    shared = {name: len(notebook.features & blank.features) for name, blank in blanks.items()}
    chapter = max(shared, key=shared.__getitem__)
    if shared[chapter] < _LEAST_SHARED:
        submission.problems.append(f"{notebook.file} is no chapter of this course.")
        return
    versions = {other.code: other for other in [notebook, *submission.notebooks.get(chapter, ())]}
    if len(versions) > 1:  # the untouched one that was handed out came along
        versions.pop(blanks[chapter].code, None)
    submission.notebooks[chapter] = list(versions.values())


def _read(submission: Submission, file: Path, blanks: Mapping[str, Notebook]) -> None:
    try:
        for name, size, read in _notebooks_in(file):
            if size > MOST_BYTES:
                submission.problems.append(f"{name} has over {MOST_BYTES // 10**6} MB. Clear its outputs.")
                continue
            try:
                notebook = Notebook.of(name, read())
            except (ValueError, LookupError, TypeError, RecursionError):
                submission.problems.append(f"{name} is damaged: it cannot be read as a notebook.")
            else:
                _add(submission, notebook, blanks)
    except Exception as error:  # zipfile raises many kinds, and none may cost the others their marks
        submission.problems.append(f"{_printable(file.name)} is damaged or cannot be opened ({type(error).__name__}).")


def _student(place: Path, chapters: Mapping[str, Notebook]) -> str:
    """A folder's name, or what is left of a file's name without that of the chapter."""
    name = place.name
    if not place.is_dir():
        name = re.sub(rf"({'|'.join(map(re.escape, chapters))})(\s*\(\d+\)|-\d+)?", "", place.stem).strip(" _-")
    return _printable(name or place.stem)


def find_submissions(folder: Path, blanks: Mapping[str, Notebook]) -> dict[str, Submission]:
    """By student. Each has a folder, a zip file or a notebook in `folder`. `blanks` are the chapters as handed out."""
    if not folder.is_dir():
        raise ConformalBrainError(f"{folder} is not a folder. Give the one that holds a folder for each student.")
    found: dict[str, Submission] = {}
    others = []
    for place in sorted(place for place in folder.iterdir() if not _is_hidden(PurePath(place.name))):
        if not place.is_dir() and place.suffix.lower() not in _ENDINGS:
            others.append(place.name)
            continue
        submission = found.setdefault(_student(place, blanks), Submission())
        for file in sorted(place.rglob("*")) if place.is_dir() else [place]:
            if file.suffix.lower() in _ENDINGS and not file.is_dir() and not _is_hidden(file.relative_to(folder)):
                _read(submission, file, blanks)
    if not found:
        raise ConformalBrainError(
            f"{folder} holds no submission. Put a folder, zip or notebook there for each student."
        )
    if others:
        warn(f"These files in {folder} are no notebooks, and have no row: {listed(others)}.")
    return found

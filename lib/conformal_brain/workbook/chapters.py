"""Finding chapters, and checking their parameters."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from .._runtime.files import PathLike
from .._runtime.fingerprint import bundled
from ..errors import ConformalBrainError, require_choice
from ..io.files import reading
from .words import absolute_paths

_PATTERN = "[0-9][0-9]_*.ipynb"
_SIGN_OF_A_CHAPTER = re.compile(rb'conformal_brain|"parameters"')
"""A chapter uses this library or has a cell tagged for parameters."""


@dataclass(frozen=True)
class Chapter:
    """A notebook that can be run with parameters.

    Attributes
    ----------
    name : str
        The file's name without its ending.
    source : str
        The notebook's JSON.
    title : str
        The first line of its opening text, or else its name.
    defaults : dict
        The assignments in the cell tagged `parameters`.
    """

    name: str
    source: str
    title: str
    defaults: dict[str, Any]

    @classmethod
    def read(cls, path: PathLike) -> Chapter:
        with reading(path) as file:
            source = file.read_text("utf-8")
            cells = json.loads(source)["cells"]
            code = "\n".join(
                "".join(cell["source"]) for cell in cells if "parameters" in cell["metadata"].get("tags", ())
            )
            lines = [line for line in ast.parse(code).body if isinstance(line, ast.Assign)]
            defaults = {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}
            opening = "".join(cells[0]["source"]) if cells[0]["cell_type"] == "markdown" else ""
        title = opening.partition("\n")[0].lstrip("# ")
        return cls(file.stem, source, title or file.stem, defaults)

    @property
    def settable(self) -> list[str]:
        return [name for name in self.defaults if name != "out"]

    def typed(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        """The values in the types of the defaults; text from a command line is parsed. Unknown names are refused."""
        values = {}
        for name, given in parameters.items():
            require_choice(f"parameter of {self.name}", name, self.settable)
            kind = type(self.defaults[name])
            value = given.item() if hasattr(given, "item") else given  # a NumPy number becomes Python's
            try:
                if kind is str:
                    value = str(value)
                elif isinstance(value, str):
                    value = float(value) if kind in (int, float) else yaml.safe_load(value)
                if kind in (int, float) and type(value) in (int, float) and kind(value) == value:
                    value = kind(value)
            except (ValueError, OverflowError, yaml.YAMLError):
                value = None
            if type(value) is not kind and self.defaults[name] is not None:
                raise ConformalBrainError(
                    f"{name} takes a {kind.__name__}, such as {self.defaults[name]!r}, not {given!r}."
                )
            values[name] = value
        return values | absolute_paths(values)


def notebook_folder() -> Path:
    """./notebooks, unless it holds no chapter: many other projects have a folder of that name."""
    local = (file for file in Path("notebooks").glob(_PATTERN) if file.is_file())
    is_workbook = any(_SIGN_OF_A_CHAPTER.search(file.read_bytes()) for file in local)
    return Path("notebooks") if is_workbook else bundled("notebooks")


def choose_files(files: Sequence[Path], wanted: Sequence[PathLike | int]) -> list[Path]:
    """The notebooks that are wanted by number, part of a name, or path; all by default."""
    chosen = []
    for word in map(str, wanted):
        if word.endswith(".ipynb"):
            found = [Path(word)]
        elif word.isdigit():
            found = [file for file in files if file.stem.startswith(word.zfill(2))]
        else:
            found = [file for file in files if word in file.stem]
        if len(found) != 1:
            problem = "fits several chapters" if found else "is no chapter"
            raise ConformalBrainError(f"{word!r} {problem}. Choose from: {', '.join(f.stem for f in found or files)}.")
        chosen += found
    return list(dict.fromkeys(chosen or files))


def find_chapters(wanted: Sequence[PathLike | int] = ()) -> list[Chapter]:
    """As `choose_files`. Those in ./notebooks come before the built-in ones."""
    files = sorted(filter(Path.is_file, notebook_folder().glob(_PATTERN)))
    return [Chapter.read(file) for file in choose_files(files, wanted)]

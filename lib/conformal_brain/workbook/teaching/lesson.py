"""A built-in chapter's questions with their worked solutions, and the test of a student's answer to one."""

import ast
import json
import runpy
from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..._runtime.fingerprint import bundled
from ...errors import require_choice
from .cells import function_of, has_tag, needed, statements, text
from .questions import Answer, Fault, Function
from .watching import WORKED, Stopped, time_limit

_SET_ASIDE = "_own_steps"
"""The variable in which a notebook keeps the student's functions, while worked ones stand in for them."""


def _is_worked(value: Any) -> bool:
    return getattr(getattr(value, "__code__", None), "co_filename", None) == WORKED


@dataclass(frozen=True)
class Lesson:
    name: str
    cells: list[dict[str, Any]]
    solutions: str
    """The worked exercises."""
    questions: dict[str, Function | Answer]

    @cached_property
    def steps(self) -> dict[str, str]:
        """The code of each step, by the name of its function."""
        return {function_of(text(cell)).name: text(cell) for cell in self.cells if has_tag(cell, "step")}

    @property
    def exercises(self) -> list[str]:
        return [name for name in self.questions if name not in self.steps]

    def label(self, name: str) -> str:
        if name in self.steps:
            return f"Step {list(self.steps).index(name) + 1}"
        return f"Exercise {self.exercises.index(name) + 1}"

    @cached_property
    def worked(self) -> dict[str, Any]:
        """The worked functions, with the imports, helpers and constants that they need."""
        code = [text(cell) for cell in self.cells if cell["cell_type"] == "code" and not has_tag(cell, "exercise")]
        pieces = [piece for cell in [*code, self.solutions] for piece in statements(cell)]
        namespace: dict[str, Any] = {}
        imports = [k for k, piece in enumerate(pieces) if piece.startswith(("import ", "from "))]
        for k in needed(pieces, [name for name, q in self.questions.items() if isinstance(q, Function)], imports):
            exec(compile(pieces[k], WORKED, "exec"), namespace)
        return namespace

    def source(self, name: str) -> str:
        """The code of a worked function, as it is written."""
        if name in self.steps:
            return self.steps[name]
        (function,) = (node for node in ast.parse(self.solutions).body if getattr(node, "name", None) == name)
        return ast.get_source_segment(self.solutions, function) or ""

    def defined(self, name: str, code: str) -> Callable[..., Any]:
        """The function that the code defines, among the worked solutions of the other steps."""
        exec(code, namespace := dict(self.worked))
        return namespace[name]

    def mistaken(self, name: str) -> dict[str, Callable[..., Any]]:
        """The plausible wrong functions for a question, by the message that each earns."""
        return {
            message: wrong if callable(wrong) else self.defined(name, self.source(name).replace(*wrong))
            for message, wrong in self.questions[name].mistakes.items()
        }

    def stand_in(self, namespace: MutableMapping[str, Any], name: str) -> None:
        """Put the worked function in the place of the student's, which is kept for marking."""
        if name in namespace and not _is_worked(namespace[name]):
            namespace.setdefault(_SET_ASIDE, {})[name] = namespace[name]
        namespace[name] = self.worked[name]

    def undone(self, namespace: Mapping[str, Any]) -> list[str]:
        """The steps for which a worked function stands in."""
        return [name for name in self.steps if _is_worked(namespace.get(name))]

    def restore(self, namespace: MutableMapping[str, Any]) -> None:
        """Put the student's own functions back, and None where there is none."""
        for name in self.undone(namespace):
            namespace[name] = namespace.get(_SET_ASIDE, {}).get(name)

    def test(self, namespace: MutableMapping[str, Any], name: str, rng: np.random.Generator, seconds: float) -> None:
        """Raise a `Fault` unless the student's answer is right. A mistake in another step does not count here."""
        question, answer = self.questions[name], namespace.get(name)
        if isinstance(question, Answer):
            return question.test(answer)
        if _is_worked(answer):
            answer = namespace.get(_SET_ASIDE, {}).get(name)
        before = {step: namespace[step] for step in self.steps if step in namespace}
        namespace.update({step: self.worked[step] for step in self.steps} | {name: answer})
        try:
            with time_limit(seconds):
                question.test(name, answer, self.worked[name], self.mistaken(name), rng)
        except Stopped as stopped:
            raise Fault(str(stopped)) from None
        finally:
            for step in self.steps:
                del namespace[step]
            namespace.update(before)


def lesson_names() -> list[str]:
    return sorted(file.stem for file in (bundled("notebooks") / "checks").glob("[0-9][0-9]_*.py"))


@cache
def lesson(chapter: str) -> Lesson:
    """By the chapter's number, such as "02", or its whole name."""
    names, folder = {name[:2]: name for name in lesson_names()}, bundled("notebooks")
    if chapter not in names.values():
        require_choice("chapter", chapter, names)
    name = names[chapter[:2]]
    return Lesson(
        name,
        json.loads((folder / f"{name}.ipynb").read_bytes())["cells"],
        (folder / "solutions" / f"{name}.py").read_text("utf-8"),
        runpy.run_path(str(folder / "checks" / f"{name}.py"))["QUESTIONS"],
    )

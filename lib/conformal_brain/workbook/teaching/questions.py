"""The two kinds of question in notebooks/checks: a function to write, and a short answer."""

import inspect
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from ...errors import described
from ..exercises import NO_RETURN, seal
from .comparison import Malformed, difference
from .watching import Stopped, library_calls

NOT_TRIED = "not tried yet."
Arguments = tuple[Any, ...]


class Fault(Exception):
    """What is wrong with an answer, and the `arguments` of a function on which that shows."""

    def __init__(self, message: str, arguments: Arguments | None = None) -> None:
        super().__init__(message)
        self.arguments = arguments


@dataclass(frozen=True)
class Answer:
    """A number, a word or a list. `mistakes` gives, for each message, the wrong answer that earns it."""

    right: Any
    hint: str
    mistakes: Mapping[str, Any] = field(default_factory=dict)
    tolerance: float = 0.0
    """How far a number may be off. Without it, three significant digits must agree."""

    def _same(self, answer: Any, other: Any) -> bool:
        if self.tolerance and isinstance(answer, Real) and isinstance(other, Real):
            return abs(float(answer) - float(other)) <= self.tolerance
        return seal(answer) == seal(other)

    def test(self, answer: Any) -> None:
        """Raise a `Fault` unless the answer is right."""
        if answer is None:
            raise Fault(NOT_TRIED)
        answer = answer.tolist() if isinstance(answer, np.ndarray | np.generic) else answer
        if self._same(answer, self.right):
            return
        for kind, words in ((bool, "True or False"), (Real, "a number"), (str, "text"), (list | tuple, "a list")):
            if isinstance(self.right, kind):
                if not isinstance(answer, kind):
                    raise Fault(f"The answer must be {words}, but is {described(answer)}.")
                break
        raise Fault(next((text for text, wrong in self.mistakes.items() if self._same(answer, wrong)), self.hint))


def _error_text(error: BaseException, function: Callable[..., Any]) -> str:
    """The error, with the last line of the student's cell that it passed through."""
    file = getattr(getattr(function, "__code__", None), "co_filename", None)
    lines = [frame.line for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file and frame.line]
    place = f"The line `{lines[-1]}`" if lines else "The function"
    return f"{place} raised {type(error).__name__}: {error}".removesuffix(": ")


def _was_changed(argument: Any, original: Any) -> bool:
    is_data = isinstance(original, np.ndarray | list | set) or sparse.issparse(original)
    return is_data and bool(difference(argument, original, 0))


@dataclass(frozen=True)
class Function:
    """A function, whose results on random inputs are compared with those of the worked solution."""

    inputs: Callable[[np.random.Generator], Arguments]
    hint: str
    mistakes: Mapping[str, tuple[str, str] | Callable[..., Any]] = field(default_factory=dict)
    """For each message, the wrong function that earns it, or a replacement of text in the right one."""
    properties: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """Sentences, each with a test of the result and the arguments. The student is told those that fail."""
    tolerance: float = 1e-7
    """Relative to the largest entry of the right result."""
    unique: bool = True
    """Whether only one result is right. Otherwise the properties alone decide."""
    may_use: Sequence[str] = ()
    """The library's functions that are allowed, besides those that the worked solution calls."""
    cases: int = 5

    def _result(self, name: str, function: Callable[..., Any], arguments: Arguments, allowed: set[str]) -> Any:
        refused = []

        def note(called: str) -> None:
            if called not in allowed:
                refused.append(f"It calls the library's `{called}`. Write this step yourself, with NumPy and SciPy.")
                raise Stopped(refused[0])

        copies = deepcopy(arguments)
        try:
            with np.errstate(all="ignore"), library_calls(note, name):
                result = function(*copies)
                result = list(result) if isinstance(result, Iterator) else result
        except NotImplementedError:
            raise Fault(NOT_TRIED) from None
        except (Exception, SystemExit) as error:
            raise Fault(refused[0] if refused else _error_text(error, function), arguments) from None
        if refused:
            raise Fault(refused[0])
        if result is None:
            raise Fault(NO_RETURN, arguments)
        for parameter, *pair in zip(inspect.signature(function).parameters, copies, arguments):
            if _was_changed(*pair):
                cure = "Work on a copy, or write x = x + y for x += y."
                raise Fault(f"It changes its argument `{parameter}`. {cure}", arguments)
        return result

    def _lacking(self, result: Any, arguments: Arguments) -> list[str]:
        def holds(test: Callable[..., Any]) -> bool:
            with suppress(Exception), np.errstate(all="ignore"):  # a result of the wrong form lacks the property
                return bool(test(result, *deepcopy(arguments)))
            return False

        return [sentence for sentence, test in self.properties.items() if not holds(test)]

    def _gives(self, function: Callable[..., Any], cases: list[Arguments], results: list[Any]) -> bool:
        with suppress(Exception), np.errstate(all="ignore"):
            pairs = zip(results, cases)
            return not any(difference(result, function(*deepcopy(case)), self.tolerance) for result, case in pairs)
        return False

    def test(
        self,
        name: str,
        function: Any,
        worked: Callable[..., Any],
        mistaken: Mapping[str, Callable[..., Any]],
        rng: np.random.Generator,
    ) -> None:
        """Raise a `Fault` unless the function is right. `mistaken` has the functions of `mistakes`."""
        if not callable(function):
            raise Fault(f"There is no function `{name}`. Keep that name, and run the cell that defines it.")
        cases, results, rights, allowed = [], [], [], set(self.may_use)
        for _ in range(self.cases):
            cases.append(self.inputs(rng))
            copies = deepcopy(cases[-1])
            with library_calls(allowed.add):
                rights.append(worked(*copies))
            results.append(self._result(name, function, cases[-1], allowed))
        for case, result, right in zip(cases, results, rights):
            if not (differs := difference(result, right, self.tolerance)):
                continue
            lacking = self._lacking(result, case)
            if lacking or self.unique:
                known = next((text for text, wrong in mistaken.items() if self._gives(wrong, cases, results)), None)
                is_malformed = isinstance(differs, Malformed) and (self.unique or len(lacking) == len(self.properties))
                said = [differs] if is_malformed else [*[differs] * self.unique, *lacking]
                raise Fault(known or " ".join(said), case)

"""Checking a student's answers: in the notebook for practice, and on other inputs for marks."""

import textwrap
from collections.abc import MutableMapping
from typing import Any

import numpy as np

from ..._runtime.arguments import validated
from ...errors import require_choice
from .lesson import lesson
from .questions import NOT_TRIED, Fault

_PRACTICE_SECONDS = 60
"""A worked solution takes a second or two, and the same with plain loops some ten times as long."""
_PRACTICE, _MARKS = 0, 1
"""The first word of a generator's seed, so that no teacher's seed gives the inputs of the practice."""
_LINE_LENGTH = 100


@validated
def check_answers(variables: MutableMapping[str, Any], chapter: str, step: str | None = None) -> None:
    """Check the exercises of a built-in chapter, or one step of its fill-in edition, and print what is wrong.

    A function is tried on random inputs, and no right answer is shown. If a step fails, a worked version takes its
    place, so that the rest of the notebook runs.

    Parameters
    ----------
    variables
        The notebook's, which are `globals()`. The arguments on which a function fails are left there as
        `failed_arguments`.
    chapter
        Its number, such as "02".
    step
        The name of the step's function. Without it the three exercises are checked.

    Examples
    --------
    >>> cb.workbook.check_answers({"answer_1": "many"}, "02")  # doctest: +ELLIPSIS
    Exercise 1: not yet. The answer must be a number, but is 'many'.
    ...
    """
    chosen = lesson(chapter)
    if step is not None:
        require_choice("step", step, chosen.steps)
    for name in [step] if step else chosen.exercises:
        lines = ["correct."]
        try:
            chosen.test(variables, name, np.random.default_rng([_PRACTICE, 0]), _PRACTICE_SECONDS)
        except Fault as fault:
            lines = [NOT_TRIED if str(fault) == NOT_TRIED else f"not yet. {fault}"]
            if fault.arguments is not None:
                variables["failed_arguments"] = fault.arguments
                lines.append(f"To see it yourself, add print({name}(*failed_arguments)) under your function.")
            if step:
                chosen.stand_in(variables, name)
                lines.append("You can go on: the cells below use a worked version until yours is correct.")
        lines[0] = f"{chosen.label(name)}: {lines[0]}"
        print(*(textwrap.fill(line, _LINE_LENGTH) for line in lines), sep="\n")
    for name in () if step else chosen.undone(variables):
        print(f"{chosen.label(name)}, {name}, is not finished: the worked version still stands in, and earns no mark.")


@validated
def mark(variables: MutableMapping[str, Any], chapter: str, name: str, seed: int, timeout: float = 60) -> None:
    """Test one answer of a submission on inputs that the student has not seen. The tests of `course` call this.

    Parameters
    ----------
    variables
        Those of the student's notebook, after it has run.
    chapter
        Its number, such as "02".
    name
        The name of the function or of the answer.
    seed
        The teacher's seed for the inputs.
    timeout
        How many seconds the test may take.

    Raises
    ------
    AssertionError
        If the answer is wrong. The message is the feedback.

    Examples
    --------
    >>> cb.workbook.mark({"answer_1": None}, "02", "answer_1", seed=7)
    Traceback (most recent call last):
    AssertionError: Not tried.
    """
    chosen = lesson(chapter)
    require_choice("name", name, chosen.questions)
    chosen.restore(variables)  # also for the teacher's own tests, which come next
    try:
        chosen.test(variables, name, np.random.default_rng([_MARKS, seed]), timeout)
    except Fault as fault:
        raise AssertionError("Not tried." if str(fault) == NOT_TRIED else str(fault)) from None

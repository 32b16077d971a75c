"""Checking a reader's answers."""

from collections.abc import Callable
from typing import Any


def check(number: int, answer: Any, test: Callable[[Any], Any], hint: str) -> None:
    """Say whether an answer passes its test. None stands for an exercise that was not tried."""
    if answer is None:
        print(f"Exercise {number}: not tried yet.")
        return
    try:
        verdict = "correct." if test(answer) else f"not yet. {hint}"
    except (ValueError, TypeError, IndexError, KeyError, AttributeError) as error:
        verdict = f"the answer has the wrong form ({error}). {hint}"
    print(f"Exercise {number}: {verdict}")

"""Checking a reader's answers without giving them away."""

import hashlib
from collections.abc import Callable, Mapping
from numbers import Real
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


def check_function(number: int, function: Callable[..., Any], properties: Mapping[str, Callable[[Any], Any]]) -> None:
    """Try a reader's function, and name each property that it lacks.

    Each of the `properties` is a sentence, with a test that takes the function and says whether the sentence is true
    of it. A function that raises `NotImplementedError` has not been tried.
    """
    lacking = []
    for sentence, test in properties.items():
        try:
            if not test(function):
                lacking.append(sentence)
        except NotImplementedError:
            print(f"Exercise {number}: not tried yet.")
            return
        except Exception as error:  # a reader's code may raise anything
            lacking.append(f"{sentence} ({type(error).__name__}: {error})")
    verdict = f"not yet. {len(lacking)} of {len(properties)} properties fail:" if lacking else "correct."
    print(f"Exercise {number}: {verdict}", *(f"  - {sentence}" for sentence in lacking), sep="\n")


def seal(answer: Any) -> str:
    """A short hash by which a check can know an answer and not show it.

    Numbers count to three significant digits, words in any case, and a sequence by its items in order.
    """

    def spelled(item: Any) -> str:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, list | tuple):
            return f"({','.join(map(spelled, item))})"
        return f"{float(item) + 0.0:.3g}" if isinstance(item, Real) else str(item).strip().casefold()

    return hashlib.sha256(spelled(answer).encode()).hexdigest()[:10]

"""Checking a reader's answers without giving them away."""

import hashlib
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Real
from typing import Any

from .._runtime.arguments import validated

NO_RETURN = "The function returns nothing. Does it end with `return`?"


@validated
def check(number: int, answer: Any, test: Callable[[Any], Any], hint: str) -> None:
    """Print whether an answer passes its test, without showing the right one.

    Parameters
    ----------
    number
        The exercise's number.
    answer
        The reader's answer. None stands for an exercise that was not tried.
    test
        Takes the answer and says whether it is right. An error such as a TypeError is reported as an answer of the
        wrong form.
    hint
        Printed if the answer fails.

    Examples
    --------
    >>> cb.workbook.check(1, 0, lambda euler: euler == 2, "Count a cube's vertices, edges and faces.")
    Exercise 1: not yet. Count a cube's vertices, edges and faces.
    """
    if answer is None:
        print(f"Exercise {number}: not tried yet.")
        return
    try:
        verdict = "correct." if test(answer) else f"not yet. {hint}"
    except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError) as error:
        verdict = f"the answer has the wrong form ({error}). {hint}"
    print(f"Exercise {number}: {verdict}")


@validated
def check_function(number: int, function: Callable[..., Any], properties: Mapping[str, Callable[[Any], Any]]) -> None:
    """Try a reader's function, and print each property that it lacks.

    Parameters
    ----------
    number
        The exercise's number.
    function
        The reader's function. One that raises `NotImplementedError` has not been tried.
    properties
        Sentences, each with a test that takes the function and says whether the sentence is true of it. A test that
        raises any other error fails, and the error is printed.

    Examples
    --------
    >>> properties = {"it keeps 0": lambda f: f(0) == 0, "it is even": lambda f: f(-2) == f(2)}
    >>> cb.workbook.check_function(2, lambda x: x**3, properties)
    Exercise 2: not yet. 1 of 2 properties fail:
      - it is even
    >>> cb.workbook.check_function(2, abs, properties)
    Exercise 2: correct.
    """
    lacking, results = [], []

    def noted(*ordered: Any, **named: Any) -> Any:
        results.append(function(*ordered, **named))
        return results[-1]

    for sentence, test in properties.items():
        try:
            if not test(wraps(function)(noted)):
                lacking.append(sentence)
        except NotImplementedError:
            print(f"Exercise {number}: not tried yet.")
            return
        except Exception as error:  # a reader's code may raise anything
            lacking.append(f"{sentence} ({type(error).__name__}: {error})")
    if lacking and results and all(result is None for result in results):
        print(f"Exercise {number}: not yet. {NO_RETURN}")
        return
    verdict = f"not yet. {len(lacking)} of {len(properties)} properties fail:" if lacking else "correct."
    print(f"Exercise {number}: {verdict}", *(f"  - {sentence}" for sentence in lacking), sep="\n")


def seal(answer: Any) -> str:
    """A short hash of an answer, so that a check can test for it without showing it.

    Parameters
    ----------
    answer
        Numbers count to three significant digits, words in any case, and a list, tuple or array by its items in order.

    Returns
    -------
    str
        Ten hexadecimal digits.

    Examples
    --------
    >>> cb.workbook.seal(["Left", np.pi]) == cb.workbook.seal(("left", 3.14))
    True
    """

    def spelled(item: Any) -> str:
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, list | tuple):
            return f"({','.join(map(spelled, item))})"
        if isinstance(item, Real):
            return f"{float(item):z.3g}"  # z writes -0 as 0
        return str(item).strip().casefold()

    return hashlib.sha256(spelled(answer).encode()).hexdigest()[:10]

"""A search for the best point, with Optuna."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from ..errors import ConformalBrainError, require_choice
from .folder import Record
from .points import Point, Space

_EDGE = 1e-6
"""Quantiles stay this far from 0 and 1, where a range without bounds is infinite."""


def search(
    space: Space, samples: int, seed: int, measure: str, sign: int, run: Callable[[Sequence[Point]], list[Record]]
) -> None:
    """Run `samples` settings of the ranges, each proposed from the results so far, to raise `sign` times the measure.

    A setting's score is the mean over the listed points. The proposals follow from the seed and the scores alone, so a
    search that is run again goes through its stored points first.
    """
    try:
        import optuna
    except ImportError as error:
        raise ConformalBrainError("A search needs Optuna: pip install optuna, or give samples alone.") from error
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
        for _ in range(samples):
            trial = study.ask()
            records = run(space.at([trial.suggest_float(name, _EDGE, 1 - _EDGE) for name in space.ranges]))
            scores: list[Any] = []
            for record in (record for record in records if not record["error"]):
                require_choice("measure to search by", measure, record["numbers"])
                scores.append(record["numbers"][measure])
            if len(scores) == len(records) and all(isinstance(s, int | float) and math.isfinite(s) for s in scores):
                study.tell(trial, sign * sum(scores) / len(scores))
            else:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
    finally:
        optuna.logging.set_verbosity(level)

"""Running independent jobs in local processes or on a Dask cluster. A failure is a result, not the end."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from .errors import ConformalBrainError


@dataclass(frozen=True)
class Outcome:
    index: int
    value: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()


def _attempt(function: Callable[..., Any], index: int, arguments: tuple[Any, ...]) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            value = function(*arguments)
        except Exception as error:
            return Outcome(index, error=str(error) if isinstance(error, ConformalBrainError) else repr(error))
    return Outcome(index, value, warnings=tuple(str(w.message) for w in caught if issubclass(w.category, UserWarning)))


def _on_cluster(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], scheduler: str) -> Iterator[Outcome]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise ConformalBrainError("A scheduler needs Dask: pip install 'dask[distributed]'") from error
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConformalBrainError(f"No Dask scheduler answers at {scheduler}. Start one, or leave it out.") from error
    with client:
        futures = {client.submit(_attempt, function, k, task, pure=False): k for k, task in enumerate(tasks)}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # Dask has already tried the job again on other workers
                yield Outcome(futures[future], error=f"the cluster lost this job: {error!r}")


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Outcome]:
    """Yield the outcome of `function(*task)` for each task as it ends; `jobs` is one for each core by default."""
    if scheduler:
        return _on_cluster(function, tasks, scheduler)
    from joblib import Parallel, cpu_count, delayed

    if jobs is not None and jobs < 1:
        raise ConformalBrainError(f"jobs must be 1 or more, not {jobs}.")
    pool = Parallel(
        max(min(jobs or cpu_count(), len(tasks)), 1), return_as="generator_unordered", max_nbytes=None, batch_size=1
    )
    return pool(delayed(_attempt)(function, k, task) for k, task in enumerate(tasks))

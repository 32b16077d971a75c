"""Running independent jobs in local processes or on a Dask cluster. A job that fails does not stop the others."""

import operator
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import NO_MEMORY, ConformalBrainError, warn
from .diversion import diverted
from .limits import LIMITS
from .process import Children, supervise
from .workers import call_in_worker, started_ahead


@dataclass(frozen=True)
class Outcome:
    index: int
    value: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()
    transient: bool = False
    """Whether the error lies with the machine and not the input, so that the same job may succeed another time."""


_Outcomes = Generator[Outcome, None, None]


class _TransientError(ConformalBrainError):
    """A part of a job failed in another process, for a reason that lies with the machine."""


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error and all that led to it. Compiled code and file readers pass an error on wrapped in others."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _failure(index: int, error: Exception) -> Outcome:
    causes = list(_causes(error))
    for cause in causes:
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
    if isinstance(error, ConformalBrainError):
        message = str(error)
    else:
        message = NO_MEMORY if any(isinstance(cause, MemoryError) for cause in causes) else repr(error)
    passing = MemoryError | ImportError | _TransientError
    transient = any(isinstance(cause, passing) or getattr(cause, "errno", 0) for cause in causes)
    return Outcome(index, error=message, transient=transient)


def attempt(function: Callable[..., Any], index: int, arguments: tuple[Any, ...]) -> Outcome:
    caught: list[Warning] = []
    with diverted(caught.append, unfiltered=True):
        try:
            value = function(*arguments)
        except Exception as error:
            return _failure(index, error)
    return Outcome(index, value, warnings=tuple(str(w) for w in caught if isinstance(w, UserWarning)))


def _attempt_in_worker(
    function: Callable[..., Any], index: int, arguments: tuple[Any, ...], threads: int, children: Children
) -> Outcome:
    try:
        return call_in_worker(partial(attempt, function, index, arguments), threads, children)
    except ConformalBrainError as error:  # the worker died
        return Outcome(index, error=str(error), transient=True)


def _itself(thing: Any) -> Any:
    return thing


def _on_cluster(function: Callable[..., Any], tasks: Sequence[tuple[Any, ...]], scheduler: str) -> _Outcomes:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise ConformalBrainError("A scheduler needs Dask: pip install 'dask[distributed]'") from error
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConformalBrainError(f"No Dask scheduler answers at {scheduler}. Start one, or leave it out.") from error
    with client:
        sent = client.submit(_itself, function, pure=False)  # so it travels once, however much it holds
        futures = {client.submit(attempt, sent, k, task, pure=False): k for k, task in enumerate(tasks)}
        for future in as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:  # Dask has already tried the job again on other workers
                yield Outcome(futures[future], error=f"the cluster lost this job: {error!r}", transient=True)


def _shares(jobs: int | None, tasks: int) -> tuple[int, int]:
    """How many processes work on so many tasks, and the threads of each."""
    from joblib import cpu_count

    cores = cpu_count()
    count = min(cores if jobs is None else LIMITS["jobs"].check("jobs", jobs, whole=True), tasks)
    return count, max(cores // max(count, 1), 1)


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    jobs: int | None = None,
    scheduler: str | None = None,
) -> _Outcomes:
    """Yield the outcome of `function(*task)` for each task as it ends; `jobs` is one for each core by default.

    Closing the generator ends the local jobs that are still running.
    """
    if scheduler:
        return _on_cluster(function, tasks, scheduler)
    count, threads = _shares(jobs, len(tasks))
    if count <= 1:
        return (attempt(function, k, task) for k, task in enumerate(tasks))
    return supervise([partial(_attempt_in_worker, function, k, task, threads) for k, task in enumerate(tasks)], count)


@contextmanager
def team(jobs: int | None, most: int, module: str) -> Iterator[Callable[[Sequence[Callable[[], Any]]], list[Any]]]:
    """Give a function that makes the calls of one job in up to `most` processes, and returns their results in order.

    The processes start at once and import `module`, and end with the block. The calls' warnings are given here, and the
    first error ends them all. With one job, no process starts.
    """
    count, threads = _shares(jobs, most)

    def results(calls: Sequence[Callable[[], Any]]) -> list[Any]:
        if count == 1:
            return [call() for call in calls]
        done = {}
        with closing(run_all(operator.call, [(call,) for call in calls], count)) as outcomes:
            for outcome in outcomes:
                if outcome.error:
                    raise (_TransientError if outcome.transient else ConformalBrainError)(outcome.error)
                done[outcome.index] = outcome
        for index in sorted(done):
            for message in done[index].warnings:
                warn(message)
        return [done[index].value for index in sorted(done)]

    with started_ahead(count if count > 1 else 0, threads, module):
        yield results

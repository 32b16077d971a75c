"""Running independent jobs in local processes or on a Dask cluster. A job that fails does not stop the others."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..errors import NO_MEMORY, ConformalBrainError
from .diversion import diverted
from .limits import LIMITS
from .process import Children, supervise
from .workers import call_in_worker


@dataclass(frozen=True)
class Outcome:
    index: int
    value: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()
    transient: bool = False
    """Whether the error lies with the machine and not the input, so that the same job may succeed another time."""


_Outcomes = Generator[Outcome, None, None]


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
    transient = any(isinstance(cause, MemoryError | ImportError) or getattr(cause, "errno", 0) for cause in causes)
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
    from joblib import cpu_count

    cores = cpu_count()
    count = min(cores if jobs is None else LIMITS["jobs"].check("jobs", jobs, whole=True), len(tasks))
    if count <= 1:
        return (attempt(function, k, task) for k, task in enumerate(tasks))
    threads = max(cores // count, 1)
    return supervise([partial(_attempt_in_worker, function, k, task, threads) for k, task in enumerate(tasks)], count)

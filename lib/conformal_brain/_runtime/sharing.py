"""Work that the points of a sweep share, such as a cortex's sphere, is done once in each process."""

import copy
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import is_dataclass
from functools import partial, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import warn

_Function = TypeVar("_Function", bound=Callable[..., Any])
Memory = OrderedDict[str, tuple[Any, list[str]]]
"""Results with their warnings, from the one that was used longest ago."""
_MOST = 48
"""Results in a memory: several for each of a dozen people. That of a full-size cortex takes about 10 MB."""
_memory: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def sharing(memory: Memory | None) -> Iterator[None]:
    token = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(token)


def own_copy(result: Any) -> Any:
    """The result with copies of its writable arrays, so that a caller who changes one spoils no later point."""
    if isinstance(result, np.ndarray):
        return result.copy() if result.flags.writeable else result
    if is_dataclass(result) and hasattr(result, "__dict__") and not isinstance(result, type):
        arrays = {name: v.copy() for name, v in vars(result).items() if isinstance(v, np.ndarray) and v.flags.writeable}
        if arrays:
            own: Any = copy.copy(result)
            vars(own).update(arrays)
            return own
    return result


def shared(function: _Function) -> _Function:
    """Within `sharing`, a second call with equal arguments gives the first one's result. Elsewhere nothing changes."""

    @wraps(function)
    def remembering(*ordered: Any, **named: Any) -> Any:
        memory = _memory.get()
        if memory is None or any(map(callable, (*ordered, *named.values()))):  # a callback must be called
            return function(*ordered, **named)
        from .store import key_of, with_warnings

        key = key_of(function.__qualname__, ordered, named)
        if key not in memory:
            memory[key] = with_warnings(partial(function, *ordered, **named))
        memory.move_to_end(key)
        result, warnings = memory[key]
        while len(memory) > _MOST:
            memory.popitem(last=False)
        for message in warnings:
            warn(message)
        return own_copy(result)

    return cast(_Function, remembering)

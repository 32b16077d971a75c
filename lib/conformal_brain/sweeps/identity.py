"""What identifies a user's function: its code as it is in memory, and all that the code refers to."""

import dis
import importlib
import inspect
import io
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from .._runtime.reads import is_installed
from .._runtime.store import key_of
from ..errors import ConformalBrainError, warn

_CACHED = type(lru_cache(print))
_PLAIN = (str, bytes, int, float, complex, type(None))
_BY_NAME = {"eval", "exec", "globals"}
_GLOBAL_NAMES = ("LOAD_GLOBAL", "LOAD_NAME")


def _is_users(module: ModuleType | None) -> bool:
    """A notebook or script, or a file that is not installed. No version number tells when such code has changed."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return bool(file) and not is_installed(str(file))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _instructions(code: CodeType) -> list[Any]:
    """The code without its file's name and its line numbers, which change when a cell is run again."""
    constants = [
        _instructions(c) if isinstance(c, CodeType) else sorted(map(repr, c)) if isinstance(c, frozenset) else repr(c)
        for c in code.co_consts
    ]
    return [code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_freevars, constants]


class Identity:
    """The `digest` of a function, and the user's `modules` that it needs.

    Making it empties the `functools.cache` of each of the user's functions that it meets, since one may hold what was
    read from a file before the sweep began to watch.
    """

    def __init__(self, function: object) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.is_known = True
        self._seen: dict[int, tuple[int, object]] = {}
        self.digest = key_of(self._of(function, "the function"))

    def _is_own(self, thing: object) -> bool:
        module = sys.modules.get(getattr(thing, "__module__", None) or "")
        if (own := _is_users(module)) and module and module.__name__ != "__main__":
            self.modules[module.__name__] = module
        return own

    def _of_function(self, function: FunctionType) -> list[Any]:
        codes = list(_nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        attributes = frozenset(name for code in codes for name in code.co_names)
        used = {s.argval: function.__globals__.get(s.argval) for s in steps if s.opname in _GLOBAL_NAMES}
        # A variable may be named in a string: after @ in pandas' `query`, or anywhere for `eval` and the like.
        text = " ".join(constant for code in codes for constant in code.co_consts if isinstance(constant, str))
        named = set(re.findall(r"@(\w+)", text))
        if _BY_NAME & used.keys():
            named |= {*re.findall(r"\w+", text), *(k for k, v in function.__globals__.items() if inspect.isfunction(v))}
        used |= {name: function.__globals__[name] for name in named & function.__globals__.keys()}
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            with suppress(ValueError):  # it has no value yet
                used[name] = cell.cell_contents
        for name in (step.argval for step in steps if step.opname == "IMPORT_NAME"):
            with suppress(Exception):  # the call itself will report that
                used[f"import {name}"] = importlib.import_module(name)
        used |= {"its defaults": (function.__defaults__, function.__kwdefaults__), "its attributes": vars(function)}
        return [
            _instructions(function.__code__),
            [(name, self._of(used[name], name, attributes)) for name in sorted(used)],
        ]

    def _of_module(self, module: ModuleType, attributes: frozenset[str]) -> Any:
        if not _is_users(module):
            return module.__name__, str(getattr(sys.modules.get(module.__name__.partition(".")[0]), "__version__", ""))
        if module.__name__ != "__main__":
            self.modules[module.__name__] = module
        # A function may be fetched by getattr, so all of the module's count; of its data, what the code names.
        parts = {
            name: value
            for name, value in vars(module).items()
            if name in attributes or (callable(value) and getattr(value, "__module__", "") == module.__name__)
        }
        return [(name, self._of(parts[name], name, attributes)) for name in sorted(parts)]

    def _of(self, thing: Any, name: str, attributes: frozenset[str] = frozenset()) -> Any:
        """Plain data that stands for the thing. `attributes` are the names that the code which uses it looks up."""
        if isinstance(thing, _PLAIN):
            return repr(thing)
        mark = id(thing) ^ hash(attributes) if isinstance(thing, ModuleType) else id(thing)
        if mark in self._seen:
            return "as before", self._seen[mark][0]
        if not isinstance(thing, tuple):  # whether two equal tuples are one object is Python's choice
            self._seen[mark] = len(self._seen), thing
        of = partial(self._of, name=name, attributes=attributes)
        if isinstance(thing, ModuleType):
            return self._of_module(thing, attributes)
        if type(thing) in (list, tuple):
            return type(thing).__name__, list(map(of, thing))
        if type(thing) is dict:
            return "dict", [(of(key), of(value)) for key, value in thing.items()]
        if isinstance(thing, partial):
            return of((thing.func, thing.args, thing.keywords))
        if isinstance(thing, cached_property | np.vectorize):
            return of(thing.func if isinstance(thing, cached_property) else thing.pyfunc)
        if isinstance(thing, np.ma.MaskedArray):
            return key_of(thing.data, np.ma.getmaskarray(thing))
        if isinstance(thing, np.lib.npyio.NpzFile):
            return key_of(dict(thing))
        if isinstance(thing, MethodType):
            return of((thing.__func__, thing.__self__))
        if isinstance(thing, property | staticmethod | classmethod):
            return of(thing.fget if isinstance(thing, property) else thing.__func__)
        if isinstance(thing, FunctionType) and self._is_own(thing):
            return self._of_function(thing)
        if inspect.isclass(thing) and self._is_own(thing):
            members = {k: v for k, v in vars(thing).items() if callable(v) or not k.startswith(("__", "_abc_"))}
            return thing.__name__, of(thing.__bases__), of(members)
        if callable(thing) and hasattr(thing, "__wrapped__") and self._is_own(thing):  # a cache's, or numba's
            if isinstance(thing, _CACHED):
                thing.cache_clear()
            return of(thing.__wrapped__)
        if isinstance(thing, FunctionType) or inspect.isclass(thing):
            inner = [
                cell.cell_contents
                for cell in getattr(thing, "__closure__", None) or ()
                if "<locals>" in thing.__qualname__
            ]
            return of(sys.modules[thing.__module__]), thing.__qualname__, of(inner)
        if self._is_own(type(thing)) and hasattr(thing, "__dict__"):
            return of(type(thing)), of(vars(thing)), of(tuple(thing)) if isinstance(thing, tuple | list) else None
        try:
            return key_of(thing)
        except Exception:  # pickling raises anything at all
            warn(f"The function uses {name}, whose changes cannot be noticed, so no earlier result is used again.")
            self.is_known = False
            return uuid.uuid4().hex


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, _CACHED) and _is_users(sys.modules.get(thing.__module__)):
            return _cached_again, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached_again(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**settings)(function)


def for_workers(thing: object, modules: dict[str, ModuleType]) -> bytes:
    """A pickle that holds the user's code as it is in memory. A worker's import would get the file as it is now."""
    new = [module for name, module in modules.items() if name not in cloudpickle.list_registry_pickle_by_value()]
    new = [module for module in new if sys.modules.get(module.__name__) is module]
    for module in new:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(buffer := io.BytesIO()).dump(thing)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise ConformalBrainError(f"The function cannot be sent to other processes: {error}. Give jobs=1.") from error
    finally:
        for module in new:
            cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()

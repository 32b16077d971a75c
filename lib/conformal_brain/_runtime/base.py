"""Type names and the compiler setting that every layer shares."""

import gc
import logging
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
Callback: TypeAlias = Callable[[int, float], object] | None
"""Called by an iterative method with the step's number and its energy."""

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILING = logging.getLogger("conformal_brain.compiling")
"""Says why a first call is slow."""


@cache
def say_compiling() -> None:
    """Give the notice, once for this process and its workers."""
    COMPILING.warning("Compiling for this machine, once. `conformal-brain compile` does it all ahead.")


@cache
def _announce_compiling() -> None:
    """Listen for the first of our loops that numba does not find on disk.

    The garbage collector rests while one is compiled: numba's many objects would have it search the whole heap often.
    """
    from numba.core import event

    class Announcer(event.Listener):
        paused_for: object = None

        def on_start(self, started: Any) -> None:
            if not str(started.data["dispatcher"].py_func.__module__).startswith("conformal_brain."):
                return
            say_compiling()
            if gc.isenabled():
                self.paused_for = started.data["dispatcher"]
                gc.disable()

        def on_end(self, ended: Any) -> None:
            if ended.data["dispatcher"] is self.paused_for:
                self.paused_for = None
                gc.enable()

    event.register("numba:compile", Announcer())


def _copy_machine_code(function: Callable[..., Any], own_folder: str) -> None:
    """Give the user what was compiled into a read-only installation, where numba does not look."""
    source = Path(function.__code__.co_filename)
    if os.access(shared := source.with_name("__pycache__"), os.W_OK):
        return
    for file in sorted(shared.glob(f"{source.stem}.{function.__qualname__}-*.nb[ci]"), key=lambda file: file.suffix):
        copy = Path(own_folder, file.name)
        with suppress(OSError):  # numba then compiles it
            if not copy.exists() or copy.stat().st_mtime < file.stat().st_mtime:
                os.replace(shutil.copyfile(file, f"{copy}.{os.getpid()}"), copy)


def compiled(function: Function, **more: Any) -> Function:
    """Compile a loop with numba on first use, and keep the machine code on disk if there is a place for it.

    Each of NumPy's functions in the loop, even `np.zeros`, is compiled too, at about the cost of a small loop. So where
    it can, the caller makes the arrays, and the loop fills them in.
    """
    import numba

    _announce_compiling()
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **more}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the installation nor the home can be written, so each process compiles afresh
        return cast(Function, numba.njit(**options)(function))
    if path := getattr(getattr(dispatcher, "stats", None), "cache_path", None):  # NUMBA_DISABLE_JIT leaves none
        _copy_machine_code(function, path)
    return cast(Function, dispatcher)


def compiled_in_any_order(function: Function, **more: Any) -> Function:
    """As `compiled`, but sums may be regrouped and fused with products, so that vector instructions can form them.

    The last digits then depend on the processor, as those of BLAS do.
    """
    return compiled(function, fastmath={"reassoc", "contract"}, **more)


def read_only(array: Array) -> Array:
    """A contiguous view that cannot be written. numba would compile a loop again for each other kind of array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def unit(vectors: Array) -> Array:
    """Vectors along the last axis scaled to length 1; zero vectors stay zero."""
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def dot(a: Array, b: Array) -> Array:
    """Scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Array) -> Array:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def per_row(weights: Array, values: Array) -> Array:
    """`weights` (n,), shaped to multiply `values` (n, ...)."""
    return weights.reshape(-1, *[1] * (values.ndim - 1))


def scatter(index: Array, values: Array, size: int) -> Array:
    """Sum the rows of `values` (k, ...) into `size` rows, by `index` (k,)."""
    if np.iscomplexobj(values):
        return scatter(index, values.real, size) + 1j * scatter(index, values.imag, size)
    columns = values.reshape(len(index), int(np.prod(values.shape[1:]))).T
    return np.stack([np.bincount(index, column, size) for column in columns], -1).reshape(size, *values.shape[1:])

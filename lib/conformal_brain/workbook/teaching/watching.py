"""Watching a student's code as it runs: how long it takes, and which functions of the library it calls."""

import inspect
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any, NoReturn

WORKED = "<worked solution>"
"""The file name under which worked solutions are compiled. No file has it, so no traceback shows their lines."""
_LIBRARY = str(Path(__file__).parents[2])
_ON_THE_WAY = ("arguments.py", "limits.py", "public_names.py", "errors.py")
"""The modules that a public call passes through before its own code runs."""


class Stopped(BaseException):
    """The reason why we stop a student's code. It is no Exception, so that the code does not catch it by accident."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise `Stopped` in a block that takes longer. Windows has no such timer, so there the block runs on."""

    def stop(*_: object) -> NoReturn:
        raise Stopped(f"It was stopped after {seconds:.3g} s. Look for a loop that never ends, or a very slow one.")

    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(signal.SIGALRM, stop)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)


@contextmanager
def library_calls(note: Callable[[str], object], solution_of: str = "") -> Iterator[None]:
    """Give `note` the name of each function of the library that the block calls. Methods of objects do not count.

    With `solution_of`, the block is a student's work on that function. Its worked solution is then refused, and what
    the worked solutions of other steps call does not count.
    """
    outermost: FrameType | None = None

    def watch(frame: FrameType, event: str, _: Any) -> None:
        nonlocal outermost
        if event == "return" and frame is outermost:
            outermost = None
        elif event == "call":
            code = frame.f_code
            if solution_of and code.co_filename == WORKED:
                if code.co_name == solution_of:
                    raise Stopped("It calls the worked solution of this same step. Write the step yourself.")
                outermost = outermost or frame
            elif outermost is None and code.co_filename.startswith(_LIBRARY):
                if code.co_filename == __file__ or code.co_filename.endswith(_ON_THE_WAY):
                    return
                if "function" in code.co_freevars:  # a decorator that may answer from its store
                    code = getattr(inspect.unwrap(frame.f_locals["function"]), "__code__", code)
                outermost, makes_one = frame, code.co_name in ("__init__", "__post_init__")
                if makes_one or (code.co_name != "<module>" and code.co_varnames[:1] != ("self",)):
                    note(code.co_qualname.partition(".")[0] if makes_one else code.co_qualname)

    earlier = sys.getprofile()
    sys.setprofile(watch)
    try:
        yield
    finally:
        sys.setprofile(earlier)

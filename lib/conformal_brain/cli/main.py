"""Running a command, and the handling of errors."""

import atexit
import gc
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from .._runtime.diversion import diverted
from .._runtime.extras import skip_address_grammar
from ..errors import NO_MEMORY, ConformalBrainError
from .arguments import parse
from .signals import run_stoppably

_SIGNALLED = 128
"""A shell adds this to the number of the signal that ended a program."""
_SIGPIPE = 13
"""The number of the signal SIGPIPE, which the module `signal` lacks on Windows."""
_BRIEF = ("check", "repair", "sphere", "segment", "sulci", "surface")
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
"""The garbage collector's threshold in short commands. The default, 700, slows down importing numba and SciPy."""


def _say(kind: str, message: object) -> None:
    with suppress(OSError):  # the terminal or the pipe may be gone
        print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _run(argv: Sequence[str] | None) -> int:
    arguments = parse(sys.argv[1:] if argv is None else argv)
    if argv is None:
        skip_address_grammar()
    if argv is None and arguments.command in _BRIEF:  # the process is ours, and ends before garbage can pile up
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # nor need it search them once more as it ends
    with diverted(lambda message: _say("warning", message)):
        code = getattr(import_module(f".{arguments.module}", __package__), arguments.command)(arguments) or 0
    if sys.stdout:
        sys.stdout.flush()
    return code


def _drop_unwritable_output() -> None:
    """Discard output that cannot be written, which Python would try to flush again at exit, with an error."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), stream.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has ° and λ
    try:
        return run_stoppably(lambda: _run(argv))
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return _SIGNALLED + _SIGPIPE
    except (ConformalBrainError, OSError) as error:
        _say("error", error)
    except MemoryError:
        _say("error", NO_MEMORY)
    except KeyboardInterrupt as interrupt:
        _say("error", "Interrupted. What was finished is kept.")
        return _SIGNALLED + getattr(interrupt, "number", signal.SIGINT)
    finally:
        _drop_unwritable_output()
    return 1

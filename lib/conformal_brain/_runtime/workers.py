"""Local worker processes, each of which takes pickled calls through a pipe.

The usual pools will not do: Ctrl-C makes their workers print tracebacks, the workers outlive a killed parent, one that
dies fails every job, and joblib has a single pool that all threads share.
"""

import atexit
import importlib
import logging
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

import cloudpickle

from ..errors import ConformalBrainError
from .base import COMPILING, say_compiling
from .extras import skip_address_grammar
from .process import Children, end_with
from .progress import LOGGER, say

_IDLE_SECONDS = 60.0
"""A worker takes seconds to load the compiled code, so it waits this long for the next call before it ends."""
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_START = f"import sys; sys.path[:] = sys.argv[3:]; from {__name__} import serve; serve(int(sys.argv[1]), sys.argv[2])"

_Setting = tuple[str, list[str], dict[str, str]]
"""What a worker takes over when it starts: the working directory, the import path and the environment."""


class _Worker:
    def __init__(self, setting: _Setting, module: str = __name__) -> None:
        self.setting, (folder, path, variables) = setting, setting
        # In a group of its own it gets no signal from the terminal: we are the one to end it.
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, str(os.getpid()), module, *path],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder, env=variables,
            start_new_session=True, creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )  # fmt: skip

    def ask(self, call: bytes, scratch: str) -> bytes:
        pickle.dump((call, scratch), self.process.stdin)
        self.process.stdin.flush()
        while isinstance(reply := pickle.load(self.process.stdout), tuple):
            logger, message = reply
            if logger == COMPILING.name:
                say_compiling()
            else:
                say(message)
        return reply

    def end(self) -> None:
        self.process.kill()
        with suppress(OSError):  # a question may be stuck in the pipe
            self.process.stdin.close()
        self.process.stdout.close()
        self.process.wait()


_idle: dict[_Worker, threading.Timer] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _claim(worker: _Worker) -> bool:
    """Take a worker off the idle list; false if another thread was quicker."""
    timer = _idle.pop(worker, None)
    if timer:
        timer.cancel()
    return timer is not None


def _retire(worker: _Worker) -> None:
    if _claim(worker):
        worker.end()


@atexit.register
def _retire_all() -> None:
    for worker in list(_idle):
        _retire(worker)


def _rest(worker: _Worker) -> None:
    timer = threading.Timer(_IDLE_SECONDS, _retire, [worker])
    timer.daemon = True
    _idle[worker] = timer
    with suppress(RuntimeError):  # no thread can start while Python exits
        timer.start()


def _setting(threads: int) -> _Setting:
    return os.getcwd(), list(map(str, sys.path)), dict.fromkeys(THREAD_LIMITS, str(threads)) | dict(os.environ)


@contextmanager
def started_ahead(count: int, threads: int, module: str) -> Iterator[None]:
    """Keep idle workers for the length of the block. They import `module` while the caller does something else."""
    workers = []
    try:
        for _ in range(count):
            workers.append(_Worker(_setting(threads), module))
            _rest(workers[-1])
        yield
    finally:
        for worker in workers:
            _retire(worker)


def _hire(threads: int) -> _Worker:
    """An idle worker that has the caller's present setting, or else a new one."""
    setting = _setting(threads)
    for worker in list(_idle):
        if _claim(worker):
            if worker.setting == setting and worker.process.poll() is None:
                return worker
            worker.end()
    return _Worker(setting)


def call_in_worker(call: Callable[[], Any], threads: int, children: Children) -> Any:
    """`call()`, in a process with `threads` BLAS threads. Its temporary files are removed even if it is killed."""
    question = cloudpickle.dumps(call)
    with tempfile.TemporaryDirectory(prefix="", ignore_cleanup_errors=True) as scratch:
        worker = _hire(threads)
        children.add(worker.process.pid)
        try:
            answer = worker.ask(question, scratch)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            worker.end()
            raise ConformalBrainError(
                f"Its process ended with code {worker.process.returncode}. "
                "The machine may have run out of memory: try fewer jobs."
            ) from error
        finally:
            children.discard(worker.process.pid)
        _rest(worker)
    return pickle.loads(answer)


class _ToParent(logging.Handler):
    """Sends messages ahead of the answer, so that they reach the caller's loggers and its notebook."""

    def __init__(self, answers: IO[bytes]) -> None:
        super().__init__()
        self.answers = answers

    def emit(self, record: logging.LogRecord) -> None:
        self.answers.write(pickle.dumps((record.name, record.getMessage())))
        self.answers.flush()


def serve(parent: int, module: str) -> None:
    """The worker's side. The pipes move off the standard streams, where a stray print would garble them."""
    questions, answers = open(os.dup(0), "rb"), open(os.dup(1), "wb")
    for stream in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    scratch = None
    skip_address_grammar()
    end_with(parent, lambda: scratch)
    LOGGER.handlers, COMPILING.handlers = [_ToParent(answers)], [_ToParent(answers)]
    with suppress(Exception):  # the call that needs the module will report it
        importlib.import_module(module)
    with suppress(EOFError, OSError, pickle.UnpicklingError):  # the parent is gone
        while True:
            call, scratch = pickle.load(questions)
            tempfile.tempdir = scratch
            pickle.dump(cloudpickle.dumps(pickle.loads(call)()), answers)
            answers.flush()
    if scratch:
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)

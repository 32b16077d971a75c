"""Turning Ctrl-C, SIGTERM and a closed terminal into one KeyboardInterrupt, so that every `finally` gets to tidy up."""

import _thread
import gc
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_REPEAT_SECONDS = 0.5
"""Python drops an exception that strikes in a destructor or a callback from C, so we raise it until it gets through."""


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def _tidying_up() -> bool:
    error = sys.exception()
    while error and not isinstance(error, KeyboardInterrupt | GeneratorExit):
        error = error.__context__
    return error is not None


def run_stoppably(command: Callable[[], int]) -> int:
    """The command's result, or `Stopped` once it has tidied up after a signal.

    A signal that is ignored, as under nohup, or that the calling program handles, is left so. Only the main thread can
    take signals.
    """
    if threading.current_thread() is not threading.main_thread():
        return command()
    usual = {n: signal.getsignal(n) for n in _SIGNALS}
    usual = {n: handler for n, handler in usual.items() if handler in (signal.SIG_DFL, signal.default_int_handler)}
    usual_hook, over, received, running = sys.unraisablehook, threading.Event(), 0, True

    def stop(number: int, _: object) -> None:
        nonlocal received
        received = received or number
        if running and not _tidying_up():
            raise Stopped(received)

    def repeat() -> None:
        while not over.wait(_REPEAT_SECONDS):
            if received:
                _thread.interrupt_main(signal.Signals(received))

    def report_dropped(dropped: Any) -> None:
        if not received:  # after a signal, half-built objects complain as they go
            usual_hook(dropped)

    repeater = threading.Thread(target=repeat, daemon=True)
    repeater.start()
    try:
        sys.unraisablehook = report_dropped
        for number in usual:
            signal.signal(number, stop)
        result = command()
    except BaseException:
        running = False
        if not received:  # otherwise it is the interruption, which compiled code may have turned into any error
            raise
    finally:
        running = False
        if received:
            gc.collect()  # ends the jobs of any generator that the command left half used
        over.set()
        repeater.join()
        sys.unraisablehook = usual_hook
        for number, handler in usual.items():
            signal.signal(number, handler)
    if received:
        raise Stopped(received)
    return result

"""Marking one notebook in a process and a folder of its own, under limits of time and memory."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import psutil

from ..._runtime.process import Children
from ..._runtime.workers import THREAD_LIMITS
from ...errors import ConformalBrainError
from .submissions import Notebook

_POLL_SECONDS = 0.05
"""In this time a process can take a few hundred MB."""
_POLLS_PER_SEARCH = 20
"""The search for child processes reads the table of all processes, so it is made only once a second."""
_SHARE_OF_ONE_PART = 1 / 3
"""Of the time, for any one cell or test. So a loop that never ends leaves time to mark the rest."""
_START_SECONDS = 300
"""For loading the library, which does not count as the student's time. A network file system can be that slow."""
_MOST_STARTS = 5
"""For one notebook: it may hang or crash in four places before the rest goes unmarked."""


@dataclass(frozen=True)
class Limits:
    seconds: float
    gigabytes: float


@dataclass
class Marked:
    """The `scores` and the `feedback` by test file, the `errors` of cells, and the `problems` that stopped a run."""

    scores: dict[str, float] = field(default_factory=dict)
    feedback: dict[str, list[str]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def _events(file: Path) -> list[dict[str, Any]]:
    """Those whose lines are complete."""
    return [json.loads(line) for line in file.read_bytes().split(b"\n")[:-1]]


def _memory(pid: int) -> Iterator[float]:
    """Again and again, the gigabytes of a process and its descendants."""
    family: list[psutil.Process] = []
    for turn in count():
        used = 0
        with suppress(psutil.Error):
            if turn % _POLLS_PER_SEARCH == 0:
                family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
            for one in family:
                used += one.memory_info().rss
        yield used / 1e9


def _watch(process: subprocess.Popen[bytes], events: Path, limits: Limits, left: float) -> tuple[str, float]:
    """Wait until the process ends or passes a limit. Gives which limit, and the seconds that are then left."""
    size, since, longest = 0, time.monotonic(), _START_SECONDS * 1.0
    then, gigabytes = since, _memory(process.pid)
    while process.poll() is None:
        time.sleep(_POLL_SECONDS)
        now = time.monotonic()
        left, then = left - (now - then if size else 0), now
        if events.stat().st_size != size:
            size, since, longest = events.stat().st_size, now, limits.seconds * _SHARE_OF_ONE_PART
            if events.read_bytes().endswith(b'{"start": null}\n'):
                return "", left
        if next(gigabytes) > limits.gigabytes:
            return f"took more than {limits.gigabytes:g} GB of memory", left
        if left < 0:
            return f"was still running when the {limits.seconds:g} s for the notebook ran out", left
        if now > since + longest:
            return f"did not end within {longest:.3g} s", left
    return f"crashed, or ended Python (exit code {process.returncode})", left


def _attempt(job: dict[str, Any], limits: Limits, left: float, children: Children) -> tuple[list[Any], str, float]:
    """The events of one run, why it ended, and the seconds that are left."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        (work := Path(name, "work")).mkdir()
        (events := Path(name, "events")).touch()
        (order := Path(name, "job.json")).write_text(json.dumps(job | {"events": str(events)}), "utf-8")
        own = dict.fromkeys(("TMPDIR", "TEMP", "IPYTHONDIR", "CONFORMAL_BRAIN_CACHE"), name)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}._examiner", str(os.getpid()), str(order)],
            stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=work,
            env=os.environ | own | dict.fromkeys(THREAD_LIMITS, "1") | {"MPLBACKEND": "Agg"}, start_new_session=True,
        )  # fmt: skip
        (family := Children()).add(process.pid)
        children.add(process.pid)
        try:
            cause, left = _watch(process, events, limits, left)
            return _events(events), cause, left
        except (OSError, ValueError):
            return [{"start": "the notebook"}], "destroyed the record of its marking", left
        finally:
            family.kill()
            with suppress(OSError, AttributeError):  # what it left running in the background; Windows has no killpg
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            children.discard(process.pid)


def marked(
    notebook: Notebook, blank: Notebook, chapter: str, tests: Sequence[str], limits: Limits, children: Children
) -> Marked:
    """A cell or a test that hangs or crashes is left out, and the rest is marked in a new process."""
    result, left, skip = Marked(), limits.seconds, list[str]()
    job = {"chapter": chapter, "code": notebook.code, "given": blank.code, "tests": tests}
    while left >= 0 and len(skip) < _MOST_STARTS:
        events, cause, left = _attempt(job | {"skip": [*skip, *result.scores]}, limits, left, children)
        for event in events:
            if "score" in event:
                result.scores[event["key"]], result.feedback[event["key"]] = event["score"], event["feedback"]
            elif "error" in event:
                result.errors[event["key"]] = event["error"]
        started = [event["start"] for event in events if "start" in event]
        if not started:
            raise ConformalBrainError(f"The marking {cause} before any student's code ran. Try a higher --memory.")
        if (last := started[-1]) is None:
            break
        if last in tests:
            result.feedback[last] = [f"It {cause}."]
        result.problems.append(f"{Path(last).stem if last in tests else last} {cause}")
        if last == "the notebook":  # there is no part to leave out
            break
        skip.append(last)
    return result

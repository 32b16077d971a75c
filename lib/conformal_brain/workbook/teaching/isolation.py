"""Marking one notebook in a process and a folder of its own, under limits of time and memory."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

from ..._runtime.process import Children
from ..._runtime.workers import THREAD_LIMITS
from ...errors import ConformalBrainError
from .submissions import Notebook

_POLL_SECONDS = 0.05
"""In this time a process can take a few hundred MB."""
_SHARE_OF_ONE_PART = 1 / 3
"""Of the time, for any one cell or test. So a loop that never ends leaves time to mark the rest."""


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


def _gigabytes(pid: int) -> float:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]) / 1e9
    return 0


def _watch(process: subprocess.Popen[bytes], events: Path, limits: Limits, deadline: float) -> str:
    """Wait until the process ends or passes a limit, and say which."""
    size, since, longest = 0, deadline, limits.seconds * _SHARE_OF_ONE_PART
    while process.poll() is None:
        time.sleep(_POLL_SECONDS)
        now = time.monotonic()
        if events.stat().st_size != size:
            size, since = events.stat().st_size, now
            if events.read_bytes().endswith(b'{"start": null}\n'):
                return ""
        if _gigabytes(process.pid) > limits.gigabytes:
            return f"took more than {limits.gigabytes:g} GB of memory"
        if now > deadline:
            return f"was still running when the {limits.seconds:g} s for the notebook ran out"
        if now > since + longest:
            return f"did not end within {longest:.0f} s"
    return f"crashed, or ended Python (exit code {process.returncode})"


def _attempt(job: dict[str, Any], limits: Limits, deadline: float, children: Children) -> tuple[list[Any], str]:
    """The events of one run, and why it ended."""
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
            cause = _watch(process, events, limits, deadline)
            return _events(events), cause
        except (OSError, ValueError):
            return [{"start": "the notebook"}], "destroyed the record of its marking"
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
    result, deadline, skip = Marked(), time.monotonic() + limits.seconds, list[str]()
    job = {"chapter": chapter, "code": notebook.code, "given": blank.code, "tests": tests}
    while True:
        events, cause = _attempt(job | {"skip": [*skip, *result.scores]}, limits, deadline, children)
        for event in events:
            if "score" in event:
                result.scores[event["key"]], result.feedback[event["key"]] = event["score"], event["feedback"]
            elif "error" in event:
                result.errors[event["key"]] = event["error"]
        started = [event["start"] for event in events if "start" in event]
        if not started and not skip and not result.scores:
            raise ConformalBrainError(
                f"The marking {cause} before any student's code ran. Raise the limits of time and memory."
            )
        if (last := started[-1] if started else "the notebook") is None:
            return result
        if last in tests:
            result.feedback[last] = [f"It {cause}."]
        result.problems.append(f"{Path(last).stem if last in tests else last} {cause}")
        if last in skip or time.monotonic() > deadline:
            return result
        skip.append(last)

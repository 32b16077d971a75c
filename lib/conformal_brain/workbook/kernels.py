"""Running notebooks under papermill, in a kernel and a scratch folder that are removed afterwards."""

import asyncio
import json
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._runtime.process import Children, supervise
from ..errors import ConformalBrainError

EXECUTED = "executed.ipynb"
FIGURES, READS = ".figures.pickle", ".reads.json"
"""What a run gives beside its report: its matplotlib figures, and the stamps of the user's files that it read."""
WARNING = "Warning: "
"""How a warning begins in a notebook's output."""
FRAMES = "application/vnd.conformal-brain.frames+json"
"""The type of output under which a run for the book stores a widget's frames."""
Files = dict[str, bytes]
_LAST_CELL = "get_ipython().kernel.parent.finish({out!r}, {keep_figures!r})"
_FIRST_WITH_IDS = 5
"""The minor version of the notebook format from which on a cell has an id."""
_SOCKET_PATH_BYTES = 100
"""macOS allows a socket's path 103 bytes, and Jupyter appends two."""
_START_SECONDS = 300
"""A first start on a busy network file system is slow."""


@dataclass(frozen=True)
class Job:
    """A notebook's JSON with its parameters. `done` gets the executed notebook and the files that it wrote to `out`."""

    name: str
    source: str
    parameters: dict[str, Any]
    done: Callable[[Files], object]
    keep_figures: bool = False
    frames: int = 0
    """How many frames to store of each widget, at most."""


def _variables(scratch: Path) -> dict[str, str]:
    """The kernel's environment: it writes its own files to the scratch folder, and so needs no writable home."""
    variables = dict(os.environ)
    home = os.path.expanduser("~")
    if not (os.path.isdir(home) and os.access(home, os.W_OK)):
        variables.setdefault("MPLCONFIGDIR", str(scratch / "matplotlib"))
    return variables | dict.fromkeys(("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"), str(scratch))


def _kernel_manager(scratch: Path, children: Children, frames: int) -> Any:
    """A manager that starts the current Python. It uses socket files if it can, since ports may collide."""
    from jupyter_client.kernelspec import KernelSpec
    from jupyter_client.manager import AsyncKernelManager

    sockets = str(scratch / "k")
    fits = os.name == "posix" and len(os.fsencode(sockets)) <= _SOCKET_PATH_BYTES
    transport = {"transport": "ipc", "ip": sockets} if fits else {}
    # -P keeps the working directory from shadowing modules; with frozen modules, the kernel's debugger prints a warning
    python = [sys.executable, "-P", "-Xfrozen_modules=off"]
    command = [*python, "-m", f"{__package__}._kernel", str(os.getpid()), str(scratch), str(frames)]

    class Manager(AsyncKernelManager):
        def __init__(self) -> None:
            super().__init__(**transport, connection_file=str(scratch / "kernel.json"))
            self._kernel_spec = KernelSpec(argv=[*command, "-f", "{connection_file}", "--HistoryManager.enabled=False"])
            self.clients: list[Any] = []

        def client(self, **options: Any) -> Any:
            """papermill leaves the client of a kernel that it does not own open, so we note it."""
            self.clients.append(super().client(**options))
            return self.clients[-1]

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options, env=_variables(scratch))
            children.add(self.provisioner.pid)  # type: ignore[union-attr]

        async def end(self) -> None:
            """Jupyter's shutdown interrupts the kernel first, which logs an error if it is sending its last reply."""
            await self._async_request_shutdown()
            await self._async_finish_shutdown()

    return Manager()


def _execute(job: Job, folder: Path, manager: Any) -> Files:
    import papermill

    (out := folder / "out").mkdir(parents=True)
    notebook = json.loads(job.source)
    last: dict[str, Any] = {"cell_type": "code", "id": "finish", "metadata": {}, "execution_count": None, "outputs": []}
    notebook["cells"].append(last | {"source": _LAST_CELL.format(out=str(out), keep_figures=job.keep_figures)})
    if notebook["nbformat_minor"] < _FIRST_WITH_IDS:
        del notebook["cells"][-1]["id"]
    (folder / "chapter.ipynb").write_text(json.dumps(notebook), "utf-8")
    try:
        executed = papermill.execute_notebook(
            folder / "chapter.ipynb", out / EXECUTED, {**job.parameters, "out": str(out)}, kernel_name="python3",
            language="python", progress_bar=False, request_save_on_cell_execute=False, store_widget_state=False,
            km=manager, start_timeout=_START_SECONDS,
        )  # fmt: skip
    except papermill.PapermillExecutionError as error:
        reason = " ".join(f"{error.ename}: {error.evalue}".split())
        raise ConformalBrainError(f"{job.name} failed in cell {error.exec_count}: {reason}") from error
    except RuntimeError as error:
        raise ConformalBrainError(f"{job.name} failed: {error}. The machine may have run out of memory.") from error
    finally:
        while manager.clients:
            manager.clients.pop().stop_channels()
    executed.cells.pop()
    files = {file.name: file.read_bytes() for file in out.iterdir() if file.is_file()}
    return files | {EXECUTED: json.dumps(executed, ensure_ascii=False).encode()}


def _execute_all(jobs: Sequence[Job], children: Children) -> None:
    from jupyter_core.utils import run_sync

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(prefix="", ignore_cleanup_errors=True) as folder:
        manager = _kernel_manager(Path(folder), children, max(job.frames for job in jobs))
        try:
            run_sync(manager.start_kernel)()  # it loads the library while we load papermill
            for k, job in enumerate(jobs):
                job.done(_execute(job, Path(folder, str(k)), manager))
            run_sync(manager.end)()
        finally:
            children.kill()
            run_sync(manager.cleanup_resources)()
            with suppress(RuntimeError):  # Jupyter leaves open the loop that it makes for this thread
                asyncio.get_event_loop().close()


def run_notebooks(jobs: Sequence[Job]) -> None:
    """Run the jobs in turn, until one fails. They share a kernel, since the start of one takes several seconds."""
    if jobs:
        (_,) = supervise([partial(_execute_all, jobs)], 1)


def warnings_in(files: Files) -> list[str]:
    """The warnings that a run showed, each once."""
    outputs = [output for cell in json.loads(files[EXECUTED])["cells"] for output in cell.get("outputs", ())]
    lines = "".join("".join(output["text"]) for output in outputs if output.get("name") == "stderr").splitlines()
    return list(dict.fromkeys(line.removeprefix(WARNING) for line in lines if line.startswith(WARNING)))

"""The process that `kernels` starts: an IPython kernel that ends with its parent, and then leaves no file behind."""

import gc
import json
import logging
import os
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import Any

import cloudpickle
import matplotlib
from ipykernel.kernelapp import IPKernelApp
from IPython.core.formatters import JSONFormatter

from .._runtime.base import COMPILING
from .._runtime.extras import skip_address_grammar
from .._runtime.process import end_with
from .._runtime.reads import Reads
from .._runtime.store import location
from .kernels import FIGURES, FRAMES, READS, WARNING


def _is_notebook(path: Path) -> bool:
    """A notebook, or a folder of them. Those that a chapter shows are in its key, and the others do not concern it."""
    return path.suffix == ".ipynb" or (path.is_dir() and any(path.glob("*.ipynb")) and "notebooks" in path.parts)


class KernelApp(IPKernelApp):
    reads: Reads
    frames: int
    shell: Any

    def init_poller(self) -> None:
        """IPython's own watch on the parent would exit before ours has tidied up."""

    def start(self) -> None:
        self._at_start = os.getcwd(), list(warnings.filters)
        if self.frames:
            formatter = JSONFormatter(format_type=FRAMES, print_method="_repr_frames_")
            formatter.for_type("ipywidgets.widgets.widget.Widget", self._frames_of)
            self.shell.display_formatter.formatters[FRAMES] = formatter
        super().start()

    def _frames_of(self, widget: Any) -> dict[str, Any]:
        from ..viz.frames import stored_views

        return {"views": stored_views(widget, self.frames)}

    def finish(self, out: str, keep_figures: bool) -> None:
        """End a notebook: write what it read and the figures of its `report`, and leave nothing to the next one."""
        if keep_figures:
            figures = getattr(self.shell.user_ns.get("report"), "_figures", {})
            Path(out, FIGURES).write_bytes(cloudpickle.dumps(figures))
        read = {name: stamp for name, stamp in self.reads.take().items() if not _is_notebook(Path(name))}
        Path(out, READS).write_text(json.dumps(read), "utf-8")
        self.shell.reset()
        os.chdir(self._at_start[0])
        warnings.resetwarnings()
        warnings.filters.extend(self._at_start[1])  # type: ignore[attr-defined]


if __name__ == "__main__":
    parent, scratch, frames = sys.argv[1:4]
    del sys.argv[1:4]
    KernelApp.frames = int(frames)
    skip_address_grammar()
    end_with(int(parent), lambda: scratch)
    COMPILING.setLevel(logging.CRITICAL)  # the notice would end up in the book
    warnings.formatwarning = lambda message, *_, **__: f"{WARNING}{message}\n"  # without the scratch folder's path
    import_module(".report", __package__)  # every notebook needs it, and the parent is not ready yet
    gc.freeze()  # or each collection would search through all that has been imported
    with Reads([scratch, location(), matplotlib.get_cachedir()]) as KernelApp.reads:
        KernelApp.launch_instance()

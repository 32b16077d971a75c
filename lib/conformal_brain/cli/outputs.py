"""What the commands share: guarding the user's files, telling of progress, and saving a picture."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._ownership import Outputs
from ..errors import FileFormatError
from ..io.files import PathLike, replacing


@contextmanager
def outputs(
    command: str,
    targets: Iterable[PathLike | None],
    inputs: Iterable[PathLike | None] = (),
    folder: PathLike | None = None,
    overwrite: bool = False,
) -> Iterator[Outputs]:
    """Before any work, refuse targets that are an input, somebody else's file, or each other.

    Write each file, among the targets or not, to `stage(path)`. If the block succeeds they all move into place, and
    what an earlier run of the command left in `folder` goes. If it fails, nothing changes.
    """
    named = [target for target in targets if target]
    files = [os.path.normcase(os.path.realpath(os.path.expanduser(target))) for target in named]
    for target, file in zip(named, files):
        if files.count(file) > 1:
            raise FileFormatError(f"Two outputs would be written to {target}. Give them different names.")
    with Outputs(command, folder, inputs, overwrite) as out:
        out.require_free(named)
        yield out


def protect(a: Namespace, inputs: Iterable[PathLike | None], outputs: Iterable[PathLike | None]) -> None:
    """Before any work, refuse outputs that are an input under any name, or each other."""
    if a.picture and Path(a.picture).suffix.lower() != ".png":
        raise FileFormatError(f"--picture writes a PNG, so {a.picture} should end in .png.")
    sources = [path for name in inputs if name and (path := Path(name).expanduser()).exists()]
    targets = [Path(name).expanduser().resolve() for name in (*outputs, a.picture) if name]
    for target in targets:
        if target.exists() and any(target.samefile(source) for source in sources):
            raise FileFormatError(f"{target} is an input and would be overwritten. Choose another name for the output.")
        if targets.count(target) > 1:
            raise FileFormatError(f"Two outputs would be written to {target}. Give them different names.")


def progress(stage: str, done: int = 0, total: int = 0) -> None:
    print(f"{stage} {done}/{total}" if total else f"{stage} ...", file=sys.stderr, flush=True)


def picture(
    a: Namespace, scenes: Callable[[], Sequence[Any]], columns: int | None = None, out: Outputs | None = None
) -> None:
    if a.picture:
        from ..viz.figures import panels

        with replacing(out.stage(a.picture) if out else a.picture) as draft:
            panels(scenes(), columns).savefig(draft, format="png")

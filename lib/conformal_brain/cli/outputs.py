"""What the commands share: guarding inputs, telling of progress, and saving a picture."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import FileFormatError
from ..io.files import PathLike, replacing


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


def picture(a: Namespace, scenes: Callable[[], Sequence[Any]], columns: int | None = None) -> None:
    if a.picture:
        from ..viz.figures import panels

        with replacing(a.picture) as draft:
            panels(scenes(), columns).savefig(draft, format="png")

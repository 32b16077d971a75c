"""Running a command, and the handling of errors."""

import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from ..errors import ConformalBrainError
from .arguments import parser


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal has ° and λ
    arguments = parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)  # type: ignore[assignment]
        try:
            return getattr(import_module(f".{arguments.module}", __package__), arguments.command)(arguments) or 0
        except (ConformalBrainError, OSError) as error:
            _say("error", error)
        except MemoryError:
            _say("error", "The machine ran out of memory. Decimate the mesh or crop the image.")
        except KeyboardInterrupt:
            _say("error", "Interrupted. What was finished is kept.")
            return 130
    return 1

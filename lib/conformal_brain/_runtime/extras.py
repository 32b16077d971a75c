"""Refusing work that needs an optional part of the installation."""

from importlib.util import find_spec

from ..errors import ConformalBrainError


def require_extra(extra: str, work: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise ConformalBrainError(
            f'{work} needs the extra {extra!r}. In the folder of conformal-brain, run: pip install ".[{extra}]"'
        )

"""Optional parts of the installation: those that some work needs, and one that only costs time."""

import sys
from importlib.util import find_spec

from ..errors import ConformalBrainError


def require_extra(extra: str, work: str, *modules: str) -> None:
    if not all(map(find_spec, modules)):
        raise ConformalBrainError(
            f'{work} needs the extra {extra!r}. In the folder of conformal-brain, run: pip install ".[{extra}]"'
        )


def skip_address_grammar() -> None:
    """Only for a process of our own. jsonschema would take seconds to build a grammar that no notebook needs."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]

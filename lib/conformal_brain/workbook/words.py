"""Telling a parameter that is a keyword, such as "fsaverage" or "left", from one that names a file or a folder."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..datasets.brains import DONORS, HEMISPHERES, VENTRICLES

_SIDE = "(_left|_right)?"
_DONOR = f"({'|'.join(DONORS)}){_SIDE}"
_WORDS = {
    **dict.fromkeys(("subject", "other", "fixed", "third"), f"{_DONOR}|(S1|fsaverage){_SIDE}"),
    "hippocampus": _DONOR,
    "ventricles": "|".join(VENTRICLES),
    "hemisphere": "|".join(HEMISPHERES),
    "people": "donors|atlas",
    "start": "circles|checkerboard|threshold",
    "labels": r"[\d ]+",
}
"""The keywords that each parameter of the built-in chapters accepts."""
_ANY_WORD = "|".join(pattern for name, pattern in _WORDS.items() if name != "labels")
"""For the parameters of other people's chapters."""
_ONLY_PATHS = ("cohort", "image", "signal")


def _is_word(name: str, value: str) -> bool:
    return name not in _ONLY_PATHS and re.fullmatch(_WORDS.get(name, _ANY_WORD), value) is not None


def input_paths(parameters: Mapping[str, Any]) -> dict[str, Path]:
    """The parameters that name a file or a folder. A keyword never does, even if a file has that name."""
    return {
        name: Path(path).resolve()
        for name, value in parameters.items()
        if name != "out" and isinstance(value, str) and not _is_word(name, value)
        if "\0" not in value and os.path.exists(path := os.path.expanduser(value))
    }


def absolute_paths(parameters: Mapping[str, Any]) -> dict[str, str]:
    """The parameters that are surely paths, made absolute for a cluster's workers.

    Any other bare name stays as it was typed, since only its chapter knows whether it is a keyword.
    """
    return {
        name: str(path)
        for name, path in input_paths(parameters).items()
        if re.search(r"[./\\]", parameters[name]) or (name in _ONLY_PATHS and path.is_dir())
    }

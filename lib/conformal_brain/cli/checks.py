"""Checking a command's arguments before any work: the range of each number, and options that would have no effect."""

from argparse import Namespace
from itertools import combinations

from .._runtime.limits import FRACTION, LABEL_IDS, LIMITS, MAX_VERTICES, PRINTED_MM, SIGNED, Range
from ..errors import ConformalBrainError

_RANGES = LIMITS | {
    "areas": FRACTION,
    "centre": SIGNED,
    "corners": Range(0, MAX_VERTICES),
    "labels": LABEL_IDS,
    "right_labels": LABEL_IDS,
    "outer": Range(0, MAX_VERTICES),
    "radius": Range(),
    "threshold": Range(),
    "voxel": Range(0, 1000, strict=True),  # the fewest voxels depend on the mesh, and are checked with it
    "width": PRINTED_MM,
    "weight": Range(0, 1_000_000),
}
_NEEDS = {
    "circles": {"names": "cuts"},
    "repair": {"voxel": "remove_handles"},
    "sphere": {"values": "picture", "threshold": "values"},
    "flatten": {"threshold": "values"},
}
"""For each command, the options that do something only beside another."""
_EXCLUDES = {
    "circles": [("cuts", "horns"), ("outer", "hyperbolic")],
    "flatten": list(combinations(("cuts", "region", "mask", "centre"), 2)),
    "surface": [("t1", "labels"), ("ventricles", "handles")],
    "segment": [("corners", "uniform"), ("corners", "method")],
}


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def check(a: Namespace) -> None:
    given = {name for name, value in vars(a).items() if value != a.default_of(name)}
    for name in given & set(_RANGES):
        value = getattr(a, name)
        for number in value if isinstance(value, list) else [value]:
            _RANGES[name].check(_flag(name), number, isinstance(number, int))
    for name, needed in _NEEDS.get(a.command, {}).items():
        if name in given and needed not in given:
            raise ConformalBrainError(f"{_flag(name)} does nothing without {_flag(needed)}. Add that, or leave it out.")
    for pair in _EXCLUDES.get(a.command, ()):
        if given.issuperset(pair):
            raise ConformalBrainError(f"{' and '.join(map(_flag, pair))} do not go together. Leave one out.")

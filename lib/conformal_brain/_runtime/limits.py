"""The range of every size and count. The command line reads it too, so nothing heavy is imported."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from ..errors import ConformalBrainError, described

MAX_VERTICES = 10_000_000
MAX_FACES = 2 * MAX_VERTICES
MAX_VOXELS = 1024**3
MAX_SUBJECTS = 100_000  # of a study: as many as UK Biobank has scanned
MAX_SHAPES = 10_000  # in one correspondence, which holds them all in memory
MAX_VOXELISED = 512**3  # made from a mesh: a hemisphere at a quarter of a mm
MAX_VALUES = 500_000_000  # in an array that the arguments size, such as all frames of a flow: 4 GB
MAX_PIXELS = 250_000_000  # in a figure or an animation: 1 GB
MAX_RUNS = 100_000  # in a sweep, each of which starts a kernel
_LARGEST = 1e18  # whatever its range, a number must fit 64 bits, and its powers must not overflow


@dataclass(frozen=True)
class Range:
    """The finite numbers from `least` (with `strict`, above it) to `most`."""

    least: float = 0
    most: float = math.inf
    strict: bool = False
    infinite: bool = False  # whether infinity is in it too

    def starting(self, least: float) -> "Range":
        return replace(self, least=least)

    def text(self, whole: bool) -> str:
        least, most = (f"{bound:,.12g}" for bound in (self.least, self.most))
        if self.most < math.inf:
            bounds = f" above {least} and at most {most}" if self.strict else f" from {least} to {most}"
        else:
            bounds = "" if self.least == -math.inf else f" above {least}" if self.strict else f" of at least {least}"
        return f"a {'whole' if whole else 'finite'} number{bounds}"

    def check(self, name: str, value: Any, whole: bool = False) -> Any:
        """The value if it is in the range, as an int if it has to be whole: 3.0 counts as whole, and True does not."""
        number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else math.nan
        inside = self.least <= number <= self.most and not (self.strict and number == self.least)
        if (
            not inside
            or (abs(number) == math.inf and not self.infinite)
            or (whole and not isinstance(number, Integral) and number % 1)
        ):
            raise ConformalBrainError(f"{name} must be {self.text(whole)}, not {described(value)}.")
        if _LARGEST < abs(value.item() if hasattr(value, "item") else value) < math.inf:
            raise ConformalBrainError(f"{name} is {described(value)}; no number may be larger than {_LARGEST:g}.")
        return int(value) if whole else value


POSITIVE = Range(strict=True)
SIGNED = Range(-math.inf)
FRACTION = Range(0, 1)
PRINTED_MM = Range(20, 2000)  # the width of a figure, from a thumbnail to a poster
LABEL_IDS = Range(0, 2**31 - 1)  # a label volume has at most 32 bits

LIMITS = {
    "jobs": Range(1, 1024),  # processes: more than any one machine has cores
    "seed": Range(0, 2**32 - 1),  # what every generator of NumPy takes
    "permutations": Range(100, 1_000_000),  # fewer cannot show p = 0.01
    "vertices": Range(4, MAX_VERTICES),  # from a tetrahedron
    "steps": Range(0, 10_000_000),  # the slowest descent may take 500,000 by default
    "smoothing": Range(0, 100_000),  # steps, all of which are taken; 15 take the stairs off a mask's surface
    "rounds": Range(0, 1000),  # of averaging or refinement, where a few suffice
    "frames": Range(1, 100_000),
    "level": Range(0, 9),  # of subdivision: the next has more than MAX_VERTICES
    "degree": Range(0, 2048),  # of harmonics: 4 million of them, more than a cortex has vertices
    "nodes": Range(16, MAX_VERTICES),  # of a grid, from 4 by 4
    "cells": Range(16, MAX_VERTICES),  # of an atlas
    "curves": Range(1, 2000),  # of a net, in each direction
    "rings": Range(0, 1000),  # of edges: an annulus then has 6 million vertices
    "segments": Range(3, 2000),  # a torus then has 8 million vertices
    "spacing": Range(0.001, 0.5),  # of a plate, which has 3.6 million vertices at the finest
    "bumps": Range(0, 10_000),
    "genus": Range(1, 100),
    "resolution": Range(5, 200),  # of a pretzel
    "blur": Range(0, 100),  # of an image, in mm: the size of a head
    "duration": Range(0, 100_000, strict=True),  # of an active surface, in mm²; a cortex takes 150
    "pixels": Range(1, 5000),  # the side of a picture: 21 cm at 600 dpi, which takes 6 GB to draw
    "inches": Range(0.1, 36),  # the side of a panel, which stays within the pixels
    "dpi": Range(20, 2400),  # of a figure; journals ask for 1200 at most
    "panels": Range(1, 1000),  # in a figure
    "timeout": Range(1, 86_400),  # of marking one notebook, in seconds: a day
    "memory": Range(0.1, 10_000),  # for marking one notebook, in GB
    "seconds": Range(0, 600, strict=True),  # of an animation: a GIF cannot show one frame for much longer
}
"""An argument that has one of these names has that range, unless its function sets another. See docs/limits.md."""


def require_within(what: str, count: float, most: float, things: str, cure: str) -> None:
    """Refuse a size that several arguments make together, before memory is taken for it."""
    if not count <= most:
        shown = f"{count:,.0f}" if count < _LARGEST else f"over {_LARGEST:g}"
        raise ConformalBrainError(f"{what} would make {shown} {things}; the limit is {most:,.0f}. {cure}")

"""The template on which the sulci are named."""

from functools import cache

from .._base import unit
from ..errors import require_choice
from ..sulci.hemisphere import Template
from ..sulci.relief import Relief
from .brains import HEMISPHERES
from .store import load


@cache
def template(hemisphere: str) -> Template:
    """fsaverage5's left white surface, mirrored for the right."""
    require_choice("hemisphere", hemisphere, HEMISPHERES)
    if hemisphere == "right":
        return template("left").mirrored()
    arrays = {name: array.astype(float) for name, array in load("template")[1].items()}
    relief = Relief(*(arrays.pop(name) for name in ("share", "depth", "position")))
    return Template(relief, {name: unit(curve) for name, curve in arrays.items()})

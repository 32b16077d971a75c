"""The average hemisphere to which every subject is first aligned."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from .._runtime.arguments import SIDES
from .._runtime.base import Array, unit
from ..errors import require_choice
from ..mesh.archive import load
from ..mesh.remesh import icosphere
from ..sphere.warp import icosphere_locator
from .sulcal_depth import LEVEL, DepthMaps


@dataclass(frozen=True, eq=False)
class Template:
    """An average hemisphere on which each sulcus is defined once.

    Attributes
    ----------
    depth_maps : DepthMaps
        Its sulcal depth and position on the sphere.
    curves : dict
        Each sulcus by name, as directions (k, 3) on its sphere.
    callosal_rim : Array
        (k, 3) the same for the closed curve round the corpus callosum.
    """

    depth_maps: DepthMaps
    curves: Mapping[str, Array]
    callosal_rim: Array

    def mirrored(self) -> Template:
        """The template of the other side. The icosphere is its own mirror image, so its values only change places."""
        flip, old = np.array([-1, 1, 1]), self.depth_maps
        order = icosphere_locator(LEVEL)(icosphere(LEVEL).vertices * flip).nearest_vertices
        mirror = DepthMaps(old.share[order], old.depth[order], old.position[order] * flip)
        return Template(mirror, {name: curve * flip for name, curve in self.curves.items()}, self.callosal_rim * flip)


@cache
def template(hemisphere: str) -> Template:
    """fsaverage5's left white surface, mirrored for the right."""
    require_choice("hemisphere", hemisphere, SIDES)
    if hemisphere == "right":
        return template("left").mirrored()
    arrays = {name: array.astype(float) for name, array in load("template")[1].items()}
    depth_maps = DepthMaps(*(arrays.pop(name) for name in ("share", "depth", "position")))
    rim = unit(arrays.pop("callosal_rim"))
    return Template(depth_maps, {name: unit(curve) for name, curve in arrays.items()}, rim)

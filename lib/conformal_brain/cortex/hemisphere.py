"""A cortical hemisphere with what geometry alone tells of it: its sphere, its depth and its pose."""

from functools import cached_property

import numpy as np

from .._runtime.base import Array
from ..mesh.core import Mesh
from ..mesh.spherical.spherical_map import SphericalMap
from ..sphere.mapping import spherical_map
from ..sphere.warp import LEVEL as WARP_LEVEL, Warp, icosphere_locator
from .alignment import STAGES, best_moebius, depth_warp, resemblance
from .sulcal_depth import BANDS, LEVEL, MAIN_BAND, DepthEquations, DepthMaps, refined_maps
from .template import Template

RECOGNISED = 0.5
"""The confidence from which a surface counts as a hemisphere of its stated side."""
_UNLIKE, _ALIKE = 0.48, 0.63
"""The resemblances at which the confidence is 0 and 1. Mirror images stay below, and people lie above."""
_COARSE_STAGES = STAGES[:3]
"""The last stage is left out: it fits the finest folds, which an average brain does not have."""


class PreparedHemisphere:
    """A hemisphere with its conformal map. Each other part is computed when first used and then kept."""

    def __init__(self, mesh: Mesh, side: str, template: Template) -> None:
        self.mapping: SphericalMap = spherical_map(mesh)
        self.mesh, self.side, self._template = self.mapping.mesh, side, template

    @cached_property
    def _coarse_maps(self) -> DepthMaps:
        """The depth maps at the nodes of a warp, which are as many as the template's surface has vertices."""
        return DepthEquations.on_icosphere(self.mapping, WARP_LEVEL).maps()

    @cached_property
    def depth_maps(self) -> DepthMaps:
        """Its sulcal depth at several scales, and its position, on the sphere.

        :meta private:
        """
        return refined_maps(self._coarse_maps, self.mapping)

    @cached_property
    def depth(self) -> Array:
        """(n,) sulcal depth, in standard deviations; positive in sulci."""
        depth = DepthEquations.on_icosphere(self.mapping).band(*BANDS[MAIN_BAND])
        return icosphere_locator(LEVEL)(self.mapping.points).sample(depth)

    @cached_property
    def to_template(self) -> Warp:
        """The warp from its conformal sphere to the template's.

        :meta private:
        """
        own, target = self._coarse_maps, self._template.depth_maps
        return depth_warp(own, target, Warp.of(best_moebius(own, target)), stages=_COARSE_STAGES)

    @cached_property
    def resemblance(self) -> float:
        """How like the template it is: about 0.75 for a human hemisphere, and under 0.5 for its mirror image."""
        return resemblance(self._coarse_maps, self._template.depth_maps, self.to_template)

    @property
    def confidence(self) -> float:
        """From 0 to 1: whether this is a hemisphere of the stated side at all."""
        return float(np.clip((self.resemblance - _UNLIKE) / (_ALIKE - _UNLIKE), 0, 1))

    @property
    def diagnosis(self) -> str:
        """What to tell a user if the confidence is low."""
        return (
            f"The surface does not resemble a {self.side} hemisphere (resemblance {self.resemblance:.2f}). "
            "Check `hemisphere`, and that it is one white or pial surface, neither inflated nor mirrored."
        )

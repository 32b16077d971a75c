"""A hemisphere's sulcal depth at several scales, and its position in space, as functions on the sphere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse

from .._runtime.base import Array, per_row
from ..mesh.curvatures import integrated_mean_curvature
from ..mesh.operators import laplacian
from ..mesh.remesh import icosphere
from ..mesh.solver import Cholesky
from ..mesh.spherical.spherical_map import SphericalMap
from ..sphere.warp import icosphere_locator

LEVEL = 6
"""The subdivision level of the icosphere on which the depth maps are kept: 40,962 vertices."""
REFERENCE_AREA = 90_000.0
"""Lengths here are mm on a hemisphere scaled to so many mm², so units and head size do not matter."""
BANDS = ((25.0, 9.0), (12.0, 4.5), (6.0, 2.5), (2.0, 2.0))
"""Each band of depth keeps the folds between two sizes in mm, the larger first. The bands run from coarse to fine."""
MAIN_BAND = 1
"""The band that is shown as a hemisphere's depth, and compared with the template's."""
LEAST_MASS = 1e-6
"""This area in mm² is added to every node's, because some nodes have no vertex of the mesh near them."""
_ONE_SIGMA = (0.16, 0.5, 0.84)  # the quantiles of a normal distribution at its mean and one deviation either side


@dataclass(frozen=True, eq=False)
class DepthMaps:
    """Functions at the k vertices of an icosphere.

    Attributes
    ----------
    share : Array
        (k,) the share of the cortex that lies at each.
    depth : Array
        (k, bands) sulcal depth in each band, positive in sulci, with mean 0 and variance 1.
    position : Array
        (k, 3) the blurred position in space, with mean 0 and mean square 1.
    """

    share: Array
    depth: Array
    position: Array

    @property
    def level(self) -> int:
        """The subdivision level of the icosphere, which has 10 · 4^level + 2 vertices."""
        return (len(self.share) // 10).bit_length() // 2


def at_level(values: Array, level: int) -> Array:
    """Values on an icosphere at the vertices of a coarser one, which are the first of its own."""
    return values[: len(icosphere(level).vertices)]


@cache
def interpolation(coarse: int, fine: int) -> sparse.csr_array:
    """Takes values from one level of the icosphere to a finer one. Its transpose shares out areas the other way."""
    return icosphere_locator(coarse)(icosphere(fine).vertices).matrix()


def correlation(one: Array, other: Array, weights: Array) -> float:
    """Pearson's correlation of two weighted functions (k,); 0 if either is constant."""
    covariance = np.cov(one, other, aweights=weights)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1] + 1e-300))


class DepthEquations:
    """The equations (1/s² - Δ) u = f on a grid, from its Laplacian and each node's area and integrated curvature.

    Sulcal depth solves them for f = H: it is the height whose Laplacian is the mean curvature, up to the size s.
    `moments` are each node's area times its position.
    """

    def __init__(self, stiffness: sparse.csr_array, masses: Array, curvature: Array, moments: Array) -> None:
        self._stiffness, self._masses, self._moments, self.share = stiffness, masses, moments, masses / masses.sum()
        self._curvature = curvature - self.share * curvature.sum()  # the mean of H would only add a constant
        self._factor: Cholesky | None = None
        self._size = 0.0

    @classmethod
    def on_icosphere(cls, mapping: SphericalMap, level: int = LEVEL) -> DepthEquations:
        """Under a conformal map the surface's Laplacian is the sphere's own, with the surface's areas as masses.

        So every equation is solved on an icosphere, whatever the size of the mesh.
        """
        mesh, used = mapping.mesh, mapping.mesh.topology.used
        spread = icosphere_locator(level)(mapping.points[used]).matrix().T
        areas = mesh.vertex_areas[used] * (REFERENCE_AREA / mesh.area)
        moments = spread @ (areas[:, None] * (mesh.vertices[used] - mesh.centroid))
        curvature = spread @ integrated_mean_curvature(mesh)[used]
        return cls(_sphere_laplacian(level), spread @ areas + LEAST_MASS, curvature, moments)

    def _solve(self, size: float, integrals: Array) -> Array:
        """u, given f times the masses. All sizes share one order of elimination."""
        if self._factor is None or size != self._size:
            matrix, self._size = self._stiffness + sparse.diags_array(self._masses / size**2), size
            if self._factor is None:
                self._factor = Cholesky(matrix)
            else:
                self._factor.renew(matrix)
        return self._factor.solve(integrals)

    def _blurred(self, integrals: Array, blur: float) -> Array:
        """Two implicit steps of diffusion, of values times the masses. A constant factor is left in."""
        once = self._solve(blur / 2, integrals)
        return self._solve(blur / 2, per_row(self._masses, once) * once)

    def _standardised(self, values: Array) -> Array:
        values = values - self.share @ values
        return values / np.sqrt(np.sum(self.share @ values**2) + 1e-300)

    def band(self, size: float, blur: float) -> Array:
        """(k,) the depth of folds between two sizes. Outliers, such as a spike of the mesh, are compressed by tanh."""
        depth = self._blurred(self._masses * self._solve(size, self._curvature), blur)
        low, middle, high = np.quantile(depth, _ONE_SIGMA, weights=self.share, method="inverted_cdf")
        return self._standardised(np.tanh((depth - middle) / (high - low + 1e-300)))

    def maps(self, bands: Sequence[tuple[float, float]] = BANDS, position_blur: float = BANDS[0][1]) -> DepthMaps:
        first = self.band(*bands[0])  # its blur may be the position's too, and is then factorised already
        position = self._standardised(self._blurred(self._moments, position_blur))
        return DepthMaps(self.share, np.column_stack([first, *(self.band(*band) for band in bands[1:])]), position)


@cache
def _sphere_laplacian(level: int) -> sparse.csr_array:
    return laplacian(icosphere(level))


def refined_maps(coarse: DepthMaps, mapping: SphericalMap) -> DepthMaps:
    """The maps at LEVEL. The position and the first band are smooth enough to be interpolated from `coarse`."""
    fine, smooth = DepthEquations.on_icosphere(mapping), interpolation(coarse.level, LEVEL)
    depth = np.column_stack([smooth @ coarse.depth[:, 0], *(fine.band(*band) for band in BANDS[1:])])
    return DepthMaps(fine.share, depth, smooth @ coarse.position)

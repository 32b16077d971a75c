"""Fitting a hemisphere to fsaverage's sphere by the sulcal depth of its cortex.

The conformal map shrinks the frontal lobe, so an even grid on it samples that lobe coarsely. Here the grid is even
on fsaverage's sphere, and is pulled back to the conformal sphere, where its angles are still those of the cortex.
On the medial wall only the distortion of angles is penalised. Its depth, position and area are not matched.
"""

from dataclasses import dataclass

import numpy as np

from .._runtime.base import Array, Callback
from ..cortex.sulcal_depth import LEAST_MASS, DepthEquations, DepthMaps, correlation
from ..mesh.curvatures import integrated_mean_curvature
from ..mesh.operators import halfedge_weights, spring_matrix
from ..mesh.remesh import icosphere
from ..mesh.spherical.locate import SphereLocator
from ..mesh.spherical.spherical_map import SphericalMap
from ..sphere import warp
from ..sphere.warp import Warp, icosphere_locator

CORTEX_AREA = 85_000.0
"""Lengths are mm on a hemisphere whose cortex, without the medial wall, is scaled to so many mm²."""
BANDS = ((6.0, 2.5), (2.0, 2.0))
"""The sizes in mm between which each band of depth keeps the folds: whole sulci, and their fundi."""
POSITION_BLUR = 4.0
"""In mm: enough to smooth a bank, and little enough to tell it from the next."""
WALL_WEIGHT = 1e-3
"""The weight of the medial wall in the equations for depth. With 0 they would have no solution there."""
EVENNESS = 1.0
"""The weight of a change of area, against that of a change of angles."""
BAND_WEIGHTS, POSITION_WEIGHT, STRAIN_WEIGHT = (1.0, 0.3), 30.0, 0.8
"""The weights of the energy's terms. Position, which varies slowly, keeps a sulcus from matching its neighbour.

With EVENNESS, they gave seven people the best overlap of regions at an area error under 0.55. The optimum is flat.
"""
_STEPS, _TOLERANCE = 400, 4e-3  # see `warp.optimise`


@dataclass(frozen=True, eq=False)
class Target:
    """What the fit knows of fsaverage, at the k nodes of a warp's icosphere. It holds no regions.

    Attributes
    ----------
    depth, position : Array
        (k, 2) and (k, 3), as in the `cortex_depth_maps` of fsaverage.
    cortex : Array
        (k,) 1 on the cortex and for one edge beyond it, about 3 mm; 0 on the rest of the medial wall.
    bridge : Warp
        From the conformal sphere of the template that names the sulci, to fsaverage's sphere.
    reliability : Array
        (k, 5) factors on the weights of depth and position, with mean 1: larger where people differ less.
    """

    depth: Array
    position: Array
    cortex: Array
    bridge: Warp
    reliability: Array


def grid_on_subject(to_template: Warp, target: Target) -> Warp:
    """From fsaverage's sphere to a subject's conformal one, by way of the template's."""
    return Warp.of(lambda nodes: to_template.backwards(target.bridge.backwards(nodes)))


def cortex_depth_maps(mapping: SphericalMap, grid: Array, cortex: Array) -> DepthMaps:
    """The depth maps of the cortex alone, on a warp's icosphere whose nodes lie at `grid` on the conformal sphere."""
    mesh, used, sphere = mapping.mesh, mapping.mesh.topology.used, icosphere(warp.LEVEL)
    spread, areas = SphereLocator(sphere, grid)(mapping.points[used]).matrix().T, mesh.vertex_areas[used]
    masses = spread @ areas
    scale = (cortex + WALL_WEIGHT) * CORTEX_AREA / (cortex @ masses)
    moments = scale[:, None] * (spread @ (areas[:, None] * (mesh.vertices[used] - mesh.centroid)))
    curvature = cortex * (spread @ integrated_mean_curvature(mesh)[used])
    springs = halfedge_weights(grid, sphere.faces) * (cortex[sphere.faces].mean(1, keepdims=True) + WALL_WEIGHT)
    stiffness = spring_matrix(sphere.topology.edges, np.bincount(sphere.topology.edge_of, springs.ravel()), len(grid))
    return DepthEquations(stiffness, scale * masses + LEAST_MASS, curvature, moments).maps(BANDS, POSITION_BLUR)


def features(own: DepthMaps, target: Target) -> Array:
    """(k, 5) the depth, and the position after the quadratic map of space that brings it nearest to fsaverage's.

    That map takes up the difference between the shapes of the heads.
    """
    (x, y, z), root = own.position.T, np.sqrt(own.share * target.cortex)[:, None]
    terms = np.c_[np.ones(len(x)), own.position, own.position**2, x * z, y * x, z * y]
    return np.c_[own.depth, terms @ np.linalg.lstsq(terms * root, target.position * root)[0]]


def refined_warp(own: DepthMaps, grid: Array, target: Target, callback: Callback) -> Warp:
    """Move the nodes, which start on the icosphere. A face is at rest with the angles and the area of its cortex."""
    sphere = icosphere(warp.LEVEL)
    density = own.share / sphere.vertex_areas * (target.cortex @ sphere.vertex_areas)
    rest = sphere.face_areas * (density + 1 - target.cortex)[sphere.faces].mean(1)  # the wall keeps fsaverage's area
    stiffness = (rest + sphere.face_areas) / (rest + sphere.face_areas).sum()
    weights = np.outer(own.share * target.cortex, np.r_[BAND_WEIGHTS, [POSITION_WEIGHT] * 3]) * target.reliability
    terms = [
        warp.strain(0.0, STRAIN_WEIGHT * stiffness, EVENNESS, grid, rest),
        warp.squared_difference(features(own, target), np.c_[target.depth, target.position], weights, warp.LEVEL),
    ]
    return warp.optimise(Warp(sphere.vertices), terms, _STEPS, _TOLERANCE, callback)


def depth_correlation(own: DepthMaps, target: Target, found: Warp) -> float:
    """The correlation of the depth of whole sulci with fsaverage's, over the cortex."""
    seen = icosphere_locator()(found.nodes).sample(target.depth[:, 0])
    return correlation(own.depth[:, 0], seen, own.share * target.cortex)

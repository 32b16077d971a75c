"""Outer surfaces, the kind that the papers use, from a white surface and the grey matter round it.

data/README.md gives the reason for each step. Lengths are in mm.
"""

from collections.abc import Sequence
from itertools import pairwise

import igl
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.graph import MCP_Geometric

from conformal_brain._runtime.base import Array
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.paths import shortest_path
from conformal_brain.mesh.remesh import decimate, smooth
from conformal_brain.mesh.voxels.image import Volume
from conformal_brain.mesh.voxels.morphology import ball_closing
from conformal_brain.volume.surface import marching_cubes
from conformal_brain.volume.topology_correction import genus_zero

VERTICES = 25_002  # 50,000 faces, as Gu's largest mesh has
MARGIN = 8  # voxels round the brain, which leave room for the blur
_THICKNESS = 2.5  # the mean thickness of the human cortex
_ENVELOPE_BALL = 12.0  # the radius of a ball that enters no sulcus
_DEEPEST = 10.0  # below the envelope, sulci are filled
_BLUR = 1.2  # about one voxel of the papers' scans, which measure 0.94 x 0.94 x 1.5
_STAIRCASE_STEPS, _DECIMATION_STEPS = 25, 3  # of Taubin's smoothing, before and after the decimation
_WAYPOINT_STEP = 8  # a drawn sulcus is carried outwards at every so many of its vertices
_IN_WHITE = 0.01  # stands for the clearance inside white matter, where a path should not go


def enclosed(mesh: Mesh, grid: Volume) -> Array:
    """The voxels of a grid that lie inside a surface."""
    indices = grid.indices(mesh.vertices)
    low, high = np.maximum(indices.min(0).astype(int), 0), np.minimum(indices.max(0).astype(int) + 2, grid.data.shape)
    voxels = np.argwhere(np.ones(high - low, bool)) + low
    mask = np.zeros(grid.data.shape, bool)
    mask[tuple(voxels.T)] = igl.fast_winding_number(mesh.vertices, mesh.faces, grid.world(voxels)) > 0.5
    return mask


def surface(grid: Volume, white: Array, grey: Array) -> Mesh:
    """The outer surface round masks of white and grey matter, of one hemisphere or of both."""
    tissue = ndimage.binary_fill_holes(white | grey)
    near_white = ndimage.distance_transform_edt(~white, grid.spacing) <= _THICKNESS
    envelope = ball_closing(tissue, _ENVELOPE_BALL, grid.spacing)
    deep = ndimage.distance_transform_edt(envelope, grid.spacing) > _DEEPEST
    solid = ndimage.gaussian_filter((tissue & near_white | deep).astype(np.float32), _BLUR / grid.spacing) > 0.5
    correction = genus_zero(grid.like(solid))
    print(correction)
    mesh = smooth(marching_cubes(correction.mask), _STAIRCASE_STEPS)
    return smooth(decimate(mesh, VERTICES), _DECIMATION_STEPS)


def labels(outer: Mesh, whites: Sequence[tuple[Mesh, Array]]) -> Array:
    """The label of the nearest vertex of the labelled white surfaces."""
    nearest = cKDTree(np.vstack([mesh.vertices for mesh, _ in whites])).query(outer.vertices)[1]
    return np.concatenate([regions for _, regions in whites])[nearest]


def _without_loops(path: Array) -> Array:
    kept: list[int] = []
    for vertex in path.tolist():
        kept = kept[: kept.index(vertex) + 1] if vertex in kept else [*kept, vertex]
    return np.array(kept)


def carried_out(curves: dict[str, Array], outer: Mesh, grid: Volume, white: Array) -> dict[str, Array]:
    """Vertex ids of the outer surface above curves of points on the floors of the white surface's sulci.

    A point moves out along the middle of its own sulcus. The nearest vertex could lie in another one.
    """
    clearance = np.maximum(ndimage.distance_transform_edt(~white, grid.spacing), _IN_WHITE)
    outside = ~enclosed(outer, grid)
    ways = MCP_Geometric(1 / clearance)
    ways.find_costs(np.argwhere(outside & ndimage.binary_dilation(~outside)))
    tree, carried = cKDTree(outer.vertices), {}
    for name, points in curves.items():
        voxels = grid.indices(np.vstack([points[::_WAYPOINT_STEP], points[-1:]])).round().astype(int)
        waypoints = tree.query(grid.world(np.array([ways.traceback(voxel)[0] for voxel in voxels])))[1]
        carried[name] = _without_loops(np.concatenate([shortest_path(outer, *leg) for leg in pairwise(waypoints)]))
    return carried

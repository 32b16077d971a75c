"""Outer surfaces, the kind that the papers use, from a white surface and the grey matter round it.

data/README.md gives the reason for each step. Lengths are in mm.
"""

from collections.abc import Sequence
from itertools import pairwise, product

import igl
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.graph import MCP_Geometric

from conformal_brain._runtime.base import Array
from conformal_brain.datasets.brains import DONORS, HEMISPHERES, KINDS, cortex, s1
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.paths import shortest_path
from conformal_brain.mesh.points import closest_points
from conformal_brain.mesh.remesh import decimate, smooth
from conformal_brain.mesh.voxels.image import Volume
from conformal_brain.mesh.voxels.morphology import ball_closing
from conformal_brain.sulci.callosum import landmark_curves
from conformal_brain.volume.surface import marching_cubes, voxelise
from conformal_brain.volume.topology_correction import genus_zero

VERTICES = 25_002  # 50,000 faces, as Gu's largest mesh has
MARGIN = 8  # voxels round the brain, which leave room for the blur
_THICKNESS = 2.5  # the mean thickness of the human cortex
_ENVELOPE_BALL = 12.0  # the radius of a ball that enters no sulcus
_DEEPEST = 10.0  # below the envelope, sulci are filled
_BLUR = 1.2  # about one voxel of the papers' scans, which measure 0.94 x 0.94 x 1.5
_STAIRCASE_STEPS, _DECIMATION_STEPS = 25, 3  # of Taubin's smoothing, before and after the decimation
_WAYPOINT_STEP = 8  # a sulcus is carried outwards at every so many of its points
_WHITE_VERTICES = 40_000  # as the donors have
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


def _joined(mesh: Mesh, waypoints: Array) -> Array:
    """The vertex ids of the shortest path through the waypoints, with its loops cut off."""
    kept: list[int] = []
    for vertex in np.concatenate([shortest_path(mesh, *leg) for leg in pairwise(waypoints)]).tolist():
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
        carried[name] = _joined(outer, waypoints)
    return carried


def landmarks() -> dict[str, Array]:
    """Vertex ids by "person side curve": the named curves of each white surface, on its outer surface."""
    found: dict[str, Array] = {}
    for person, side in product((*DONORS, "S1"), HEMISPHERES):
        white, outer = (s1(side, kind) if person == "S1" else cortex(person, side, kind) for kind in KINDS)
        white = decimate(white, _WHITE_VERTICES)
        sulci = {name: curve.points for name, curve in landmark_curves(white, side).items()}
        rim = closest_points(outer, sulci.pop("callosal_rim")).nearest_vertices  # the two surfaces meet there
        grid = voxelise(outer, 1.0)
        halves = np.array_split(rim, 2)  # joined apart, since the whole rim is a loop
        there, back = _joined(outer, halves[0]), _joined(outer, np.r_[halves[0][-1], halves[1]])
        curves = {"callosal_rim": np.r_[there, back[1:]]}
        curves |= carried_out(sulci, outer, grid, enclosed(white, grid))
        found |= {f"{person} {side} {name}": ids.astype(np.int32) for name, ids in curves.items()}
        print(person, side, len(sulci), "sulci", flush=True)
    return found

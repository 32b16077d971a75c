"""Ten sulci and the rim of the corpus callosum on fsaverage5, traced by program through model-labelled waypoints."""

from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from conformal_brain._runtime.base import Array
from conformal_brain.cortex.sulcal_depth import DepthEquations
from conformal_brain.datasets.brains import fsaverage
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.paths import shortest_path
from conformal_brain.mesh.remesh import smooth, subdivide
from conformal_brain.sphere.mapping import spherical_map
from conformal_brain.sulci.tracing import Tracer

WAYPOINTS = {
    "central": [(-8, -38, 66), (-33, -21, 42), (-59, -7, 14)],
    "precentral": [(-13, -16, 66), (-25, -10, 46), (-41, -2, 44), (-40, 0, 36), (-43, 3, 22), (-52, 7, 5)],
    "postcentral": [(-19, -48, 63), (-25, -39, 53), (-32, -37, 43), (-54, -21, 30), (-55, -22, 22)],
    "superior_frontal": [(-23, 52, -3), (-26, 37, 20), (-23, 23, 35), (-24, 9, 49), (-22, -4, 47)],
    "inferior_frontal": [(-38, 42, -1), (-35, 34, 11), (-36, 20, 22), (-36, 3, 26)],
    "superior_temporal": [(-40, 14, -35), (-50, -18, -14), (-49, -41, -1), (-45, -49, 12)],
    "intraparietal": [(-34, -36, 37), (-35, -48, 33), (-30, -59, 38), (-26, -62, 36), (-25, -84, 13)],
    "cingulate": [(-12, 41, 6), (-12, 23, 27), (-14, -13, 42), (-17, -38, 41), (-15, -44, 65)],
    "parieto_occipital": [
        (-18, -79, 40),
        (-16, -73, 35),
        (-18, -70, 30),
        (-19, -67, 26),
        (-21, -64, 21),
        (-20, -61, 13),
    ],
    "calcarine": [(-20, -49, -3), (-21, -73, 7), (-11, -96, 4)],
}
"""In mm on fsaverage5's left white surface, from top to bottom or from front to back.

They lie in its valleys. Where the average has two, they take the one that the Desikan-Killiany-Tourville protocol
follows in OASIS-TRT-20's subjects 1 to 7: the superior frontal curve thus ends in the intermediate frontal sulcus.
"""
CALLOSAL_RIM = [
    *[(16, -3), (29, -3), (33, 6), (28, 16), (17, 24), (5, 29), (-8, 30), (-22, 28), (-36, 25), (-44, 17), (-42, 6)],
    *[(-33, 6), (-28, 14), (-18, 19), (-5, 20), (7, 17), (16, 11), (19, 5)],
]
"""(y, z) in mm, where the same surface meets the midplane: from the rostrum over the top, and back underneath."""
_CURVATURE_BLUR = 2.0  # mm
_STEEPNESS = 2.0  # gentle: between waypoints the path seeks the valley's floor, and makes no detour


def build() -> tuple[Mesh, dict[str, Array]]:
    """The template's surface, with its depth maps and each sulcus as directions on its conformal sphere."""
    coarse = fsaverage("white", "left")
    mesh = smooth(subdivide(coarse, 2))
    mapping, price = spherical_map(mesh), np.exp(-_STEEPNESS * Tracer(mesh, _CURVATURE_BLUR).concavity)
    arrays = {
        name: array.astype(np.float32 if name == "share" else np.float16)
        for name, array in vars(DepthEquations.on_icosphere(mapping).maps()).items()
    }
    for name, waypoints in WAYPOINTS.items():
        stops = cKDTree(mesh.vertices).query(waypoints)[1]
        legs = [shortest_path(mesh, start, end, price)[1:] for start, end in pairwise(stops)]
        arrays[name] = mapping.points[np.concatenate([stops[:1], *legs])].astype(np.float32)
    stops = cKDTree(mesh.vertices).query([(0, y, z) for y, z in (*CALLOSAL_RIM, CALLOSAL_RIM[0])])[1]
    legs = [shortest_path(mesh, start, end)[1:] for start, end in pairwise(stops)]
    arrays["callosal_rim"] = mapping.points[np.concatenate([stops[:1], *legs])].astype(np.float32)
    originals = mesh.vertices[: len(coarse.vertices)]  # `subdivide` puts the new vertices last
    return coarse.moved(originals), arrays

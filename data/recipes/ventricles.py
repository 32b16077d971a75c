"""Both lateral ventricles as one surface, as in Wang 2007 §V.B."""

import numpy as np
from scipy import ndimage

from conformal_brain.mesh.core import Mesh
from conformal_brain.volume.image import Volume
from conformal_brain.volume.surface import surface_of

FREESURFER_IDS = [4, 5, 31, 43, 44, 63]  # body, temporal horn and choroid plexus of each side


def joined(mask: Volume) -> Mesh:
    """A ventricle mask's surface, closed over 3 mm, which spans the septum, and widened by a voxel for the horns."""
    mask = mask.cropped(8)
    closed = ndimage.distance_transform_edt(ndimage.distance_transform_edt(mask.data == 0) <= 3) > 3
    wider = ndimage.gaussian_filter(ndimage.binary_dilation(closed).astype(np.float32), 1.0) > 0.35
    return surface_of(mask.like(wider), smoothing=30)

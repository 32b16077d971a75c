"""Erosion of a voxel mask, and its closing and opening by a ball, computed with distance transforms."""

import numpy as np
from scipy import ndimage

from ..._runtime.base import Array

_SLACK = 1 + 1e-6
"""Keeps a voxel at exactly the radius inside the ball, whatever the rounding of the header's spacing."""


def ball_closing(mask: Array, radius: float, spacing: Array) -> Array:
    """All that a ball of `radius` mm cannot reach without touching the mask."""
    margins = np.ceil(radius / spacing).astype(int)
    dilated = ndimage.distance_transform_edt(~np.pad(mask, np.c_[margins, margins]), spacing) <= radius * _SLACK
    closed = ndimage.distance_transform_edt(dilated, spacing) > radius * _SLACK
    return np.ascontiguousarray(closed[tuple(slice(margin, -margin) for margin in margins)])


def eroded(mask: Array) -> Array:
    """The voxels that lie in a mask with all their six neighbours. Those on the array's sides do not."""
    result = np.zeros(mask.shape, bool)
    inner = result[1:-1, 1:-1, 1:-1]
    inner[:] = mask[1:-1, 1:-1, 1:-1]
    for side in (slice(None, -2), slice(2, None)):
        inner &= mask[side, 1:-1, 1:-1] & mask[1:-1, side, 1:-1] & mask[1:-1, 1:-1, side]
    return result


def closing(mask: Array, radius: float) -> Array:
    """The mask with its gaps narrower than two radii, in voxels, filled."""
    result = mask.copy()
    for box in ndimage.find_objects(mask.view(np.uint8)):
        result[box] = ball_closing(mask[box], radius, np.ones(3))
    return result


def ball_opening(mask: Array, radius: float, spacing: Array) -> Array:
    """All that a ball of `radius` mm can reach without leaving the mask."""
    centres = ndimage.distance_transform_edt(mask, spacing) > radius * _SLACK
    return ndimage.distance_transform_edt(~centres, spacing) <= radius * _SLACK if centres.any() else centres

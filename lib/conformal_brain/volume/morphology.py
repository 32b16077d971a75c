"""Removing handles by dilation and erosion (Angenent §2, §6).

The paper names the two operations and no more. We take the plainest reading: a closing by a ball, the smallest that
leaves no handle.
"""

import numpy as np
from scipy import ndimage

from .._base import Array
from ..errors import ConvergenceError
from .runs import Pieces, euler_number

RADII = (1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24)
"""In the voxel's shortest side. Each is tried in turn, as a larger ball can make handles of its own."""
_SLACK = 1 + 1e-6
"""Keeps a voxel at exactly the radius inside the ball, whatever the rounding of the header's spacing."""


def _closing(mask: Array, radius: float, spacing: Array) -> Array:
    """All that a ball of `radius` mm cannot reach without touching the mask."""
    margins = np.ceil(radius / spacing).astype(int)
    dilated = ndimage.distance_transform_edt(~np.pad(mask, np.c_[margins, margins]), spacing) <= radius * _SLACK
    eroded = ndimage.distance_transform_edt(dilated, spacing) > radius * _SLACK
    return np.ascontiguousarray(eroded[tuple(slice(margin, -margin) for margin in margins)])


def closed_to_a_ball(mask: Array, spacing: Array) -> tuple[Array, float]:
    """The first closing without a handle, its cavities filled, and its radius in mm. The mask has an empty margin."""
    for radius in spacing.min() * np.array(RADII):
        closed = _closing(mask, radius, spacing)
        pieces = Pieces.of(closed, diagonals=False)
        pieces.paint(closed, False, but=pieces.sizes.argmax())
        Pieces.of(~closed, diagonals=True).paint(closed, True, but=0)
        handles = 1 - euler_number(closed)
        if not handles:
            return closed, float(radius)
    raise ConvergenceError(
        f"Dilation and erosion by up to {radius:.3g} mm leave handles ({handles:,}), as a tunnel is wider than that. "
        'Use the method "growth", which cuts such a handle.'
    )

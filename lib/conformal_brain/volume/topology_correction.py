"""Topology correction: changing as few voxels as possible so that a mask becomes a topological ball.

Growing a ball inside the mask, deepest voxels first, cuts each handle where it is thinnest. Shrinking a ball onto the
mask finds the plug that would fill the handle's tunnel instead. A plug is kept if it changes fewer voxels than the cut.
"""

from dataclasses import dataclass

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array
from ..mesh.voxels.image import Volume, bounding_box, nonzero
from ..mesh.voxels.runs import Pieces, euler_number, where
from ..papers.angenent.morphology import closed_to_a_ball
from .distance_transform import depth_levels
from .simple_points import CUBE, flip_simple, grown_ball, shrunk_ball

_MARGIN = 3
"""Empty voxels around the mask, which give a ball room to shrink onto it."""


def _bridge(mask: Array) -> Array:
    """Add one or two voxels, in place, wherever pieces touch only at an edge or a corner. Returns their flat ids."""
    pieces, strides = Pieces.of(mask, diagonals=False), np.array([mask.shape[1] * mask.shape[2], mask.shape[2], 1])
    parent, minor = np.arange(len(pieces.sizes)), pieces.voxels(but=pieces.sizes.argmax())
    here, ids = pieces.at(minor), []
    diagonals = np.vstack([CUBE[np.abs(CUBE).sum(1) == axes] for axes in (2, 3)])  # across edges, then corners
    for step in diagonals * strides:
        there = pieces.at(minor + step.sum())
        for voxel, a, b in zip(*(part[(there >= 0) & (there != here)] for part in (minor, here, there))):
            if parent[a] != parent[b]:
                parent[parent == parent[a]] = parent[b]
                ids += [v for v in voxel + step[:2].cumsum() if not mask.flat[v]]
    mask.flat[ids] = True
    return np.array(ids, np.int64)


def _plugs(mask: Array, spacing: Array) -> list[Array]:
    """The flat ids of each set of voxels that closes tunnels, the smallest first."""
    hull = shrunk_ball(depth_levels(~mask, spacing))
    hull ^= mask
    pieces = Pieces.of(hull, diagonals=True)
    ids = pieces.voxels()
    return sorted(np.split(ids[np.argsort(pieces.at(ids), kind="stable")], pieces.sizes.cumsum()[:-1]), key=len)


def _ball(mask: Array, spacing: Array) -> Array:
    """Remove the handles of a 6-connected mask that has no cavities and a margin of two empty voxels."""
    plugs, level = _plugs(mask, spacing), depth_levels(mask, spacing)
    ball = grown_ball(level)
    for plug in plugs:
        level.flat[plug] = 1
        added = flip_simple(ball, True, level, plug)
        if 2 * mask.flat[added].sum() <= len(added):  # the plug adds at least as many voxels as it saves
            ball.flat[added], level.flat[plug] = False, 0
    # Remove the plugs' unneeded voxels, then add the mask's voxels that have become simple points.
    spare, extra = np.zeros(mask.shape, np.uint8), where(np.greater, ball, mask)
    spare.flat[extra] = 1
    flip_simple(ball, False, spare, extra)
    level *= mask
    flip_simple(ball, True, level, where(np.greater, mask, ball))
    return ball


CORRECTIONS = ("growth", "morphology")


@dataclass(frozen=True, eq=False, repr=False)
class Correction:
    """A mask made into a topological ball; print it to see what changed.

    Attributes
    ----------
    mask : Volume
        Boolean, on the grid that was given.
    added : Array
        (k, 3) the positions in mm of the voxels that were added to fill tunnels and to join diagonal contacts.
    removed : Array
        (k, 3) the positions in mm of those that were removed to cut handles.
    handles : int
        How many handles the largest piece had.
    cavity_voxels : int
        How many voxels of closed cavities were filled.
    dropped : tuple[int, ...]
        The sizes in voxels of the separate pieces that were left out, largest first.
    radius : float
        In mm, that of the ball by which "morphology" dilated and eroded; 0 if it was not used.
    """

    mask: Volume
    added: Array
    removed: Array
    handles: int
    cavity_voxels: int
    dropped: tuple[int, ...]
    radius: float = 0.0

    def __repr__(self) -> str:
        how = f" by dilation and erosion of {self.radius:.3g} mm" if self.radius else ""
        return (
            f"{self.handles:,} handle{'s' * (self.handles != 1)} removed{how} ({len(self.added):,} voxels added, "
            f"{len(self.removed):,} taken away); "
            f"{self.cavity_voxels:,} voxels of cavities filled; {len(self.dropped):,} separate pieces with "
            f"{sum(self.dropped):,} voxels dropped; {int(self.mask.data.sum()):,} voxels remain"
        )


@validated(method=CORRECTIONS)
def genus_zero(mask: Volume, method: str = "growth") -> Correction:
    """Keep the largest piece of the non-zero voxels, fill its cavities, and remove its handles.

    Parameters
    ----------
    mask
        The voxels of a structure. Parts that touch at an edge or a corner belong to one piece.
    method
        "growth" grows a ball inside the mask, deepest first, by simple points: voxels that do not change its topology.
        It cuts each handle where it is thinnest or fills its tunnel, whichever changes fewer voxels, and always
        succeeds. "morphology" is Angenent's dilation and erosion, by the smallest ball that leaves no handle. It also
        fills every narrower sulcus, and may remove every thinner part.

    Returns
    -------
    Correction
        The new `.mask`, and what was changed.

    Raises
    ------
    ConformalBrainError
        If the mask is empty.
    ConvergenceError
        If "morphology" leaves a handle at a radius of 24 voxels.

    References
    ----------
    Angenent, Haker, Tannenbaum and Kikinis (1999), §2 and §6, for the morphology. Bertrand and Malandain (1994),
    Pattern Recognition Letters 15:169, for simple points.

    Examples
    --------
    >>> ring = cb.volume.voxelise(cb.datasets.torus(), 0.25)
    >>> correction = cb.volume.genus_zero(ring)
    >>> correction.handles, cb.volume.marching_cubes(correction.mask).topology.genus
    (1, 0)
    """
    given = nonzero(mask.data)
    small = mask.like(given).cropped(_MARGIN)
    solid = np.ascontiguousarray(small.data)  # not the caller's voxels, so it can be edited in place
    pieces = Pieces.of(solid, diagonals=True)
    main = pieces.sizes.argmax()
    pieces.paint(solid, False, but=main)
    unbridged = solid.copy() if method == "morphology" else solid
    bridges = _bridge(solid)
    background = Pieces.of(~solid, diagonals=True)
    background.paint(solid, True, but=0)
    handles = 1 - euler_number(solid)
    ball, radius = solid, 0.0
    if handles and method == "morphology":
        ball, radius = closed_to_a_ball(unbridged, mask.spacing)
    elif handles:
        ball = _ball(solid, mask.spacing)
    whole = np.zeros(given.shape, bool)
    whole[bounding_box(given)] = ball[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    added = np.union1d(where(np.greater, ball, solid), bridges[ball.flat[bridges]])
    removed = where(np.less, ball, solid)
    return Correction(
        mask.like(whole),
        added=small.world(np.transpose(np.unravel_index(added, ball.shape))),
        removed=small.world(np.transpose(np.unravel_index(removed[pieces.at(removed) == main], ball.shape))),
        handles=handles,
        cavity_voxels=int(background.sizes[1:].sum()),
        dropped=tuple(np.sort(pieces.sizes)[::-1][1:].tolist()),
        radius=radius,
    )

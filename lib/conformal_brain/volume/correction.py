"""Changing as few voxels as we can so that a mask becomes a ball.

The object is 6-connected and the background 26-connected. A voxel is *simple* if adding or removing it changes
neither's topology (Bertrand and Malandain 1994), so whatever is grown from one voxel by simple ones is a ball.
Growing inside the mask, deepest first, cuts each handle where it is thinnest. Growing the background finds the
plug that would fill its tunnel instead. Each plug is then tried, and kept if it costs less than the cut it saves.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from skimage.measure import euler_number

from .._base import Array, compiled
from .image import Volume, bounding_box

_CUBE = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
_ALL26 = np.ones((3, 3, 3), bool)


def _bits(chosen: Array) -> int:
    return int((1 << np.flatnonzero(chosen)).sum())


_STEPS = np.abs(_CUBE).sum(1)
_N6, _N18, _N26 = _bits(_STEPS == 1), _bits((_STEPS == 1) | (_STEPS == 2)), _bits(_STEPS > 0)
_J_UP, _J_DOWN = _bits(_CUBE[:, 1] < 1), _bits(_CUBE[:, 1] > -1)
_K_UP, _K_DOWN = _bits(_CUBE[:, 2] < 1), _bits(_CUBE[:, 2] > -1)
_LEVELS = 256


@compiled
def _is_simple(near: int) -> bool:
    """`near` has one bit for each voxel of the 3x3x3 cube that belongs to the object."""
    touching, empty = near & _N6, ~near & _N26
    if touching == 0 or empty == 0:
        return False
    reached, before = touching & -touching, 0
    while reached != before:
        before = r = reached
        wider = (r & _K_UP) << 1 | (r & _K_DOWN) >> 1 | (r & _J_UP) << 3 | (r & _J_DOWN) >> 3 | r << 9 | r >> 9
        reached |= wider & near & _N18
    if touching & ~reached:
        return False
    reached, before = empty & -empty, 0
    while reached != before:
        before = r = reached
        r |= (r & _K_UP) << 1 | (r & _K_DOWN) >> 1
        r |= (r & _J_UP) << 3 | (r & _J_DOWN) >> 3
        reached = (r | r << 9 | r >> 9) & empty
    return reached == empty


@compiled
def _flip_simple(state: Array, to: bool, level: Array, starts: Array, offsets: Array, link: Array) -> Array:
    """Set simple voxels of positive `level` to `to`, highest first, spreading from `starts`. Returns them."""
    head, tail = np.full(_LEVELS, -1), np.full(_LEVELS, -1)
    flipped, top, waiting, count = [0][:0], 0, starts.copy(), len(starts)
    if count < 27:
        waiting = np.concatenate((waiting, np.zeros(27, np.int64)))
    while True:
        for v in waiting[:count]:
            if level[v] > 0 and state[v] != to and link[v] == -2:
                rank = int(level[v])
                link[v], top = -1, max(top, rank)
                if head[rank] < 0:
                    head[rank] = v
                else:
                    link[tail[rank]] = v
                tail[rank] = v
        while top > 0 and head[top] < 0:
            top -= 1
        if top == 0:
            return np.array(flipped)
        v = head[top]
        head[top], link[v] = link[v], -2
        near = count = 0
        for k in range(27):
            near |= int(state[v + offsets[k]] != 0) << k
        if _is_simple(near):
            state[v], count = to, 27
            flipped.append(v)
            for k in range(27):
                waiting[k] = v + offsets[k]


def _bridged(mask: Array) -> Array:
    """The mask with one or two voxels added wherever its pieces touch only at an edge or a corner."""
    piece, count = ndimage.label(mask)
    mask, parent = mask.copy(), np.arange(count + 1)
    minor = np.argwhere(mask & (piece != np.bincount(piece[mask]).argmax()))
    for step in _CUBE[np.argsort(_STEPS, kind="stable")][7:]:
        here, there = piece[tuple(minor.T)], piece[tuple((minor + step).T)]
        for voxel, a, b in zip(*(part[(there > 0) & (there != here)] for part in (minor, here, there))):
            if parent[a] != parent[b]:
                parent[parent == parent[a]] = parent[b]
                mask[tuple(voxel + step * (1, 0, 0))] = mask[tuple(voxel + step * (1, 1, 0))] = True
    return mask


def _depth_levels(mask: Array, spacing: Array) -> Array:
    """Depth inside the mask, from 1 to 255, and 0 outside. Blurring breaks ties in favour of thicker places."""
    depth = ndimage.distance_transform_edt(mask, spacing / spacing.min()).astype(np.float32)
    depth = depth + ndimage.uniform_filter(depth)
    return (mask * np.clip(12 * depth, 1, _LEVELS - 1)).astype(np.uint8)


def _ball(mask: Array, spacing: Array) -> Array:
    """The work of `genus_zero` on a 6-connected mask without cavities, two voxels clear of the array's sides."""
    offsets = _CUBE @ (np.array(mask.strides) // mask.itemsize)
    link, inside = np.full(mask.size, -2, np.int32), mask.ravel()
    level = _depth_levels(mask, spacing).ravel()
    ball = np.zeros(mask.size, bool)
    ball[level.argmax()] = True
    _flip_simple(ball, True, level, level.argmax() + offsets, offsets, link)
    if (ball == inside).all():
        return mask

    box = np.pad(np.ones(np.array(mask.shape) - 2, bool), 1)
    hull, room = box.ravel().copy(), (_depth_levels(~mask, spacing) * box).ravel()
    _flip_simple(hull, False, room, np.flatnonzero(box & ~ndimage.binary_erosion(box)), offsets, link)
    plugs = ndimage.label(hull.reshape(mask.shape) & ~mask, _ALL26)[0].ravel()
    for (plug,) in sorted(ndimage.value_indices(plugs, ignore_value=0).values(), key=lambda ids: len(ids[0])):
        level[plug] = 1
        added = _flip_simple(ball, True, level, plug, offsets, link)
        if 2 * inside[added].sum() <= len(added):
            ball[added], level[plug] = False, 0
    spare = (ball & ~inside).astype(np.uint8)
    _flip_simple(ball, False, spare, np.flatnonzero(spare), offsets, link)
    _flip_simple(ball, True, level * inside, np.flatnonzero(inside & ~ball), offsets, link)
    return ball.reshape(mask.shape)


@dataclass(frozen=True, eq=False, repr=False)
class Correction:
    """A mask made into a topological ball; print it to see what changed."""

    mask: Volume
    added: Array
    """(k, 3) the positions in mm of voxels added to fill tunnels and to join diagonal contacts."""
    removed: Array
    """(k, 3) those of voxels removed to cut handles."""
    handles: int
    """How many handles the largest piece had."""
    cavity_voxels: int
    dropped: tuple[int, ...]
    """The sizes in voxels of the separate pieces that were left out, largest first."""

    def __repr__(self) -> str:
        return (
            f"{self.handles:,} handles removed ({len(self.added):,} voxels added, {len(self.removed):,} taken away); "
            f"{self.cavity_voxels:,} voxels of cavities filled; {len(self.dropped):,} separate pieces with "
            f"{sum(self.dropped):,} voxels dropped; {int(self.mask.data.sum()):,} voxels remain"
        )


def genus_zero(mask: Volume) -> Correction:
    """Keep the largest piece of the non-zero voxels, fill its cavities, and cut or fill each handle."""
    given = np.nan_to_num(mask.data) != 0
    small = mask.like(given).cropped(3)
    piece = ndimage.label(small.data, _ALL26)[0]
    sizes = np.bincount(piece.ravel())[1:]
    main = np.ascontiguousarray(piece == sizes.argmax() + 1)
    joined = _bridged(main)
    solid = ndimage.binary_fill_holes(joined, _ALL26)
    ball = _ball(solid, mask.spacing)
    whole = np.zeros(given.shape, bool)
    whole[bounding_box(given)] = ball[3:-3, 3:-3, 3:-3]
    return Correction(
        mask.like(whole),
        added=small.world(np.argwhere(ball & (~solid | joined) & ~main)),
        removed=small.world(np.argwhere(main & ~ball)),
        handles=1 - int(euler_number(solid, connectivity=1)),
        cavity_voxels=int((solid & ~joined).sum()),
        dropped=tuple(np.sort(sizes)[::-1][1:].tolist()),
    )

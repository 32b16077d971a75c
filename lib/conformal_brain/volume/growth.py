"""Growing and shrinking a set of voxels without changing its topology.

The object is 6-connected and the background 26-connected. A voxel is *simple* if adding or removing it changes
neither's topology (Bertrand and Malandain 1994), so whatever is grown from one voxel by simple ones is a ball.
"""

import itertools

import numpy as np

from .._base import Array, compiled
from .._prefetch import prefetch
from .depth import DEEPEST
from .runs import Pieces, changes

CUBE = np.array(list(itertools.product((-1, 0, 1), repeat=3)))


def _bits(chosen: Array) -> int:
    return int((1 << np.flatnonzero(chosen)).sum())


_STEPS = np.abs(CUBE).sum(1)
_N6, _N18, _N26 = _bits(_STEPS == 1), _bits((_STEPS == 1) | (_STEPS == 2)), _bits(_STEPS > 0)
_J_UP, _J_DOWN = _bits(CUBE[:, 1] < 1), _bits(CUBE[:, 1] > -1)
_K_UP, _K_DOWN = _bits(CUBE[:, 2] < 1), _bits(CUBE[:, 2] > -1)
_BLOCK = 4
_DEEP = 48
"""The level from which voxels are taken by whole blocks. Anything under about ten voxels thick holds no such block."""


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
def _flip_simple(state: Array, to: bool, level: Array, starts: Array, offsets: Array, pool: Array) -> Array:
    """Each level has a queue, linked through rows (voxel, next row) of `pool`. Bit 1 of `state` marks queued voxels."""
    head, tail, waiting = np.full(DEEPEST + 1, -1), np.full(DEEPEST + 1, -1), np.empty(27, np.int64)
    flipped, top, spare, used = [0][:0], 0, -1, 0
    fresh, count = starts, len(starts)
    while True:
        for k in range(count):
            v = fresh[k]
            if state[v] == (not to) and level[v] > 0:
                row, rank = used if spare < 0 else spare, int(level[v])
                spare, used = (-1, used + 1) if spare < 0 else (pool[spare, 1], used)
                pool[row, 0], pool[row, 1], state[v], top = v, -1, state[v] | 2, max(top, rank)
                if head[rank] < 0:
                    head[rank] = row
                else:
                    pool[tail[rank], 1] = row
                tail[rank] = row
        while top > 0 and head[top] < 0:
            top -= 1
        if top == 0:
            return np.array(flipped)
        row = head[top]
        v, head[top], pool[row, 1], spare = pool[row, 0], pool[row, 1], spare, row
        if head[top] >= 0:  # a level's voxels lie all over the surface, so waiting for memory would take most time
            prefetch(pool, 2 * pool[head[top], 1])
            for k in range(1, 27, 3):
                prefetch(state, pool[head[top], 0] + offsets[k])
                prefetch(level, pool[head[top], 0] + offsets[k])
        fresh, near, count, state[v] = waiting, 0, 0, not to
        for k in range(27):
            found = state[np.uint64(v + offsets[k])]
            near |= (found & 1) << k
            waiting[count] = v + offsets[k]
            count += found == (not to)
        if _is_simple(near):
            state[v] = to
            flipped.append(v)
        else:
            count = 0


def flip_simple(state: Array, to: bool, level: Array, starts: Array | None = None) -> Array:
    """Set simple voxels of positive `level` to `to`, in place and highest first. Returns their flat ids.

    It spreads from the flat ids `starts`, or from the whole surface. `level` must be 0 on the array's sides.
    """
    steps = np.array([state.shape[1] * state.shape[2], state.shape[2], 1])
    if starts is None:
        starts = np.concatenate([(changes(state, step)[:, None] - (0, step)).ravel() for step in steps])
    pool = np.empty((state.size, 2), np.int32)  # only the rows in use ever take memory
    return _flip_simple(state.view(np.uint8).ravel(), to, level.ravel(), starts, CUBE @ steps, pool)


def _deep_blocks(level: Array) -> Array:
    """The lowest level in each of the blocks that tile the array within its sides, or 0 if not deep; with a margin."""
    blocks = level[1:-1, 1:-1, 1:-1]
    for _ in range(3):
        least = blocks[::_BLOCK].copy()
        for k in range(1, _BLOCK):
            layer = blocks[k::_BLOCK]
            np.minimum(least[: len(layer)], layer, out=least[: len(layer)])
        blocks = np.moveaxis(least, 0, 2)
    return np.pad(np.ascontiguousarray(blocks * (blocks >= _DEEP)), 1)


def _voxels_of(blocks: Array, shape: tuple[int, ...]) -> Array:
    """Back from blocks to voxels, which keeps the topology."""
    for axis in (2, 1, 0):
        blocks = np.take(blocks, np.r_[0, 1 + np.arange(shape[axis] - 2) // _BLOCK, -1], axis)
    return blocks


def grown_ball(level: Array) -> Array:
    """A ball grown over the voxels of positive level, highest first. Deep ones are taken by whole blocks."""
    deep = _deep_blocks(level)
    if deep.any():
        pieces, core = Pieces.of(deep > 0, diagonals=False), np.zeros(deep.shape, bool)
        pieces.paint(deep, 0, but=pieces.sizes.argmax())
        core.flat[deep.argmax()] = True
        flip_simple(core, True, deep)
        ball = _voxels_of(core, level.shape)
    else:
        ball = np.zeros(level.shape, bool)
        ball.flat[level.argmax()] = True
    flip_simple(ball, True, level)
    return ball


def shrunk_ball(level: Array) -> Array:
    """The ball left when the whole box gives up voxels of positive level, highest first."""
    deep = _deep_blocks(level)
    blocks = np.pad(np.ones(np.array(deep.shape) - 2, bool), 1)
    flip_simple(blocks, False, deep)
    ball = _voxels_of(blocks, level.shape)
    flip_simple(ball, False, level)
    return ball

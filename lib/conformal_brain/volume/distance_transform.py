"""A truncated distance transform: each voxel's depth in a mask as a priority from 0 to 255, and dilation by a ball.

Distances are capped at 13 voxels. That reduces the transform to a few minima over shifted rows of small integers, which
is many times faster than a full one and needs a fraction of its memory.
"""

import numpy as np

from .._runtime.base import Array, compiled

DEEPEST = 255
_REACH = 13
"""The distance at which the transform is capped, in units of the voxel's shortest side."""
_SQUARE_UNIT = 64
"""Squared distances are integers, with this many units to a squared voxel. Two capped ones sum within 16 bits."""
_DISTANCES = np.sqrt(np.arange(_SQUARE_UNIT * _REACH**2 + 1) / _SQUARE_UNIT)
"""The distance in voxels that each of those integers stands for."""
_DEPTH_UNIT = 19
"""Distances are integers, with this many units to a voxel: the most for which `_REACH` voxels fit into a byte."""
_LEVEL_UNIT = 12
"""Priority levels per voxel of depth. A voxel's priority adds its own depth and its neighbourhood's mean depth."""


@compiled
def _lower(row: Array, other: Array, cost: int) -> None:
    for k in range(len(row)):
        row[k] = min(row[k], np.int16(other[k] + cost))


@compiled
def _one_further(steps: Array, inside: Array, out: Array) -> None:
    for k in range(len(steps)):
        out[k] = min(np.uint8(steps[k] + 1), np.uint8(_REACH)) if inside[k] else np.uint8(0)


@compiled
def _capped_distance(mask: Array, costs: Array, roots: Array, out: Array) -> None:
    """The distance to the nearest voxel outside the mask, into `out`.

    A squared distance is a sum over the axes, so its minimum is taken along one axis after another. `costs[axis, d]`
    is the square of d steps along an axis, and `roots` turns each sum of those into a distance.
    """
    cap, (planes, rows, columns) = np.int16(len(roots) - 1), mask.shape
    plane, row, line = np.empty(rows * columns, np.int16), np.empty(columns, np.int16), np.empty(columns, np.int16)
    steps = np.full(rows * columns, _REACH, np.uint8)
    for i in range(planes - 1, -1, -1):  # `out` first holds the steps to the next gap along axis 0
        _one_further(steps if i == planes - 1 else out[i + 1].ravel(), mask[i].ravel(), out[i].ravel())
    for i in range(planes):
        _one_further(steps, mask[i].ravel(), steps)
        ahead = out[i].ravel()
        for k in range(len(plane)):
            plane[k] = costs[0, min(steps[k], ahead[k])]
        for j in range(rows):
            row[:] = line[:] = cap
            for other in range(max(j - _REACH + 1, 0), min(j + _REACH, rows)):
                _lower(row, plane[other * columns :], costs[1, abs(other - j)])
            for d in range(min(_REACH, columns)):
                _lower(line[d:], row, costs[2, d])
                _lower(line[: columns - d], row[d:], costs[2, d])
            for k in range(columns):
                out[i, j, k] = roots[np.uint16(line[k])]


@compiled
def _to_levels(depth: Array) -> None:
    """In place, each depth plus the mean of the 27 round it, which breaks ties in favour of thicker places."""
    sums, planes = np.empty(depth.shape[2], np.uint16), (depth[0].copy(), depth[0].copy(), depth[1].copy())
    for i in range(1, depth.shape[0] - 1):
        planes = (planes[1], planes[2], depth[i + 1].copy())
        for j in range(1, depth.shape[1] - 1):
            sums[:] = 0
            for near in range(9):
                row = planes[near // 3][j + near % 3 - 1]
                for k in range(len(row)):
                    sums[k] += row[k]
            own, level = planes[1][j, 1:], depth[i, j, 1:]
            for k in range(len(sums) - 2):
                both = np.float32(own[k]) + np.float32(sums[k] + sums[k + 1] + sums[k + 2]) * np.float32(1 / 27)
                level[k] = (
                    np.int32(min(both * np.float32(_LEVEL_UNIT / _DEPTH_UNIT), np.float32(DEEPEST))) if own[k] else 0
                )


def _by_distance(mask: Array, spacing: Array, table: Array) -> Array:
    """Each voxel's entry in a table that has one for each of `_DISTANCES` to the nearest voxel outside the mask."""
    costs = np.minimum(_SQUARE_UNIT * np.outer(spacing / spacing.min(), np.arange(_REACH + 1)) ** 2, len(table) - 1)
    out = np.empty(mask.shape, np.uint8)
    _capped_distance(np.ascontiguousarray(mask), np.round(costs).astype(np.int16), table.astype(np.uint8), out)
    return out


def near(mask: Array, reach: float) -> Array:
    """The voxels within `reach` voxels of a mask, where `reach` is under 13."""
    return _by_distance(~mask, np.ones(3), _DISTANCES <= reach).view(bool)


def depth_levels(mask: Array, spacing: Array) -> Array:
    """About 24 for each voxel of depth, up to DEEPEST; 0 outside the mask and on the array's sides."""
    levels = _by_distance(mask, spacing, np.round(_DEPTH_UNIT * _DISTANCES))
    _to_levels(levels)
    levels[[0, -1]] = levels[:, [0, -1]] = levels[:, :, [0, -1]] = 0
    return levels

"""Blurring an image, changing its resolution, and interpolating it.

A filter that acts on each axis alone is one sparse matrix for each axis, with a row for each voxel of the result. So a
blur that is followed by subsampling computes only the voxels that are kept.
"""

import numpy as np
from scipy import ndimage, sparse

from .._runtime.base import Array, compiled


def gaussian(size: int, width: float, step: int = 1, reach: float = 4.0) -> sparse.csr_array:
    """The blur of a line by `width` voxels, cut off at `reach` widths and mirrored at the ends, at every `step`-th."""
    return sparse.csr_array(ndimage.gaussian_filter1d(np.eye(size, dtype="f4"), width, 0, truncate=reach)[::step])


def box_mean(size: int, width: int, step: int) -> sparse.csr_array:
    """As `gaussian`, for the mean of `width` voxels."""
    return sparse.csr_array(ndimage.uniform_filter1d(np.eye(size, dtype="f4"), width, 0)[::step])


def _linear(coarse: int, fine: int, factor: int) -> sparse.csr_array:
    places = np.minimum(np.arange(fine) / factor, coarse - 1)
    return sparse.csr_array(np.maximum(1 - np.abs(places[:, None] - np.arange(coarse)), 0), dtype="f4")


def filtered(image: Array, matrices: list[sparse.csr_array]) -> Array:
    """A 3-D image in single precision, with one matrix applied along each axis."""
    for matrix in matrices:  # each turn moves the first axis to the end
        image = np.moveaxis((matrix @ image.reshape(len(image), -1)).reshape(-1, *image.shape[1:]), 0, 2)
    return np.ascontiguousarray(image, np.float32)


def upsampled(image: Array, shape: tuple[int, ...], factor: int) -> Array:
    """The image on a grid that is `factor` times as fine, linearly. Past its last voxel it stays constant."""
    return filtered(image, [_linear(coarse, fine, factor) for coarse, fine in zip(image.shape, shape)])


@compiled
def _trilinear(image: Array, x: Array, y: Array, z: Array, out: Array) -> None:
    planes, rows, columns = image.shape
    for n in range(len(out)):
        total = 0.0
        if 0 <= x[n] <= planes - 1 and 0 <= y[n] <= rows - 1 and 0 <= z[n] <= columns - 1:
            i, j, k = np.uint32(x[n]), np.uint32(y[n]), np.uint32(z[n])
            a, b, c = x[n] - i, y[n] - j, z[n] - k
            i1, j1, k1 = np.uint32(i + (a > 0)), np.uint32(j + (b > 0)), np.uint32(k + (c > 0))
            total += (1 - a) * (1 - b) * ((1 - c) * image[i, j, k] + c * image[i, j, k1])
            total += (1 - a) * b * ((1 - c) * image[i, j1, k] + c * image[i, j1, k1])
            total += a * (1 - b) * ((1 - c) * image[i1, j, k] + c * image[i1, j, k1])
            total += a * b * ((1 - c) * image[i1, j1, k] + c * image[i1, j1, k1])
        out[n] = total


def interpolated(image: Array, places: Array) -> Array:
    """The image at fractional indices (3, ...), trilinearly and in single precision; 0 outside its voxels' centres."""
    out, (x, y, z) = np.empty(places.shape[1:], np.float32), np.ascontiguousarray(places, np.float32).reshape(3, -1)
    _trilinear(np.ascontiguousarray(image, np.float32), x, y, z, out.reshape(-1))
    return out

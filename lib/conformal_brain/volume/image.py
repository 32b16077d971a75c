"""A 3-D image with its place in the world."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._base import MAX_VOXELS, Array
from ..errors import ConformalBrainError
from ._labels import whole_labels


def checked_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """The three spatial sizes of an image that is 3-D, apart from trailing axes of length 1, and within the limit."""
    if len(shape) < 3 or any(size != 1 for size in shape[3:]) or min(shape) < 1:
        raise ConformalBrainError(
            f"The image is {len(shape)}-D, of shape {tuple(map(int, shape))}; it must be 3-D. "
            "From a 4-D image take one frame, for instance with image.slicer[..., 0]."
        )
    if np.prod(shape, dtype=float) > MAX_VOXELS:
        raise ConformalBrainError(f"The image's shape {shape} is past the limit of {MAX_VOXELS:,} voxels. Crop it.")
    return shape[:3]


@dataclass(frozen=True, eq=False, repr=False)
class Volume:
    """Voxels `data` (i, j, k), and the (4, 4) `affine` from their indices to world millimetres."""

    data: Array
    affine: Array

    def __post_init__(self) -> None:
        data, affine = np.asarray(self.data), np.asarray(self.affine, float)
        if affine.shape != (4, 4) or not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
            raise ConformalBrainError("The affine must be a finite, invertible 4x4 matrix. Mend the image's header.")
        if data.dtype.kind not in "biuf":
            raise ConformalBrainError(f"Voxels must be real numbers, not {data.dtype}. Save a grey-level image.")
        self.__dict__.update(data=data.reshape(checked_shape(data.shape)), affine=affine)

    def __repr__(self) -> str:
        return f"Volume({self.data.shape}, voxels of {np.round(self.spacing, 3).tolist()} mm)"

    @property
    def spacing(self) -> Array:
        """(3,) the voxel's sides in mm."""
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    def like(self, data: Array) -> Volume:
        """Other voxels in the same place."""
        return Volume(data, self.affine)

    def world(self, indices: Array) -> Array:
        """The positions (k, 3) in mm of voxel indices (k, 3)."""
        return indices @ self.affine[:3, :3].T + self.affine[:3, 3]

    def indices(self, points: Array) -> Array:
        """The fractional voxel indices (k, 3) of positions in mm."""
        return (points - self.affine[:3, 3]) @ np.linalg.inv(self.affine[:3, :3]).T

    def coarser(self, factor: int) -> Volume:
        """Every `factor`-th voxel along each axis."""
        return Volume(self.data[::factor, ::factor, ::factor], self.affine @ np.diag([factor] * 3 + [1]))

    def padded(self, margin: int) -> Volume:
        """The image with `margin` empty voxels on every side."""
        return self._shifted(np.pad(self.data, margin), np.full(3, -margin))

    def cropped(self, margin: int) -> Volume:
        """The box round the non-zero voxels, with `margin` empty voxels on every side."""
        box = bounding_box(self.data.astype(bool, copy=False))
        return self._shifted(self.data[box], np.array([side.start for side in box])).padded(margin)

    def _shifted(self, data: Array, corner: Array) -> Volume:
        affine = self.affine.copy()
        affine[:3, 3] = self.world(corner)
        return Volume(data, affine)


def resampled(image: Volume, grid: Volume, order: int) -> Array:
    """The image at the voxels of another, by splines of the given order."""
    to_image = np.linalg.solve(image.affine, grid.affine)
    return ndimage.affine_transform(image.data, to_image, 0, grid.data.shape, order=order)


def nonzero(data: Array) -> Array:
    """The mask of the voxels that are neither 0 nor NaN, even if scaling has moved the 0; a mask stands for itself."""
    if data.dtype == bool:
        return data
    whole = whole_labels(data)
    return (np.nan_to_num(data) if whole is None else whole) != 0


def bounding_box(mask: Array) -> tuple[slice, ...]:
    """The smallest box that holds a mask."""
    shadow = np.asarray(mask.any(axis=0))
    if not shadow.any():
        raise ConformalBrainError("The mask is empty: no voxel is set. Check the image, its labels and any threshold.")
    spans = [np.flatnonzero(line) for line in (mask.any(axis=(1, 2)), shadow.any(axis=1), shadow.any(axis=0))]
    return tuple(slice(int(span[0]), int(span[-1]) + 1) for span in spans)


def dice(one: Array, other: Array, weights: Array | None = None) -> float:
    """The overlap 2|A ∩ B| / (|A| + |B|) of two masks, of voxels or vertices; 1 if both are empty."""
    both, first, second = (mask.sum() if weights is None else weights[mask].sum() for mask in (one & other, one, other))
    return float(2 * both / (first + second)) if first + second else 1.0

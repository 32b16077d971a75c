"""The level set function of the grey/white boundary in a T1, from local estimates of both tissues' intensities."""

import itertools

import numpy as np
from scipy import ndimage

from .._runtime.base import Array
from ..mesh.voxels.morphology import eroded
from . import aseg
from .atlas_fit import FLUID_BELOW, AtlasFit
from .distance_transform import near
from .filters import box_mean, filtered, upsampled

_WHITE_ABOVE = 0.75
"""The initial threshold in `AtlasFit.image`, midway between grey and white matter."""
_NOISE_BLUR_MM, _USUAL_NOISE = (0.4, 0.8), 0.04
"""The range of the denoising blur, and a typical 1 mm scan's noise. Above that, the blur grows with the noise."""
_LEVEL_BLUR_MM = 6.0
"""The width of the local means: about a gyrus. They follow the bias field, and the bright motor and visual cortex."""
_LEVEL_STEP = 4
"""The local means vary slowly, so they are computed on a grid that is this many times coarser."""
_LEVEL_ROUNDS = 4
"""How often the classification and the local means are estimated in turn."""
_PRIOR_WEIGHT = 1e-3
"""The weight of a tissue's global mean, which takes over where none of that tissue is near."""
_PARTIAL_VOLUME_MM = 2.0
"""Voxels this close to the nuclei, the ventricles or the hindbrain are left out of the local means."""
_BLADE_BLUR_MM = 0.8
"""Half the width of the thinnest blade of white matter in a gyrus."""
_BLADE_RANGE = (-0.35, 0.15)
"""Ridges are enhanced in this range of the level set. Darker ones are grey matter; brighter ones are inside already."""


def _denoised(image: Array) -> Array:
    """Smooth the image in proportion to the noise in its deep white matter."""
    soft = ndimage.gaussian_filter(image, 1)
    noise = np.std((image - soft)[eroded(eroded(eroded(soft > _WHITE_ABOVE)))])
    return ndimage.gaussian_filter(image, np.clip(_NOISE_BLUR_MM[0] * noise / _USUAL_NOISE, *_NOISE_BLUR_MM))


def _local_mean(image: Array, mask: Array) -> Array:
    """The mean of the image over the nearby part of a mask, at every `_LEVEL_STEP`-th voxel."""
    means = [box_mean(size, _LEVEL_STEP + 1, _LEVEL_STEP) for size in image.shape]
    blocks = [filtered(x, means) for x in (image * mask, mask)]
    total, weight = (ndimage.gaussian_filter(x, _LEVEL_BLUR_MM / _LEVEL_STEP) for x in blocks)
    return (total + _PRIOR_WEIGHT * image[mask].mean()) / (weight + _PRIOR_WEIGHT)


def _with_blades(level: Array) -> Array:
    """Enhance thin blades of white matter, which partial volume darkens, by adding the Hessian's ridge strength."""
    soft = ndimage.gaussian_filter(np.clip(level, -0.5, 0.5), _BLADE_BLUR_MM)
    where = (level > _BLADE_RANGE[0]) & (level < _BLADE_RANGE[1])
    slopes, hessian = np.gradient(soft), np.empty((where.sum(), 3, 3), np.float32)
    for a, b in itertools.combinations_with_replacement(range(3), 2):
        hessian[:, a, b] = hessian[:, b, a] = np.gradient(slopes[a], axis=b)[where]
    raised = level.copy()
    raised[where] += np.maximum(-np.linalg.eigvalsh(hessian)[:, 0], 0)
    return raised


def white_level_set(fit: AtlasFit) -> Array:
    """The image, rescaled so that local grey matter is -½ and local white matter ½. Their boundary is at 0."""
    image = _denoised(fit.image.data)
    cerebrum = ~near(np.isin(fit.labels, (*aseg.ALL_NUCLEI, *aseg.VENTRICLES, *aseg.HINDBRAIN)), _PARTIAL_VOLUME_MM)
    level = 2 * (image - _WHITE_ABOVE)
    for _ in range(_LEVEL_ROUNDS):
        masks = (level > 0, (level < 0) & (image > FLUID_BELOW))
        white, grey = (_local_mean(image, eroded(mask) & cerebrum) for mask in masks)
        level = image - upsampled((white + grey) / 2, image.shape, _LEVEL_STEP)
        level /= upsampled(white - grey, image.shape, _LEVEL_STEP)
    return _with_blades(level)

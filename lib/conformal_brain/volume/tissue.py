"""Tissue classification of a skull-stripped T1 (CSF, grey and white matter) without an atlas, and masks from it."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._runtime.arguments import validated
from .._runtime.base import Array, Callback
from .._runtime.limits import LIMITS, Range
from ..errors import ConformalBrainError, ConvergenceError
from ..mesh.voxels.image import Volume, bounding_box, require_brain_size
from ..mesh.voxels.labels import holds_many_labels
from ..papers.angenent.active_surface import ActiveSurface, active_surface, signed_distance, stopping_function
from .t1_checks import has_skull, white_matter_is_dark

FLUID, GREY, WHITE = 1, 2, 3
_STRIP = "Strip the skull first, with FreeSurfer's mri_synthstrip or FSL's bet, which set all but the brain to 0."

_FEWEST_VOXELS, _MOST_FILLED = 100, 0.9
"""An image with fewer positive voxels is empty, and one with more than this share of them has no background."""
_FIRST_MEANS = (0.03, 0.4, 0.9)
"""The quantiles of the intensities at which k-means starts CSF, grey and white matter."""
_MOST_MEANS_STEPS = 200
_MOST_FLUID, _BRIGHTEST_FLUID = 0.2, 0.6
"""If the darkest class exceeds both 20% of the brain and 60% of the next class's intensity, it is grey matter."""
_HELD_FLUID = 0.3
"""If there is too little CSF to measure, its intensity is fixed at this fraction of grey matter's."""
_BIAS_SAMPLES, _BIAS_ROUNDS = 100_000, 6
"""The most voxels to which the bias field is fitted, and how often it and the means are fitted in turn."""
_BRIGHTEST = 0.999
"""The quantile at which those voxels are capped, so that a few very bright ones do not pull the fit."""
_BLUR_REACH = 4.0
"""In standard deviations, where the blur of the posterior probabilities is cut off."""

_WALL_MM = 13
"""The side of the cube in which the tissue around a voxel of CSF is counted."""
_CORE_WHITE, _CORE_DEPTH, _CORE_RADIUS_MM = 0.45, 0.3, 1.9
"""A ventricle's seed needs this fraction of white matter in that tissue, this relative depth, and this radius."""
_CISTERN_WHITE, _CISTERN_DEPTH = 0.25, 0.15
"""CSF with a smaller fraction of white matter around it, or a smaller relative depth, seeds the cisterns."""
_SMALLEST_CORE = 0.2
"""Seeds smaller than this fraction of the largest are dropped."""
_LINING_MM = 2.5
"""The thickness of the wall that is filled with a ventricle, because partial volume makes it look grey."""

_ROOM_MM, _START_VOXELS = 6, 2.5
"""The margin of the outer cortex's grid around the brain, and how far outside the brain its surface starts."""
_OUTER_CONTRAST, _OUTER_TOLERANCE = 16, 4e-3
"""For the outer cortex, the `contrast` of `stopping_function` and the `tolerance` of `active_surface`."""


@dataclass(frozen=True, eq=False)
class Tissues:
    """A classified T1.

    Attributes
    ----------
    labels : Volume
        0 outside the brain, 1 for CSF, 2 for grey and 3 for white matter.
    corrected : Volume
        The image divided by its estimated bias field.
    means : Array
        (3,) the intensities of CSF, grey and white matter in `corrected`.
    """

    labels: Volume
    corrected: Volume
    means: Array


def _k_means(values: Array, tight: bool = False) -> Array:
    """The centres of the best split of intensities into three ranges (k-means), in rising order.

    A `tight` brain mask leaves so little CSF that k-means would split the grey matter, so CSF's mean is then fixed.
    """
    means, values = np.quantile(values, _FIRST_MEANS), np.sort(values)
    sums = np.r_[0, np.cumsum(values, dtype=float)]
    for _ in range(_MOST_MEANS_STEPS):
        cuts = np.r_[0, np.searchsorted(values, (means[1:] + means[:-1]) / 2), len(values)]
        count = np.diff(cuts)
        if not (count[1:] if tight else count).all():
            raise ConvergenceError("The image does not show three tissues. Is it a mask or labels rather than a T1?")
        means, before = np.diff(sums[cuts]) / np.maximum(count, 1), means
        if tight:
            means[0] = _HELD_FLUID * means[1]
        if np.array_equal(means, before):
            break
    if not tight and count[0] > _MOST_FLUID * len(values) and means[0] > _BRIGHTEST_FLUID * means[1]:
        return _k_means(values, tight=True)
    return means


def _require_stripped_t1(image: Volume, voxels: int) -> None:
    """Refuse the brain's box, from an image of so many `voxels`, unless it shows a skull-stripped T1.

    K-means would still find three classes, but the wrong ones.
    """
    require_brain_size(image.like(image.data > 0))
    if holds_many_labels(image.data):
        raise ConformalBrainError(
            "The image holds labels, not the intensities of a T1. Choose a structure's labels with "
            "cb.extract_surface(image, labels) (`conformal-brain surface --labels`), or give the T1."
        )
    if has_skull(image):
        raise ConformalBrainError(f"The image shows a head: scalp and skull lie around the brain. {_STRIP}")
    if np.count_nonzero(image.data) > _MOST_FILLED * voxels:
        raise ConformalBrainError(f"The image has no empty background. {_STRIP}")
    if white_matter_is_dark(image):
        raise ConformalBrainError(
            "The image is not T1-weighted: it is darker where white matter belongs than in the cortex, as a T2, FLAIR "
            "or proton-density image is. Give a T1 without its skull, or segment the image with a tool for any "
            "contrast, such as FreeSurfer's mri_synthseg, and give the labels."
        )


@validated(smoothing=LIMITS["blur"])
def classify(t1: Volume, smoothing: float = 0.5) -> Tissues:
    """Classify the voxels of a skull-stripped T1 as CSF, grey or white matter.

    Three intensities and a bias field, whose logarithm is quadratic, are fitted in turns. The posterior probabilities
    are then blurred before each voxel takes the likeliest tissue.

    Parameters
    ----------
    t1
        Its positive voxels are the brain.
    smoothing
        The standard deviation of that blur, in mm.

    Returns
    -------
    Tissues
        The `.labels`, the `.corrected` image and the tissues' `.means`.

    Raises
    ------
    ConformalBrainError
        If the image is empty, a head with its skull, of another contrast, or a label volume.
    ConvergenceError
        If it does not show three tissues.

    References
    ----------
    Angenent, Haker, Tannenbaum and Kikinis (1999), §6, smooth the posterior probabilities for the white surface.

    Examples
    --------
    >>> tissues = cb.volume.classify(cb.datasets.mni152().coarser(3))
    >>> np.unique(tissues.labels.data).tolist()
    [0, 1, 2, 3]
    """
    corrected = t1.data.astype(np.float32)
    corrected[~np.isfinite(corrected)] = 0
    if np.count_nonzero(corrected > 0) < _FEWEST_VOXELS:
        raise ConformalBrainError("The image is empty: it has almost no positive voxel. Check the file.")
    blur = smoothing / t1.spacing
    margins = np.ceil(np.minimum(_BLUR_REACH * blur, corrected.shape)).astype(int)
    box = tuple(slice(max(s.start - m, 0), s.stop + m) for s, m in zip(bounding_box(corrected > 0), margins))
    grey = np.ascontiguousarray(corrected[box])
    brain = grey > 0
    _require_stripped_t1(t1.like(np.maximum(grey, 0)), corrected.size)
    where, values = np.argwhere(brain).astype(np.float32), grey[brain]
    # The logarithm of the bias is a sum over the products of any two of 1, x, y and z.
    where = np.c_[np.ones(len(where), np.float32), (where - where.mean(0)) / (where.std(0) + 1e-6)]
    terms = list(itertools.combinations_with_replacement(range(4), 2))
    some = slice(None, None, 1 + len(values) // _BIAS_SAMPLES)
    basis = np.column_stack([where[some, a] * where[some, b] for a, b in terms])
    sample, bias = np.minimum(values[some], np.quantile(values[some], _BRIGHTEST)), np.zeros(len(terms))
    for _ in range(_BIAS_ROUNDS):
        flat = sample * np.exp(-basis @ bias)
        means = _k_means(flat)
        member = np.digitize(flat, (means[1:] + means[:-1]) / 2)
        solid = member > 0
        bias += np.linalg.lstsq(basis[solid], np.log(flat[solid] / means[member[solid]]))[0]
    grey[brain] = values * np.exp(-sum(c * where[:, a] * where[:, b] for c, (a, b) in zip(bias, terms)))

    # Each tissue is a Gaussian about its mean, and all three have one variance.
    variance = np.mean((flat - means[member]) ** 2) + 1e-6 * means[2] ** 2
    scores = -((grey[brain] - means[:, None]) ** 2) / (2 * variance)
    posterior = np.exp(scores - scores.max(0))
    posterior /= posterior.sum(0)
    for row in posterior:
        image = np.zeros_like(grey)
        image[brain] = row
        row[:] = ndimage.gaussian_filter(image, blur, truncate=_BLUR_REACH)[brain]
    labels = np.zeros(corrected.shape, np.uint8)
    labels[box][brain], corrected[box] = posterior.argmax(0) + 1, grey
    return Tissues(t1.like(labels), t1.like(corrected), means)


def _largest(mask: Array) -> Array:
    piece = ndimage.label(mask)[0]
    return piece == np.bincount(piece[mask]).argmax() if mask.any() else mask


def deep_fluid(tissues: Tissues) -> Volume:
    """The lateral ventricles: the CSF deep in the brain whose wall is largely white matter (Wang 2005 §3).

    It needs no atlas. A watershed grows seeds in the ventricles and in the cisterns, which meet where the CSF is
    narrowest. Horns thinner than about 2 mm are lost, and a wide cistern may be included.
    """
    labels, spacing = tissues.labels.data, tissues.labels.spacing
    fluid = labels == FLUID
    thickness = ndimage.distance_transform_edt(fluid, spacing)
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(labels > 0), spacing)
    cube = np.round(_WALL_MM / spacing).astype(int)
    white = ndimage.uniform_filter((labels == WHITE).astype(np.float32), cube)
    solid = ndimage.uniform_filter((labels > FLUID).astype(np.float32), cube)
    walled = white >= _CORE_WHITE * solid
    piece, count = ndimage.label((thickness > _CORE_RADIUS_MM) & walled & (depth > _CORE_DEPTH * depth.max()))
    if not count:
        raise ConformalBrainError("No fluid lies deep in the white matter, so no ventricle was found. Is this a T1?")
    sizes = np.bincount(piece.ravel())
    core = (piece > 0) & (sizes > _SMALLEST_CORE * sizes[1:].max())[piece]
    from skimage.segmentation import watershed

    cisterns = (white < _CISTERN_WHITE * solid) | (depth < _CISTERN_DEPTH * depth.max())
    seeds = np.select([core & fluid, cisterns & fluid], [1, 2])
    return tissues.labels.like(watershed(-thickness, seeds, mask=fluid) == 1)


def _filling(tissues: Tissues) -> Array:
    """The ventricles and their walls, if the image has any."""
    try:
        return ndimage.distance_transform_edt(~deep_fluid(tissues).data, tissues.labels.spacing) <= _LINING_MM
    except ConformalBrainError:
        return np.zeros(tissues.labels.data.shape, bool)


@validated
def white_matter(tissues: Tissues) -> Volume:
    """The largest piece of white matter, with the ventricles filled so that their walls are no part of its surface.

    Parameters
    ----------
    tissues
        From `classify`.

    Returns
    -------
    Volume
        A boolean mask on the T1's grid, of both hemispheres together. `cb.extract_hemispheres` separates them.
    """
    return tissues.labels.like(_largest((tissues.labels.data == WHITE) | _filling(tissues)))


@validated(inflation=Range(-1000, 1000))
def outer_cortex(tissues: Tissues, inflation: float = 0.35, callback: Callback = None) -> ActiveSurface:
    """Shrink an active surface from outside the brain onto the border of grey matter and CSF.

    Intensities are clipped to a range about that border, so that the edges inside the brain cannot stop the surface.
    The ventricles are filled first.

    Parameters
    ----------
    tissues
        From `classify`.
    inflation
        ν of `active_surface`, in 1/mm. A larger value presses the surface further into the sulci.
    callback
        As in `active_surface`.

    Returns
    -------
    ActiveSurface
        Its grid is the image's box around the brain, with a margin.

    References
    ----------
    Angenent, Haker, Tannenbaum and Kikinis (1999), §5.2 and §6.
    """
    middle, gap = tissues.means[:2].mean(), tissues.means[1] - tissues.means[0]
    image = tissues.corrected.like(np.where(_filling(tissues), np.float32(tissues.means[1]), tissues.corrected.data))
    image = image.cropped(int(np.ceil(_ROOM_MM / image.spacing.min())))
    phi = stopping_function(
        image.like(np.clip(image.data, middle, middle + gap / 2)), sigma=image.spacing.mean(), contrast=_OUTER_CONTRAST
    )
    start = signed_distance(image.like(ndimage.binary_fill_holes(_largest(image.data > middle))))
    start = start.like(start.data - _START_VOXELS * image.spacing.mean())
    return active_surface(phi, start, inflation, tolerance=_OUTER_TOLERANCE, callback=callback)

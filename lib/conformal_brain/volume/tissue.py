"""Fluid, grey and white matter in a skull-stripped T1, without an atlas, and the masks made from them."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._base import Array, Callback
from ..errors import ConformalBrainError, ConvergenceError, require_number
from ._contrast import white_matter_is_dark
from ._head import has_skull
from ._labels import holds_many_labels
from .image import Volume
from .level_set import ActiveSurface, active_surface, signed_distance, stopping_function

FLUID, GREY, WHITE = 1, 2, 3
_STRIP = "Strip the skull first, with FreeSurfer's mri_synthstrip or FSL's bet, which set all but the brain to 0."


@dataclass(frozen=True, eq=False)
class Tissues:
    """A classified T1."""

    labels: Volume
    """0 outside the brain, then FLUID, GREY and WHITE."""
    corrected: Volume
    """The image divided by its estimated bias field."""
    means: Array
    """(3,) the grey level of each tissue in `corrected`."""


def _three_means(values: Array, tight: bool = False) -> Array:
    """The centres of the best split of grey levels into three ranges (k-means), in rising order.

    A `tight` mask leaves so little fluid that k-means would rather split the grey matter, so fluid is held dark.
    """
    means = np.quantile(values, [0.03, 0.4, 0.9])
    for _ in range(200):
        member = np.digitize(values, (means[1:] + means[:-1]) / 2)
        count = np.bincount(member, minlength=3)
        if not count[int(tight) :].all():
            raise ConvergenceError("The image does not show three tissues. Is it a mask or labels rather than a T1?")
        means, before = np.bincount(member, values) / np.maximum(count, 1), means
        if tight:
            means[0] = 0.3 * means[1]
        if np.array_equal(means, before):
            break
    if not tight and count[0] > 0.2 * len(values) and means[0] > 0.6 * means[1]:
        return _three_means(values, tight=True)
    return means


def _require_stripped_t1(image: Volume) -> None:
    """Refuse what would be split into three ranges of grey without complaint, though they are not the tissues."""
    if np.count_nonzero(image.data) < 100:
        raise ConformalBrainError("The image is empty: it has almost no positive voxel. Check the file.")
    if holds_many_labels(image.data):
        raise ConformalBrainError(
            "The image holds labels, not the grey levels of a T1. Choose a structure's labels with "
            "cb.extract_surface(image, labels) (`conformal-brain surface --labels`), or give the T1."
        )
    if has_skull(image):
        raise ConformalBrainError(f"The image shows a head: scalp and skull lie round the brain. {_STRIP}")
    if np.count_nonzero(image.data) > 0.9 * image.data.size:
        raise ConformalBrainError(f"The image has no empty background. {_STRIP}")
    if white_matter_is_dark(image):
        raise ConformalBrainError(
            "The image is not T1-weighted: it is darker where white matter belongs than in the cortex, as a T2, FLAIR "
            "or proton-density image is. Give a T1 without its skull, or segment the image with a tool for any "
            "contrast, such as FreeSurfer's mri_synthseg, and give the labels."
        )


def classify(t1: Volume, smoothing: float = 0.5) -> Tissues:
    """Classify the positive voxels of a skull-stripped T1.

    Three grey levels and a quadratic bias field are fitted in turns. The posterior probabilities are then blurred over
    `smoothing` mm before each voxel takes the likeliest tissue, as Angenent §6 does for the white surface.
    A head with its skull, an image of another contrast and a label volume are refused.
    """
    require_number("smoothing", smoothing)
    grey = np.nan_to_num(t1.data.astype(np.float32), posinf=0, neginf=0)
    brain = grey > 0
    _require_stripped_t1(t1.like(np.maximum(grey, 0)))
    where, values = np.argwhere(brain).astype(np.float32), grey[brain]
    where = np.c_[np.ones(len(where), np.float32), (where - where.mean(0)) / (where.std(0) + 1e-6)]
    terms = list(itertools.combinations_with_replacement(range(4), 2))
    some = slice(None, None, 1 + len(values) // 100_000)
    basis = np.column_stack([where[some, a] * where[some, b] for a, b in terms])
    sample, bias = np.minimum(values[some], np.quantile(values[some], 0.999)), np.zeros(len(terms))
    for _ in range(6):
        flat = sample * np.exp(-basis @ bias)
        means = _three_means(flat)
        member = np.digitize(flat, (means[1:] + means[:-1]) / 2)
        solid = member > 0
        bias += np.linalg.lstsq(basis[solid], np.log(flat[solid] / means[member[solid]]))[0]
    grey[brain] = values * np.exp(-sum(c * where[:, a] * where[:, b] for c, (a, b) in zip(bias, terms)))

    variance = np.mean((flat - means[member]) ** 2) + 1e-6 * means[2] ** 2
    scores = -((grey[brain] - means[:, None]) ** 2) / (2 * variance)
    posterior = np.exp(scores - scores.max(0))
    posterior /= posterior.sum(0)
    for row in posterior:
        image = np.zeros_like(grey)
        image[brain] = row
        row[:] = ndimage.gaussian_filter(image, smoothing / t1.spacing)[brain]
    labels = np.zeros(grey.shape, np.uint8)
    labels[brain] = posterior.argmax(0) + 1
    return Tissues(t1.like(labels), t1.like(grey), means)


def _largest(mask: Array) -> Array:
    piece = ndimage.label(mask)[0]
    return piece == np.bincount(piece[mask]).argmax() if mask.any() else mask


def deep_fluid(tissues: Tissues) -> Volume:
    """The lateral ventricles: the fluid deep in the brain whose wall is largely white matter (Wang 2005 §3).

    It needs no atlas. Horns thinner than about 2 mm are lost, and a wide cistern may be taken in.
    """
    labels, spacing = tissues.labels.data, tissues.labels.spacing
    fluid = labels == FLUID
    thickness = ndimage.distance_transform_edt(fluid, spacing)
    depth = ndimage.distance_transform_edt(ndimage.binary_fill_holes(labels > 0), spacing)
    white = ndimage.uniform_filter((labels == WHITE).astype(np.float32), np.round(13 / spacing).astype(int))
    solid = ndimage.uniform_filter((labels > FLUID).astype(np.float32), np.round(13 / spacing).astype(int))
    walled = white >= 0.45 * solid
    piece, count = ndimage.label((thickness > 1.9) & walled & (depth > 0.3 * depth.max()))
    if not count:
        raise ConformalBrainError("No fluid lies deep in the white matter, so no ventricle was found. Is this a T1?")
    sizes = np.bincount(piece.ravel())
    core = (piece > 0) & (sizes > 0.2 * sizes[1:].max())[piece]
    from skimage.segmentation import watershed

    seeds = np.where(core, 1, 2 * ((white < 0.25 * solid) | (depth < 0.15 * depth.max())))
    return tissues.labels.like(watershed(-thickness, seeds * fluid, mask=fluid) == 1)


def _filling(tissues: Tissues) -> Array:
    """The ventricles and their walls, if the image has any."""
    try:
        return ndimage.distance_transform_edt(~deep_fluid(tissues).data, tissues.labels.spacing) <= 2.5
    except ConformalBrainError:
        return np.zeros(tissues.labels.data.shape, bool)


def white_matter(tissues: Tissues) -> Volume:
    """The largest piece of white matter, with the ventricles filled so that their walls are no part of its surface."""
    return tissues.labels.like(_largest((tissues.labels.data == WHITE) | _filling(tissues)))


def outer_cortex(tissues: Tissues, inflation: float = 0.35, callback: Callback = None) -> ActiveSurface:
    """Shrink an active surface from outside the brain onto the border of grey matter and fluid (Angenent §6).

    Grey levels are clipped to a range about that border, so that the edges inside the brain cannot stop the surface.
    The ventricles are filled first. The result's grid is the image's box round the brain.
    """
    middle, gap = tissues.means[:2].mean(), tissues.means[1] - tissues.means[0]
    image = tissues.corrected.like(np.where(_filling(tissues), np.float32(tissues.means[1]), tissues.corrected.data))
    image = image.cropped(int(np.ceil(6 / image.spacing.min())))
    phi = stopping_function(
        image.like(np.clip(image.data, middle, middle + gap / 2)), sigma=image.spacing.mean(), contrast=16
    )
    start = signed_distance(image.like(ndimage.binary_fill_holes(_largest(image.data > middle))))
    return active_surface(
        phi, start.like(start.data - 2.5 * image.spacing.mean()), inflation, tolerance=4e-3, callback=callback
    )

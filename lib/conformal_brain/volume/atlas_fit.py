"""Registering a labelled atlas to a T1: a search for the pose, an affine registration, then a non-linear one.

Each atlas label is given its typical T1 intensity, so that the two images can be compared by least squares. An affine
map is fitted to smoothed copies by Gauss-Newton steps, from many initial poses. The non-linear step is the demons
algorithm of Thirion (1998), Medical Image Analysis 2:243, from coarse to fine: each voxel moves along the intensity
gradient to reduce the difference between the images, and the displacement field is smoothed after each step.

The atlas only has to identify the structures, to within 1 or 2 mm. Their boundaries are then found in the image.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.segmentation import watershed

from .._runtime.arguments import validated
from .._runtime.base import Array
from ..errors import ConvergenceError
from ..mesh.archive import load_arrays
from ..mesh.voxels.image import Volume, resampled
from ..mesh.voxels.morphology import eroded
from .aseg import HINDBRAIN, OTHER_FLUID, T1_INTENSITY, VENTRICLES
from .distance_transform import near
from .filters import box_mean, filtered, gaussian, interpolated, upsampled
from .tissue import FLUID, Tissues

VOXEL_MM = 1.0
"""The voxel size of the grid on which the brain is reoriented to RAS."""
LEAST_CORRELATION = 0.7
"""The least correlation of the brain with the registered atlas, at 2 mm. Good scans reach 0.8 to 0.9."""
FLUID_BELOW = 0.25
"""The threshold of CSF in `AtlasFit.image`: half way to grey matter."""
_MARGIN_MM = 8.0
"""The margin of the reoriented grid around the registered atlas."""
_FAINTEST = 0.02
"""Voxels of the blurred atlas that are darker than this are background, and are left out of the affine fit."""
_AFFINE_SAMPLES = 40_000
"""The number of atlas voxels in the affine fit, divided among the initial poses."""
_ATLAS_ERROR_MM, _MIDLINE_MM = 3.0, 10.0
"""CSF farther than the first from the atlas's ventricles, and within the second of the midline, is a cistern."""
_RIM_VOXELS, _RIM_SHARE = 15, 0.7
"""CSF is outside the brain if tissue fills less than 70% of the cube of 15 voxels around it."""
_AFFINE_STAGES = ((6.0, 12), (3.0, 12))
"""The blur in mm, and the number of Gauss-Newton steps."""
_WARP_STAGES = ((8, 30), (4, 40), (2, 24))
"""The voxel in mm, and the number of steps."""
_STEP_BLUR, _FIELD_BLUR = 1.5, 0.8
"""Gaussian widths in voxels: for each update (fluid-like regularisation) and for the whole field (diffusion-like)."""
_BLUR_REACH = 2.5
"""In standard deviations, where those two blurs are cut off."""
_FLAT = 1e-4
"""Added to the squared intensity gradient (per voxel) in the demons force, so that flat regions do not move."""
_MOST_STRETCH = 1.5
"""The largest ratio of the affine map's singular values that is accepted. Real heads reach about 1.25."""


@dataclass(frozen=True, eq=False)
class AtlasFit:
    """A brain and the registered atlas on one grid, whose axes are the head's right, anterior and superior."""

    image: Volume
    """The T1, normalised to 0 for CSF, ½ for grey matter and 1 for white matter."""
    labels: Array
    """The atlas's ids."""
    lateral: Array
    """How many mm to the right of the atlas's midline each voxel lies."""
    correlation: float
    """The correlation of the two images within the brain, after the non-linear registration."""


def _normalised(tissues: Tissues) -> Volume:
    """The T1 on the scale of `AtlasFit.image`, cropped to the brain."""
    (fluid, grey, white), brain = tissues.means, tissues.corrected.cropped(0)
    levels = np.interp(brain.data, (fluid, grey, white, 2 * white - grey), (0, 0.5, 1, 1.5))
    return brain.like(levels.astype(np.float32)).cropped(2)


def _synthetic_t1(atlas: Volume) -> Volume:
    """A synthetic T1 of the atlas, on the same intensity scale."""
    table = np.zeros(256, np.float32)
    for level, ids in T1_INTENSITY.items():
        table[list(ids)] = level
    return atlas.like(table[atlas.data])


def _blurred(image: Volume, blur: float) -> Volume:
    """Smooth by `blur` mm and subsample to about that voxel size, with a margin for the Gaussian's tails."""
    steps = np.maximum(blur / image.spacing / 1.5, 1).astype(int)
    widths = 2 * (steps // 2) + 1  # odd, so that the image is not shifted
    boxed = filtered(np.minimum(image.data, 1), list(map(box_mean, image.data.shape, widths, steps)))
    coarse = Volume(boxed, image.affine @ np.diag([*steps, 1])).padded(4)
    return coarse.like(ndimage.gaussian_filter(coarse.data, blur / coarse.spacing))


def _moments(image: Volume) -> tuple[Array, Array, float]:
    """The centre, the principal axes as a rotation's columns, and the radius."""
    points, weights = image.world(np.argwhere(image.data > 0)), image.data[image.data > 0]
    spreads, axes = np.linalg.eigh(np.cov(points.T, aweights=weights))
    return np.average(points, 0, weights), axes * np.linalg.det(axes), float(np.sqrt(spreads.sum()))


def _gauss_newton(own: Volume, model: Volume, matrices: list[Array], steps: int) -> Array:
    """Improve each (4, 3) affine map from the model to the brain by least squares, and return the best."""
    ids = np.argwhere(model.data > _FAINTEST)
    ids = ids[np.random.default_rng(0).permutation(len(ids))[: _AFFINE_SAMPLES // len(matrices)]]
    points, wanted = np.c_[model.world(ids), np.ones(len(ids))].T.copy(), model.data[tuple(ids.T)]
    to_own, misfits = np.linalg.inv(own.affine)[:3], []
    slopes = np.einsum("a...,ab->b...", np.gradient(own.data), to_own[:, :3]).astype(np.float32)
    # A row for each entry of the map, and one that lets the two images differ in brightness.
    jacobian = np.vstack([np.empty((12, len(ids))), wanted])

    def places(matrix: Array) -> Array:
        return np.einsum("ab,bn->an", to_own @ np.vstack([matrix.T, (0, 0, 0, 1)]), points)

    for k, matrix in enumerate(matrices):
        for _ in range(steps):
            seen = places(matrix).astype(np.float32)
            for axis, slope in enumerate(slopes):
                jacobian[axis:12:3] = points * interpolated(slope, seen)
            right = np.einsum("an,n->a", jacobian, wanted - interpolated(own.data, seen))
            change = np.linalg.lstsq(np.einsum("an,bn->ab", jacobian, jacobian), right)[0]  # the normal equations
            matrix = matrix + change[:12].reshape(4, 3)
        matrices[k] = matrix
        mirrored = np.linalg.det(matrix[:3]) <= 0
        misfits.append(np.inf if mirrored else np.mean((wanted - interpolated(own.data, places(matrix))) ** 2))
    return matrices[int(np.argmin(misfits))]


def _affine(own: Volume, model: Volume) -> tuple[Array, float]:
    """(4, 4) the affine map from the model's world coordinates to the brain's, and the mean squared residual.

    It starts from the header's pose, and from the 24 rotations that align the principal axes.
    """
    stages = [(_blurred(own, blur), _blurred(model, blur), steps) for blur, steps in _AFFINE_STAGES]
    (centre, axes, radius), (model_centre, model_axes, model_radius) = map(_moments, stages[0][:2])
    rotations = [np.eye(3), *(axes @ rotation @ model_axes.T for rotation in Rotation.create_group("O").as_matrix())]
    linear = [rotation.T * radius / model_radius for rotation in rotations]
    matrices = [np.vstack([part, centre - model_centre @ part]) for part in linear]
    for blurred, blurred_model, steps in stages:
        matrices = [_gauss_newton(blurred, blurred_model, matrices, steps)]
    affine = np.vstack([matrices[0].T, (0, 0, 0, 1)])
    seen = resampled(Volume(blurred_model.data, affine @ blurred_model.affine), blurred, 1)
    return affine, float(np.mean((blurred.data - seen) ** 2))


def _ras_grid(atlas: Volume, affine: Array) -> Volume:
    """An empty grid around the brain, rotated with the head but not scaled."""
    u, _, vt = np.linalg.svd(affine[:3, :3])
    rotation, placed = u @ vt, Volume(atlas.data, affine @ atlas.affine).coarser(2)
    along = placed.world(np.argwhere(placed.data)) @ rotation
    low, high = along.min(0) - _MARGIN_MM, along.max(0) + _MARGIN_MM
    frame = np.vstack([np.c_[rotation * VOXEL_MM, rotation @ low], (0, 0, 0, 1)])
    return Volume(np.zeros(np.ceil((high - low) / VOXEL_MM).astype(int), bool), frame)


def _upsampled(field: Array, shape: tuple[int, ...], factor: int) -> Array:
    """Upsample a displacement field, given in voxels, to a grid that is `factor` times as fine."""
    return np.stack([upsampled(part * factor, shape, factor) for part in field])


def _demons(own: Array, model: Array) -> tuple[Array, float]:
    """Displacements u (3, i, j, k) in voxels with model(x + u) ≈ own(x), by demons; and the images' correlation."""
    field, before = np.zeros((3, 1, 1, 1), np.float32), _WARP_STAGES[0][0]
    for voxel, steps in _WARP_STAGES:
        fixed, moving = (filtered(x, [gaussian(size, voxel / 2, voxel) for size in x.shape]) for x in (own, model))
        field, before = _upsampled(field, fixed.shape, before // voxel), voxel
        here = np.indices(fixed.shape, np.float32)
        fluid, diffusion = (
            [gaussian(size, width, 1, _BLUR_REACH) for size in fixed.shape] for width in (_STEP_BLUR, _FIELD_BLUR)
        )
        for _ in range(steps):
            seen = interpolated(moving, here + field)
            gap, slope = fixed - seen, np.gradient((fixed + seen) / 2)
            force = gap / (sum(part**2 for part in slope) + gap**2 / 4 + _FLAT)  # no step exceeds one voxel
            for axis in range(3):
                field[axis] = filtered(field[axis] + filtered(slope[axis] * force, fluid), diffusion)
    brain = np.maximum(fixed, seen) > FLUID_BELOW
    return _upsampled(field, own.shape, before), float(np.corrcoef(fixed[brain], seen[brain])[0, 1])


def fit_atlas(tissues: Tissues, atlas: Volume) -> AtlasFit:
    """Fit an atlas with FreeSurfer's ids to a classified T1, in any pose, with or without its cerebellum."""
    own, cerebrum = _normalised(tissues), atlas.like(np.where(np.isin(atlas.data, HINDBRAIN), 0, atlas.data))
    fits = [(*_affine(own, _synthetic_t1(labels)), labels) for labels in (atlas, cerebrum)]
    affine, _, atlas = min(fits, key=lambda fit: fit[1])
    model = _synthetic_t1(atlas)
    stretch = np.linalg.svd(affine[:3, :3], compute_uv=False)
    if not (stretch[0] < _MOST_STRETCH * stretch[2] and 1 / _MOST_STRETCH < stretch[1] < _MOST_STRETCH):
        raise _misfit(f"it would have to be scaled by {', '.join(f'{factor:.2f}' for factor in stretch)}")
    grid = _ras_grid(atlas, affine)
    image, placed = resampled(own, grid, 3), Volume(model.data, affine @ model.affine)
    field, correlation = _demons(np.clip(image, 0, 1), resampled(placed, grid, 1))
    if not correlation >= LEAST_CORRELATION:
        raise _misfit(f"their correlation is {correlation:.2f}, and a good scan has over {LEAST_CORRELATION}")
    to_atlas = np.linalg.solve(placed.affine, grid.affine).astype(np.float32)
    field += np.indices(image.shape, np.float32)
    indices = np.tensordot(to_atlas[:3, :3], field, 1) + to_atlas[:3, 3, None, None, None]
    lateral = np.tensordot(atlas.affine[0, :3].astype(np.float32), indices, 1) + np.float32(atlas.affine[0, 3])
    return AtlasFit(grid.like(image), ndimage.map_coordinates(atlas.data, indices, order=0), lateral, correlation)


def _misfit(reason: str) -> ConvergenceError:
    return ConvergenceError(
        f"The template does not fit this image: {reason}. It must show one whole adult brain, in millimetres and "
        "without its skull. For any other, segment it with FreeSurfer's mri_synthseg and give the labels."
    )


def lateral_ventricles(fit: AtlasFit) -> Array:
    """The CSF that a watershed assigns to the atlas's ventricles rather than to the cisterns or the outside."""
    fluid, known = fit.image.data < FLUID_BELOW, np.isin(fit.labels, VENTRICLES)
    cisterns = (~near(known, _ATLAS_ERROR_MM) & (np.abs(fit.lateral) < _MIDLINE_MM)) | np.isin(fit.labels, OTHER_FLUID)
    density = ndimage.uniform_filter((~fluid | known).astype(np.float32), _RIM_VOXELS)
    outside = ~ndimage.binary_fill_holes(density > _RIM_SHARE)
    seeds = np.select([known & fluid, (cisterns | outside) & fluid], [1, 2])
    front = fluid & ~eroded(seeds > 0)  # most seeds lie among others, in the background, and have nowhere to spread
    return (seeds == 1) | (watershed(-ndimage.distance_transform_edt(fluid), seeds, mask=front) == 1)


@cache
def brain_atlas() -> Volume:
    """An average of 35 adults in MNI space, with FreeSurfer's ids."""
    arrays = load_arrays("brain_atlas")
    return Volume(arrays["labels"], arrays["affine"])


@validated
def ventricles(tissues: Tissues) -> Volume:
    """The lateral ventricles of a classified T1 (Wang 2005 §3).

    A registered atlas separates their CSF from that of the cisterns. The thinnest horns are lost.

    Parameters
    ----------
    tissues
        From `cb.volume.classify`.

    Returns
    -------
    Volume
        A boolean mask on the T1's grid.

    Raises
    ------
    ConvergenceError
        If the atlas does not fit, as in a part of a brain.
    """
    fit = fit_atlas(tissues, brain_atlas())
    share = resampled(fit.image.like(lateral_ventricles(fit).astype(np.float32)), tissues.labels, 1)
    return tissues.labels.like((share > 0) & (tissues.labels.data == FLUID))

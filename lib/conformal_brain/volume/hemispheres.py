"""The two white surfaces of a brain, from a T1 with the atlas fitted to it, or from labels with FreeSurfer's ids.

Both routes make a level set function for each side, on a 1 mm grid, that is positive inside the surface.
"""

from itertools import product

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from .._runtime.arguments import SIDES
from .._runtime.base import Array
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.remesh import smooth
from ..mesh.spaces import geometry_of
from ..mesh.voxels.image import Volume, require_brain_size, resampled
from ..mesh.voxels.morphology import closing, eroded
from . import aseg
from .atlas_fit import FLUID_BELOW, AtlasFit, lateral_ventricles
from .distance_transform import near
from .surface import marching_cubes
from .topology_correction import genus_zero
from .white_boundary import white_level_set

_INSIDE, _OUTSIDE = 0.5, -0.5
"""The level set's values in white and in grey matter. Voxels that are forced inside or outside get them."""
_DEEP = (*aseg.ALL_NUCLEI, *aseg.VENTRICLES, *aseg.HIPPOCAMPUS_AND_AMYGDALA)
"""The structures inside the white surface. Leaving out the hippocampus would open a slit that misleads registration."""
_LINING_MM = 1.8
"""Voxels this close to a ventricle or a nucleus are filled too, because partial volume makes them look grey."""
_CLAUSTRUM_MM = 3.0
"""Voxels this close to the putamen are filled: the capsules beside the claustrum are too thin to close the insula."""
_GAP_MM = 3.0
"""The radius that closes the gaps between deep structures, such as the one that the choroid plexus fills."""
_THINNEST_CORTEX_MM = 2.0
"""The least distance between the centres of a white matter voxel and a CSF voxel."""
_AIR_VOXELS, _CROWN_MM = 5, 3.0
"""CSF that contains a cube of 5 voxels is outside the brain. White matter is at least 3 mm from it."""
_MOST_FLAT_MM2 = 2000
"""More cerebrum than this in the outermost slice means that it is cut off. An intact one has about 500 mm²."""
_CROSSING_MM = 6.0
"""Within this distance of the deep structures the hemispheres join, and are split at the atlas's midline."""
_WALL_MM, _CORTEX_MM, _WALL_BLUR_MM = 4.0, 3.0, 2.0
"""The medial wall is within 4 mm of the deep structures and over 3 mm from the cortex. It is smoothed by 2 mm."""
_EDGE_END = 0.1
"""A vertex stays this fraction of a grid edge away from a voxel's centre, so that no triangle collapses."""
_T1_SMOOTHING, _LABEL_SMOOTHING = 5, 15
"""Steps of Taubin smoothing. Labels have no sub-voxel detail, so their staircase needs more."""
_LEAST_WHITE_ML = 60.0
"""An adult has about 200 ml of white matter on each side."""


def _surface(level: Volume, side: str, smoothing: int, source: Volume) -> Mesh:
    """The zero level set as a genus-0 mesh. Each vertex is moved along its grid edge to the zero crossing."""
    mesh = marching_cubes(genus_zero(level.like(level.data > 0)).mask)
    middles = np.round(2 * level.indices(mesh.vertices)) / 2
    low, high = np.floor(middles), np.ceil(middles)
    first, last = (ndimage.map_coordinates(level.data, ends.T, order=0) for ends in (low, high))
    share = np.divide(first, first - last, out=np.full(len(low), 0.5), where=first * last < 0)
    crossings = low + np.clip(share, _EDGE_END, 1 - _EDGE_END)[:, None] * (high - low)
    metadata = {
        "structure": f"Cortex{side.title()}",
        "layer": "GrayWhite",
        "geometric_type": "Anatomical",
        "space": "scanner",
        "volume_geometry": geometry_of(source.affine, source.data.shape),
    }
    return Mesh(smooth(mesh.moved(level.world(crossings)), smoothing).vertices, mesh.faces, metadata)


def _gaps(labels: Array, core: Array) -> Array:
    """The deep structures and the corpus callosum, with the gaps among them closed."""
    return closing(core | np.isin(labels, aseg.CORPUS_CALLOSUM), _GAP_MM)


def _medial_wall(labels: Array, core: Array) -> Array:
    deep = core | np.isin(labels, (aseg.BRAINSTEM, *aseg.CORPUS_CALLOSUM))
    return near(deep, _WALL_MM) & ~near(np.isin(labels, list(aseg.CORTEX.values())), _CORTEX_MM)


def _without_cavities(level: Array, wall: Array) -> Array:
    """Smooth the medial wall, and fill cavities with a pinhole opening. A real sulcus is two cortices wide."""
    level = np.where(wall, ndimage.gaussian_filter((level > 0).astype(np.float32), _WALL_BLUR_MM) - 0.5, level)
    rooms = ndimage.label(ndimage.binary_erosion(level <= 0, border_value=1), np.ones((3, 3, 3)))[0]
    cavities = (rooms > 0) & (rooms != rooms[0, 0, 0])
    return np.where(ndimage.binary_dilation(cavities, iterations=2, mask=level <= 0), np.float32(_INSIDE), level)


def _filled(fit: AtlasFit, level: Array) -> tuple[Array, Array]:
    """The level set with the deep structures filled in, and the mask of those structures."""
    cortex, ventricles = np.isin(fit.labels, list(aseg.CORTEX.values())), lateral_ventricles(fit)
    core = np.isin(fit.labels, _DEEP) | ventricles
    claustrum = near(np.isin(fit.labels, aseg.PUTAMEN), _CLAUSTRUM_MM)
    linings = ((near(core, _LINING_MM) | claustrum) & (fit.labels > 0)) | _gaps(fit.labels, core)
    return np.where(core | (linings & ~cortex) | near(ventricles, _LINING_MM), _INSIDE, level), core


def _without_dura(level: Array, fluid: Array) -> Array:
    """Remove dura and vessels. They can be as bright as white matter, but no cortex covers them."""
    fluid = fluid & (level <= 0)
    air = ndimage.maximum_filter(ndimage.minimum_filter(fluid, _AIR_VOXELS), _AIR_VOXELS)
    covered = (level > 0) & ~near(fluid, _THINNEST_CORTEX_MM) & ~near(air, _CROWN_MM)
    pieces = ndimage.label(covered, np.ones((3, 3, 3)))[0]
    main = pieces == np.bincount(pieces[pieces > 0]).argmax()
    return np.where((level <= 0) | ndimage.binary_dilation(main, iterations=2, mask=level > 0), level, _OUTSIDE)


def _hemisphere_labels(fit: AtlasFit, level: Array, core: Array) -> Array:
    """Label each voxel inside the level set: 1 for the left hemisphere, 2 for the right, or 3 for neither.

    The atlas gives seeds only where it is reliable. A watershed spreads them through the white matter, so a gyrus that
    leans over the midline or onto the cerebellum stays whole.
    """
    side, hindbrain = np.where(fit.lateral < 0, 1, 2), np.isin(fit.labels, aseg.HINDBRAIN)
    crossing = near(core | np.isin(fit.labels, aseg.CORPUS_CALLOSUM), _CROSSING_MM) & ~hindbrain
    deep = eroded(np.isin(fit.labels, list(aseg.WHITE_MATTER.values())))
    neither = eroded(eroded(hindbrain)) | np.isin(fit.labels, (aseg.BRAINSTEM, aseg.OPTIC_CHIASM))
    inside = level > 0
    return watershed(-level, np.select([neither & inside, (crossing | deep) & inside], [3, side]), mask=inside)


def _require_whole_cerebrum(image: Volume, labels: Volume) -> None:
    """Refuse a brain that the field of view cuts off, unless `labels` show that only the hindbrain is cut."""
    brain = image.like(image.data > 0).cropped(0)
    for axis, end in product(range(3), (0, -1)):
        voxels = np.insert(np.argwhere(brain.data.take(end, axis)), axis, end % brain.data.shape[axis], 1)
        ids = ndimage.map_coordinates(labels.data, labels.indices(brain.world(voxels)).T, order=0)
        area = np.isin(ids, aseg.HINDBRAIN, invert=True).sum() * image.spacing.prod() / image.spacing[axis]
        if area > _MOST_FLAT_MM2:
            raise ConformalBrainError(
                f"The cerebrum ends in a flat face of {area / 100:.0f} cm², so a part of the cortex is cut off. "
                "Give a scan whose field of view holds the whole cerebrum."
            )


def surfaces_of_t1(fit: AtlasFit, source: Volume) -> dict[str, Mesh]:
    """See `cb.extract_hemispheres`. `source` is the image as it was given."""
    _require_whole_cerebrum(source, fit.image.like(fit.labels))
    level, core = _filled(fit, white_level_set(fit))
    level = _without_dura(level, fit.image.data < FLUID_BELOW)
    sides, wall, surfaces = _hemisphere_labels(fit, level, core), _medial_wall(fit.labels, core), {}
    for number, side in enumerate(SIDES, 1):
        own = _without_cavities(np.where((sides == number) | (level <= 0), level, _OUTSIDE), wall)
        surfaces[side] = _surface(fit.image.like(own), side, _T1_SMOOTHING, source)
    return surfaces


def _on_a_millimetre_grid(labels: Volume) -> Volume:
    labels = labels.cropped(0)
    require_brain_size(labels)
    shape = np.ceil(np.array(labels.data.shape) * labels.spacing - 1e-3).astype(int)
    grid = Volume(np.zeros(shape, bool), labels.affine @ np.diag([*(1 / labels.spacing), 1]))
    return grid.like(resampled(labels, grid, 0)).padded(int(2 * _WALL_MM))


def surfaces_of_labels(source: Volume) -> dict[str, Mesh]:
    """See `cb.extract_hemispheres`. The voxels are whole numbers."""
    grid = _on_a_millimetre_grid(source.like(aseg.merged(source.data)))
    labels, surfaces = grid.data, {}
    for side, white in aseg.WHITE_MATTER.items():
        if (volume := np.count_nonzero(labels == white) / 1000) < _LEAST_WHITE_ML:
            raise ConformalBrainError(
                f"The image holds labels, but only {volume:.0f} ml have FreeSurfer's id of the {side} white matter, "
                f"{white}. Give the T1, or an aseg as FreeSurfer, FastSurfer or mri_synthseg write it."
            )
    _require_whole_cerebrum(grid, grid)
    own = [np.isin(labels, (aseg.WHITE_MATTER[s], *aseg.NUCLEI[s], *aseg.LATERAL_VENTRICLE[s])) for s in SIDES]
    core, cortex = np.isin(labels, _DEEP), np.isin(labels, list(aseg.CORTEX.values()))
    solid = own[0] | own[1] | np.isin(labels, aseg.LESIONS) | (_gaps(labels, core) & ~cortex)
    sides, wall = watershed(np.zeros(labels.shape), np.select(own, [1, 2]), mask=solid), _medial_wall(labels, core)
    for number, side in enumerate(SIDES, 1):
        level = _without_cavities(np.where(sides == number, np.float32(_INSIDE), _OUTSIDE), wall)
        surfaces[side] = _surface(grid.like(level), side, _LABEL_SMOOTHING, source)
    return surfaces

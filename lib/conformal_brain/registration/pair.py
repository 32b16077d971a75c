"""The registration of one surface to another, and resampling through it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arguments import WEIGHTS, Shaped, validated
from .._runtime.base import Array, unit
from ..cortex.hemisphere import RECOGNISED
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints
from ..mesh.spherical.spherical_map import SphericalMap
from ..mesh.spherical.unflip import unflipped
from ..mesh.voxels.image import dice
from ..sulci.hemisphere import Hemisphere
from .landmarks import Landmarks, on_sphere
from .methods import Features, Fit


@dataclass(frozen=True, eq=False, repr=False)
class Registration:
    """Two one-to-one maps to the unit sphere, under which matching places have the same image.

    Get one from `cb.register`.

    Attributes
    ----------
    moving : SphericalMap
        The moving surface's map, after the registration.
    fixed : SphericalMap
        The fixed surface's own conformal map.
    mismatch : dict
        For each landmark used, the root mean square distance that is left on the unit sphere.
    """

    moving: SphericalMap
    fixed: SphericalMap
    mismatch: Mapping[str, float]

    def __repr__(self) -> str:
        return f"Registration({len(self.mismatch)} landmarks; {self.moving.distortion})"

    @property
    def moving_sphere(self) -> Array:
        """(n, 3) the moving surface's vertices on the common unit sphere."""
        return self.moving.points

    @property
    def fixed_sphere(self) -> Array:
        """(n, 3) the fixed surface's vertices on that sphere, by its own conformal map."""
        return self.fixed.points

    @property
    def converged(self) -> bool:
        """Whether the moving surface's conformal map and its registration both converged."""
        return self.moving.converged

    def inverse(self) -> Registration:
        """The same correspondence with the roles exchanged.

        Returns
        -------
        Registration
            It resamples from the fixed surface to the moving one. The common sphere stays as it is.
        """
        return Registration(self.fixed, self.moving, self.mismatch)

    @validated(values=Shaped(kinds="", finite=False))
    def carry(self, values: ArrayLike) -> Array:
        """Resample values or labels from the moving surface to the fixed one.

        Parameters
        ----------
        values
            A row for each moving vertex. Floats are interpolated. Integers are labels, taken from the nearest vertex.

        Returns
        -------
        Array
            A row for each fixed vertex.
        """
        return self.moving.locate(self.fixed.points).sample(values)

    @validated
    def carry_curve(self, curve: SurfacePoints) -> SurfacePoints:
        """Map points or a curve from the moving surface to the fixed one.

        Parameters
        ----------
        curve
            On the moving surface, such as a sulcus from `cb.find_sulci`.

        Returns
        -------
        SurfacePoints
            As many points, on the fixed surface.
        """
        return self.fixed.locate(curve.sample(self.moving.points))

    @validated
    def resampled(self, sphere: Mesh | None = None) -> Mesh:
        """The moving surface with another mesh's faces.

        Parameters
        ----------
        sphere
            Any mesh of the unit sphere; by default the fixed surface's.

        Returns
        -------
        Mesh
            Its vertex i is the place on the moving surface that corresponds to vertex i of that mesh.
        """
        common = self.fixed.sphere if sphere is None else sphere
        return Mesh(self.moving.locate(common.vertices).points, common.faces, self.moving.mesh.metadata)


@validated(carried=Shaped("k", finite=False), truth="k", areas=WEIGHTS)
def mean_dice(carried: Array, truth: Array, areas: Array) -> float:
    """The overlap of two labellings of one surface, averaged over the regions.

    Parameters
    ----------
    carried, truth
        (n,) the resampled labels and the true ones. The regions are those of `truth`, but for 0.
    areas
        (n,) the weight of each vertex, such as `mesh.vertex_areas`.

    Returns
    -------
    float
        The mean of Dice's 2 |A ∩ B| / (|A| + |B|), from 0 to 1. Each region counts alike.

    Examples
    --------
    >>> cb.registration.mean_dice(np.array([1, 2, 2, 1]), np.array([1, 1, 2, 2]), np.ones(4))
    0.5
    """
    if not truth.any():
        raise ConformalBrainError("truth has no region: all its labels are 0.")
    return float(np.mean([dice(carried == region, truth == region, areas) for region in np.setdiff1d(truth, 0)]))


def features_of(subject: Hemisphere, method: str, landmarks: Landmarks | str | None) -> Features:
    """Describe a subject for a method, by its own landmarks, or by its sulci if those are "auto"."""
    if isinstance(landmarks, str):
        landmarks = subject.sulci()
    elif landmarks is None:
        landmarks = {} if method == "depth" else subject.sulci("lui" if method == "lui" else "fundus")
    marks = on_sphere(subject.mapping, landmarks)
    if method != "depth":
        return Features(marks, mapping=subject.mapping if method in ("lui", "beltrami") else None)
    if subject.confidence < RECOGNISED and not marks:
        raise ConformalBrainError(subject.diagnosis + " Otherwise give landmarks.")
    return Features(marks, subject.depth_maps, subject.to_template if subject.confidence >= RECOGNISED else None)


def composed(mapping: SphericalMap, found: Fit) -> SphericalMap:
    """A spherical map followed by a fit."""
    points, mended = unflipped(mapping.mesh, unit(found.apply(mapping.points)))
    return replace(
        mapping, points=points, mended=mapping.mended + mended, converged=mapping.converged and found.converged
    )

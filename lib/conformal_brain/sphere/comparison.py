"""How far two spherical maps of one surface disagree, in the surface's own millimetres."""

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array, norm, unit
from .._runtime.limits import FRACTION
from ..mesh.core import Mesh
from ..mesh.points import closest_points
from ..mesh.spherical.moebius import best_rotation
from ..mesh.spherical.spherical_map import SphericalMap


def _images(mapping: SphericalMap, mesh: Mesh) -> Array:
    """Where a map sends the points of its own surface that are nearest to the vertices of `mesh`."""
    if np.array_equal(mapping.mesh.vertices, mesh.vertices):
        return mapping.points
    return unit(closest_points(mapping.mesh, mesh.vertices).sample(mapping.points))


@validated(share=FRACTION)
def map_distance(
    one: SphericalMap, other: SphericalMap, reference: SphericalMap | None = None, share: float = 0.95
) -> float:
    """The distance in mm within which two maps of one surface agree, up to a rotation of the sphere.

    Each point of the surface has an image under each map. The spheres are rotated to fit each other, both images are
    taken back to the surface by the inverse of `reference`, and their distance is measured there.

    Parameters
    ----------
    one, other
        Maps of one mesh, or of two meshes of one surface that lie in the same place.
    reference
        A one-to-one map of that surface; by default `one`. Give it if `one` has many flipped triangles.
    share
        The share of the surface's area that must lie within the distance.

    Returns
    -------
    float
        In the units of the surface.

    Examples
    --------
    >>> egg = cb.datasets.ellipsoid((50, 50, 80), level=3)
    >>> cb.sphere.map_distance(cb.spherical_map(egg), cb.spherical_map(cb.mesh.subdivide(egg))) < 0.5
    True
    """
    reference = one if reference is None else reference
    areas = reference.mesh.vertex_areas
    first, second = _images(one, reference.mesh), _images(other, reference.mesh)
    first = first @ best_rotation(first, reference.points, areas).T
    second = second @ best_rotation(second, first, areas).T
    gaps = norm(reference.locate(first).points - reference.locate(second).points)
    return float(np.quantile(gaps, share, weights=areas, method="inverted_cdf"))

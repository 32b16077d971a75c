"""A measure of depth that does not use curvature, and so can judge a method that does."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from .._runtime.arguments import validated
from .._runtime.base import Array
from ..errors import MeshError
from ..mesh.core import Mesh

_AT_ONCE = 2000  # vertices, each of which is compared with some thousand planes


@validated
def hull_depth(mesh: Mesh) -> Array:
    """The distance of each vertex below the convex hull, the tightest convex skin round the surface.

    Parameters
    ----------
    mesh
        The surface.

    Returns
    -------
    Array
        (n,) in the mesh's unit; 0 on the hull.

    Raises
    ------
    MeshError
        If the surface is flat.

    Examples
    --------
    >>> float(cb.sulci.hull_depth(cb.mesh.icosphere(2)).max().round(6))
    0.0
    """
    try:
        planes = ConvexHull(mesh.vertices[mesh.topology.used]).equations
    except (QhullError, ValueError) as error:
        raise MeshError("The surface is flat or not finite, so it has no convex hull. Give a solid one.") from error
    parts = np.array_split(mesh.vertices, 1 + len(mesh.vertices) // _AT_ONCE)
    return np.maximum(-np.concatenate([(part @ planes[:, :3].T + planes[:, 3]).max(1) for part in parts]), 0)

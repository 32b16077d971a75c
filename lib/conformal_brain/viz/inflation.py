"""Inflating a cortex, so that a picture can show what lies in its sulci."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from .._runtime.arguments import validated
from ..mesh.core import Mesh
from ..mesh.operators import laplacian
from ..mesh.solver import Cholesky

_STEPS = 4
_STEP_SHARE = 1 / 3000
"""The time step, as a fraction of the area. All steps together smooth a hemisphere over about 15 mm."""
_LEAST_AREA = 1e-9
"""The least vertex area, as a fraction of the mean. An unused vertex would make the matrix singular."""


@validated
@lru_cache(maxsize=4)
def inflated(mesh: Mesh) -> Mesh:
    """The inflated surface of a cortex.

    Put a curve on it with `curve.sample(inflated(mesh).vertices)`. The last four results are remembered.

    Parameters
    ----------
    mesh
        The folded surface.

    Returns
    -------
    Mesh
        On the same faces, with the same centre and the same length.

    Notes
    -----
    Mean curvature flow moves each point along its normal as fast as the surface bends there, so folds vanish before the
    overall shape does. Each of four implicit steps solves (M + t D) x' = M x for the new positions x', and then undoes
    the shrinking. The vertex areas M follow the surface, while the stiffness D stays that of the folded mesh, so that
    the flow cannot pinch off a gyrus.

    References
    ----------
    Kazhdan, Solomon and Ben-Chen (2012), Can mean-curvature flow be modified to be non-singular? Computer Graphics
    Forum 31:1745.
    """
    stiffness, shape, used = laplacian(mesh), mesh, mesh.topology.used
    for done in range(_STEPS):
        areas = np.maximum(shape.vertex_areas, _LEAST_AREA * shape.vertex_areas.mean())
        matrix = sparse.diags_array(areas) + _STEP_SHARE * mesh.area * stiffness
        if not done:
            step = Cholesky(matrix)
        else:
            step.renew(matrix)
        points = step.solve(areas[:, None] * np.nan_to_num(shape.vertices))
        points -= mesh.moved(points).centroid
        points *= np.ptp(mesh.vertices[used], axis=0).max() / np.ptp(points[used], axis=0).max()
        shape = mesh.moved(points + mesh.centroid)
    return shape

"""Opening the folds of a cortex, so that a picture can show what lies in them."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from ..mesh.core import Mesh
from ..mesh.operators import laplacian
from ..mesh.solver import Cholesky

_STEPS = 4
_STEP_SHARE = 1 / 3000
"""The time of a step over the area: together they blur a hemisphere over about 15 mm, the depth of a sulcus."""


@lru_cache(maxsize=4)
def inflated(mesh: Mesh) -> Mesh:
    """The mesh with its folds opened, on the same faces, with the same centre and the same length.

    It follows the mean curvature flow with the stiffness held fixed, which cannot pinch off a gyrus (Kazhdan, Solomon
    and Ben-Chen, 2012). Put a curve on it with `curve.sample(inflated(mesh).vertices)`.
    """
    stiffness, shape, used = laplacian(mesh), mesh, mesh.topology.used
    for _ in range(_STEPS):
        areas = np.maximum(shape.vertex_areas, 1e-9 * shape.vertex_areas.mean())
        step = Cholesky(sparse.diags_array(areas) + _STEP_SHARE * mesh.area * stiffness)
        points = step.solve(areas[:, None] * np.nan_to_num(shape.vertices))
        points -= mesh.moved(points).centroid
        points *= np.ptp(mesh.vertices[used], axis=0).max() / np.ptp(points[used], axis=0).max()
        shape = mesh.moved(points + mesh.centroid)
    return shape

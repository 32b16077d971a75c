"""A function, such as an fMRI statistic, on the cortex, on its sphere and on a flat patch (Angenent §1, §6)."""

import numpy as np

from .._base import Array
from ..errors import ConformalBrainError, require_number
from ..mesh.core import vertex_values
from ..sphere.mapping import SphericalMap
from ..sphere.moebius import to_plane
from .scene import Scene, camera_axes
from .scenes import curvature_scene

_CAP = np.radians(50)
"""The flat patch's radius on the sphere. Its rim is drawn 1 / cos²(25°) = 1.22 times as large as its middle."""


def function_scenes(mapping: SphericalMap, values: Array, threshold: float = 0.0, label: str = "value") -> list[Scene]:
    """Show a function over the shading of the folds, centred on the place where it is largest in size.

    Parameters
    ----------
    mapping
        A result of `cb.spherical_map`.
    values
        (n,) the function at the vertices, as `cb.read_function` gives it. NaN is left uncoloured.
    threshold
        Values smaller than this in size are left uncoloured.
    label
        The colour bar's caption, with the unit.

    Returns
    -------
    list of Scene
        The surface, its sphere, and the cap within 50° of the peak laid flat by stereographic projection. The first
        two have the surface's vertices, and all share one colour scale.
    """
    require_number("threshold", threshold)
    mesh = mapping.mesh
    values = vertex_values(mesh, values).astype(float)
    known = np.isfinite(values) & mesh.topology.used if values.ndim == 1 else np.zeros(0, bool)
    if not known.any():
        raise ConformalBrainError("values must be one number for each vertex, not all of them NaN. Give a single map.")
    size = np.where(known, np.abs(values), -1.0)
    top, low, high = size.max() or 1.0, values[known].min(), values[known].max()
    # Of the vertices that tie for the top, as a clipped map's do, the middle one is the peak.
    tied = mapping.points[size >= size.max() * (1 - 1e-6)]
    peak = tied[(tied @ tied.mean(0)).argmax()]
    signed = low < 0 or high == 0
    scale = Scene(mesh, values, "RdBu_r" if signed else "YlOrRd", (-top if signed else 0.0, top), label, view=peak)
    brain = scale.but(values=np.where((size >= threshold)[:, None], scale.colours, curvature_scene(mesh).colours))

    cap, kept = mesh.submesh((mapping.points @ peak > np.cos(_CAP))[mesh.faces].any(1))
    z = to_plane(mapping.points[kept] @ (camera_axes(peak) * [[1], [1], [-1]]).T)
    flat = brain.but(mesh=cap.moved(np.c_[z.real, z.imag, np.zeros(len(z))]), values=brain.colours[kept])
    return [
        brain.but(title="surface"),
        brain.but(mesh=mapping.sphere, title="sphere"),
        flat.but(view="superior", title="flat patch"),
    ]

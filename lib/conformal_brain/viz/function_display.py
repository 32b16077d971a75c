"""A function, such as an fMRI statistic, on the cortex, on its sphere and on a flat patch (Angenent §1, §6)."""

import numpy as np

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.spherical.spherical_map import SphericalMap
from .scene import GREYISH_GREEN, Scene
from .scenes import curvature_scene, plane_facing

_CAP = np.radians(50)
"""The flat patch's radius on the sphere. Its rim is drawn 1 / cos²(25°) = 1.22 times as large as its middle."""
_TIE = 1e-6
"""A value within this share of the largest counts as equal to it."""


def over_curvature(mesh: Mesh, values: Array, threshold: float, label: str, shown: Array) -> Scene:
    """The function's colours where it reaches the threshold. The vertices that are `shown` (n,) set the scale."""
    known = np.isfinite(values) & shown
    if not known.any():
        raise ConformalBrainError("values must be one number for each vertex, not all of them NaN. Give a single map.")
    size = np.where(known, np.abs(values), -1.0)
    top, low, high = size.max() or 1.0, values[known].min(), values[known].max()
    if np.isnan(values[shown]).any():
        label += "\n(green: no data)"
    if low < 0 or high == 0:
        scale = Scene(mesh, values, "RdBu_r", (-top, top), label)
    else:
        scale = Scene(mesh, values, "YlOrRd", (0.0, top), label)
    colours = np.where((size >= threshold)[:, None], scale.colours, curvature_scene(mesh).colours)
    return scale.but(values=np.where(known[:, None], colours, GREYISH_GREEN))


@validated(values=Shaped("n", finite=False))
def function_scenes(mapping: SphericalMap, values: Array, threshold: float = 0.0, label: str = "value") -> list[Scene]:
    """Show a function over the curvature shading, centred on its largest absolute value.

    Parameters
    ----------
    mapping
        A result of `cb.spherical_map`.
    values
        (n,) the function at the vertices, as `cb.read_function` gives it. NaN, which is no data, is greyish green.
    threshold
        Absolute values below this are left uncoloured.
    label
        The colour bar's caption, with the unit.

    Returns
    -------
    list of Scene
        The surface, its sphere, and the cap within 50° of the peak laid flat by stereographic projection. The first
        two have the surface's vertices, and all share one colour scale.

    Raises
    ------
    ConformalBrainError
        If `values` is not one number for each vertex, or all of them are NaN.
    """
    mesh = mapping.mesh
    values = values.astype(float)
    brain = over_curvature(mesh, values, threshold, label, mesh.topology.used)
    size = np.where(np.isfinite(values) & mesh.topology.used, np.abs(values), -1.0)
    # If several vertices share the largest value, as in a clipped map, the most central one is the peak.
    tied = mapping.points[size >= size.max() * (1 - _TIE)]
    brain = brain.but(view=(peak := tied[(tied @ tied.mean(0)).argmax()]))

    cap, kept = mesh.submesh((mapping.points @ peak > np.cos(_CAP))[mesh.faces].any(1))
    z = plane_facing(mapping.points[kept], peak)
    flat = brain.but(mesh=cap.moved(np.c_[z.real, z.imag, np.zeros(len(z))]), values=brain.colours[kept])
    return [
        brain.but(title="surface"),
        brain.but(mesh=mapping.sphere, title="sphere"),
        flat.but(view="superior", title="flat patch"),
    ]

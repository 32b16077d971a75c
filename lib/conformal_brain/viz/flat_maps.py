"""Flat maps with their curvature, regions, sulci and a function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array
from ..flat.flattening import FlatMap
from ..mesh.paths import edge_distances, level_curves
from ..mesh.points import SurfacePoints
from .function_display import over_curvature
from .pages import page
from .scene import Scene, label_colours
from .scenes import curvature_scene

_LEAST_NAMED = 0.012
"""A region with a smaller share of the map has no room for its name."""
_BAR_SHARE = 0.25
"""The scale bar is the largest 1, 2 or 5 times a power of ten that is shorter than this share of the map's width."""


def _with_curves(scene: Scene, flat: FlatMap, curves: Mapping[str, SurfacePoints]) -> Scene:
    """Of a curve that crosses a cut or leaves the map, the longest part is drawn, if that is a quarter of it."""
    parts = {}
    for name, curve in curves.items():
        inside = np.flatnonzero(np.isclose(curve.sample(flat.flat.topology.used * 1.0), 1))
        longest = max(np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1), key=len)
        if len(longest) > max(1, len(curve.points) / 4):
            parts[name] = curve.sample(flat.flat.vertices)[longest]
    return scene.with_curves(parts, size=5)


@validated(values=Any)
def flat_scene(
    flat: FlatMap,
    values: Array | None = None,
    threshold: float = 0.0,
    label: str = "value",
    curves: Mapping[str, SurfacePoints] | None = None,
) -> Scene:
    """A flat map, with gyri light and sulci dark.

    Parameters
    ----------
    flat
        A result of `cb.flat_map` or `cb.flatten`.
    values
        A function to draw over that, with one number for each vertex of the whole `flat.surface`. NaN is greyish green.
    threshold
        Absolute values below this are left uncoloured.
    label
        The colour bar's caption, with the unit.
    curves
        By name, on the whole surface, such as those of `cb.find_sulci`.

    Returns
    -------
    Scene
        On the vertices of `flat.mesh`.

    Examples
    --------
    >>> cortex = cb.datasets.fsaverage()
    >>> patch = cb.flat_map(cortex, centre=np.array([-40.0, -20, 55]))
    >>> cb.viz.panels([cb.viz.flat_scene(patch, cortex.vertices[:, 2], label="height (mm)")]).savefig("flat.png")
    """
    if values is None:
        whole = curvature_scene(flat.surface)
    else:
        checked = Shaped(str(len(flat.surface.vertices)), finite=False).check("values", values)
        whole = over_curvature(flat.surface, checked.astype(float), threshold, label, flat.flat.topology.used)
    scene = whole.but(mesh=flat.mesh.moved(flat.uv), values=whole.colours[flat.source], view="superior")
    return _with_curves(scene, flat, curves or {})


def _region_scene(plain: Scene, labels: Array) -> Scene:
    borders = [curve for one in np.unique(labels) for curve in level_curves(plain.mesh, (labels == one) * 1.0, 0.5)]
    colours = (0.4 + 0.6 * label_colours(labels % 1000)) * (0.55 + 0.45 * plain.colours)
    return plain.but(values=colours, title="Desikan-Killiany regions").with_curves(borders, "0.25", 1.5)


def _name_regions(ax: Axes, scene: Scene, labels: Array, names: Mapping[int, str]) -> None:
    """Each name stands at the point that is farthest from its region's border."""
    mesh, edges = scene.mesh, scene.mesh.topology.edges
    borders = np.r_[edges[np.ptp(labels[edges], axis=1) > 0].ravel(), np.flatnonzero(mesh.topology.on_boundary)]
    depth = edge_distances(mesh, borders)
    for one in np.flatnonzero(np.bincount(labels, mesh.vertex_areas) > _LEAST_NAMED * mesh.area):
        x, y = scene.projected(mesh.vertices[[np.where(labels == one, depth, -1).argmax()]])[0]
        words = names[int(one)]
        for start in ("superior", "inferior", "caudal", "rostral", "middle", "lateral", "medial", "pars", "supra"):
            words = words.replace(start, f"{start}\n")
        ax.text(
            x,
            y,
            words,
            ha="center",
            va="center",
            size=5,
            linespacing=0.9,
            path_effects=[withStroke(linewidth=1.5, foreground="w")],
        )


def _scale_bar(ax: Axes, scene: Scene) -> None:
    low, high = scene.mesh.vertices.min(0), scene.mesh.vertices.max(0)
    most = _BAR_SHARE * (high - low)[0]
    length = max(size for size in np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most)) if size <= most)
    ends = scene.projected(np.array([low, low + (length, 0, 0)]))
    ax.plot(*ends.T, "k", lw=2, solid_capstyle="butt", clip_on=False)
    ax.annotate(f"{length:g} mm", ends.mean(0), (0, 3), textcoords="offset points", ha="center", size=8)


@validated(values=Any)
def flat_figure(
    flat: FlatMap,
    values: Array | None = None,
    threshold: float = 0.0,
    label: str = "value",
    curves: Mapping[str, SurfacePoints] | None = None,
) -> Figure:
    """A flat map in up to four panels: curvature with a scale bar, named regions, curves, and a function.

    The regions are drawn if the map was made by way of standard space.

    Parameters
    ----------
    flat, values, threshold, label, curves
        As in `flat_scene`.

    Returns
    -------
    matplotlib.figure.Figure
        As from `page`.
    """
    plain = flat_scene(flat)
    scenes = [plain.but(title="mean curvature: sulci are dark")]
    if flat.standard:
        scenes.append(_region_scene(plain, labels := flat.standard.labels[flat.source]))
    if curves:
        scenes.append(_with_curves(plain, flat, curves).but(title="sulci"))
    if values is not None:
        scenes.append(flat_scene(flat, values, threshold, label).but(title=label))
    columns = 2 if len(scenes) > 1 else 1
    rows = [[*scenes, None][k : k + columns] for k in range(0, len(scenes), columns)]
    figure, axes = page(rows)
    for ax in axes[len(scenes) :]:
        ax.set_axis_off()
    _scale_bar(axes[0], plain)
    if flat.standard:
        _name_regions(axes[1], scenes[1], labels, {key: name for key, (name, _) in flat.standard.regions.items()})
    return figure

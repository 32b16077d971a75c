"""The scenes that several chapters and commands draw."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.curvatures import mean_curvature
from ..mesh.operators import smoothed
from ..mesh.points import SurfacePoints
from ..mesh.spherical.moebius import to_plane
from ..mesh.spherical.spherical_map import SphericalMap
from ..papers.wang.segmentation import FlowSegmentation
from .inflation import inflated
from .scene import PALETTE, Scene, View, _colours_of, camera_axes, tint

_GAP = 0.06
"""The gap between rectangles, as a fraction of the form's scale: about a square of the checkerboard."""
_SIDE = 45
"""The width of a landmark on a rectangle's side, in thousandths of the longer side."""
_FINE_BLUR = 250
"""Curvature is smoothed over √area divided by this, which is a little over 1 mm on a hemisphere."""
_COARSE_BLUR = 100
"""The same for about 3 mm, which shows the sulci without their small bumps."""
_FARTHEST_SQUARE = 1e4
"""Checkerboard coordinates stop here, since the pole of a stereographic projection has no finite ones."""


def plane_facing(points: Array, view: View) -> Array:
    """Unit vectors (k, 3) as complex (k,), projected stereographically from the point that faces away in the view."""
    right, up, towards = camera_axes(view)
    return to_plane(points @ np.array([right, up, -towards]).T)


@validated(view=Any)
def curvature_scene(mesh: Mesh, view: View = "left", title: str = "") -> Scene:
    """A surface with gyri light and sulci dark, by its mean curvature.

    Parameters
    ----------
    mesh
        The surface.
    view
        Where the camera stands; see `Scene`.
    title
        Written above the picture.

    Returns
    -------
    Scene
        Its `values` are the slightly blurred mean curvature, in 1/mm.
    """
    values = mean_curvature(mesh, np.sqrt(mesh.area) / _FINE_BLUR)
    reach = np.quantile(np.abs(values), 0.97) or 1.0  # a plane has none
    return Scene(mesh, values, "Greys", (-reach, 1.5 * reach), view=view, title=title)


@validated(view=Any)
def sulci_scene(mesh: Mesh, curves: Mapping[str, SurfacePoints], view: View = "left", title: str = "") -> Scene:
    """Named curves on the inflated surface, where no sulcal wall hides them, shaded by curvature.

    Parameters
    ----------
    mesh
        A cortex.
    curves
        Curves on it by name, as `cb.find_sulci` gives them.
    view
        Where the camera stands; see `Scene`.
    title
        Written above the picture.

    Returns
    -------
    Scene
        On `inflated(mesh)`. Each curve has its colour and a line in the legend.
    """
    shape = inflated(mesh)
    folds = mean_curvature(mesh, np.sqrt(mesh.area) / _COARSE_BLUR)
    reach = np.quantile(np.abs(folds), 0.95)
    scene = Scene(shape, folds, "Greys", (-1.2 * reach, 2 * reach), view=view, title=title)
    return scene.with_curves({name: curve.sample(shape.vertices) for name, curve in curves.items()})


@validated(view=Any)
def brain_and_sphere(mapping: SphericalMap, view: View = "left", squares: float = 0) -> list[Scene]:
    """A surface and its sphere, both coloured by the surface's mean curvature or by a checkerboard.

    Parameters
    ----------
    mapping
        From `cb.spherical_map`.
    view
        Where the camera stands; see `Scene`.
    squares
        If not 0, a checkerboard is drawn with this many squares per radius. It lies in the plane of stereographic
        projection from behind.

    Returns
    -------
    list of Scene
        The surface and the sphere, on the same faces.

    Examples
    --------
    >>> mapping = cb.spherical_map(cb.datasets.bumpy_sphere())
    >>> cb.viz.panels(cb.viz.brain_and_sphere(mapping, squares=6)).savefig("map.png")
    """
    if squares:
        z = squares * plane_facing(mapping.points, view)
        brain = Scene(mapping.mesh, uv=np.c_[z.real, z.imag].clip(-_FARTHEST_SQUARE, _FARTHEST_SQUARE), view=view)
    else:
        brain = curvature_scene(mapping.mesh, view)
    return [brain, brain.but(mesh=mapping.sphere)]


def _square(flow: FlowSegmentation, squares: float) -> float:
    """The side of one square of the checkerboard, in the units of the patches' `uv`."""
    return flow.form.scale / squares


def _require_order(flow: FlowSegmentation, order: tuple[int, ...]) -> None:
    if order and len(order) != len(flow.patches):
        raise ConformalBrainError(f"order has {len(order)} numbers for {len(flow.patches)} patches. Give one for each.")


def patch_colour(k: int) -> Array:
    return tint(PALETTE[(k + 1) % len(PALETTE)])


def _side_by_side(flow: FlowSegmentation, shape: Array, view: View) -> Array:
    """(n, 2) the stacked patches' rectangles in a row, with u running up or down.

    Each keeps its patch's orientation and left-to-right position in the view, so that a linear morph from the surface
    to the plane neither crosses nor flips them.
    """
    upright, middles = [], []
    for patch in flow.patches:
        areas, seen = patch.mesh.vertex_areas, patch.source.sample(shape) @ camera_axes(view)[:2].T
        middles.append(np.average(seen, axis=0, weights=areas))
        centred = (patch.uv - patch.size / 2)[:, ::-1]
        runs_backwards = areas @ (centred * (seen - middles[-1])) < 0  # for each axis, against the picture's
        upright.append(centred * np.where(runs_backwards, -1, 1))
    edge = 0.0
    for k in np.argsort([middle[0] for middle in middles]):
        upright[k] = upright[k] + (edge + flow.patches[k].size[1] / 2, 0)
        edge += flow.patches[k].size[1] + _GAP * flow.form.scale
    return np.vstack(upright)


@validated(view=Any, shape="n 3")
def patch_scene(
    flow: FlowSegmentation,
    view: View = "superior",
    squares: float = 20,
    order: tuple[int, ...] = (),
    inflate: float = 0,
    *,
    shape: Array | None = None,
    names: Sequence[str] = (),
    flat: bool = False,
) -> Scene:
    """The patches in colours under a checkerboard, with critical trajectories, boundaries and zeros.

    Parameters
    ----------
    flow
        From `cb.flow_segmentation`.
    view
        Where the camera stands; see `Scene`.
    squares
        About how many squares lie along the side of the whole domain; 0 draws none.
    order
        The number of each patch's colour; the patch's own number by default.
    inflate
        Smooth the surface over this many mm, to open its folds.
    shape
        (n, 3) other positions for the vertices of `flow.mesh`, such as those of an inflated cortex.
    names
        One for each boundary, which gives it a colour and a line in the legend.
    flat
        Lay the rectangles side by side on the same vertices, without curves or dots, for an `Explorer`. A patch that
        faces away in the view is then seen from behind.

    Returns
    -------
    Scene
        Its mesh holds the patches one after another, each with its own vertices.
    """
    _require_order(flow, order)
    patches, shape = flow.patches, smoothed(flow.mesh, flow.mesh.vertices if shape is None else shape, inflate)
    starts = np.cumsum([0, *(len(patch.uv) for patch in patches)])
    mesh = Mesh(
        np.vstack([p.source.sample(shape) for p in patches]),
        np.vstack([p.mesh.faces + s for p, s in zip(patches, starts)]),
    )
    colours = np.repeat([patch_colour(k) for k in order or range(len(patches))], np.diff(starts), axis=0)
    uv = np.vstack([p.uv for p in patches]) / _square(flow, squares) if squares else None
    scene = Scene(mesh, colours, uv=uv, view=view)
    if flat:
        return scene.but(mesh=mesh.moved(_side_by_side(flow, shape, view)), view="superior")
    rims = [shape[np.r_[loop, loop[0]]] for loop in flow.mesh.topology.boundaries]
    scene = scene.with_curves([arc.curve.sample(shape) for arc in flow.graph.arcs], "black", 5)
    scene = scene.with_curves(dict(zip(names, rims)), size=14) if names else scene.with_curves(rims, "#c00000", 8)
    return scene.with_dots(shape[flow.graph.nodes], "black", 32) if len(flow.zeros) else scene


@validated(shading="n 3")
def rectangle_scenes(
    flow: FlowSegmentation,
    squares: float = 20,
    order: tuple[int, ...] = (),
    *,
    shading: Array | None = None,
    names: Sequence[str] = (),
) -> list[Scene]:
    """Each patch of `patch_scene` in its rectangle.

    Parameters
    ----------
    flow
        From `cb.flow_segmentation`.
    squares
        As in `patch_scene`. With 0, and no `shading`, a rectangle is darkened where the surface is concave.
    order
        The number of each patch's colour, by which the scenes are also sorted; the patch's own number by default.
    shading
        (n, 3) colours on `flow.mesh`, such as those of `normal_shading`, by which the patch's own is multiplied.
    names
        One for each boundary, as in `patch_scene`. The sides to which the boundaries map are drawn in their colours.

    Returns
    -------
    list of Scene
        One for each patch, with its size as the title and dots at the zeros.
    """
    _require_order(flow, order)
    if names and len(names) != len(flow.mesh.topology.boundaries):
        raise ConformalBrainError(f"names must hold one name for each of {len(flow.mesh.topology.boundaries)} cuts.")
    if shading is None:
        shading = np.ones(flow.mesh.vertices.shape) if squares else curvature_scene(flow.mesh).colours
        shading = np.minimum(0.25 + 0.9 * shading, 1)
    scenes = []
    for k, patch, face in zip(order or range(len(flow.patches)), flow.patches, flow.graph.faces):
        colours = patch_colour(k) * patch.source.sample(shading)
        uv = patch.uv / _square(flow, squares) if squares else None
        scene = Scene(patch.flat, colours, uv=uv, view="superior", title="{:.2f} × {:.2f}".format(*patch.size))
        for boundary, side in zip((face.right, face.left), patch.sides[1::2]) if names else ():
            if boundary is not None:
                scene = scene.with_curves([patch.uv[side]], _colours_of(names)[boundary], _SIDE, names[boundary])
        at_zero = np.isin(patch.source.nearest_vertices, flow.graph.nodes) & (patch.source.weights.max(1) == 1)
        scenes.append(scene.with_dots(patch.uv[at_zero], "black", 45) if at_zero.any() else scene)
    return [scenes[k] for k in np.argsort(order or range(len(scenes)))]


@validated(shading="n 3")
def domain_scene(flow: FlowSegmentation, shading: Array, order: tuple[int, ...] = ()) -> Scene:
    """All the rectangles in one picture and to one scale, each below the one before.

    Parameters
    ----------
    flow
        From `cb.flow_segmentation`.
    shading, order
        As in `rectangle_scenes`.

    Returns
    -------
    Scene
        The parameter domain, with u running to the right.

    Examples
    --------
    >>> flow = cb.flow_segmentation(cb.datasets.pretzel(2, 6))
    >>> scene = cb.viz.domain_scene(flow, cb.viz.curvature_scene(flow.mesh).colours)
    >>> round(scene.mesh.area / flow.form.scale**2, 2)
    1.0
    """
    scenes = rectangle_scenes(flow, 0, order, shading=shading)
    floors = -np.cumsum([scene.box[1, 1] + _GAP * flow.form.scale for scene in scenes])
    starts = np.cumsum([0, *(len(scene.mesh.vertices) for scene in scenes)])
    mesh = Mesh(
        np.vstack([scene.mesh.vertices + (0, floor, 0) for scene, floor in zip(scenes, floors)]),
        np.vstack([scene.mesh.faces + start for scene, start in zip(scenes, starts)]),
    )
    return Scene(mesh, np.vstack([scene.colours for scene in scenes]), view="superior")


def disk_scenes(opened: Mesh, names: Sequence[str], flat: Mesh, source: Array | None = None) -> list[Scene]:
    """A surface from both sides and its map to the disk, with each named boundary in one colour.

    `source` gives the surface's vertex for each of the map's, if those differ.
    """
    source = np.arange(len(flat.vertices)) if source is None else source
    surface = curvature_scene(opened)
    disk = Scene(flat, surface.colours[source], view="superior", title="in the unit disk")
    outline = flat.topology.edges[flat.topology.uses == 1]
    for name, loop, colour in zip(names, opened.topology.boundaries, cycle(PALETTE)):
        sides = outline[np.isin(source[outline], loop).all(1)]
        surface = surface.with_curves(opened.vertices[source[sides]], colour, name=name)
        disk = disk.with_curves(flat.vertices[sides], colour)
    return [surface.but(title="from the left"), surface.but(view="right", title="from the right"), disk]

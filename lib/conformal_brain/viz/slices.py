"""Slices of an image with the outlines of masks or of surfaces."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import ndimage

from .._runtime.arguments import validated
from .._runtime.limits import FRACTION, LIMITS, Range
from ..mesh.core import Mesh
from ..mesh.voxels.image import Volume, bounding_box
from ..mesh.voxels.labels import holds_many_labels
from ._text import plain_legend
from .figures import plots, png_bytes
from .scene import PALETTE

PLANES = ("sagittal", "coronal", "axial")
_SECTIONS = (0.14, 0.3, 0.44, 0.56, 0.7, 0.86)
"""Where surfaces are cut, as fractions of their extent. No cut falls between the hemispheres."""
_OUTLINES = ("#ff3b30", "#00b0ff")
"""Colours that show on both white and grey matter."""
_MARGIN = 4
"""The margin shown around the non-zero voxels, in mm."""


def _world_box(image: Volume) -> np.ndarray:
    """(2, 3) the lowest and the highest corner of what is shown, in world coordinates."""
    box = bounding_box(np.nan_to_num(image.data) != 0)
    corners = image.world(np.array(np.meshgrid(*[(side.start, side.stop) for side in box])).reshape(3, -1).T)
    return np.array([corners.min(0) - _MARGIN, corners.max(0) + _MARGIN])


def _draw(axes: Sequence[Axes], image: Volume, masks: Mapping[str, Volume], axis: int, positions: np.ndarray) -> None:
    """A plane of world space on each of the axes, whatever the orientation of the voxels."""
    box, order = np.delete(_world_box(image), axis, 1), 0 if holds_many_labels(image.data) else 1
    x, y = np.meshgrid(*(np.arange(low, high, image.spacing.min() / 2) for low, high in box.T))

    def cut(volume: Volume, position: float, order: int = 1) -> np.ndarray:
        data = volume.data.view(np.uint8) if volume.data.dtype == bool else volume.data
        points = np.insert(np.c_[x.ravel(), y.ravel()], axis, position, axis=1)
        return ndimage.map_coordinates(data, volume.indices(points).T, np.float32, order=order).reshape(x.shape)

    solids = [mask.like(mask.data > 0.5) for mask in masks.values()]
    for ax, position in zip(axes, positions):
        picture = cut(image, position, order)
        ax.imshow(picture, cmap="gray", origin="lower", extent=(x[0, 0], x[0, -1], y[0, 0], y[-1, 0]))
        for solid, colour in zip(solids, cycle(PALETTE)):
            if (inside := cut(solid, position)).max() > 0.5:
                ax.contour(x, y, inside, [0.5], colors=colour, linewidths=0.9)
        ax.set_title(f"{PLANES[axis]}, {'xyz'[axis]} = {position:.0f} mm", fontsize=10)
        ax.set_axis_off()


@validated(axis=Range(0, 2), fractions=FRACTION)
def slice_figure(
    image: Volume, masks: Mapping[str, Volume], axis: int = 0, fractions: tuple[float, ...] = (0.45, 0.33, 0.2)
) -> Figure:
    """Slices of an image, with each named mask outlined.

    Parameters
    ----------
    image
        Shown in grey, along the world's axes whatever the orientation of its voxels.
    masks
        By their names in the legend; there may be none. A voxel above 0.5 is inside.
    axis
        The world axis across which to cut: 0 for sagittal, 1 for coronal and 2 for axial slices.
    fractions
        Where to cut, from 0 to 1 of the brain's extent along that axis. The brain is the voxels that are not 0.

    Returns
    -------
    matplotlib.figure.Figure
        The slices in a row.
    """
    LIMITS["panels"].check("The number of fractions", len(fractions), whole=True)
    figure, axes = plots(len(fractions), width=4.2, height=4.0)
    _draw(axes, image, masks, axis, np.interp(fractions, (0, 1), _world_box(image)[:, axis]))
    handles = [Line2D([], [], color=colour) for _, colour in zip(masks, cycle(PALETTE))]
    if masks:
        plain_legend(figure, handles, list(masks), loc="outside lower center", ncols=3)
    return figure


def _section(mesh: Mesh, axis: int, position: float) -> np.ndarray:
    """(3 k, 2) the segments in which a plane across a world axis cuts the faces: both ends of each, then NaN."""
    a, b, c = (mesh.vertices[:, axis] > position)[mesh.faces.T]
    faces = mesh.faces[(a != b) | (b != c)]
    beyond = mesh.vertices[faces, axis] > position
    crossed = beyond != np.roll(beyond, -1, 1)  # two edges of each face
    start, end = mesh.vertices[faces[crossed]], mesh.vertices[np.roll(faces, -1, 1)[crossed]]
    points = start + ((position - start[:, axis]) / (end - start)[:, axis])[:, None] * (end - start)
    return np.insert(np.delete(points, axis, 1).reshape(-1, 2, 2), 2, np.nan, 1).reshape(-1, 2)


def section_figure(image: Volume, surfaces: Mapping[str, Mesh], axis: int) -> Figure:
    """Six slices across world axis 0, 1 or 2, with the outline of each named surface, which is in the image's world."""
    image, along = image.cropped(0), np.concatenate([mesh.vertices[:, axis] for mesh in surfaces.values()])
    across, up = np.delete(np.ptp(_world_box(image), axis=0), axis)
    figure, axes = plots(3, 2, width=4.6, height=4.6 * up / across + 0.6)
    positions = np.round(along.min() + np.ptp(along) * np.array(_SECTIONS))
    _draw(axes, image, {}, axis, positions)
    for ax, position in zip(axes, positions):
        ax.set_autoscale_on(False)
        for mesh, colour in zip(surfaces.values(), cycle(_OUTLINES)):
            ax.plot(*_section(mesh, axis, position).T, color=colour, linewidth=0.8, solid_capstyle="butt")
        for x, letter in zip((0.03, 0.97), "LR" if axis else "PA"):
            ax.text(x, 0.95, letter, color="white", ha="center", va="center", transform=ax.transAxes)
    handles = [Line2D([], [], color=colour) for _, colour in zip(surfaces, cycle(_OUTLINES))]
    plain_legend(figure, handles, list(surfaces), loc="outside lower center", ncols=2)
    return figure


@validated
def slice_viewer(image: Volume, masks: Mapping[str, Volume]) -> Any:
    """A widget that slides through an image in any of the three planes.

    Parameters
    ----------
    image
        Shown in grey.
    masks
        Outlined as in `slice_figure`.

    Returns
    -------
    ipywidgets.VBox
        A notebook's cell that ends with it shows it.
    """
    import ipywidgets as w

    from .frames import stored_view

    plane = w.Dropdown(options=[(name, k) for k, name in enumerate(PLANES)], value=2, description="plane")
    place = w.FloatSlider(0.55, min=0.05, max=0.95, step=0.01, description="slice", continuous_update=False)
    picture = w.Image(format="png")

    controls = {"plane": plane, "place": place}

    def drawn(plane: int, place: float) -> bytes:
        return png_bytes(slice_figure(image, masks, plane, (place,)))

    def update(_: object = None) -> None:
        picture.value = drawn(plane.value, place.value)

    for control in controls.values():
        control.observe(update, "value")
    update()
    box = w.VBox([w.HBox([plane, place]), w.HBox([picture])])
    box._stored_view = partial(stored_view, drawn, controls)
    return box

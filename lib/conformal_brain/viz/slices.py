"""Slices of an image with the outlines of masks."""

import io
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy import ndimage

from ..volume._labels import holds_many_labels
from ..volume.image import Volume, bounding_box
from ._text import plain_legend
from .figures import plots
from .scene import PALETTE

PLANES = ("sagittal", "coronal", "axial")


def _world_box(image: Volume) -> np.ndarray:
    box = bounding_box(np.nan_to_num(image.data) != 0)
    corners = image.world(np.array(np.meshgrid(*[(side.start, side.stop) for side in box])).reshape(3, -1).T)
    return np.array([corners.min(0) - 4, corners.max(0) + 4])


def _draw(ax: Axes, image: Volume, masks: Mapping[str, Volume], axis: int, position: float) -> None:
    """One plane of world space, whatever the orientation of the voxels."""
    plane = [k for k in range(3) if k != axis]
    box = _world_box(image)[:, plane]
    x, y = np.meshgrid(*(np.arange(low, high, image.spacing.min() / 2) for low, high in box.T))
    points = np.insert(np.c_[x.ravel(), y.ravel()], axis, position, axis=1)

    def cut(volume: Volume, order: int = 1) -> np.ndarray:
        data = volume.data.view(np.uint8) if volume.data.dtype == bool else volume.data
        return ndimage.map_coordinates(data, volume.indices(points).T, np.float32, order=order).reshape(x.shape)

    picture = cut(image, order=0 if holds_many_labels(image.data) else 1)
    ax.imshow(picture, cmap="gray", origin="lower", extent=(x[0, 0], x[0, -1], y[0, 0], y[-1, 0]))
    for mask, colour in zip(masks.values(), cycle(PALETTE)):
        if (inside := cut(mask.like(mask.data > 0.5))).max() > 0.5:
            ax.contour(x, y, inside, [0.5], colors=colour, linewidths=0.9)
    ax.set_title(f"{PLANES[axis]}, {'xyz'[axis]} = {position:.0f} mm", fontsize=10)
    ax.set_axis_off()


def slice_figure(
    image: Volume, masks: Mapping[str, Volume], axis: int = 0, fractions: tuple[float, ...] = (0.45, 0.33, 0.2)
) -> Figure:
    """Slices across world axis 0, 1 or 2, at fractions of the brain's extent, with each named mask outlined."""
    figure, axes = plots(len(fractions), width=4.2, height=4.0)
    for ax, fraction in zip(axes, fractions):
        _draw(ax, image, masks, axis, float(np.interp(fraction, (0, 1), _world_box(image)[:, axis])))
    handles = [Line2D([], [], color=colour) for _, colour in zip(masks, cycle(PALETTE))]
    if masks:
        plain_legend(figure, handles, list(masks), loc="outside lower center", ncols=3)
    return figure


def slice_viewer(image: Volume, masks: Mapping[str, Volume]) -> Any:
    """A widget that slides through the image in any of the three planes."""
    import ipywidgets as w

    plane = w.Dropdown(options=[(name, k) for k, name in enumerate(PLANES)], value=2, description="plane")
    place = w.FloatSlider(0.55, min=0.02, max=0.98, step=0.01, description="slice", continuous_update=False)
    picture = w.Image(format="png")

    def update(_: object = None) -> None:
        buffer = io.BytesIO()
        slice_figure(image, masks, plane.value, (place.value,)).savefig(buffer, format="png")
        picture.value = buffer.getvalue()

    for control in (plane, place):
        control.observe(update, "value")
    update()
    return w.VBox([w.HBox([plane, place]), w.HBox([picture])])

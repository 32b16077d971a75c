"""Scenes laid out as a figure, with titles, a colour bar and a legend."""

import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.limits import LIMITS, MAX_PIXELS, require_within
from ..errors import ConformalBrainError
from .keys import BAR_INCHES, BAR_LENGTH_INCHES, LEGEND_ROW_INCHES, add_keys, keys_needed, with_shared_limits
from .raster import bounds_of, render
from .scene import Scene

DPI = 130


def _require_room(what: str, pictures: int, pixels_each: float) -> None:
    if not pictures:
        raise ConformalBrainError("scenes is empty. Give a list of one or more.")
    require_within(what, pictures * pixels_each, MAX_PIXELS, "pixels", "Ask for fewer or smaller pictures.")


@validated(columns=LIMITS["panels"], rows=LIMITS["panels"], width=LIMITS["inches"], height=LIMITS["inches"])
def plots(columns: int = 1, rows: int = 1, width: float = 4.4, height: float = 3.2) -> tuple[Figure, list[Axes]]:
    """An empty figure in the workbook's style, and its axes.

    Parameters
    ----------
    columns, rows
        How many axes lie across and down.
    width, height
        The size of each plot, in inches.

    Returns
    -------
    figure : matplotlib.figure.Figure
        pyplot does not know of it: use `show` or its `savefig`.
    axes : list of matplotlib.axes.Axes
        Row by row.

    Examples
    --------
    >>> figure, (left, right) = cb.viz.plots(2)
    >>> lines = left.plot([0, 1, 4, 9])
    >>> cb.viz.draw(right, cb.viz.Scene(cb.mesh.icosphere(2)))
    >>> figure.savefig("both.png")
    """
    require_within("columns and rows", columns * rows, LIMITS["panels"].most, "axes", "Ask for fewer.")
    _require_room("columns, rows, width and height", columns * rows, width * height * DPI**2)
    figure = Figure((width * columns, height * rows), DPI, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


@validated(size=LIMITS["pixels"])
def draw(ax: Axes, scene: Scene, size: int = 560) -> None:
    """Put a scene and its title on matplotlib axes.

    Parameters
    ----------
    ax
        The axes, whose frame and ticks are turned off.
    scene
        What to draw. It gets no colour bar and no legend.
    size
        The length of the picture's longer side, in pixels.
    """
    ax.imshow(render(scene, size), interpolation="antialiased")
    ax.set_title(scene.title, fontsize=10, parse_math=False)
    ax.set_axis_off()


def _row(scenes: Sequence[Scene], size: int) -> list[Array]:
    """Pictures padded with white to one shape, so that titles line up. Views of one mesh get one scale."""
    spans = np.array([np.ptp(bounds_of(scene), axis=0) for scene in scenes])
    longest = spans.max(1) + 1e-300  # never 0, since it divides
    pictures = []
    for scene, own in zip(scenes, longest):
        same_mesh = [other.mesh is scene.mesh for other in scenes]
        pixels = int(size * own / longest[same_mesh].max())
        pictures.append(render(scene, max(pixels, 8)))
    card = np.array([max(picture.shape[0] for picture in pictures), size, 3])
    gaps = [np.maximum(card - picture.shape, 0) for picture in pictures]
    return [np.pad(p, np.c_[gap // 2, gap - gap // 2], constant_values=255) for p, gap in zip(pictures, gaps)]


@validated(columns=LIMITS["panels"], width=LIMITS["inches"])
def panels(scenes: Sequence[Scene], columns: int | None = None, width: float | None = None) -> Figure:
    """Scenes in a grid, with their titles, colour bars and legend, drawn without OpenGL.

    Parameters
    ----------
    scenes
        Row by row. Those with the same `label` share a bar, and the colour limits of the first of them. Within a row,
        views of one mesh are drawn to one scale.
    columns
        How many make a row; all by default.
    width
        The width of each panel, in inches. By default it is 4.2, or less if a row would be wider than 12.

    Returns
    -------
    matplotlib.figure.Figure
        Use `show` in a notebook, or its `savefig`.

    Examples
    --------
    >>> scene = cb.viz.curvature_scene(cb.datasets.hippocampus())
    >>> figure = cb.viz.panels([scene.but(view=view, title=view) for view in ("superior", "inferior")])
    >>> figure.savefig("hippocampus.png")
    """
    columns = columns or len(scenes) or 1
    rows, width = math.ceil(len(scenes) / columns), width or min(4.2, 12 / columns)
    _require_room("scenes, columns and width", rows * columns, (width * DPI) ** 2)
    scenes = with_shared_limits(scenes)
    by_row = [_row(scenes[row * columns : (row + 1) * columns], int(width * DPI)) for row in range(rows)]
    pictures = [picture for row in by_row for picture in row]
    heights = [row[0].shape[0] / DPI for row in by_row]
    bars, legend_rows = keys_needed(scenes, width * columns)
    size = width * columns + BAR_INCHES * bars, sum(heights) + 0.35 * rows + LEGEND_ROW_INCHES * legend_rows
    figure = Figure(size, DPI, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, height_ratios=heights).ravel()
    for ax in axes:
        ax.set_axis_off()
    for ax, scene, picture in zip(axes, scenes, pictures):
        ax.imshow(picture, interpolation="antialiased")
        ax.set_title(scene.title, fontsize=10, parse_math=False)
    beside = {"ax": list(axes), "shrink": float(np.clip(BAR_LENGTH_INCHES / size[1], 0.3, 0.8)), "pad": 0.01}
    add_keys(figure, scenes, width * columns, [beside] * bars, "outside lower center")
    return figure


@validated(size=LIMITS["pixels"])
def animation(scenes: Sequence[Scene], size: int = 420, seconds: float = 4.0) -> bytes:
    """Scenes as the frames of a looping GIF.

    Parameters
    ----------
    scenes
        One for each frame. Each is scaled to fill its picture.
    size
        The length of a frame's longer side, in pixels.
    seconds
        How long one loop takes.

    Returns
    -------
    bytes
        The GIF, with 64 colours to a frame, for a file or for `Report.animation`.
    """
    _require_room("scenes and size", len(scenes), size**2)
    first, *rest = (Image.fromarray(render(scene, size)).quantize(64) for scene in scenes)
    buffer = io.BytesIO()
    first.save(buffer, "GIF", save_all=True, append_images=rest, duration=1000 * seconds / len(scenes), loop=0)
    return buffer.getvalue()


def png_bytes(figure: Figure) -> bytes:
    """A figure as a PNG with 64 levels of each colour, which the eye cannot tell from 256 and which halves the file."""
    own, canvas, small = figure.canvas, FigureCanvasAgg(figure), io.BytesIO()
    try:
        canvas.draw()  # `savefig` would draw twice
    finally:
        figure.set_canvas(own)
    pixels = np.asarray(canvas.buffer_rgba())[..., :3]
    Image.fromarray(pixels | 0b11).save(small, "PNG")  # with the two lowest bits set, white stays white
    return small.getvalue()


@validated
def show(figure: Figure, description: str = "") -> None:
    """Show a figure in a notebook.

    Parameters
    ----------
    figure
        Such as one of `plots` or `panels`.
    description
        What the picture shows, for a reader who cannot see it. On a slide it is the caption.
    """
    from IPython import display

    display.display(display.Image(png_bytes(figure), alt=description or None))

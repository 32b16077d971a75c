"""One description of a picture, which the PNG renderer, k3d and polyscope all draw."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import is_color_like, to_rgb
from numpy.typing import ArrayLike

from .._runtime.arguments import NUMBERS, Shaped, validated
from .._runtime.base import Array, unit
from .._runtime.limits import FRACTION, SIGNED, Range
from ..errors import ConformalBrainError, described, require_choice
from ..mesh.core import Mesh, embedded
from ..mesh.points import SurfacePoints

Colour = str | tuple[float, float, float] | tuple[float, float, float, float]
View = str | Sequence[float] | Array

VIEWS = {
    "left": (-1, 0, 0),
    "right": (1, 0, 0),
    "anterior": (0, 1, 0),
    "posterior": (0, -1, 0),
    "superior": (0, 0, 1),
    "inferior": (0, 0, -1),
    "oblique": (-0.8, -0.35, 0.55),
}
"""Where the camera stands, in RAS coordinates. A left hemisphere shows its lateral side from "left"."""

PALETTE = ("#d62728", "#1f77b4", "#2ca02c", "#ff7f0e", "#9467bd", "#17becf", "#e377c2", "#bcbd22", "#8c564b", "#202060")
"""The ten colours of named curves, masks and patches. Each major sulcus has its own."""
_SULCI = (
    "central precentral postcentral superior_frontal inferior_frontal superior_temporal intraparietal cingulate "
    "parieto_occipital calcarine"
).split()
"""In the order of their colours in `PALETTE`."""
_PLAIN = (0.9, 0.87, 0.82)
"""The colour of a surface without values."""
_NO_DATA, GREYISH_GREEN = (0.7, 0.7, 0.7), (0.56, 0.68, 0.54)
"""The colour of a missing value, and the one that takes its place where greys stand for something else."""
_SAME_COLOUR = 0.08
"""Colours that differ by less than this in each of red, green and blue are hard to tell apart on a lit surface."""
_WIDTHS = Range(0, 1000)
"""The widths of curves and dots, in thousandths of the scene's extent."""
_STEEP = 0.95
"""The sine of the camera's elevation, 72°, beyond which anterior is up in the picture instead of superior."""


def _colours_of(names: Iterable[Any]) -> list[str]:
    """A sulcus has its own colour in every picture; other names take those that are left, in turn."""
    own = [PALETTE[_SULCI.index(name)] if name in _SULCI else None for name in names]
    left = cycle([colour for colour in PALETTE if colour not in own] or PALETTE)
    return [colour or next(left) for colour in own]


def camera_axes(view: View) -> Array:
    """(3, 3) the picture's right and up, and the direction towards the camera."""
    if isinstance(view, str):
        require_choice("view", view, VIEWS)
        view = VIEWS[view]
    towards = unit(Shaped("3").check("view", view).astype(float))
    if not towards.any():
        raise ConformalBrainError("view is a direction of length 0. Give the side from which to look.")
    upwards = VIEWS["anterior"] if abs(towards[2]) > _STEEP else VIEWS["superior"]
    right = unit(np.cross(upwards, towards))
    return np.array([right, np.cross(towards, right), towards])


@dataclass(frozen=True, eq=False)
class Overlay:
    """Polylines, or dots, of one colour. `size` is the width in thousandths of the scene's extent."""

    parts: tuple[Array, ...]
    colour: Colour
    size: float
    dots: bool = False
    name: str = ""

    def __post_init__(self) -> None:
        if not is_color_like(self.colour):
            raise ConformalBrainError(f'colour must be such as "red" or (1, 0, 0), not {described(self.colour)}.')

    @property
    def segments(self) -> Array:
        """(k, 2) which of the stacked points are joined."""
        ends = np.cumsum([len(part) for part in self.parts])
        starts = np.setdiff1d(np.arange(ends[-1]), ends - 1)
        return np.c_[starts, starts + 1]


def _positions(name: str, where: SurfacePoints | ArrayLike) -> Array:
    if isinstance(where, SurfacePoints):
        return where.points
    shape = "k" if np.iscomplexobj(NUMBERS.check(name, where)) else "k 3 | k 2"
    return embedded(Shaped(shape, "biufc", finite=False, empty=True).check(name, where))


@validated(values=Shaped("n | n 3", finite=False, masked=True), limits=SIGNED, uv=Shaped("n 2", finite=False), view=Any)
@dataclass(frozen=True, eq=False)
class Scene:
    """A surface and what is drawn on it.

    A scene never changes: `but` and the `with_` methods return a new one. Draw it with `panels`, `render`, `widget` or
    `show_window`.

    Attributes
    ----------
    mesh : Mesh
        The surface.
    values : Array or None
        (n,) numbers to colour by, or (n, 3) RGB colours from 0 to 1. By default the surface is plain. NaN is grey,
        or greyish green if the colour map has that grey.
    cmap : str
        The name of a matplotlib colour map; "viridis" by default.
    limits : tuple of float or None
        The ends of the colour scale; the 2nd and 98th percentiles by default.
    label : str
        The colour bar's caption; there is no bar without one.
    uv : Array or None
        (n, 2) checkerboard coordinates, one unit to a square.
    view : str or Array
        Where the camera stands: "left" (the default), "right", "anterior", "posterior", "superior", "inferior",
        "oblique", or a direction (3,) in RAS coordinates. A left hemisphere shows its lateral side from "left".
    title : str
        Written above the picture.
    overlays : tuple
        The curves and dots that the `with_` methods have added.

    Raises
    ------
    ConformalBrainError
        If `values` or `uv` has not one row for each vertex, or a vertex of some face is not finite.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(3)
    >>> scene = cb.viz.Scene(ball, ball.vertices[:, 2], limits=(-1, 1), label="height")
    >>> equator = cb.mesh.level_curves(ball, ball.vertices[:, 2], 0.01)
    >>> cb.viz.panels([scene.with_curves(equator), scene.but(view="superior")]).savefig("ball.png")
    """

    mesh: Mesh
    values: Array | None = None
    cmap: str = "viridis"
    limits: tuple[float, float] | None = None
    label: str = ""
    uv: Array | None = None
    view: View = "left"
    title: str = ""
    overlays: tuple[Overlay, ...] = ()

    def __post_init__(self) -> None:
        for name in ("values", "uv"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, getattr(self, name).astype(float))
        if self.cmap not in colormaps:
            raise ConformalBrainError(
                f"Unknown cmap {self.cmap!r}. Name a colour map of matplotlib's, such as viridis."
            )
        camera_axes(self.view)
        if not np.isfinite(self.mesh.vertices[self.mesh.topology.used]).all():
            raise ConformalBrainError("The mesh has NaN vertices and cannot be drawn. Repair it with cb.repair(mesh).")

    def but(self, **changes: Any) -> Scene:
        """The same scene with some attributes changed.

        Parameters
        ----------
        **changes
            New values by the attributes' names, such as `view="superior"`.

        Returns
        -------
        Scene
            The changed copy.
        """
        return replace(self, **changes)

    @validated(colour=FRACTION, size=_WIDTHS)
    def with_curves(
        self, curves: Iterable[Any] | Mapping[str, Any], colour: Colour | None = None, size: float = 7, name: str = ""
    ) -> Scene:
        """Add curves.

        Parameters
        ----------
        curves
            A list of them, or a dict by name. Each is `SurfacePoints`, or positions: (k, 3), or (k, 2) or complex (k,)
            in the plane z = 0. Without a `colour`, those of a dict each get their own and a line in the legend.
        colour
            A matplotlib colour for them all. A list is black by default.
        size
            Their width, in thousandths of the scene's `extent`.
        name
            A list's line in the legend; it has none by default.

        Returns
        -------
        Scene
            A copy with the curves.
        """
        if isinstance(curves, Mapping):
            new = [
                Overlay((_positions("curves", curve),), colour or own, size, name="" if colour else str(key))
                for (key, curve), own in zip(curves.items(), _colours_of(curves))
            ]
        else:
            new = [Overlay(tuple(_positions("curves", curve) for curve in curves), colour or "black", size, name=name)]
        return self.but(overlays=(*self.overlays, *new))

    @validated(points=Any, colour=FRACTION, size=_WIDTHS)
    def with_dots(
        self, points: SurfacePoints | Array, colour: Colour = "black", size: float = 25, name: str = ""
    ) -> Scene:
        """Add dots.

        Parameters
        ----------
        points
            `SurfacePoints`, or positions: (k, 3), or (k, 2) or complex (k,) in the plane z = 0.
        colour
            A matplotlib colour.
        size
            Their diameter, in thousandths of the scene's `extent`.
        name
            Their line in the legend; they have none by default.

        Returns
        -------
        Scene
            A copy with the dots.
        """
        dots = Overlay((_positions("points", points),), colour, size, dots=True, name=name)
        return self.but(overlays=(*self.overlays, dots))

    @validated(directions=Shaped("n 3", finite=False), every=Range(1), colour=FRACTION)
    def with_directions(self, directions: Array, every: int = 1, colour: Colour = "black", length: float = 0) -> Scene:
        """Add a field of unsigned directions, as short strokes centred on the vertices.

        Parameters
        ----------
        directions
            (n, 3) unit vectors.
        every
            Draw a stroke at every `every`-th vertex.
        colour
            A matplotlib colour.
        length
            A stroke's length in mm; the mean length of an edge by default.

        Returns
        -------
        Scene
            A copy with the strokes.
        """
        half = (length or self.mesh.edge_lengths.mean()) / 2 * directions[::every]
        centres = self.mesh.vertices[::every]
        return self.with_curves(np.stack([centres - half, centres + half], 1), colour, size=2)

    @validated(points=Any)
    def projected(self, points: SurfacePoints | ArrayLike) -> Array:
        """Where points lie in the picture, in the coordinates of the axes that `page` gives this scene.

        Parameters
        ----------
        points
            `SurfacePoints`, or positions: (k, 3), or (k, 2) or complex (k,) in the plane z = 0.

        Returns
        -------
        Array
            (k, 2) to the right and upwards, in mm.
        """
        return _positions("points", points) @ camera_axes(self.view)[:2].T

    @cached_property
    def box(self) -> Array:
        """(2, 3) the lowest and the highest corner of the bounding box."""
        used = self.mesh.vertices[self.mesh.topology.used]
        return np.array([used.min(0), used.max(0)])

    @property
    def extent(self) -> float:
        """The longest side of the bounding box, in mm."""
        return float(np.ptp(self.box, axis=0).max())

    @cached_property
    def colour_limits(self) -> tuple[float, float]:
        """The ends of the colour scale in use: `limits`, or else those that the values give."""
        if self.limits is not None or self.values is None or not np.isfinite(self.values).any():
            return self.limits or (0.0, 1.0)
        finite = self.values[np.isfinite(self.values)]
        low, high = np.percentile(finite, [2, 98])
        if high <= low:  # nearly all the values are the same, as in a small mask
            low, high = finite.min(), finite.max()
        if high <= low:
            high = low + 1
        return float(low), float(high)

    def paint(self, values: Array) -> Array:
        """(k, 3) the colours of values such as this scene's.

        :meta private:
        """
        if values.ndim == 2:
            return np.where(np.isnan(values).any(1, keepdims=True), _NO_DATA, values)
        low, high = self.colour_limits
        cmap = colormaps[self.cmap]
        has_grey = np.abs(cmap(np.arange(cmap.N))[:, :3] - _NO_DATA).max(1).min() < _SAME_COLOUR
        return cmap.with_extremes(bad=GREYISH_GREEN if has_grey else _NO_DATA)((values - low) / (high - low))[:, :3]

    @property
    def colours(self) -> Array:
        """(n, 3) the colour of each vertex."""
        if self.values is None:
            return np.broadcast_to(_PLAIN, self.mesh.vertices.shape)
        return self.paint(self.values)


@validated(labels=Shaped("k", finite=False, masked=True))
def label_colours(labels: Array) -> Array:
    """A distinct, repeatable colour for each integer label.

    Parameters
    ----------
    labels
        (n,) whole numbers. 0 and NaN are grey. There are 37 colours, so labels that differ by 37 share one.

    Returns
    -------
    Array
        (n, 3) RGB from 0 to 1, for the `values` of a `Scene`.
    """
    not_grey = np.r_[0:14, 16:20]
    table = np.array([*colormaps["tab20"](not_grey), *colormaps["tab20b"](np.arange(1, 20))])[:, :3]
    whole = np.round(np.nan_to_num(np.ma.filled(np.ma.asarray(labels, float), 0))).astype(int)
    return np.where(whole[:, None] == 0, 0.8, table[whole % len(table)])


def tint(colour: Colour, strength: float = 0.55) -> Array:
    """(3,) a colour mixed with white."""
    return 1 - strength * (1 - np.array(to_rgb(colour)))

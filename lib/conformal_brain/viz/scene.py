"""One description of a picture, which the PNG renderer, k3d and polyscope all draw."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from numpy.typing import ArrayLike

from .._base import Array, unit
from ..errors import ConformalBrainError, require_choice
from ..mesh.core import Mesh, embedded, vertex_values
from ..mesh.points import SurfacePoints

Colour = str | tuple[float, float, float]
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
_SULCI = (
    "central precentral postcentral superior_frontal inferior_frontal superior_temporal intraparietal cingulate "
    "parieto_occipital calcarine"
).split()


def _colours_of(names: Iterable[Any]) -> list[str]:
    """A sulcus has its own colour in every picture; other names take those that are left, in turn."""
    own = [PALETTE[_SULCI.index(name)] if name in _SULCI else None for name in names]
    left = cycle([colour for colour in PALETTE if colour not in own] or PALETTE)
    return [colour or next(left) for colour in own]


def camera_axes(view: View) -> Array:
    """(3, 3) the picture's right and up, and the direction towards the camera."""
    if isinstance(view, str):
        require_choice("view", view, VIEWS)
    towards = unit(np.array(VIEWS[view] if isinstance(view, str) else view, float))
    right = unit(np.cross((0, 1, 0) if abs(towards[2]) > 0.95 else (0, 0, 1), towards))
    return np.array([right, np.cross(towards, right), towards])


@dataclass(frozen=True, eq=False)
class Overlay:
    """Polylines, or dots, of one colour. `size` is the width in thousandths of the scene's extent."""

    parts: tuple[Array, ...]
    colour: Colour
    size: float
    dots: bool = False
    name: str = ""

    @property
    def segments(self) -> Array:
        """(k, 2) which of the stacked points are joined."""
        ends = np.cumsum([len(part) for part in self.parts])
        starts = np.setdiff1d(np.arange(ends[-1]), ends - 1)
        return np.c_[starts, starts + 1]


def _positions(where: SurfacePoints | ArrayLike) -> Array:
    return where.points if isinstance(where, SurfacePoints) else embedded(np.asarray(where))


@dataclass(frozen=True, eq=False)
class Scene:
    """A surface and what is drawn on it. The `with_` methods return a new scene."""

    mesh: Mesh
    values: Array | None = None
    """(n,) numbers to colour by, or (n, 3) RGB colours from 0 to 1."""
    cmap: str = "viridis"
    limits: tuple[float, float] | None = None
    """The ends of the colour scale; the 2nd and 98th percentiles by default."""
    label: str = ""
    """The colour bar's caption; there is no bar without one."""
    uv: Array | None = None
    """(n, 2) checkerboard coordinates, one unit to a square."""
    view: View = "left"
    title: str = ""
    overlays: tuple[Overlay, ...] = ()

    def __post_init__(self) -> None:
        for name in ("values", "uv"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, vertex_values(self.mesh, getattr(self, name), name).astype(float))
        if not np.isfinite(self.mesh.vertices[self.mesh.topology.used]).all():
            raise ConformalBrainError("The mesh has NaN vertices and cannot be drawn. Mend it with cb.repair(mesh).")

    def but(self, **changes: Any) -> Scene:
        return replace(self, **changes)

    def with_curves(
        self, curves: Iterable[Any] | Mapping[str, Any], colour: Colour | None = None, size: float = 7, name: str = ""
    ) -> Scene:
        """Add curves (`SurfacePoints` or arrays). Those of a mapping each get a colour and a line in the legend."""
        if isinstance(curves, Mapping):
            new = [
                Overlay((_positions(curve),), colour or own, size, name="" if colour else str(key))
                for (key, curve), own in zip(curves.items(), _colours_of(curves))
            ]
        else:
            new = [Overlay(tuple(map(_positions, curves)), colour or "black", size, name=name)]
        return self.but(overlays=(*self.overlays, *new))

    def with_dots(
        self, points: SurfacePoints | Array, colour: Colour = "black", size: float = 25, name: str = ""
    ) -> Scene:
        return self.but(overlays=(*self.overlays, Overlay((_positions(points),), colour, size, True, name)))

    def with_directions(self, directions: Array, every: int = 1, colour: Colour = "black", length: float = 0) -> Scene:
        """Add a field of unsigned directions (n, 3) as short strokes, an edge long by default."""
        half = (length or self.mesh.edge_lengths.mean()) / 2 * vertex_values(self.mesh, directions)[::every]
        centres = self.mesh.vertices[::every]
        return self.with_curves(np.stack([centres - half, centres + half], 1), colour, 2)

    @cached_property
    def box(self) -> Array:
        """(2, 3) the corners of the bounding box."""
        used = self.mesh.vertices[self.mesh.topology.used]
        return np.array([used.min(0), used.max(0)])

    @property
    def extent(self) -> float:
        return float(np.ptp(self.box, axis=0).max())

    @property
    def colour_limits(self) -> tuple[float, float]:
        if self.limits is not None or self.values is None or not np.isfinite(self.values).any():
            return self.limits or (0.0, 1.0)
        finite = self.values[np.isfinite(self.values)]
        low, high = np.percentile(finite, [2, 98])
        low, high = (low, high) if high > low else (finite.min(), finite.max())
        return float(low), float(high if high > low else low + 1)

    def paint(self, values: Array) -> Array:
        """(k, 3) the colours of values such as this scene's; NaN is grey."""
        if values.ndim == 2:
            return values
        low, high = self.colour_limits
        return colormaps[self.cmap].with_extremes(bad="0.7")((values - low) / (high - low))[:, :3]

    @property
    def colours(self) -> Array:
        """(n, 3) the colour of each vertex."""
        plain = np.broadcast_to((0.9, 0.87, 0.82), self.mesh.vertices.shape)
        return plain if self.values is None else self.paint(self.values)


def label_colours(labels: Array) -> Array:
    """(n, 3) a distinct, repeatable colour for each integer label; 0 and NaN are grey."""
    table = np.array([*colormaps["tab20"](np.r_[0:14, 16:20]), *colormaps["tab20b"](np.arange(1, 20))])[:, :3]
    whole = np.round(np.nan_to_num(np.asarray(labels, float))).astype(int)
    return np.where(whole[:, None] == 0, 0.8, table[whole % len(table)])


def tint(colour: Colour, strength: float = 0.55) -> Array:
    """(3,) a colour mixed with white."""
    return 1 - strength * (1 - np.array(to_rgb(colour)))

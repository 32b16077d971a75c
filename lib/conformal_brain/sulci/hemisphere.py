"""Naming the sulci of a prepared hemisphere, by where the template expects each."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._runtime.arguments import SIDES, validated
from .._runtime.base import Array
from .._runtime.sharing import shared
from ..cortex.hemisphere import PreparedHemisphere
from ..cortex.sulcal_depth import REFERENCE_AREA
from ..cortex.template import Template, template
from ..errors import ConformalBrainError, warn
from ..mesh.core import Mesh, side_of_structure
from ..mesh.curvatures import umbilics
from ..mesh.paths import edge_distances
from ..mesh.points import SurfacePoints
from ..papers.lui.sulcal_tracing import LuiTracer
from ..papers.lui.sulcus import SCALE, Sulcus
from .naming import stretch_along
from .regions import anchors
from .tracing import METHODS, Tracer

LEAST_CONFIDENCE = 0.4
"""A sulcus with a lower confidence is left out. In a hemisphere with a lower one, no sulcus is traced."""
_NAMING_REACH = 10.0  # mm from the expected course, along the surface: up the bank, but not over the gyrus
_CORRIDOR = 6.0  # mm from the expected course at which a step costs double; a freer path takes short cuts
_FAR = 25.0  # mm from the expected course, beyond which the cost of a step stops growing
_ANCHOR_REACH = 7.0  # mm from the expected course within which "principal" seeks its umbilics
_END_REACH = 10.0  # an end's score is its concavity less (distance from the expected end / this many mm)²
_END_DEPTH = 0.15  # the weight of sulcal depth in that score, so that the deeper of two valleys wins
_TAIL = 0.1  # a curve that crosses a gyrus within this share of its length from an end is cut there
_FLOOR = 0.1  # it is cut back to where the concavity exceeds this, within the third next to that end


def _main_valley(sulcus: Sulcus, concavity: Array) -> list[int]:
    """The ends of a curve without a tail that crosses a gyrus, which lies in a neighbouring sulcus."""
    ends = []
    for curve in (sulcus, sulcus[::-1]):
        along = curve.sample(concavity)
        on_gyrus = np.flatnonzero(along[: int(_TAIL * len(along))] < 0)
        inside = 0
        if len(on_gyrus):
            in_valley = along[on_gyrus[-1] : len(along) // 3] > _FLOOR
            inside = on_gyrus[-1] + int(in_valley.argmax())
        ends.append(int(curve.nearest_vertices[inside]))
    return ends


class Hemisphere(PreparedHemisphere):
    """A prepared hemisphere. Get one from `cb.hemisphere`.

    Its depth, its alignment to the template and its sulci are each computed when first used and then kept.

    Attributes
    ----------
    mesh : Mesh
        The surface, with n vertices.
    side : str
        "left" or "right".
    mapping : SphericalMap
        Its conformal map to the unit sphere.
    """

    def __init__(self, mesh: Mesh, side: str, template: Template) -> None:
        super().__init__(mesh, side, template)
        self._sulci: dict[str, dict[str, Sulcus]] = {}

    @property
    def _size(self) -> float:
        """Its lengths over those of the reference hemisphere."""
        return float(np.sqrt(self.mesh.area / REFERENCE_AREA))

    @cached_property
    def tracer(self) -> Tracer:
        """A `cb.sulci.Tracer` for this surface, whose blur is scaled to its size."""
        return Tracer(self.mesh, SCALE * self._size)

    @cached_property
    def lui(self) -> LuiTracer:
        """The published tracing, stage by stage. It uses neither the template nor the depth."""
        return LuiTracer(self.mapping, SCALE * self._size)

    def _expected(self) -> dict[str, SurfacePoints]:
        """Where the template expects each sulcus."""
        curves = self._template.curves
        found = self.mapping.locate(self.to_template.backwards(np.vstack(list(curves.values()))))
        ends = np.cumsum([0, *map(len, curves.values())])
        return {name: found[start:end] for name, (start, end) in zip(curves, pairwise(ends))}

    def _recognised(self, expected: SurfacePoints) -> Sulcus | None:
        """The stretch of one of Lui's curves that lies where the template expects a sulcus."""
        lui = self.lui
        part = stretch_along(expected, lui.curves.values(), _NAMING_REACH * self._size, lui.curvature.mean * lui.scale)
        return None if part is None else replace(part, confidence=part.confidence * self.confidence)

    def _named(self, expected: Array, method: str) -> Sulcus | None:
        """Trace near the vertices at which the template expects a sulcus.

        The ends are the deepest and most concave places near those of the expected course or, for "principal", two
        umbilics near it. The first guess is a shortest path, weighted to stay deep and near that course.
        """
        mesh, tracer, size = self.mesh, self.tracer, self.tracer.scale / SCALE
        offset = np.minimum(edge_distances(mesh, np.unique(expected), limit=_FAR * size) / size, _FAR)
        if method == "principal":
            if not (region := tracer.region & (offset < _ANCHOR_REACH)).any():
                return None
            ends = list(anchors(mesh, region, self._umbilics))
            # The curve is to run the same way as the expected course.
            ends.sort(key=lambda v: np.linalg.norm(mesh.vertices[expected] - mesh.vertices[v], axis=1).argmin())
        else:
            valley, reach = tracer.concavity + _END_DEPTH * self.depth, _END_REACH * size
            distances = (edge_distances(mesh, end, limit=2 * reach) for end in expected[[0, -1]])
            ends = [int((valley - (distance / reach) ** 2).argmax()) for distance in distances]
        if ends[0] == ends[1]:
            return None
        cost = np.exp(-self.depth) * (1 + (offset / _CORRIDOR) ** 2)
        sulcus = tracer.trace(ends[0], ends[1], method, cost=cost)
        if method == "fundus" and (inner := _main_valley(sulcus, tracer.concavity)) != ends:
            sulcus = tracer.trace(inner[0], inner[1], method, cost=cost)
        nearness = np.exp(-((sulcus.sample(offset).mean() / _NAMING_REACH) ** 2))
        return replace(sulcus, confidence=float(sulcus.confidence * nearness * self.confidence))

    @cached_property
    def _umbilics(self) -> Array:
        return umbilics(self.tracer.curvature)[0].nearest_vertices

    @validated(method=METHODS)
    def sulci(self, method: str = "fundus") -> dict[str, Sulcus]:
        """Trace and name ten sulci, as `cb.find_sulci` does.

        Parameters
        ----------
        method
            "fundus", "principal" or "lui".

        Returns
        -------
        dict
            A `Sulcus` by name. On the first call, a warning names those that were not found.
        """
        if method not in self._sulci:
            found = self._sulci[method] = self._confident_sulci(method)
            if missing := [name for name in self._template.curves if name not in found]:
                message = f"Sulci not found: {', '.join(missing)}. {self._why_missing(method)}"
                warn(message)
        return dict(self._sulci[method])

    def _confident_sulci(self, method: str) -> dict[str, Sulcus]:
        found = {}
        if self.confidence >= LEAST_CONFIDENCE:
            for name, curve in self._expected().items():
                sulcus = self._recognised(curve) if method == "lui" else self._named(curve.nearest_vertices, method)
                if sulcus is not None and sulcus.confidence >= LEAST_CONFIDENCE:
                    found[name] = sulcus
        return found

    def _why_missing(self, method: str) -> str:
        if self.confidence < LEAST_CONFIDENCE:
            return self.diagnosis
        if method == "lui":
            return "No curve between umbilics follows them; the method 'fundus' finds more."
        return "No clear valley lies where they belong."


def stated_side(subject: Mesh | Hemisphere) -> str | None:
    """The side of a prepared hemisphere, or the one that a mesh's file stated, if any."""
    return subject.side if isinstance(subject, Hemisphere) else side_of_structure(subject.metadata.get("structure"))


@validated(side=SIDES)
@shared
def hemisphere(mesh: Mesh | Hemisphere, side: str | None = None) -> Hemisphere:
    """Map a hemisphere once, to pass to `find_sulci`, `register`, `to_standard` and `average` many times.

    Parameters
    ----------
    mesh
        A closed white or pial surface of genus 0, in any pose. A prepared hemisphere is returned as it is.
    side
        "left" or "right": by default as the mesh's file said, and else left.

    Returns
    -------
    Hemisphere
        It remembers its `.side`, and keeps its conformal `.mapping`, its `.depth` (n,), its `.sulci()` and `.lui`,
        its `cb.sulci.LuiTracer`. All but the map are computed when first used.

    Examples
    --------
    >>> subject = cb.hemisphere(cb.datasets.fsaverage("white", "right"), "right")
    >>> subject.side, subject.mapping.points.shape
    ('right', (10242, 3))
    """
    if isinstance(mesh, Hemisphere):
        if side not in (None, mesh.side):
            raise ConformalBrainError(f"This hemisphere was prepared as a {mesh.side} one. Pass its `.mesh` instead.")
        return mesh
    side = side or stated_side(mesh) or "left"
    return Hemisphere(mesh, side, template(side))


_hemisphere = hemisphere  # the calls below have an argument of that name


@validated(hemisphere=SIDES, method=("fundus", "principal", "lui"))
def find_sulci(mesh: Mesh | Hemisphere, hemisphere: str | None = None, *, method: str = "fundus") -> dict[str, Sulcus]:
    """Trace and name ten sulci of a hemisphere, from its geometry alone.

    They are "central", "precentral", "postcentral" and "parieto_occipital", which run downwards, and
    "superior_frontal", "inferior_frontal", "superior_temporal", "intraparietal", "cingulate" and "calcarine", which
    run backwards.

    Parameters
    ----------
    mesh
        A closed white or pial surface of genus 0, in any pose.
    hemisphere
        "left" or "right": by default as the mesh's file said, and else left. A prepared hemisphere knows its side.
    method
        "fundus" and "principal" (see `trace_sulcus`) trace near where our template expects each sulcus. "lui" traces
        as published, one curve in each piece of the sulcal region, with no template. The paper names no curve, so the
        template then picks the stretch that gets each name, and moves no point. `cb.hemisphere(mesh).lui.curves` are
        the whole curves, unnamed.

    Returns
    -------
    dict
        Up to ten `Sulcus` by name, each with `.points` (k, 3) and a `.confidence` from 0 to 1. One whose confidence
        would be under 0.4 is left out, with a warning.

    References
    ----------
    Lui, Wang, Chan and Thompson, DCDS-B 7(3), 2007, §5.2-5.3, for the tracing. The naming is ours.

    Examples
    --------
    >>> central = cb.find_sulci(cb.datasets.fsaverage())["central"]
    >>> bool(central.points[0, 2] > central.points[-1, 2])  # it runs downwards
    True
    """
    return _hemisphere(mesh, hemisphere).sulci(method)

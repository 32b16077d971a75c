"""Holomorphic flow segmentation (Wang 2007 §II.D): cut along the critical graph, and map each patch to a rectangle."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.arguments import validated
from ..._runtime.base import Array
from ...errors import ConvergenceError
from ...mesh.core import Mesh
from ...mesh.distortions import distortion
from ...mesh.homology import integrate
from ...mesh.points import SurfacePoints, on_halfedges
from .critical_graph import SEAM, CriticalGraph, Sides, arc_of, sides_of
from .holomorphic_form import HolomorphicForm
from .patch import Patch
from .slicing import Sheet, pieces, sliced
from .trajectories import CROSSINGS_PER_FACE, Trace, trace_through

_SEAM_TRIALS = 50
"""The cut that opens a cylinder is tried from at most this many boundary edges, the longest in u first."""


@dataclass(frozen=True, eq=False, repr=False)
class FlowSegmentation:
    """A surface tiled with conformal rectangles: the result of Wang 2007 §II.D.

    Attributes
    ----------
    form : HolomorphicForm
        The form whose integral maps them to the plane.
    graph : CriticalGraph
        The lines along which the surface was cut.
    patches : tuple of Patch
        Each with its `.mesh`, `.uv` and `.source`. They are sorted by the boundaries at their left and right, and then
        by falling height.
    """

    form: HolomorphicForm
    graph: CriticalGraph
    patches: tuple[Patch, ...]

    def __repr__(self) -> str:
        return f"FlowSegmentation({len(self.zeros)} zero points, {len(self.patches)} patches)"

    @property
    def mesh(self) -> Mesh:
        """The surface; the refined one, if the zeros were found by "clusters"."""
        return self.form.mesh

    @property
    def zeros(self) -> Array:
        """(k, 3) the zero points; a double one stands twice."""
        return self.mesh.vertices[np.repeat(self.graph.nodes, np.ceil(self.graph.orders).astype(int))]

    @property
    def folded_area(self) -> float:
        """The share of the surface's area in triangles that are flipped in the plane."""
        return sum(float(patch.mesh.face_areas[patch.folded].sum()) for patch in self.patches) / self.mesh.area

    @validated(shape="n 3")
    def angle_error(self, shape: Array | None = None) -> float:
        """How far the maps to the rectangles are from conformal.

        Parameters
        ----------
        shape
            (n, 3) other positions for the vertices of `mesh`, against which to measure the same rectangles.

        Returns
        -------
        float
            The change of the triangles' angles in degrees, as a root mean square over the area.
        """
        vertices = self.mesh.vertices if shape is None else self.mesh.moved(shape).vertices
        parts = [patch.mesh.moved(patch.source.sample(vertices)) for patch in self.patches]
        squares = [(distortion(part, patch.uv).angles ** 2).mean(1) for part, patch in zip(parts, self.patches)]
        areas = np.concatenate([part.face_areas for part in parts])
        return float(np.sqrt(np.average(np.concatenate(squares), weights=areas)))

    @validated
    def coordinates(self, points: SurfacePoints) -> tuple[Array, Array]:
        """Find where points of the surface lie in the rectangles.

        Parameters
        ----------
        points
            k points on `mesh`. One on the critical graph is given to one of the patches that it borders.

        Returns
        -------
        patch : Array
            (k,) the number of each point's patch.
        uv : Array
            (k, 2) its coordinates there.
        """
        # Of the parts into which its face was split, a point lies in the one where its least weight is greatest.
        which, uv, depth = np.zeros(len(points), int), np.zeros((len(points), 2)), np.full(len(points), -np.inf)
        for number, patch in enumerate(self.patches):
            order = np.argsort(patch._parents, kind="stable")
            first, last = (np.searchsorted(patch._parents[order], points.faces, side) for side in ("left", "right"))
            for k in range((last - first).max()):
                ids = np.flatnonzero(last - first > k)
                faces = order[first[ids] + k]
                corners = patch._corners[faces]
                # Cramer's rule turns weights in the old face into weights in the part.
                weights = np.einsum(
                    "kw,kcw->kc", points.weights[ids], np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
                )
                weights /= np.maximum(weights.sum(1, keepdims=True), 1e-300)
                better = weights.min(1) > depth[ids]
                ids, found = ids[better], SurfacePoints(patch.mesh, faces[better], weights[better])
                which[ids], uv[ids], depth[ids] = number, found.sample(patch.uv), found.weights.min(1)
        return which, uv


def _opened(sheet: Sheet) -> Sheet:
    """A cylinder cut open along a vertical trajectory between its two boundaries. The choice of that cut is ours."""
    topology = sheet.mesh.topology
    rim = np.isin(np.arange(topology.n), topology.boundaries[0])
    starts = np.flatnonzero(topology.twin < 0)
    for h in starts[np.argsort(-np.abs(sheet.values.real.flat[starts]), kind="stable")][:_SEAM_TRIALS]:
        point = on_halfedges(sheet.mesh, np.array([h]), np.array([0.5]))
        trace = trace_through(sheet.mesh, -sheet.values.real, point, CROSSINGS_PER_FACE * len(sheet.parents))
        ends = trace.halfedges[[0, -1]]
        if (topology.twin[ends] < 0).all() and rim[topology.tails[ends]].sum() == 1:
            return pieces(sliced(sheet, {SEAM: trace}))[0]
    raise ConvergenceError(
        "No vertical trajectory crosses one of the cylinders. Refine the mesh, or choose another form."
    )


def integrated_patch(sheet: Sheet, surface: Mesh, zeros: Array, scale: float) -> tuple[Patch, Sides]:
    """Map one piece to its rectangle by the chart φ(w) = ∫ ω of §II.D, times `scale`. A cylinder is cut open first."""
    cylinder = sheet.mesh.topology.euler_number == 0
    sheet = _opened(sheet) if cylinder else sheet
    if sheet.mesh.topology.euler_number != 1:
        raise ConvergenceError("A patch is neither a disk nor a cylinder. Refine the mesh, or choose another form.")
    z = scale * integrate(sheet.mesh.faces, sheet.values)
    uv = np.c_[z.real - z.real.min(), z.imag - z.imag.min()]
    patch = Patch(sheet.mesh, uv, surface, (cylinder, False), sheet.parents, sheet.corners)
    sides = sides_of(patch, sheet.labels, zeros)
    cut_along_seam = len(zeros) == 0 and len(sides.bottom) > 0
    return replace(patch, periodic=(cylinder, cut_along_seam)), sides


def segment(
    form: HolomorphicForm, values: Array, traces: list[Trace], orders: Array, correct: Callable[[Sheet], Sheet]
) -> FlowSegmentation:
    """Wang 2007 §II.D: slice the surface along the trajectories, split it into patches, and integrate ω on each.

    `values` (m, 3) is ω over `form.scale`, as it was traced, and `orders` (n,) is the order of the zero at each vertex.
    `correct` may change ω on the sliced surface before it is integrated; the paper has no such step.
    """
    surface, zeros = form.mesh, np.flatnonzero(orders > 0)
    whole = Sheet.whole(surface, values)
    parts = pieces(correct(sliced(whole, dict(enumerate(traces)))))
    found = [integrated_patch(part, surface, zeros, form.scale) for part in parts]
    patches, faces = zip(*sorted(found, key=lambda pair: (pair[1].left or 0, pair[1].right or 0, -pair[0].size[1])))
    arcs = tuple(arc_of(surface, trace, zeros, whole.labels) for trace in traces)
    return FlowSegmentation(form, CriticalGraph(zeros, orders[zeros], arcs, faces), patches)

"""Holomorphic flow segmentation (Wang 2007 §II.D): cut along the critical graph, and map each patch to a rectangle."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array
from ..errors import ConformalBrainError, ConformalBrainWarning, ConvergenceError, require_choice, require_number
from ..mesh.core import Mesh
from ..mesh.homology import integrate
from ..mesh.points import SurfacePoints, on_halfedges
from .clusters import refined_zeros
from .forms import HolomorphicForm
from .patch import Patch, rectangle_sheet
from .slicing import Sheet, pieces, sliced, untangled
from .structure import conformal_structure
from .tracing import Trace, trace_through
from .zeros import critical_trajectories, endless_message, in_general_position, orders

_SEAM = 2**30  # the label of the vertical cut that opens a cylinder
Node = tuple[str, int]
"""("zero", k) or ("boundary", k); ("seam", 0) on a torus."""


@dataclass(frozen=True, eq=False)
class Arc:
    """A critical trajectory, directed so that u grows."""

    start: Node
    end: Node
    curve: SurfacePoints


@dataclass(frozen=True)
class Sides:
    """What borders one patch."""

    bottom: tuple[tuple[float, int], ...]
    top: tuple[tuple[float, int], ...]
    """The arcs along that side, from left to right, each as the u at which it starts and its number."""
    left: int | None
    right: int | None
    """The number of a boundary; None for a cylinder."""


@dataclass(frozen=True, eq=False)
class CriticalGraph:
    """The graph G(M, ω) of Wang 2007 §II.D.2."""

    nodes: Array
    """(k,) the vertex id of each zero."""
    orders: Array
    """(k,) their orders, which sum to minus the Euler number; a zero on a boundary counts half."""
    arcs: tuple[Arc, ...]
    faces: tuple[Sides, ...]
    """One for each patch."""


@dataclass(frozen=True, eq=False, repr=False)
class FlowSegmentation:
    """A surface tiled with conformal rectangles."""

    form: HolomorphicForm
    graph: CriticalGraph
    patches: tuple[Patch, ...]

    def __repr__(self) -> str:
        return f"FlowSegmentation({len(self.zeros)} zero points, {len(self.patches)} patches)"

    @property
    def mesh(self) -> Mesh:
        return self.form.mesh

    @property
    def zeros(self) -> Array:
        """(k, 3) the zero points; a double one stands twice."""
        return self.mesh.vertices[np.repeat(self.graph.nodes, np.ceil(self.graph.orders).astype(int))]

    @property
    def folded_area(self) -> float:
        """The share of the surface that is turned over in the plane."""
        return sum(float(patch.mesh.face_areas[patch.folded].sum()) for patch in self.patches) / self.mesh.area

    def coordinates(self, points: SurfacePoints) -> tuple[Array, Array]:
        """The patch (k,) and the uv (k, 2) of points of the surface."""
        which, uv, depth = np.zeros(len(points), int), np.zeros((len(points), 2)), np.full(len(points), -np.inf)
        for number, patch in enumerate(self.patches):
            order = np.argsort(patch._parents, kind="stable")
            first, last = (np.searchsorted(patch._parents[order], points.faces, side) for side in ("left", "right"))
            for k in range((last - first).max()):  # the parts into which a point's face was split
                ids = np.flatnonzero(last - first > k)
                faces = order[first[ids] + k]
                corners = patch._corners[faces]
                weights = np.einsum(
                    "kw,kcw->kc", points.weights[ids], np.cross(corners[:, [1, 2, 0]], corners[:, [2, 0, 1]])
                )
                weights /= np.maximum(weights.sum(1, keepdims=True), 1e-300)
                better = weights.min(1) > depth[ids]
                ids, found = ids[better], SurfacePoints(patch.mesh, faces[better], weights[better])
                which[ids], uv[ids], depth[ids] = number, found.sample(patch.uv), found.weights.min(1)
        return which, uv


def _opened(sheet: Sheet) -> Sheet:
    """A cylinder cut along a vertical trajectory from rim to rim."""
    topology = sheet.mesh.topology
    rim = np.isin(np.arange(topology.n), topology.boundaries[0])
    starts = np.flatnonzero(topology.twin < 0)
    for h in starts[np.argsort(-np.abs(sheet.values.real.flat[starts]), kind="stable")][:50]:
        point = on_halfedges(sheet.mesh, np.array([h]), np.array([0.5]))
        trace = trace_through(sheet.mesh, -sheet.values.real, point, 5 * len(sheet.parents))
        ends = trace.halfedges[[0, -1]]
        if (topology.twin[ends] < 0).all() and rim[topology.tails[ends]].sum() == 1:
            return pieces(sliced(sheet, {_SEAM: trace}))[0]
    raise ConvergenceError(
        "No vertical trajectory crosses one of the cylinders. Refine the mesh, or choose another form."
    )


def _patch(sheet: Sheet, surface: Mesh, zeros: Array, scale: float) -> tuple[Patch, Sides]:
    cylinder = sheet.mesh.topology.euler_number == 0
    sheet = _opened(sheet) if cylinder else sheet
    if sheet.mesh.topology.euler_number != 1:
        raise ConvergenceError("A patch is neither a disk nor a cylinder. Refine the mesh, or choose another form.")
    z = scale * integrate(sheet.mesh.faces, sheet.values)
    uv = np.c_[z.real - z.real.min(), z.imag - z.imag.min()]
    patch = Patch(sheet.mesh, uv, surface, (cylinder, False), sheet.parents, sheet.corners)

    labels, tails, heads = sheet.labels.ravel(), sheet.mesh.topology.tails, sheet.mesh.topology.heads
    at_zero = np.isin(patch.source.nearest_vertices, zeros) & (patch.source.weights.max(1) == 1)
    rim = np.flatnonzero(sheet.mesh.topology.twin < 0)
    low = uv[tails[rim]] < patch.size / 2
    rows = []
    for side, first in ((low[:, 1], tails), (~low[:, 1], heads)):
        starts = []
        for arc in np.unique(labels[rim[side & (labels[rim] >= 0) & (labels[rim] != _SEAM)]]).tolist():
            vertices = first[rim[side & (labels[rim] == arc)]]
            starts.append((float(uv[vertices[at_zero[vertices]], 0].max(initial=0)), arc))
        rows.append(tuple(sorted(starts)))
    left, right = (
        -2 - int(found[0]) if len(found := labels[rim[side & (labels[rim] < -1)]]) else None
        for side in (low[:, 0], ~low[:, 0])
    )
    sides = Sides(rows[0], rows[1], left, right)
    return replace(patch, periodic=(cylinder, not len(zeros) and bool(rows[0]))), sides


def _arc(mesh: Mesh, trace: Trace, zeros: Array, labels: Array) -> Arc:
    start, end = (
        ("seam", 0) if trace.closed
        else ("zero", int(np.searchsorted(zeros, mesh.faces.flat[corner]))) if corner >= 0
        else ("boundary", -2 - int(labels.flat[h]))
        for corner, h in ((trace.start, trace.halfedges[0]), (trace.end, trace.halfedges[-1]))
    )  # fmt: skip
    return Arc(start, end, trace.curve(mesh))


def _not_found(cause: str) -> ConvergenceError:
    return ConvergenceError(f"Clustering did not find the zero points: {cause}. Use sign changes, the default.")


def flow_segmentation(
    mesh: Mesh,
    form: HolomorphicForm | ArrayLike | None = None,
    *,
    seam: SurfacePoints | None = None,
    corners: ArrayLike | None = None,
    tolerance: float = 1e-3,
    method: str = "sign_changes",
) -> FlowSegmentation:
    """Tile a surface that has handles, boundaries or both with conformal rectangles.

    `form` is a form of `conformal_structure(mesh)`, or its weights; the canonical one by default.
    A tube or a torus has no zero, and is cut along the horizontal trajectory through the point `seam`.
    A disk needs four boundary vertices as `corners`; the first goes to the origin.
    Zeros whose levels differ by less than `tolerance` times the form's scale are joined.

    `method` finds the zeros: "sign_changes" is ours, and "clusters" is the paper's (see `refined_zeros`). That one
    segments the refined mesh, whose last vertices are the given ones, and traces from the vertex of each cluster at
    which four trajectories meet. It raises ConvergenceError if the clusters are not the zeros.
    """
    require_choice("method", method, ("sign_changes", "clusters"))
    require_number("tolerance", tolerance)
    if corners is not None:
        sheet = untangled(rectangle_sheet(mesh, corners))
        chosen, zeros = HolomorphicForm(sheet.mesh, sheet.values), np.zeros(0, int)
        patch, sides = _patch(sheet, sheet.mesh, zeros, 1.0)
        return _reported(FlowSegmentation(chosen, CriticalGraph(zeros, zeros, (), (sides,)), (patch,)))
    if isinstance(form, HolomorphicForm):
        chosen = form
        if chosen.mesh.faces.shape != mesh.faces.shape or not np.array_equal(chosen.mesh.vertices, mesh.vertices, True):
            raise ConformalBrainError("The form belongs to another mesh. Take it from conformal_structure(mesh).")
    else:
        structure = conformal_structure(mesh)
        chosen = structure.canonical() if form is None else structure.form(form)

    search = refined_zeros(chosen) if method == "clusters" and chosen.mesh.topology.euler_number < 0 else None
    if search and not search.converged:
        counts = ", ".join(map(str, search.counts))
        raise _not_found(f"there are {-chosen.mesh.topology.euler_number}, and its rounds gave {counts} clusters")
    chosen = search.form if search else chosen
    surface, scale = chosen.mesh, chosen.scale
    values = in_general_position(surface, chosen.values / scale)
    if search and sorted(search.clusters[orders(surface, values.imag) > 0]) != list(range(len(search.zeros))):
        raise _not_found("it ended with the right number of clusters, but they do not hold one zero each")
    dv, traces = critical_trajectories(surface, values.imag, tolerance)
    order = orders(surface, dv)
    zeros = np.flatnonzero(order > 0)
    if not len(zeros):
        through = seam or SurfacePoints(surface, np.array([chosen.areas.argmax()]), np.full((1, 3), 1 / 3))
        traces = [trace_through(surface, dv, through, 5 * len(surface.faces))]
        if traces[0].endless:
            raise ConformalBrainError(endless_message())
    whole = Sheet.whole(surface, values.real + 1j * dv)
    found = [_patch(part, surface, zeros, scale) for part in pieces(untangled(sliced(whole, dict(enumerate(traces)))))]
    patches, faces = zip(*sorted(found, key=lambda pair: (pair[1].left or 0, pair[1].right or 0, -pair[0].size[1])))
    arcs = tuple(_arc(surface, trace, zeros, whole.labels) for trace in traces)
    return _reported(FlowSegmentation(chosen, CriticalGraph(zeros, order[zeros], arcs, faces), patches))


def _reported(flow: FlowSegmentation) -> FlowSegmentation:
    if flow.folded_area > 1e-4:
        message = (
            f"{flow.folded_area:.2%} of the area is folded in the plane (see patch.folded). Refine or smooth the mesh."
        )
        warnings.warn(message, ConformalBrainWarning, 3)
    return flow

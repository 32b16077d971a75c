"""`cb.hyperbolic_map`: the metric of curvature -1 with geodesic boundaries, and its layout in the Poincaré disk."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._runtime.arguments import validated
from .._runtime.base import Array, Callback
from ..errors import MeshError
from ..mesh.core import Mesh
from ..mesh.cutting import split_along
from ..mesh.distortions import Distortion, distortion
from ..mesh.topology import Topology, following
from .layout import developed, edge_motions, face_graph, origins, undo_flips
from .metric import Metric
from .newton import Problem, Solution, accepted, ricci_flow
from .unflip import unflipped

_WITHOUT_HANDLES = (("sphere", "spherical_map"), ("disk", "circle_domain"), ("tube", "circle_domain"))
"""By the number of boundaries: what the surface is, and the call that takes it."""
_BASES_PER_HANDLE = 6
"""The shortest closed geodesic is sought from this many places for each handle, each the farthest from the others."""


@dataclass(frozen=True, eq=False, repr=False)
class HyperbolicMap:
    """A surface with its hyperbolic metric, cut open and laid out in the Poincaré disk.

    Lengths and areas are those of the metric of curvature -1, and have no unit.

    Attributes
    ----------
    mesh : Mesh
        The surface, cut open to a disk with k vertices. The faces and the given vertices keep their ids.
    source : Array
        (k,) the given vertex of which each is a copy, so that ``values[source]`` gives per-vertex data.
    uv : Array
        (k, 2) where each vertex goes: one fundamental domain, with anticlockwise faces.
    lengths : Array
        (b,) the length of each boundary, in the order of the given mesh's `topology.boundaries`.
    systole : float or None
        For a closed surface, the length of the shortest closed geodesic that a search from several places finds.
    area : float
        The sum over the faces. By Gauss-Bonnet it is -2π times the Euler characteristic.
    residuals : Array
        The largest curvature left at a vertex, in radians, at the start and after each of Newton's steps.
    edge_flips : int
        How many edges the flow flipped in its own triangulation. The faces of `mesh` are not changed.
    converged : bool
        Whether the curvature at the vertices fell below 1e-10 everywhere.
    """

    mesh: Mesh
    source: Array
    uv: Array
    lengths: Array
    systole: float | None
    area: float
    residuals: Array
    edge_flips: int
    converged: bool

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        found = (
            f"systole {self.systole:.4g}" if self.systole else "lengths " + ", ".join(f"{x:.4g}" for x in self.lengths)
        )
        return f"HyperbolicMap({found}, {state} after {len(self.residuals) - 1} steps)"

    @property
    def distortion(self) -> Distortion:
        """How the map to the disk changes angles and areas, and which triangles it flips."""
        return distortion(self.mesh, self.uv)


def _of_right_area(mesh: Mesh) -> Problem:
    """Start from the surface at the size that Gauss-Bonnet demands."""
    scale = np.log(-2 * np.pi * mesh.topology.euler_number / mesh.area) / 2
    return Problem(replace(Metric.of(mesh), hyperbolic=True).scaled(np.full(len(mesh.vertices), scale)))


def _motions_of_given_edges(flow: Solution) -> Array:
    motions = edge_motions(flow.metric)
    undo_flips(motions, flow.metric.flips)
    for h in reversed(flow.splits):
        motions, added = np.split(motions, [len(motions) - 3 * len(h)])
        motions[h], motions[following(h)] = motions[h] @ added[::3], added[1::3]
    return motions


def _seams(topology: Topology, crossed: Array) -> Array:
    """(e,) the edges along which a layout is open: those that its tree does not cross, less all dead ends."""
    left = np.setdiff1d(np.arange(len(topology.edges)), topology.edge_of[crossed], assume_unique=True)
    while (dead := (np.bincount(topology.edges[left].ravel())[topology.edges[left]] == 1).any(1)).any():
        left = left[~dead]
    return np.bincount(left, minlength=len(topology.edges)) > 0


def _systole(topology: Topology, motions: Array, graph: sparse.csr_array) -> float:
    """The least distance by which a motion that glues two sides of a layout moves its axis, over several layouts."""
    nearest, least = np.full(graph.shape[0], np.inf), np.inf
    for _ in range(_BASES_PER_HANDLE * topology.genus):
        frames, crossed, distance = developed(motions, topology.twin, graph, int(nearest.argmax()))
        h = np.flatnonzero(_seams(topology, crossed)[topology.edge_of])
        here, there = frames[h], frames[following(topology.twin[h])]  # of one vertex, on the two sides
        half_trace = (here[:, 0, 0] * there[:, 0, 0].conj() - here[:, 0, 1] * there[:, 0, 1].conj()).real
        # Rounding grows with the distance from the origin, and the nearest seams hold the shortest loops.
        near = distance[h // 3] <= np.median(distance[h // 3])
        nearest, least = np.minimum(nearest, distance), min(least, np.abs(half_trace[near]).min())
    return 2 * float(np.arccosh(max(least, 1)))


def _middle(graph: sparse.csr_array) -> int:
    """A face about halfway between two that are far apart."""
    one = csgraph.dijkstra(graph, indices=csgraph.dijkstra(graph, indices=0).argmax())
    return int(np.maximum(one, csgraph.dijkstra(graph, indices=one.argmax())).argmin())


@validated
def hyperbolic_map(mesh: Mesh, *, steps: int = 100, callback: Callback = None) -> HyperbolicMap:
    """Give a surface its hyperbolic metric by discrete Ricci flow, and map it conformally to the Poincaré disk.

    A surface of negative Euler characteristic has exactly one conformal metric of curvature -1 in which its boundaries
    are geodesics. So their lengths are shape indices: pose, size and conformal maps do not change them. A closed
    surface has the length of its shortest closed geodesic instead. The layout has a central vertex at 0; its rotation
    and its seams depend on the mesh.

    Parameters
    ----------
    mesh
        In one piece: a sphere with three or more holes, such as ventricles cut along `cb.flow.horn_cuts`, a torus with
        a hole, or any surface with two or more handles.
    steps
        The most steps of Newton's method. A cortex takes about ten.
    callback
        Called after each step with its number and the largest curvature left.

    Returns
    -------
    HyperbolicMap
        The boundaries' `.lengths` or the `.systole`, the opened `.mesh` with its `.uv`, and `.converged`.

    Raises
    ------
    MeshError
        For a sphere, a disk, a tube or a torus; for faces without area, or cuts that cross.

    Warns
    -----
    ConformalBrainWarning
        If the flow does not converge, or a triangle stays flipped.

    References
    ----------
    Gu, Guo, Luo, Sun and Wu (2018), Journal of Differential Geometry 109(3).

    Examples
    --------
    >>> ventricles = cb.datasets.ventricles()
    >>> result = cb.hyperbolic_map(cb.cut(ventricles, list(cb.flow.horn_cuts(ventricles).values())))
    >>> len(result.lengths), round(result.area / np.pi, 6)
    (5, 6.0)
    """
    given = accepted(mesh, "A hyperbolic map")
    surface, topology = given.mesh, given.mesh.topology
    if topology.euler_number >= 0:
        kind, other = ("torus", "flow_segmentation") if topology.genus else _WITHOUT_HANDLES[len(topology.boundaries)]
        raise MeshError(
            f"A {kind} has no hyperbolic metric with geodesic boundaries: its Euler characteristic is not negative. "
            f"Open it along {topology.euler_number + 1} more of its curves with cb.cut, or use cb.{other}."
        )
    flow = ricci_flow(surface, _of_right_area, steps, callback)
    metric, motions = flow.metric, _motions_of_given_edges(flow)
    sides = 2 * np.arcsinh(np.abs(motions[:, 0, 1]))
    rim, leaving = topology.twin < 0, np.zeros(topology.n)
    leaving[topology.tails[rim]] = sides[rim]
    lengths = np.array([leaving[loop].sum() for loop in topology.boundaries])
    graph = face_graph(topology.twin, sides)
    systole = None if len(lengths) else _systole(topology, motions, graph)

    frames, crossed, _ = developed(motions, topology.twin, graph, _middle(graph))
    seams = _seams(topology, crossed)
    opened, _ = split_along(surface, seams)
    z = origins(frames, opened.faces, len(opened.vertices))
    z = unflipped(opened, z) if flow.converged else z
    opened, source = split_along(mesh, seams)  # the same again, with the vertices that no face uses
    z = np.r_[given.expand(z[: topology.n]), z[topology.n :]]
    area = float((np.pi - metric.angles.sum(1)).sum())
    uv = np.c_[z.real, z.imag]
    return HyperbolicMap(opened, source, uv, lengths, systole, area, flow.residuals, len(metric.flips), flow.converged)

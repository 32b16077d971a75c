"""Lui §5 from end to end, with no template and no depth: region, anchors, first path and descent."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from ..._runtime.arguments import COSTS, VERTEX_IDS, Shaped, validated
from ..._runtime.base import Array, Callback, dot, unit
from ..._runtime.limits import POSITIVE
from ...errors import ConformalBrainError, warn
from ...mesh.core import vertex_ids
from ...mesh.curvatures import curvature, umbilics
from ...mesh.paths import path_in_graph
from ...mesh.spherical.spherical_map import SphericalMap
from .chan_vese import chan_vese_on_grid
from .chan_vese_energy import STARTS, Segmentation
from .mercator import mercator
from .principal_descent import descend, field_on_sphere
from .sulcus import SCALE, Sulcus, checked_ends, ended

STEPS = 5000
"""The most steps of the published descent, by default."""
_NODES_PER_VERTEX = 3  # the grid is even and the map is not, so it needs more nodes than the mesh has vertices
_MOST_NODES = 200_000  # under 1 mm apart on a hemisphere, which is finer than the blur
_LEAST_AREA = 45.0  # times the blur squared, so 100 mm² on a cortex; a smaller piece gets no curve
_OUTSIDE = 1e3  # an edge outside the region costs this many times more, so a path leaves it only where it must


class LuiTracer:
    """Traces sulci as Lui 2007 §5 prints it. Each stage is computed when first used and then kept.

    Chan-Vese finds the `region` of high mean curvature. In each of its `pieces`, two `umbilics` are the `anchors`.
    The `first_path` joins them, and `descend` turns it along the direction of the smaller curvature, which gives the
    `curves`.

    Parameters
    ----------
    mapping
        The conformal map of a closed surface; it is the parameter domain.
    scale
        The blur of the curvature in the mesh's unit, 1.5 mm for a human cortex. The paper gives none.
    start
        Chan-Vese's first contour: "threshold", "circles" or "checkerboard", as for `cb.chan_vese`.

    Attributes
    ----------
    curvature : Curvature
        The Weingarten map of §5.1.

    Examples
    --------
    >>> lui = cb.sulci.LuiTracer(cb.spherical_map(cb.datasets.fsaverage()))
    >>> start, end = lui.anchors[0]
    >>> path = lui.first_path(start, end)
    >>> path[[0, -1]].tolist() == [start, end]
    True
    """

    @validated(scale=POSITIVE, start=STARTS)
    def __init__(self, mapping: SphericalMap, scale: float = SCALE, start: str = "threshold") -> None:
        self.mapping, self.mesh, self.scale, self._start = mapping, mapping.mesh, scale, start
        self.curvature = curvature(self.mesh, scale)

    @validated(values=Shaped("n", finite=False))
    def segment(self, values: Array) -> Segmentation:
        """Run Chan-Vese on a conformal rectangle, the Mercator projection of the sphere (§5.3).

        Parameters
        ----------
        values
            (n,) the signal.

        Returns
        -------
        Segmentation
            At the mesh's vertices. Its level sets are the share of the nearest nodes that is inside, less ½.
        """
        used = self.mesh.topology.used
        grid, places = mercator(self.mapping, min(_NODES_PER_VERTEX * int(used.sum()), _MOST_NODES))
        found = chan_vese_on_grid(grid, grid.sample(values), start=self._start)
        shares = [grid.at((zeta > 0).astype(float), places) * used for zeta in (*found.history, found.level_set)]
        history = (np.array(shares[:-1]) - 0.5).astype(np.float32)
        return replace(found, level_set=shares[-1] - 0.5, history=history, mesh=self.mesh)

    @cached_property
    def segmentation(self) -> Segmentation:
        """The result of `segment` for the mean curvature, with the contour at each step."""
        return self.segment(self.curvature.mean)

    @cached_property
    def region(self) -> Array:
        """(n,) the region of high mean curvature (§5.3)."""
        return self.segmentation.inside

    @cached_property
    def pieces(self) -> Array:
        """(n,) the connected piece of `region` that each vertex is in, from 0 for the largest; -1 outside."""
        return self.mesh.topology.pieces(self.region)

    @cached_property
    def umbilics(self) -> Array:
        """The ids of the vertices nearest to the umbilic points (§5.3)."""
        return np.unique(umbilics(self.curvature)[0].nearest_vertices)

    @cached_property
    def anchors(self) -> dict[int, tuple[int, int]]:
        """By piece, its two umbilics that lie farthest apart (§5.3). A tiny piece, or one with fewer, has none."""
        areas = np.bincount(self.pieces[self.region], self.mesh.vertex_areas[self.region])
        graph, found = self.mesh.topology.graph(self._lengths), {}
        for piece in np.flatnonzero(areas >= _LEAST_AREA * self.scale**2).tolist():
            ids = np.flatnonzero(self.pieces == piece)
            inside, candidates = graph[ids][:, ids], np.flatnonzero(np.isin(ids, self.umbilics))
            if len(candidates) >= 2:
                apart = np.array([csgraph.dijkstra(inside, indices=source)[candidates] for source in candidates])
                first, second = np.unravel_index(np.triu(apart).argmax(), apart.shape)
                found[piece] = int(ids[candidates[first]]), int(ids[candidates[second]])
        return found

    @cached_property
    def curves(self) -> dict[int, Sulcus]:
        """By piece, the curve between its anchors. They have no names, and one may run through several sulci."""
        return {piece: self.trace(*ends) for piece, ends in self.anchors.items()}

    @property
    def _lengths(self) -> Array:
        """The edges' lengths, made positive: a sparse graph reads 0 as no edge."""
        return self.mesh.edge_lengths + 1e-9 * self.mesh.edge_lengths.mean()

    @cached_property
    def _edge_costs(self) -> Array:
        """Our cost of an edge: its length times 1 + |tangent - V|² = 3 - 2 |cos|, for the principal direction ±V."""
        edges = self.mesh.topology.edges
        tangents = unit(self.mesh.vertices[edges[:, 1]] - self.mesh.vertices[edges[:, 0]])
        cosines = np.abs(dot(tangents[:, None], self.curvature.directions[edges, 0])).mean(1)
        return self._lengths * (3 - 2 * cosines) * np.where(self.region[edges].all(1), 1, _OUTSIDE)

    @cached_property
    def _field(self) -> Array:
        return field_on_sphere(self.mapping, self.curvature)

    @validated(start=VERTEX_IDS, end=VERTEX_IDS, cost=COSTS)
    def first_path(self, start: int, end: int, cost: Array | float = 1.0) -> Array:
        """A short path inside the region, on edges that follow the principal direction (§5.3 and Figure 2).

        Parameters
        ----------
        start, end
            Vertex ids. The path leaves the region only where it must.
        cost
            (n,) factors on the cost of passing through each vertex.

        Returns
        -------
        Array
            (k,) vertex ids from `start` to `end`.

        Raises
        ------
        ConformalBrainError
            If the ends are the same point, or no path joins them.
        """
        topology, ends = self.mesh.topology, checked_ends(self.mesh, start, end)
        costs = self._edge_costs * np.broadcast_to(cost, topology.n)[topology.edges].mean(1)
        return path_in_graph(topology.graph(costs), ends[0], ends[1])

    @validated
    def descend(self, path: Array, *, steps: int = STEPS, callback: Callback = None) -> Sulcus:
        """Explicit steepest descent of E_principal on the sphere (§5.2).

        Parameters
        ----------
        path
            (k,) the vertex ids of any first guess, at least two different ones. Its ends stay where they are.
        steps
            The most to take. A warning says if the curve is still moving then.
        callback
            Called with the number and the energy of each step.

        Returns
        -------
        Sulcus
            The last curve, with the `.history` and the `.energies` of all steps.
        """
        path = vertex_ids(self.mesh, path, "path")
        if path.ndim != 1 or len(np.unique(path)) < 2:
            raise ConformalBrainError("A path needs two or more different vertex ids. Get one from first_path.")
        history, energies, converged = descend(self.mapping, self._field, path, steps, callback)
        if not converged:
            warn(f"The curve was still moving after {steps} steps. Allow more.")
        return ended(history, energies, converged, self.curvature.mean * self.scale)

    @validated(start=VERTEX_IDS, end=VERTEX_IDS)
    def trace(self, start: int, end: int) -> Sulcus:
        """Take the first path between two vertices (§5.3), and descend from it (§5.2).

        Parameters
        ----------
        start, end
            Vertex ids.

        Returns
        -------
        Sulcus
            The curve from `start` to `end`.
        """
        return self.descend(self.first_path(start, end))

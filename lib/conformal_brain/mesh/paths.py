"""Shortest paths along edges, and level curves across faces."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._runtime.arguments import COSTS, VERTEX_IDS, VERTEX_MASK, Shaped, validated
from .._runtime.base import Array
from .._runtime.limits import SIGNED, Range
from ..errors import ConformalBrainError
from .core import Mesh, require_data
from .points import SurfacePoints, on_halfedges

_DETOUR = 4.0
"""A path between close vertices is first sought within this multiple of their straight distance."""
_LEAST_LENGTH = 1e-9
"""This fraction of the mean edge length is added to each edge, so that an infinite cost also blocks one of length 0."""


def edge_graph(mesh: Mesh, cost: Array | None) -> sparse.csr_array:
    lengths = mesh.edge_lengths + _LEAST_LENGTH * mesh.edge_lengths.mean()
    if cost is not None:
        ends = np.broadcast_to(cost, len(mesh.vertices)).take(mesh.topology.edges)
        lengths *= ends[:, 0] / 2 + ends[:, 1] / 2
    return mesh.topology.graph(lengths)


@validated(sources=VERTEX_IDS, cost=COSTS, limit=Range(infinite=True))
def edge_distances(mesh: Mesh, sources: Array | int, cost: Array | None = None, limit: float = np.inf) -> Array:
    """The distance along edges from each vertex to the nearest source.

    Paths zigzag along the edges, so this is somewhat more than the geodesic distance.

    Parameters
    ----------
    mesh
        The surface.
    sources
        One vertex id, or several.
    cost
        (n,) factors: each edge's length is multiplied by the mean of those at its ends.
    limit
        The search stops at this distance.

    Returns
    -------
    Array
        (n,) in mm if there is no `cost`; infinite past `limit` and where no path leads.
    """
    return csgraph.dijkstra(edge_graph(mesh, cost), indices=sources, min_only=True, limit=limit)


@validated(start=VERTEX_IDS, end=VERTEX_IDS, cost=COSTS)
def shortest_path(mesh: Mesh, start: int, end: int, cost: Array | None = None) -> Array:
    """The shortest or cheapest path along edges between two vertices.

    Parameters
    ----------
    mesh
        The surface.
    start, end
        Vertex ids.
    cost
        (n,) factors: each edge's length is multiplied by the mean of those at its ends. Infinity blocks a vertex.

    Returns
    -------
    Array
        (k,) vertex ids from `start` to `end`, with both.

    Raises
    ------
    ConformalBrainError
        If no path joins them.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(2)
    >>> path = cb.mesh.shortest_path(ball, 0, 3)
    >>> int(path[0]), int(path[-1])
    (0, 3)
    """
    return path_in_graph(edge_graph(mesh, cost), start, end)


def short_legs(mesh: Mesh, starts: Array, ends: Array) -> list[Array]:
    """The shortest path between each of many pairs of vertices that lie close together, each sought nearby first."""
    graph, gaps = edge_graph(mesh, None), np.linalg.norm(mesh.vertices[starts] - mesh.vertices[ends], axis=1)
    legs = []
    for start, end, gap in zip(starts, ends, gaps):
        try:
            legs.append(path_in_graph(graph, start, end, _DETOUR * gap))
        except ConformalBrainError:
            legs.append(path_in_graph(graph, start, end))
    return legs


def path_in_graph(graph: sparse.csr_array, start: int, end: int, limit: float = np.inf) -> Array:
    distance, previous = csgraph.dijkstra(graph, indices=end, return_predecessors=True, limit=limit)
    if not np.isfinite(distance[start]):
        raise ConformalBrainError(f"No path joins vertices {start} and {end}. Choose both in one piece of the surface.")
    path = [start]
    while path[-1] != end:
        path.append(previous[path[-1]])
    return np.array(path, np.int64)


@validated(region=VERTEX_MASK)
def longest_path(mesh: Mesh, region: Array) -> Array:
    """The shortest path between the two far ends of a region, inside it.

    One end is the vertex farthest from the region's first vertex, and the other the one farthest from that end.

    Parameters
    ----------
    mesh
        The surface.
    region
        (n,) a mask of vertices. Only its largest piece counts.

    Returns
    -------
    Array
        (k,) vertex ids.

    Raises
    ------
    ConformalBrainError
        If the region is empty.
    """
    piece = mesh.topology.pieces(region) == 0
    if not piece.any():
        raise ConformalBrainError("The region is empty, so no path runs through it. Check the labels.")
    cost = np.where(piece, 1.0, np.inf)

    def farthest_from(vertex: int) -> int:
        return int(np.where(piece, edge_distances(mesh, vertex, cost), -1).argmax())

    start = farthest_from(int(piece.argmax()))
    return shortest_path(mesh, start, farthest_from(start), cost)


@validated(values=Shaped("n", finite=False), level=SIGNED)
def level_curves(mesh: Mesh, values: Array, level: float = 0.0) -> list[SurfacePoints]:
    """The contours on which a function has a given value.

    Parameters
    ----------
    mesh
        An oriented manifold.
    values
        (n,) the function, taken as linear on each face. A curve ends at a face with NaN, as it does at a boundary.
    level
        The value to follow.

    Returns
    -------
    list of SurfacePoints
        Each with a point on every edge that it crosses, and the higher values on its left. A closed curve ends where
        it starts.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(3)
    >>> (circle,) = cb.mesh.level_curves(ball, ball.vertices[:, 2], 0.6)
    >>> round(circle.length / (2 * np.pi), 1)
    0.8
    """
    require_data(values, "values")
    above, known = values[mesh.faces] > level, np.isfinite(values[mesh.faces].sum(1))
    crossed = np.flatnonzero(above.any(1) & ~above.all(1) & known)
    # A curve enters a face by the half-edge that falls through the level, and leaves by the one that rises.
    here, there = above[crossed], above[crossed][:, [1, 2, 0]]
    entries, exits = 3 * crossed + (here & ~there).argmax(1), 3 * crossed + (~here & there).argmax(1)
    topology, curves = mesh.topology, []
    onward = dict(zip(entries.tolist(), zip(exits.tolist(), topology.twin[exits].tolist())))
    at_boundary = (topology.twin[entries] < 0) | ~known[topology.twin[entries] // 3]
    for entry in np.r_[entries[at_boundary], entries[~at_boundary]].tolist():  # open curves first, from their start
        chain = [entry]
        while entry in onward:
            leave, entry = onward.pop(entry)
            chain.append(leave)
        if len(chain) > 1:
            start, end = values[topology.tails[chain]], values[topology.heads[chain]]
            curves.append(on_halfedges(mesh, np.array(chain), (level - start) / (end - start)))
    return curves

"""Shortest paths along edges, and level curves across faces."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._base import Array
from ..errors import ConformalBrainError
from .core import Mesh
from .points import SurfacePoints, on_halfedges


def _graph(mesh: Mesh, cost: Array | None) -> sparse.csr_array:
    lengths = mesh.edge_lengths + 1e-9 * mesh.edge_lengths.mean()
    return mesh.topology.graph(lengths if cost is None else lengths * cost[mesh.topology.edges].mean(1))


def edge_distances(mesh: Mesh, sources: Array | int, cost: Array | None = None, limit: float = np.inf) -> Array:
    """(n,) the distance along edges to the nearest source; `cost` (n,) scales lengths; infinite past `limit`."""
    return csgraph.dijkstra(_graph(mesh, cost), indices=sources, min_only=True, limit=limit)


def shortest_path(mesh: Mesh, start: int, end: int, cost: Array | None = None) -> Array:
    """The vertex ids of the cheapest path; a vertex of infinite `cost` is closed."""
    distance, previous = csgraph.dijkstra(_graph(mesh, cost), indices=end, return_predecessors=True)
    if not np.isfinite(distance[start]):
        raise ConformalBrainError(f"No path joins vertices {start} and {end}. Choose both in one piece of the surface.")
    path = [start]
    while path[-1] != end:
        path.append(previous[path[-1]])
    return np.array(path, np.int64)


def longest_path(mesh: Mesh, region: Array) -> Array:
    """The path between the two far ends of the largest piece of a vertex mask, inside it."""
    piece = mesh.topology.pieces(region) == 0
    if not piece.any():
        raise ConformalBrainError("The region is empty, so no path runs through it. Check the labels.")
    cost, ends = np.where(piece, 1.0, np.inf), [int(piece.argmax())]
    for _ in range(2):
        ends.append(int(np.where(piece, edge_distances(mesh, ends[-1], cost), -1).argmax()))
    return shortest_path(mesh, ends[1], ends[2], cost)


def level_curves(mesh: Mesh, values: Array, level: float = 0.0) -> list[SurfacePoints]:
    """The curves on which a function has the given value. A closed one ends where it starts."""
    above = values[mesh.faces] > level
    crossed = np.flatnonzero(above.any(1) & ~above.all(1))
    here, there = above[crossed], above[crossed][:, [1, 2, 0]]
    entries, exits = 3 * crossed + (here & ~there).argmax(1), 3 * crossed + (~here & there).argmax(1)
    topology, curves = mesh.topology, []
    onward = dict(zip(entries.tolist(), zip(exits.tolist(), topology.twin[exits].tolist())))
    for entry in entries[np.argsort(topology.twin[entries] >= 0, kind="stable")].tolist():
        chain = [entry]
        while entry in onward:
            leave, entry = onward.pop(entry)
            chain.append(leave)
        if len(chain) > 1:
            start, end = values[topology.tails[chain]], values[topology.heads[chain]]
            curves.append(on_halfedges(mesh, np.array(chain), (level - start) / (end - start)))
    return curves

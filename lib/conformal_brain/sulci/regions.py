"""Splitting the high-curvature region into sulci, and finding the ends of each (Lui §5.3)."""

import numpy as np

from .._base import Array, compiled
from ..mesh.core import Mesh, vertex_values
from ..mesh.paths import edge_distances, longest_path


@compiled
def _basins(edges: Array, depth: Array, prominence: float) -> Array:
    """Join along edges from the deepest up; two basins stay apart if both are `prominence` deeper than their pass."""
    parent = np.arange(len(depth))
    for e in range(len(edges)):
        a, b = edges[e, 0], edges[e, 1]
        level, fresh = min(depth[a], depth[b]), a if depth[a] < depth[b] else b
        while parent[a] != a:
            parent[a] = parent[parent[a]]
            a = parent[a]
        while parent[b] != b:
            parent[b] = parent[parent[b]]
            b = parent[b]
        deep, shallow = (a, b) if depth[a] > depth[b] else (b, a)
        if depth[shallow] - level < prominence or shallow == fresh:
            parent[shallow] = deep
    for v in range(len(parent)):
        while parent[parent[v]] != parent[v]:
            parent[v] = parent[parent[v]]
    return parent


def split_region(mesh: Mesh, region: Array, depth: Array, prominence: float = 0.8, least_area: float = 100.0) -> Array:
    """(n,) number the sulci in a region from 1, largest first; 0 elsewhere.

    On a real cortex the region has dozens of pieces, and the larger ones join several sulci. Each is divided at the
    passes between basins of `depth` that are `prominence` standard deviations deep.
    Parts under `least_area` mm² are dropped.
    """
    region, depth = (
        vertex_values(mesh, region, "region").astype(bool),
        vertex_values(mesh, depth, "depth").astype(float),
    )
    edges = mesh.topology.edges[region[mesh.topology.edges].all(1)]
    basin = _basins(edges[np.argsort(-depth[edges].min(1), kind="stable")], depth, prominence * depth.std())
    areas = np.bincount(basin, mesh.vertex_areas * region, len(basin))
    return np.where(region & (areas[basin] >= least_area), np.argsort(np.argsort(-areas))[basin] + 1, 0)


def anchors(mesh: Mesh, region: Array, umbilic_vertices: Array) -> tuple[int, int]:
    """The two umbilics in or next to a connected region that are farthest apart inside it.

    Where there are not two, the region's far ends stand in.
    """
    near = mesh.topology.pieces(mesh.topology.dilate(region)) == 0
    candidates, cost = np.unique(umbilic_vertices[near[umbilic_vertices]]), np.where(near, 1.0, np.inf)
    if len(candidates) < 2:
        return tuple(longest_path(mesh, region)[[0, -1]].tolist())
    ends = [int(candidates[0])]
    for _ in range(3):
        ends.append(int(candidates[edge_distances(mesh, ends[-1], cost)[candidates].argmax()]))
    return ends[-2], ends[-1]

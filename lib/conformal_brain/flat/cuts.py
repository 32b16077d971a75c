"""What to take out of a surface so that a disk is left: the medial wall and cuts, or all but a patch.

A cut removes its vertices, and so a strip of triangles. Every vertex then has one place in the plane, as FreeSurfer's
patch files and Workbench's flat surfaces need.
"""

from collections.abc import Mapping
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse import csgraph

from .._runtime.base import Array
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.curvatures import mean_curvature
from ..mesh.paths import edge_graph, path_in_graph, short_legs
from ..registration.fsaverage import standard_grid
from ..registration.standard import Standard

WAYPOINTS = {
    "left": {
        "calcarine": [8597, 5223, 1776, 9655],
        "parietal": [2720, 9704, 2996],
        "dorsal": [423, 6625, 6577],
        "frontal": [7360, 9163, 4846, 6212],
        "temporal": [9889, 7934, 5536, 342],
    },
    "right": {
        "calcarine": [4351, 6821, 2739, 1374],
        "parietal": [5055, 4484, 7498],
        "dorsal": [913, 6470, 4436],
        "frontal": [2258, 9257, 3682, 6690],
        "temporal": [2443, 5476, 5753, 5678],
    },
}
"""Vertices of fsaverage5, from the medial wall outwards, for the five cuts of Fischl, Sereno and Dale (1999): along the
calcarine sulcus, three across the medial side, and one round the temporal pole. The places are model-labelled."""
_FUNDUS_MM = 8.0
"""A path along a fundus pays exp(-8 mm × mean curvature) for each mm, as in `cb.trace_sulcus`."""
_BLUR_MM = 2.0
_MOST_CHANGE = 0.05
"""The share of a disk's area that may be dropped in islands, or filled in as holes, without asking."""


def standard_cuts(standard: Standard) -> dict[str, Array]:
    """The five cuts on a person's hemisphere, as paths of vertex ids."""
    mesh, grid = standard.mapping.mesh, standard_grid(standard.side, "fsaverage5")[0]
    used, plain = np.flatnonzero(mesh.topology.used), edge_graph(mesh, None)
    along_fundi = edge_graph(mesh, np.exp(-_FUNDUS_MM * mean_curvature(mesh, _BLUR_MM).clip(-0.3, 0.3)))
    cuts = {}
    for name, waypoints in WAYPOINTS[standard.side].items():
        ids = used[(grid.vertices[waypoints] @ standard.sphere[used].T).argmax(1)]
        legs = (path_in_graph(along_fundi if name == "calcarine" else plain, *ends) for ends in pairwise(ids))
        cuts[name] = _without_loops(np.concatenate(list(legs)))
    return cuts


def _without_loops(path: Array) -> Array:
    """The path with every detour that returns to one of its vertices left out."""
    last, kept, k = {vertex: k for k, vertex in enumerate(path.tolist())}, [], 0
    while k < len(path):
        kept.append(path[k])
        k = last[path[k]] + 1
    return np.array(kept)


def joined(mesh: Mesh, waypoints: Array) -> Array:
    """The path through the vertices."""
    return _without_loops(np.concatenate([waypoints[:1], *short_legs(mesh, waypoints[:-1], waypoints[1:])]))


def largest_piece(mesh: Mesh, mask: Array) -> Array:
    piece = mesh.topology.pieces(mask)
    return mask & (piece == np.bincount(piece[mask], mesh.vertex_areas[mask]).argmax()) if mask.any() else mask


def with_cuts(mesh: Mesh, wall: Array, cuts: Mapping[str, Array]) -> Array:
    """(n,) the vertices of the wall and of the cuts. A cut that does not reach the wall is extended to it."""
    distance, previous, _ = csgraph.dijkstra(
        edge_graph(mesh, None), indices=np.flatnonzero(wall), min_only=True, return_predecessors=True
    )
    removed = wall.copy()
    for path in cuts.values():
        removed[path], vertex = True, path[distance[path].argmin()]
        while (vertex := previous[vertex]) >= 0:
            removed[vertex] = True
    return removed


def require_apart(cuts: Mapping[str, Array], wall: Array) -> None:
    for (name, one), (other_name, other) in combinations(cuts.items(), 2):
        if len(shared := np.intersect1d(one[~wall[one]], other)):
            raise ConformalBrainError(
                f"The cuts {name!r} and {other_name!r} cross or meet at vertex {shared[0]}, which would cut a piece "
                "off. Shorten or move one of them."
            )


def disk_faces(mesh: Mesh, kept: Array, what: str, cure: str) -> Array:
    """(m,) the faces of the disk that the `kept` vertices (n,) span, without small holes and islands."""
    areas, wanted = mesh.vertex_areas, kept
    kept = largest_piece(mesh, kept)
    if not mesh.topology.on_boundary[kept].any():
        outside = largest_piece(mesh, ~kept & mesh.topology.used)
        kept = ~outside & mesh.topology.used
    while (faces := np.all(kept[mesh.faces], axis=1)).any():
        part, source = mesh.submesh(faces)
        pinched = source[part.topology.nonmanifold_vertices]
        kept = np.zeros_like(kept)
        kept[source[largest_piece(part, part.topology.used)]] = True
        kept[pinched] = False
        if kept[source].all():
            break
    else:
        raise ConformalBrainError(f"{what} holds no whole triangle. {cure}")
    if not part.topology.on_boundary.any():
        raise ConformalBrainError(f"{what} is the whole surface, which is closed. {cure}")
    for changed, words in ((wanted & ~kept, "lies in separate pieces"), (kept & ~wanted, "would be holes")):
        if (share := areas[changed].sum() / areas[wanted].sum()) > _MOST_CHANGE:
            raise ConformalBrainError(f"{what} is no disk: {share:.0%} of its area {words}. {cure}")
    return faces

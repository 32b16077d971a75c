"""Opening a mesh along edges, and closing its holes."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arguments import VERTEX_IDS, validated
from .._runtime.base import Array
from ..errors import ConformalBrainError
from .core import Mesh, vertex_ids
from .diagnosis import checked
from .paths import short_legs
from .topology import fans

_LONGEST_CURL = 12
"""A loop of up to so many edges within an open path comes from a traced curve that touches itself."""


def split_along(mesh: Mesh, edges: Array, rank: Array | None = None) -> tuple[Mesh, Array]:
    """Separate the faces at the masked edges. Returns the mesh and the old id of each vertex.

    Faces and old vertices keep their ids. Copies follow, sorted by the `rank` (n,) of their originals.
    """
    topology = mesh.topology
    fan = fans(topology.tails, np.where(edges[topology.edge_of], -1, topology.twin))
    # Each fan of faces becomes a vertex. The first at an old vertex keeps its id, and the others are copies.
    origin = np.empty(fan.max() + 1, int)
    origin[fan] = topology.tails
    first = np.full(topology.n, len(origin))
    np.minimum.at(first, origin, np.arange(len(origin)))
    copies = np.flatnonzero(first[origin] != np.arange(len(origin)))
    if rank is not None:
        copies = copies[np.argsort(rank[origin[copies]], kind="stable")]
    source = np.r_[np.arange(topology.n), origin[copies]]
    new_id = origin.copy()
    new_id[copies] = topology.n + np.arange(len(copies))
    return Mesh(mesh.vertices[source], new_id[fan].reshape(-1, 3), mesh.metadata), source


def _without_curls(path: Array) -> Array:
    """An open path without its small loops, which would cut off a few faces. A branch that is walked back stays."""
    if path[0] == path[-1]:
        return path
    kept: list[int] = []
    for vertex in path.tolist():
        recent = kept[-_LONGEST_CURL:]
        if vertex in recent:
            loop = [*recent[recent.index(vertex) :], vertex]
            if len(set(map(frozenset, pairwise(loop)))) >= len(set(loop)):  # a tree has fewer edges than vertices
                del kept[1 - len(loop) :]
        kept.append(vertex)
    return np.array(kept)


@validated(paths=VERTEX_IDS)
def cut(mesh: Mesh, paths: Iterable[ArrayLike]) -> Mesh:
    """Open a mesh along paths of vertex ids.

    Parameters
    ----------
    mesh
        An oriented manifold; any other mesh is refused.
    paths
        Each a sequence of vertex ids. Successive ids that share no edge are joined by a shortest path. Unless a
        path is closed, its loops of up to 12 edges are left out, so that it cuts off no faces where it touches itself.

    Returns
    -------
    Mesh
        Faces and old vertices keep their ids, and the copies of vertices on the cuts follow. On a closed mesh,
        separate paths become boundaries 0, 1, ... in their order. ``metadata["source"]`` gives the old id of each
        vertex, so ``values[source]`` gives the cut mesh's per-vertex data. If two paths meet, ``metadata["crossing"]``
        holds their numbers and a vertex that they share.

    Raises
    ------
    ConformalBrainError
        If a path has under two vertices, leaves its piece of the surface, or is one edge that touches no boundary.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(2)
    >>> opened = cb.cut(ball, [[0, 3]])
    >>> len(opened.topology.boundaries), len(opened.faces) == len(ball.faces)
    (1, True)
    """
    checked(mesh, "Cutting", connected=False)
    topology = mesh.topology
    edges, rank = np.zeros(len(topology.edges), bool), np.zeros(topology.n, int)
    taken, notes = np.zeros(topology.n, bool), dict(mesh.metadata)
    for number, given in enumerate(paths):
        path = vertex_ids(mesh, given, f"Path {number}")
        if path.ndim != 1 or len(np.unique(path)) < 2:
            raise ConformalBrainError(f"Path {number} needs two or more vertices. Pass a list of paths: [[a, b, c]].")
        apart = topology.edge_between(path[:-1], path[1:]) < 0
        bridges = iter(short_legs(mesh, path[:-1][apart], path[1:][apart]))
        legs = [next(bridges)[1:] if gap else [end] for end, gap in zip(path[1:], apart)]
        path = _without_curls(np.concatenate([path[:1], *legs]).astype(int))
        along = topology.edge_between(path[:-1], path[1:])
        if len(np.unique(along)) < 2 and not topology.on_boundary[path].any():
            raise ConformalBrainError(f"Path {number} is one edge, which cannot open. Make it two edges or longer.")
        if len(shared := path[taken[path]]):
            notes["crossing"] = int(rank[shared[0]]), number, int(shared[0])
        edges[along], rank[path], taken[path] = True, number, True
    opened, source = split_along(mesh, edges, rank)
    return Mesh(opened.vertices, opened.faces, {**notes, "source": source})


def fill_holes(mesh: Mesh) -> Mesh:
    """Close each boundary of an oriented manifold with a fan around a new vertex; old ids stay."""
    vertices, faces = [mesh.vertices], [mesh.faces]
    for centre, loop in enumerate(mesh.topology.boundaries, len(mesh.vertices)):
        vertices.append(mesh.vertices[loop].mean(0, keepdims=True))
        faces.append(np.c_[np.roll(loop, -1), loop, np.full(len(loop), centre)])
    return Mesh(np.vstack(vertices), np.vstack(faces), mesh.metadata)

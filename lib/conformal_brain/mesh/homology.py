"""Homology generators of a surface and their dual cocycles, by the tree-cotree decomposition.

Span the vertices by a tree, and the faces by another that crosses none of its edges. On a closed surface of genus g,
2 g edges are left over (Eppstein 2003, Dynamic generators of topologically embedded graphs). Each closes a loop in the
first tree, and a strip of faces in the second that crosses this loop once and no other.

A discrete 1-form is an (m, 3) array with one value for each half-edge, opposite on twins.
It is closed if every row sums to zero.
"""

from dataclasses import dataclass

import numpy as np

from .._runtime.base import Array, compiled, read_only
from .topology import counting_sort, following

_UNSEEN = -2
"""Marks a vertex or face that the search has not reached. A root has -1, and the others a half-edge."""


@compiled
def _search(start: Array, neighbour: Array, halfedge: Array, arrival: Array, order: Array) -> None:
    done = found = 0
    for root in range(len(order)):
        if arrival[root] == _UNSEEN:
            arrival[root], order[found] = -1, root
            found += 1
        while done < found:
            for k in range(start[order[done]], start[order[done] + 1]):
                other = neighbour[k]
                if arrival[other] == _UNSEEN:
                    arrival[other], order[found] = halfedge[k], other
                    found += 1
            done += 1


def _spanning_forest(start: Array, neighbour: Array, halfedge: Array) -> tuple[Array, Array]:
    """Breadth-first search: each node's half-edge to its parent (-1 at roots), and the order of visit.

    From `start[v]` to `start[v + 1]`, the other two arrays hold each neighbour of node v, and the half-edge to record.
    """
    arrival, order = np.full(len(start) - 1, _UNSEEN), np.empty(len(start) - 1, np.int64)
    start, neighbour, halfedge = (np.ascontiguousarray(ids, np.int32) for ids in (start, neighbour, halfedge))
    _search(start, neighbour, halfedge, arrival, order)
    return arrival, order


def _vertex_tree(tails: Array, heads: Array) -> tuple[Array, Array]:
    """For each vertex a half-edge to or from its parent (-1 at roots), and the order of visit."""
    ends = np.stack([tails, heads], 1, dtype=np.int32).ravel()
    by_vertex = len(ends) - 1 - counting_sort(ends[::-1].copy())  # at each vertex, the last half-edge first
    return _spanning_forest(np.r_[0, np.cumsum(np.bincount(ends))], ends.take(by_vertex ^ 1), by_vertex >> 1)


def _face_tree(twin: Array, blocked: Array) -> Array:
    """Each face's half-edge towards its parent, in a spanning tree that crosses no blocked half-edge."""
    closed = (twin < 0) | blocked[: len(twin)]  # these lead back to the same face, which the search has seen
    return _spanning_forest(np.arange(0, len(twin) + 1, 3), np.where(closed, np.arange(len(twin)), twin) // 3, twin)[0]


@compiled
def _accumulate(values: Array, tails: Array, heads: Array, arrival: Array, order: Array, total: Array) -> None:
    """Sum a 1-form along the tree, from the root to each vertex, into `total`, which comes as zeros."""
    for v in order:
        h = arrival[v]
        if h >= 0:
            total[v] = total[tails[h]] + values[h] if heads[h] == v else total[heads[h]] - values[h]


def differential(faces: Array, values: Array) -> Array:
    """The exact 1-form d(values)."""
    corners = np.take(values, faces, axis=0)
    steps = np.empty_like(corners)
    for k in range(3):
        np.subtract(corners[:, (k + 1) % 3], corners[:, k], out=steps[:, k])
    return steps


def integrate(faces: Array, form: Array) -> Array:
    """The function whose differential is a closed form on a simply connected mesh; 0 at vertex 0."""
    tails, heads = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    arrival, order = _vertex_tree(tails, heads)
    total = np.zeros(len(order), form.dtype)
    _accumulate(form.ravel(), read_only(tails), heads, arrival, order, total)
    return total


@dataclass(frozen=True, eq=False)
class TreeCotree:
    """A spanning tree of the vertices, one of the faces, and the edges that neither uses (2 g if closed)."""

    tails: Array
    twin: Array
    arrival: Array
    """(n,) the half-edge between each vertex and its parent; -1 at a root."""
    exit: Array
    """(m,) each face's half-edge towards its parent; -1 at a root."""
    closing: Array
    """One half-edge of each inner edge that is left over."""

    def loop(self, k: int) -> Array:
        """The k-th generator of the homology: vertex ids, with the first repeated at the end."""
        paths = []
        for h in (self.closing[k], following(self.closing[k])):
            path = [self.tails[h]]
            while (step := self.arrival[path[-1]]) >= 0:
                tail, head = self.tails[step], self.tails[following(step)]
                path.append(head if tail == path[-1] else tail)
            paths.append(path)
        back, forth = paths
        while min(len(back), len(forth)) > 1 and back[-2] == forth[-2]:  # drop their common way to the root
            back.pop()
            forth.pop()
        return np.array(back[::-1] + forth)

    def cocycle(self, k: int) -> Array:
        """The closed integer 1-form that sums to 1 along loop k and to 0 along the others."""
        form = np.zeros(len(self.tails), np.int8)
        h = self.closing[k]
        form[h], form[self.twin[h]] = 1, -1
        for face, sign in ((h // 3, -1), (self.twin[h] // 3, 1)):
            while (step := self.exit[face]) >= 0:
                form[step] += sign
                form[self.twin[step]] -= sign
                face = self.twin[step] // 3
        return form.reshape(-1, 3)


def tree_cotree(faces: Array, twin: Array) -> TreeCotree:
    """Decompose an oriented manifold, given by its faces and the twin of each half-edge."""
    tails = faces.ravel()
    arrival = _vertex_tree(tails, faces[:, [1, 2, 0]].ravel())[0]
    taken = np.zeros(len(tails) + 1, bool)  # the last place absorbs the -1 of a boundary
    taken[arrival[arrival >= 0]] = taken[twin[arrival[arrival >= 0]]] = True
    exit = _face_tree(twin, taken)
    taken[exit[exit >= 0]] = taken[twin[exit[exit >= 0]]] = True
    return TreeCotree(tails, twin, arrival, exit, np.flatnonzero(~taken[:-1] & (twin > np.arange(len(twin)))))

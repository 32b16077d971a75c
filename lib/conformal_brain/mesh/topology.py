"""The connectivity of a mesh, in half-edge form.

Half-edge 3 f + k runs from corner k of face f to corner k + 1. The same number names that corner.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._runtime.arguments import VERTEX_MASK, Shaped, validated
from .._runtime.base import Array, compiled, read_only


def following(halfedges: Array) -> Array:
    """The next half-edge around the same face."""
    return 3 * (halfedges // 3) + (halfedges + 1) % 3


_ENDS = Shaped("k | ", "iu", empty=True, ids_of="n")


@compiled
def _deal(keys: Array, place: Array, order: Array) -> None:
    """The loop of a counting sort. `place` comes as zeros, with two more than the highest key."""
    for i in range(len(keys)):
        place[keys[i] + 1] += 1
    for key in range(1, len(place)):
        place[key] += place[key - 1]
    for i in range(len(keys)):
        order[place[keys[i]]] = i
        place[keys[i]] += 1


def counting_sort(keys: Array) -> Array:
    """As a stable `argsort` of small whole numbers from 0, in linear time."""
    order = np.empty(len(keys), np.int32)
    _deal(keys.astype(np.int32, copy=False), np.zeros(keys.max(initial=0) + 2, np.int32), order)
    return order


@compiled
def _pair_sorted(
    low: Array, high: Array, order: Array, seen: Array, edges: Array, edge_of: Array, twin: Array, uses: Array
) -> int:
    """Fill in the last four arrays, from the half-edges in the `order` of their lower vertex. Returns the edges' count.

    `seen` comes as -1, and holds the first half-edge from the current low vertex to each high one.
    """
    found = 0
    for position in range(len(order)):
        h = order[position]
        first = seen[high[h]]
        if first >= 0 and low[first] == low[h]:
            edge_of[h] = edge_of[first]
            if twin[first] < 0:
                twin[first], twin[h] = h, first
        else:
            seen[high[h]], edge_of[h] = h, found
            edges[found, 0], edges[found, 1] = low[h], high[h]
            found += 1
        uses[edge_of[h]] += 1
    return found


def _pair_halfedges(faces: Array, n: int) -> tuple[Array, Array, Array, Array]:
    """The fields `edges`, `edge_of`, `twin` and `uses` of a `Topology`, in linear time.

    A counting sort groups the half-edges by their lower vertex. Within a group, those with the same higher vertex lie
    on one edge.
    """
    count, tails = faces.size, faces.astype(np.int32)
    heads = tails.take([1, 2, 0], axis=1)
    low, high = np.minimum(tails, heads).ravel(), np.maximum(tails, heads).ravel()
    edge_of, twin = np.empty(count, np.int64), np.full(count, -1, np.int64)
    edges, uses = np.empty((count, 2), np.int64), np.zeros(count, np.int32)
    found = _pair_sorted(low, high, counting_sort(low), np.full(n, -1, np.int32), edges, edge_of, twin, uses)
    return edges[:found], edge_of, twin, uses[:found]


@compiled
def _join(parent: Array, i: int, j: int) -> None:
    """Join two groups of a union-find forest, whose roots are their lowest items."""
    while parent[i] != parent[j]:  # Rem's algorithm: hang the item with the higher parent on the other's, and go up
        if parent[i] < parent[j]:
            i, j = j, i
        above, parent[i] = parent[i], parent[j]
        i = above


@compiled
def _number(parent: Array) -> None:
    """Overwrite a union-find forest with the number of each item's group."""
    count = 0
    for i in range(len(parent)):  # a parent never comes after its child
        if parent[i] == i:
            parent[i] = count
            count += 1
        else:
            parent[i] = parent[parent[i]]


@compiled
def _join_pairs(parent: Array, pairs: Array) -> None:
    for k in range(len(pairs)):
        _join(parent, pairs[k, 0], pairs[k, 1])


def groups(pairs: Array, n: int) -> Array:
    """Number 0, 1, ... the groups into which `pairs` (k, 2) join `n` items."""
    parent = np.arange(n)
    _join_pairs(parent, read_only(pairs))
    _number(parent)
    return parent


@compiled
def _join_corners(parent: Array, tails: Array, twin: Array) -> None:
    for h in range(len(tails)):
        t = twin[h]
        if t > h:
            h1, t1 = 3 * (h // 3) + (h + 1) % 3, 3 * (t // 3) + (t + 1) % 3  # the corners at their heads
            if tails[h] == tails[t]:  # the two faces disagree in orientation
                t, t1 = t1, t
            _join(parent, h, t1)
            _join(parent, h1, t)


def fans(tails: Array, twin: Array) -> Array:
    """Number the fans: groups of corners around one vertex that meet across edges that have a twin."""
    parent = np.arange(len(tails))
    _join_corners(parent, read_only(tails), twin)
    _number(parent)
    return parent


@dataclass(frozen=True, eq=False)
class Topology:
    """The connectivity of a mesh of any kind; reach it as `mesh.topology`.

    The mesh has n vertices, e edges and m faces. Half-edge 3 f + k runs from corner k of face f to the next corner.

    Attributes
    ----------
    faces : Array
        (m, 3) vertex ids.
    n : int
        The number of vertices, including those that no face uses.
    edges : Array
        (e, 2) vertex ids, the lower first.
    edge_of : Array
        (3 m,) the edge of each half-edge.
    twin : Array
        (3 m,) the half-edge across the edge; -1 on a boundary. Of more than two at an edge, the first two are paired.
    uses : Array
        (e,) the number of faces at each edge.

    Examples
    --------
    >>> ring = cb.datasets.torus().topology
    >>> ring.euler_number, ring.genus, len(ring.boundaries)
    (0, 1, 0)
    """

    faces: Array
    n: int
    edges: Array
    edge_of: Array
    twin: Array
    uses: Array

    @classmethod
    def of(cls, faces: Array, n: int) -> Topology:
        """The topology of (m, 3) faces on n vertices.

        :meta private:
        """
        return cls(faces, n, *_pair_halfedges(faces, n))

    @property
    def tails(self) -> Array:
        """(3 m,) the vertex at which each half-edge starts."""
        return self.faces.reshape(-1)

    @cached_property
    def heads(self) -> Array:
        """(3 m,) the vertex at which each half-edge ends."""
        return self.faces[:, [1, 2, 0]].reshape(-1)

    @cached_property
    def used(self) -> Array:
        """(n,) whether a face uses each vertex."""
        return np.bincount(self.tails, minlength=self.n) > 0

    @cached_property
    def components(self) -> Array:
        """(n,) the connected piece of each vertex; -1 for unused ones."""
        piece = groups(self.edges, self.n)
        if not self.used.all():
            piece[self.used] = np.unique(piece[self.used], return_inverse=True)[1]
            piece[~self.used] = -1
        return piece

    @property
    def component_count(self) -> int:
        """The number of connected pieces; unused vertices do not count."""
        return int(self.components.max()) + 1

    @property
    def euler_number(self) -> int:
        """The Euler characteristic V - E + F, of the used vertices: 2 for a sphere, 0 for a torus."""
        return int(self.used.sum()) - len(self.edges) + len(self.faces)

    @property
    def genus(self) -> int:
        """The number of handles; meaningful for an oriented manifold."""
        return (2 * self.component_count - self.euler_number - len(self.boundaries)) // 2

    @cached_property
    def nonmanifold_edges(self) -> Array:
        """(k, 2) edges with more than two faces."""
        return self.edges[self.uses > 2]

    @cached_property
    def nonmanifold_vertices(self) -> Array:
        """(k,) vertices at which separate fans of faces touch, apart from those on non-manifold edges."""
        fan = fans(self.tails, self.twin)
        if fan.max() + 1 == self.used.sum():
            return np.zeros(0, np.int64)
        count = np.bincount(self.tails[np.unique(fan, return_index=True)[1]], minlength=self.n)
        return np.setdiff1d(np.flatnonzero(count > 1), self.nonmanifold_edges)

    @cached_property
    def misoriented_edges(self) -> Array:
        """(k, 2) edges whose two faces disagree on which side is outside."""
        edge = np.unique(self.edge_of[(self.tails == self.tails[self.twin]) & (self.twin >= 0)])
        return self.edges[edge[self.uses[edge] == 2]]

    @cached_property
    def on_boundary(self) -> Array:
        """(n,) whether each vertex lies on a boundary."""
        return np.bincount(self.edges[self.uses == 1].ravel(), minlength=self.n) > 0

    @cached_property
    def boundaries(self) -> tuple[Array, ...]:
        """The boundary loops of an oriented manifold as vertex ids, with the surface on their left.

        They are sorted by their highest id, which after `cut` is the order of the paths.
        """
        free = np.flatnonzero(self.twin < 0)
        successor = dict(zip(self.tails[free].tolist(), self.heads[free].tolist()))
        loops = []
        for vertex in sorted(successor):
            loop = []
            while vertex in successor:
                loop.append(vertex)
                vertex = successor.pop(vertex)
            if loop:
                loops.append(np.array(loop))
        return tuple(sorted(loops, key=np.max))

    @property
    def _axis_lengths(self) -> dict[str, int]:
        return {"n": self.n, "e": len(self.edges)}

    @validated(weights=Shaped("e", finite=False))
    def graph(self, weights: Array) -> sparse.csr_array:
        """The edges as a weighted graph, for `scipy.sparse.csgraph`.

        Parameters
        ----------
        weights
            (e,) one for each row of `edges`.

        Returns
        -------
        scipy.sparse.csr_array
            (n, n) symmetric, with an empty diagonal.
        """
        ids = self._edge_ids
        return sparse.csr_array((np.take(weights, ids.data), ids.indices.copy(), ids.indptr.copy()), shape=ids.shape)

    @cached_property
    def _edge_ids(self) -> sparse.csr_array:
        """The graph with each edge's row in `edges` for its weight, so that its entries are sorted only once."""
        (a, b), ids = self.edges.T.astype(np.int32), np.arange(len(self.edges), dtype=np.int32)
        return sparse.csr_array((np.r_[ids, ids], (np.r_[a, b], np.r_[b, a])), shape=(self.n, self.n))

    @cached_property
    def adjacency(self) -> sparse.csr_array:
        """The sparse (n, n) matrix that is 1 where an edge joins two vertices."""
        return self.graph(np.ones(len(self.edges)))

    @validated(mask=VERTEX_MASK)
    def dilate(self, mask: Array, rings: int = 1) -> Array:
        """Widen a set of vertices by rings of neighbours.

        Parameters
        ----------
        mask
            (n,) booleans.
        rings
            How many edges to go outwards.

        Returns
        -------
        Array
            (n,) a new mask.
        """
        mask = mask.copy()
        for _ in range(rings):
            mask[self.adjacency[np.flatnonzero(mask)].indices] = True
        return mask

    @validated(mask=VERTEX_MASK)
    def pieces(self, mask: Array) -> Array:
        """Number the connected components of a set of vertices.

        Parameters
        ----------
        mask
            (n,) booleans.

        Returns
        -------
        Array
            (n,) each vertex's piece, from 0 for the one with most vertices; -1 outside the mask.
        """
        piece = np.full(self.n, -1)
        if mask.any():
            found = csgraph.connected_components(self.adjacency[mask][:, mask])[1]
            by_size = np.argsort(-np.bincount(found), kind="stable")
            rank = np.argsort(by_size)
            piece[mask] = rank[found]
        return piece

    @validated(a=_ENDS, b=_ENDS)
    def edge_between(self, a: Array, b: Array) -> Array:
        """Find the edge that joins each pair of vertices.

        Parameters
        ----------
        a, b
            (k,) vertex ids, in either order.

        Returns
        -------
        Array
            (k,) rows of `edges`; -1 where there is none.
        """
        numbered_from_one = self.graph(np.arange(1, len(self.edges) + 1))  # a sparse matrix gives 0 for no edge
        return numbered_from_one[a, b] - 1

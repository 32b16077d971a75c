"""A fill-reducing ordering for the Cholesky factorisation on a large mesh: nested dissection.

Eliminating a vertex couples all its remaining neighbours, which fills the factor. So cut the surface in two, number
each half by the same rule, and number the vertices on the cut last: the halves are then never coupled to each other
(George 1973, Nested dissection of a regular finite element mesh).

The cuts are sought among patches of some dozens of vertices, so finding the order costs a few passes over the mesh.
Minimum degree takes as long as the factorisation itself, and METIS several times as long.
"""

import numpy as np
from scipy import sparse

from .._runtime.base import Array, compiled
from .bisection import bisections
from .topology import counting_sort

_PATCH = 48
"""Vertices in an average patch. Larger patches are quicker to bisect, and give more ragged cuts."""


@compiled
def _grow_patches(start: Array, column: Array, seeds: Array, patch: Array, queue: Array) -> None:
    """Fill in each vertex's nearest seed, where `patch` comes as -1, and the order in which they are reached."""
    count, reached, unreached = len(seeds), len(seeds), 0
    for k in range(count):
        patch[seeds[k]], queue[k] = k, seeds[k]
    for head in range(len(patch)):
        if head == reached:  # a piece without a seed
            while patch[unreached] >= 0:
                unreached += 1
            patch[unreached], queue[reached] = count, unreached
            count, reached = count + 1, reached + 1
        v = queue[head]
        for k in range(start[v], start[v + 1]):
            if patch[column[k]] < 0:
                patch[column[k]], queue[reached] = patch[v], column[k]
                reached += 1


@compiled
def _list_crossings(start: Array, column: Array, patch: Array, tails: Array, heads: Array) -> int:
    """Fill in both ends of the edges that lead into a patch of a higher number, and count them."""
    count = 0
    for v in range(len(patch)):
        for k in range(start[v], start[v + 1]):
            if patch[column[k]] > patch[v]:
                tails[count], heads[count] = v, column[k]
                count += 1
    return count


@compiled
def _separate(leaf: Array, parent: Array, tails: Array, heads: Array, owner: Array) -> None:
    """Move one end of every edge between patches up the tree, from its leaf to the separator between the two."""
    for k in range(len(tails)):
        v, u = (tails[k], heads[k]) if leaf[tails[k]] > leaf[heads[k]] else (heads[k], tails[k])
        a, b = leaf[v], leaf[u]
        while a > b:  # an ancestor has a lower number than all below it
            a = parent[a]
        if owner[u] > a and owner[v] > a:  # else one end is on this cut or an earlier one already
            owner[v] = a


def dissection(matrix: sparse.csr_array) -> Array:
    """(n,) the unknowns of a matrix with a symmetric pattern, in the order in which to eliminate them."""
    n = matrix.shape[0]
    seeds = np.sort(np.random.default_rng(0).choice(n, 1 + n // _PATCH, replace=False))
    patch, reached = np.full(n, -1, np.int32), np.empty(n, np.int32)
    _grow_patches(matrix.indptr, matrix.indices, seeds, patch, reached)
    ends = np.empty((2, matrix.nnz), np.int32)
    tails, heads = ends[:, : _list_crossings(matrix.indptr, matrix.indices, patch, *ends)]
    contacts = sparse.csr_array((np.ones(len(tails)), (patch[tails], patch[heads])), shape=(patch.max() + 1,) * 2)
    contacts = (contacts + contacts.T).tocsr()
    leaf, parent = bisections((contacts.indptr, contacts.indices, contacts.data))
    leaf = leaf[patch]
    owner = leaf.copy()
    _separate(leaf, parent, tails, heads, owner)
    # Falling numbers in the tree put each cut after both of its halves. Within a cut, patches stay together.
    by_patch = reached[counting_sort(len(parent) - leaf[reached])]
    return by_patch[counting_sort(len(parent) - owner[by_patch])]

"""Recursive bisection of a small weighted graph, for nested dissection.

A cut between k nodes and the other n - k costs its weight divided by k (n - k): the ratio cut, which favours necks.
The part that is being cut is a list of `nodes`. For those, `side` is 1 or -1, and for all others 0.
"""

from typing import TypeAlias

import numpy as np

from .._runtime.base import Array, compiled

Graph: TypeAlias = tuple[Array, Array, Array]
"""CSR arrays without a diagonal: where each node's edges start, their other ends, and their weights."""

_SWEEPS = 4
"""The most breadth-first searches for a first cut. More take longer and may find a shorter one."""
_PASSES = 3
"""The most refinement passes for each cut."""
_SMALLEST_SHARE = 0.2
"""The smallest fraction of the nodes on either side of a cut. It keeps the bisection tree shallow."""


@compiled
def _cost(cut: float, k: int, n: int) -> float:
    least = int(_SMALLEST_SHARE * n)
    if not 0 < k < n or k < least or n - k < least:
        return np.inf
    return (cut + 1) / (k * (n - k))  # the 1 makes the most even split win among those that cut nothing


@compiled
def _initial_cut(graph: Graph, nodes: Array, side: Array, place: Array, queue: Array) -> None:
    """Set `side` to the best front of a few breadth-first searches from distant nodes. The last two arrays are room."""
    start, column, weight = graph
    n = len(nodes)
    best, first = np.inf, nodes[n - 1]
    for turn in range(min(_SWEEPS, 1 + n // 4)):
        for i in range(n):
            place[nodes[i]] = n  # in the queue; n until the node is reached
        queue[0], place[first] = first, 0
        reached, unreached = 1, 0
        cut, split = 0.0, 0
        for head in range(n):
            if head == reached:  # on to another piece
                while place[nodes[unreached]] < n:
                    unreached += 1
                queue[reached], place[nodes[unreached]] = nodes[unreached], reached
                reached += 1
            for k in range(start[queue[head]], start[queue[head] + 1]):
                u = column[k]
                if side[u]:
                    if place[u] == n:
                        queue[reached], place[u] = u, reached
                        reached += 1
                    cut += weight[k] if place[u] > head else -weight[k]
            cost = _cost(cut, head + 1, n)
            if cost < best:
                best, split = cost, head + 1
        if split:
            for i in range(n):
                side[queue[i]] = 1 if i < split else -1
        first = queue[n // 2 if turn % 2 else n - 1]  # start next from the far end and from halfway, in turn


@compiled
def _refine_cut(graph: Graph, nodes: Array, side: Array, met: Array, rim: Array, moved: Array, gain: Array) -> bool:
    """A pass of Fiduccia and Mattheyses (1982): move the best node across, even at a loss, and keep the best state.

    It changes `side` in place, and says whether that is better now. The other arrays are room: `rim` lists the nodes at
    the cut that have not `moved` yet, `met` marks those that have been in it, and `gain` is by how much the cut shrinks
    if a node changes sides.
    """
    start, column, weight = graph
    n, count, cut, left = len(nodes), 0, 0.0, 0
    for i in range(n):
        v = nodes[i]
        gain[v], met[v] = 0.0, 0
        for k in range(start[v], start[v + 1]):
            gain[v] -= weight[k] * side[v] * side[column[k]]
            if side[v] == -side[column[k]]:
                met[v] = 1
                cut += weight[k] / 2  # it is met from both ends
        rim[count] = v
        count += met[v]
        left += side[v] > 0
    best, moves, kept, patience = _cost(cut, left, n), 0, 0, count
    while moves - kept < patience:
        choice, least = 0, np.inf
        for i in range(count):
            cost = _cost(cut - gain[rim[i]], left - side[rim[i]], n)
            if cost < least:
                choice, least = i, cost
        if least == np.inf:
            break
        v = rim[choice]
        count -= 1
        rim[choice] = rim[count]
        moved[moves] = v
        moves += 1
        cut -= gain[v]
        left -= side[v]
        side[v] *= -1
        for k in range(start[v], start[v + 1]):
            u = column[k]
            gain[u] -= 2 * weight[k] * side[v] * side[u]
            if side[u] and not met[u]:
                met[u], rim[count] = 1, u
                count += 1
        if least < best:
            best, kept = least, moves
    for i in range(kept, moves):
        side[moved[i]] *= -1
    return kept > 0


@compiled
def _grow_tree(
    graph: Graph, leaf: Array, parent: Array, order: Array, waiting: Array, room: tuple[Array, ...], gain: Array
) -> None:
    """Fill in `leaf` and `parent`. Each part is a range of `order`, and a row of `waiting` has its ends and parent."""
    side, marks, queue, moved = room
    top = 0
    for number in range(len(parent)):
        low, high, parent[number] = waiting[top, 0], waiting[top, 1], waiting[top, 2]
        nodes = order[low:high]
        if len(nodes) == 1:
            leaf[nodes[0]] = number
            top -= 1
            continue
        for i in range(len(nodes)):
            side[nodes[i]] = 1
        _initial_cut(graph, nodes, side, marks, queue)
        for _ in range(_PASSES):
            if not _refine_cut(graph, nodes, side, marks, queue, moved, gain):
                break
        left = right = 0
        for i in range(len(nodes)):
            v = nodes[i]
            if side[v] > 0:
                nodes[left], left = v, left + 1
            else:
                queue[right], right = v, right + 1
            side[v] = 0
        for i in range(right):
            nodes[left + i] = queue[i]
        waiting[top, 1], waiting[top, 2] = low + left, number
        top += 1
        waiting[top, 0], waiting[top, 1], waiting[top, 2] = low + left, high, number


def bisections(graph: Graph) -> tuple[Array, Array]:
    """The bisection tree, down to single nodes: each node's leaf, and each tree node's parent.

    The tree is numbered depth first from the root, so a subtree's numbers follow those of its root without a gap.
    """
    n = len(graph[0]) - 1
    leaf, parent, waiting = np.empty(n, np.int32), np.empty(2 * n - 1, np.int32), np.empty((n, 3), np.int64)
    waiting[0] = 0, n, -1
    _grow_tree(graph, leaf, parent, np.arange(n), waiting, tuple(np.zeros((4, n), np.int64)), np.zeros(n))
    return leaf, parent

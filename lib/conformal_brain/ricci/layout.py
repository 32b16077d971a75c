"""Laying out a metric without curvature, face by face, in the plane or in the Poincaré disk.

A rigid motion of either is a Möbius map, kept as a complex 2 × 2 matrix of determinant 1. Each vertex has a frame of
its own, and each half-edge the motion that takes coordinates at its head to coordinates at its tail.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._runtime.base import Array, compiled
from ..mesh.topology import following
from .metric import Metric


@compiled
def _fill_bearings(twin: Array, angles: Array, bearings: Array) -> None:
    """The direction of each half-edge at its tail: the sum of the angles from that vertex's first half-edge.

    `bearings` comes as NaN.
    """
    for only_boundary in (True, False):
        for first in range(len(twin)):
            h, total = first, 0.0
            while h >= 0 and np.isnan(bearings[h]) and (twin[first] < 0 or not only_boundary):
                bearings[h] = total
                total += angles[h]
                h = twin[h - h % 3 + (h + 2) % 3]


def edge_motions(metric: Metric) -> Array:
    """(3 m, 2, 2) for each half-edge: turn into its direction, go along it, and turn into its head's frame."""
    others = metric.lengths.sum(1, keepdims=True) - metric.lengths  # a broken face is laid out as a line
    angles, lengths = metric.angles.ravel(), np.minimum(metric.lengths, others).ravel()
    leaving = np.full(len(metric.twin), np.nan)
    _fill_bearings(metric.twin, angles, leaving)
    arriving = (leaving + angles)[following(np.arange(len(angles)))] - np.pi
    turn, shift = np.exp(0.5j * (leaving - arriving)), np.exp(0.5j * (leaving + arriving))
    if metric.hyperbolic:
        turn, shift = turn * np.cosh(lengths / 2), shift * np.sinh(lengths / 2)
        return np.stack([turn, shift, shift.conj(), turn.conj()], 1).reshape(-1, 2, 2)
    return np.stack([turn, shift * lengths, 0 * turn, turn.conj()], 1).reshape(-1, 2, 2)


@compiled
def _multiply(a: Array, b: Array, out: Array) -> None:
    for i in range(2):
        for j in range(2):
            out[i, j] = a[i, 0] * b[0, j] + a[i, 1] * b[1, j]


@compiled
def undo_flips(motions: Array, flips: Array) -> None:
    """Turn the motions into those of the half-edges before the flips, in place. A diagonal is two sides."""
    for k in range(len(flips) - 1, -1, -1):
        h, t = flips[k, 0], flips[k, 1]
        h1, h2, t1, t2 = (
            h - h % 3 + (h + 1) % 3,
            h - h % 3 + (h + 2) % 3,
            t - t % 3 + (t + 1) % 3,
            t - t % 3 + (t + 2) % 3,
        )
        for i in range(2):
            for j in range(2):
                part = motions[:, i, j]
                part[h2], part[t1], part[t2], part[h1] = part[h1], part[h2], part[t1], part[t2]
        _multiply(motions[t1], motions[t2], motions[h])
        _multiply(motions[h1], motions[h2], motions[t])


@compiled
def _fill_frames(motions: Array, twin: Array, entry: Array, order: Array, frames: Array) -> None:
    """Each corner's frame, going through the faces in `order` and entering each by its half-edge `entry`."""
    for f in order:
        h = 3 * f + (entry[f] + 1) % 3
        for i in range(2):
            for j in range(2):
                frames[h, i, j] = frames[twin[entry[f]], i, j] if entry[f] >= 0 else 1.0 * (i == j)
        for _ in range(2):
            after = 3 * f + (h + 1) % 3
            _multiply(frames[h], motions[h], frames[after])
            h = after


def face_graph(twin: Array, lengths: Array) -> sparse.csr_array:
    """Neighbouring faces, at a distance of a sixth of their two perimeters: about that of their middles."""
    h, size = np.flatnonzero(twin >= 0), lengths.reshape(-1, 3).sum(1) / 6
    f, g = (h // 3).astype(np.int32), (twin[h] // 3).astype(np.int32)
    return sparse.csr_array((size[f] + size[g], (f, g)), shape=(len(size),) * 2)


def developed(motions: Array, twin: Array, graph: sparse.csr_array, root: int) -> tuple[Array, Array, Array]:
    """Lay the faces out along shortest paths from the face `root`, whose first corner comes to lie at 0.

    Returns each corner's frame (3 m, 2, 2), the half-edges that the paths cross, and each face's distance.
    """
    distance, parent = csgraph.dijkstra(graph, indices=root, return_predecessors=True)
    child = np.flatnonzero(parent >= 0).astype(np.int32)
    tree = sparse.csr_array((np.ones(len(child)), (parent[child], child)), shape=graph.shape)
    entry = np.full(len(parent), -1)
    entry[child] = 3 * child + (twin.reshape(-1, 3)[child] // 3 == parent[child, None]).argmax(1)
    order = csgraph.breadth_first_order(tree, root, return_predecessors=False)
    frames = np.zeros_like(motions)
    _fill_frames(motions, twin, entry, order, frames)
    return frames, entry[child], distance


def origins(frames: Array, faces: Array, n: int) -> Array:
    """(n,) complex: where each vertex lies, by the frame of one of its corners."""
    z = np.zeros(n, complex)
    z[faces.ravel()] = frames[:, 0, 1] / frames[:, 1, 1]
    return z

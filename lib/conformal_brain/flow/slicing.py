"""Cutting faces exactly along trajectories, and taking the surface apart there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._base import Array
from ..mesh.core import Mesh
from ..mesh.cutting import split_along
from ..mesh.homology import differential
from ..mesh.operators import halfedge_weights
from ..mesh.spaces import without
from .forms import wedge
from .tracing import Trace

INTERIOR = -1


@dataclass(frozen=True, eq=False)
class Sheet:
    """Part of a surface, perhaps with split faces, that remembers where each face came from."""

    mesh: Mesh
    values: Array
    """(m, 3) the complex form."""
    parents: Array
    """(m,) the original face that holds each face."""
    corners: Array
    """(m, 3, 3) each corner's barycentric weights in that face."""
    labels: Array
    """(m, 3) for each half-edge: the number of its trajectory, INTERIOR, or -2 less the number of its boundary."""

    @classmethod
    def whole(cls, mesh: Mesh, values: Array) -> Sheet:
        topology, m = mesh.topology, len(mesh.faces)
        loop_of = np.zeros(topology.n, np.int32)
        for k, loop in enumerate(topology.boundaries):
            loop_of[loop] = k
        labels = np.where(topology.twin < 0, -2 - loop_of[topology.tails], INTERIOR).reshape(m, 3)
        return cls(mesh, values, np.arange(m), np.broadcast_to(np.eye(3), (m, 3, 3)), labels)


def _triangles(ring: list[int], chords: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """Triangulate a convex polygon so that the chords, which do not cross, are edges."""
    polygons = [ring]
    for chord in chords:
        polygon = next(p for p in polygons if chord[0] in p and chord[1] in p)
        i, j = sorted(map(polygon.index, chord))
        polygons.remove(polygon)
        polygons += [polygon[i : j + 1], polygon[j:] + polygon[: i + 1]]
    return [(p[0], p[k], p[k + 1]) for p in polygons for k in range(1, len(p) - 1)]


def sliced(sheet: Sheet, traces: Mapping[int, Trace]) -> Sheet:
    """The sheet with a new vertex wherever a trace crosses an edge, and the traces as labelled edges."""
    mesh, twin = sheet.mesh, sheet.mesh.topology.twin
    points, count = [mesh.vertices], len(mesh.vertices)
    on_edge: dict[int, list[tuple[float, int]]] = defaultdict(list)
    chords: dict[int, list[tuple[int, int]]] = defaultdict(list)
    label_of: dict[tuple[int, int], int] = {}
    for label, trace in traces.items():
        first = int(trace.start >= 0)
        points.append(trace.curve(mesh).points[first : first + len(trace.halfedges)])
        stations = [(int(mesh.faces.flat[trace.start]), {trace.start // 3})] if first else []
        for h, t, fraction in zip(trace.halfedges.tolist(), twin[trace.halfedges].tolist(), trace.fractions.tolist()):
            on_edge[h].append((fraction, count))
            on_edge[t].append((1 - fraction, count))
            stations.append((count, {h // 3, t // 3} - {-1}))
            count += 1
        stations += stations[:1] if trace.closed else []
        stations += [(int(mesh.faces.flat[trace.end]), {trace.end // 3})] if trace.end >= 0 else []
        for (a, here), (b, there) in zip(stations, stations[1:]):
            chords[min(here & there)].append((a, b))
            label_of[a, b] = label_of[b, a] = label

    faces, parents, weights, labels = [], [], [], []
    for f, cuts in chords.items():
        place, sides = {}, {}
        for k, corner in enumerate(mesh.faces[f].tolist()):
            for fraction, vertex in [(0.0, corner), *sorted(on_edge.get(3 * f + k, []))]:
                place[vertex], sides[vertex] = [0.0, 0.0, 0.0], k
                place[vertex][k], place[vertex][(k + 1) % 3] = 1 - fraction, fraction
        ring, old = list(place), sheet.labels[f].tolist()
        rim = {(a, b): old[sides[a]] for a, b in zip(ring, ring[1:] + ring[:1])}
        for a, b, c in _triangles(ring, cuts):
            faces.append((a, b, c))
            parents.append(f)
            weights.append((place[a], place[b], place[c]))
            labels.append([rim.get(edge, label_of.get(edge, INTERIOR)) for edge in ((a, b), (b, c), (c, a))])

    kept = np.ones(len(mesh.faces), bool)
    kept[list(chords)] = False
    inside = np.array(weights)
    local = np.einsum("fck,fk->fc", inside[..., 1:], sheet.values[parents, :2].cumsum(1))
    return Sheet(
        Mesh(np.vstack(points), np.r_[mesh.faces[kept], faces], without(mesh.metadata, "source")),
        np.r_[sheet.values[kept], local[:, [1, 2, 0]] - local],
        np.r_[sheet.parents[kept], sheet.parents[parents]],
        np.r_[sheet.corners[kept], inside @ sheet.corners[parents]],
        np.r_[sheet.labels[kept], labels],
    )


def untangled(sheet: Sheet) -> Sheet:
    """The sheet with u changed as little as possible so that no face is turned over in the plane.

    The saddles of u and v need not fall on one vertex, which folds a few faces at a zero, and negative weights fold
    others. With v fixed each face's area is linear in u, so this is a small linear programme.
    """
    mesh, values = sheet.mesh, sheet.values
    for rings in (2, 4):
        areas = wedge(values.real, values.imag)
        folded = np.bincount(mesh.faces[areas <= 0].ravel(), minlength=len(mesh.vertices)) > 0
        free = mesh.topology.dilate(folded, rings) & ~mesh.topology.on_boundary
        if not free.any():
            break
        near = np.flatnonzero(free[mesh.faces].any(1))
        faces, dv, lengths = mesh.faces[near], values[near].imag, np.abs(values[near]).max(1)
        size = np.zeros(len(free))
        np.maximum.at(size, faces, lengths[:, None])
        slopes = dv[:, [1, 2, 0]] / -2 * (size * free)[faces]
        norms = np.abs(slopes).sum(1) + 1e-300
        conformal = (halfedge_weights(mesh.vertices, faces) * dv**2).sum(1)
        wanted = 0.05 * np.minimum(conformal, norms) + 1e-6 * norms
        wanted = np.where(areas[near] > 0, np.minimum(wanted, np.maximum(areas[near], 1e-6 * norms)), wanted)
        gain = sparse.csr_array(((slopes / norms[:, None]).ravel(), faces.ravel(), 3 * np.arange(len(near) + 1)),
                                shape=(len(near), len(free)))[:, free]  # fmt: skip
        count = gain.shape[1]
        answer = linprog(
            np.r_[np.ones(2 * count), np.full(len(near), 1e3)],
            -sparse.hstack([gain, -gain, sparse.eye_array(len(near))]),
            (areas[near] - wanted) / norms,
        )
        if answer.success:
            change = np.zeros(len(free))
            change[free] = size[free] * (answer.x[:count] - answer.x[count : 2 * count])
            values = values + differential(mesh.faces, change)
    return replace(sheet, values=values)


def pieces(sheet: Sheet) -> list[Sheet]:
    """The parts into which the labelled edges divide a sheet."""
    topology = sheet.mesh.topology
    opened = split_along(sheet.mesh, np.bincount(topology.edge_of, sheet.labels.ravel() >= 0) > 0)[0]
    piece = opened.topology.components[opened.faces[:, 0]]
    return [
        Sheet(opened.submesh(own)[0], sheet.values[own], sheet.parents[own], sheet.corners[own], sheet.labels[own])
        for own in (piece == k for k in range(piece.max() + 1))
    ]

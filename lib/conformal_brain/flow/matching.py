"""Matching two surfaces rectangle by rectangle (Wang 2007 §II.D.2, V.B-C)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from .._base import Array, norm
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints, at_vertices, unit_speed
from .segmentation import FlowSegmentation, flow_segmentation
from .structure import conformal_structure


class GraphsDiffer(ConformalBrainError):
    """Two critical graphs are not isomorphic."""


@dataclass(frozen=True, eq=False)
class FlowMatch:
    """A continuous map from one surface onto another that takes zeros to zeros and boundaries to boundaries."""

    source: FlowSegmentation
    target: FlowSegmentation
    patches: tuple[int, ...]
    arcs: tuple[int, ...]
    """The target's patch for each of the source's, and likewise for arcs."""

    def inverse(self) -> FlowMatch:
        return FlowMatch(
            self.target, self.source, *(tuple(np.argsort(ids).tolist()) for ids in (self.patches, self.arcs))
        )

    def _knots(self, patch: int, side: str) -> Array:
        """(2, k) where the arcs of one side start, as fractions of the width here and on the partner."""
        here, there = self.source.patches[patch], self.target.patches[self.patches[patch]]
        starts = {arc: at for at, arc in getattr(self.target.graph.faces[self.patches[patch]], side)}
        pairs = [(at, starts[self.arcs[arc]]) for at, arc in getattr(self.source.graph.faces[patch], side)]
        old, new = (np.array(pairs or [(0.0, 0.0)]) / (here.size[0], there.size[0])).T
        return np.array([old, new + (new < new[0])])

    def _stretched(self, patch: int, u: Array, v: Array) -> Array:
        """Where fractions u of the width go, so that each arc is stretched evenly onto its partner.

        The shifts of bottom and top are blended as functions of the place halfway, which the inverse match shares.
        """
        bottom, top = self._knots(patch, "bottom"), self._knots(patch, "top")
        if self.source.patches[patch].periodic[0]:
            top[1] -= np.round(np.mean(top[1] - top[0]) - np.mean(bottom[1] - bottom[0]))
        halfway = u.copy()
        for step in 0.5 ** np.arange(48):
            low, high = (np.interp(halfway, (old + new) / 2, new - old, period=1) for old, new in (bottom, top))
            shift = (1 - v) * low + v * high
            halfway -= step * np.sign(halfway - shift / 2 - u)
        return u + shift

    def __call__(self, points: SurfacePoints) -> SurfacePoints:
        """The points of the target that match points of the source."""
        which, uv = self.source.coordinates(points)
        faces, weights = np.zeros(len(points), int), np.zeros((len(points), 3))
        for k in np.unique(which):
            there = self.target.patches[self.patches[k]]
            u, v = (uv[which == k] / self.source.patches[k].size).T
            u = self._stretched(k, u, v)
            found = there.locate(np.c_[u % 1 if there.periodic[0] else u, v] * there.size)
            faces[which == k], weights[which == k] = found.faces, found.weights
        return SurfacePoints(self.target.mesh, faces, weights)

    def pull(self, values: Array) -> Array:
        """Values or labels of the target's vertices (n', ...) at the source's vertices; unused ones get 0."""
        used = self.source.mesh.topology.used
        found = self(at_vertices(self.source.mesh, np.flatnonzero(used))).sample(values)
        everywhere = np.zeros((len(used), *found.shape[1:]), found.dtype)
        everywhere[used] = found
        return everywhere


def _described(flow: FlowSegmentation) -> str:
    ends = ", ".join("cylinder" if face.left is None else f"{face.left}→{face.right}" for face in flow.graph.faces)
    return f"{len(flow.zeros)} zeros and the patches {ends}"


def match(source: FlowSegmentation, target: FlowSegmentation) -> FlowMatch:
    """Find an isomorphism of two critical graphs that keeps each boundary's number.

    Of several, the one that moves the arcs least in space is taken. If there is none, GraphsDiffer is raised.
    """
    import networkx as nx

    graphs, middles = [], []
    for flow in (source, target):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((("arc", k) for k in range(len(flow.graph.arcs))), kind="arc")
        for k, face in enumerate(flow.graph.faces):
            graph.add_node(("patch", k), kind=(face.left, face.right))
            for side in ("bottom", "top"):
                arcs = [("arc", arc) for _, arc in getattr(face, side)]
                graph.add_edges_from(((("patch", k), arc) for arc in arcs), kind=side)
                graph.add_edges_from(zip(arcs, arcs[1:] + arcs[:1] * (face.left is None)), kind=side)
        graphs.append(graph)
        points = np.array([unit_speed(arc.curve.points, 3)[1] for arc in flow.graph.arcs]).reshape(-1, 3)
        middles.append((points - flow.mesh.centroid) / np.sqrt(flow.mesh.area))
    matcher = nx.isomorphism.MultiDiGraphMatcher(
        *graphs,
        node_match=lambda a, b: a == b,
        edge_match=lambda a, b: sorted(e["kind"] for e in a.values()) == sorted(e["kind"] for e in b.values()),
    )
    counts = {"patch": len(source.patches), "arc": len(source.graph.arcs)}
    found = [
        FlowMatch(source, target, *(tuple(pairs[kind, k][1] for k in range(count)) for kind, count in counts.items()))
        for pairs in itertools.islice(matcher.isomorphisms_iter(), 1000)
    ]
    if not found:
        raise GraphsDiffer(
            f"The critical graphs differ in their patches or in how those adjoin: one has {_described(source)}, the "
            f"other {_described(target)}. Try match_cut_surfaces, which seeks a form that suits both, or other cuts."
        )
    return min(found, key=lambda one: norm(middles[0] - middles[1][list(one.arcs)]).sum())


def match_cut_surfaces(source: Mesh, target: Mesh) -> FlowMatch:
    """Match two surfaces that were cut along the same curves in the same order.

    Both get the same form: u is 1 on some cuts and 0 on the others. The canonical choice is tried first, then up to
    63 others, until the graphs agree.
    """
    structures = conformal_structure(source), conformal_structure(target)
    (holes, genus), other = ((len(s.mesh.topology.boundaries), s.mesh.topology.genus) for s in structures)
    if (holes, genus) != other or holes < 2:
        raise GraphsDiffer(
            f"The surfaces have {holes} and {other[0]} boundaries, and genus {genus} and {other[1]}. "
            "Cut both along the same two or more curves."
        )
    for values in itertools.islice(itertools.product((1, 0), repeat=holes - 1), min(2 ** (holes - 1) - 1, 64)):
        one, two = (flow_segmentation(s.mesh, s.form([*values, *[0] * 2 * genus])) for s in structures)
        try:
            return match(one, two)
        except GraphsDiffer:
            continue
    raise GraphsDiffer("The critical graphs differ for every form tried. Use fewer cuts, or ones that are more alike.")

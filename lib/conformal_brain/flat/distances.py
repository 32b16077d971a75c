"""How well a flat map keeps the distances between vertices that are up to a few centimetres apart."""

import numpy as np
from scipy.sparse import csgraph

from .._runtime.base import Array, norm, scatter
from ..mesh.core import Mesh
from ..mesh.paths import edge_graph
from .start import scaled

_REACH = 0.1
"""The longest distance that counts, over the root of the area: 30 mm for a hemisphere, about one gyrus and sulcus."""
_SEARCHES, _SOURCES, _TARGETS = 24, 50, 100
"""So many searches, each from so many sources, give so many pairs for each source. Three times as many sources lower
the error by only a hundredth of itself."""
_SHORTEST = 0.25
"""In mean edges. Two vertices that nearly coincide would have any ratio."""
_LONGEST_RATIO = 1.5
"""A path in the plane is followed only this many reaches far."""
_SMALL_ERROR = 0.05
"""Below this relative error the penalty is a parabola, so that it has a gradient; above, it grows as the error."""


def path_ratios(disk: Mesh, uv: Array, seed: int) -> tuple[Array, Array]:
    """Random pairs of vertices (p, 2), and (p,) the shortest path of each, flat over folded, with the median at 1.

    Both paths zigzag along the same edges, so their ratio is nearly that of the true distances.
    """
    rng, reach = np.random.default_rng(seed), max(_REACH * np.sqrt(disk.area), 2 * disk.edge_lengths.mean())
    folded, flat = edge_graph(disk, None), edge_graph(disk.moved(scaled(uv, disk.faces, disk.area)), None)
    pairs, ratios = [], []
    for sources in rng.choice(len(uv), (_SEARCHES, _SOURCES), p=disk.vertex_areas / disk.area):
        true = csgraph.dijkstra(folded, indices=sources, limit=reach).ravel()
        found = csgraph.dijkstra(flat, indices=sources, limit=_LONGEST_RATIO * reach).ravel()
        near = np.flatnonzero(true < np.inf)
        near = rng.permutation(near[true[near] > _SHORTEST * disk.edge_lengths.mean()])[: _SOURCES * _TARGETS]
        pairs.append(np.c_[sources[near // len(uv)], near % len(uv)])
        ratios.append(np.minimum(found[near], _LONGEST_RATIO * reach) / true[near])
    return np.concatenate(pairs), np.concatenate(ratios) / np.median(np.concatenate(ratios))


class DistanceEnergy:
    """The mean relative error of the distances between pairs of vertices, near the map `uv`."""

    def __init__(self, disk: Mesh, uv: Array) -> None:
        pairs, ratios = path_ratios(disk, uv, seed=0)
        self._one, self._other = pairs.T.copy()
        self._wanted = norm(uv[self._one] - uv[self._other]) / ratios

    def __call__(self, uv: Array) -> tuple[float, Array]:
        """The energy and its gradient (n, 2)."""
        gaps = uv[self._one] - uv[self._other]
        lengths = norm(gaps)
        errors = lengths / self._wanted - 1
        penalties = np.sqrt(errors**2 + _SMALL_ERROR**2)
        pulls = gaps * (errors / (penalties * self._wanted * lengths * len(gaps)))[:, None]
        gradient = scatter(self._one, pulls, len(uv)) - scatter(self._other, pulls, len(uv))
        return float(penalties.mean() - _SMALL_ERROR), gradient

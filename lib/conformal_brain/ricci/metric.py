"""A triangulation that is known only by its edge lengths, with vertex scaling and edge flips.

Scaling multiplies the edge from i to j by exp((u_i + u_j) / 2). Alone, it soon breaks the triangle inequality. If edges
are flipped by Ptolemy's rule until the triangulation is Delaunay, every u gives a metric (Gu, Luo, Sun and Wu 2018).
In hyperbolic geometry the same rules hold for 2 sinh(l / 2) in place of the length l.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._runtime.base import Array, compiled, norm
from ..mesh.core import Mesh
from ..mesh.homology import differential

_COCIRCULAR = 1e-11
"""An edge stays if the cosines of its opposite angles sum to more than minus this, so rounding cannot flip it back."""
_MOST_FLIPS = 20
"""For each half-edge. It ends the loop if a wild trial step has left rounding to decide; a cortex needs 0.02."""
_LEAST_ANGLE = 1e-9
"""In radians. The Hessian takes no angle to be nearer to 0 or π, which keeps its cotangents finite."""


@compiled
def _flip_to_delaunay(tails: Array, twin: Array, lengths: Array, ptolemy: bool) -> Array:
    """Flip edges in place, and return the two half-edges of each flip in order. Without `ptolemy` the shape is kept.

    The faces (h, h1, h2) = (ab, bc, ca) and (t, t1, t2) = (ba, ad, db) become (dc, ca, ad) and (cd, db, bc).
    """
    pending, flips = [h for h in range(len(twin)) if twin[h] > h], [0][:0]
    while pending and len(flips) < 2 * _MOST_FLIPS * len(twin):
        h = pending.pop()
        t = twin[h]
        if t < 0 or t // 3 == h // 3:
            continue
        h1, h2, t1, t2 = (
            h - h % 3 + (h + 1) % 3,
            h - h % 3 + (h + 2) % 3,
            t - t % 3 + (t + 1) % 3,
            t - t % 3 + (t + 2) % 3,
        )
        ab, bc, ca, ad, db = lengths[h], lengths[h1], lengths[h2], lengths[t1], lengths[t2]
        if not (bc**2 + ca**2 - ab**2) / (2 * bc * ca) + (ad**2 + db**2 - ab**2) / (2 * ad * db) < -_COCIRCULAR:
            continue
        diagonal = (bc * ad + ca * db) / ab
        if not ptolemy:  # a and b lie on the x axis, c above it and d below
            xc, xd = (ab**2 + ca**2 - bc**2) / (2 * ab), (ab**2 + ad**2 - db**2) / (2 * ab)
            diagonal = np.hypot(xc - xd, np.sqrt(max(ca**2 - xc**2, 0.0)) + np.sqrt(max(ad**2 - xd**2, 0.0)))
        old, new = (h2, t1, t2, h1), (h1, h2, t1, t2)
        starts, across = (tails[h2], tails[t1], tails[t2], tails[h1]), (twin[h2], twin[t1], twin[t2], twin[h1])
        tails[h], tails[t], lengths[h], lengths[t] = tails[t2], tails[h2], diagonal, diagonal
        for k, length in enumerate((ca, ad, db, bc)):
            other = across[k]
            for j in range(4):  # two sides of the quadrilateral may be glued to each other
                if across[k] == old[j]:
                    other = new[j]
            tails[new[k]], lengths[new[k]], twin[new[k]] = starts[k], length, other
            if other >= 0:
                twin[other] = new[k]
            pending.append(new[k])
        flips.append(h)
        flips.append(t)
    return np.array(flips).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Metric:
    """Faces with edge lengths. Half-edges are numbered as in `Topology`; those on a boundary are never flipped."""

    faces: Array
    twin: Array
    chords: Array
    """(m, 3) what scaling multiplies: each half-edge's length l, or 2 sinh(l / 2) if hyperbolic."""
    u: Array
    """(n,) the logarithm of the scale at each vertex, so far."""
    hyperbolic: bool = False
    flips: Array = field(default_factory=lambda: np.zeros((0, 2), int))
    """(k, 2) the half-edges of every flip so far."""

    @classmethod
    def of(cls, mesh: Mesh) -> "Metric":
        """The surface's own metric, on its intrinsic Delaunay triangulation."""
        lengths = norm(differential(mesh.faces, mesh.vertices))
        return cls(mesh.faces, mesh.topology.twin, lengths, np.zeros(len(mesh.vertices)))._delaunay(ptolemy=False)

    def _delaunay(self, ptolemy: bool) -> "Metric":
        faces, twin, chords = self.faces.copy(), self.twin.copy(), self.chords.copy()
        flips = _flip_to_delaunay(faces.reshape(-1), twin, chords.reshape(-1), ptolemy)
        return replace(self, faces=faces, twin=twin, chords=chords, flips=np.r_[self.flips, flips])

    def scaled(self, change: Array) -> "Metric":
        """The Delaunay metric with `change` (n,) added to u."""
        factors = np.exp((change[self.faces] + change[self.heads]) / 2)
        return replace(self, chords=self.chords * factors, u=self.u + change)._delaunay(ptolemy=True)

    def without(self, dropped: Array) -> "Metric":
        """Less the masked faces. The flips so far can no longer be undone."""
        kept = np.repeat(~dropped, 3)
        place = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
        return replace(self, faces=self.faces[~dropped], twin=place[self.twin[kept]], chords=self.chords[~dropped])

    @cached_property
    def heads(self) -> Array:
        return np.roll(self.faces, -1, axis=1)

    @cached_property
    def lengths(self) -> Array:
        return 2 * np.arcsinh(self.chords / 2) if self.hyperbolic else self.chords

    @cached_property
    def angles(self) -> Array:
        """(m, 3) by the half-angle formula. A face that breaks the triangle inequality has the angles 0, 0 and π."""
        half = self.lengths.sum(1, keepdims=True) / 2
        spare = np.maximum(half - self.lengths, 0)
        if self.hyperbolic:
            half, spare = np.sinh(half), np.sinh(spare)
        return 2 * np.arctan2(np.sqrt(spare * np.roll(spare, 1, axis=1)), np.sqrt(half * np.roll(spare, -1, axis=1)))

    @property
    def broken(self) -> Array:
        """(m, 3) whether a half-edge is as long as the rest of its face. Only one on a boundary can be."""
        return 2 * self.lengths >= (1 - _COCIRCULAR) * self.lengths.sum(1, keepdims=True)

    def curvature(self) -> Array:
        """(n,) 2π less the angles at each vertex, or π less them on a boundary."""
        n = len(self.u)
        full = 2 * np.pi - np.pi * np.bincount(self.faces.ravel()[self.twin < 0], minlength=n)
        return full - np.bincount(self.faces.ravel(), self.angles.ravel(), n)

    def hessian(self, size: int) -> sparse.csr_array:
        """The derivative of the curvature by u, padded to `size` rows. In the plane it is the cotangent Laplacian.

        The hyperbolic one is from Bobenko, Pinkall and Springborn (2015), §6.
        """
        opposite = np.roll(self.angles, 1, axis=1) + (np.pi - self.angles.sum(1, keepdims=True)) / 2
        weights = 0.5 / np.tan(np.clip(opposite, _LEAST_ANGLE, np.pi - _LEAST_ANGLE))
        weights[self.angles.min(1) == 0] = _LEAST_ANGLE  # a broken face's angles do not change
        growth = weights * np.tanh(self.lengths / 2) ** 2 if self.hyperbolic else 0
        i, j = self.faces.ravel(), self.heads.ravel()
        own, mutual = (growth + weights).ravel(), (growth - weights).ravel()
        one_way = sparse.csr_array((np.r_[mutual, own, own], (np.r_[i, i, j], np.r_[j, i, j])), shape=(size, size))
        return one_way + sparse.csr_array((mutual, (j, i)), shape=(size, size))

"""A conformal chart of the strip round a curve, and the energy E_principal of Lui §5.2 in it."""

import math

import numpy as np
from scipy import sparse

from .._runtime.base import Array, compiled, dot
from ..mesh.core import Mesh
from ..mesh.operators import gradient, hat_gradients, laplacian
from ..mesh.points import SurfacePoints
from ..mesh.solver import Cholesky
from ..mesh.spherical.locate import walk


def _flattened(mesh: Mesh, pins: Array) -> Array:
    """(n,) complex: the map of least harmonic energy for its area, with two vertices at 0 and 1 (Lévy et al. 2002)."""
    topology, n = mesh.topology, len(mesh.vertices)
    rim = topology.twin < 0
    edges = sparse.csr_array((np.full(rim.sum(), 0.5), (topology.tails[rim], topology.heads[rim])), shape=(n, n))
    stiffness, area = laplacian(mesh), edges - edges.T
    matrix = sparse.block_array([[stiffness, -area], [area, stiffness]])
    uv = Cholesky(matrix, np.r_[pins, pins + n]).solve(np.zeros(2 * n), np.array([0.0, 1, 0, 0]))
    return uv[:n] + 1j * uv[n:]


@compiled
def _energy(
    curve: Array, corners: Array, weights: Array, hats: Array, field: Array, potential: Array, slope: Array
) -> tuple[float, float]:
    """The sums for `Strip.energy`. Each segment's middle has its face's `corners`, their `weights` and their `hats`."""
    principal = height = 0.0
    for s in range(len(curve) - 1):
        step, mixed = curve[s + 1] - curve[s], 0j
        for c in range(3):
            mixed += weights[s, c] * field[corners[s, c]]
            height += weights[s, c] * potential[corners[s, c]]
        relative = step * step * mixed.conjugate()
        half = math.atan2(relative.imag, relative.real) / 2  # ψ / 2
        principal += 2 - 2 * math.cos(half)
        by_step, by_middle = math.sin(half) * 2j * step * (1 / (step.real**2 + step.imag**2)), 0j
        for c in range(3):
            # What the corner's weight adds to the field's angle.
            turning = (field[corners[s, c]] * mixed.conjugate()).imag / (mixed.real**2 + mixed.imag**2)
            by_middle += (potential[corners[s, c]] - math.sin(half) * turning) * hats[s, c]
        slope[s] += 0.5 * by_middle - by_step
        slope[s + 1] += 0.5 * by_middle + by_step
    return principal, height


class Strip:
    """The parameter domain of a piece of surface, with a direction field and a potential. Points are complex."""

    def __init__(self, mesh: Mesh, pins: Array, directions: Array, certainty: Array, potential: Array) -> None:
        """The two vertices `pins` go to 0 and 1.

        `directions` (n, 3) have no sign; `certainty` (n,) is 0 where they are undefined, as at an umbilic.
        """
        self.mesh, self.z, self.potential = mesh, _flattened(mesh, pins), potential
        flat = mesh.moved(self.z)
        self._lifted = flat.vertices + (0, 0, 1)  # directions in space, as the walk expects
        self._hats = hat_gradients(flat)[..., :2] @ np.array([1, 1j])
        self.scale = np.sqrt(flat.vertex_areas / np.maximum(mesh.vertex_areas, 1e-300))  # the chart's length per mm
        # The square of a direction does not depend on its sign, so squares can be averaged and interpolated.
        pushed = dot(gradient(mesh, self.z)[:, None], directions[mesh.faces]) ** 2
        field = np.zeros(len(self.z), complex)
        np.add.at(field, mesh.faces, pushed * mesh.face_areas[:, None])
        self.field = np.exp(1j * np.angle(field)) * (certainty + 1e-9)  # never 0, since `energy` divides by it

    def locate(self, z: Array, hints: Array) -> SurfacePoints:
        """Points (k,) of the chart on the mesh. `hints` (k,) are faces near them."""
        queries = np.ones((len(z), 3))
        queries[:, 0], queries[:, 1] = z.real, z.imag
        found = walk(self._lifted, self.mesh.faces, self.mesh.topology.twin, queries, hints)
        return SurfacePoints._unchecked(self.mesh, *found)

    def energy(self, curve: Array, hints: Array) -> tuple[float, float, Array]:
        """For a polyline (k,): E_principal, the mean potential along it, and the gradient (k,) of their sum.

        Each segment adds |γ'/|γ'| - G|² = 2 - 2 cos(ψ / 2), where ψ is the angle between the squares of both.
        A segment's energy changes with its direction and with the place of its middle. Both of its ends get half of the
        second gradient, and the first with opposite signs.
        """
        middle, slope = self.locate((curve[1:] + curve[:-1]) / 2, hints[:-1]), np.zeros(len(curve), complex)
        corners, hats = self.mesh.faces.take(middle.faces, 0), self._hats.take(middle.faces, 0)
        principal, height = _energy(curve, corners, middle.weights, hats, self.field, self.potential, slope)
        return principal / len(middle), height / len(middle), slope / len(middle)

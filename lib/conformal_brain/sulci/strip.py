"""A conformal chart of the strip round a curve, and the energy E_principal of Lui §5.2 in it."""

import numpy as np
from scipy import sparse

from .._runtime.base import Array, dot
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
        step, middle = np.diff(curve), self.locate((curve[1:] + curve[:-1]) / 2, hints[:-1])
        corners, hats = self.mesh.faces[middle.faces], self._hats[middle.faces]
        field = middle._mixed(self.field)
        psi = np.angle(step**2 * field.conj())
        by_step = np.sin(psi / 2) * 2j / step.conj()
        turning = (self.field[corners] / field[:, None]).imag  # what each corner's weight adds to the field's angle
        by_middle = ((self.potential[corners] - np.sin(psi / 2)[:, None] * turning) * hats).sum(1)
        slope = np.append(by_middle / 2 - by_step, 0)
        slope[1:] += by_middle / 2 + by_step
        slope /= len(step)
        return float(np.mean(2 - 2 * np.cos(psi / 2))), float(middle._mixed(self.potential).mean()), slope

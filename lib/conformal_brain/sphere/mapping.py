"""The default conformal map of a closed genus-0 surface onto the sphere."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._base import Array, Callback, norm
from ..errors import ConformalBrainWarning, ConvergenceError, require_choice, require_number
from ..mesh.core import Mesh, area_vectors
from ..mesh.diagnosis import checked
from ..mesh.distortions import Distortion, distortion
from ..mesh.operators import laplacian
from ..mesh.points import SurfacePoints
from ..mesh.solver import Cholesky
from .haker import checked_pole, solve_plane, sphere_of_plane
from .harmonic_map import minimise
from .locate import SphereLocator
from .moebius import Moebius, best_rotation
from .unfold import unfolded


@dataclass(frozen=True, eq=False, repr=False)
class SphericalMap:
    """A one-to-one map of a surface onto the unit sphere."""

    mesh: Mesh
    """The surface, with its faces turned outwards."""
    points: Array
    """(n, 3) the image of each vertex."""
    energies: Array
    """The harmonic energy at the start and after each step; a smooth conformal map has 8π."""
    converged: bool = True
    mended: int = 0
    """How many vertices were moved to remove folds and to open shrunken fingers."""

    def __repr__(self) -> str:
        return f"SphericalMap({len(self.points):,} vertices; {self.distortion})"

    @cached_property
    def distortion(self) -> Distortion:
        return distortion(self.mesh, self.points)

    @cached_property
    def sphere(self) -> Mesh:
        """The image as a mesh."""
        return self.mesh.moved(self.points)

    @cached_property
    def _locator(self) -> SphereLocator:
        return SphereLocator(self.mesh, self.points)

    def locate(self, directions: Array) -> SurfacePoints:
        """The inverse map: the points of the surface that go to the given directions (k, 3)."""
        return self._locator(directions)

    def composed(self, moebius: Moebius) -> SphericalMap:
        """This map followed by a Möbius map."""
        points, mended = unfolded(self.mesh, moebius(self.points))
        return replace(self, points=points, mended=self.mended + mended)


def _first_map(mesh: Mesh, factor: Cholesky, pole: int, may_move: bool) -> Array:
    """Haker's map. A pole on a finger squeezes all else towards a point, so then it moves to a roomier face."""
    for _ in range(4):
        points = sphere_of_plane(mesh, solve_plane(mesh, factor.matrix, pole, factor=factor))
        room = norm(area_vectors(points, mesh.faces[pole, None]))[0] / (4 * np.pi) * mesh.area / mesh.face_areas[pole]
        if not may_move or room > 1e-3:
            break
        shape = mesh.face_areas / (mesh.edge_lengths[mesh.topology.edge_of].reshape(-1, 3) ** 2 + 1e-300).sum(1)
        pole = int((norm(area_vectors(points, mesh.faces)) * shape**4).argmax())
    return points


def spherical_map(
    mesh: Mesh,
    method: str = "gu_yau",
    *,
    pole: int | None = None,
    tolerance: float = 1e-5,
    steps: int = 100,
    callback: Callback = None,
) -> SphericalMap:
    """Map a closed genus-0 surface conformally onto the unit sphere, without folds even after rounding to float32.

    "haker" solves one linear system, with infinity in the face `pole`. "gu_yau" goes on from there to the minimum of
    the harmonic energy, until a step promises a relative gain under `tolerance`. Either way the surface's mass
    centre goes to the origin, and the sphere is turned so that it lies as the surface does.
    """
    require_choice("method", method, ("gu_yau", "haker"))
    require_number("tolerance", tolerance, strict=True)
    accepted = checked(mesh, "A spherical map", sphere=True)
    surface = accepted.mesh
    stiffness = laplacian(surface)
    face = checked_pole(surface, stiffness, pole)
    factor = Cholesky(stiffness, surface.faces[face, :1])
    points = _first_map(surface, factor, face, may_move=pole is None)
    descending = method == "gu_yau"
    points, energies, converged = minimise(
        factor, points, surface.vertex_areas, tolerance, steps if descending else 0, callback
    )
    if descending and not converged:
        message = f"The harmonic energy had not settled after {len(energies) - 1} steps; the map may be less conformal."
        warnings.warn(message, ConformalBrainWarning, 2)
    points = points @ best_rotation(points, surface.vertices - surface.centroid, surface.vertex_areas).T
    points, mended = unfolded(surface, points)
    if norm(area_vectors(points, surface.faces)).sum() > 4 * np.pi * 1.001:
        raise ConvergenceError("The map wraps the sphere more than once. Smooth the mesh with cb.mesh.smooth.")
    return SphericalMap(accepted.whole, accepted.expand(points), np.array(energies), converged or not descending, mended)

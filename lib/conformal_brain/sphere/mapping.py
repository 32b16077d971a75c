"""`cb.spherical_map`: the choice between the published maps (`papers.angenent`, `papers.gu`) and our fast ones."""

import numpy as np

from .._runtime.arguments import FACE_ID, validated
from .._runtime.base import Array, Callback, norm
from .._runtime.limits import POSITIVE
from .._runtime.sharing import shared
from ..errors import warn
from ..mesh.core import Mesh, area_vectors
from ..mesh.diagnosis import checked
from ..mesh.distortions import distortion
from ..mesh.homology import differential
from ..mesh.operators import laplacian
from ..mesh.solver import Cholesky
from ..mesh.spherical.moebius import best_rotation
from ..mesh.spherical.regrow import regrown
from ..mesh.spherical.spherical_map import SphericalMap, mapping_degree
from ..mesh.spherical.unflip import unflipped
from ..papers.angenent.flattening import published_sphere, solve_plane
from ..papers.angenent.pole import checked_pole
from ..papers.gu.algorithm2_conformal_map import published_descent
from .harmonic_map import minimise
from .shear import sphere_of_plane

_FAST_STEPS = 100
"""The default limit of steps for "gu_yau", which needs about five."""
_PUBLISHED_STEPS = 500_000
"""The default limit for each of Gu's two descents, which need about one step for each vertex."""
_POLE_TRIES = 12
"""The most faces that are tried as the default pole."""
_LEAST_POLE_RATIO = 1e-3
"""A pole is kept if its face's area ratio, its share of the sphere over its share of the surface, exceeds this."""
_RESOLVED = 1e-11
"""A face is numerically degenerate if an edge in the plane is shorter than this fraction of |z| at the pole."""
_MANY_MOVED = 0.1
"""If more than this share of the vertices had to move, the map comes with a warning."""
_FILE_RADIUS = 100
"""The radius of the sphere in a file, as in FreeSurfer."""


def _area_ratios(mesh: Mesh, points: Array, faces: Array) -> Array:
    """The faces' share of the sphere over their share of the surface."""
    return norm(area_vectors(points, mesh.faces[faces])) / (4 * np.pi) * mesh.area / (mesh.face_areas[faces] + 1e-300)


def _first_map(mesh: Mesh, factor: Cholesky, pole: int, may_move: bool) -> tuple[Array, int]:
    """Haker's map and its pole. A pole on a thin protrusion shrinks all else to a point, so another is tried."""
    for _ in range(_POLE_TRIES):
        z = solve_plane(mesh, factor.matrix, pole, factor=factor)
        points = sphere_of_plane(mesh, z)
        if not may_move or _area_ratios(mesh, points, np.array([pole]))[0] > _LEAST_POLE_RATIO:
            break
        # The next pole is a large, well-shaped face among those that rounding has not collapsed.
        shape = mesh.face_areas / (mesh.edge_lengths[mesh.topology.edge_of].reshape(-1, 3) ** 2 + 1e-300).sum(1)
        sizes = np.abs(differential(mesh.faces, z)).min(1)
        resolved = sizes > _RESOLVED * np.abs(z[mesh.faces[pole]]).max()
        merit = norm(area_vectors(points, mesh.faces)) * shape**4  # large on the sphere, and above all no sliver
        pole = int(np.where(resolved, merit, 0.0).argmax())
    return points, pole


def _rotated(mesh: Mesh, points: Array) -> Array:
    """The points, rotated to match the centred surface best, by area-weighted least squares."""
    return points @ best_rotation(points, mesh.vertices - mesh.centroid, mesh.vertex_areas).T


def _finished(mesh: Mesh, points: Array) -> tuple[Array, int]:
    """The map in the pose of the surface, with degree 1 and no flipped triangle; and how many vertices moved."""
    points, mended = unflipped(mesh, _rotated(mesh, points))
    if mapping_degree(points, mesh.faces) > 1.5:  # twice or more
        afresh, _ = regrown(mesh, points, np.ones(len(mesh.faces), bool), np.inf)
        points, mended = unflipped(mesh, afresh)[0], len(points)
    if mended == len(points):
        points = _rotated(mesh, points)
    return points, mended


def _is_one_to_one(mesh: Mesh, points: Array, authors: str, ours: str) -> bool:
    """Whether a published map has degree 1 and no flipped triangle. If not, a warning recommends the method `ours`."""
    flipped, in_file = (distortion(mesh, x).folds for x in (points, np.float32(_FILE_RADIUS * points).astype(float)))
    degree, faults = round(mapping_degree(points, mesh.faces)), []
    if flipped or in_file:
        faults.append(
            f"flips {flipped:,} of {len(mesh.faces):,} triangles ({in_file:,} in a file's single precision), "
            "which `distortion.folded` marks"
        )
    if degree != 1:
        faults.append(f"covers the sphere {degree} times")
    if faults:
        warn(f'{authors} map as published {", and ".join(faults)}. The method "{ours}" is one-to-one.')
    return not flipped and degree == 1


@validated(method=("gu_yau", "haker", "gu_yau_published", "haker_published"), pole=FACE_ID, tolerance=POSITIVE)
@shared
def spherical_map(
    mesh: Mesh,
    method: str = "gu_yau",
    *,
    pole: int | None = None,
    tolerance: float = 1e-5,
    steps: int | None = None,
    callback: Callback = None,
) -> SphericalMap:
    """Map a closed genus-0 surface conformally onto the unit sphere.

    The surface's mass centre goes to the origin, and the sphere is turned so that it lies as the surface does. The
    methods "gu_yau" and "haker" flip no triangle, even after rounding to float32. The two published ones may: a
    warning then counts the flipped triangles, and `converged` is False.

    Parameters
    ----------
    mesh
        One closed surface of genus 0; see `cb.repair`.
    method
        - "gu_yau" goes on from Haker's map to the minimum of the harmonic energy.
        - "haker" solves one linear system, with infinity in the face `pole`.
        - "gu_yau_published" is Gu's Algorithms 1 and 2 from the Gauss map. Its time grows as the square of the mesh's
          size. `energies` and `callback` follow Algorithm 2.
        - "haker_published" is Angenent §3.4, with no correction of shear or of flipped triangles.
    pole
        The id of the face that holds infinity in Haker's map; by default one with flat, regular surroundings.
        "gu_yau_published" has no pole.
    tolerance
        "gu_yau" ends when a step is predicted to gain less than this share of 8π, the energy of a conformal map.
        "gu_yau_published" ends when about that much is left to gain.
    steps
        The most steps of each descent: by default 100 for "gu_yau" and 500,000 for "gu_yau_published".
    callback
        Called with the number and the energy of each step.

    Returns
    -------
    SphericalMap
        With `.points` (n, 3) on the unit sphere, `.distortion`, and `.locate(directions)` for the inverse.

    Raises
    ------
    MeshError
        If the mesh is not one closed surface of genus 0.
    ConvergenceError
        If it has many degenerate faces, or parts so long and thin that flipped triangles cannot be corrected.

    Warns
    -----
    ConformalBrainWarning
        If the result's `converged` is False, with the reason.

    References
    ----------
    Angenent, Haker, Tannenbaum and Kikinis (1999), §3.4. Gu, Wang, Chan, Thompson and Yau (2004), §IV.

    Examples
    --------
    >>> mapping = cb.spherical_map(cb.datasets.ellipsoid(level=3))
    >>> mapping.points.shape, mapping.distortion.folds, mapping.distortion.angle_error < 2
    ((642, 3), 0, True)
    >>> np.allclose(mapping.locate(mapping.points).points, mapping.mesh.vertices)
    True
    """
    accepted = checked(mesh, "A spherical map", sphere=True)
    surface = accepted.mesh
    if method == "gu_yau_published":
        run = published_descent(surface, tolerance, _PUBLISHED_STEPS if steps is None else steps, callback)
        points = _rotated(surface, run.points)
        sound = _is_one_to_one(surface, points, "Gu and Yau's", "gu_yau") and run.converged
        return SphericalMap(accepted.whole, accepted.expand(points), run.energies, sound)
    steps = _FAST_STEPS if steps is None else steps
    stiffness = laplacian(surface)
    face = checked_pole(surface, stiffness, pole)
    if method == "haker_published":
        points = _rotated(surface, published_sphere(surface, stiffness, face))
        energy, sound = np.sum(points * (stiffness @ points)), _is_one_to_one(surface, points, "Haker's", "haker")
        return SphericalMap(accepted.whole, accepted.expand(points), np.array([energy]), sound)
    factor = Cholesky(stiffness, surface.faces[face, :1])
    points, face = _first_map(surface, factor, face, may_move=pole is None)
    if method == "haker":
        steps = 0  # which leaves only the energy to be measured
    points, energies, converged = minimise(factor, points, surface.vertex_areas, tolerance, steps, callback)
    trouble = ""
    if method == "gu_yau" and not converged:
        trouble = f"The harmonic energy had not settled after {len(energies) - 1} steps."
    points, mended = _finished(surface, points)
    if mended > _MANY_MOVED * len(points):
        trouble += f" {mended / len(points):.0%} of the vertices had to move to prevent flipped triangles."
    if trouble:
        warn(f"{trouble.strip()} The map is one-to-one, but look at its `distortion`.")
    return SphericalMap(accepted.whole, accepted.expand(points), np.array(energies), not trouble, mended)

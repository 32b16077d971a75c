"""How far a map is from preserving angles and areas."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array, compiled, dot, norm, read_only
from ..errors import MeshError
from .core import DEGENERATE_AREA, Mesh, area_vectors, embedded, require_data

_FLAT = 1e-5
"""A face is degenerate below this ratio of height to longest side. Rounding to float32 can cause this much."""
_LEAST_AREA = 1e-150
"""Replaces an area of 0, so that its logarithm is finite."""


@compiled
def _fill_heights(points: Array, faces: Array, heights: Array) -> None:
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        x, y, z = points[a, 0], points[a, 1], points[a, 2]
        ux, uy, uz = points[b, 0] - x, points[b, 1] - y, points[b, 2] - z
        vx, vy, vz = points[c, 0] - x, points[c, 1] - y, points[c, 2] - z
        longest = max(ux**2 + uy**2 + uz**2, vx**2 + vy**2 + vz**2, (ux - vx) ** 2 + (uy - vy) ** 2 + (uz - vz) ** 2)
        volume = x * (uy * vz - uz * vy) + y * (uz * vx - ux * vz) + z * (ux * vy - uy * vx)
        heights[f] = volume / np.sqrt(longest) if longest > 0 else 0.0


def spherical_heights(points: Array, faces: Array) -> Array:
    """(m,) the least height of each triangle on the unit sphere; negative where it faces inwards.

    It is computed from edge vectors, because a·(b×c) suffers from cancellation on small triangles.
    """
    heights = np.empty(len(faces))
    _fill_heights(read_only(points), read_only(faces), heights)
    return heights


@dataclass(frozen=True, eq=False, repr=False)
class Distortion:
    """The distortion of each face under a map.

    Attributes
    ----------
    angles : Array
        (m, 3) the image's corner angles minus the surface's, in degrees.
    log_areas : Array
        (m,) the natural logarithm of the image's area over the surface's, with both totals scaled to 1.
    beltrami : Array
        (m,) the complex Beltrami coefficient μ = f_z̄ / f_z, with the first edge as real axis; 0 is conformal.
    folded : Array
        (m,) whether a triangle is flipped or collapsed. One that was degenerate and still is counts as neither.
    has_area : Array
        (m,) whether a face is non-degenerate on the surface. The means leave the others out.
    """

    angles: Array
    log_areas: Array
    beltrami: Array
    folded: Array
    has_area: Array

    @property
    def angle_error(self) -> float:
        """The mean absolute change of the corner angles, in degrees."""
        return float(np.abs(self.angles[self.has_area]).mean())

    @property
    def folds(self) -> int:
        """The number of flipped triangles."""
        return int(self.folded.sum())

    def summary(self) -> dict[str, float]:
        """The main figures, over the faces that have area. Each face counts equally.

        Returns
        -------
        dict
            By name: the mean and the standard deviation of the angles' error, the mean modulus of μ, the standard
            deviation of `log_areas`, the flipped triangles ("folds"), and the number of faces left out, if any.
        """
        figures = {
            "mean angle error (°)": self.angle_error,
            "angle s.d. (°)": float(self.angles[self.has_area].std()),
            "mean |μ|": float(np.abs(self.beltrami[self.has_area]).mean()),
            "log area s.d.": float(self.log_areas[self.has_area].std()),
            "folds": self.folds,
        }
        if left_out := int((~self.has_area).sum()):
            figures["faces of no area left out"] = left_out
        return figures

    def __repr__(self) -> str:
        return ", ".join(
            f"{'flipped triangles' if name == 'folds' else name} {value:{'d' if isinstance(value, int) else '.4g'}}"
            for name, value in self.summary().items()
        )


def _has_area(areas: Array, apex: Array) -> Array:
    """(m,) whether faces of these areas and `apexes` are more than a point or a line."""
    longest = np.maximum(1, np.maximum(np.abs(apex), np.abs(apex - 1)))
    return (areas > DEGENERATE_AREA * areas.mean()) & (np.abs(apex.imag) / longest > _FLAT * longest)


def apexes(points: Array, faces: Array) -> Array:
    """Where each face's third corner lies in the complex plane if the first two are at 0 and 1."""
    u, v = points[faces[:, 1]] - points[faces[:, 0]], points[faces[:, 2]] - points[faces[:, 0]]
    return (dot(u, v) + 1j * norm(np.cross(u, v))) / np.maximum(dot(u, u), 1e-300)


def beltrami_of_apexes(before: Array, after: Array) -> Array:
    """μ = b / a of each linear map a z + b z̄ that keeps 0 and 1 and takes one apex to the other; 1 where a is 0."""
    below = after - before.conj()
    return np.divide(before - after, below, out=np.ones(len(below), complex), where=below != 0)


@compiled
def _corner_products(points: Array, faces: Array) -> tuple[Array, Array, Array]:
    """Twice each face's area; (m, 3) the scalar product of the two sides at each corner; its first side's length²."""
    twice_area, products, first = np.zeros(len(faces)), np.zeros(faces.shape), np.zeros(len(faces))
    sides = np.empty((3, 3))  # from each corner to the next
    for f in range(len(faces)):
        for k in range(3):
            for a in range(3):
                sides[k, a] = points[faces[f, (k + 1) % 3], a] - points[faces[f, k], a]
        for a in range(3):
            p, q = (a + 1) % 3, (a + 2) % 3
            twice_area[f] += (sides[0, p] * sides[1, q] - sides[0, q] * sides[1, p]) ** 2
            first[f] += sides[0, a] ** 2
            for k in range(3):
                products[f, k] -= sides[k, a] * sides[(k + 2) % 3, a]
    return np.sqrt(twice_area), products, first


def _angles_and_apexes(points: Array, faces: Array) -> tuple[Array, Array]:
    """What `corner_angles` and `apexes` give, in one pass over a large mesh."""
    twice_area, products, base_squared = _corner_products(np.array(points), faces)
    apex = (products[:, 0] + 1j * twice_area) / np.maximum(base_squared, 1e-300)
    return np.arctan2(twice_area[:, None], products), apex


@validated(image=Shaped("n | n 2 | n 3", "biufc", finite=False))
def distortion(mesh: Mesh, image: Array) -> Distortion:
    """Measure how a map onto a sphere or into the plane changes angles and areas, and which triangles it flips.

    Parameters
    ----------
    mesh
        The surface.
    image
        Where each vertex goes: (n, 3) on a sphere about the origin, or (n, 2) or complex (n,) in the plane. A face is
        flipped unless it is counter-clockwise, from outside the sphere or in the plane.

    Returns
    -------
    Distortion
        Angles in degrees, log areas, the Beltrami coefficient and whether it is flipped, for each face.

    Raises
    ------
    MeshError
        If no face of the surface has area.

    Examples
    --------
    Stretching a square to twice its width gives μ a modulus of (2 - 1) / (2 + 1).

    >>> square = cb.datasets.sheet()
    >>> stretch = cb.mesh.distortion(square, square.vertices[:, :2] * (2, 1))
    >>> round(float(abs(stretch.beltrami).mean()), 3), stretch.folds
    (0.333, 0)
    """
    require_data(image, "image")
    points = np.ascontiguousarray(embedded(image), float)
    vectors = area_vectors(points, mesh.faces)
    on_sphere = image.shape[1:] == (3,)
    orientation = spherical_heights(points, mesh.faces) if on_sphere else vectors[:, 2]
    folded = ~(orientation > 0)  # NaN counts as flipped
    angles_before, before = _angles_and_apexes(mesh.vertices, mesh.faces)
    angles_after, after = _angles_and_apexes(points, mesh.faces)
    after = np.where(folded, after.conj(), after)
    areas = np.maximum(norm(vectors), _LEAST_AREA)
    has_area = _has_area(mesh.face_areas, before)
    if not has_area.any():
        raise MeshError("No face of the surface has area, so there is no distortion to measure. Check its vertices.")
    return Distortion(
        np.degrees(angles_after - angles_before),
        np.log(areas / areas.sum()) - np.log(np.maximum(mesh.face_areas / mesh.area, _LEAST_AREA)),
        beltrami_of_apexes(before, after),
        folded & (has_area | _has_area(areas, after)),
        has_area,
    )

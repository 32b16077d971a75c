"""Synthetic surfaces, several with known conformal maps."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import Delaunay

from .._runtime.arguments import validated
from .._runtime.base import Array, unit
from .._runtime.limits import LIMITS, MAX_VALUES, MAX_VERTICES, POSITIVE, Range, require_within
from ..errors import ConformalBrainError
from ..mesh.core import Mesh, grid_faces
from ..mesh.diagnosis import checked
from ..mesh.operators import smoothed
from ..mesh.remesh import decimate, icosphere, smooth, subdivide

_BUMP_SHARPNESS = 12
"""A bump falls off as exp(this * (cos θ - 1)) with the angle θ from its middle, so to a half at 20°."""
_DENT = -0.6
"""The height of a dent, as a share of a bump's."""
_TUBE_RADIUS, _RING_BLEND = 0.4, 8
"""The tube radius of a pretzel's unit rings, and the sharpness of the soft minimum that fuses them."""
_RIM_CLEARANCE = 0.6
"""A plate's lattice points within this many spacings of a boundary are left out: they would make slivers."""
_NOISE_WIDTH_MM = 4.0
"""The noise of a second scan is blurred over this distance, so that it dents a gyrus and does not just roughen it."""


@validated(axes=POSITIVE)
def ellipsoid(axes: tuple[float, float, float] = (1.0, 1.0, 2.0), level: int = 4) -> Mesh:
    """An icosphere stretched along x, y and z.

    Parameters
    ----------
    axes
        The three half-axes.
    level
        The number of subdivisions, which gives 10·4^level + 2 vertices.

    Returns
    -------
    Mesh
        Closed and of genus 0, about the origin.

    Examples
    --------
    >>> cb.datasets.ellipsoid((1, 2, 3), level=2).vertices.max(axis=0).round(6).tolist()
    [1.0, 2.0, 3.0]
    """
    return icosphere(level).moved(icosphere(level).vertices * axes)


@validated(height=Range(-5, 5), seed=Range())
def bumpy_sphere(level: int = 4, height: float = 0.3, bumps: int = 14, seed: int = 0) -> Mesh:
    """The unit sphere with smooth bumps and dents at random places.

    Parameters
    ----------
    level
        The number of subdivisions, which gives 10·4^level + 2 vertices.
    height
        The logarithm of the radius at the top of a lone bump. A dent is 0.6 times as deep.
    bumps
        How many bumps and dents there are together.
    seed
        The random seed for their positions and signs.

    Returns
    -------
    Mesh
        Closed and of genus 0, about the origin.
    """
    require_within(f"bumps={bumps} at level={level}", bumps * 10 * 4**level, MAX_VALUES, "values", "Lower either.")
    rng, points = np.random.default_rng(seed), icosphere(level).vertices
    cosines = points @ unit(rng.normal(size=(bumps, 3))).T
    shape = np.exp(_BUMP_SHARPNESS * (cosines - 1)) @ rng.choice([_DENT, 1.0], bumps)
    return icosphere(level).moved(points * np.exp(height * shape)[:, None])


@validated(major=POSITIVE, minor=POSITIVE)
def torus(major: float = 2.0, minor: float = 1.0, segments: int = 32) -> Mesh:
    """A torus of revolution about the z axis. Its conformal modulus is minor / √(major² - minor²).

    Parameters
    ----------
    major
        The radius of the circle along the middle of the tube.
    minor
        The radius of the tube.
    segments
        The number of edges round the tube. There are twice as many round the axis.

    Returns
    -------
    Mesh
        Closed and of genus 1, with 2·segments² vertices.
    """
    around, tube = np.mgrid[: 2 * segments, :segments].reshape(2, -1) * np.array([[np.pi], [2 * np.pi]]) / segments
    radius = major + minor * np.cos(tube)
    points = np.c_[radius * np.cos(around), radius * np.sin(around), minor * np.sin(tube)]
    return Mesh(points, grid_faces(2 * segments, segments, True, True))


@validated
def pretzel(genus: int = 2, resolution: int = 12) -> Mesh:
    """A row of rings of radius 1, fused together along the x axis.

    Parameters
    ----------
    genus
        The number of rings. Two make a figure-eight.
    resolution
        The number of cells to a ring's radius; at least 5.

    Returns
    -------
    Mesh
        Closed and of the given genus.

    Examples
    --------
    >>> cb.datasets.pretzel(3, resolution=6).topology.genus
    3
    """
    from ..mesh.voxels.image import Volume
    from ..volume.surface import marching_cubes

    centres = 2.0 * np.arange(genus) - (genus - 1)

    def field(points: Array) -> Array:
        """About the signed distance to the surface, negative inside."""
        rings = (np.hypot(points[:, :1] - centres, points[:, 1:2]) - 1) ** 2 + points[:, 2:] ** 2
        return -np.log(np.exp(-_RING_BLEND * np.sqrt(rings + 1e-12)).sum(1)) / _RING_BLEND - _TUBE_RADIUS

    half = np.ceil(np.array([genus + 0.6, 1.6, 0.6]) * resolution).astype(int)
    what = f"genus={genus} at resolution={resolution}"
    require_within(what, 4 * genus * np.prod(2 * half + 1), MAX_VALUES, "values", "Lower either.")
    affine = np.diag([1 / resolution] * 3 + [1.0])
    affine[:3, 3] = -half / resolution
    grid = Volume(np.ones(2 * half + 1, bool), affine)
    mesh = marching_cubes(grid.like(field(grid.world(np.argwhere(grid.data))).reshape(grid.data.shape) < 0))
    for _ in range(6):  # even out the voxels' staircase, and step back onto the exact surface
        mesh = smooth(mesh, 4)
        mesh = mesh.moved(mesh.vertices - field(mesh.vertices)[:, None] * mesh.vertex_normals)
    return mesh


@validated(inner=POSITIVE, rings=LIMITS["rings"].starting(1))
def annulus(inner: float = 0.4, rings: int = 16) -> Mesh:
    """The plane between two circles about the origin. Its conformal modulus is ln(1 / inner) / 2π.

    Parameters
    ----------
    inner
        The inner radius. The outer one is 1.
    rings
        The number of edges from one circle to the other. There are six times as many round each.

    Returns
    -------
    Mesh
        At z = 0, with two boundaries.
    """
    if inner >= 1:
        raise ConformalBrainError(f"inner must be below the outer radius, which is 1, not {inner:g}.")
    radius, turn = np.meshgrid(
        np.linspace(inner, 1, rings + 1), np.arange(6 * rings) * np.pi / (3 * rings), indexing="ij"
    )
    z = (radius * np.exp(1j * turn)).ravel()
    return Mesh(np.c_[z.real, z.imag, 0 * z.real], grid_faces(rings + 1, 6 * rings, False, True))


FOUR_HOLES = ((0.48, 0.12, 0.14), (-0.1, 0.5, 0.16), (-0.5, -0.12, 0.13), (0.14, -0.46, 0.15))


@validated(holes=Range(-1, 1), spacing=LIMITS["spacing"])
def plate(holes: Sequence[tuple[float, float, float]] = FOUR_HOLES, spacing: float = 0.025) -> Mesh:
    """The unit disk with round holes.

    Parameters
    ----------
    holes
        The (x, y, radius) of each; by default there are four. They must lie apart and inside the disk.
    spacing
        The usual length of an edge.

    Returns
    -------
    Mesh
        At z = 0. Boundary 0 is the rim.
    """
    for k, (x, y, r) in enumerate(holes):
        if not 0 < r < min([1 - np.hypot(x, y), *(np.hypot(x - u, y - v) - s for u, v, s in holes[:k])]):
            raise ConformalBrainError(f"holes[{k}] must have a radius, lie inside the unit disk, and touch no other.")
    count = int(1.5 / spacing)
    i, j = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    lattice = spacing * (i + j * np.exp(1j * np.pi / 3))

    def clearance(z: Array) -> Array:
        return np.min([1 - np.abs(z), *(np.abs(z - complex(x, y)) - r for x, y, r in holes)], axis=0)

    parts = [lattice[clearance(lattice) > _RIM_CLEARANCE * spacing]]
    for x, y, r in ((0, 0, 1), *holes):
        parts.append(complex(x, y) + r * np.exp(1j * np.linspace(0, 2 * np.pi, int(6.3 * r / spacing) + 3)[:-1]))
    z = np.concatenate(parts)
    faces = Delaunay(np.c_[z.real, z.imag]).simplices
    return Mesh(np.c_[z.real, z.imag, 0 * z.real], faces[clearance(z[faces].mean(1)) > 0])


@validated(size=POSITIVE, cells=Range(1))
def sheet(size: tuple[float, float] = (1.0, 1.0), cells: tuple[int, int] = (20, 20)) -> Mesh:
    """A flat rectangle with a corner at the origin.

    Parameters
    ----------
    size
        Its sides along x and y.
    cells
        The number of cells along each. A cell is two triangles.

    Returns
    -------
    Mesh
        At z = 0. Vertex ``i * (cells[1] + 1) + j`` is i cells along x and j along y.
    """
    require_within(f"cells={cells}", (cells[0] + 1) * (cells[1] + 1), MAX_VERTICES, "vertices", "Ask for fewer.")
    x, y = np.meshgrid(*(np.linspace(0, side, count + 1) for side, count in zip(size, cells)), indexing="ij")
    return Mesh(np.c_[x.ravel(), y.ravel(), np.zeros(x.size)], grid_faces(cells[0] + 1, cells[1] + 1, False, False))


@validated(noise=Range(0, 100), seed=Range())
def second_scan(mesh: Mesh, noise: float = 1.0, seed: int = 0) -> Mesh:
    """A synthetic stand-in for a second scan of a surface: moved by smooth random noise, and meshed anew.

    It is kinder than a real second scan, whose segmentation may also join or part two gyri.

    Parameters
    ----------
    mesh
        An oriented manifold, in mm.
    noise
        The root mean square of the displacement along each axis, in mm. The default is about a voxel of a T1 image.
    seed
        The random seed for the noise.

    Returns
    -------
    Mesh
        In the same place, with about as many vertices, and with other triangles.

    Examples
    --------
    >>> cb.datasets.second_scan(cb.datasets.ellipsoid((60, 80, 50), level=3))
    Mesh(642 vertices, 1,280 faces)
    """
    surface = checked(mesh, "A synthetic second scan", connected=False).mesh
    field = smoothed(surface, np.random.default_rng(seed).standard_normal((len(surface.vertices), 3)), _NOISE_WIDTH_MM)
    moved = surface.moved(surface.vertices + noise * field / np.sqrt(np.mean(field**2)))
    # Decimation breaks ties by the last digits, which differ between processors. A surface file has fewer, too.
    moved = moved.moved(moved.vertices.astype(np.float32))
    return decimate(subdivide(moved), len(surface.vertices))

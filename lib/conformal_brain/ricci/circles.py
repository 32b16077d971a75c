"""`cb.circle_domain`: a sphere with holes, mapped conformally to the unit disk with round holes."""

from dataclasses import dataclass

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array, Callback, norm
from ..errors import ConformalBrainError, ConvergenceError, MeshError
from ..mesh.core import Mesh
from ..mesh.distortions import Distortion, distortion
from ..mesh.paths import edge_distances
from ..mesh.remesh import subdivide
from ..mesh.topology import following
from .layout import developed, edge_motions, face_graph, origins
from .metric import Metric
from .newton import Problem, accepted, ricci_flow
from .unflip import unflipped

_RESOLVED = 1e-13
"""A circle that is smaller, against its distance from the origin, has fewer than three correct digits."""
_TIE = 0.2
"""In radians. Two faces count as cocircular if the angles opposite their edge come this near to a sum of π."""
_LEAST_VALENCE = 5
"""Of the vertex that is sent to infinity. Its neighbours must be able to surround the whole surface."""
_CENTRING_STEPS = 200
"""Each takes a disk's centre of mass about half of the way to the origin, or further."""


@dataclass(frozen=True, eq=False, repr=False)
class CircleDomain:
    """A conformal map of a surface with b boundaries to the unit disk with b - 1 round holes.

    Attributes
    ----------
    mesh : Mesh
        The surface, as it was given.
    uv : Array
        (n, 2) where each vertex goes. The faces are anticlockwise.
    centres : Array
        (b, 2) the centre of each circle, in the order of `mesh.topology.boundaries`.
    radii : Array
        (b,) their radii.
    outer : int
        The boundary that became the unit circle.
    residuals : Array
        The largest curvature left at a vertex, in radians, at the start and after each of Newton's steps.
    edge_flips : int
        How many edges the flow flipped in its own triangulation. The faces of `mesh` are not changed.
    converged : bool
        Whether the curvature fell below 1e-10 everywhere.
    """

    mesh: Mesh
    uv: Array
    centres: Array
    radii: Array
    outer: int
    residuals: Array
    edge_flips: int
    converged: bool

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"CircleDomain({len(self.radii) - 1} holes, {state} after {len(self.residuals) - 1} steps)"

    @property
    def distortion(self) -> Distortion:
        """How the map changes angles and areas, and which triangles it flips."""
        return distortion(self.mesh, self.uv)


def _star(metric: Metric, pole: int, on_boundary: Array) -> tuple[Array, Array, Array]:
    """The faces round a vertex as a mask, their other corners, and the distances to these.

    A face whose circumcircle nearly passes through the vertex counts too, since the inversion would make it a line.
    """
    tails, angles, lengths = metric.faces.ravel(), metric.angles.ravel(), metric.chords.ravel()
    spokes = np.flatnonzero(tails == pole)
    side = following(spokes)
    outward = following(metric.twin[side])  # from the spoke's end to the far corner of the next face
    far = tails[following(outward)]
    seen = np.bincount(np.r_[far, tails[side]], minlength=len(on_boundary))
    near = (angles[spokes] + angles[following(outward)] > np.pi - _TIE) & (seen[far] == 1) & ~on_boundary[far]
    across = np.abs(lengths[spokes] - lengths[outward] * np.exp(1j * (angles[side] + angles[outward])))
    star = np.bincount(np.r_[spokes, outward[near]] // 3, minlength=len(metric.faces)) > 0
    return star, np.r_[tails[side], far[near]], np.r_[lengths[spokes], across[near]]


def _punctured(mesh: Mesh) -> Problem:
    """Send one vertex to infinity by an inversion, so that every boundary is a hole and the energy is convex.

    That vertex lies far from the boundaries, where the surface is flat and its faces are well shaped.
    """
    metric, topology = Metric.of(mesh), mesh.topology
    sharpest = np.full(topology.n, np.pi)
    np.minimum.at(sharpest, metric.faces, metric.angles.min(1, keepdims=True))
    np.minimum.at(sharpest, metric.faces, sharpest[metric.faces].min(1, keepdims=True))
    away = edge_distances(mesh, np.flatnonzero(topology.on_boundary))
    away[metric.faces[topology.on_boundary[metric.faces].any(1)]] = 0
    pairs, repeats = np.unique(metric.faces * topology.n + metric.heads, return_counts=True)
    away[pairs[repeats > 1] // topology.n] = 0  # on a spike, two Delaunay edges may join the same vertices
    away[np.bincount(metric.faces.ravel()) < _LEAST_VALENCE] = 0
    far = (away > 0) & (away >= np.median(away))  # not the very farthest, which may be up a thin protrusion
    pole = int(np.argmax(np.where(far, sharpest - np.abs(metric.curvature()) / 4, -np.inf)))
    star, ring, lengths = _star(metric, pole, topology.on_boundary)
    change = np.zeros(topology.n)
    change[ring] = -2 * np.log(lengths / lengths.mean())
    return Problem(metric.without(star).scaled(change), topology.boundaries, np.r_[pole, ring])


def _circle(z: Array) -> tuple[complex, float]:
    """The centre and radius of the circle through points of the plane, by least squares."""
    middle, size = z.mean(), z.std()
    if not size > _RESOLVED * abs(middle):
        raise ConvergenceError(
            "A hole shrinks to a point in float64, as at the end of a long thin tube. Choose a more central boundary "
            "as outer, or use cb.hyperbolic_map or cb.flow_segmentation."
        )
    w = (z - middle) / size
    x, y, _ = np.linalg.lstsq(np.c_[2 * w.real, 2 * w.imag, np.ones(len(w))], np.abs(w) ** 2, rcond=None)[0]
    return middle + size * complex(x, y), size * np.abs(w - complex(x, y)).mean()


def _centred_on(point: complex, z: Array) -> Array:
    """The Möbius map of the unit disk that takes `point` to 0."""
    return (z - point) / (1 - np.conj(point) * z)


def _normalised(z: Array, rim: Array, holes: list[Array], areas: Array) -> Array:
    """Fix the three numbers that the Möbius maps of the unit disk leave free."""
    if holes:
        centre, radius = _circle(z[holes[0]])
        # The point whose mirror images in this circle and in the unit circle are the same.
        total = 1 + abs(centre) ** 2 - radius**2
        z = _centred_on(2 * centre / (total + np.sqrt(max(total**2 - 4 * abs(centre) ** 2, 0))), z)
    else:
        for _ in range(_CENTRING_STEPS):
            z = _centred_on(areas @ z[: len(areas)] / areas.sum(), z)
    return z * np.exp(-1j * np.angle(_circle(z[holes[1]])[0] if len(holes) > 1 else z[rim[0]]))


@validated
def circle_domain(mesh: Mesh, outer: int | None = None, *, steps: int = 100, callback: Callback = None) -> CircleDomain:
    """Map a surface with boundaries conformally to the unit disk with round holes, by discrete Ricci flow.

    The map is one piece, and has no zero points. It is unique up to a Möbius map of the disk, which is fixed like this:
    the first hole has its centre at 0, and the second on the positive x axis. The centres and radii then depend only on
    the conformal structure. Without a hole, the centre of mass of the surface's area goes to 0. With fewer than two,
    the outer boundary's lowest vertex id goes to (1, 0).

    Parameters
    ----------
    mesh
        In one piece, with one or more boundaries and no handle: a disk, a tube, or a cortex opened by `cb.cut`.
    outer
        Which of `mesh.topology.boundaries` becomes the unit circle; the longest by default. To compare people, give
        the same for all.
    steps
        The most steps of Newton's method. A cortex takes about ten.
    callback
        Called after each step with its number and the largest curvature left.

    Returns
    -------
    CircleDomain
        `.uv` (n, 2), the circles' `.centres` and `.radii`, and `.converged`. A triangle with all its corners on a hole
        would be flipped, so its corners are moved slightly off the circle.

    Raises
    ------
    MeshError
        If the surface is closed, or has handles, faces without area, or cuts that cross.
    ConvergenceError
        If a hole becomes too small for float64.

    Warns
    -----
    ConformalBrainWarning
        If the flow does not converge, or a triangle stays flipped.

    References
    ----------
    Wang et al. (2007), IEEE Transactions on Medical Imaging 26(6), note 4, proposes Ricci flow. The method here is
    vertex scaling with edge flips: Gu, Luo, Sun and Wu (2018), Journal of Differential Geometry 109(2).

    Examples
    --------
    >>> cb.circle_domain(cb.datasets.annulus(inner=0.4)).radii.round(3).tolist()
    [0.4, 1.0]
    """
    given = accepted(mesh, "A circle domain")
    surface, loops = given.mesh, given.mesh.topology.boundaries
    if genus := surface.topology.genus:
        raise MeshError(
            f"A circle domain has no handles, but the mesh has {genus}. Remove them with cb.repair, or use "
            "cb.hyperbolic_map or cb.flow_segmentation."
        )
    if not loops:
        raise MeshError(
            "A circle domain needs a boundary, but the mesh is closed. Open it with cb.cut, or use cb.spherical_map."
        )
    if outer is None:
        outer = int(
            np.argmax([norm(surface.vertices[loop] - surface.vertices[np.roll(loop, 1)]).sum() for loop in loops])
        )
    elif outer >= len(loops):
        raise ConformalBrainError(f"outer is {outer}, but the mesh has {len(loops)} boundaries. Count them from 0.")

    fine = surface
    while fine.topology.dilate(fine.topology.on_boundary, 3).all():  # no room for the vertex at infinity
        fine = subdivide(fine)
    flow = ricci_flow(fine, _punctured, steps, callback)
    metric = flow.metric
    graph = face_graph(metric.twin, metric.lengths)
    root = int(np.argmax(metric.faces == loops[outer][0])) // 3  # the origin, where float64 is finest
    z = origins(developed(edge_motions(metric), metric.twin, graph, root)[0], metric.faces, len(metric.u))
    centre, radius = _circle(z[loops[outer]])
    finite = np.bincount(metric.faces.ravel(), minlength=len(z)) > 0
    z = np.where(finite, radius / (z - centre), 0)[: len(surface.vertices)]
    z = _normalised(z, loops[outer], [*loops[:outer], *loops[outer + 1 :]], surface.vertex_areas)
    centres, radii = map(np.array, zip(*(_circle(z[loop]) for loop in loops)))
    z = given.expand(unflipped(surface, z) if flow.converged else z)
    uv, centres = np.c_[z.real, z.imag], np.c_[centres.real, centres.imag]
    return CircleDomain(mesh, uv, centres, radii, outer, flow.residuals, len(metric.flips), flow.converged)

"""Flattening a disk: from a conformal map, by the energy of angles and areas, and then by that of distances."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count

import numpy as np
from scipy import sparse

from .._runtime.arguments import validated
from .._runtime.base import Array, Callback
from .._runtime.limits import Range
from ..errors import MeshError, warn
from ..mesh.core import Mesh
from ..mesh.diagnosis import checked
from ..mesh.distortions import Distortion, distortion
from ..mesh.operators import gradient
from ..mesh.spaces import as_map
from ..registration.standard import Standard
from ..sphere.area_energy import AreaEnergy, State, descend
from .distances import DistanceEnergy, path_ratios
from .overlaps import Contacts, overlap
from .start import one_to_one_start, scaled

_AREA_WEIGHT = 4.0
"""λ of the energy. On three donors, distances are kept best at 2 and 4, and areas are better at 4."""
_DISTANCE_WEIGHT = 4.0
"""Of the distances, beside angles and areas. More gains little, and costs area."""
_TOLERANCE = 1e-3
"""A stage ends when five steps lower its energy by less than this share."""
_TRANSLATION = 1e-3
"""In the plane, the preconditioner's mass matrix only has to hold the map in place, so it gets this small weight."""
_ROUNDING = 1e-13
"""The diagonal grows by this share. Where the start has shrunk a finger to a speck, rounding would make it singular."""
_PARTINGS = (1.0, 10.0, 100.0)
"""While flaps overlap, the descent goes on with further springs that push them apart, with these weights."""
_PARTING_STEPS = 12
"""Of each such descent. Flaps that can part have done so by then."""
_MOST_OVERLAP = 0.001
"""The share of the area that may overlap. Teeth of a ragged boundary make less."""
_FLAPS = 0.05
"""A larger overlap is no matter of flaps at the boundary, and needs other cuts."""
_STEEP = 0.3
"""If z rises by less than this for each mm along the map, the surface lies level, and y is turned upwards instead."""


@dataclass(frozen=True, eq=False, repr=False)
class FlatMap:
    """A surface laid flat. Get one from `cb.flatten` or `cb.flat_map`.

    Attributes
    ----------
    mesh : Mesh
        What was flattened: a disk with n vertices.
    uv : Array
        (n, 2) its vertices in the plane, in its own unit. The faces are anticlockwise, and their total area is kept.
    surface : Mesh
        The surface that was given, from which the disk was cut.
    source : Array
        (n,) the id in `surface` of each vertex, so that ``values[source]`` is the map's per-vertex data.
    energies : Array
        Before each step and at the end. They jump where the distances come in.
    converged : bool
        Whether the descent had settled.
    standard : Standard or None
        The surface in standard space, with its regions, if the map was made by way of that.
    """

    mesh: Mesh
    uv: Array
    surface: Mesh
    source: Array
    energies: Array
    converged: bool
    standard: Standard | None = None

    def __repr__(self) -> str:
        return f"FlatMap({len(self.uv):,} vertices, {self.mesh.area / 100:,.5g} cm²)"

    @cached_property
    def flat(self) -> Mesh:
        """The map at z = 0 with all vertices of `surface`, to write. Those that were cut away lie at the origin."""
        points = np.zeros((len(self.surface.vertices), 3))
        points[self.source, :2] = self.uv
        return Mesh(points, self.source[self.mesh.faces], as_map(self.surface.metadata, "Flat"))

    @cached_property
    def distortion(self) -> Distortion:
        """Of the angles and areas of `mesh`."""
        return distortion(self.mesh, self.uv)

    @cached_property
    def distance_error(self) -> float:
        """The mean relative error of distances up to a tenth of the root of the area, which is 30 mm on a hemisphere.

        It is measured along edges, at the best scale, and between other vertices than those that the map was fitted to.
        """
        disk, kept = self.mesh.submesh(np.ones(len(self.mesh.faces), bool))
        return float(np.abs(path_ratios(disk, self.uv[kept], seed=1)[1] - 1).mean())


class _PlaneEnergy(AreaEnergy):
    """The sphere's energy serves in the plane z = 1, where det(a, b, c) is twice the area too."""

    AREA = 2 * np.pi
    """Half the sphere's, so that the map can grow without counting as covering that twice."""

    def __init__(self, disk: Mesh) -> None:
        super().__init__(disk, _AREA_WEIGHT)
        self._masses = _TRANSLATION * self._masses
        self.terms: list[tuple[float, Callable[[Array], tuple[float, Array]]]] = []
        """Further energies, each with its weight."""

    def tangential(self, vectors: Array, points: Array) -> Array:
        return vectors * (1, 1, 0)

    def moved(self, points: Array, step: Array, size: float) -> Array:
        return points - size * step

    def preconditioner(self, state: State) -> sparse.csr_array:
        matrix = super().preconditioner(state)
        matrix.setdiag(matrix.diagonal() * (1 + _ROUNDING))
        return matrix

    def __call__(self, points: Array) -> State:
        state = super().__call__(points)
        for weight, term in self.terms if state.energy < np.inf else ():
            energy, pull = term(points[:, :2])
            state.gradient[:, :2] += weight * pull
            state = replace(state, energy=state.energy + weight * energy)
        return state


def _parted(energy: _PlaneEnergy, points: Array) -> tuple[Array, float]:
    """The map with the least overlap that pushing its flaps apart gives, and that overlap."""
    least, contacts = overlap(energy.mesh, points[:, :2]), Contacts(energy.mesh)
    best = points
    for weight in _PARTINGS:
        if not (_MOST_OVERLAP / 2 < least < _FLAPS and contacts.add(points[:, :2])):
            break
        energy.terms[1:] = [(weight, contacts)]
        points = descend(energy, points, _TOLERANCE, _PARTING_STEPS, None)[0]
        if (hidden := overlap(energy.mesh, points[:, :2])) < least:
            best, least = points, hidden
    return best, least


def turned(uv: Array, direction: Array, to: complex) -> Array:
    """Rotated so that the `direction` (2,) points along `to`."""
    z = (uv @ (1, 1j)) * np.exp(1j * (np.angle(to) - np.arctan2(direction[1], direction[0])))
    return np.c_[z.real, z.imag]


def _upright(disk: Mesh, uv: Array) -> Array:
    """Centred, with superior upwards, or anterior if the surface lies level."""
    flat = disk.moved(uv)
    up, forward = (flat.face_areas @ gradient(flat, disk.vertices[:, axis])[:, :2] / flat.area for axis in (2, 1))
    is_level = np.linalg.norm(up) < _STEEP * np.linalg.norm(forward)
    return turned(uv - flat.centroid[:2], forward if is_level else up, 1j)


def _require_disk(mesh: Mesh) -> None:
    holes, handles = len(mesh.topology.boundaries), mesh.topology.genus
    if not holes:
        raise MeshError(
            "A closed surface cannot be flattened. Use cb.flat_map for a hemisphere, or open it with cb.cut."
        )
    if holes > 1 or handles:
        raise MeshError(
            f"Flattening needs a disk, but the mesh has {holes} boundary loops and {handles} handles. With cb.cut, "
            "join the loops and open each handle; or use cb.circle_domain."
        )


@validated(steps=Range(1, 100_000))
def flatten(disk: Mesh, *, steps: int = 1000, callback: Callback = None) -> FlatMap:
    """Lay a disk flat, with its lengths kept as well as may be and no triangle flipped.

    It starts from a conformal map, and lowers the energy of angles and areas of `cb.area_flow`. Then it adds the error
    of the distances between 120,000 pairs of vertices, and pushes apart flaps that overlap.
    The map is turned so that superior is up.

    Parameters
    ----------
    disk
        A surface with one boundary and no handle.
    steps
        The most steps of each descent. A hemisphere needs about 30.
    callback
        Called with the number and the energy of each step.

    Returns
    -------
    FlatMap
        `.uv` (n, 2), with its `.distance_error` and `.distortion`.

    Raises
    ------
    MeshError
        If the mesh is not a disk.
    ConvergenceError
        If a part is so long and thin that no start can be found.

    Warns
    -----
    ConformalBrainWarning
        If the descent has not settled, or two parts of the map lie on top of each other.

    References
    ----------
    Angenent, Haker, Tannenbaum and Kikinis (1999), §6 and §7, propose to start from the conformal map and then to keep
    lengths. They give no algorithm, so this one is ours.

    Examples
    --------
    >>> sheet = cb.datasets.sheet((2.0, 1.0))
    >>> x, y, _ = sheet.vertices.T
    >>> rolled = sheet.moved(np.c_[np.cos(x), np.sin(x), y])
    >>> np.ptp(cb.flatten(rolled).uv, axis=0).round(2).tolist()
    [2.0, 1.0]
    """
    accepted = checked(disk, "Flattening")
    _require_disk(mesh := accepted.mesh)
    energy, numbers = _PlaneEnergy(mesh), count(1)
    report = callback and (lambda _, value: callback(next(numbers), value))
    start = np.c_[scaled(one_to_one_start(mesh), mesh.faces, energy.AREA), np.ones(len(mesh.vertices))]
    points, energies, _ = descend(energy, start, _TOLERANCE, steps, report)
    energy.terms.append((_DISTANCE_WEIGHT, DistanceEnergy(mesh, points[:, :2])))
    points, more, converged = descend(energy, points, _TOLERANCE, steps, report)
    points, hidden = _parted(energy, points)
    if not converged:
        warn(f"The flat map had not settled after {steps} steps. No triangle is flipped; allow more steps.")
    if hidden > _MOST_OVERLAP:
        warn(f"Parts of the flat map lie on top of each other, {hidden:.1%} of it. Move or shorten the cuts there.")
    uv = accepted.expand(_upright(mesh, scaled(points[:, :2], mesh.faces, mesh.area)))
    return FlatMap(accepted.whole, uv, accepted.whole, np.arange(len(uv)), np.r_[energies, more], converged)

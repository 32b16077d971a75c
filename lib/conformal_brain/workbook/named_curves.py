"""The named curves of a notebook's subject."""

from dataclasses import dataclass, replace

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.store import stored
from ..datasets.brains import outer_landmarks
from ..mesh.points import Locator, SurfacePoints
from ..mesh.spherical.spherical_map import SphericalMap
from ..registration.landmarks import on_sphere, on_surface
from ..sphere.mapping import spherical_map
from ..sulci.callosum import landmark_curves
from .inputs import Subject


@validated
def landmarks(subject: Subject) -> dict[str, SurfacePoints]:
    """The rim of the corpus callosum and up to ten named sulci of a hemisphere. A program made these curves.

    Parameters
    ----------
    subject
        From `surface`. A built-in outer hemisphere gets `cb.datasets.outer_landmarks`, and any other surface
        `cb.sulci.landmark_curves`, whose result is kept on disk.

    Returns
    -------
    dict of SurfacePoints
        Curves on `subject.mesh`: first "callosal_rim", and then the sulci.

    Raises
    ------
    ConformalBrainError
        If the surface does not resemble a white or pial hemisphere of its side.

    Examples
    --------
    >>> "central" in cb.workbook.landmarks(cb.workbook.surface("9861", structure="outer"))
    True
    """
    person, notes = subject.key.partition("_")[0], subject.mesh.metadata
    if person in ("", "fsaverage") or notes.get("layer") != "Pial" or notes.get("structure") == "Cortex":
        return stored(landmark_curves)(subject.mesh, subject.side)
    curves = outer_landmarks(person, subject.side)
    locate = Locator(subject.mesh)
    return {name: locate(curve.points) for name, curve in curves.items()}


@dataclass(frozen=True, eq=False)
class MappedCortex:
    """A left hemisphere that is ready to be registered by its sulci. Get one from `mapped_cortex`.

    Attributes
    ----------
    person : Subject
        Its mesh, name and labels.
    mapping : SphericalMap
        Its conformal map.
    sulci : dict
        By name, curves on the surface.
    marks : dict
        The same curves on the sphere, as `cb.registration.on_sphere` gives them.
    """

    person: Subject
    mapping: SphericalMap
    sulci: dict[str, SurfacePoints]
    marks: dict[str, Array]


@validated
def mapped_cortex(subject: Subject) -> MappedCortex:
    """A hemisphere with its conformal map and the sulci of `landmarks`. A right one is mirrored.

    Parameters
    ----------
    subject
        From `surface`.

    Returns
    -------
    MappedCortex
        Its `.person`, `.mapping`, `.sulci` and `.marks`.

    Examples
    --------
    >>> cb.workbook.mapped_cortex(cb.workbook.surface("9861_right", 2000, "outer")).marks["central"].shape
    (32, 3)
    """
    positions = {name: curve.points for name, curve in landmarks(subject).items() if name != "callosal_rim"}
    if subject.side == "right":
        subject = replace(subject, mesh=subject.mesh.mirrored(), name=f"{subject.name}, mirrored", side="left")
        positions = {name: points * (-1, 1, 1) for name, points in positions.items()}
    mapping = stored(spherical_map)(subject.mesh)
    sulci = on_surface(mapping.mesh, positions)
    return MappedCortex(subject, mapping, sulci, on_sphere(mapping, sulci))

"""Turning a notebook's parameter into a surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.limits import LIMITS, Range
from .._runtime.stages import Stages
from .._runtime.store import stored
from ..datasets import brains
from ..datasets.subcortical import fetch_subcortical
from ..errors import ConformalBrainError
from ..io.meshes import read_mesh
from ..io.names import side_of
from ..mesh.core import Mesh, side_of_structure
from ..mesh.points import closest_points
from ..mesh.remesh import decimate
from ..studies.extraction import extract_surface

_STRUCTURES = {
    "cortex": (*brains.DONORS, "S1", "fsaverage"),
    "outer": (*brains.DONORS, "S1", "fsaverage"),
    "brain": (*brains.DONORS, "S1", "fsaverage"),
    "hippocampus": brains.DONORS,
    "ventricles": brains.VENTRICLES,
}
"""The built-in subjects of each structure."""
_DONOR_VERTICES = 40_000


@dataclass(frozen=True, eq=False)
class Subject:
    """A chapter's input: a surface, and whose it is.

    Attributes
    ----------
    mesh : Mesh
        The surface.
    name : str
        For captions and the ledger, such as "donor 9861, left white".
    side : str
        "left" or "right". It is "left" if neither the name nor the file tells.
    labels : Array or None
        (n,) region labels, for a donor's cortex.
    key : str
        The word that names a built-in subject, such as "9861_right"; empty for a file.
    """

    mesh: Mesh
    name: str
    side: str
    labels: Array | None = None
    key: str = ""


def _built_in(text: str, structure: str) -> Subject | None:
    who, side = text.removesuffix("_right").removesuffix("_left"), side_of(text)
    if (text if structure == "ventricles" else who) not in _STRUCTURES[structure]:
        return None
    person = f"donor {who}" if who in brains.DONORS else who
    if structure == "ventricles":
        name = "synthetic enlarged ventricles" if text == "enlarged" else f"{text} ventricles"
        return Subject(brains.ventricles(text), name, side, key=text)
    if structure == "hippocampus":
        return Subject(brains.hippocampus(who, side), f"{person}, {side} hippocampus", side, key=text)
    if structure == "brain" and who == "fsaverage":  # it has no surface of the whole brain
        structure = "outer"
    kind, part = "white" if structure == "cortex" else "outer", "both" if structure == "brain" else side
    endings = {"cortex": f", {side} white", "outer": f"'s {side} outer surface", "brain": "'s whole brain"}
    name = person + endings[structure]
    if who in brains.DONORS:
        return Subject(brains.cortex(who, part, kind), name, side, brains.cortex_labels(who, part, kind), text)
    mesh = brains.s1(part, kind) if who == "S1" else brains.fsaverage("white" if kind == "white" else "pial", side)
    return Subject(mesh, name, side, key=text)


@stored
def _decimated(mesh: Mesh, labels: Array | None, vertices: int) -> tuple[Mesh, Array | None]:
    coarse = decimate(mesh, vertices)
    return coarse, None if labels is None else np.asarray(closest_points(mesh, coarse.vertices).sample(labels))


@validated(vertices=LIMITS["vertices"].starting(0), structure=_STRUCTURES)
def surface(subject: str | int, vertices: int = 0, structure: str = "cortex") -> Subject:
    """The surface that a chapter's parameter names: a built-in one, or a file.

    Parameters
    ----------
    subject
        A donor ("9861", "9861_right"), "S1", "fsaverage", or a file's path. Only the donors have a hippocampus, and
        the built-in ventricles are "template", "S1" and the synthetic "enlarged".
    vertices
        If not 0, the surface is decimated to this many vertices.
    structure
        "cortex" for a hemisphere's white surface, "outer" for its grey/CSF surface, "brain" for that of the whole
        brain, "hippocampus" or "ventricles". It does not matter for a file. For "brain", fsaverage gives one
        hemisphere.

    Returns
    -------
    Subject
        Its `.mesh`, `.name`, `.side` and `.labels`.

    Raises
    ------
    ConformalBrainError
        If `subject` is neither a file nor a built-in surface of that structure.

    Examples
    --------
    >>> cb.workbook.surface("9861_right", structure="hippocampus").name
    'donor 9861, right hippocampus'
    """
    text = str(subject)
    if not (found := _built_in(text, structure)):
        if not Path(text).expanduser().exists():
            built_in = ", ".join(_STRUCTURES[structure])
            raise ConformalBrainError(f"The subject {text!r} is neither a file nor a built-in {structure}: {built_in}.")
        mesh = read_mesh(text)
        found = Subject(mesh, Path(text).name, side_of_structure(mesh.metadata.get("structure")) or side_of(text))
    if 0 < vertices < len(found.mesh.vertices):
        mesh, labels = _decimated(found.mesh, found.labels, vertices)
        return replace(found, mesh=mesh, labels=labels)
    return found


@validated(vertices=LIMITS["vertices"].starting(0), structure=_STRUCTURES, most=Range(1))
def subjects(subject: str | int, vertices: int = 0, structure: str = "cortex", most: int = 7) -> list[Subject]:
    """The subjects on which a chapter tests a claim.

    Parameters
    ----------
    subject, vertices, structure
        As in `surface`.
    most
        The largest number to return.

    Returns
    -------
    list of Subject
        A donor and then the other donors, on the same side; any other surface alone. For "outer" and "brain", S1
        counts among them.
    """
    donor, underscore, side = str(subject).partition("_")
    names, people = [str(subject)], (*brains.DONORS, *["S1"] * (structure in ("outer", "brain")))
    if donor in people and side in ("", *brains.HEMISPHERES):
        names += [other + underscore + side for other in people if other != donor]
    return [surface(name, vertices, structure) for name in names[:most]]


@validated(vertices=LIMITS["vertices"].starting(0))
def white_surfaces(people: Sequence[Subject], vertices: int = 0) -> list[Subject]:
    """The white surfaces of the same people, which are the harder case for a claim about a cortex.

    Parameters
    ----------
    people
        From `subjects`. Those that were read from a file are left out.
    vertices
        If not 0, each is decimated to this many vertices. S1's has at most as many as a donor's, 40,000.

    Returns
    -------
    list of Subject
        One hemisphere of each. S1 has a left one only.
    """
    keys = [person.key for person in people if person.key and person.key != "S1_right"]
    return [surface(key, vertices or _DONOR_VERTICES) for key in keys]


@stored
def _extracted(image: Path, labels: tuple[int, ...]) -> Mesh:
    return extract_surface(image, labels)


@validated(cohort=("donors", "atlas"))
def hippocampi(cohort: str = "donors") -> dict[str, Mesh]:
    """Both hippocampi of each person of a cohort.

    Parameters
    ----------
    cohort
        "donors" for the six built-in people, or "atlas" for the 100 of `cb.datasets.fetch_subcortical`.

    Returns
    -------
    dict of Mesh
        Under names such as "9861 left".
    """
    if cohort == "donors":
        return {f"{who} {side}": brains.hippocampus(who, side) for who in brains.DONORS for side in brains.HEMISPHERES}
    atlas = fetch_subcortical()
    tasks = {
        f"{who} {side}": (image, atlas.labels[f"{side} hippocampus"])
        for who, image in atlas.images.items()
        for side in brains.HEMISPHERES
    }
    return Stages("Too few hippocampi could be read.", None, None, None).run("extracting", _extracted, tasks)

"""Turning a notebook's parameter into a surface."""

from dataclasses import dataclass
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
    "hippocampus": brains.DONORS,
    "ventricles": brains.VENTRICLES,
}
"""The built-in subjects of each structure."""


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
    """

    mesh: Mesh
    name: str
    side: str
    labels: Array | None = None


@validated(vertices=LIMITS["vertices"].starting(0), structure=_STRUCTURES)
def surface(subject: str | int, vertices: int = 0, structure: str = "cortex") -> Subject:
    """The surface that a chapter's parameter names: a built-in one, or a file.

    Parameters
    ----------
    subject
        A donor ("9861", "9861_right"), "S1", "fsaverage", or a file's path. Only the donors have a hippocampus, and
        the built-in ventricles are "template" and "S1".
    vertices
        If not 0, the surface is decimated to this many vertices.
    structure
        "cortex", "hippocampus" or "ventricles". It does not matter for a file.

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
    text, labels = str(subject), None
    key, side = text.removesuffix("_right").removesuffix("_left"), side_of(text)
    if structure == "ventricles" and text in brains.VENTRICLES:
        mesh, name = brains.ventricles(text), f"{text} ventricles".replace("enlarged", "synthetic enlarged")
    elif structure == "hippocampus" and key in brains.DONORS:
        mesh, name = brains.hippocampus(key, side), f"donor {key}, {side} hippocampus"
    elif structure == "cortex" and key in brains.DONORS:
        mesh, labels, name = brains.cortex(key, side), brains.cortex_labels(key, side), f"donor {key}, {side} white"
    elif structure == "cortex" and (text == "S1" or key == "fsaverage"):
        mesh, name = brains.s1() if text == "S1" else brains.fsaverage("white", side), f"{key}, {side} white"
    elif Path(text).expanduser().exists():
        mesh, name = read_mesh(text), Path(text).name
        side = side_of_structure(mesh.metadata.get("structure")) or side
    else:
        built_in = ", ".join(_STRUCTURES[structure])
        raise ConformalBrainError(f"The subject {text!r} is neither a file nor a built-in {structure}: {built_in}.")
    coarse = decimate(mesh, vertices) if vertices else mesh
    if labels is not None and coarse is not mesh:
        labels = np.asarray(closest_points(mesh, coarse.vertices).sample(labels))
    return Subject(coarse, name, side, labels)


@validated(vertices=LIMITS["vertices"].starting(0), structure=_STRUCTURES, most=Range(1))
def subjects(subject: str | int, vertices: int = 0, structure: str = "cortex", most: int = 6) -> list[Subject]:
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
        A donor and then the other donors, on the same side; any other surface alone.
    """
    donor, underscore, side = str(subject).partition("_")
    names = [str(subject)]
    if donor in brains.DONORS and side in ("", *brains.HEMISPHERES):
        names += [other + underscore + side for other in brains.DONORS if other != donor]
    return [surface(name, vertices, structure) for name in names[:most]]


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

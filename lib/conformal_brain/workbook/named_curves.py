"""The named curves of a notebook's subject."""

from .._runtime.arguments import validated
from .._runtime.store import stored
from ..datasets.brains import outer_landmarks
from ..mesh.points import SurfacePoints, closest_points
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
    return {name: closest_points(subject.mesh, curve.points) for name, curve in curves.items()}

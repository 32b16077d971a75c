"""The landmarks along which Wang 2007 §V.C cuts a cortex: sulci, and the rim of the corpus callosum."""

from .._runtime.arguments import SIDES, validated
from ..cortex.template import template
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints
from .hemisphere import LEAST_CONFIDENCE, Hemisphere, hemisphere as prepare


@validated(hemisphere=SIDES)
def landmark_curves(mesh: Mesh | Hemisphere, hemisphere: str | None = None) -> dict[str, SurfacePoints]:
    """The rim of the corpus callosum, and the sulci of `cb.find_sulci`.

    A surface has no fold that marks the whole rim. So it is not traced: its model-labelled course on our template is
    carried over by the alignment that also names the sulci.

    Parameters
    ----------
    mesh
        A closed white or outer surface of one hemisphere, of genus 0.
    hemisphere
        "left" or "right": by default as the mesh's file said, and else left.

    Returns
    -------
    dict of SurfacePoints
        First "callosal_rim", which ends where it starts, and then the sulci that were found.

    Raises
    ------
    ConformalBrainError
        If the surface does not resemble a hemisphere of that side.

    Examples
    --------
    >>> list(cb.sulci.landmark_curves(cb.datasets.fsaverage()))[0]
    'callosal_rim'
    """
    subject = prepare(mesh, hemisphere)
    if subject.confidence < LEAST_CONFIDENCE:
        raise ConformalBrainError(subject.diagnosis)
    rim = subject.mapping.locate(subject.to_template.backwards(template(subject.side).callosal_rim))
    return {"callosal_rim": rim, **subject.sulci()}

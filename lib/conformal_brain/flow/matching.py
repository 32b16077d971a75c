"""Our search for a holomorphic form under which two surfaces have isomorphic critical graphs."""

import itertools

from .._runtime.arguments import validated
from ..mesh.core import Mesh
from ..papers.wang.conformal_structure import conformal_structure
from ..papers.wang.matching import FlowMatch, GraphsDiffer, match
from ..papers.wang.segmentation import FlowSegmentation
from .segmentation import flow_segmentation

_MOST_FORMS = 64
"""At most this many forms are tried: all of them for up to seven cuts. Each further cut doubles their number."""


@validated
def isomorphic(source: FlowSegmentation, target: FlowSegmentation) -> bool:
    """Whether the patches of two surfaces adjoin in the same way, so that `cb.flow.match` can match them.

    Parameters
    ----------
    source, target
        From `cb.flow_segmentation`.

    Returns
    -------
    bool
        Whether their critical graphs have an isomorphism that keeps each boundary's number.

    Examples
    --------
    >>> two, three = (cb.flow_segmentation(cb.datasets.pretzel(genus, 6)) for genus in (2, 3))
    >>> cb.flow.isomorphic(two, two), cb.flow.isomorphic(two, three)
    (True, False)
    """
    try:
        match(source, target)
    except GraphsDiffer:
        return False
    return True


@validated
def match_cut_surfaces(source: Mesh, target: Mesh) -> FlowMatch:
    """Match two surfaces that were cut along the same curves in the same order, as in Wang 2007 §V.B and §V.C.

    Both get the same form: u is 1 on some cuts and 0 on the others. The canonical choice is tried first, then up to 63
    others, until the graphs agree.

    Parameters
    ----------
    source, target
        From `cb.cut`, each with two or more boundaries.

    Returns
    -------
    FlowMatch
        The map from `source` onto `target`, which holds both segmentations.

    Raises
    ------
    GraphsDiffer
        If the surfaces differ in genus or in their number of boundaries, have fewer than two, or no form suits both.

    Examples
    --------
    >>> plate = cb.datasets.plate(spacing=0.05)
    >>> wider = plate.moved(plate.vertices * [1.05, 1, 1])
    >>> cb.flow.match_cut_surfaces(plate, wider).target
    FlowSegmentation(3 zero points, ... patches)
    """
    structures = conformal_structure(source), conformal_structure(target)
    (holes, genus), other = ((len(s.mesh.topology.boundaries), s.mesh.topology.genus) for s in structures)
    if (holes, genus) != other or holes < 2:
        raise GraphsDiffer(
            f"The surfaces have {holes} and {other[0]} boundaries, and genus {genus} and {other[1]}. "
            "Cut both along the same two or more curves."
        )
    choices = (levels for levels in itertools.product((1, 0), repeat=holes - 1) if any(levels))
    no_handles = [0] * (2 * genus)
    for levels in itertools.islice(choices, _MOST_FORMS):
        one, two = (flow_segmentation(s.mesh, s.form([*levels, *no_handles])) for s in structures)
        try:
            return match(one, two)
        except GraphsDiffer:
            continue
    raise GraphsDiffer("The critical graphs differ for every form tried. Use fewer cuts, or ones that are more alike.")

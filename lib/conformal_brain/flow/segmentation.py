"""`cb.flow_segmentation`: the choice of form and of the search for zeros, and our corrections round Wang's steps."""

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arguments import Shaped, validated
from ..errors import ConformalBrainError, ConvergenceError, warn
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints
from ..papers.wang.conformal_structure import conformal_structure
from ..papers.wang.critical_graph import CriticalGraph
from ..papers.wang.holomorphic_form import HolomorphicForm
from ..papers.wang.segmentation import FlowSegmentation, integrated_patch, segment
from ..papers.wang.trajectories import CROSSINGS_PER_FACE, ENDLESS_MESSAGE, trace_through
from ..papers.wang.zero_points import refined_zeros
from .conditioning import in_general_position, refitted_where_weak
from .disk import rectangle_sheet
from .saddles import joined_trajectories, orders
from .unflip import unflipped_sheet

_NOTABLE_FLIPPED, _MOST_FLIPPED = 1e-4, 1e-2
"""Shares of the area in flipped triangles: above the first there is a quality warning, and above the second an error.
A cut cortex has 0.0002 to 0.003, from its obtuse triangles."""


def _not_found(cause: str) -> ConvergenceError:
    return ConvergenceError(f"Clustering did not find the zero points: {cause}. Use sign changes, the default.")


@validated(form="k", corners=Shaped("4", "iu"), method=("sign_changes", "clusters"))
def flow_segmentation(
    mesh: Mesh,
    form: HolomorphicForm | ArrayLike | None = None,
    *,
    seam: SurfacePoints | None = None,
    corners: ArrayLike | None = None,
    tolerance: float = 1e-3,
    method: str = "sign_changes",
) -> FlowSegmentation:
    """Tile a surface that has handles, boundaries or both with conformal rectangles.

    The surface is cut along the horizontal trajectories that leave the zero points of a holomorphic 1-form, and each
    piece is mapped to the plane by integrating the form.

    Parameters
    ----------
    mesh
        An oriented manifold in one piece. Open a closed surface of genus 0 first, with `cb.cut` or `cb.flow.open_ends`.
    form
        A form of `cb.flow.conformal_structure(mesh)`, or its weights. By default it is the canonical one.
    seam
        A tube or a torus has no zero, and is cut along the horizontal trajectory through this point; see
        `cb.flow.seam_point`. By default it is the middle of the face that is largest in the plane.
    corners
        For a disk, which needs them: four vertex ids of the boundary. The first goes to the origin of a rectangle of
        width 1, and the others follow in the boundary's order. They fix the map, so give no `form` or `seam`.
    tolerance
        Zeros whose levels of v differ by less than this times the form's `scale` are joined, to avoid slivers.
    method
        How to find the zeros. "sign_changes" is ours: it takes the vertices round which dv changes sign four times or
        more. "clusters" is the paper's; see `cb.flow.refined_zeros`. That one segments the refined mesh, whose last
        vertices are the given ones, and traces from the vertex of each cluster at which four trajectories meet.

    Returns
    -------
    FlowSegmentation
        `.zeros` (k, 3), the critical `.graph`, and the `.patches`, each with `.mesh`, `.uv` and `.source`.

    Raises
    ------
    MeshError
        For a closed surface of genus 0, a disk without corners, or corners on anything but a disk.
    ConvergenceError
        If the clusters are not the zeros, the form all but vanishes somewhere, a piece cannot be made a rectangle,
        or more than 1% of the area is flipped in the plane.
    ConformalBrainError
        If the form belongs to another mesh, or its trajectories wind round the handles for ever; if `corners` come with
        a form or a seam, or a seam with a surface that has zero points.

    Warns
    -----
    ConformalBrainWarning
        If more than 0.01% of the area is flipped in the plane.

    References
    ----------
    Wang et al. (2007), IEEE Transactions on Medical Imaging 26(6), §II.C for the zeros and §II.D for the segmentation.

    Examples
    --------
    >>> cb.flow_segmentation(cb.datasets.pretzel(2))
    FlowSegmentation(2 zero points, 2 patches)

    A flat disk with four right angles keeps its proportions.

    >>> sheet = cb.datasets.sheet(size=(2, 1), cells=(20, 20))
    >>> (patch,) = cb.flow_segmentation(sheet, corners=[0, 420, 440, 20]).patches
    >>> patch.size.round(3).tolist()
    [1.0, 0.5]
    """
    if corners is not None:
        if form is not None or seam is not None:
            raise ConformalBrainError("The corners fix the map of a disk. Leave out form and seam.")
        sheet = unflipped_sheet(rectangle_sheet(mesh, corners))
        chosen, zeros = HolomorphicForm(sheet.mesh, sheet.values), np.zeros(0, int)
        patch, sides = integrated_patch(sheet, sheet.mesh, zeros, 1.0)
        return _checked_for_flips(FlowSegmentation(chosen, CriticalGraph(zeros, zeros, (), (sides,)), (patch,)))
    if isinstance(form, HolomorphicForm):
        chosen = form
        same_faces = form.mesh.faces.shape == mesh.faces.shape
        if not (same_faces and np.array_equal(form.mesh.vertices, mesh.vertices, equal_nan=True)):
            raise ConformalBrainError("The form belongs to another mesh. Take it from conformal_structure(mesh).")
    else:
        structure = conformal_structure(mesh)
        chosen = structure.canonical() if form is None else structure.form(form)

    if seam is not None and chosen.mesh.topology.euler_number < 0:
        raise ConformalBrainError(
            "Only a tube or a torus has a seam; this surface is cut at its zeros. Leave seam out."
        )
    search = None
    if method == "clusters" and chosen.mesh.topology.euler_number < 0:
        search = refined_zeros(chosen)
        if not search.converged:
            counts = ", ".join(map(str, search.counts))
            raise _not_found(f"there are {-chosen.mesh.topology.euler_number}, and its rounds gave {counts} clusters")
        chosen = search.form
    surface = chosen.mesh
    values = in_general_position(surface, refitted_where_weak(surface, chosen.values / chosen.scale))
    if search and sorted(search.clusters[orders(surface, values.imag) > 0]) != list(range(len(search.zeros))):
        raise _not_found("it ended with the right number of clusters, but they do not hold one zero each")
    dv, traces = joined_trajectories(surface, values.imag, tolerance)
    order = orders(surface, dv)
    if not (order > 0).any():
        through = seam or SurfacePoints(surface, np.array([chosen.areas.argmax()]), np.full((1, 3), 1 / 3))
        traces = [trace_through(surface, dv, through, CROSSINGS_PER_FACE * len(surface.faces))]
        if traces[0].endless:
            raise ConformalBrainError(ENDLESS_MESSAGE)
    return _checked_for_flips(segment(chosen, values.real + 1j * dv, traces, order, unflipped_sheet))


def _checked_for_flips(flow: FlowSegmentation) -> FlowSegmentation:
    if flow.folded_area > _MOST_FLIPPED:
        raise ConvergenceError(
            f"{flow.folded_area:.1%} of the area is flipped in the plane, so the rectangles are no map of the surface. "
            "Refine the mesh with cb.mesh.subdivide, or smooth it."
        )
    if flow.folded_area > _NOTABLE_FLIPPED:
        warn(f"{flow.folded_area:.2%} of the area is flipped in the plane (patch.folded). Refine or smooth the mesh.")
    return flow

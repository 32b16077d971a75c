"""From a mesh to standard space, step by step."""

from dataclasses import replace

from scipy.spatial import ConvexHull

from .._runtime.arguments import SIDES, validated
from .._runtime.base import Array, Callback
from ..cortex.hemisphere import RECOGNISED, PreparedHemisphere
from ..errors import MeshError, warn
from ..mesh.core import Mesh
from ..mesh.spherical.unflip import unflipped
from ..sulci.hemisphere import Hemisphere, hemisphere as as_hemisphere
from .fsaverage import atlas
from .resampling import interpolation, resampled
from .standard import Atlas, Standard
from .standard_fit import cortex_depth_maps, depth_correlation, grid_on_subject, refined_warp

LEAST_CORRELATION = 0.75
"""A lower correlation of sulcal depth with fsaverage's gets a quality warning. Sound hemispheres reach 0.82."""
MOST_WALL = 0.25
"""A larger share of medial wall gets a quality warning. It is under a fifth unless other tissue is attached."""
_AREAS_CM2 = (50, 5000)
"""The accepted areas, from a premature infant's to any adult's. An adult's surface in cm would seem to have 10 cm²."""
_LEAST_FOLDING = 1.15
"""The least area over that of the convex hull. It is 1.0 if inflated, 1.6 for fsaverage, and over 2 for a person."""


def require_millimetres(mesh: Mesh) -> None:
    """Refuse a hemisphere in another unit, for which every length and area would be wrong."""
    if not _AREAS_CM2[0] < mesh.area / 100 < _AREAS_CM2[1]:
        raise MeshError(
            f"The surface's area would be {mesh.area / 100:.3g} cm², where a human hemisphere has about 1,000. "
            "Scale its coordinates to mm."
        )


def _refuse_inflated(mesh: Mesh) -> None:
    if mesh.area < _LEAST_FOLDING * ConvexHull(mesh.vertices[mesh.topology.used], qhull_options="QJ").area:
        raise MeshError("The surface has no folds, as if it were inflated. Give the white, pial or midthickness one.")


def standardised(subject: PreparedHemisphere, atlas: Atlas, callback: Callback = None) -> Standard:
    """See `cb.to_standard`. The subject keeps the results of the first two steps."""
    target = atlas.target
    require_millimetres(subject.mesh)
    _refuse_inflated(subject.mesh)

    # 1. Map the mesh conformally to the sphere.
    conformal = subject.mapping

    # 2. Align its depth to the template's: the best of all rotations, a Möbius map, and a warp from coarse to fine.
    to_template = subject.to_template

    # 3. The template's warp to fsaverage is stored. Invert both warps, to lay fsaverage's grid on the subject.
    grid = grid_on_subject(to_template, target)

    # 4. Measure the depth again on that grid, of the cortex alone, and warp it onto fsaverage's.
    own = cortex_depth_maps(conformal, grid.nodes, target.cortex)
    warp = refined_warp(own, grid.nodes, target, callback)

    # 5. Map each vertex. A warp flips none of its own triangles, but may flip a few of a finer mesh.
    points, mended = unflipped(subject.mesh, warp(grid.backwards(conformal.points)))
    converged = conformal.converged and warp.converged
    mapping = replace(conformal, points=points, mended=conformal.mended + mended, converged=converged)

    # 6. Look up each vertex's region, and judge the result.
    labels = resampled(interpolation(atlas.grid("fsaverage5")[0], points), atlas.labels)
    labels[~subject.mesh.topology.used] = 0
    correlation = depth_correlation(own, target, warp)
    return Standard(
        mapping, subject.side, labels, correlation, _quality_warnings(subject, labels, correlation, converged), atlas
    )


def _quality_warnings(
    subject: PreparedHemisphere, labels: Array, correlation: float, converged: bool
) -> tuple[str, ...]:
    wall = subject.mesh.vertex_areas[labels == 0].sum() / subject.mesh.area
    doubts = []
    if subject.confidence < RECOGNISED:
        doubts.append(subject.diagnosis)
    if correlation < LEAST_CORRELATION:
        doubts.append(f"Its folds agree poorly with fsaverage's (correlation {correlation:.2f}).")
    if wall > MOST_WALL:
        doubts.append(f"{wall:.0%} of the surface went to the medial wall. Remove what is not cortex.")
    if not converged:
        doubts.append("The fit did not converge.")
    return tuple(doubts)


@validated(hemisphere=SIDES)
def to_standard(mesh: Mesh | Hemisphere, hemisphere: str | None = None, *, callback: Callback = None) -> Standard:
    """Map a cortex onto fsaverage's sphere one-to-one, from its geometry alone, and name its regions.

    Parameters
    ----------
    mesh
        A closed white, pial or midthickness surface of one human hemisphere, in any pose.
    hemisphere
        "left" or "right": by default as the mesh's file said, and else left. A prepared hemisphere knows its side.
    callback
        Called with the number and the energy of each step of the last stage, the fit to fsaverage itself.

    Returns
    -------
    Standard
        `.sphere` (n, 3), unit vectors that stand in for FreeSurfer's sphere.reg; `.labels` (n,), Desikan-Killiany
        regions, with `.regions` and `.table()`; `.to_space` and `.from_space`, which resample values and labels.
        Its quality warnings are in `.doubts`, and are also issued as a warning.

    Raises
    ------
    ConformalBrainError
        If a prepared hemisphere is of the other side than `hemisphere`.
    MeshError
        If the mesh is not one closed surface of genus 0, is not in mm, is inflated, or is not of that side.

    Examples
    --------
    >>> result = cb.to_standard(cb.datasets.fsaverage())
    >>> result.to_space(result.labels, "fsaverage5").shape
    (10242,)
    """
    result = checked_standard(as_hemisphere(mesh, hemisphere), callback)
    if result.doubts:
        warn(" ".join(result.doubts))
    return result


def checked_standard(subject: Hemisphere, callback: Callback = None) -> Standard:
    """`standardised`, but a surface is refused if its resemblance and its depth correlation are both too low."""
    result = standardised(subject, atlas(subject.side), callback)
    if subject.confidence < RECOGNISED and result.correlation < LEAST_CORRELATION:
        raise MeshError(subject.diagnosis)
    return result

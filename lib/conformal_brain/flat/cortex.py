"""The flat map of a hemisphere, or of a patch of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.arguments import SIDES, Shaped, validated
from .._runtime.base import Array, Callback
from .._runtime.limits import Range
from ..errors import ConformalBrainError, require_choice
from ..mesh.core import Mesh, vertex_values
from ..mesh.diagnosis import checked
from ..mesh.paths import edge_distances
from ..registration.landmarks import Landmarks, on_surface
from ..registration.standard import Standard
from ..registration.to_standard import to_standard
from ..sulci.hemisphere import Hemisphere
from .cuts import disk_faces, joined, largest_piece, require_apart, standard_cuts, with_cuts
from .flattening import FlatMap, flatten, turned

_FRONT, _BACK = "rostralmiddlefrontal", "inferiorparietal"
"""The line between the middles of these two regions is level in every map."""
_RADIUS_MM = 40.0
"""Of a patch round a point, by default. It holds the primary visual cortex."""


def _region_mask(standard: Standard, names: Sequence[str]) -> Array:
    ids = {name: label for label, (name, _) in standard.regions.items() if label}
    for name in names:
        require_choice("region", name, ids)
    return np.isin(standard.labels, [ids[name] for name in names])


def _flattened(mesh: Mesh, faces: Array, callback: Callback) -> FlatMap:
    disk, source = mesh.submesh(faces)
    return replace(flatten(disk, callback=callback), surface=mesh, source=source)


def _levelled(result: FlatMap, standard: Standard) -> FlatMap:
    """As in a lateral view: superior is up, and the frontal lobe of a left hemisphere is on the left."""
    masks = (_region_mask(standard, [name])[result.source] for name in (_FRONT, _BACK))
    front, back = (np.average(result.uv, 0, result.mesh.vertex_areas * mask + 1e-300) for mask in masks)
    return replace(result, standard=standard, uv=turned(result.uv, back - front, 1 if standard.side == "left" else -1))


def _whole(standard: Standard, cuts: Landmarks | None, callback: Callback) -> FlatMap:
    mesh = standard.mapping.mesh
    wall = largest_piece(mesh, (standard.labels == 0) & mesh.topology.used)
    if cuts is None:
        paths = standard_cuts(standard)
    else:
        paths = {name: joined(mesh, curve.nearest_vertices) for name, curve in on_surface(mesh, cuts).items()}
        require_apart(paths, wall)
    kept = mesh.topology.used & ~with_cuts(mesh, wall, paths)
    faces = disk_faces(mesh, kept, "The cut cortex", "Let only one end of each cut reach the medial wall.")
    return _levelled(_flattened(mesh, faces, callback), standard)


def _standard(given: Mesh | Hemisphere | Standard, side: str | None) -> Standard:
    if not isinstance(given, Standard):
        return to_standard(given, side)
    if side not in (None, given.side):
        raise ConformalBrainError(f"hemisphere is {side!r}, but the mesh went to standard space as a {given.side} one.")
    return given


@validated(hemisphere=SIDES, region=Shaped("k", "b"), centre=Shaped("3"), radius=Range())
def flat_map(
    mesh: Mesh | Hemisphere | Standard,
    hemisphere: str | None = None,
    *,
    cuts: Mapping[str, Any] | None = None,
    region: str | Sequence[str] | Array | None = None,
    centre: int | Array | None = None,
    radius: float | None = None,
    callback: Callback = None,
) -> FlatMap:
    """Cut a hemisphere open and lay it flat, or lay a patch of it flat.

    By default the medial wall is removed and the usual five relaxation cuts are made, both by way of standard space.
    Such a map is turned as in a lateral view, with the middle frontal and the inferior parietal cortex at one height.
    A patch is turned so that superior is up.

    Parameters
    ----------
    mesh
        A closed white, pial or midthickness surface, or the result of `cb.to_standard` for it. With a mask or a
        `centre`, it may be any surface.
    hemisphere
        "left" or "right": by default as the mesh's file said, and else left.
    cuts
        Your own, instead of the five: by name, each as vertex ids, positions (k, 3) or a traced curve. Successive
        points are joined by shortest paths, and each cut is extended to the medial wall.
    region
        Flatten only this: one or more Desikan-Killiany names, or an (n,) mask of the vertices.
    centre
        Flatten only what lies round this vertex id, or this position (3,).
    radius
        How far the patch reaches along the surface, in mm: from the `centre` (40), or beyond the `region` (0).
    callback
        As in `cb.flatten`.

    Returns
    -------
    FlatMap
        `.mesh`, the disk that was cut out; its `.uv`; and `.source`, the id of each of its vertices in the surface.

    Raises
    ------
    MeshError
        As `cb.to_standard` does.
    ConformalBrainError
        If cuts cross or cut a piece off, a region is unknown or no disk, or more than one way to cut is given.

    Examples
    --------
    >>> cortex = cb.datasets.fsaverage()
    >>> patch = cb.flat_map(cortex, centre=np.array([-10.0, -80, 5]), radius=30)
    >>> patch.distortion.folds, bool(patch.distance_error < 0.1)
    (0, True)
    """
    if sum(way is not None for way in (cuts, region, centre)) > 1:
        raise ConformalBrainError("cuts, region and centre each say what to flatten. Give only one of them.")
    if region is None and centre is None:
        if radius is not None:
            raise ConformalBrainError("radius is that of a patch. Give its centre or its region too.")
        return _whole(_standard(mesh, hemisphere), cuts, callback)
    given = mesh if isinstance(mesh, Mesh) else mesh.mapping.mesh
    surface = checked(given, "A flat map", connected=False).whole
    standard = mesh if isinstance(mesh, Standard) else None
    if centre is not None:
        inside = np.zeros(len(surface.vertices), bool)
        inside[
            on_surface(surface, {"centre": np.asarray(centre, int if np.ndim(centre) == 0 else float)})[
                "centre"
            ].nearest_vertices
        ] = True
    elif isinstance(region, np.ndarray):
        inside = vertex_values(surface, region, "region") > 0
    else:
        names = [region] if isinstance(region, str) else list(region or ())
        inside = _region_mask(standard := _standard(mesh, hemisphere), names)
    reach = radius if radius is not None else 0 if centre is None else _RADIUS_MM
    if reach and inside.any():
        inside = edge_distances(surface, np.flatnonzero(inside), limit=reach) <= reach
    faces = disk_faces(surface, inside & surface.topology.used, "The patch", "Choose another region or radius.")
    return replace(_flattened(surface, faces, callback), standard=standard)

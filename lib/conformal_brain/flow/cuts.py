"""Our automatic placing of the holes and cuts that Wang 2007 §V.A-B describes. Meshes are in RAS."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array, unit
from .._runtime.limits import POSITIVE, SIGNED
from ..errors import ConformalBrainError, MeshError
from ..mesh.core import Mesh, vertex_ids
from ..mesh.cutting import cut
from ..mesh.diagnosis import checked
from ..mesh.paths import edge_distances, shortest_path
from ..mesh.points import SurfacePoints, arc_lengths, closest_points, unit_speed
from ._horns import horn_tips
from .segmentation import flow_segmentation

HORNS = ("frontal", "left occipital", "left temporal", "right occipital", "right temporal")
_LEG = 3
"""A cut runs straight for about this many edges at a time. The flow would stand still in each notch of a jagged one."""
_CLEARANCE = 3
"""A cut stays more than this many mean edges away from the earlier ones, so that they open separately."""


def _with_rims_last(mesh: Mesh, source: Array, rank: Array) -> Mesh:
    """Sort the vertices by `rank`, which is -1 off the rims, since boundaries are numbered by their highest id."""
    order = np.argsort(rank, kind="stable")
    return Mesh(mesh.vertices[order], np.argsort(order)[mesh.faces], {**mesh.metadata, "source": source[order]})


@validated(centres=Shaped("k", "iu"), radius=POSITIVE)
def punch(mesh: Mesh, centres: ArrayLike, radius: float) -> Mesh:
    """Make round holes in a surface.

    Parameters
    ----------
    mesh
        An oriented manifold in one piece.
    centres
        (k,) vertex ids.
    radius
        In mm, along the edges. What lies within it of a centre is removed, and so is any island that this leaves.

    Returns
    -------
    Mesh
        `metadata["source"]` gives each vertex's old id. If `mesh` was closed, the holes are boundaries 0, 1, ... in the
        order of `centres`.

    Raises
    ------
    MeshError
        If the holes run into each other or split the surface.

    Examples
    --------
    >>> holed = cb.flow.punch(cb.mesh.icosphere(3), [0, 3], radius=0.3)
    >>> len(holed.topology.boundaries)
    2
    """
    checked(mesh, "Making holes")
    ids = vertex_ids(mesh, centres, "centres")
    distances = np.array([edge_distances(mesh, centre) for centre in ids])
    outside = mesh.topology.pieces(distances.min(0) > radius) == 0  # the largest piece
    keep = outside[mesh.faces].all(1)
    while keep.any():
        rest, source = mesh.submesh(keep)
        pinched, rim = source[rest.topology.nonmanifold_vertices], source[rest.topology.on_boundary]
        # A face with all its corners on a rim would have no area in the rectangle.
        ears = np.isin(mesh.faces, rim[~mesh.topology.on_boundary[rim]]).all(1)
        unwanted = keep & (ears | np.isin(mesh.faces, pinched).any(1))
        if not unwanted.any():
            break
        keep &= ~unwanted
    if not keep.any() or len(rest.topology.boundaries) != len(ids) + len(mesh.topology.boundaries):
        raise MeshError(
            f"Holes of radius {radius:g} mm run into each other or split the surface. Choose another radius."
        )
    return _with_rims_last(rest, source, np.where(rest.topology.on_boundary, distances[:, source].argmin(0), -1))


def _without_ears(mesh: Mesh) -> tuple[Mesh, Array]:
    """The largest piece, less the faces with all corners on rims, which would have no area in a rectangle.

    Returns it with the old id of each vertex.
    """
    kept = np.arange(len(mesh.vertices))
    while True:
        topology = mesh.topology
        keep = (topology.pieces(topology.used) == 0)[mesh.faces].all(1) & ~topology.on_boundary[mesh.faces].all(1)
        keep &= ~np.isin(mesh.faces, topology.nonmanifold_vertices).any(1)
        if keep.all() or not keep.any():
            return mesh, kept
        mesh, ids = mesh.submesh(keep)
        kept = kept[ids]


@validated
def cut_along(mesh: Mesh, curves: Mapping[str, SurfacePoints], names: Sequence[str] = ()) -> Mesh:
    """Open a closed surface along landmark curves, so that each becomes one boundary (Wang 2007 §V.C).

    An open curve becomes a slit. A closed one becomes a hole: what lies inside it is removed. Of a curve that comes
    close to an earlier one, only the longest stretch that keeps clear is cut.

    Parameters
    ----------
    mesh
        A closed surface in one piece.
    curves
        By name, on this mesh or on another mesh of the same shape. The cuts follow the edges nearest to them.
    names
        Which of them to cut, and in what order; all by default.

    Returns
    -------
    Mesh
        Its boundaries are in the order of the cuts. `metadata["source"]` gives each vertex's old id.

    Raises
    ------
    MeshError
        If the surface is not closed, or the curves do not give one boundary each.
    ConformalBrainError
        If one of `names` has no curve.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(4)
    >>> south, north = (cb.mesh.level_curves(ball, ball.vertices[:, 2], z)[0] for z in (-0.8, 0.8))
    >>> cb.flow_segmentation(cb.flow.cut_along(ball, {"south": south, "north": north}))
    FlowSegmentation(0 zero points, 1 patches)
    """
    checked(mesh, "Cutting along curves")
    if missing := [name for name in names if name not in curves]:
        raise ConformalBrainError(f"names asks for {missing[0]}, which was not found. Choose from {', '.join(curves)}.")
    if not (names := names or list(curves)):
        raise ConformalBrainError("curves is empty. Give one or more, by name.")
    edge, paths, taken = mesh.edge_lengths.mean(), [], np.zeros(len(mesh.vertices), bool)
    counts = [max(round(curves[name].length / (_LEG * edge)), 2) + 1 for name in names]
    points = np.vstack([unit_speed(curves[name].points, count) for name, count in zip(names, counts)])
    for name, ids in zip(names, np.split(closest_points(mesh, points).nearest_vertices, np.cumsum(counts)[:-1])):
        clear = np.flatnonzero(~taken[ids])
        paths.append(ids[max(np.split(clear, np.flatnonzero(np.diff(clear) > 1) + 1), key=len)])
        if len(np.unique(paths[-1])) < 2:
            raise MeshError(f"The curve {name} is too short, or too close to an earlier one. Leave it out.")
        taken |= np.isfinite(edge_distances(mesh, paths[-1], limit=_CLEARANCE * edge))
    opened = cut(mesh, paths)
    rest, kept = _without_ears(opened)
    source, loops = opened.metadata["source"][kept], rest.topology.boundaries
    # Each boundary belongs to the path with which it shares most vertices.
    owners = [int(np.argmax([np.isin(path, source[loop]).sum() for path in paths])) for loop in loops]
    if sorted(owners) != list(range(len(paths))):
        raise MeshError(f"{len(paths)} curves gave {len(loops)} boundaries. Give separate curves on a closed surface.")
    rank = np.full(len(source), -1)
    for loop, owner in zip(loops, owners):
        rank[loop] = owner
    return _with_rims_last(rest, source, rank)


def _long_axis(mesh: Mesh) -> Array:
    """The axis of inertia along which the surface is longest, pointing forwards."""
    centred = np.nan_to_num(mesh.vertices - mesh.centroid)
    axis = np.linalg.eigh(centred.T @ (centred * mesh.vertex_areas[:, None]))[1][:, -1]
    return axis if axis[1] >= 0 else -axis


@validated(radius=POSITIVE)
def open_ends(mesh: Mesh, radius: float = 4.0) -> Mesh:
    """Make a long closed shape, such as a hippocampus, into a tube by a hole at each end (Wang 2007 §V.A).

    Parameters
    ----------
    mesh
        In RAS.
    radius
        Of each hole, in mm along the edges. The holes lie at the ends of the long axis, and must not meet.

    Returns
    -------
    Mesh
        Boundary 0 is at the front and boundary 1 at the back. `metadata["source"]` gives each vertex's old id.

    Examples
    --------
    >>> tube = cb.flow.open_ends(cb.datasets.hippocampus())
    >>> cb.flow_segmentation(tube)
    FlowSegmentation(0 zero points, 1 patches)
    """
    along = np.where(mesh.topology.used, mesh.vertices @ _long_axis(mesh), np.nan)
    return punch(mesh, [np.nanargmax(along), np.nanargmin(along)], radius)


@validated(direction=SIGNED)
def seam_point(tube: Mesh, direction: tuple[float, float, float] = (0, 0, -1)) -> SurfacePoints:
    """Choose the horizontal trajectory along which to cut a tube open, by its direction (Wang 2007, footnote 5).

    Two subjects cut along these have matching rectangles.

    Parameters
    ----------
    tube
        A surface with two boundaries and no handle, as from `open_ends`.
    direction
        (3,) which way the seam should face, in RAS; downwards by default. Only its part across the tube counts.

    Returns
    -------
    SurfacePoints
        One point, at the middle of the trajectory in u: the `seam` for `cb.flow_segmentation`.

    Examples
    --------
    >>> tube = cb.flow.open_ends(cb.datasets.hippocampus())
    >>> (patch,) = cb.flow_segmentation(tube, seam=cb.flow.seam_point(tube)).patches
    >>> patch.periodic
    (False, True)
    """
    flow = flow_segmentation(tube)
    if len(flow.patches) != 1 or not flow.patches[0].periodic[1]:
        raise MeshError("A seam needs a tube: two boundaries and no handle. Open the shape with open_ends.")
    patch, axis = flow.patches[0], _long_axis(tube)
    across = direction - axis * (axis @ direction)
    if not across.any():
        raise ConformalBrainError("direction has no part across the tube. Give the side on which the seam shall lie.")
    facing = patch.mesh.vertex_normals @ across * patch.mesh.vertex_areas
    # v is an angle round the tube, so its mean, weighted by `facing`, is taken on the circle.
    turn = np.angle(facing @ np.exp(2j * np.pi * patch.uv[:, 1] / patch.size[1])) / (2 * np.pi)
    return patch.locate(np.array([[0.5, turn % 1]]) * patch.size)


def _slit(mesh: Mesh, tip: int, length: float) -> Array:
    """A path of about `length` mm from left to right over a tip. Its second half keeps off the first."""
    near = np.flatnonzero(edge_distances(mesh, tip) <= max(length / 2, 2 * mesh.edge_lengths.mean()))
    across = unit(mesh.vertices[near] - mesh.vertices[tip])[:, 0] + mesh.vertices[near, 0]
    first = shortest_path(mesh, near[across.argmin()], tip)
    cost = np.ones(len(mesh.vertices))
    cost[first[:-1]] = np.inf
    unused = np.isfinite(cost[near])
    second = shortest_path(mesh, tip, near[unused][across[unused].argmax()], cost)
    return np.r_[first[:-1], second]


@validated(length=POSITIVE)
def horn_cuts(mesh: Mesh, length: float = 8.0) -> dict[str, Array]:
    """Find five cuts that open both lateral ventricles at the tips of their horns (Wang 2007 §V.B).

    Parameters
    ----------
    mesh
        Both ventricles as one closed surface of genus 0, in RAS, as from `cb.extract_ventricles`.
    length
        About how long each slit is, in mm.

    Returns
    -------
    dict of Array
        Paths of vertex ids for `cb.cut`. "frontal" joins the tips of the two frontal horns. "left occipital", "left
        temporal", "right occipital" and "right temporal" are slits over those tips.

    Raises
    ------
    MeshError
        For one ventricle alone, or another shape.
    ConformalBrainError
        If the cuts touch, or one has fewer than three vertices.

    Examples
    --------
    >>> ventricles = cb.datasets.ventricles()
    >>> opened = cb.cut(ventricles, list(cb.flow.horn_cuts(ventricles).values()))
    >>> len(cb.flow_segmentation(opened).zeros)
    3
    """
    checked(mesh, "Finding the horns", sphere=True)
    left, right = horn_tips(mesh)
    paths = [shortest_path(mesh, left.frontal, right.frontal)]
    paths += [_slit(mesh, tip, length) for side in (left, right) for tip in (side.occipital, side.temporal)]
    together = np.concatenate(paths)
    if min(map(len, paths)) < 3 or len(np.unique(together)) < len(together):
        raise ConformalBrainError("Five separate horns were not found. Give both ventricles as one surface, in RAS.")
    return dict(zip(HORNS, paths))


def even_corners(disk: Mesh) -> Array:
    """Four vertices that divide a disk's boundary into equal lengths, from the one farthest from the middle."""
    rim = disk.topology.boundaries[0]
    rim = np.roll(rim, -np.linalg.norm(disk.vertices[rim] - disk.centroid, axis=1).argmax())
    along = arc_lengths(disk.vertices[np.r_[rim, rim[0]]])
    return rim[np.abs(along[:-1, None] / along[-1] - np.arange(4) / 4).argmin(0)]

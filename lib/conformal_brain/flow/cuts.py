"""Topology optimisation (Wang 2007 §V.A-B): where to open a hippocampus or the ventricles. Meshes are in RAS."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._base import Array, unit
from ..errors import ConformalBrainError, MeshError, require_number
from ..mesh.core import Mesh, vertex_ids
from ..mesh.diagnosis import checked
from ..mesh.paths import edge_distances, shortest_path
from ..mesh.points import SurfacePoints
from ._horns import horn_tips
from .segmentation import flow_segmentation

HORNS = ("frontal", "left occipital", "left temporal", "right occipital", "right temporal")


def punch(mesh: Mesh, centres: ArrayLike, radius: float) -> Mesh:
    """Remove what lies within `radius` mm of each of the vertices `centres`, along the surface.

    The holes become boundaries 0, 1, ... in that order, and `metadata["source"]` gives each vertex's old id.
    """
    require_number("radius", radius, strict=True)
    checked(mesh, "Making holes")
    ids = vertex_ids(mesh, centres, "centres")
    distances = np.array([edge_distances(mesh, centre) for centre in ids])
    outside = mesh.topology.pieces(distances.min(0) > radius) == 0
    keep = outside[mesh.faces].all(1)
    while keep.any():
        rest, source = mesh.submesh(keep)
        pinched, rim = source[rest.topology.nonmanifold_vertices], source[rest.topology.on_boundary]
        # A face with all its corners on a rim would have no area in the rectangle.
        ears = np.isin(mesh.faces, rim[~mesh.topology.on_boundary[rim]]).all(1)
        if not (unwanted := keep & (ears | np.isin(mesh.faces, pinched).any(1))).any():
            break
        keep &= ~unwanted
    if not keep.any() or len(rest.topology.boundaries) != len(ids) + len(mesh.topology.boundaries):
        raise MeshError(
            f"Holes of radius {radius:g} mm run into each other or split the surface. Choose another radius."
        )
    order = np.argsort(np.where(rest.topology.on_boundary, distances[:, source].argmin(0), -1), kind="stable")
    return Mesh(rest.vertices[order], np.argsort(order)[rest.faces], {**mesh.metadata, "source": source[order]})


def _long_axis(mesh: Mesh) -> Array:
    """The axis of inertia along which the surface is longest, pointing forwards."""
    centred = np.nan_to_num(mesh.vertices - mesh.centroid)
    axis = np.linalg.eigh(centred.T @ (centred * mesh.vertex_areas[:, None]))[1][:, -1]
    return axis if axis[1] >= 0 else -axis


def open_ends(mesh: Mesh, radius: float = 4.0) -> Mesh:
    """A long closed shape, such as a hippocampus, with a hole at its front (boundary 0) and one at its back."""
    along = np.where(mesh.topology.used, mesh.vertices @ _long_axis(mesh), np.nan)
    return punch(mesh, [np.nanargmax(along), np.nanargmin(along)], radius)


def seam_point(tube: Mesh, direction: Sequence[float] = (0, 0, -1)) -> SurfacePoints:
    """A point on the trajectory of a tube that faces most nearly `direction`, taken across its long axis.

    Two subjects cut along these have matching rectangles (Wang 2007, footnote 5).
    """
    flow = flow_segmentation(tube)
    if len(flow.patches) != 1 or not flow.patches[0].periodic[1]:
        raise MeshError("A seam needs a tube: two boundaries and no handle. Open the shape with open_ends.")
    patch, axis = flow.patches[0], _long_axis(tube)
    facing = patch.mesh.vertex_normals @ (direction - axis * (axis @ direction)) * patch.mesh.vertex_areas
    turn = np.angle(facing @ np.exp(2j * np.pi * patch.uv[:, 1] / patch.size[1])) / (2 * np.pi)
    return patch.locate(np.array([[0.5, turn % 1]]) * patch.size)


def _slit(mesh: Mesh, tip: int, length: float) -> Array:
    """A path from side to side over a tip."""
    near = np.flatnonzero(edge_distances(mesh, tip) <= max(length / 2, 2 * mesh.edge_lengths.mean()))
    across = unit(mesh.vertices[near] - mesh.vertices[tip])[:, 0] + mesh.vertices[near, 0]
    first = shortest_path(mesh, near[across.argmin()], tip)
    cost = np.ones(len(mesh.vertices))
    cost[first[:-1]] = np.inf
    return np.r_[
        first[:-1],
        shortest_path(mesh, tip, near[np.isfinite(cost[near])][across[np.isfinite(cost[near])].argmax()], cost),
    ]


def horn_cuts(mesh: Mesh, length: float = 8.0) -> dict[str, Array]:
    """Five paths for `cb.cut` on both lateral ventricles as one surface, by the names in HORNS.

    One joins the tips of the two frontal horns. The others are slits of about `length` mm over the other tips.
    One ventricle alone, or another shape, is refused.
    """
    checked(mesh, "Finding the horns", sphere=True)
    left, right = horn_tips(mesh)
    paths = [shortest_path(mesh, left.frontal, right.frontal)]
    paths += [_slit(mesh, tip, length) for side in (left, right) for tip in (side.occipital, side.temporal)]
    together = np.concatenate(paths)
    if min(map(len, paths)) < 3 or len(np.unique(together)) < len(together):
        raise ConformalBrainError("Five separate horns were not found. Give both ventricles as one surface, in RAS.")
    return dict(zip(HORNS, paths))

"""The triangle mesh and its elementary measures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.arguments import Shaped, unmasked, validated
from .._runtime.base import Array, compiled, norm, read_only, scatter, unit
from .._runtime.limits import MAX_FACES, MAX_VERTICES
from ..errors import ConformalBrainError, MeshError
from .topology import Topology

DEGENERATE_AREA = 1e-12
"""A face with at most this fraction of the mean face area counts as degenerate."""


@compiled
def _fill_area_vectors(points: Array, faces: Array, out: Array) -> None:
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        ux, uy, uz = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
        vx, vy, vz = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1], points[c, 2] - points[a, 2]
        out[f, 0], out[f, 1], out[f, 2] = (uy * vz - uz * vy) / 2, (uz * vx - ux * vz) / 2, (ux * vy - uy * vx) / 2


def area_vectors(points: Array, faces: Array) -> Array:
    """(m, 3) each face's normal, as long as the face's area."""
    out = np.empty((len(faces), 3))
    _fill_area_vectors(read_only(points), read_only(faces), out)
    return out


def grid_faces(rows: int, columns: int, wrap_rows: bool, wrap_columns: bool) -> Array:
    """Two faces for each cell of a grid whose vertices are numbered row by row."""
    cells_down = rows if wrap_rows else rows - 1
    cells_across = columns if wrap_columns else columns - 1
    i, j = np.mgrid[:cells_down, :cells_across].reshape(2, -1)
    a, b, c, d = ((i + di) % rows * columns + (j + dj) % columns for di, dj in ((0, 0), (1, 0), (1, 1), (0, 1)))
    return np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def embedded(points: Array) -> Array:
    """Points of the plane, (n, 2) or complex (n,), as points of space; (n, 3) passes through."""
    if np.iscomplexobj(points):
        points = np.c_[points.real, points.imag]
    return np.c_[points, np.zeros(len(points))] if points.shape[1] == 2 else points


def side_of_structure(structure: str | None) -> str | None:
    """The side in a GIFTI's name for a structure, such as CortexLeft."""
    name = (structure or "").lower()
    if name.endswith("left") and "right" not in name:
        return "left"
    if name.endswith("right") and "left" not in name:
        return "right"
    return None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mesh:
    """A triangle mesh of any topology, with n vertices and m faces.

    It never changes: its arrays are read-only copies, and its methods return new meshes.

    Parameters
    ----------
    vertices
        (n, 3) positions, kept as float64. For brains they are in mm, with axes to the right, anterior and superior.
    faces
        (m, 3) vertex ids from 0, kept as int64, counter-clockwise as seen from outside.
    metadata
        What a file said about itself: its `space`, `volume_geometry`, `structure`, `layer` and `geometric_type`.

    Raises
    ------
    MeshError
        If an array has the wrong shape, a face names a vertex that is not there, or there are over 10 million vertices
        or 20 million faces. Other defects are accepted; `cb.diagnose` finds them.

    Examples
    --------
    >>> corner = cb.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]])
    >>> corner
    Mesh(4 vertices, 4 faces)
    >>> round(corner.volume, 4), corner.topology.genus
    (0.1667, 0)
    """

    vertices: Array
    faces: Array
    metadata: Mapping[str, Any]

    @validated(vertices=Any, faces=Any)
    def __init__(
        self, vertices: ArrayLike, faces: ArrayLike, metadata: Mapping[str, Any] | None = None, _excerpt: bool = False
    ) -> None:
        # With `_excerpt`, faces may refer to missing vertices, so that a file with part of a surface can be repaired.
        try:
            points, corners = np.array(unmasked(vertices), np.float64, order="C"), unmasked(faces)
        except (TypeError, ValueError) as error:
            raise MeshError(f"Vertices and faces must be rectangular arrays of numbers: {error}") from error
        for name, array, most in (("vertices", points, MAX_VERTICES), ("faces", corners, MAX_FACES)):
            if array.ndim != 2 or array.shape[1] != 3 or not len(array):
                raise MeshError(f"{name} must have shape (k, 3) with k > 0, not {array.shape}.")
            if len(array) > most:
                raise MeshError(f"The mesh has {len(array):,} {name}; the limit is {most:,}. Decimate it first.")
        if corners.dtype.kind not in "iuf" or (corners.dtype.kind == "f" and (corners != np.round(corners)).any()):
            raise MeshError("faces must hold whole vertex ids. Are vertices and faces swapped?")
        if corners.min() < 0 or (corners.max() >= len(points) and not _excerpt):
            raise MeshError(
                f"faces refer to vertices {corners.min()} to {corners.max()}, but there are {len(points)}. "
                "Ids count from 0: subtract 1 if yours count from 1."
            )
        corners = np.array(corners, np.int64, order="C")
        points.flags.writeable = corners.flags.writeable = False
        self.__dict__.update(vertices=points, faces=corners, metadata=dict(metadata or {}))  # the class is frozen

    def __repr__(self) -> str:
        return f"Mesh({len(self.vertices):,} vertices, {len(self.faces):,} faces)"

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Mesh, (self.vertices, self.faces, self.metadata, True)

    @validated(points=Shaped("k | k 2 | k 3", "biufc", finite=False))
    def moved(self, points: Array) -> Mesh:
        """A mesh with the same faces and new vertex positions.

        Parameters
        ----------
        points
            (n, 3), or points of the plane z = 0 as (n, 2) or complex (n,).

        Returns
        -------
        Mesh
            With the same metadata.
        """
        if len(points) != len(self.vertices):
            raise MeshError(f"Got {len(points):,} points for {len(self.vertices):,} vertices; give one for each.")
        mesh = Mesh(embedded(points), self.faces, self.metadata)
        if "topology" in self.__dict__:  # where cached_property keeps it
            mesh.__dict__["topology"] = self.topology
        return mesh

    def flipped(self) -> Mesh:
        """Reverse the orientation, which exchanges inside and outside.

        Returns
        -------
        Mesh
            With the corners of each face in reverse order.
        """
        return Mesh(self.vertices, self.faces[:, ::-1], self.metadata)

    def mirrored(self) -> Mesh:
        """Reflect in the plane x = 0: a right hemisphere becomes a left one.

        Returns
        -------
        Mesh
            With the same vertex ids, and normals that still point outwards. Its metadata names the other side, and no
            longer places it in an image.
        """
        kept = {key: self.metadata[key] for key in ("geometric_type", "layer") if key in self.metadata}
        if side := side_of_structure(self.metadata.get("structure")):
            other = "Left" if side == "right" else "Right"
            kept["structure"] = self.metadata["structure"][: -len(side)] + other
        return Mesh(self.vertices * (-1, 1, 1), self.faces[:, ::-1], kept)

    @validated(faces=Shaped("k", "biu"))
    def submesh(self, faces: Array) -> tuple[Mesh, Array]:
        """Take some of the faces, and the vertices that they use.

        Parameters
        ----------
        faces
            An (m,) mask, or face ids.

        Returns
        -------
        mesh : Mesh
            The part, with k vertices in their old order.
        source : Array
            (k,) the old id of each, so that ``values[source]`` gives the part's per-vertex data.
        """
        count = len(self.faces)
        if len(faces) != count if faces.dtype == bool else faces.min() < 0 or faces.max() >= count:
            raise ConformalBrainError(f"faces must be a mask of the {count:,} faces, or ids from 0 to {count - 1:,}.")
        corners = self.faces[faces]
        used = np.bincount(corners.ravel(), minlength=len(self.vertices)) > 0
        return Mesh(self.vertices[used], (np.cumsum(used) - 1)[corners], self.metadata), np.flatnonzero(used)

    @property
    def dangling(self) -> Array:
        """(m,) whether a face names a vertex that is not there, as in a GIFTI that holds part of a surface."""
        return self.faces.max(1) >= len(self.vertices)

    @cached_property
    def _whole_faces(self) -> Array:
        if self.faces.max() >= len(self.vertices):
            raise MeshError(f"{self.dangling.sum():,} faces name vertices that are missing. Drop them with cb.repair.")
        return self.faces

    @cached_property
    def topology(self) -> Topology:
        """The connectivity: edges, boundaries, components and genus."""
        return Topology.of(self._whole_faces, len(self.vertices))

    @cached_property
    def _area_vectors(self) -> Array:
        return area_vectors(self.vertices, self._whole_faces)

    @cached_property
    def face_areas(self) -> Array:
        """(m,) the area of each face, in mm²."""
        return norm(self._area_vectors)

    @cached_property
    def face_normals(self) -> Array:
        """(m, 3) unit normals, by the right-hand rule; zero for a face without area."""
        return unit(self._area_vectors)

    @cached_property
    def vertex_areas(self) -> Array:
        """(n,) a third of the area of the faces around each vertex, in mm²: the lumped mass."""
        return self.gather(self.face_areas / 3)

    @cached_property
    def vertex_normals(self) -> Array:
        """(n, 3) area-weighted unit normals: the Gauss map."""
        return unit(self.gather(self._area_vectors))

    @cached_property
    def edge_lengths(self) -> Array:
        """(e,) the length of each row of `topology.edges`, in mm."""
        return norm(self.vertices[self.topology.edges[:, 0]] - self.vertices[self.topology.edges[:, 1]])

    @property
    def area(self) -> float:
        """The total area, in mm²."""
        return float(self.face_areas.sum())

    @cached_property
    def centroid(self) -> Array:
        """(3,) the centre of mass of the surface, not of the solid inside it."""
        return np.einsum("i,ij->j", self.vertex_areas, np.nan_to_num(self.vertices)) / max(self.area, 1e-300)

    @property
    def volume(self) -> float:
        """The volume that a closed mesh encloses, in mm³; negative if the normals point inwards."""
        corner = np.take(self.vertices, self.faces[:, 0], axis=0) - self.centroid
        return float(np.einsum("ij,ij", self._area_vectors, corner)) / 3

    @validated(face_values=Shaped("m ...", "biufc", finite=False))
    def gather(self, face_values: Array) -> Array:
        """Sum values of faces onto their vertices.

        Parameters
        ----------
        face_values
            (m, ...) one value or array for each face.

        Returns
        -------
        Array
            (n, ...) the sum over the faces at each vertex.
        """
        return scatter(self.faces.ravel(), np.repeat(face_values, 3, axis=0), len(self.vertices))


def require_data(values: Array, what: str) -> None:
    """Refuse a map (n,), or one of several maps (n, k), in which every value is missing."""
    # For most maps the first row is enough to tell, so sampling a few points of a large mesh stays cheap.
    if values.dtype.kind in "fc" and np.isnan(values[0]).any() and np.isnan(values).all(0).any():
        raise ConformalBrainError(
            f"{what} holds a map without data: it is NaN at every vertex. Check the step that made it, and its mask."
        )


def vertex_values(mesh: Mesh, values: ArrayLike, what: str = "values") -> Array:
    """`values` as a plain array with NaN for what is missing, if there is one row for each vertex and some data."""
    array = unmasked(values, what)
    if array.shape[:1] != (len(mesh.vertices),):
        raise ConformalBrainError(
            f"{what} has shape {array.shape}, but the mesh has {len(mesh.vertices):,} vertices. "
            "Give one value for each vertex, from the same subject and hemisphere."
        )
    require_data(array, what)
    return array


def vertex_ids(mesh: Mesh, ids: ArrayLike, what: str) -> Array:
    """`ids` as an integer array, if each names a vertex that some face uses."""
    array = unmasked(ids, what)
    if array.dtype.kind not in "iu" or not array.size or array.min() < 0 or array.max() >= len(mesh.vertices):
        raise ConformalBrainError(f"{what} must be whole vertex ids from 0 to {len(mesh.vertices) - 1}, not {array}.")
    if not mesh.topology.used[array].all():
        raise ConformalBrainError(f"{what} names a vertex that no face uses. Choose one on the surface.")
    return array.astype(np.int64)

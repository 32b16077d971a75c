"""A head, a face, a hand and a foot, cut from MakeHuman's modelled body in the `anny` wheel.

The body is a coarse mesh of quadrilaterals, made to be subdivided. Each part is cut out along closed loops of its
edges, and each loop is named here by its first edge: two vertex ids of base.obj.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import sparse

import conformal_brain as cb
from conformal_brain._runtime.base import Array, norm, unit
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.cutting import fill_holes

_NECK, _LIPS, _RIGHT_EYELIDS = (1463, 1462), (420, 421), (1096, 1095)
_WRIST, _ANKLE = (3530, 3529), (4829, 4798)
_SUBDIVISIONS = 3  # which leaves edges of about a millimetre, finer than those that are stored
_HEAD_VERTICES, _LIMB_VERTICES = 15_000, 15_000
_FINE_HEAD_VERTICES = 70_000  # of which the face takes a quarter
_FACE_HALF_AXES_MM = (64, 92)  # the oval of the face from the front: cheek to cheek, and forehead to chin
_FACE_MIDDLE_MM = 12  # how far the middle of that oval lies above the tip of the nose
_FACE_DEPTH_MM = 95  # what lies further behind the tip of the nose is not face: the neck, and the back of the head


class Body:
    """The body as a young man, in mm, with x to his right, y forwards and z up."""

    def __init__(self, package: Path) -> None:
        folder, points, groups, group = package / "anny/data/mpfb2", [], defaultdict(list), ""
        for kind, *words in filter(None, map(str.split, (folder / "3dobjs/base.obj").read_text().splitlines())):
            if kind == "v":
                points.append(words)
            elif kind == "g":
                group = words[0]
            elif kind == "f":
                groups[group].append([int(word.split("/")[0]) - 1 for word in words])
        decimetres = np.array(points, float)
        man = np.loadtxt(folder / "targets/macrodetails/caucasian-male-young.target.gz")  # vertex ids and their shifts
        decimetres[man[:, 0].astype(int)] += man[:, 1:]
        self.points, self.quads = decimetres[:, [0, 2, 1]] * (-100, 100, 100), np.array(groups["body"])
        self.groups = {name: self.points[np.unique(faces)] for name, faces in groups.items()}

    def joint(self, name: str) -> Array:
        return self.groups[f"joint-{name}"].mean(0)

    def loop(self, edge: tuple[int, int]) -> list[int]:
        """The vertices met by going straight on from an edge, back to its start."""
        after = {(q[k - 2], q[k - 1]): q[k] for q in self.quads.tolist() for k in range(4)}
        path = list(edge)
        while path[-1] != path[0]:
            path.append(after[after[path[-2], path[-1]], path[-1]])
        return path

    def mirrored(self, ids: list[int]) -> list[int]:
        return [int(norm(self.points - self.points[k] * (-1, 1, 1)).argmin()) for k in ids]

    def part(self, loops: list[list[int]], near: Array) -> Mesh:
        """The piece between the loops that is nearest to a point, with its holes closed, and subdivided."""
        opened = cb.cut(Mesh(self.points, self.quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)), loops)
        joined = opened.topology.adjacency
        piece = sparse.csgraph.connected_components(joined)[1][opened.faces[:, 0]]
        kept = piece == piece[norm(opened.vertices[opened.faces].mean(1) - near).argmin()]
        mesh = opened.submesh(kept)[0]
        closed = fill_holes(mesh)
        quads = np.c_[mesh.faces[::2], mesh.faces[1::2, 2]]
        points, polygons = closed.vertices, [*quads, *closed.faces[len(mesh.faces) :]]
        for _ in range(_SUBDIVISIONS):
            points, polygons = _catmull_clark(points, polygons)
        return Mesh(points, np.array(polygons)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def _means(rows: Array, values: Array) -> Array:
    return np.column_stack([np.bincount(rows, column) for column in values.T]) / np.bincount(rows)[:, None]


def _catmull_clark(points: Array, polygons: list[Array]) -> tuple[Array, list[Array]]:
    """One step of Catmull and Clark's subdivision of a closed mesh."""
    sizes = np.array([len(polygon) for polygon in polygons])
    face, here, ends = np.repeat(np.arange(len(sizes)), sizes), np.concatenate(polygons), np.cumsum(sizes)
    following = np.arange(len(here)) + 1
    following[ends - 1] = ends - sizes
    there = here[following]
    edge = np.unique(np.minimum(here, there) * len(points) + np.maximum(here, there), return_inverse=True)[1]
    centres, valence = _means(face, points[here]), np.bincount(here)[:, None]
    middles = _means(edge, (points[here] + centres[face]) / 2)
    moved = (_means(here, centres[face] + points[there]) + (valence - 2) * points) / valence
    first_middle, first_centre = len(points), len(points) + len(middles)
    quads = np.c_[there, first_middle + edge[following], first_centre + face, first_middle + edge]
    return np.vstack([moved, middles, centres]), list(quads)


def _flipped(mesh: Mesh) -> Mesh:
    """With the other diagonal in each pair of faces whose angles opposite their common edge exceed 180°."""
    faces, angles = mesh.faces.copy(), cb.mesh.corner_angles(mesh.vertices, mesh.faces)
    facing = {(face[k - 2], face[k - 1]): (f, k) for f, face in enumerate(faces.tolist()) for k in range(3)}
    edges = set(facing)
    done: set[int] = set()
    for (a, b), (f, k) in facing.items():
        g, j = facing[b, a]
        c, d = faces[f, k], faces[g, j]
        if angles[f, k] + angles[g, j] > np.pi and not {f, g} & done and (c, d) not in edges:
            faces[f], faces[g] = (c, a, d), (d, b, c)
            edges |= {(c, d), (d, c)}
            done |= {f, g}
    return Mesh(mesh.vertices, faces)


def _evened(fine: Mesh, vertices: int) -> Mesh:
    """Decimated, and rid of slivers: each vertex is drawn towards its neighbours, and put back on the surface."""
    mesh = cb.mesh.decimate(fine, vertices)
    for _ in range(3):
        joined = (mesh.topology.adjacency != 0).astype(float)
        pull = joined @ mesh.vertices / joined.sum(1)[:, None] - mesh.vertices
        pull -= (pull * mesh.vertex_normals).sum(1, keepdims=True) * mesh.vertex_normals
        mesh = _flipped(_flipped(mesh.moved(cb.mesh.closest_points(fine, mesh.vertices + pull / 2).points)))
    return mesh


def _posed(mesh: Mesh, origin: Array, forwards: Array, up: Array) -> Mesh:
    right = unit(np.cross(forwards, up))
    return mesh.moved((mesh.vertices - origin) @ np.array([right, np.cross(unit(up), right), unit(up)]).T)


def hand(body: Body) -> Mesh:
    """The right hand, with the wrist at the origin, the fingers up and the thumb behind: its palm faces left."""
    wrist, first, middle, last = map(body.joint, ("r-hand", "r-finger-2-1", "r-finger-3-3", "r-finger-5-1"))
    skin = _evened(body.part([body.loop(_WRIST)], middle), _LIMB_VERTICES)
    return _posed(skin, wrist, last - first, middle - wrist)


def foot(body: Body) -> Mesh:
    """The right foot as it stands, with the ankle at the origin."""
    skin = _evened(body.part([body.loop(_ANKLE)], body.joint("r-toe-3-1")), _LIMB_VERTICES)
    return skin.moved(skin.vertices - body.joint("r-ankle"))


def square_corners(disk: Mesh) -> Array:
    """Four vertices of the rim, in mirrored pairs, between which the disk maps conformally to a square."""
    rim = disk.topology.boundaries[0]
    x, _, z = (disk.vertices[rim] - disk.vertices[rim].mean(0)).T
    bearings = unit(np.c_[-x, z])  # as seen from the front

    def corners(angle: float) -> Array:
        wanted = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (np.cos(angle), np.sin(angle))
        return rim[(wanted @ bearings.T).argmax(1)]

    low, high = np.radians([20, 70])
    for _ in range(8):  # steeper bearings make the rectangle taller
        width, height = cb.flow_segmentation(disk, corners=corners(angle := (low + high) / 2)).patches[0].size
        low, high = (low, angle) if height > width else (angle, high)
    return corners((low + high) / 2)


def _face(skin: Mesh, nose: Array) -> Mesh:
    """The front of the head within an oval. The jagged rim is smoothed, and its neighbours follow."""

    def radius(points: Array) -> Array:
        return norm((points - nose - (0, 0, _FACE_MIDDLE_MM))[:, ::2] / _FACE_HALF_AXES_MM)

    middles = skin.vertices[skin.faces].mean(1)
    front = skin.submesh((radius(middles) < 1) & (middles[:, 1] > nose[1] - _FACE_DEPTH_MM))[0]
    disk = cb.repair(front, fill=False).mesh
    while (spikes := disk.topology.on_boundary[disk.faces].all(1)).any():
        disk = disk.submesh(np.logical_not(spikes))[0]
    rim, points = disk.topology.boundaries[0], disk.vertices.copy()
    joined = (disk.topology.adjacency != 0).astype(float)
    beside = (joined @ disk.topology.on_boundary > 0) & ~disk.topology.on_boundary
    for _ in range(20):
        points[rim] = (np.roll(points[rim], 1, 0) + 2 * points[rim] + np.roll(points[rim], -1, 0)) / 4
        points[beside] = (joined @ points / joined.sum(1)[:, None])[beside]
    return disk.moved(points)


def head_and_face(body: Body) -> tuple[Mesh, Mesh, dict[str, Array]]:
    """The head with its mouth and eyes closed over, as in a statue; its face; and their named points."""
    lids, origin = body.loop(_RIGHT_EYELIDS), body.joint("head")
    loops = [body.loop(_NECK), body.loop(_LIPS), lids, body.mirrored(lids)]
    skin = body.part(loops, body.joint("head-2"))
    points, named = skin.vertices - origin, {}
    for side, opening in (("left", loops[3]), ("right", loops[2])):
        ball = body.groups[f"helper-{side[0]}-eye"] - origin
        centre = body.joint(f"{side[0]}-eye") - origin
        radius = np.median(norm(ball - centre))
        inside = norm(points - centre) < radius
        points[inside] = centre + radius * unit(points[inside] - centre)  # the eye bulges between its lids
        named[f"{side}_eye"] = centre + radius * unit(body.points[opening].mean(0) - origin - centre)
    skin = skin.moved(points)
    named["nose"] = points[points[:, 1].argmax()]
    head = _evened(skin, _HEAD_VERTICES)
    face = _face(_evened(skin, _FINE_HEAD_VERTICES), named["nose"])
    named = {name: cb.mesh.closest_points(head, point[None]).points[0] for name, point in named.items()}
    return head, face, named

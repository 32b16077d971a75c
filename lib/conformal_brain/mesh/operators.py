"""Finite-element operators on piecewise linear functions."""

import numpy as np
from scipy import sparse

from .._base import Array, compiled, dot, norm, per_row
from .core import Mesh
from .homology import differential
from .solver import Cholesky


@compiled
def halfedge_weights(points: Array, faces: Array) -> Array:
    """(m, 3) half the cotangent of the angle opposite each half-edge.

    A face flatter than 1e-5 counts as having that height, so that zero-area faces do no harm.
    """
    weights = np.empty((len(faces), 3))
    for f in range(len(faces)):
        ab = bc = ca = 0.0
        for x in range(3):
            a, b, c = points[faces[f, 0], x], points[faces[f, 1], x], points[faces[f, 2], x]
            ab, bc, ca = ab + (b - a) ** 2, bc + (c - b) ** 2, ca + (a - c) ** 2
        longest = max(ab, bc, ca)
        ab, bc, ca = (ab / longest, bc / longest, ca / longest) if longest > 0 else (1.0, 1.0, 1.0)
        eight_areas = 2 * np.sqrt(max(4 * ab * bc - (ab + bc - ca) ** 2, 4e-10))
        weights[f, 0] = (bc + ca - ab) / eight_areas
        weights[f, 1] = (ca + ab - bc) / eight_areas
        weights[f, 2] = (ab + bc - ca) / eight_areas
    return weights


def cotangent_weights(mesh: Mesh) -> Array:
    """The string constant ½(cot α + cot β) of each row of `mesh.topology.edges` (Gu, Definition 5)."""
    return np.bincount(mesh.topology.edge_of, halfedge_weights(mesh.vertices, mesh.faces).ravel())


@compiled
def _assemble(edges: Array, weights: Array, n: int) -> tuple[Array, Array, Array]:
    start = np.ones(n + 1, np.int32)
    start[0] = 0
    for e in range(len(edges)):
        start[edges[e, 0] + 1] += 1
        start[edges[e, 1] + 1] += 1
    for v in range(n):
        start[v + 1] += start[v]
    data, column, place = np.zeros(start[n]), np.empty(start[n], np.int32), start[:n] + 1
    for v in range(n):
        column[start[v]] = v
    for e in range(len(edges)):
        for side in range(2):
            v = edges[e, side]
            data[start[v]] += weights[e]
            data[place[v]], column[place[v]] = -weights[e], edges[e, 1 - side]
            place[v] += 1
    return data, column, start


def spring_matrix(edges: Array, weights: Array, n: int) -> sparse.csr_array:
    """The matrix L with fᵀ L f = Σ k_uv (f_u - f_v)² over the given edges."""
    return sparse.csr_array(_assemble(edges, weights, n), shape=(n, n))


def laplacian(mesh: Mesh) -> sparse.csr_array:
    """The (n, n) cotangent matrix D of Angenent (6)-(8), without unit.

    It is positive semi-definite: fᵀ D f = ∫|∇f|², and the Laplace-Beltrami operator is -M⁻¹ D.
    """
    return spring_matrix(mesh.topology.edges, cotangent_weights(mesh), len(mesh.vertices))


def mass(mesh: Mesh) -> sparse.csr_array:
    """The diagonal (n, n) mass matrix M, in mm²."""
    return sparse.diags_array(mesh.vertex_areas, format="csr")


def hat_gradients(mesh: Mesh) -> Array:
    """(m, 3, 3) the gradient of each corner's hat function; zero on a face without area."""
    opposite = differential(mesh.faces, mesh.vertices)[:, [1, 2, 0]]
    areas = np.maximum(mesh.face_areas, 1e-9 * mesh.face_areas.mean())
    return np.cross(mesh.face_normals[:, None], opposite) / (2 * areas[:, None, None])


def gradient(mesh: Mesh, values: Array) -> Array:
    """(m, 3) the gradient on each face of a function given at the vertices, per mm."""
    return np.einsum("fk,fkx->fx", values[mesh.faces], hat_gradients(mesh))


def corner_angles(points: Array, faces: Array) -> Array:
    """(m, 3) the angle at each corner, in radians; `points` is (n, 3)."""
    out = differential(faces, points)
    twice_area = norm(np.cross(out[:, 0], out[:, 1]))
    return np.arctan2(twice_area[:, None], -dot(out, out[:, [2, 0, 1]]))


def smoothed(mesh: Mesh, values: Array, scale: float) -> Array:
    """Values (n, ...) blurred along the surface with a standard deviation of `scale` mm: two implicit heat steps."""
    if scale == 0:
        return values
    areas = np.maximum(mesh.vertex_areas, 1e-9 * mesh.vertex_areas.mean())
    step = Cholesky(sparse.diags_array(areas) + scale**2 / 4 * laplacian(mesh))
    for _ in range(2):
        values = step.solve(per_row(areas, values) * values)
    return values

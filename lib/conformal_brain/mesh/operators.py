"""Finite-element operators on piecewise linear functions."""

import numpy as np
from scipy import sparse

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array, compiled, dot, norm, per_row, read_only
from .core import Mesh, require_data
from .homology import differential
from .solver import Cholesky

_FLATTEST = 4e-10
"""(4 area)² of a face whose longest side is 1 and whose height is 1e-5."""
_LEAST_AREA = 1e-9
"""Areas are raised to at least this fraction of the mean area, so that nothing is divided by zero."""


@compiled
def _fill_weights(points: Array, faces: Array, weights: Array) -> None:
    for f in range(len(faces)):
        ab = bc = ca = 0.0
        for x in range(3):
            a, b, c = points[faces[f, 0], x], points[faces[f, 1], x], points[faces[f, 2], x]
            ab, bc, ca = ab + (b - a) ** 2, bc + (c - b) ** 2, ca + (a - c) ** 2
        longest = max(ab, bc, ca)
        ab, bc, ca = (ab / longest, bc / longest, ca / longest) if longest > 0 else (1.0, 1.0, 1.0)
        eight_areas = 2 * np.sqrt(max(4 * ab * bc - (ab + bc - ca) ** 2, _FLATTEST))  # Heron, in squared sides
        weights[f, 0] = (bc + ca - ab) / eight_areas
        weights[f, 1] = (ca + ab - bc) / eight_areas
        weights[f, 2] = (ab + bc - ca) / eight_areas


def halfedge_weights(points: Array, faces: Array) -> Array:
    """(m, 3) half the cotangent of the angle opposite each half-edge.

    A face flatter than 1e-5 counts as having that height, so that zero-area faces do no harm.
    """
    weights = np.empty((len(faces), 3))
    _fill_weights(read_only(points), read_only(faces), weights)
    return weights


@validated
def cotangent_weights(mesh: Mesh) -> Array:
    """The cotangent weight ½(cot α + cot β) of each edge, with α and β opposite it: Gu's "string constant".

    Parameters
    ----------
    mesh
        A face whose height is under 1e-5 of its longest side counts as having that height.

    Returns
    -------
    Array
        (e,) for each row of `mesh.topology.edges`, without unit. It is negative where α + β exceeds 180°. A boundary
        edge has only α.

    References
    ----------
    Gu, Wang, Chan, Thompson and Yau (2004), Definition 5.
    """
    return np.bincount(mesh.topology.edge_of, halfedge_weights(mesh.vertices, mesh.faces).ravel())


@compiled
def _assemble(edges: Array, weights: Array, start: Array, place: Array, column: Array, data: Array) -> None:
    """Fill in the CSR arrays of `spring_matrix`. `place` holds each row's next free entry, after the diagonal one."""
    for e in range(len(edges)):
        for side in range(2):
            v = edges[e, side]
            data[start[v]] += weights[e]
            data[place[v]], column[place[v]] = -weights[e], edges[e, 1 - side]
            place[v] += 1


def spring_matrix(edges: Array, weights: Array, n: int) -> sparse.csr_array:
    """The matrix L with fᵀ L f = Σ k_uv (f_u - f_v)² over the given edges."""
    start = np.r_[0, np.cumsum(1 + np.bincount(edges.ravel(), minlength=n))].astype(np.int32)
    data, column = np.zeros(start[n]), np.empty(start[n], np.int32)
    column[start[:n]] = np.arange(n)
    _assemble(edges, weights, start, start[:n] + 1, column, data)
    return sparse.csr_array((data, column, start), shape=(n, n))


@validated
def laplacian(mesh: Mesh) -> sparse.csr_array:
    """The cotangent Laplacian, or stiffness matrix, D.

    It is positive semi-definite: fᵀ D f is the integral of the squared gradient of f. With the matrix M of `mass`, the
    Laplace-Beltrami operator is -M⁻¹ D.

    Parameters
    ----------
    mesh
        The surface.

    Returns
    -------
    scipy.sparse.csr_array
        (n, n) symmetric and without unit. Off the diagonal it holds minus the `cotangent_weights`, and rows sum to 0.

    References
    ----------
    Angenent, Haker, Tannenbaum and Kikinis (1999), §3.3, equations (6) to (8).

    Examples
    --------
    The height on the unit sphere is an eigenfunction, with the eigenvalue 2.

    >>> ball = cb.mesh.icosphere(3)
    >>> D, M, z = cb.mesh.laplacian(ball), cb.mesh.mass(ball), ball.vertices[:, 2]
    >>> round(float(z @ D @ z / (z @ M @ z)), 2)
    2.0
    """
    return spring_matrix(mesh.topology.edges, cotangent_weights(mesh), len(mesh.vertices))


@validated
def mass(mesh: Mesh) -> sparse.csr_array:
    """The lumped mass matrix M, for which fᵀ M g approximates the integral of f g.

    Parameters
    ----------
    mesh
        The surface.

    Returns
    -------
    scipy.sparse.csr_array
        (n, n) with `mesh.vertex_areas` on the diagonal, in mm².
    """
    return sparse.diags_array(mesh.vertex_areas, format="csr")


def hat_gradients(mesh: Mesh) -> Array:
    """(m, 3, 3) the gradient of each corner's hat function; zero on a face without area."""
    opposite = differential(mesh.faces, mesh.vertices)[:, [1, 2, 0]]
    areas = np.maximum(mesh.face_areas, _LEAST_AREA * mesh.face_areas.mean())
    return np.cross(mesh.face_normals[:, None], opposite) / (2 * areas[:, None, None])


@validated(values=Shaped("n", "biufc", finite=False))
def gradient(mesh: Mesh, values: Array) -> Array:
    """The gradient on each face of a function that is given at the vertices and linear in between.

    Parameters
    ----------
    mesh
        The surface.
    values
        (n,) the function.

    Returns
    -------
    Array
        (m, 3) vectors in the faces' planes, in the values' unit per mm; zero on a face without area.

    Examples
    --------
    >>> square = cb.datasets.sheet()
    >>> np.allclose(cb.mesh.gradient(square, 3 * square.vertices[:, 0]), (3, 0, 0))
    True
    """
    require_data(values, "values")
    return np.einsum("fk,fkx->fx", values[mesh.faces], hat_gradients(mesh))


@validated(points=Shaped("n d", finite=False), faces=Shaped("m 3", "iu", ids_of="n"))
def corner_angles(points: Array, faces: Array) -> Array:
    """The angle at each corner of each face.

    Parameters
    ----------
    points
        (n, 3) positions.
    faces
        (m, 3) vertex ids.

    Returns
    -------
    Array
        (m, 3) in radians, from 0 to π.
    """
    out = differential(faces, points)
    twice_area = norm(np.cross(out[:, 0], out[:, 1]))
    return np.arctan2(twice_area[:, None], -dot(out, out[:, [2, 0, 1]]))


@validated(values=Shaped("n ...", "biufc", finite=False))
def smoothed(mesh: Mesh, values: Array, scale: float) -> Array:
    """Smooth values along the surface, by two implicit steps of the heat equation.

    Parameters
    ----------
    mesh
        The surface.
    values
        (n, ...) values at the vertices. NaN is missing: it enters no mean, and stays NaN.
    scale
        The standard deviation of the blur, in mm. With 0, `values` itself is returned.

    Returns
    -------
    Array
        Shaped as `values`, and with the same integral over the surface if none is missing.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(3)
    >>> cap = (ball.vertices[:, 2] > 0.9).astype(float)
    >>> blurred = cb.mesh.smoothed(ball, cap, 0.5)
    >>> bool(blurred.max() < 1), np.allclose(ball.vertex_areas @ blurred, ball.vertex_areas @ cap)
    (True, True)
    """
    if scale == 0:
        return values
    areas = np.maximum(mesh.vertex_areas, _LEAST_AREA * mesh.vertex_areas.mean())
    # Heat spreads to a variance of 2 t, so each of the two steps lasts scale² / 4.
    step = Cholesky(sparse.diags_array(areas) + scale**2 / 4 * laplacian(mesh))

    def blurred(f: Array) -> Array:
        for _ in range(2):
            f = step.solve(per_row(areas, f) * f)
        return f

    known = np.isfinite(values)
    if known.all():
        return blurred(values)
    require_data(values, "values")
    total = blurred(np.where(known, values, 0.0))
    return np.divide(total, blurred(known.astype(float)), out=np.full_like(total, np.nan), where=known)

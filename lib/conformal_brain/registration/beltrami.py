"""The Beltrami coefficient of a map of the plane, and the linear Beltrami solver, which rebuilds the map from it.

A map with the coefficient μ is conformal once each face is stretched by z ↦ z + μ z̄. So its two coordinates are
harmonic for the cotangent weights of the stretched faces. That is the equation div(A ∇u) = 0 of Lui, Lam, Wong and Gu.
"""

import numpy as np
from scipy import sparse

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array
from ..errors import ConformalBrainError, MeshError
from ..mesh.core import Mesh, embedded
from ..mesh.distortions import beltrami_of_apexes
from ..mesh.operators import halfedge_weights, spring_matrix
from ..mesh.solver import Cholesky

_LEVEL = 1e-9
"""A mesh is planar if its z varies by no more than this share of its width."""
_TINY = 1e-30
"""Replaces an edge of length 0, so that nothing is divided by zero."""


def beltrami_matrix(mesh: Mesh, apexes: Array, mu: Array) -> sparse.csr_array:
    """The cotangent Laplacian of faces with these `apexes`, each stretched by its μ, whose axis is its first edge."""
    stretched = np.c_[np.zeros(len(mu)), 1 + mu, apexes + mu * apexes.conj()]
    halves = halfedge_weights(embedded(stretched.ravel()), np.arange(stretched.size).reshape(-1, 3))
    topology = mesh.topology
    return spring_matrix(topology.edges, np.bincount(topology.edge_of, halves.ravel()), topology.n)


def _shapes(corners: Array) -> tuple[Array, Array]:
    """The signed apexes of complex triangles (m, 3), and the factors that turn μ from their first edges' axes to x."""
    base = corners[:, 1] - corners[:, 0]
    base = np.where(base == 0, _TINY, base)
    return (corners[:, 2] - corners[:, 0]) / base, base / base.conj()


def _complex_vertices(mesh: Mesh) -> Array:
    width = np.ptp(mesh.vertices, axis=0)
    if width[2] > _LEVEL * width.max():
        raise MeshError("The mesh does not lie in the plane of x and y. Lay it flat first, with cb.flatten.")
    return mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]


@validated(image=Shaped("n", "biufc"))
def beltrami_coefficient(mesh: Mesh, image: Array) -> Array:
    """The Beltrami coefficient μ = f_z̄ / f_z of a map of a planar mesh, on each face.

    Its real axis is x. `cb.mesh.distortion` gives μ for curved surfaces too, with each face's first edge as the axis.

    Parameters
    ----------
    mesh
        In the plane of x and y.
    image
        (n,) complex: where each vertex goes.

    Returns
    -------
    Array
        (m,) complex. The modulus is 0 where angles are kept, and at least 1 where a face is flipped or collapsed.

    Raises
    ------
    MeshError
        If the mesh is not planar.

    Examples
    --------
    >>> square = cb.datasets.sheet()
    >>> z = square.vertices[:, 0] + 1j * square.vertices[:, 1]
    >>> np.allclose(cb.registration.beltrami_coefficient(square, z + 0.5j * z.conj()), 0.5j)
    True
    """
    before, turns = _shapes(_complex_vertices(mesh)[mesh.faces])
    return beltrami_of_apexes(before, _shapes(image[mesh.faces].astype(complex))[0]) * turns


@validated(mu=Shaped("m", "biufc"), held=Shaped("k", "iu", ids_of="n"), places=Shaped("k", "biufc"))
def solve_beltrami(mesh: Mesh, mu: Array, held: Array, places: Array) -> Array:
    """The linear Beltrami solver: rebuild a map of a planar mesh from its Beltrami coefficient and its boundary.

    If some map of the mesh has this μ and these places, the result is that map. Otherwise it is the nearest in the
    least squares sense: it has another μ, and may flip triangles.

    Parameters
    ----------
    mesh
        In the plane of x and y.
    mu
        (m,) complex, with moduli below 1, as from `beltrami_coefficient`.
    held
        (k,) the ids of the vertices whose images are given: the whole boundary, and any landmarks.
    places
        (k,) complex: their images.

    Returns
    -------
    Array
        (n,) complex: where each vertex goes. One that no face uses, and that is not held, stays where it is.

    Raises
    ------
    ConformalBrainError
        If a modulus of μ is 1 or more, a vertex is held twice, or one of the boundary is not held.
    MeshError
        If the mesh is not planar.

    References
    ----------
    Lui, Lam, Wong and Gu (2013), Texture map and video compression using Beltrami representation, SIAM Journal on
    Imaging Sciences 6(4).

    Examples
    --------
    >>> square = cb.datasets.sheet()
    >>> z = square.vertices[:, 0] + 1j * square.vertices[:, 1]
    >>> image, rim = z + 0.2 * abs(z) ** 2, square.topology.boundaries[0]
    >>> mu = cb.registration.beltrami_coefficient(square, image)
    >>> np.allclose(cb.registration.solve_beltrami(square, mu, rim, image[rim]), image)
    True
    """
    z, topology = _complex_vertices(mesh), mesh.topology
    if (worst := np.abs(mu).max()) >= 1:
        raise ConformalBrainError(
            f"mu has the modulus {worst:.3g} on face {np.abs(mu).argmax()}, which means a flipped or collapsed "
            "triangle. Scale such values to a modulus below 1."
        )
    if len(np.unique(held)) < len(held):
        raise ConformalBrainError(f"held names vertex {np.bincount(held).argmax()} twice. Give each vertex one place.")
    if len(loose := np.setdiff1d(mesh.faces.ravel()[topology.twin < 0], held)):
        raise ConformalBrainError(f"Vertex {loose[0]} of the boundary is not held. Give the whole boundary its places.")
    unused = np.setdiff1d(np.flatnonzero(~topology.used), held)
    apexes, turns = _shapes(z[mesh.faces])
    factor = Cholesky(beltrami_matrix(mesh, apexes, mu / turns), np.r_[held.astype(int), unused])
    return factor.solve(np.zeros(len(z), complex), np.r_[places, z[unused]])

"""Haker's flattening (Angenent §2-4): one linear system whose solution has a simple pole in a chosen face."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from .._base import Array, compiled, dot, norm
from ..errors import ConformalBrainError, ConvergenceError, require_choice
from ..mesh.core import Mesh
from ..mesh.diagnosis import checked
from ..mesh.distortions import apexes
from ..mesh.operators import laplacian
from ..mesh.solver import Cholesky
from .moebius import centred, to_sphere

SOLVERS = ("cholesky", "cg", "pinned")


def dipole(mesh: Mesh, pole: int) -> Array:
    """(n,) the right-hand side a - i b of Angenent (11), for a pole in the given face, in 1/mm."""
    a, b, c = mesh.vertices[mesh.faces[pole]]
    theta = dot(c - a, b - a) / dot(b - a, b - a)
    base, height = norm(b - a), norm(c - a - theta * (b - a))
    right = np.zeros(len(mesh.vertices), complex)
    right[mesh.faces[pole]] = -1 / base + 1j * (1 - theta) / height, 1 / base + 1j * theta / height, -1j / height
    return right


@compiled
def _roughness(points: Array, faces: Array, start: Array, column: Array, data: Array) -> Array:
    n = len(points)
    rough = np.zeros(n)
    for v in range(n):
        x = y = z = spread = 0.0
        for k in range(start[v], start[v + 1]):
            u = column[k]
            dx, dy, dz = points[u, 0] - points[v, 0], points[u, 1] - points[v, 1], points[u, 2] - points[v, 2]
            x, y, z = x + data[k] * dx, y + data[k] * dy, z + data[k] * dz
            spread += dx * dx + dy * dy + dz * dz
            if u == v:
                rough[v] += 0.02 * abs(data[k] - 3.46)  # 2√3 among equilateral faces
        rough[v] += np.sqrt((x * x + y * y + z * z) / (spread + 1e-300))
    for _ in range(3):
        wider = np.zeros(n)
        for v in range(n):
            for k in range(start[v], start[v + 1]):
                wider[v] += rough[column[k]]
            wider[v] /= start[v + 1] - start[v]
        rough = wider
    out = np.empty(len(faces))
    for f in range(len(faces)):
        out[f] = rough[faces[f, 0]] + rough[faces[f, 1]] + rough[faces[f, 2]]
    return out


def flattest_face(mesh: Mesh, stiffness: sparse.csr_array) -> int:
    """A face with flat, regular surroundings. Curvature next to the pole shears the whole map."""
    rough = _roughness(mesh.vertices, mesh.faces, stiffness.indptr, stiffness.indices, stiffness.data)
    return int(np.where(mesh.face_areas > 0.3 * mesh.face_areas.mean(), rough, np.inf).argmin())


def _by_conjugate_gradients(stiffness: sparse.csr_array, right: Array) -> Array:
    """The singular system as it stands: its right-hand side sums to zero, so the iteration never meets the kernel."""
    parts = [cg(stiffness, part, rtol=1e-11, maxiter=20 * len(right)) for part in (right.real, right.imag)]
    if any(failed for _, failed in parts):
        raise ConvergenceError("Conjugate gradients did not converge on this mesh. Use solver='cholesky'.")
    return parts[0][0] + 1j * parts[1][0]


def _by_pinned_triangle(stiffness: sparse.csr_array, right: Array, corners: Array) -> Array:
    """Angenent (14)-(18): hold the pole's face at any triangle, then correct by a linear map."""
    trial = Cholesky(stiffness, corners).solve(np.zeros((len(right), 2)), np.array([[0.0, 0], [1, 0], [0, 1]]))
    forces = stiffness[corners] @ trial
    return trial @ np.linalg.solve(forces[:2], right[corners[:2]])


def solve_plane(
    mesh: Mesh, stiffness: sparse.csr_array, pole: int, solver: str = "cholesky", factor: Cholesky | None = None
) -> Array:
    """Solve (9)-(10) on a checked mesh, and fix the free shift and scale so that half the area is in the unit disk."""
    right = dipole(mesh, pole)
    if solver == "cg":
        z = _by_conjugate_gradients(stiffness, right)
    elif solver == "pinned":
        z = _by_pinned_triangle(stiffness, right, mesh.faces[pole])
    else:
        z = (factor or Cholesky(stiffness, mesh.faces[pole, :1])).solve(right)
    # Any robust centre will do here, because the sphere is centred exactly afterwards.
    areas = mesh.vertex_areas
    z = z - np.einsum("i,i", areas, z) / mesh.area
    sample = slice(None, None, 1 + len(z) // 20_000)
    radius = np.quantile(np.abs(z[sample]), 0.5, weights=areas[sample], method="inverted_cdf")
    if not radius > 0:
        raise ConvergenceError("The pole lies on a thin finger, and the rest shrinks to a point. Choose another pole.")
    return z / radius


def _unsheared(mesh: Mesh, z: Array) -> Array:
    """Curvature next to the pole turns z into z + ε z̄ everywhere. ε is the mean Beltrami coefficient; take it out."""
    some = slice(None, None, 1 + len(z) // 10_000)
    corners, areas = mesh.faces[some], mesh.face_areas[some]
    third, ab, ac = (
        apexes(mesh.vertices, corners),
        z[corners[:, 1]] - z[corners[:, 0]],
        z[corners[:, 2]] - z[corners[:, 0]],
    )
    against, along = ac - third * ab, (ac - third.conj() * ab).conj()
    sound = np.abs(against) < 0.5 * np.abs(along)
    shear = np.average(against[sound] / along[sound], weights=areas[sound]) if areas[sound].any() else 0
    return z - shear * z.conj()


def sphere_of_plane(mesh: Mesh, z: Array) -> Array:
    """Project onto the sphere and centre. The projection of §3.4 reverses orientation, so z is mirrored first."""
    return centred(to_sphere(_unsheared(mesh, z).conj()), mesh.vertex_areas)


def published_sphere(mesh: Mesh, stiffness: sparse.csr_array, pole: int) -> Array:
    """Angenent §3.4 and no more, on a checked mesh. The paper leaves A z + B free: we take the one that centres."""
    return centred(to_sphere(solve_plane(mesh, stiffness, pole).conj()), mesh.vertex_areas)


def checked_pole(mesh: Mesh, stiffness: sparse.csr_array, pole: int | None) -> int:
    """The caller's pole if it is usable, or ours."""
    if pole is None:
        return flattest_face(mesh, stiffness)
    if not isinstance(pole, int | np.integer) or not 0 <= pole < len(mesh.faces):
        raise ConformalBrainError(f"pole must be a face id from 0 to {len(mesh.faces) - 1}, not {pole!r}.")
    if mesh.face_areas[pole] < 1e-9 * mesh.face_areas.mean():
        raise ConformalBrainError(f"Face {pole} has no area and cannot hold the pole. Choose another.")
    return int(pole)


def haker_plane(mesh: Mesh, pole: int | None = None, solver: str = "cholesky") -> Array:
    """(n,) the complex map z of a closed genus-0 surface to the plane, as published: it may fold.

    `pole` is the face that holds infinity, a flat one by default. `solver` is "cg" or "pinned", the two ways of
    Angenent §4, or "cholesky", which holds one vertex and factorises.
    """
    require_choice("solver", solver, SOLVERS)
    surface = checked(mesh, "Haker's flattening", sphere=True)
    stiffness = laplacian(surface.mesh)
    return surface.expand(solve_plane(surface.mesh, stiffness, checked_pole(surface.mesh, stiffness, pole), solver))

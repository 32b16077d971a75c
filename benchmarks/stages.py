"""What the benchmark times. Each stage prepares its input and returns the work, which returns a figure of accuracy."""

import warnings
from collections.abc import Callable

import cvxopt
import numpy as np
from cvxopt import cholmod
from scipy import sparse
from scipy.spatial import cKDTree

import conformal_brain as cb
from conformal_brain._runtime.base import Array
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.solver import Cholesky
from conformal_brain.mesh.voxels.image import Volume
from conformal_brain.volume.surface import voxelise

Work = Callable[[], Callable[[], str]]
"""Does the timed work, and returns a function that measures the result afterwards."""
_POSTCENTRAL, _PRECENTRAL = 1022, 1024  # FreeSurfer's ids, on the left


def cortex(vertices: int) -> Mesh:
    """S1's white surface, decimated or subdivided to so many vertices."""
    mesh = cb.datasets.s1()
    if vertices <= len(mesh.vertices):
        return cb.mesh.decimate(mesh, vertices)
    return cb.mesh.smooth(cb.mesh.subdivide(cb.mesh.decimate(mesh, vertices // 16), 2), 3)


def _fresh(mesh: Mesh) -> Mesh:
    """A copy that has computed nothing yet."""
    return Mesh(mesh.vertices, mesh.faces)


def _quality(mesh: Mesh, points: Array) -> str:
    measured = cb.mesh.distortion(mesh, points)
    return f"{measured.angle_error:.3f}°, {measured.folds} flipped"


def _sphere(compute: Callable[[Mesh], Array]) -> Callable[[Mesh], Work]:
    def stage(mesh: Mesh) -> Work:
        def work() -> Callable[[], str]:
            points = compute(_fresh(mesh))
            return lambda: _quality(mesh, points)

        return work

    return stage


def _lapy(mesh: Mesh) -> Array:
    import lapy
    from lapy.conformal import spherical_conformal_map

    return spherical_conformal_map(lapy.TriaMesh(mesh.vertices.copy(), mesh.faces.copy()), use_cholmod=True)


def _timed(call: Callable[[], object], judge: Callable[..., str]) -> Work:
    def work() -> Callable[[], str]:
        result = call()
        return lambda: judge(result)

    return work


def _convergence(run: object) -> str:
    return f"{len(run.energies) - 1:,} steps, {'' if run.converged else 'not '}converged"  # type: ignore[attr-defined]


def factorisation(mesh: Mesh) -> Work:
    """CHOLMOD as it comes, on the Laplacian less one vertex. Building the matrix is not timed."""
    part = sparse.tril(cb.mesh.laplacian(mesh)[1:, 1:], format="csc").tocoo()
    lower = cvxopt.spmatrix(*map(cvxopt.matrix, (part.data, part.row.astype(int), part.col.astype(int))))
    return _timed(lambda: cholmod.numeric(lower, cholmod.symbolic(lower)), lambda _: "")


def own_factorisation(mesh: Mesh) -> Work:
    matrix = cb.mesh.laplacian(mesh)
    return _timed(lambda: Cholesky(matrix, np.array([0])), lambda _: "")


def published_sphere(mesh: Mesh) -> Work:
    return _timed(
        lambda: cb.sphere.harmonic_descent(mesh), lambda run: f"{_quality(mesh, run.points)}, {_convergence(run)}"
    )


def harmonics(mesh: Mesh) -> Work:
    mapping = cb.spherical_map(mesh)
    return _timed(
        lambda: cb.sphere.spectrum(mapping, 256)(mapping.points),
        lambda points: f"median error {np.median(np.linalg.norm(points - mesh.vertices, axis=1)):.3f} mm",
    )


def _drawn_ends(mesh: Mesh) -> list[Array]:
    return [
        cb.mesh.closest_points(mesh, curve.points[[0, -1]]).nearest_vertices
        for curve in cb.datasets.s1_sulci().values()
    ]


def flow(mesh: Mesh) -> Work:
    opened = cb.cut(mesh, _drawn_ends(mesh))
    return _timed(
        lambda: cb.flow_segmentation(_fresh(opened)),
        lambda found: f"{len(found.zeros)} zeros, {found.folded_area:.0e} of the area flipped",
    )


def circle_domain(mesh: Mesh) -> Work:
    opened = cb.cut(mesh, _drawn_ends(mesh))
    return _timed(
        lambda: cb.circle_domain(_fresh(opened)),
        lambda found: f"{_quality(opened, found.uv)}, {'' if found.converged else 'not '}converged",
    )


def chan_vese(mesh: Mesh) -> Work:
    values = cb.mesh.mean_curvature(mesh, 1.5).clip(-0.3, 0.3)
    return _timed(lambda: cb.chan_vese(_fresh(mesh), values), _convergence)


def published_chan_vese(mesh: Mesh) -> Work:
    tube = cb.flow.open_ends(mesh, 22)
    grid = cb.pde.ConformalGrid.on_patch(cb.flow_segmentation(tube).patches[0], len(mesh.vertices))
    values = grid.sample(cb.mesh.mean_curvature(tube, 1.5).clip(-0.3, 0.3))
    return _timed(lambda: cb.sulci.chan_vese_on_grid(grid, values), _convergence)


def sulci(mesh: Mesh) -> Work:
    drawn = cb.datasets.s1_sulci()["central"].points
    return _timed(
        lambda: cb.find_sulci(_fresh(mesh)),
        lambda found: (
            f"{len(found)} found; central {cb.mesh.curve_distance(found['central'].points, drawn):.1f} mm from drawn"
        ),
    )


def registration(mesh: Mesh) -> Work:
    warped = mesh.moved(mesh.vertices + 7 * np.sin(mesh.vertices[:, [1, 2, 1]] / 22))
    return _timed(
        lambda: cb.register(_fresh(warped), _fresh(mesh)),
        lambda match: (
            f"known warp undone to {np.linalg.norm(match.carry(mesh.vertices) - mesh.vertices, axis=1).mean():.2f} mm"
        ),
    )


def quasi_conformal(mesh: Mesh) -> Work:
    """S1's drawn sulci go to a synthetic warp of themselves. The conformal map is not timed."""
    subject, drawn = cb.hemisphere(mesh), cb.datasets.s1_sulci()
    marks = cb.registration.on_sphere(subject.mapping, drawn)
    targets = {name: subject.mapping.locate(p + 0.1 * np.sin(4 * p[:, ::-1])) for name, p in marks.items()}
    return _timed(
        lambda: cb.register(subject, subject, method="beltrami", landmarks=(drawn, targets)),
        lambda match: (
            f"{_quality(mesh, match.moving_sphere)}, mismatch {np.degrees(max(match.mismatch.values())):.2f}°"
        ),
    )


def area_flow(mesh: Mesh) -> Work:
    mapping = cb.spherical_map(mesh)
    return _timed(lambda: cb.area_flow(mapping), lambda even: f"{_quality(mesh, even.points)}, {_convergence(even)}")


def flat_map(mesh: Mesh) -> Work:
    """The cuts and the flattening, without the way to standard space."""
    standard = cb.to_standard(mesh)
    return _timed(
        lambda: cb.flat_map(standard),
        lambda flat: f"distance error {flat.distance_error:.1%}, {flat.distortion.folds} flipped, {_convergence(flat)}",
    )


def _standard_quality(mesh: Mesh, points: Array) -> str:
    """Also the mean distance from S1's drawn central sulcus to the atlas's border of the pre- and postcentral gyri."""
    points = points / np.linalg.norm(points, axis=1, keepdims=True)
    nearest = cKDTree(cb.datasets.standard_sphere().vertices).query(points)[1]
    edges = mesh.topology.edges
    ends = np.sort(cb.datasets.standard_labels()[nearest][edges], axis=1)
    border = mesh.vertices[edges[(ends == (_POSTCENTRAL, _PRECENTRAL)).all(1)]].mean(1)
    gaps = cKDTree(border).query(cb.datasets.s1_sulci()["central"].points)[0]
    return f"{_quality(mesh, points)}; central sulcus {gaps.mean():.1f} mm from its border"


def standard(mesh: Mesh) -> Work:
    return _timed(lambda: cb.to_standard(_fresh(mesh)).sphere, lambda points: _standard_quality(mesh, points))


def cat(mesh: Mesh) -> Work:
    """CAT's defaults, with the template that we use, fsaverage5, and its medial wall masked."""
    import cat_surf

    own, white, sphere = (
        (np.array(m.vertices), m.faces.astype(np.int32))
        for m in (mesh, cb.datasets.fsaverage("white"), cb.datasets.fsaverage("sphere"))
    )
    mask = (cb.datasets.standard_labels("fsaverage5") > 0).astype(float)
    return _timed(
        lambda: cat_surf.spherical_demon(own, cat_surf.surf_to_sphere(*own), white, sphere, cortex_mask=mask)[0],
        lambda points: _standard_quality(mesh, points),
    )


def published_landmarks(mesh: Mesh) -> Work:
    mapping = cb.spherical_map(mesh)
    points = np.vstack(list(cb.registration.on_sphere(mapping, cb.datasets.s1_sulci()).values()))
    targets = points + 0.1 * np.sin(4 * points[:, ::-1])
    targets /= np.linalg.norm(targets, axis=1, keepdims=True)
    weights = np.full(len(points), 1 / 32)
    return _timed(lambda: cb.registration.landmark_descent(mapping, points, targets, weights), _convergence)


def _extracted(mask: Volume) -> Work:
    def judge(found: Mesh) -> str:
        kept = found.volume / (np.count_nonzero(mask.data) * mask.spacing.prod())
        return f"{mask.data.size / 1e6:.0f} million voxels, {len(found.vertices):,} vertices, volume x{kept:.4f}"

    return _timed(lambda: cb.extract_surface(mask), judge)


def extraction(mesh: Mesh) -> Work:
    """S1's white matter, in voxels of the size that gives about this mesh's number of vertices."""
    white = cb.datasets.s1()
    mask = voxelise(white, np.sqrt(1.5 * white.area / len(mesh.vertices)))
    middle = np.array(mask.data.shape) // 2
    mask.data[:, middle[1], middle[2]] = False  # a tunnel, so that there is a handle to remove at any size
    return _extracted(mask)


def ball_extraction(mesh: Mesh) -> Work:
    """A synthetic wavy ball, which has nearly the most voxels that a surface of so many vertices can enclose."""
    radius = np.sqrt(len(mesh.vertices) / 21)
    y, z = (axis / radius for axis in np.ogrid[(slice(-1.2 * radius, 1.2 * radius),) * 2])
    waves = 0.15 * np.sin(9 * y) * np.sin(9 * z)
    mask = np.array([np.sqrt(x**2 + y**2 + z**2) < 1 + np.sin(9 * x) * waves for x in y.ravel()])
    mask[len(mask) // 2, len(mask) // 2] = False
    return _extracted(Volume(mask, np.eye(4)))


def drawing(mesh: Mesh) -> Work:
    return _timed(lambda: cb.viz.render(cb.viz.Scene(_fresh(mesh), mesh.vertices[:, 1]), 1200), lambda _: "")


warnings.simplefilter("ignore", cb.ConformalBrainWarning)  # each stage's accuracy tells whether it converged
STAGES: dict[str, tuple[Callable[[Mesh], Work], float]] = {  # and the most vertices at which to run it
    "spherical map": (_sphere(lambda mesh: cb.spherical_map(mesh).points), np.inf),
    "Haker map": (_sphere(lambda mesh: cb.spherical_map(mesh, "haker").points), np.inf),
    "bare factorisation": (factorisation, np.inf),
    "our factorisation": (own_factorisation, np.inf),
    "LaPy": (_sphere(_lapy), np.inf),
    "Gu-Yau as published": (published_sphere, 2e4),
    "harmonics": (harmonics, np.inf),
    "flow segmentation": (flow, np.inf),
    "circle domain": (circle_domain, 2e5),
    "Chan-Vese": (chan_vese, np.inf),
    "Chan-Vese as published": (published_chan_vese, 2e5),
    "sulci": (sulci, np.inf),
    "registration": (registration, np.inf),
    "landmarks as published": (published_landmarks, 2e4),
    "quasi-conformal registration": (quasi_conformal, 2e5),
    "flat map": (flat_map, 2e5),
    "surface extraction": (extraction, np.inf),
    "extraction of a ball": (ball_extraction, np.inf),
    "drawing": (drawing, np.inf),
}
WHOLE_HEMISPHERE: dict[str, Callable[[Mesh], Work]] = {  # run on S1 as it is
    "conformal map": STAGES["spherical map"][0],
    "area flow": area_flow,
    "standard space": standard,
    "CAT": cat,
}

"""Ricci flow against closed forms and its invariances. All shapes but the cortex and the ventricles are synthetic."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from scipy.spatial import ConvexHull

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.ricci import circles, metric, newton, unflip

D = cb.datasets
pytestmark = pytest.mark.filterwarnings("error::conformal_brain.ConformalBrainWarning", "error::RuntimeWarning")
HOLES = [(0, 0, 0.2), (0.6, 0, 0.15), (-0.3, 0.5, 0.1)]  # already normalised


def plane(points):
    return points[:, 0] + 1j * points[:, 1]


def stretched(mesh):
    return mesh.moved(mesh.vertices * (1.5, 1, 1))


def inverted(mesh, centre):
    """A Möbius map of space."""
    apart = mesh.vertices - centre
    return mesh.moved(apart / (apart**2).sum(1, keepdims=True) * (-1, 1, 1))


def indices(domain):
    return np.c_[domain.centres, domain.radii]


def hexagon(side, level):
    """The right-angled hexagon of the Poincaré disk whose alternate sides have this length, and its other sides."""
    other = np.arccosh(np.cosh(side) / (np.cosh(side) - 1))
    frame, corners = np.eye(2, dtype=complex), []
    for length in (side, other) * 3:
        corners.append(frame[0, 1] / frame[1, 1])
        c, s = np.cosh(length / 2), np.sinh(length / 2)
        frame = frame @ [[c, s], [s, c]] @ np.diag(np.exp([0.25j * np.pi, -0.25j * np.pi]))
    z = np.array(corners)
    lifted = np.c_[2 * z.real, 2 * z.imag, 1 + abs(z) ** 2] / (1 - abs(z[:, None]) ** 2)  # on the hyperboloid
    middle = lifted.sum(0) / np.sqrt(lifted.sum(0) ** 2 @ (-1, -1, 1))
    fan = cb.Mesh(np.r_[lifted, [middle]], [(k, (k + 1) % 6, 6) for k in range(6)])
    fine = cb.mesh.subdivide(fan, level)
    p = fine.vertices / np.sqrt(fine.vertices**2 @ (-1, -1, 1))[:, None]
    on_side = np.abs(p @ np.cross(lifted, np.roll(lifted, -1, 0)).T) < 1e-9
    return fine.moved(plane(p) / (1 + p[:, 2])), on_side[:, 1::2].any(1)


def doubled(mesh, glued):
    """Two copies of a flat mesh, back to back, joined at the masked vertices."""
    back = np.where(glued, np.arange(len(glued)), len(glued) + np.cumsum(~glued) - 1)
    return cb.Mesh(np.r_[mesh.vertices, mesh.vertices[~glued]], np.r_[mesh.faces, back[mesh.faces[:, ::-1]]])


@pytest.fixture(scope="module")
def ventricles():
    mesh = cb.mesh.decimate(D.ventricles(), 3000)
    return cb.cut(mesh, cb.flow.horn_cuts(mesh).values())


def test_a_plate_with_round_holes_stays_as_it_is():
    plate = D.plate(HOLES, 0.06)
    domain = cb.circle_domain(plate)
    assert domain.converged and domain.outer == 0
    assert np.abs(domain.uv - plate.vertices[:, :2]).max() < 1e-8
    assert np.abs(indices(domain) - [(0, 0, 1), *HOLES]).max() < 1e-8
    assert np.abs(indices(cb.circle_domain(stretched(plate))) - indices(domain)).max() > 0.02


def test_the_modulus_of_a_confocal_ring_converges_at_second_order():
    """z + c / z is conformal outside |z| = √c, and takes an annulus to the ring between two ellipses."""
    errors = []
    for rings in (4, 8, 16):
        ring = D.annulus(0.4, rings)
        z = plane(ring.vertices)
        errors.append(abs(cb.circle_domain(ring.moved(z + 0.08 / z)).radii.min() - 0.4))
    assert errors[2] < 3e-4 and errors[0] > 3 * errors[1] > 9 * errors[2]
    assert abs(cb.circle_domain(ring.moved(z + 0.4 * z.conj())).radii.min() - 0.4) > 0.02


def test_any_boundary_can_be_the_outer_one():
    ring = D.annulus(0.4, 6)
    domain = cb.circle_domain(ring, outer=0)
    assert np.abs(plane(domain.uv)) == pytest.approx(0.4 / np.abs(plane(ring.vertices)), abs=3e-3)
    assert domain.uv[ring.topology.boundaries[0].min()] == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.parametrize("cells", [(1, 1), (9, 9)])
def test_a_disk_is_centred_on_its_area(cells):
    sheet = D.sheet(cells=cells)
    domain = cb.circle_domain(sheet)
    assert domain.converged and not domain.distortion.folds
    assert np.abs(sheet.vertex_areas @ domain.uv).max() < 1e-9
    assert np.abs(plane(domain.uv[sheet.topology.on_boundary])) == pytest.approx(1)


def test_a_pair_of_pants_has_the_lengths_from_which_it_was_built():
    errors = [np.abs(cb.hyperbolic_map(doubled(*hexagon(1.1, level))).lengths - 2.2).max() for level in (3, 4, 5)]
    assert errors[2] < 1e-4 and errors[0] > 3 * errors[1] > 9 * errors[2]
    assert np.abs(cb.hyperbolic_map(stretched(doubled(*hexagon(1.1, 3)))).lengths - 2.2).max() > 0.1


def test_the_systole_of_doubled_pants_is_their_waist():
    """By the collar lemma, any geodesic that crosses so short a one is longer."""
    pants = doubled(*hexagon(0.6, 3))
    closed = doubled(pants, pants.topology.on_boundary)
    assert cb.hyperbolic_map(closed).systole == pytest.approx(1.2, rel=0.01)
    assert cb.hyperbolic_map(stretched(closed)).systole != pytest.approx(1.2, rel=0.05)


@pytest.mark.parametrize("shape", ["pretzel", "holed torus", "ventricles"])
def test_the_layout_is_one_fundamental_domain_with_the_area_of_gauss_bonnet(shape, ventricles):
    mesh = {"pretzel": D.pretzel(3, 7), "holed torus": cb.cut(D.torus(segments=16), [[0, 4]])}.get(shape, ventricles)
    found = cb.hyperbolic_map(mesh)
    z, area = plane(found.uv)[found.mesh.faces], -2 * np.pi * mesh.topology.euler_number
    density = (2 / (1 - np.abs(z.mean(1)) ** 2)) ** 2
    assert found.converged and found.edge_flips and not found.distortion.folds
    assert found.area == pytest.approx(area) and found.mesh.topology.euler_number == 1
    assert density @ found.mesh.moved(found.uv).face_areas == pytest.approx(area, rel=0.02)
    assert (found.source[found.mesh.faces] == mesh.faces).all() and found.distortion.angle_error < 4


def test_the_indices_survive_moebius_maps_and_remeshing_but_not_a_stretch(ventricles):
    def change(mesh):
        return np.abs(cb.hyperbolic_map(mesh).lengths / lengths - 1).max()

    lengths = cb.hyperbolic_map(ventricles).lengths
    assert change(inverted(ventricles, (60, 40, 50))) < 0.01
    assert change(cb.mesh.subdivide(ventricles)) < 0.03
    assert change(ventricles.moved(ventricles.vertices * (1, 2, 1))) > 0.2

    def bent(spacing):
        plate = D.plate(HOLES, spacing)
        return plate.moved(np.c_[plate.vertices[:, :2], plate.vertices[:, 0] ** 2])

    circles = indices(cb.circle_domain(bent(0.05)))
    for same in (bent(0.035), inverted(bent(0.05), (0.5, 1, 2))):
        assert np.abs(indices(cb.circle_domain(same, 0)) - circles).max() < 2e-3
    assert np.abs(indices(cb.circle_domain(bent(0.05).moved(D.plate(HOLES, 0.05).vertices))) - circles).max() > 0.02


@pytest.mark.parametrize("hyperbolic", [False, True])
def test_the_hessian_is_the_derivative_of_the_curvature(hyperbolic):
    start = replace(metric.Metric.of(D.bumpy_sphere(1)), hyperbolic=hyperbolic)
    du = 1e-6 * np.random.default_rng(0).normal(size=42)
    change = (start.scaled(du).curvature() - start.scaled(-du).curvature()) / 2
    assert start.hessian(42) @ du == pytest.approx(change, abs=1e-12)
    assert replace(start, hyperbolic=not hyperbolic).hessian(42) @ du != pytest.approx(change, abs=1e-8)


def test_a_cut_cortex_needs_the_flips_and_the_correction(cortex, monkeypatch):
    small = cb.mesh.decimate(cortex, 4000)
    y, z = small.vertices[:, 1:].T
    ends = [y.argmax(), y.argmin(), z.argmax()]
    opened = cb.cut(small, [[end, np.argsort(cb.mesh.edge_distances(small, end))[150]] for end in ends])
    domain = cb.circle_domain(opened)
    assert domain.converged and len(domain.residuals) < 15 and not domain.distortion.folds
    monkeypatch.setattr(circles, "unflipped", lambda mesh, z: z)
    assert cb.circle_domain(opened).distortion.folds
    monkeypatch.setattr(metric.Metric, "_delaunay", lambda self, ptolemy: self)
    assert newton.ricci_flow(opened, circles._punctured, 30, None).metric.broken.any()


def test_a_triangle_with_all_corners_on_a_hole_is_not_flipped():
    ring = D.annulus(0.4, 8)
    a, b = ring.topology.boundaries[0][:2]
    tip = 0.49 * (ring.vertices[a] + ring.vertices[b])
    eared = cb.Mesh(np.r_[ring.vertices, [tip]], np.r_[ring.faces, [[b, a, len(ring.vertices)]]])
    domain = cb.circle_domain(eared)
    assert not domain.distortion.folds and np.hypot(*domain.uv[-1]) == pytest.approx(domain.radii.min(), rel=0.02)


def test_a_finger_that_shrinks_beyond_float64_is_opened(monkeypatch):
    outer = D.cortex("9861", kind="outer")
    mesh = cb.flow.cut_along(outer, D.outer_landmarks("9861"), ["callosal_rim", "precentral"])
    before = []
    monkeypatch.setattr(circles, "unflipped", lambda mesh, z: before.append(z) or unflip.unflipped(mesh, z))
    assert not cb.circle_domain(mesh, 0).distortion.folds
    assert np.abs(np.diff(before[0][mesh.topology.edges])).min() < 1e-14


def test_inward_faces_and_unused_vertices_stay_as_the_caller_has_them():
    ball = cb.cut(cb.mesh.icosphere(2), [[0, 42, 12], [3, 5], [8, 9]])
    odd = cb.Mesh(np.r_[[[9, 9, 9]], ball.vertices], ball.faces[:, ::-1] + 1)
    for found in (cb.circle_domain(odd), cb.hyperbolic_map(odd)):
        assert (found.mesh.moved(found.uv).face_normals[:, 2] > 0).all()
    assert (found.source[found.mesh.faces] == odd.faces).all()


@given(st.integers(0, 2**32 - 1), st.integers(30, 200), st.integers(1, 4))
def test_any_rough_ball_with_missing_faces_is_mapped(seed, count, holes):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(count, 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    faces = ConvexHull(points).simplices
    faces = rng.permutation(np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1]))
    assume(len(np.unique(faces[:holes])) == 3 * holes)
    mesh = cb.Mesh(points * rng.uniform(0.5, 2, 3) * rng.uniform(0.9, 1.1, (count, 1)), faces[holes:])
    domain = cb.circle_domain(mesh)
    assert domain.converged and not domain.distortion.folds and np.abs(plane(domain.uv)).max() < 1 + 1e-12
    if holes > 2:
        found = cb.hyperbolic_map(mesh)
        assert found.area == pytest.approx(2 * np.pi * (holes - 2)) and not found.distortion.folds


def without_area():
    plate = D.plate(spacing=0.06)
    points = plate.vertices.copy()
    points[plate.faces[0, 0]] = points[plate.faces[0, 1]]
    return plate.moved(points)


def crossed():
    return cb.cut(D.sheet(), [21 * 10 + np.arange(5, 15), 10 + 21 * np.arange(5, 15)])


@pytest.mark.parametrize(
    ("call", "mesh", "words"),
    [
        (cb.circle_domain, lambda: cb.mesh.icosphere(1), "closed.*cb.cut"),
        (cb.circle_domain, lambda: cb.cut(D.torus(), [[0, 4]]), "handles.*cb.hyperbolic_map"),
        (cb.hyperbolic_map, lambda: cb.mesh.icosphere(1), "sphere.* 3 more.*cb.spherical_map"),
        (cb.hyperbolic_map, D.torus, "torus.* 1 more.*cb.flow_segmentation"),
        (cb.hyperbolic_map, D.annulus, "tube.*cb.circle_domain"),
        *[(call, without_area, "no area.*cb.mesh.smooth") for call in (cb.circle_domain, cb.hyperbolic_map)],
        *[(call, crossed, "Cuts 0 and 1 cross.*220.*Shorten") for call in (cb.circle_domain, cb.hyperbolic_map)],
    ],
)
def test_wrong_input_is_told_the_cause_and_the_cure(call, mesh, words):
    with pytest.raises(cb.MeshError, match=words):
        call(mesh())


def test_the_cure_for_a_face_without_area_works():
    mesh = without_area()
    assert cb.circle_domain(cb.mesh.decimate(mesh, len(mesh.vertices) - 1)).converged


def test_a_tube_too_long_for_float64_is_refused():
    turn, along = np.meshgrid(np.arange(8) * np.pi / 4, np.arange(240) * 0.7)
    points = np.c_[np.cos(turn).ravel(), np.sin(turn).ravel(), along.ravel()]
    with pytest.raises(cb.ConvergenceError, match="shrinks to a point"):
        cb.circle_domain(cb.Mesh(points, cb.mesh.core.grid_faces(240, 8, False, True)))


@pytest.mark.parametrize("call", [cb.circle_domain, cb.hyperbolic_map])
def test_a_flow_that_is_stopped_early_says_so(call):
    seen = []
    with pytest.warns(cb.ConformalBrainWarning, match="did not converge.*more steps"):
        found = call(stretched(D.plate(HOLES, 0.06)), steps=1, callback=lambda *report: seen.append(report))
    assert not found.converged and "not converged" in repr(found) and seen == [(1, found.residuals[1])]


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ball = cb.mesh.icosphere(3)
    ball = ball.moved(50 * ball.vertices)
    cb.write_mesh("ball.gii", ball)
    ends = {"a": (0, 12), "b": (3, 5), "c": (8, 9), "d": (8, 6)}
    cb.write_landmarks(
        "cuts.csv", {k: cb.mesh.at_vertices(ball, cb.mesh.shortest_path(ball, *v)) for k, v in ends.items()}
    )
    assert main("circles ball.gii out --cuts cuts.csv".split()) == 1
    assert "cross or touch" in capsys.readouterr().err and not (tmp_path / "out").exists()
    for options, column, count in (("--outer 1 --picture a.png", "radius", 1), ("--hyperbolic", "length", 0)):
        assert main(f"circles ball.gii out --cuts cuts.csv --names c a b {options}".split()) == 0
        rows = list(csv.DictReader((tmp_path / "out/indices.csv").read_text("utf-8").splitlines()))
        assert [next(iter(row.values())) for row in rows] == ["c", "a", "b"]
        assert np.isclose(float(rows[1][column]), 1) == count
        cut, disk = cb.read_mesh("out/cut.surf.gii"), cb.read_mesh("out/disk.flat.surf.gii")
        assert (cut.faces == disk.faces).all() and np.abs(plane(disk.vertices)).max() < 1.0001
    assert (tmp_path / "a.png").stat().st_size > 10_000

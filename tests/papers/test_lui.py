"""The published tracing and landmark descent, against closed forms and shapes whose answer is known."""

import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.papers.lui.mercator import mercator
from conformal_brain.papers.lui.principal_descent import energy_and_velocity, field_on_sphere
from helpers import plain_step

D = cb.datasets


@pytest.fixture(scope="module")
def spindle():
    """A prolate spheroid: the lines of its smaller curvature are the circles of latitude."""
    return cb.sulci.LuiTracer(cb.spherical_map(D.ellipsoid((20, 20, 35), 4)))


def test_the_mercator_rectangle_is_conformal_and_holds_the_whole_area(spindle):
    grid, places = mercator(spindle.mapping, 20_000)
    assert grid.integral(1.0) == pytest.approx(spindle.mesh.area, rel=0.01)
    for axis in (0, 1):
        squares = (grid.partial(np.moveaxis(grid.positions, -1, 0), axis) ** 2).sum(0)
        assert np.median(np.abs(squares / grid.factor - 1)) < 0.03
    assert np.median(np.abs(grid.at(grid.positions[..., 0], places) - spindle.mesh.vertices[:, 0])) < 0.05


def test_the_velocity_is_half_the_downhill_gradient_of_the_energy():
    mapping = cb.spherical_map(D.bumpy_sphere(4))
    field, t = field_on_sphere(mapping, cb.mesh.curvature(mapping.mesh, 0.1)), np.linspace(0, 1, 60)
    curve = np.c_[np.cos(t), np.sin(t), 0.2 * np.sin(3 * t) + 0.1]
    curve /= np.linalg.norm(curve, axis=1, keepdims=True)
    hints = mapping.locate(curve).faces
    velocity = energy_and_velocity(mapping, field, curve, hints)[1]
    tangents = np.gradient(curve, axis=0)
    tangents[[0, -1]] = 0
    for direction in (velocity, 1e2 * tangents):  # moving the points along the curve changes the energy too
        change = 1e-9 * direction * np.random.default_rng(0).uniform(0, 1, (len(t), 1))
        ahead, back = (energy_and_velocity(mapping, field, curve + s * change, hints)[0].sum() for s in (1, -1))
        assert (ahead - back) / 2 == pytest.approx(-2 * (velocity * change).sum(), rel=0.01)


def _detour(spindle, height):
    t = np.linspace(0, np.pi / 2, 16)
    return cb.mesh.closest_points(spindle.mesh, np.c_[20 * np.cos(t), 20 * np.sin(t), height * np.sin(2 * t)])


def test_a_steep_detour_ends_as_a_staircase_whose_treads_follow_the_field(spindle):
    curve = spindle.descend(_detour(spindle, 6).nearest_vertices)
    rises = np.abs(np.diff(curve.points[:, 2]))
    assert curve.converged and np.median(rises) < 0.05 and rises.max() > 1


def test_a_gentle_detour_descends_onto_the_line_of_curvature(spindle):
    path = _detour(spindle, 2)
    curve = spindle.descend(path.nearest_vertices)
    assert curve.history[0].points[:, 2].max() > 2.5 and np.abs(curve.points[:, 2]).max() < 0.25
    assert curve.converged and (np.diff(curve.energies) <= 0).all() and curve.energies[-1] < 0.01 * curve.energies[0]
    with pytest.warns(cb.ConformalBrainWarning, match="still moving after 3 steps"):
        assert not spindle.descend(path.nearest_vertices, steps=3).converged
    with pytest.raises(cb.ConformalBrainError, match="two or more different"):
        spindle.descend([4, 4])


def test_two_grooves_give_two_curves_between_umbilics():
    ball = cb.mesh.icosphere(5)
    x, y, z = ball.vertices.T
    radius = 30 - 4 * np.exp(-(((np.abs(z) - 0.4) / 0.12) ** 2) - (np.arctan2(y, x) / 0.9) ** 6)
    radius += np.random.default_rng(0).normal(0, 0.2, len(z))  # a smooth groove holds no umbilic
    mesh = ball.moved(radius[:, None] * ball.vertices)
    tracer = cb.sulci.LuiTracer(cb.spherical_map(mesh), 1.0)
    heights = sorted(np.median(curve.sample(z)) for curve in tracer.curves.values())
    assert heights == pytest.approx([-0.4, 0.4], abs=0.07)
    for piece, curve in tracer.curves.items():
        assert curve.length > 20 and np.isin(tracer.anchors[piece], tracer.umbilics).all()
        assert np.allclose(curve.points[[0, -1]], mesh.vertices[list(tracer.anchors[piece])])
    assert np.allclose(cb.trace_sulcus(mesh, *tracer.anchors[piece], "lui", scale=1.0).points, curve.points)
    with pytest.raises(cb.MeshError):
        cb.trace_sulcus(D.torus(), 0, 50, "lui")


def test_the_difference_of_curves_has_its_closed_form():
    line, uneven = np.array([[0.0, 0], [1, 0]]), np.array([[0.0, 2], [0.1, 2], [1, 2]])
    assert cb.sulci.curve_difference(line, uneven) == pytest.approx(4)
    assert cb.sulci.curve_difference(line, line[::-1]) == pytest.approx(1 / 3, rel=1e-3)
    with pytest.raises(cb.ConformalBrainError, match="must agree"):
        cb.sulci.curve_difference(line, np.zeros((4, 3)))


@pytest.mark.slow
def test_names_come_after_the_tracing_and_move_no_point(cortex):
    subject = cb.hemisphere(cortex)
    traced = {tuple(point) for curve in subject.lui.curves.values() for point in curve.points}
    assert not {"to_template", "depth_maps", "depth"} & set(vars(subject))
    with pytest.warns(cb.ConformalBrainWarning, match="No curve between umbilics"):
        named = cb.find_sulci(subject, method="lui")
    assert len(named) >= 5 and all(tuple(point) in traced for curve in named.values() for point in curve.points)
    labels, central = D.cortex_labels("10021"), named["central"]
    front, back = (cortex.topology.dilate(labels == D.REGIONS.index(name)) for name in ("precentral", "postcentral"))
    assert np.median(central.sample(cb.mesh.edge_distances(cortex, np.flatnonzero(front & back)))) < 3
    assert central.points[0, 2] > central.points[-1, 2] and np.array_equal(central.history[-1].points, central.points)


def test_register_reaches_the_published_descent_in_any_pose(bumpy, disguise):
    ids, shifted = np.arange(12), bumpy.vertices[:12] + np.random.default_rng(0).normal(0, 0.06, (12, 3))
    goals = cb.mesh.closest_points(bumpy, shifted).points
    copy, order, _ = disguise(bumpy, 1)
    marks, energies = (copy.vertices[np.argsort(order)[ids]], goals), []
    slow = cb.register(copy, bumpy, method="lui", landmarks=marks, weight=2, callback=lambda _, e: energies.append(e))
    fast, rigid = (cb.register(copy, bumpy, method=way, landmarks=marks, weight=2) for way in ("landmarks", "moebius"))
    assert slow.converged and len(energies) > 100 and energies[0] > energies[-1]
    gap, travel = (np.abs(other.moving_sphere - fast.moving_sphere).mean() for other in (slow, rigid))
    assert gap < 0.4 * travel


def test_folds_of_the_published_descent_are_told_and_mended(bumpy):
    one, other = bumpy.topology.edges[-1]
    marks = bumpy.vertices[[*range(12), one, other]], bumpy.vertices[[*range(12), other, one]]
    with pytest.warns(cb.ConformalBrainWarning, match=r"descent flipped \d+ triangles"):
        match = cb.register(bumpy, bumpy, method="lui", landmarks=marks, weight=300)
    assert match.moving.distortion.folds == 0 and match.moving.mended > 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
def test_an_average_by_the_published_descent_agrees_with_the_fast_one():
    people = {donor: cb.hemisphere(cb.mesh.decimate(D.cortex(donor), 4000)) for donor in ("10021", "15697")}
    slow, fast, rigid = (
        cb.average(people, method=method, landmarks="auto", jobs=2 if method == "lui" else 1)
        for method in ("lui", "landmarks", "moebius")
    )
    gap, travel = (np.abs(one.maps["15697"].points - fast.maps["15697"].points).mean() for one in (slow, rigid))
    assert not slow.failed and gap < 0.4 * travel


def test_circles_and_a_threshold_end_in_the_same_region():
    mesh = cb.mesh.decimate(cb.datasets.s1(kind="outer"), 4000)
    from_circles = cb.sulci.lui_tracing(mesh)
    from_threshold = cb.sulci.LuiTracer(from_circles.mapping)
    assert np.mean(from_circles.region == from_threshold.region) > 0.93
    assert np.mean((from_circles.segmentation.history[0] > 0) == from_threshold.region) < 0.7
    assert from_circles.segmentation.contours(0)[0].mesh is from_circles.mesh


def test_the_depth_below_the_hull_of_a_torus_is_that_below_its_lid():
    torus = cb.datasets.torus(2, 1, 64)
    rho, height = np.hypot(*torus.vertices[:, :2].T), np.abs(torus.vertices[:, 2])
    assert np.allclose(cb.sulci.hull_depth(torus), np.where(rho < 2, 1 - height, 0), atol=0.02)
    with pytest.raises(cb.ConformalBrainError, match="flat"):
        cb.sulci.hull_depth(cb.datasets.sheet())


def test_the_descent_on_a_regular_sphere_ends_where_that_on_the_mesh_does():
    mapping = cb.spherical_map(cb.datasets.bumpy_sphere(4))
    t = np.linspace(-0.5, 0.5, 32)
    arcs = {str(k): np.c_[np.cos(t + 1.6 * k), np.sin(t + 1.6 * k), 0 * t] for k in range(4)}
    targets = {name: arc * np.cos(0.2) + (0, 0, (-1) ** int(name) * np.sin(0.2)) for name, arc in arcs.items()}
    points, goals = cb.registration.paired_points(arcs, targets)
    direct = cb.registration.landmark_descent(mapping, points, goals, np.full(128, 1 / 32)).points
    carried = cb.registration.pulled_sphere(mapping, arcs, targets).vertices
    assert cb.registration.mismatch(carried, direct) < 0.1 * cb.registration.mismatch(mapping.points, direct)
    with pytest.raises(cb.ConformalBrainError, match="share a name"):
        cb.registration.pulled_sphere(mapping, arcs, {"other": goals})


def test_opposite_bumps_cancel_in_the_mean_surface():
    ball = cb.mesh.icosphere(3)
    bump = 0.1 * ball.vertices.prod(1, keepdims=True) * ball.vertices
    surfaces = [ball.moved(ball.vertices + bump), ball.moved(2 * (ball.vertices - bump) + 5)]
    assert np.allclose(cb.registration.mean_surface(surfaces, [ball, ball]).vertices, ball.vertices, atol=1e-3)
    with pytest.raises(cb.ConformalBrainError, match="do not match"):
        cb.registration.mean_surface(surfaces, [ball])


def test_a_right_hemisphere_is_mirrored_with_its_sulci():
    left, right = (cb.workbook.mapped_cortex(cb.workbook.surface(key, 2000, "outer")) for key in ("S1", "S1_right"))
    assert right.person.mesh.centroid[0] < 0 and "callosal_rim" not in right.marks
    assert cb.registration.mismatch(*cb.registration.paired_points(left.marks, right.marks)) < 0.3


def test_each_step_of_the_landmark_descent_is_the_papers_to_rounding(bumpy):
    rng, mapping, matrix = np.random.default_rng(0), cb.spherical_map(bumpy), cb.mesh.laplacian(bumpy).toarray()
    points, targets = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in rng.normal(size=(2, 200, 3)))
    weights, sampling, f = rng.random(200), mapping.locate(points).matrix().toarray(), mapping.points
    with pytest.warns(cb.ConformalBrainWarning, match="not settled"):
        run = cb.registration.landmark_descent(mapping, points, targets, weights, 3.0, steps=32)
    pull = 3.0 / 2 * weights[:, None]
    size = 1.8 / np.abs(matrix + sampling.T @ (pull * sampling)).sum(1).max()
    for step in range(33):
        gap = sampling @ f - targets
        assert run.energies[step] == pytest.approx(np.sum(f * (matrix @ f)) + np.sum(pull * gap**2), rel=1e-12)
        assert np.abs(run.snapshots.get(step, f) - f).max() < 1e-12
        f = plain_step(f, matrix @ f + sampling.T @ (pull * gap), size)

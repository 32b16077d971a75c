import numpy as np
import pytest
from hypothesis import given, strategies as st

import conformal_brain as cb
from conformal_brain.mesh.homology import tree_cotree

D = cb.datasets
SHAPES = {  # genus, boundaries
    "sphere": (lambda: cb.mesh.icosphere(2), 0, 0),
    "torus": (lambda: D.torus(segments=8), 1, 0),
    "pretzel": (lambda: D.pretzel(3, 7), 3, 0),
    "disk": (D.sheet, 0, 1),
    "plate": (lambda: D.plate(spacing=0.06), 0, 5),
}


@pytest.fixture(params=SHAPES)
def shape(request):
    make, genus, boundaries = SHAPES[request.param]
    return make(), genus, boundaries


def test_topology_is_counted_in_any_vertex_order(shape, disguise):
    mesh, genus, boundaries = shape
    for version in (mesh, disguise(mesh, 1)[0], cb.mesh.subdivide(mesh)):
        report = cb.diagnose(version)
        assert (report.genus, report.boundaries, report.components, report.problems) == (genus, boundaries, 1, ())


def test_laplacian_of_a_right_triangle_by_hand():
    matrix = cb.mesh.laplacian(cb.Mesh([[0, 0, 0], [1, 0, 0], [0, 1, 0]], [[0, 1, 2]])).toarray()
    assert np.allclose(matrix, [[1, -0.5, -0.5], [-0.5, 0.5, 0], [-0.5, 0, 0.5]])


def test_laplacian_is_the_energy_of_the_gradient_and_agrees_with_libigl(shape):
    import igl

    mesh = shape[0]
    f = np.random.default_rng(0).normal(size=len(mesh.vertices))
    matrix = cb.mesh.laplacian(mesh)
    assert f @ matrix @ f == pytest.approx(mesh.face_areas @ (cb.mesh.gradient(mesh, f) ** 2).sum(1))
    assert np.allclose(matrix @ f, -igl.cotmatrix(mesh.vertices, mesh.faces) @ f)
    assert cb.mesh.mass(mesh).sum() == pytest.approx(mesh.area)


def test_cocycles_are_closed_and_dual_to_their_loops():
    mesh = D.pretzel(3, 7)
    trees, topology = tree_cotree(mesh.faces, mesh.topology.twin), mesh.topology
    halfedge = {pair: h for h, pair in enumerate(zip(topology.tails, topology.heads))}
    paths = [[halfedge[pair] for pair in zip(loop, loop[1:])] for loop in map(trees.loop, range(6))]
    assert not any(trees.cocycle(k).sum(1).any() for k in range(6))
    assert np.array_equal([[trees.cocycle(k).flat[path].sum() for path in paths] for k in range(6)], np.eye(6))


@pytest.mark.parametrize("inward", [False, True])
def test_mean_curvature_of_a_sphere(inward):
    ball = cb.mesh.icosphere(4).moved(5 * cb.mesh.icosphere(4).vertices)
    assert cb.mesh.mean_curvature(ball.flipped() if inward else ball, 1.0) == pytest.approx(-0.2, rel=0.01)


def test_principal_curvatures_converge_on_a_torus():
    errors = []
    for segments in (16, 32, 64):
        mesh = D.torus(2, 1, segments)
        radius = np.hypot(*mesh.vertices[:, :2].T)
        field = cb.mesh.curvature(mesh)
        errors.append(np.abs(field.principal - np.c_[-np.ones(len(radius)), (2 - radius) / radius]).max())
    assert errors[2] < errors[1] / 3 < errors[0] / 9
    assert np.abs(field.directions[:, 1, 2]).max() < 0.02  # the larger curvature runs round the axis


def test_curvature_converges_on_an_ellipsoid_and_its_four_umbilics_are_found():
    axes, errors = np.array([3, 2, 1.3]), []
    for level in (3, 4, 5):
        mesh = D.ellipsoid(axes, level)
        field, exact = cb.mesh.curvature(mesh), 1 / (axes.prod() * (mesh.vertices**2 / axes**4).sum(1)) ** 2
        errors.append(np.abs(field.gaussian - exact).mean())
    assert errors[2] < errors[1] / 2.5 < errors[0] / 6
    points, indices = cb.mesh.umbilics(field)
    a, b, c = axes
    assert indices.tolist() == [0.5] * 4
    assert (
        np.abs(
            np.abs(points.points)
            - np.array([a * (a * a - b * b) ** 0.5, 0, c * (b * b - c * c) ** 0.5]) / (a * a - c * c) ** 0.5
        ).max()
        < 0.08
    )


@given(st.complex_numbers(max_magnitude=0.9), st.complex_numbers(min_magnitude=0.1, max_magnitude=10))
def test_beltrami_coefficient_of_a_linear_map(mu, scale):
    mesh = D.sheet(cells=(3, 3))
    z = mesh.vertices @ (1, 1j, 0)
    measured = cb.mesh.distortion(mesh, scale * (z + mu * z.conj()))
    assert np.abs(measured.beltrami) == pytest.approx(abs(mu), abs=1e-9)
    assert measured.folds == 0 and np.allclose(measured.log_areas, 0)
    assert cb.mesh.distortion(mesh, z.conj()).folds == len(mesh.faces)


@given(st.integers(0, 1000), st.sampled_from([1e-6, 1.0, 1e6]))
def test_points_on_the_surface_are_found_again(bumpy, seed, scale):
    rng, mesh = np.random.default_rng(seed), bumpy.moved(bumpy.vertices * scale)
    points = cb.mesh.SurfacePoints(mesh, rng.integers(len(mesh.faces), size=20), rng.dirichlet([1, 1, 1], 20))
    found = cb.mesh.closest_points(mesh, points.points)
    assert np.array_equal(found.faces, points.faces) and np.allclose(found.weights, points.weights)
    assert np.allclose(found.matrix() @ mesh.vertices / scale, points.points / scale)


def test_level_curves_close_and_have_the_right_length():
    ball = cb.mesh.icosphere(5)
    (circle,) = cb.mesh.level_curves(ball, ball.vertices[:, 2], 0.6)
    assert circle.length == pytest.approx(2 * np.pi * 0.8, rel=1e-3) and np.allclose(*circle.points[[0, -1]])
    (line,) = cb.mesh.level_curves(D.sheet(), D.sheet().vertices[:, 0], 0.333)
    assert line.length == pytest.approx(1)


def test_cuts_become_boundaries_in_their_order():
    ball = cb.mesh.icosphere(3)
    ends = [cb.mesh.closest_points(ball, [[0.3, 0, z], [-0.3, 0, z]]).nearest_vertices for z in (1, -1)]
    for paths, sign in ((ends, 1), (ends[::-1], -1)):
        opened = cb.cut(ball, paths)
        assert [np.sign(opened.vertices[loop, 2].mean()) for loop in opened.topology.boundaries] == [sign, -sign]
        assert np.array_equal(ball.vertices[opened.metadata["source"]], opened.vertices)
    with pytest.raises(cb.ConformalBrainError, match="one edge"):
        cb.cut(ball, [ball.faces[0, :2]])
    with pytest.raises(cb.ConformalBrainError, match="list of paths"):
        cb.cut(ball, [1, 2, 3])


def test_decimation_keeps_the_topology(shape):
    mesh, genus, boundaries = shape
    fine = cb.mesh.subdivide(mesh)
    coarse = cb.mesh.decimate(fine, len(fine.vertices) // 2)
    report = cb.diagnose(coarse)
    assert (report.genus, report.boundaries) == (genus, boundaries) and len(coarse.vertices) < 0.7 * len(fine.vertices)


def test_mean_curvature_flow_shrinks_at_its_rate_and_taubin_does_not():
    ball = cb.mesh.icosphere(3)
    time = 20 * 0.1 * ball.edge_lengths.mean() ** 2
    assert (cb.mesh.smooth(ball, 20, "mean_curvature").vertices ** 2).sum(1).mean() == pytest.approx(
        1 - 2 * time, abs=0.01
    )
    assert cb.mesh.smooth(ball, 20).volume == pytest.approx(ball.volume, rel=0.04)


@pytest.mark.parametrize(
    ("vertices", "faces", "message"),
    [
        (np.eye(3), [[1, 2, 3]], "count from 0"),
        (np.eye(3), [[0.5, 1, 2]], "whole vertex ids"),
        (np.eye(3), [[0, 1, 2, 0]], r"shape \(k, 3\)"),
        ([[0, 0], [1]], [[0, 1, 2]], "rectangular"),
    ],
)
def test_bad_arrays_are_refused(vertices, faces, message):
    with pytest.raises(cb.MeshError, match=message):
        cb.Mesh(vertices, faces)


@pytest.mark.parametrize("spread", [0, 0.5, 5, 500])
def test_a_few_points_find_the_same_places_as_many(spread):
    """A few are sought among the nearby faces, and many among all."""
    mesh, rng = cb.datasets.fsaverage(), np.random.default_rng(0)
    points = mesh.vertices[::4] + rng.normal(0, spread, mesh.vertices[::4].shape)
    few, many = cb.mesh.closest_points(mesh, points[:100]), cb.mesh.closest_points(mesh, points)
    assert few.points == pytest.approx(many.points[:100], abs=1e-8)


def test_a_cut_that_touches_itself_cuts_off_no_face_but_a_closed_one_does():
    ball = cb.mesh.icosphere(3)
    a, b, c = ball.faces[100]
    curled, branched = cb.cut(ball, [[0, a, b, c, a, 3]]), cb.cut(ball, [[0, a, 20, a, 3]])
    assert np.array_equal(curled.faces, cb.cut(ball, [[0, a, 3]]).faces) and len(curled.topology.boundaries) == 1
    assert branched.topology.on_boundary[20] and not curled.topology.on_boundary[20]
    assert len(cb.cut(ball, [[a, b, c, a]]).topology.boundaries) == 2

"""The linear Beltrami solver against closed forms, and the registration that stands on it. All shapes are synthetic."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import conformal_brain as cb
from conformal_brain._runtime.base import unit
from conformal_brain.registration import beltrami_coefficient, quasi_conformal, solve_beltrami

MET = np.radians(0.5)


def square(cells, seed=None):
    """The unit square, irregular if there is a seed; its vertices as complex numbers; and its boundary."""
    mesh = cb.datasets.sheet(cells=(cells, cells))
    z = mesh.vertices[:, :2] @ (1, 1j)
    if seed is not None:
        z = z + np.random.default_rng(seed).uniform(-0.2, 0.2, (len(z), 2)) @ (1, 1j) / cells
    return mesh.moved(z), z, mesh.topology.boundaries[0]


def test_a_constant_coefficient_gives_the_affine_map():
    (mesh, z, rim), mu = square(8, 0), 0.3 - 0.5j
    affine, everywhere = (2 + 1j) * (z + mu * z.conj()), np.full(len(mesh.faces), mu)
    assert np.allclose(beltrami_coefficient(mesh, affine), mu)
    assert np.allclose(solve_beltrami(mesh, everywhere, rim, affine[rim]), affine)
    # Any constant would give that, so also ask for its square, which has the same μ and no other.
    errors = [
        abs(solve_beltrami(mesh, one, rim, affine[rim] ** 2) - affine**2).max() for one in (everywhere, 0 * everywhere)
    ]
    assert errors[0] < errors[1] / 10


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(0, 10**6), st.integers(3, 9), st.floats(0, 6.3), st.floats(1e-3, 1e3))
def test_any_map_is_rebuilt_from_its_own_coefficient_in_any_pose_and_unit(seed, cells, angle, scale):
    (mesh, z, rim), w = square(cells, seed), square(cells, seed + 1)[1]
    image, turn = np.exp(w + 0.4j * w.conj()), scale * np.exp(1j * angle)
    mu, turned = beltrami_coefficient(mesh, image), mesh.moved(turn * z)
    assert np.allclose(abs(mu), abs(cb.mesh.distortion(mesh, image).beltrami))
    assert np.allclose(beltrami_coefficient(turned, 3j * image + 1), mu * np.exp(2j * angle))
    assert np.allclose(solve_beltrami(mesh, mu, rim, image[rim]), image)
    assert np.allclose(solve_beltrami(turned, mu * np.exp(2j * angle), rim, image[rim]), image)
    assert not np.allclose(solve_beltrami(mesh, mu.conj(), rim, image[rim]), image)


def test_the_error_for_a_smooth_coefficient_is_of_second_order():
    def error(cells, sign):
        mesh, z, rim = square(cells)
        exact, centres = np.exp(z + 0.2 * z.conj() ** 2), z[mesh.faces].mean(1)
        return abs(solve_beltrami(mesh, sign * 0.4 * centres.conj(), rim, exact[rim]) - exact).max()

    assert error(16, 1) / error(32, 1) == pytest.approx(4, rel=0.1)
    assert error(16, -1) / error(32, -1) < 1.1


def test_the_solver_refuses_what_has_no_answer(bumpy):
    mesh, z, rim = square(3)
    zero = np.zeros(len(mesh.faces))
    for mu, held, words in ((zero + 1, rim, "below 1"), (zero, rim[1:], "not held"), (zero, np.r_[rim, 0], "twice")):
        with pytest.raises(cb.ConformalBrainError, match=words):
            solve_beltrami(mesh, mu, held, z[held])
    with pytest.raises(cb.MeshError, match="cb.flatten"):
        beltrami_coefficient(bumpy, bumpy.vertices[:, 0])
    assert (abs(beltrami_coefficient(mesh, z.conj() + 0.5 * z)) > 1).all()


def arc(start, end):
    """A curve on the unit sphere, between two pairs of longitude and latitude in degrees."""
    east, north = np.radians(np.linspace(start, end, 20)).T
    return np.c_[np.cos(east) * np.cos(north), np.sin(east) * np.cos(north), np.sin(north)]


def swirled(points):
    return unit(points + 0.15 * np.sin(3 * points[:, [1, 2, 0]] + 1))


@pytest.fixture(scope="module")
def ball():
    return cb.hemisphere(cb.mesh.icosphere(4))


POINTS = {f"p{k}": point for k, point in enumerate(cb.mesh.icosphere(0).vertices) if point[0] < 0.1}
MARKS = POINTS | {"a": arc((0, -30), (0, 30)), "b": arc((15, 0), (50, 0))}
TARGETS = {name: swirled(np.atleast_2d(mark)) for name, mark in MARKS.items()}


def matched(moving, fixed, one, other, method="beltrami"):
    return cb.register(moving, fixed, method=method, landmarks=(one, other))


def test_the_linear_solver_alone_makes_landmarks_meet_where_a_moebius_map_does_not(ball, monkeypatch):
    monkeypatch.setattr(quasi_conformal, "_WEIGHTS", ())
    for method, meets in (("beltrami", True), ("moebius", False)):
        match = matched(ball, ball, MARKS, TARGETS, method)
        arrived = match.carry_curve(cb.mesh.closest_points(ball.mesh, np.array(list(POINTS.values())))).points
        gaps = np.linalg.norm(unit(arrived) - swirled(np.array(list(POINTS.values()))), axis=1)
        assert (gaps.max() < 1.05 * MET) == (max(match.mismatch.values()) < MET) == meets
        assert match.converged and match.moving.distortion.folds == 0


def test_the_match_does_not_depend_on_pose_or_unit_and_allows_unused_vertices(ball):
    turn = 40 * np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    turn *= np.sign(np.linalg.det(turn))
    copy = cb.Mesh(np.r_[ball.mesh.vertices, [[0, 0, 0]]] @ turn, ball.mesh.faces)
    plain = matched(ball, ball, MARKS, TARGETS).moving_sphere
    turned = matched(copy, ball, {name: mark @ turn for name, mark in MARKS.items()}, TARGETS).moving_sphere
    assert (
        abs(turned[:-1] - plain).max()
        < 1e-3
        < 0.05
        < abs(matched(ball, ball, MARKS, MARKS).moving_sphere - plain).max()
    )


def test_the_gradient_of_the_descent_matches_finite_differences():
    sphere, rng = cb.mesh.icosphere(2), np.random.default_rng(0)
    points, x = unit(rng.normal(size=(5, 3))), swirled(sphere.vertices)
    sampling = cb.mesh.closest_points(sphere, points).matrix()
    energy, change = (
        quasi_conformal._LandmarkEnergy(sphere, sampling, points, rng.random(5)),
        1e-7 * np.cross(x, rng.normal(size=x.shape)),
    )
    slope = (energy(x + change).energy - energy(x - change).energy) / 2
    assert slope == pytest.approx(np.vdot(energy(x).gradient, change), rel=1e-4)


def test_crossing_and_coinciding_landmarks_are_refused_by_name(ball):
    crossed, beside = (MARKS | {"b": arc((start, 0), (start + 16, 0))} for start in (-8, 4))
    with pytest.raises(cb.ConformalBrainError, match="'a' and 'b' cross on the fixed surface only.*Shorten"):
        matched(ball, ball, beside, crossed)
    assert matched(
        ball, ball, crossed, {name: swirled(np.atleast_2d(mark)) for name, mark in crossed.items()}
    ).converged
    with pytest.raises(cb.ConformalBrainError, match="'c' and 'd' lie at the same place on the moving surface only"):
        here, there = arc((80, 40), (80, 46))[[0, -1]]
        matched(ball, ball, MARKS | {"c": here, "d": here}, MARKS | {"c": here, "d": there})


def test_an_end_that_joins_another_curve_on_one_surface_only_is_left_out_with_a_warning(ball):
    joined, apart = (MARKS | {"b": arc((start, 0), (50, 0))} for start in (-0.5, 6))
    with pytest.warns(cb.ConformalBrainWarning, match="left out, also from the mismatch: [12] of 'b'"):
        assert matched(ball, ball, joined, apart).converged
    with pytest.warns(cb.ConformalBrainWarning, match="left out, also from the mismatch: [45] of 'b'"):
        assert matched(ball, ball, apart, MARKS | {"b": arc((-6, 0), (50, 0))}).converged  # it reaches across
    assert matched(ball, ball, joined, joined).converged  # and without a warning


@pytest.mark.filterwarnings("ignore:Some curves run into")
def test_a_mesh_that_is_too_coarse_does_not_converge_and_says_so():
    coarse, wavy = cb.mesh.icosphere(2), arc((0, -30), (0, 30))
    wavy[:, 1] += 0.05 * np.sin(np.arange(20) * 1.2)
    with pytest.warns(cb.ConformalBrainWarning, match="did not converge.*'a'.*subdivide"):
        match = matched(coarse, coarse, MARKS, MARKS | {"a": unit(wavy)})
    assert not match.converged and match.moving.distortion.folds == 0


@pytest.mark.slow
def test_the_sulci_of_two_donors_meet(prepared):
    with pytest.warns(cb.ConformalBrainWarning, match="Some curves run into"):
        match = cb.register(cb.datasets.cortex("15697"), prepared, method="beltrami")
    assert match.converged and len(match.mismatch) == 10 and max(match.mismatch.values()) < MET
    assert cb.mesh.distortion(match.moving.mesh, match.moving_sphere.astype(np.float32)).folds == 0

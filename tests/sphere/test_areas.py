"""The area-correcting flow, against closed forms, invariances and random surfaces."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.sphere.area_energy import AreaEnergy


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def area_error(mesh, points):
    room = mesh.moved(points).vertex_areas / mesh.vertex_areas * mesh.area / mesh.moved(points).area
    return np.average(np.abs(np.log2(room)), weights=mesh.vertex_areas)


def apart(points, truth):
    """The mean distance in radians, after the best rotation."""
    return np.linalg.norm(points @ cb.sphere.best_rotation(points, truth).T - truth, axis=1).mean()


def assert_one_to_one(mapping):
    """Every face of the stored sphere looks outwards, and their solid angles add up to one sphere."""
    a, b, c = np.float32(100 * mapping.points).astype(float)[mapping.mesh.faces.T] / 100
    volumes = (a * np.cross(b - a, c - a)).sum(1)
    assert volumes.min() > 0 and np.linalg.norm(mapping.points, axis=1) == pytest.approx(1)
    assert 2 * np.arctan2(volumes, 1 + (a * b + b * c + c * a).sum(1)).sum() == pytest.approx(4 * np.pi, rel=1e-4)


def at_heights(egg, heights):
    longitude, radius = np.arctan2(*egg.vertices.T[[1, 0]]), np.sqrt(np.maximum(1 - heights**2, 0))
    return np.c_[radius * np.cos(longitude), radius * np.sin(longitude), heights]


def band(u):
    """The area of the spheroid with half-axes 1, 1, 2 from its equator to z = 2u, over 2π."""
    e = 3**0.5 / 2
    return u * np.sqrt(1 - (e * u) ** 2) + np.arcsin(e * u) / e


@pytest.fixture(scope="module")
def cortex():
    return cb.spherical_map(cb.mesh.decimate(cb.datasets.cortex("10021"), 4000))


@pytest.fixture(scope="module")
def lumpy():
    return cb.spherical_map(cb.datasets.bumpy_sphere(3))


def test_a_spheroid_ends_at_archimedes_map():
    egg = cb.datasets.ellipsoid((1, 1, 2), 4)
    truth, conformal = at_heights(egg, band(egg.vertices[:, 2] / 2) / band(1)), cb.spherical_map(egg)
    assert apart(cb.area_flow(conformal).points, truth) < 0.01 < 0.2 < apart(conformal.points, truth)


def test_a_spheroid_half_way_converges_to_the_solution_of_the_euler_lagrange_equation():
    """The parallel at angle t of the spheroid goes to the polar angle θ(t). The equation is that of the mean cost."""
    weight, scale = 0.5 / 1.6, band(1) ** -0.5

    def cost(t, theta, slope):
        speed, radius = scale * np.hypot(np.cos(t), 2 * np.sin(t)), scale * np.sin(t)
        s1, s2 = slope / speed, np.sin(theta) / radius
        return speed * radius * ((s1 / s2 + s2 / s1) / 2 + weight * np.log(s1 * s2) ** 2)

    def momentum(t, theta, slope):
        return cost(t, theta, slope + 1e-20j).imag / 1e-20

    def equation(t, y, h=1e-6):
        theta, slope = y
        force = cost(t, theta + 1e-20j, slope).imag / 1e-20
        drift = momentum(t + h, theta + h * slope, slope) - momentum(t - h, theta - h * slope, slope)
        return np.array(
            [slope, (2 * h * force - drift) / (momentum(t, *y + [[0], [h]]) - momentum(t, *y - [[0], [h]]))]
        )

    t = np.linspace(0.01, np.pi / 2, 200)
    profile = solve_bvp(equation, lambda a, b: [a[0] - t[0] * a[1], b[0] - np.pi / 2], t, [t, np.ones_like(t)])
    assert profile.success
    errors = []
    for level in (2, 3, 4):
        egg = cb.datasets.ellipsoid((1, 1, 2), level)
        u = egg.vertices[:, 2] / 2
        truth = at_heights(egg, np.sign(u) * np.cos(profile.sol(np.arccos(np.abs(u).clip(0, 1)))[0]))
        errors.append(apart(cb.area_flow(cb.spherical_map(egg), 0.5, tolerance=1e-6).points, truth))
    assert errors[0] > 3 * errors[1] > 9 * errors[2] and errors[2] < 1e-3


def test_a_moebius_map_of_a_ball_is_undone():
    ball = cb.mesh.icosphere(3)
    pushed = cb.spherical_map(ball).composed(cb.sphere.Moebius.generated(push=(0.3, 0.9, 0)))
    assert apart(cb.area_flow(pushed).points, ball.vertices) < 0.002 < 0.3 < apart(pushed.points, ball.vertices)


def test_the_gradient_is_that_of_the_energy(lumpy):
    energy, nudge = AreaEnergy(lumpy.mesh, 0.7), 1e-6 * np.random.default_rng(0).normal(size=lumpy.points.shape)
    up, down = (energy(unit(lumpy.points + sign * nudge)).energy for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(np.vdot(energy(lumpy.points).gradient, nudge), rel=1e-5, abs=0)


def test_pose_unit_order_and_unused_vertices_do_not_matter(lumpy):
    mesh, turn = lumpy.mesh, Rotation.from_rotvec([0.4, -0.9, 0.7]).as_matrix()
    order = np.random.default_rng(0).permutation(len(mesh.vertices))
    vertices = np.r_[[[0, 0, 0]], 1e-3 * mesh.vertices[order] @ turn.T + 5]
    other = cb.area_flow(cb.spherical_map(cb.Mesh(vertices, 1 + np.argsort(order)[mesh.faces])), tolerance=1e-6)
    assert other.points[1:] == pytest.approx(cb.area_flow(lumpy, tolerance=1e-6).points[order] @ turn.T, abs=2e-3)


def test_on_a_cortex_time_trades_angles_for_areas(cortex):
    stages = [cb.area_flow(cortex, time) for time in (0, 0.25, 0.5, 0.75, 1)]
    areas, angles = np.array([(area_error(s.mesh, s.points), s.distortion.angle_error) for s in stages]).T
    assert np.array_equal(stages[0].points, cortex.points) and all(stage.converged for stage in stages)
    assert (np.diff(areas) < 0).all() and (np.diff(angles) > 0).all() and areas[-1] < 0.06 and angles[-1] < 20
    assert apart(cb.area_flow(stages[-1], 0.5).points, stages[2].points) < 0.01


def test_harmonics_lose_less_over_equal_areas(cortex):
    def error(mapping):
        misses = cb.sphere.spectrum(mapping, 24)(mapping.points) - mapping.mesh.vertices
        return np.average((misses**2).sum(1), weights=mapping.mesh.vertex_areas) ** 0.5

    assert error(cb.area_flow(cortex)) < 0.7 * error(cortex)


@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
@pytest.mark.parametrize("seed", range(12))
def test_a_random_spiky_polyhedron_with_collapsed_edges_stays_one_to_one(seed):
    rng = np.random.default_rng(seed)
    points = unit(rng.normal(size=(rng.integers(12, 400), 3)))
    faces = ConvexHull(points).simplices
    faces = np.where(np.linalg.det(points[faces])[:, None] > 0, faces, faces[:, ::-1])
    points *= rng.uniform(0.4, 1.6, (len(points), 1)) * np.exp(rng.uniform(-1.5, 1.5, 3))
    points[faces[: seed % 3, 0]] = points[faces[: seed % 3, 1]]
    flowed = cb.area_flow(cb.spherical_map(cb.Mesh(points, faces)), (1e-3, 0.3, 0.7, 1)[seed % 4])
    assert_one_to_one(flowed)
    assert np.isfinite(flowed.energies).all() and (np.diff(flowed.energies) <= 0).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
def test_fingers_that_the_conformal_map_shrinks_to_nothing_get_their_room():
    conformal = cb.spherical_map(cb.datasets.hand(3000))
    flowed = cb.area_flow(conformal, 0.9)
    assert_one_to_one(flowed)
    assert area_error(flowed.mesh, flowed.points) < 1 < 4 < area_error(flowed.mesh, conformal.points)


@pytest.mark.parametrize("time", [0, 1])
def test_folds_in_the_start_are_mended(lumpy, time):
    points, edge = lumpy.points.copy(), lumpy.mesh.faces[0, :2]
    points[edge] = points[edge[::-1]]
    folded = replace(lumpy, points=points)
    assert folded.distortion.folds
    assert_one_to_one(cb.area_flow(folded, time))


def test_it_says_so_if_it_has_not_settled(cortex):
    seen = []
    with pytest.warns(cb.ConformalBrainWarning, match="not settled after 2 steps"):
        short = cb.area_flow(cortex, steps=2, callback=lambda *step: seen.append(step))
    assert not short.converged and seen == list(zip((1, 2), short.energies[1:]))
    assert_one_to_one(short)


def test_bad_arguments_are_named(lumpy):
    for time in (-0.1, 1.5, np.nan, "1"):
        with pytest.raises(cb.ConformalBrainError, match="time must"):
            cb.area_flow(lumpy, time)
    with pytest.raises(cb.ConformalBrainError, match="Use cb.spherical_map"):
        cb.area_flow(lumpy.mesh)


def test_the_command_writes_the_sphere_of_the_time_asked_for(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    egg, errors = cb.datasets.ellipsoid((1, 1, 2), 3), []
    cb.write_mesh("egg.gii", egg)
    for flags in ("", "--areas 0.5", "--areas"):
        assert main(f"sphere egg.gii lh.sphere {flags}".split()) == 0
        errors.append(area_error(egg, cb.read_mesh("lh.sphere").vertices))
    assert errors[0] > 2 * errors[1] > 10 * errors[2]
    assert main("sphere egg.gii lh.sphere --areas 2".split()) == 1 and "from 0 to 1" in capsys.readouterr().err

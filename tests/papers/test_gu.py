from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.special import sph_harm_y

import conformal_brain as cb
from conformal_brain.registration import fit_moebius, fit_moebius_linear
from conformal_brain.sphere import Moebius
from helpers import aligned_gap, folds, noisy, plain_step

POINTS = cb.mesh.icosphere(1).vertices @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]


def test_the_published_descent_and_the_fast_path_reach_one_minimum(bumpy):
    descent, fast = cb.sphere.harmonic_descent(bumpy, threshold=1e-11), cb.spherical_map(bumpy, tolerance=1e-11)
    assert descent.converged and descent.folds == 0 and len(fast.energies) < 15
    assert aligned_gap(descent.points, fast.points).max() < 5e-3
    assert descent.energies[-1] == pytest.approx(fast.energies[-1], rel=1e-5)
    assert (np.diff(fast.energies) <= 1e-11).all()
    assert aligned_gap(cb.sphere.harmonic_descent(bumpy, centring="shift").points, fast.points).max() < 0.02


def test_the_published_method_unfolds_the_gauss_map_of_a_cortex_and_meets_the_fast_path(cortex):
    small = cb.mesh.decimate(cortex, 1002)
    assert folds(small.vertex_normals, small.faces) > 0.4 * len(small.faces)
    published = cb.spherical_map(small, "gu_yau_published")
    assert published.converged and published.mended == 0 and folds(published.points, small.faces) == 0
    assert len(published.energies) > 100 and (np.diff(published.energies) < 0).all()
    assert np.linalg.norm(published.points - cb.spherical_map(small).points, axis=1).max() < 0.02


def test_the_published_method_reports_folds_and_a_descent_that_was_cut_short(bumpy):
    with pytest.warns(cb.ConformalBrainWarning, match=r"as published flips \d+ of"):
        rough = cb.spherical_map(noisy(), "gu_yau_published", tolerance=1e-2)
    assert not rough.converged and rough.distortion.folds == folds(rough.points, rough.mesh.faces) > 0
    with pytest.warns(cb.ConformalBrainWarning, match="not settled after 30 steps"):
        assert not cb.spherical_map(bumpy, "gu_yau_published", steps=30).converged
    with pytest.raises(cb.ConformalBrainError, match="steps"):
        cb.spherical_map(bumpy, "gu_yau_published", steps=-1)


def test_only_the_diagonal_net_sees_a_stretch_along_the_meridians():
    ball = cb.mesh.icosphere(5)
    stretched = replace(cb.spherical_map(ball), mesh=ball.moved(ball.vertices * (1, 1, 3)), points=ball.vertices)
    assert np.median(np.abs(cb.sphere.crossing_angles(stretched) - 90)) < 2
    equator = cb.sphere.crossing_angles(stretched, count=2, turn=45)
    assert np.allclose(equator, np.degrees(2 * np.arctan(3)), atol=0.5)  # the diagonals of a 1 × 3 rectangle


def test_the_tutte_map_sees_only_the_connectivity(bumpy):
    assert (
        aligned_gap(
            cb.sphere.tutte_descent(bumpy, threshold=1e-11).points,
            cb.sphere.tutte_descent(cb.mesh.icosphere(3), threshold=1e-11).points,
        ).max()
        < 1e-3
    )


@pytest.mark.parametrize("centring", ["none", "shift", "moebius"])
def test_each_step_of_algorithm_2_is_the_papers_to_rounding(bumpy, centring):
    matrix, masses, f = cb.mesh.laplacian(bumpy), bumpy.vertex_areas / bumpy.area, bumpy.vertex_normals
    with pytest.warns(cb.ConformalBrainWarning, match="not settled"):
        run = cb.sphere.harmonic_descent(bumpy, f, centring=centring, step=0.05, steps=32)
    for step in range(33):
        assert run.energies[step] == pytest.approx(np.sum(f * (matrix @ f)), rel=1e-12)
        assert np.abs(run.snapshots.get(step, f) - f).max() < 1e-12
        f = plain_step(f, matrix @ f, 0.05)
        if centring == "shift":
            f = f - masses @ f
            f /= np.linalg.norm(f, axis=1, keepdims=True)
        while centring == "moebius" and np.linalg.norm(masses @ f) >= 1e-9:
            f = Moebius.generated(push=-np.linalg.solve(np.eye(3) - f.T @ (masses[:, None] * f), masses @ f))(f)
    assert list(run.snapshots) == [0, 1, 2, 4, 8, 16, 32] and run.points.flags.c_contiguous


def test_a_descent_that_is_cut_short_says_so(bumpy):
    with pytest.warns(cb.ConformalBrainWarning, match="not settled"):
        assert not cb.sphere.tutte_descent(bumpy, steps=3).converged
    with pytest.warns(cb.ConformalBrainWarning, match="not settled"):
        assert not cb.spherical_map(bumpy, steps=1, tolerance=1e-12).converged


@given(st.integers(0, 12), st.integers(0, 12))
def test_a_known_harmonic_comes_back(l, m):
    m, mapping = m % (l + 1), cb.spherical_map(cb.mesh.icosphere(5))
    x, y, z = mapping.points.T
    wave = sph_harm_y(l, m, np.arccos(z.clip(-1, 1)), np.arctan2(y, x)).real
    spectrum = cb.sphere.spectrum(mapping, 14, wave)
    assert spectrum.coefficient(l, m)[0] == pytest.approx(0.5 if m else 1, rel=0.02)
    assert spectrum.descriptor()[l] > 0.999 * spectrum.descriptor().sum()
    assert np.abs(spectrum(mapping.points)[:, 0] - wave).max() < 0.02


def test_the_descriptor_ignores_pose_and_filters_remove_noise(disguise):
    mesh = cb.datasets.bumpy_sphere(4)
    mapping = cb.spherical_map(mesh)
    one, moved, other = (
        cb.sphere.spectrum(cb.spherical_map(m), 20) for m in (mesh, disguise(mesh, 3, 7.0)[0], cb.datasets.ellipsoid())
    )
    assert cb.sphere.shape_distance(one, moved) < 1e-3 < 0.03 < cb.sphere.shape_distance(one, other)
    assert np.array_equal(one.low_pass(5).descriptor(), one.descriptor()[:6])
    noise = np.random.default_rng(0).normal(0, 0.05, mesh.vertices.shape)
    cleaned = cb.sphere.spectrum(mapping, 64, mesh.vertices + noise).denoised(18)(mapping.points)
    assert np.std(cleaned - mesh.vertices) < 0.5 * noise.std()


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.tuples(*[st.floats(-0.8, 0.8)] * 3))
def test_a_known_moebius_map_is_recovered(turn, push):
    secret = Moebius.generated(turn) @ Moebius.generated(push=push)
    assert np.abs(fit_moebius(POINTS, secret(POINTS))(POINTS) - secret(POINTS)).max() < 1e-8
    affine = Moebius(np.array([[np.exp(push[0] + 1j * turn[0]), push[1] + 1j * push[2]], [0, 1]]))
    assert np.abs(fit_moebius_linear(POINTS, affine(POINTS))(POINTS) - affine(POINTS)).max() < 1e-8


def test_matching_energy_of_two_spheres():
    ball = cb.mesh.icosphere(4)
    one, bigger = (cb.spherical_map(ball.moved(radius * ball.vertices + 9)) for radius in (1, 3))
    assert cb.registration.matching_energy(one, bigger) == pytest.approx(4 * np.pi * 2**2, rel=0.01)

"""Flat maps: shapes with a known answer, invariance, real cortices, files, and wrong input."""

import shutil
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.flat import start
from conformal_brain.flat.cuts import WAYPOINTS, disk_faces, standard_cuts
from conformal_brain.flat.distances import DistanceEnergy
from conformal_brain.flat.overlaps import overlap
from conformal_brain.flat.start import conformal_start, signed_areas


def cap(level=4, height=0.0):
    ball = cb.mesh.icosphere(level)
    return ball.submesh((ball.vertices[ball.faces, 2] > height - 1e-9).all(1))[0]


@pytest.fixture(scope="module")
def standard():
    return cb.to_standard(cb.datasets.fsaverage())


@pytest.fixture(scope="module")
def whole(standard):
    return cb.flat_map(standard)


@settings(derandomize=True, max_examples=5, deadline=None)
@given(st.floats(0.5, 5), st.floats(1e-2, 1e3), st.integers(0, 1000))
def test_a_rolled_sheet_is_unrolled_exactly_in_any_pose_and_unit(turn, scale, seed):
    sheet = cb.datasets.sheet((2.0, 1.0), (20, 10))
    x, y, _ = sheet.vertices.T
    radius = 0.05 / np.sin(0.05 * turn / 2)  # so that the chords keep their length
    rolled = scale * np.c_[radius * np.cos(x * turn / 2), radius * np.sin(x * turn / 2), y]
    result = cb.flatten(sheet.moved(Rotation.random(random_state=seed).apply(rolled)))
    assert np.allclose(pdist(result.uv), scale * pdist(sheet.vertices), rtol=1e-5)
    assert result.converged and result.distance_error < 1e-5 and signed_areas(result.uv, sheet.faces).min() > 0


def test_a_cap_starts_from_the_stereographic_map_and_ends_between_the_equidistant_and_the_equal_area_one():
    dome = cap(height=0.3)
    angle = np.arccos(dome.vertices[:, 2].clip(-1, 1))
    inner = (angle > 0.1) & (angle < 1.1)

    def spread(uv, radii):
        return np.log(np.linalg.norm(uv - uv[angle.argmin()], axis=1)[inner] / radii[inner]).std()

    first, last = conformal_start(dome), cb.flatten(dome).uv
    assert spread(first, np.tan(angle / 2)) < 0.1 * spread(first, angle)
    assert max(spread(last, angle), spread(last, np.sin(angle / 2))) < 0.5 * spread(last, np.tan(angle / 2))


def test_the_distance_energy_has_the_gradient_of_its_values():
    dome, rng = cap(2), np.random.default_rng(0)
    uv = conformal_start(dome)
    energy, step = DistanceEnergy(dome, uv), 1e-6 * rng.normal(size=uv.shape)
    assert (energy(uv + step)[0] - energy(uv - step)[0]) / 2 == pytest.approx(np.vdot(energy(uv)[1], step), rel=1e-5)


def test_a_long_finger_gets_its_area_and_a_bad_start_is_replaced(monkeypatch):
    finger = cap(3)
    finger = cb.mesh.subdivide(finger.moved(finger.vertices * (1, 1, 12)))
    assert cb.mesh.distortion(finger, conformal_start(finger)).log_areas.min() < -15
    result = cb.flatten(finger)
    assert result.distortion.folds == 0 and np.quantile(result.distortion.log_areas, 0.01) > -2
    good = cb.flatten(cap(3))
    monkeypatch.setattr(start, "conformal_start", lambda disk: conformal_start(disk) * (1, -1))
    assert np.allclose(pdist(cb.flatten(cap(3)).uv), pdist(good.uv), atol=0.03)


def test_an_edge_of_no_length_does_no_harm():
    sheet = cb.datasets.sheet(cells=(6, 6))
    points = sheet.vertices.copy()
    points[24] = points[25]
    result = cb.flatten(sheet.moved(points))
    assert result.distance_error < 0.01 and np.abs(pdist(result.uv) - pdist(points)).max() < 0.03


def ramp(turns):
    strip = cb.datasets.sheet((2 * np.pi * turns, 1.0), (60, 4))
    angle, radius = strip.vertices[:, 0], 2 - strip.vertices[:, 1]
    return strip.moved(np.c_[radius * np.cos(angle), radius * np.sin(angle), 0.02 * angle])


def test_flaps_that_overlap_a_little_are_pushed_apart():
    short = ramp(1.02)
    assert overlap(short, conformal_start(short)) > 0.02
    result = cb.flatten(short)
    assert overlap(short, result.uv) == 0 and result.distance_error < 0.03


def test_a_map_that_overlaps_or_has_not_settled_says_so():
    with pytest.warns(cb.ConformalBrainWarning, match=r"on top of each other, 6\d"):  # two of its three half turns
        cb.flatten(ramp(1.5))
    with pytest.warns(cb.ConformalBrainWarning, match="had not settled"):
        assert not cb.flatten(cap(3), steps=2).converged


def test_what_is_no_disk_is_refused():
    for mesh, words in (
        (cb.mesh.icosphere(2), "closed surface.*flat_map"),
        (cb.datasets.annulus(), "2 boundary loops"),
    ):
        with pytest.raises(cb.MeshError, match=words):
            cb.flatten(mesh)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.integers(0, 10**6))
def test_a_ragged_region_becomes_a_disk_that_its_vertices_alone_give_back(seed):
    ball, rng = cb.mesh.icosphere(4), np.random.default_rng(seed)
    mask = (ball.vertices[:, 2] + 0.04 * rng.normal(size=len(ball.vertices)) > 0) ^ (
        rng.random(len(ball.vertices)) < 0.005
    )
    faces = disk_faces(ball, mask, "", "")
    disk, source = ball.submesh(faces)
    assert disk.topology.euler_number == 1 and not len(disk.topology.nonmanifold_vertices)
    assert np.array_equal(np.isin(ball.faces, source).all(1), faces)


def test_the_waypoints_of_the_two_sides_are_mirror_images():
    left, right = (
        cb.datasets.fsaverage("white", side).vertices[sum(ids.values(), [])] for side, ids in WAYPOINTS.items()
    )
    assert np.linalg.norm(left - right * (-1, 1, 1), axis=1).max() < 7


@pytest.mark.slow
def test_a_hemisphere_keeps_its_cortex_and_its_cuts_lower_the_error(standard, whole):
    cortex = whole.surface.vertex_areas[standard.labels > 0].sum()
    assert 0.95 < whole.mesh.area / cortex < 1 and (standard.labels[whole.source] > 0).mean() > 0.999
    assert whole.distortion.folds == 0 and whole.converged
    assert whole.distance_error < 0.6 * cb.flat_map(standard, cuts={}).distance_error
    pericalcarine = np.isin(standard.labels[standard_cuts(standard)["calcarine"]], [1021, 1013, 1005])
    assert pericalcarine.mean() > 0.6


@pytest.mark.slow
def test_two_people_in_any_pose_are_turned_alike_and_the_right_side_is_mirrored(standard, whole):
    def places(flat):
        labels = flat.standard.labels[flat.source] % 1000
        return np.array([flat.uv[labels == k].mean(0) @ (1, 1j) for k in (11, 15, 24, 27, 28, 29, 31, 35)])

    donor = cb.mesh.decimate(cb.datasets.cortex("9861", "right"), 12_000)
    other = cb.flat_map(donor.moved(Rotation.random(random_state=1).apply(donor.vertices.copy())), "right")
    assert abs(np.angle(np.vdot(places(whole), -places(other).conj()), deg=True)) < 8
    assert places(whole)[3].real < places(whole)[0].real and places(whole)[1].imag < places(whole)[5].imag


@pytest.mark.slow
def test_patches_and_cuts_of_ones_own(standard):
    mesh, cuts = standard.mapping.mesh, standard_cuts(standard)
    patch = cb.flat_map(mesh, centre=100, radius=25)
    assert 20 < cb.mesh.edge_distances(mesh, 100)[patch.source].max() <= 25
    region = cb.flat_map(standard, region=["precentral", "postcentral"])
    assert np.isin(standard.labels[region.source], [1022, 1024]).mean() > 0.99
    own = cb.flat_map(standard, cuts={"only its end": cuts["calcarine"][-6:]})
    assert own.mesh.topology.euler_number == 1 and not np.isin(cuts["calcarine"][-6:], own.source).any()
    across = np.array([cuts["calcarine"][-1], cuts["parietal"][-5], cuts["dorsal"][-1]])
    round_the_front = np.r_[cuts["dorsal"], mesh.vertices[:, 0].argmin(), cuts["temporal"][::-1]]
    for options, words in [
        ({"cuts": {"a": cuts["parietal"], "b": across}}, "'a' and 'b' cross"),
        ({"cuts": {"a": round_the_front}}, "separate pieces.*only one end"),
        ({"region": ["cuneus", "precentral"]}, "separate pieces"),
        ({"region": "cuneos"}, "Did you mean 'cuneus'"),
        ({"region": np.zeros(len(mesh.vertices), bool)}, "no whole triangle"),
        ({"centre": 100, "radius": 1000}, "whole surface"),
        ({"radius": 10}, "centre or its region"),
    ]:
        with pytest.raises(cb.ConformalBrainError, match=words):
            cb.flat_map(standard, **options)


def test_a_patch_file_has_freesurfers_layout_and_knows_its_surface(tmp_path):
    ball = cb.mesh.icosphere(3)
    flat = cb.flat_map(ball, centre=0, radius=1).flat
    cb.io.write_patch(file := tmp_path / "lh.flat.patch.3d", flat)
    rows = {number: xyz for number, *xyz in struct.iter_unpack(">ifff", file.read_bytes()[8:])}
    rim = flat.topology.boundaries[0][0]
    assert struct.unpack_from(">ii", file.read_bytes()) == (-1, flat.topology.used.sum())
    assert np.allclose([rows[1], rows[-rim - 1]], flat.vertices[[0, rim]])
    back = cb.io.read_patch(file, ball)
    assert np.array_equal(back.faces, flat.faces) and np.allclose(back.vertices, flat.vertices)
    for other in (cb.mesh.icosphere(1), cb.datasets.torus()):
        with pytest.raises(cb.FileFormatError, match="another surface"):
            cb.io.read_patch(file, other)
    file.write_bytes(file.read_bytes()[:-5])
    with pytest.raises(cb.FileFormatError, match="truncated"):
        cb.io.read_patch(file, ball)


@pytest.mark.slow
def test_the_command_writes_what_other_programs_open(tmp_path, monkeypatch):
    from nilearn.surface import load_surf_mesh

    monkeypatch.chdir(tmp_path)
    cb.write_mesh("rh.white", mesh := cb.datasets.fsaverage("white", "right"))
    cb.write_vertex_data("rh.z.func.gii", mesh.vertices[:, 2])
    assert main(["flatten", "rh.white", "out", "--values", "rh.z.func.gii"]) == 0
    assert main(["flatten", "rh.white", "out", "--mask", "out/rh.full.flat.patch.3d"]) == 0
    flat, again = (load_surf_mesh(f"out/rh.{name}.flat.surf.gii") for name in ("full", "part"))
    assert len(flat.coordinates) == len(mesh.vertices) and np.array_equal(flat.faces, again.faces)
    assert not flat.coordinates[:, 2].any() and (tmp_path / "out/rh.full.flat.png").exists()
    if shutil.which("wb_command"):
        told = subprocess.check_output(["wb_command", "-file-information", "out/rh.full.flat.surf.gii"], text=True)
        assert "CortexRight" in told and "Flat" in told

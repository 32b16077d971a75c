"""Our quick voxel routines against scipy's and scikit-image's thorough ones."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import ndimage
from skimage import measure

import conformal_brain as cb
from conformal_brain.mesh.voxels import runs
from conformal_brain.mesh.voxels.morphology import eroded
from conformal_brain.volume import Volume, filters, surface
from conformal_brain.volume.distance_transform import depth_levels, near

SEEDS, SHARES = st.integers(0, 10**6), st.floats(0.1, 0.9)


def blob(seed, blur, share, shape=(13, 10, 16)):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), blur)
    return np.pad(field < np.quantile(field, share), 1)


@given(SEEDS, st.sampled_from([0, 0.8]), SHARES, st.booleans(), st.booleans())
def test_pieces_and_euler_numbers_from_runs(seed, blur, share, diagonals, inverted):
    mask = blob(seed, blur, share)
    assert runs.euler_number(mask) == measure.euler_number(mask, connectivity=1)
    labels = ndimage.label(mask ^ inverted, np.ones((3, 3, 3)) if diagonals else None)[0].ravel()
    pieces = runs.Pieces.of(mask ^ inverted, diagonals)
    assert np.array_equal(pieces.at(np.arange(mask.size)) + 1, labels)
    assert np.array_equal(pieces.sizes, np.bincount(labels)[1:])
    assert np.array_equal(pieces.voxels(but=0), np.flatnonzero(labels > 1))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.5, 0.6, 0.8), (2, 1, 1)])
def test_depth_levels_follow_the_full_distance_transform(spacing):
    mask, spacing = blob(0, 9, 0.8, (50, 44, 58)), np.array(spacing, float)
    depth = ndimage.distance_transform_edt(mask, spacing / spacing.min())
    expected = mask * np.minimum(12 * (depth + ndimage.uniform_filter(depth)), 255)
    assert expected.max() == 255 and np.abs(depth_levels(mask, spacing) - expected).max() < 2


@given(SEEDS, st.sampled_from([2.5, 5]), SHARES)
def test_thick_shapes_become_balls_and_the_report_accounts_for_every_voxel(seed, blur, share):
    mask = np.asfortranarray(blob(seed, blur, share, (61, 50, 47)))
    given = mask.copy()
    correction = cb.volume.genus_zero(Volume(mask, np.eye(4)))
    ball = correction.mask.data
    assert np.array_equal(mask, given)
    assert (ndimage.label(ball)[1], ndimage.label(~ball, np.ones((3, 3, 3)))[1]) == (1, 1)
    assert measure.euler_number(ball, connectivity=1) == 1
    gained = len(correction.added) + correction.cavity_voxels - len(correction.removed) - sum(correction.dropped)
    assert 0 <= mask.sum() + gained - ball.sum() <= correction.cavity_voxels  # a cut may cross a filled cavity


def test_a_thick_ring_is_cut_where_it_is_thinnest():
    x, y, z = np.ogrid[-60:61, -60:61, -17:18]
    thickness = 12 + 4 * np.sin(np.arctan2(y, x))
    ring = Volume(np.hypot(np.hypot(x, y) - 40, z) < thickness, np.eye(4))
    removed = cb.volume.genus_zero(ring).removed
    assert np.linalg.norm(removed.mean(0) - (60, 20, 17)) < 15 and len(removed) < 1.5 * np.pi * 8**2


@given(SEEDS, SHARES, st.integers(1, 1000))
def test_the_size_of_slabs_and_chunks_changes_nothing(seed, share, size):
    mask = blob(seed, 0, share)
    mask[5:8] = False
    image = Volume(mask, np.eye(4))
    whole, ball = cb.volume.marching_cubes(image), cb.volume.genus_zero(image).mask.data
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(surface, "_SLAB", size)
        patch.setattr(runs, "_CHUNK", size)
        welded = cb.volume.marching_cubes(image)
        assert np.array_equal(cb.volume.genus_zero(image).mask.data, ball)
    assert np.array_equal(welded.faces, whole.faces) and np.allclose(welded.vertices, whole.vertices, atol=1e-5)


@pytest.mark.parametrize("reach", [1, 1.8, 2, 3, 6, 12.5])
def test_dilation_by_a_ball_follows_the_full_distance_transform(reach):
    mask = np.random.default_rng(0).random((40, 9, 50)).T < 3e-4
    expected = ndimage.distance_transform_edt(~mask) <= reach
    assert mask.any() and not expected.all() and np.array_equal(near(mask, reach), expected)
    assert not near(np.zeros_like(mask), reach).any()


@given(SEEDS, SHARES)
def test_erosion_is_scipys(seed, share):
    mask = ~blob(seed, 0.8, share)
    assert np.array_equal(eroded(mask), ndimage.binary_erosion(mask))


@pytest.mark.parametrize("step", [1, 2, 4])
def test_filters_by_matrices_are_scipys(step):
    image, kept = np.random.default_rng(0).random((13, 5, 16), "f4"), (slice(None, None, step),) * 3
    blurred = filters.filtered(image, [filters.gaussian(size, 1.5, step, 2.5) for size in image.shape])
    assert np.allclose(blurred, ndimage.gaussian_filter(image, 1.5, truncate=2.5)[kept])
    means = filters.filtered(image > 0.5, [filters.box_mean(size, 5, step) for size in image.shape])
    assert np.allclose(means, ndimage.uniform_filter((image > 0.5).astype(float), 5)[kept])
    finer = ndimage.affine_transform(image[kept], np.eye(3) / step, 0, image.shape, order=1, mode="nearest")
    assert np.allclose(filters.upsampled(image[kept], image.shape, step), finer)


def test_interpolation_is_scipys_inside_on_the_sides_and_outside():
    random = np.random.default_rng(0)
    image, places = random.random((5, 7, 6)), random.integers(-8, 60, (3, 40, 50)) / 8
    assert np.allclose(filters.interpolated(image, places), ndimage.map_coordinates(image, places, order=1))
    assert not filters.interpolated(image, np.array([[np.nan, np.inf, -1e30]] * 3)).any()

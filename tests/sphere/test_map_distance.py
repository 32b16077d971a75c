"""The distance between two spherical maps, and the synthetic second scan that it is used on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import conformal_brain as cb

RADIUS = 50
BALL = cb.datasets.ellipsoid((RADIUS,) * 3, level=4)


@pytest.fixture(scope="module")
def identity():
    return replace(cb.spherical_map(BALL), points=BALL.vertices / RADIUS)


def test_a_rotation_and_other_triangles_do_not_count(identity):
    turned = replace(identity, points=Rotation.from_rotvec([1, -2, 0.5]).apply(identity.points.copy()))
    assert cb.sphere.map_distance(identity, turned) < 1e-6
    assert cb.sphere.map_distance(turned, cb.spherical_map(cb.mesh.subdivide(BALL)), identity) < 0.05


@pytest.mark.parametrize("share", [0.5, 0.95])
def test_a_known_slide_along_the_meridians(identity, share):
    """z → 1.2 z moves the point at height h by about R ln(1.2) √(1 - h²), and h is uniform over a sphere."""
    slid = replace(identity, points=cb.sphere.to_sphere(1.2 * cb.sphere.to_plane(identity.points)))
    expected = RADIUS * np.log(1.2) * np.sqrt(1 - (1 - share) ** 2)
    assert cb.sphere.map_distance(identity, slid, share=share) == pytest.approx(expected, rel=0.02)


def test_a_second_scan_has_the_noise_asked_for_and_other_triangles():
    scan = cb.datasets.second_scan(BALL, 2.0)
    assert scan.topology.euler_number == 2 and not np.array_equal(scan.faces, BALL.faces)
    assert np.linalg.norm(scan.vertices, axis=1).std() == pytest.approx(2, rel=0.25)
    assert np.array_equal(scan.vertices, cb.datasets.second_scan(BALL, 2.0).vertices)
    assert not np.array_equal(scan.vertices, cb.datasets.second_scan(BALL, 2.0, seed=1).vertices)

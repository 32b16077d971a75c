"""The modelled head, face, hand and foot, against the proportions of a man."""

import numpy as np
import pytest
from scipy.sparse import csgraph

import conformal_brain as cb
from conformal_brain._runtime.fingerprint import bundled

D = cb.datasets


@pytest.mark.parametrize(("load", "litres"), [(D.head, (3.5, 6)), (D.hand, (0.3, 0.6)), (D.foot, (0.7, 1.3))])
def test_the_closed_parts_are_spheres_of_life_size(load, litres):
    mesh = load(3000)
    assert mesh.topology.euler_number == 2 and not mesh.topology.boundaries
    assert len(mesh.vertices) == pytest.approx(3000, rel=0.01)
    assert litres[0] < mesh.volume / 1e6 < litres[1]


def test_more_vertices_than_are_stored_can_be_had():
    assert len(D.foot(16_000).vertices) == pytest.approx(16_000, rel=0.01)


@pytest.mark.parametrize(("load", "axis", "digits"), [(D.hand, 2, 4), (D.foot, 1, 5)])
def test_some_plane_cuts_off_the_four_fingers_or_the_five_toes(load, axis, digits):
    mesh = load(15_000)
    along, joined = mesh.vertices[:, axis], mesh.topology.adjacency
    beyond = [along > along.max() - depth for depth in range(10, 80, 2)]
    assert max(csgraph.connected_components(joined[tips][:, tips])[0] for tips in beyond) >= digits


def test_the_named_points_lie_on_the_face_and_the_head():
    named = D.face_points()
    nose, left, right = points = np.array([named[name] for name in ("nose", "left_eye", "right_eye")])
    for mesh in (D.face(), D.head()):
        assert np.abs(cb.mesh.closest_points(mesh, points).points - points).max() < 1
        assert nose[1] > mesh.vertices[:, 1].max() - 1
    assert left[0] < nose[0] < right[0] and 55 < right[0] - left[0] < 70 and 25 < left[2] - nose[2] < 50


def test_the_face_is_a_disk_that_its_corners_make_a_square():
    face = D.face()
    assert face.topology.euler_number == 1 and face.face_normals[:, 1] @ face.face_areas > 0
    (square,) = cb.flow_segmentation(face, corners=D.face_points()["corners"]).patches
    assert square.size[0] == pytest.approx(square.size[1], rel=0.01) and not square.folded.any()


def test_the_body_is_small():
    assert sum(file.stat().st_size for file in bundled("data").glob("body_*.npz")) < 2e6

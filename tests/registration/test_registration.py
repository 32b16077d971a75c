import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.cortex import alignment
from conformal_brain.mesh.spherical.locate import SphereLocator
from conformal_brain.registration import mean_dice, on_sphere
from conformal_brain.sphere import warp

D = cb.datasets
POINTS = cb.mesh.icosphere(1).vertices @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]


@pytest.fixture(scope="module")
def other():
    return cb.hemisphere(D.cortex("15697"))


def test_the_gradients_of_all_terms_match_finite_differences():
    sphere, rng = cb.mesh.icosphere(warp.LEVEL), np.random.default_rng(0)
    x = sphere.vertices + 0.1 * np.sin(3 * sphere.vertices[:, ::-1] + 1)
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    change = 1e-8 * np.cross(x, rng.normal(size=x.shape))
    image = np.cos(4 * cb.mesh.icosphere(4).vertices)
    for term in (
        warp.strain(1.0, sphere.face_areas, 0.3),
        warp.attraction(POINTS, POINTS[::-1], np.ones(len(POINTS))),
        warp.squared_difference(sphere.vertices, image, sphere.vertex_areas, 4),
    ):
        assert (term(x + change)[0] - term(x - change)[0]) / 2 == pytest.approx((term(x)[1] * change).sum(), rel=1e-3)


def test_the_gradient_of_the_moebius_search_matches_finite_differences():
    points, x = cb.mesh.icosphere(4).vertices, np.array([0.9, -0.4, 0.6, 0.5, 0.3, -0.8])
    own = np.c_[np.sin(3 * points[:, 0]), points[:, ::-1] * (1, 2, 3)]
    image = np.c_[np.cos(2 * points[:, 1] + 1), points + points**2]
    cost = alignment.moebius_cost(own, image, np.full(len(points), 1 / len(points)), points)
    slopes = [(cost(x + step)[0] - cost(x - step)[0]) / 2e-7 for step in 1e-7 * np.eye(6)]
    assert cost(x)[1] == pytest.approx(slopes, rel=1e-3)


@pytest.mark.slow
def test_mismatch_falls_as_the_weight_grows_and_nothing_folds(prepared, other):
    matches = [cb.register(other, prepared, method="landmarks", weight=weight) for weight in (0, 1, 30, 1e3, 3e3)]
    assert np.allclose(matches[0].moving_sphere, other.mapping.points)
    assert (np.diff([np.mean(np.square(list(match.mismatch.values()))) for match in matches]) < 0).all()
    assert [match.moving.distortion.folds for match in matches] == [0] * 5


@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
def test_an_absurd_weight_on_crossed_landmarks_still_gives_a_one_to_one_map(bumpy):
    ids = [0, 5, 9, *bumpy.faces[100]]  # two corners of one face change places
    marks = (bumpy.vertices[ids], bumpy.vertices[[*ids[:4], ids[5], ids[4]]])
    match = cb.register(bumpy, bumpy, method="landmarks", landmarks=marks, weight=1e7)
    assert match.moving.distortion.folds == 0 and match.moving.sphere.area < 4 * np.pi


def test_the_published_descent_reaches_the_same_map():
    mesh = D.bumpy_sphere(4)
    mapping, rng = cb.spherical_map(mesh), np.random.default_rng(0)
    targets = POINTS[:12] + rng.normal(0, 0.08, (12, 3))
    targets /= np.linalg.norm(targets, axis=1, keepdims=True)
    marks = mapping.locate(POINTS[:12]).points, mapping.locate(targets).points
    fast = cb.register(mesh, mesh, method="landmarks", landmarks=marks, weight=2)
    slow = cb.registration.landmark_descent(mapping, POINTS[:12], targets, np.ones(12), 2, threshold=1e-9)
    assert (
        slow.converged
        and np.abs(slow.points - fast.moving_sphere).mean() < 0.2 * np.abs(slow.points - mapping.points).mean()
    )


@pytest.mark.parametrize("method", ["depth", "landmarks"])
def test_a_moved_copy_gives_the_identity(cortex, prepared, disguise, method):
    copy, order, _ = disguise(cortex, 4, 0.1)
    carried = cb.register(copy, prepared, method=method).carry(cortex.vertices[order])
    assert np.median(np.linalg.norm(carried - cortex.vertices, axis=1)) < 0.5


def test_a_known_smooth_warp_is_undone(cortex, prepared):
    warped = cb.hemisphere(cortex.moved(cortex.vertices + 7 * np.sin(cortex.vertices[:, [1, 2, 1]] / 22)))
    errors = [
        np.linalg.norm(
            cb.register(warped, prepared, method=method).carry(cortex.vertices) - cortex.vertices, axis=1
        ).mean()
        for method in ("moebius", "depth")
    ]
    assert errors[1] < 1 and errors[1] < errors[0] / 2


def test_regions_that_no_method_sees_overlap_better_with_each_step(prepared, other):
    matches = [cb.register(other, prepared, method=method) for method in ("moebius", "landmarks", "depth")]
    scores = [
        mean_dice(m.carry(D.cortex_labels("15697")), D.cortex_labels("10021"), prepared.mesh.vertex_areas)
        for m in matches
    ]
    assert scores == sorted(scores) and scores[2] > 0.75
    match, central = matches[2], other.sulci()["central"]
    assert (
        match.converged
        and cb.mesh.curve_distance(match.carry_curve(central).points, prepared.sulci()["central"].points) < 4
    )
    assert np.allclose(match.inverse().carry_curve(match.carry_curve(central)).points, central.points, atol=1e-4)
    assert np.array_equal(match.resampled().faces, prepared.mesh.faces) and match.resampled().area == pytest.approx(
        other.mesh.area, rel=0.15
    )


def test_mistakes_in_landmarks_are_caught(prepared, other):
    def run(marks):
        return cb.register(other, prepared, method="landmarks", landmarks=(marks, prepared.sulci()))

    sulci = other.sulci()
    clean = run(sulci).moving_sphere
    with pytest.warns(cb.ConformalBrainWarning, match="central runs in opposite directions"):
        assert np.abs(run(sulci | {"central": sulci["central"].points[::-1]}).moving_sphere - clean).max() < 0.01
    with pytest.warns(cb.ConformalBrainWarning, match="Only one subject has extra"):
        assert np.allclose(run(sulci | {"extra": 17}).moving_sphere, clean)
    with pytest.warns(cb.ConformalBrainWarning, match="cingulate lies far from its partner"):
        assert np.abs(run(sulci | {"cingulate": sulci["superior_temporal"]}).moving_sphere - clean).mean() < 0.05
    typed = {name: curve.points for name, curve in prepared.sulci().items()}
    for marks, message in (
        (typed | {"cingulate": typed["superior_temporal"]}, "'cingulate' lies far from its partner"),
        ({name.replace("calcarine", "Calcarin"): curve for name, curve in typed.items()}, "Spell them alike"),
    ):
        with pytest.raises(cb.ConformalBrainError, match=message):
            cb.register(prepared, prepared, method="moebius", landmarks=(marks, typed))
    with pytest.raises(cb.ConformalBrainError, match="does not resemble a left hemisphere"):
        cb.register(cb.datasets.bumpy_sphere(3), prepared)
    with pytest.raises(cb.ConformalBrainError, match="share no landmark"):
        run({"nose": 3})


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (lambda p: p * (-1, -1, 1), "LPS"),
        (lambda p: p * (-1, 1, 1), "other hemisphere"),
        (lambda p: p / 1000, "metres"),
        (lambda p: p + 128, "voxel indices"),
    ],
)
def test_far_landmarks_get_the_likely_cause(prepared, change, advice):
    with pytest.raises(cb.ConformalBrainError, match=advice):
        on_sphere(prepared.mapping, {name: change(curve.points) for name, curve in prepared.sulci().items()})


@pytest.mark.slow
def test_a_cohort_goes_on_without_a_bad_subject_and_mirrors_right_sides(cortex, prepared, other, tmp_path):
    (tmp_path / "broken.gii").write_text("<GIFTI")
    subjects = {
        "a": prepared,
        "b": other,
        "mirror": cortex.mirrored(),
        "file": tmp_path / "broken.gii",
        "torus": D.torus(),
    }
    calls = []
    with pytest.warns(cb.ConformalBrainWarning, match="left out"):
        mean = cb.average(
            subjects, dict.fromkeys(subjects, "left") | {"mirror": "right"}, jobs=2, progress=lambda *a: calls.append(a)
        )
    assert set(mean.failed) == {"file", "torus"} and "handle" in mean.failed["torus"] and ("mapping", 5, 5) in calls
    assert np.abs(mean.maps["mirror"].points - mean.maps["a"].points).mean() < 0.01
    assert 1 < mean.variability.mean() < 5 and all(one.distortion.folds == 0 for one in mean.maps.values())
    assert np.corrcoef(mean.carry("a", prepared.depth), mean.carry("b", other.depth))[0, 1] > 0.75


def test_the_average_of_copies_is_the_brain(cortex, prepared):
    mean = cb.average({"a": prepared, "b": prepared}, method="landmarks", reference="a", jobs=1)
    assert np.abs(mean.mesh.vertices - cortex.vertices).max() < 1e-3 and mean.variability.max() < 1e-3


@pytest.mark.parametrize("seed", range(3))
def test_many_directions_are_located_as_a_few_are(seed):
    """Many start from a table and a few from a tree. The axes lie on the table's outer walls."""
    sphere, rng = cb.mesh.icosphere(4), np.random.default_rng(seed)
    points = sphere.vertices + rng.uniform(-0.5, 0.5, 3)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    directions = np.r_[np.eye(3), -np.eye(3), rng.normal(size=(12_000, 3))]
    locate = SphereLocator(sphere, points)
    found = locate(directions)
    assert np.array_equal(found.faces[:500], locate(directions[:500]).faces)
    assert np.abs(np.cross(found.sample(points), directions)).max() < 1e-10


def test_a_difference_is_found_from_the_far_side_of_the_sphere_and_weighted_by_channel():
    sphere = cb.mesh.icosphere(4)
    x, weights = np.array(sphere.vertices), np.tile([1.0, 0, 2], (len(sphere.vertices), 1))
    term = warp.squared_difference(x, x, weights, 4)
    assert term(x)[0] == pytest.approx(0, abs=1e-20)
    assert term(-x)[0] == pytest.approx(4 * len(x))  # Σ 4 x² is 4 n / 3 along each axis

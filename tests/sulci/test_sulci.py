import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.sulci.strip import Strip
from conformal_brain.volume import dice

D = cb.datasets
NAMES = "central precentral postcentral superior_frontal inferior_frontal superior_temporal".split()
NAMES += "intraparietal cingulate parieto_occipital calcarine".split()


def band(points):
    return np.sin(2 * np.arctan2(points[..., 1], points[..., 0])) + points[..., 2] > 0.3


@pytest.mark.parametrize("start", ["threshold", "circles", "checkerboard"])
def test_both_forms_recover_a_noisy_region(start):
    torus, rng = D.torus(2, 1, 80), np.random.default_rng(0)
    on_mesh = cb.chan_vese(torus, band(torus.vertices) + rng.normal(0, 0.5, len(torus.vertices)), 0.07, start=start)
    assert on_mesh.converged and dice(on_mesh.inside, band(torus.vertices), torus.vertex_areas) >= 0.97
    assert (np.diff(on_mesh.energies) <= 0).all() and on_mesh.means == pytest.approx((1, 0), abs=0.05)

    grid = cb.pde.ConformalGrid.on_patch(cb.flow_segmentation(D.torus(2, 1, 32)).patches[0], 20_000)
    on_grid = cb.sulci.chan_vese_on_grid(grid, band(grid.positions) + rng.normal(0, 0.5, grid.shape), 0.07, start=start)
    assert on_grid.converged and dice(on_grid.inside, band(grid.positions), grid.factor) >= 0.97
    assert on_grid.energies[-1] < 1.01 * on_grid.energies.min() < on_grid.energies[0]


def test_both_forms_agree_on_the_cortex_and_need_the_conformal_factor(cortex):
    tube = cb.flow.open_ends(cortex, 22)
    values = cb.mesh.mean_curvature(cortex, 2.0).clip(-0.25, 0.25)[tube.metadata["source"]]
    grid = cb.pde.ConformalGrid.on_patch(cb.flow_segmentation(tube).patches[0], 100_000)
    assert grid.integral(1.0) == pytest.approx(tube.area, rel=0.03)
    reference = grid.sample(cb.chan_vese(tube, values, 1.0).level_set) > 0
    right, wrong = (
        dice(cb.sulci.chan_vese_on_grid(grid, grid.sample(values), 1.0, use_factor=flag).inside, reference, grid.factor)
        for flag in (True, False)
    )
    assert right > 0.95 and right > wrong


@pytest.mark.parametrize(("level", "unit"), [(4, 1.0), (5, 1.0), (5, 1e-3)])
def test_the_length_weight_removes_the_same_spots_at_any_resolution(level, unit):
    ball = cb.mesh.icosphere(level)
    x, z = ball.vertices[:, 0], ball.vertices[:, 2]
    large, small = z > 0.5, x > np.cos(0.15)
    mesh, values = ball.moved(ball.vertices * unit), 300.0 * (large | small)
    keeps, drops = (cb.chan_vese(mesh, values, weight * unit) for weight in (0.1, 0.6))
    assert len(keeps.contours()) == 2 and len(drops.contours()) == 1 and dice(drops.inside, large) > 0.97


def test_bad_signals_are_refused_and_a_mask_leaves_vertices_out(bumpy):
    z = bumpy.vertices[:, 2]
    holed = np.where(z > 0.8, np.nan, z)
    for values, message in ((z * np.inf, "infinite"), (z[1:], "one value for each vertex"), (0 * z, "constant")):
        with pytest.raises(cb.ConformalBrainError, match=message):
            cb.chan_vese(bumpy, values)
    result = cb.chan_vese(bumpy, holed, mask=np.isfinite(holed))
    assert result.inside[(z > 0.3) & (z < 0.6)].all() and not result.inside[z > 0.8].any()
    with pytest.warns(cb.ConformalBrainWarning, match="vanished"):
        cb.chan_vese(bumpy, z, 50.0)


def groove():
    sheet = D.sheet((60, 40), (60, 40))
    x, y, _ = sheet.vertices.T
    t = np.linspace(4, 56, 200)
    return sheet.moved(np.c_[x, y, -5 * np.exp(-(((y - 20 - 6 * np.sin(x / 9)) / 4) ** 2))]), np.c_[
        t, 20 + 6 * np.sin(t / 9), np.full(200, -5)
    ]


def test_the_gradient_of_the_energy_matches_finite_differences():
    mesh, bottom = groove()
    field, on_curve = cb.mesh.curvature(mesh, 1.0), cb.mesh.closest_points(mesh, bottom[::8] + (0.13, 1.3, 1))
    strip = Strip(
        mesh, on_curve.nearest_vertices[[0, -1]], field.directions[:, 0], np.ptp(field.principal, axis=1), field.mean
    )
    curve = on_curve.sample(strip.z) + 1e-3 * (1 + 0.6j)
    slope = strip.energy(curve, on_curve.faces)[2]
    for seed in range(5):
        change = np.random.default_rng(seed).normal(size=(len(curve), 2)) @ (1e-8, 1e-8j)
        ahead, back = (sum(strip.energy(curve + sign * change, on_curve.faces)[:2]) for sign in (1, -1))
        assert (ahead - back) / 2 == pytest.approx((slope.conj() * change).real.sum(), rel=1e-4)


def test_a_curved_groove_is_traced_to_within_half_an_edge():
    mesh, bottom = groove()
    ends = cb.mesh.closest_points(mesh, bottom[[0, -1]]).nearest_vertices
    fundus, principal = (cb.trace_sulcus(mesh, *ends, method) for method in ("fundus", "principal"))
    gap = cb.mesh.curve_distance(fundus.points, bottom)
    assert gap < mesh.edge_lengths.mean() / 2 and gap < cb.mesh.curve_distance(principal.points, bottom)
    for curve in (fundus, principal):
        assert (
            curve.converged
            and (np.diff(curve.energies) < 0).all()
            and np.allclose(curve.points[[0, -1]], mesh.vertices[ends])
        )
        assert (curve.weights.min(1) > 0.01).mean() > 0.5  # it crosses faces, not only edges
    with pytest.raises(cb.ConformalBrainError, match="same point"):
        cb.trace_sulcus(mesh, 5, 5)
    with pytest.raises(cb.ConformalBrainError, match="end, as a vertex id"):
        cb.trace_sulcus(mesh, 5, 10**6)


def test_two_basins_are_split_at_their_pass_and_anchored_far_apart():
    sheet = D.sheet((60, 20), (60, 20))
    x, y, _ = sheet.vertices.T
    depth = np.exp(-((y - 10) ** 2) / 9) * (2 - np.cos(2 * np.pi * x / 30))
    parts = cb.sulci.split_region(sheet, depth > 0.5, depth)
    assert parts.max() == 2 and len(np.unique(parts[(depth > 0.5) & (x < 28)])) == 1
    candidates = cb.mesh.closest_points(sheet, [[k, 10, 0] for k in (3, 12, 26, 50)]).nearest_vertices
    assert sorted(cb.sulci.anchors(sheet, parts == parts[candidates[0]], candidates)) == candidates[[0, 2]].tolist()


@pytest.mark.filterwarnings("ignore:Sulci not found")
@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.slow
def test_named_sulci_lie_on_region_borders_that_the_method_never_saw(side):
    """The atlas's border of the cuneus runs along the wall of the parieto-occipital fissure, not along its floor."""
    gaps, deeper, found = [], [], 0
    for donor in D.DONORS:
        subject, labels = cb.hemisphere(D.cortex(donor, side), side), D.cortex_labels(donor, side)
        mesh, sulci = subject.mesh, subject.sulci()
        found += len(sulci)
        near = {name: mesh.topology.dilate(labels == k) for k, name in enumerate(D.REGIONS)}
        border, fissure = np.flatnonzero(near["precentral"] & near["postcentral"]), sulci["parieto_occipital"]
        gaps.append(np.median(sulci["central"].sample(cb.mesh.edge_distances(mesh, border))))
        deeper.append(fissure.sample(subject.depth).mean() - subject.depth[near["cuneus"] & near["precuneus"]].mean())
        assert not {"pericalcarine", "lingual"} & {D.REGIONS[k] for k in labels[fissure.nearest_vertices]}
        assert (near["cuneus"] | near["precuneus"])[fissure.nearest_vertices].mean() > 0.5
        for name, curve in sulci.items():
            axis = 2 if name in ("central", "precentral", "postcentral", "parieto_occipital") else 1
            assert curve.points[0, axis] > curve.points[-1, axis] and 0.4 <= curve.confidence <= 1
    assert found >= 58 and max(gaps) < 3 and np.median(deeper) > 0


@pytest.mark.slow
def test_names_ignore_pose_units_and_vertex_order(cortex, prepared, disguise):
    other, order, _ = disguise(cortex, 2, 1e-3)
    found = cb.find_sulci(other)
    gaps = [
        cb.mesh.curve_distance(found[name].sample(cortex.vertices[order]), prepared.sulci()[name].points)
        for name in NAMES
    ]
    assert np.median(gaps) < 0.5 and gaps[0] < 2


@pytest.mark.slow
def test_sulci_are_not_invented(cortex):
    for mesh, side in ((D.bumpy_sphere(4, 0.2, 60), "left"), (cortex, "right")):
        with pytest.warns(cb.ConformalBrainWarning, match=f"not found.*does not resemble a {side} hemisphere"):
            assert cb.find_sulci(mesh, side) == {}


@pytest.mark.slow
def test_a_sulcus_that_was_ironed_out_is_reported_missing(cortex, prepared):
    curve = prepared.sulci()["superior_frontal"]
    near = np.clip(2.5 - cb.mesh.edge_distances(cortex, curve.nearest_vertices) / 20, 0, 1)[:, None]
    ironed = cortex.moved(near * cb.mesh.smoothed(cortex, cortex.vertices, 25.0) + (1 - near) * cortex.vertices)
    with pytest.warns(cb.ConformalBrainWarning, match="not found:.*superior_frontal"):
        assert "superior_temporal" in cb.find_sulci(ironed)


@pytest.mark.parametrize(
    ("name", "one", "others"),
    [("central", "precentral", ["postcentral"]), ("postcentral", "postcentral", ["superiorparietal", "supramarginal"])],
)
def test_a_named_curve_runs_the_length_of_its_sulcus(prepared, name, one, others):
    mesh, labels = prepared.mesh, D.cortex_labels()
    a, b = (mesh.topology.dilate(np.isin(labels, [D.REGIONS.index(r) for r in side])) for side in ([one], others))
    floor = a & b & (prepared.tracer.concavity > 0.1)

    def covered(curve):
        return (cb.mesh.edge_distances(mesh, np.unique(curve.nearest_vertices))[floor] < 6).mean()

    curve = prepared.sulci()[name]
    assert covered(curve) > 2 / 3 > covered(curve[: len(curve.points) // 2])


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_callosal_rim_is_a_closed_curve_round_the_top_of_the_medial_wall(side):
    mesh, wall = cb.datasets.cortex("10021", side), cb.datasets.cortex_labels("10021", side) == 0
    rim = cb.sulci.landmark_curves(mesh, side)["callosal_rim"]
    assert np.allclose(rim.points[0], rim.points[-1]) and 55 < np.ptp(rim.points[:, 1]) < 95  # mm, front to back
    assert rim.sample(cb.mesh.edge_distances(mesh, np.flatnonzero(wall))).mean() < 3
    with pytest.raises(cb.ConformalBrainError, match="does not resemble"):
        cb.sulci.landmark_curves(cb.datasets.bumpy_sphere(3), side)

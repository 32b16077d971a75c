import numpy as np
import pytest
from hypothesis import given, strategies as st

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.flow import conditioning
from helpers import assert_homeomorphism, assert_tiled, jittered

D = cb.datasets


@pytest.mark.parametrize(("genus", "cylinders"), [(2, 2), (3, 4)])
def test_trajectories_join_the_zeros_of_a_symmetric_shape(genus, cylinders):
    flow = cb.flow_segmentation(D.pretzel(genus, 12))
    assert [patch.periodic[0] for patch in flow.patches] == [True] * cylinders
    assert any(arc.start != arc.end and arc.start[0] == arc.end[0] == "zero" for arc in flow.graph.arcs)
    assert_tiled(flow)


def test_trajectories_may_run_along_edges_and_through_vertices():
    sheet = D.sheet((5, 3), (20, 12))
    x, y, _ = sheet.vertices[sheet.faces].mean(1).T
    solid = (np.abs(y - 1.5) > 0.5) | (np.abs(np.abs(x - 2.5) - 1) > 0.5)
    ears = sheet.topology.on_boundary[sheet.faces].all(1)
    assert_tiled(cb.flow_segmentation(sheet.submesh(solid & ~ears)[0], [0, 1]))
    with pytest.warns(cb.ConformalBrainWarning, match="flipped"):  # u is constant on them, so they have no area
        flow = cb.flow_segmentation(sheet.submesh(solid)[0], [0, 1])
    assert flow.folded_area == pytest.approx(sheet.face_areas[ears].sum() / flow.mesh.area)
    ring = D.annulus()
    flow = cb.flow_segmentation(ring, seam=cb.mesh.at_vertices(ring, [200]))
    assert np.ptp(np.angle(flow.graph.arcs[0].curve.points @ (1, 1j, 0))) < 0.02
    assert_tiled(flow)


@given(st.tuples(*[st.integers(-4, 4)] * 4).filter(any))
def test_any_pressures_on_a_plate_segment(weights):
    assert_tiled(cb.flow_segmentation(D.plate(spacing=0.05), np.array(weights) / 4))


@pytest.mark.parametrize("weights", [(3, 2, -1, 4), (-1, 3, 2, 3), (1, -4, -2, -1), (3, -4, -4, -2)])
def test_two_zeros_at_the_ends_of_one_edge_keep_the_patch_between_them(weights):
    flow = cb.flow_segmentation(D.plate(spacing=0.05), np.array(weights) / 4)
    assert np.isin(flow.mesh.topology.edges, flow.graph.nodes).all(1).any()
    assert_tiled(flow)


@pytest.mark.parametrize("weights", [(3, 0, 0, -2), (0, 0, -3, 2), (0, -2, 3, 0)])
def test_angles_are_kept_behind_holes_where_the_form_is_weak(weights):
    flow = cb.flow_segmentation(D.plate(spacing=0.05), np.array(weights) / 4)
    assert flow.form.stretch.max() > 1000 * flow.form.stretch.min()
    assert sum(patch.size.prod() for patch in flow.patches) == pytest.approx(flow.form.scale**2, rel=1e-6)
    assert_tiled(flow)


def test_the_form_of_a_coarse_cortex_is_not_fitted_again(cortex, monkeypatch):
    """Its angle error comes from the mesh. A second fit would lower it a little, and make matches drift with noise."""
    coarse = cb.mesh.decimate(cortex, 5000)
    form = cb.flow.conformal_structure(cb.flow.punch(coarse, [0, 2000, 4000], 6.0)).canonical()
    values = form.values / form.scale
    assert conditioning.refitted_where_weak(form.mesh, values) is values
    monkeypatch.setattr(conditioning, "_LEAST_GAIN", 0)
    assert conditioning.refitted_where_weak(form.mesh, values) is not values


def test_a_map_with_many_flipped_triangles_is_refused_and_the_cure_works():
    sheet = D.sheet((1, 1), (4, 4))
    corners = np.array([1, 21, 23, 3])  # the mesh's own corners now lie on straight sides, which flattens two triangles
    with pytest.raises(cb.ConvergenceError, match="flipped in the plane.*subdivide"):
        cb.flow_segmentation(sheet, corners=corners)
    finer = cb.mesh.subdivide(cb.mesh.subdivide(sheet))
    with pytest.warns(cb.ConformalBrainWarning, match="flipped"):
        cb.flow_segmentation(finer, corners=cb.mesh.closest_points(finer, sheet.vertices[corners]).nearest_vertices)


def test_options_that_would_have_no_effect_are_refused():
    sheet, eight = D.sheet((2, 1), (10, 6)), D.pretzel(2, 7)
    for option in ({"form": [1]}, {"seam": cb.mesh.at_vertices(sheet, [20])}):
        with pytest.raises(cb.ConformalBrainError, match="Leave out form and seam"):
            cb.flow_segmentation(sheet, corners=[0, 70, 76, 6], **option)
    with pytest.raises(cb.ConformalBrainError, match="Leave seam out"):
        cb.flow_segmentation(eight, seam=cb.mesh.at_vertices(eight, [20]))


def test_the_segmentation_ignores_pose_units_and_vertex_order(disguise):
    mesh = jittered(D.pretzel(2, 10), 0, 0.02)
    sizes = [
        sorted(p.size.prod() for p in cb.flow_segmentation(m).patches)[-2:] for m in (mesh, disguise(mesh, 5, 1e-4)[0])
    ]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.01)


def test_a_rectangle_maps_to_itself_and_a_sector_to_its_logarithm():
    sheet = D.sheet((2, 1), (10, 6))
    (patch,) = cb.flow_segmentation(sheet, corners=[0, 70, 76, 6]).patches
    assert np.allclose(patch.uv, sheet.vertices[:, :2] / 2)
    sheet = D.sheet((1, 1.5), (30, 30))
    (patch,) = cb.flow_segmentation(sheet.moved(np.exp(sheet.vertices @ (1, 1j, 0))), corners=[0, 930, 960, 30]).patches
    assert np.allclose(patch.uv, sheet.vertices[:, :2], atol=5e-3)


def test_the_command_finds_zeros_by_clusters(tmp_path, capsys):
    plate = D.plate(spacing=0.04)
    cb.write_mesh(tmp_path / "plate.ply", plate)
    assert not main(["segment", str(tmp_path / "plate.ply"), str(tmp_path / "out"), "--method", "clusters"])
    assert "3 zero points, 6 patches" in capsys.readouterr().out
    faces = sum(len(cb.read_mesh(tmp_path / "out" / f"patch_{k}.surf.gii").faces) for k in range(6))
    assert faces > sum(len(patch.mesh.faces) for patch in cb.flow_segmentation(plate).patches)


def test_rectangles_are_laid_apart_in_the_order_of_their_patches():
    mesh = D.ventricles("S1")
    flow = cb.flow_segmentation(cb.cut(mesh, cb.flow.horn_cuts(mesh).values()))
    solid, flat = (cb.viz.patch_scene(flow, flat=choice).mesh for choice in (False, True))
    parts = np.split(np.arange(len(solid.vertices)), np.cumsum([len(patch.uv) for patch in flow.patches])[:-1])
    parts.sort(key=lambda ids: np.average(solid.vertices[ids, 0], weights=solid.vertex_areas[ids]))
    assert np.array_equal(solid.faces, flat.faces) and flat.area == pytest.approx(flow.form.scale**2, rel=1e-3)
    assert all(flat.vertices[a, 0].max() < flat.vertices[b, 0].min() for a, b in zip(parts, parts[1:]))
    assert all(np.corrcoef(solid.vertices[ids, 1], flat.vertices[ids, 1])[0, 1] > 0 for ids in parts)


def test_what_cannot_be_segmented_is_explained(bumpy):
    with pytest.raises(cb.MeshError, match="genus 0.*cb.cut"):
        cb.flow_segmentation(bumpy)
    with pytest.raises(cb.MeshError, match="four corners"):
        cb.flow_segmentation(D.sheet())
    for mesh, weights in ((D.torus(), [1, 2**0.5]), (D.pretzel(2, 7), [1, 2**0.5, 3**0.5, 0])):
        with pytest.raises(cb.ConformalBrainError, match="neither closes"):
            cb.flow_segmentation(mesh, weights)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("donor", D.DONORS)
def test_every_hippocampus_is_one_rectangle_with_its_seam_below(donor, side):
    tube = cb.flow.open_ends(D.hippocampus(donor, side))
    flow = cb.flow_segmentation(tube, seam=cb.flow.seam_point(tube))
    assert len(flow.patches) == 1 and flow.graph.arcs[0].curve.sample(tube.vertex_normals)[:, 2].mean() < 0
    assert np.diff([tube.vertices[loop, 1].mean() for loop in tube.topology.boundaries]) < 0
    assert_tiled(flow)


def test_the_ventricles_segment_and_match():
    match = cb.flow.match_cut_surfaces(
        *(cb.cut(m, cb.flow.horn_cuts(m).values()) for m in map(D.ventricles, ("template", "S1")))
    )
    for flow in (match.source, match.target):
        assert (len(flow.zeros), len(flow.patches)) == (3, 6)
        assert_tiled(flow)
    assert_homeomorphism(match)


def test_curves_become_boundaries_in_their_order_and_a_closed_one_a_hole():
    ball, other = cb.mesh.icosphere(5), cb.mesh.icosphere(4)
    south, north = (cb.mesh.level_curves(other, other.vertices[:, 2], z)[0] for z in (-0.8, 0.6))
    meridian = cb.mesh.closest_points(other, np.array([(np.cos(t), 0, np.sin(t)) for t in np.linspace(0, 1, 30)]))
    curves = {"south": south, "meridian": meridian, "north": north}  # the meridian runs into the northern circle
    opened = cb.flow.cut_along(ball, curves, ["north", "meridian", "south"])
    heights = [opened.vertices[loop, 2].mean() for loop in opened.topology.boundaries]
    assert heights == pytest.approx([0.6, 0.25, -0.8], abs=0.05)
    assert opened.area == pytest.approx(2 * np.pi * 1.4, rel=0.02)  # Archimedes' zone
    assert np.array_equal(opened.vertices, ball.vertices[opened.metadata["source"]])
    with pytest.raises(cb.MeshError, match="north is too short, or too close"):
        cb.flow.cut_along(ball, curves, ["north", "north"])
    with pytest.raises(cb.ConformalBrainError, match="equator, which was not found"):
        cb.flow.cut_along(ball, curves, ["equator"])


def test_the_sides_and_the_angle_error_of_a_known_rectangle():
    sheet = D.sheet((2, 1), (10, 6))
    flow = cb.flow_segmentation(sheet, corners=[0, 70, 76, 6])
    sides = [flow.patches[0].uv[side] for side in flow.patches[0].sides]
    assert [len(side) for side in sides] == [11, 7, 11, 7]
    assert np.allclose([side.mean(0) for side in sides], [(0.5, 0), (1, 0.25), (0.5, 0.5), (0, 0.25)])
    change = np.degrees(np.arctan(2 * 5 / 6) - np.arctan(5 / 6))  # of two of the three angles of each triangle
    assert flow.angle_error() < 1e-6
    assert flow.angle_error(sheet.vertices * (1, 2, 1)) == pytest.approx(change * np.sqrt(2 / 3))


def test_a_rectangle_has_its_cuts_colours_on_its_sides():
    flow, names = cb.flow_segmentation(D.plate(spacing=0.05)), list("abcde")
    on_surface = {one.name: one.colour for one in cb.viz.patch_scene(flow, names=names).overlays}
    for patch, scene in zip(flow.patches, cb.viz.rectangle_scenes(flow, names=names)):
        right, left = scene.overlays[:2]
        rim = flow.mesh.vertices[flow.mesh.topology.boundaries[names.index(right.name)]]
        assert np.linalg.norm(rim - patch.locate(right.parts[0][:, :2]).points[0], axis=1).min() < 0.05
        assert (left.name, left.colour, right.colour) == ("a", on_surface["a"], on_surface[right.name])


@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
@pytest.mark.parametrize("donor", ["9861", "15496"])
def test_a_cortex_with_a_pit_as_thin_as_a_needle_is_segmented(donor):
    names = ["callosal_rim", "precentral", "postcentral", "superior_temporal"]
    opened = cb.flow.cut_along(D.cortex(donor, "left", "outer"), D.outer_landmarks(donor), names)
    assert not opened.topology.on_boundary[opened.faces].all(1).any()
    flow = cb.flow_segmentation(opened, [1, 0, 1])
    assert (len(flow.zeros), len(flow.patches)) == (2, 4) and flow.folded_area < 1e-3

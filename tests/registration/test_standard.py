"""Standard space: the fit on surfaces whose answer is known, and the carrying against closed forms and Workbench."""

import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
from nilearn.datasets import fetch_surf_fsaverage
from scipy.spatial.transform import Rotation

import conformal_brain as cb
from conformal_brain._runtime.base import unit
from conformal_brain.registration.fsaverage import atlas
from conformal_brain.registration.resampling import resampled, transfer

D = cb.datasets
SPACES = {"fsaverage5": 10_242, "fsaverage6": 40_962, "fsaverage": 163_842, "fs_LR_32k": 32_492}


@pytest.fixture(scope="module")
def result(prepared):
    return cb.to_standard(prepared)


def degrees(one, other):
    return np.degrees(np.linalg.norm(one - other, axis=1))


def folds_as_stored(found):
    a, b, c = (100 * found.sphere).astype(np.float32).astype(float)[found.mapping.mesh.faces.T]
    return int(((np.cross(b - a, c - a) * a).sum(1) <= 0).sum())


@pytest.mark.parametrize("side, layer", [("left", "pial"), ("right", "midthickness"), ("right", "white")])
def test_fsaverage_in_disguise_finds_its_own_sphere(side, layer, disguise):
    share = {"white": 0, "midthickness": 0.5, "pial": 1}[layer]
    white, pial = D.fsaverage("white", side), D.fsaverage("pial", side)
    mesh, order, _ = disguise(white.moved((1 - share) * white.vertices + share * pial.vertices), 1, scale=0.5)
    found, truth = cb.to_standard(mesh, side), D.standard_labels("fsaverage5", side)[order]
    assert np.median(degrees(found.sphere, unit(D.fsaverage("sphere", side).vertices)[order])[truth > 0]) < 2
    assert cb.registration.mean_dice(found.labels, truth, mesh.vertex_areas) > 0.85
    assert not found.doubts and found.converged and folds_as_stored(found) == 0


def test_a_donor_gets_the_regions_that_another_program_gave(result, cortex):
    names = np.array(["medial_wall" if key == 0 else result.regions[key][0] for key in result.labels])
    ours = np.array([D.REGIONS.index(name) for name in names])
    assert cb.registration.mean_dice(ours, D.cortex_labels("10021"), cortex.vertex_areas) > 0.75
    assert folds_as_stored(result) == 0 and not result.doubts
    assert result.regions[1024] == ("precentral", (60 / 255, 20 / 255, 220 / 255, 1)) and 1004 not in result.regions


def test_a_crumpled_medial_wall_leaves_the_cortex_where_it_was(result, cortex):
    inside = np.clip(cb.mesh.edge_distances(cortex, np.flatnonzero(result.labels > 0)) / 8 - 0.3, 0, 1)
    waves = 4 * inside * np.sin(cortex.vertices[:, 1] / 3) * np.sin(cortex.vertices[:, 2] / 3)
    found = cb.to_standard(cortex.moved(cortex.vertices + waves[:, None] * [1, 0, 0]))
    assert np.abs(waves).max() > 3.5
    assert np.quantile(degrees(found.sphere, result.sphere)[result.labels > 0], 0.9) < 1


@pytest.mark.parametrize(("scale", "text"), [(1e-3, "to mm"), (0.1, "to mm"), (1e3, "to mm"), (None, "inflated")])
def test_what_is_no_folded_cortex_in_mm_is_refused(scale, text):
    mesh = D.fsaverage()
    with pytest.raises(cb.MeshError, match=text):
        cb.to_standard(mesh.moved(scale * mesh.vertices) if scale else cb.viz.inflated(mesh))


@pytest.mark.parametrize("space", ["fsaverage5", "fs_LR_32k", "fsaverage"])
def test_amounts_keep_their_sum_and_their_place(result, cortex, space):
    areas, regions = cortex.vertex_areas, D.standard_labels(space)
    moved, table = result.to_space(areas, space, keep_sum=True), result.table({"area": areas}, sums=["area"])
    assert np.allclose(table.area, table.area_mm2)
    assert np.nansum(moved) == pytest.approx(table.area.sum(), rel=0.02 if "LR" in space else 1e-9)
    assert np.median([abs(np.nansum(moved[regions == row.label]) / row.area - 1) for row in table.itertuples()]) < 0.03
    assert result.to_space(areas, space, mask_wall=False, keep_sum=True).sum() == pytest.approx(cortex.area)
    assert np.nansum(result.from_space(np.nan_to_num(moved), keep_sum=True)) == pytest.approx(np.nansum(moved))


def test_what_a_mask_hides_enters_no_mean(result):
    values = np.ma.masked_greater(np.where(np.arange(len(result.labels)) % 9, 2.0, 500), 100)
    assert np.allclose(result.table({"x": values}).x, 2) and np.nanmax(result.to_space(values, "fsaverage5")) < 2.001
    with pytest.raises(cb.ConformalBrainError, match="without data"):
        result.from_space(np.full(10_242, np.nan))


def test_the_wrong_side_is_refused(prepared):
    with pytest.raises(cb.MeshError, match="does not resemble a right hemisphere"):
        cb.to_standard(D.fsaverage("white", "left"), "right")
    with pytest.raises(cb.ConformalBrainError, match="prepared as a left"):
        cb.to_standard(prepared, "right")


def test_the_standard_meshes_are_nested_spheres_and_fs_lr_mirrors_its_sides():
    spheres = {space: D.standard_sphere(space) for space in SPACES}
    for space, sphere in spheres.items():
        assert len(sphere.vertices) == SPACES[space] and sphere.volume == pytest.approx(4 * np.pi / 3, rel=1e-3)
    assert np.allclose(spheres["fsaverage"].vertices[:40_962], spheres["fsaverage6"].vertices)
    assert np.allclose(spheres["fsaverage6"].vertices[:10_242], unit(D.fsaverage("sphere").vertices), atol=1e-4)

    def agreement(space):  # a vertex of fs_LR is the same place on both sides; one of fsaverage is not
        return np.mean(D.standard_labels(space, "left") % 1000 == D.standard_labels(space, "right") % 1000)

    assert agreement("fs_LR_32k") > 0.85 and agreement("fsaverage5") < 0.3


@pytest.mark.parametrize("space", SPACES)
def test_a_smooth_function_goes_both_ways_and_the_wall_stays_out(result, space):
    places, wall = D.standard_sphere(space).vertices, result.labels == 0
    there, back = result.to_space(result.sphere, space), result.from_space(places)
    assert np.nanquantile(np.abs(there - places), 0.99) < 0.012 > np.nanquantile(np.abs(back - result.sphere), 0.99)
    assert 0.07 < np.isnan(there[:, 0]).mean() < 0.11
    assert np.isfinite(result.to_space(result.sphere, space, mask_wall=False)).all()
    if space != "fs_LR_32k":
        regions = D.standard_labels(space)
        assert np.allclose(result.to_space(np.where(wall, 1e9, 2.5), space)[regions > 0], 2.5)
        assert np.allclose(result.from_space(np.where(regions == 0, 1e9, 2.5))[~wall], 2.5)
        assert np.mean(result.from_space(regions) == result.labels) > 0.96


def test_a_hole_neither_spreads_nor_shrinks_nor_taints(result):
    holed = result.to_space(np.where(result.labels == 1024, np.nan, 2.5), "fsaverage5")
    regions = D.standard_labels("fsaverage5")
    assert np.allclose(holed[np.isfinite(holed)], 2.5)
    assert cb.volume.dice(np.isnan(holed) & (regions > 0), regions == 1024) > 0.97


def test_a_coarser_mesh_gets_means_by_area_and_labels_by_vote():
    coarse, fine = cb.mesh.icosphere(2), cb.mesh.icosphere(5)
    fine = fine.moved(fine.vertices @ Rotation.from_rotvec([0.3, 0.2, 0.1]).as_matrix())
    heavy = np.random.default_rng(0).random(len(fine.vertices)) < 0.5
    weights = transfer(fine, coarse, np.where(heavy, 3.0, 1.0))
    means = resampled(weights, heavy.astype(float))
    assert means.mean() == pytest.approx(0.75, abs=0.01) and means.std() < 0.06
    assert (resampled(weights, np.where(heavy, 7, -1)) == 7).all()


def test_the_table_adds_up(result, cortex):
    ids = np.where(result.labels == 1005, np.nan, result.labels)
    ids[::3] = np.nan
    table = result.table({"id": ids}).set_index("region")
    assert len(table) == 34 and table.area_mm2.sum() == pytest.approx(cortex.vertex_areas[result.labels > 0].sum())
    assert np.isnan(table.id["cuneus"]) and np.allclose(table.id.drop("cuneus"), table.label.drop("cuneus"))


def test_values_of_another_mesh_are_refused(result):
    for call, text in [
        (lambda: result.to_space(np.zeros(5)), "the mesh has 40,000"),
        (lambda: result.to_space(result.labels, "MNI"), "fs_LR_32k"),
        (lambda: result.from_space(np.zeros(29_696)), "with its medial wall"),
        (lambda: result.from_space(cb.io.Overlay(np.zeros(10_242))), "its `values`"),
        (lambda: result.table({"xyz": result.sphere}), "one map"),
    ]:
        with pytest.raises(cb.ConformalBrainError, match=text):
            call()


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Connectome Workbench")
@pytest.mark.parametrize("space", ["fsaverage5", "fs_LR_32k"])
def test_workbench_resamples_with_our_sphere_as_we_do(result, cortex, space, tmp_path):
    values, grid = cb.mesh.mean_curvature(cortex, 3.0), D.standard_sphere(space)
    cb.write_sphere(tmp_path / "own.surf.gii", cortex, result.sphere)
    cb.write_sphere(tmp_path / "grid.surf.gii", grid, grid.vertices)
    if space == "fsaverage5":  # not our copy
        nib.save(nib.load(fetch_surf_fsaverage("fsaverage5")["sphere_left"]), tmp_path / "grid.surf.gii")
    cb.write_mesh(tmp_path / "own.white.surf.gii", cortex)
    cb.write_mesh(tmp_path / "new.white.surf.gii", grid.moved(result.mapping.locate(grid.vertices).points))
    cb.write_vertex_data(tmp_path / "in.shape.gii", values)
    files = "in.shape.gii own.surf.gii grid.surf.gii ADAP_BARY_AREA out.shape.gii"
    line = f"wb_command -metric-resample {files} -area-surfs own.white.surf.gii new.white.surf.gii"
    subprocess.run(line.split(), cwd=tmp_path, check=True)
    gaps = nib.load(tmp_path / "out.shape.gii").agg_data() - result.to_space(values, space, mask_wall=False)
    assert gaps.std() < 0.03 * values.std()


@pytest.mark.parametrize("side", ["left", "right"])
def test_depth_counts_most_where_people_are_known_to_differ_least(side):
    """Primary folds vary less than those of association cortex. The weights saw no region."""
    found = atlas(side)
    weight = cb.mesh.closest_points(cb.mesh.icosphere(5), found.grid("fsaverage5")[0].vertices).sample(
        found.target.reliability[:, 0]
    )
    mean = {name: weight[found.labels == key].mean() for key, (name, _) in found.regions.items()}
    assert np.average(found.target.reliability, 0, found.target.cortex) == pytest.approx(1, abs=1e-3)
    assert min(mean["precentral"], mean["insula"]) > 1.2 * max(mean["inferiorparietal"], mean["rostralmiddlefrontal"])

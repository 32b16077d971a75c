import json
import shutil
from functools import partial

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import conformal_brain as cb
from conformal_brain.cli import standard as command
from conformal_brain.cli.main import main
from conformal_brain.cli.standard_files import _moved
from conformal_brain.io.derivatives import find_hemispheres
from conformal_brain.registration.resampling import carried

D = cb.datasets


def run(*arguments):
    return main(["standard", *map(str, arguments)])


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("not a surface")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A sound right side, a right side that is called left, a broken file, and a surface without its thickness."""
    root = tmp_path_factory.mktemp("study")
    mesh, regions = D.fsaverage("white", "right"), D.standard_labels("fsaverage5", "right")
    touch(root, "in/broken/surf/lh.white", "in/broken/surf/lh.thickness", "in/lacking/surf/lh.white")
    for folder, prefix in ((root / "in/sound/surf", "rh"), (root / "in/swapped/surf", "lh")):
        folder.mkdir(parents=True)
        nib.freesurfer.write_geometry(folder / f"{prefix}.white", mesh.vertices, mesh.faces)
        nib.freesurfer.write_morph_data(folder / f"{prefix}.thickness", np.where(regions > 0, 2.5, 0))
    halves = np.where(D.standard_sphere("fsaverage6").vertices[:, 2] > 0, 1, 2)
    table = {1: ("upper", (1, 0, 0, 1)), 2: ("lower", (0, 0, 1, 1))}
    cb.write_vertex_data(root / "rh.halves.annot", cb.io.Overlay(halves, labels=table))
    options = ["--carry", "thickness", "--to", "fsaverage5", "--atlas", root / "rh.halves.annot"]
    assert run(root / "in", root / "out", *options, "--jobs", 1) == 1
    return root, options


def test_failures_and_doubts_are_reported_and_the_rest_is_done(study):
    quality = pd.read_csv(study[0] / "out/quality.csv").set_index("subject")
    assert quality.status.to_dict() == {"broken": "failed", "lacking": "failed", "sound": "ok", "swapped": "doubtful"}
    assert "lh.thickness" in quality.note["lacking"] and "does not resemble a left" in quality.note["swapped"]
    regions = pd.read_csv(study[0] / "out/regions.csv").query("subject == 'sound'")
    assert len(regions) == 34 and np.allclose(regions.thickness, 2.5)


def test_nibabel_reads_the_files_as_freesurfers_own(study):
    folder, truth = study[0] / "out/sound", D.standard_labels("fsaverage5", "right")
    sphere = nib.freesurfer.read_geometry(folder / "rh.sphere.reg")[0]
    assert np.median(np.linalg.norm(sphere - D.fsaverage("sphere", "right").vertices, axis=1)) < 3
    index, colours, names = nib.freesurfer.read_annot(folder / "rh.aparc.annot")
    assert len(names) == 36 and names[24] == b"precentral" and colours[24, :3].tolist() == [60, 20, 220]
    image = nib.load(folder / "rh.aparc.label.gii")
    assert np.array_equal(image.agg_data(), np.where(index > 0, index + 2000, 0))
    assert image.labeltable.get_labels_as_dict()[2035] == "insula" and np.mean(image.agg_data() == truth) > 0.9
    thickness = nib.load(folder / "rh.thickness.fsaverage5.shape.gii").agg_data()
    assert np.allclose(thickness[np.isfinite(thickness)], 2.5) and np.isnan(thickness[truth == 0]).all()
    halves = cb.io.read_overlay(folder / "rh.halves.native.label.gii")
    assert halves.labels[1][0] == "upper" and (halves.values[(sphere[:, 2] > 3) & (index > 0)] == 1).all()
    assert (folder / "rh.png").read_bytes().startswith(b"\x89PNG")


def test_a_second_run_does_only_what_is_missing_or_changed(study, tmp_path, monkeypatch, capsys):
    shutil.copytree(study[0] / "in", tmp_path / "in")
    shutil.copytree(study[0] / "out", tmp_path / "out")
    asked = set()

    def refuse(job):
        asked.add(job.source.subject)
        raise cb.ConformalBrainError("not this time")

    def again():
        asked.clear()
        run(tmp_path / "in", tmp_path / "out", *study[1], "--jobs", 1)
        return asked - {"broken"}

    monkeypatch.setattr(command, "files_of", refuse)
    assert again() == set()
    assert (tmp_path / "out/regions.csv").read_bytes() == (study[0] / "out/regions.csv").read_bytes()
    (tmp_path / "out/sound/rh.halves.native.label.gii").unlink()
    assert again() == {"sound"}
    nib.freesurfer.write_morph_data(tmp_path / "in/swapped/surf/lh.thickness", np.ones(10_242))
    assert again() == {"sound", "swapped"}
    (tmp_path / "out/sound/rh.aparc.annot").write_text("edited")
    assert again() == set() and "has changed since we wrote it" in capsys.readouterr().err
    assert (tmp_path / "out/sound/rh.aparc.annot").read_text() == "edited"


def test_a_surface_behind_a_link_is_done_again_when_it_changes(study, tmp_path, monkeypatch):
    """FreeSurfer's lh.pial is a link to lh.pial.T1."""
    touch(tmp_path, "in/surf/rh.pial.T1")
    (tmp_path / "in/surf/rh.pial").symlink_to("rh.pial.T1")
    sound, asked = {name: (study[0] / f"out/sound/rh.{name}").read_bytes() for name in command.ALWAYS}, []

    def copy_sound(job):
        asked.append(job.stamp)
        quality = json.loads(sound["quality.json"]) | {"stamp": job.stamp}
        return sound | {"quality.json": json.dumps(quality).encode()}

    monkeypatch.setattr(command, "files_of", copy_sound)
    for content, runs in (("first", 1), ("first", 1), ("edited", 2)):
        (tmp_path / "in/surf/rh.pial.T1").write_text(content)
        assert run(tmp_path / "in", tmp_path / "out", "--surface", "pial", "--jobs", 1) == 0
        assert len(asked) == runs


def test_the_record_of_a_later_release_is_refused(study, tmp_path, monkeypatch, capsys):
    shutil.copytree(study[0] / "out", tmp_path / "out")
    assert json.loads((tmp_path / "out/sound/rh.quality.json").read_bytes())["version"] == 1
    monkeypatch.setattr(command, "QUALITY_VERSION", 0)
    assert run(study[0] / "in", tmp_path / "out", *study[1], "--jobs", 1) == 1
    assert "written by a later release" in capsys.readouterr().err


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    root, options = study
    assert run(root / "in", tmp_path / "two", *options, "--jobs", 2) == 1
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run(root / "in", tmp_path / "dask", *options, "--scheduler", cluster.scheduler_address) == 1
    expected = pd.read_csv(root / "out/quality.csv")
    for name in ("two", "dask"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name / "quality.csv"), expected, atol=0.02)


def test_bids_derivatives_give_each_sessions_native_surfaces(tmp_path):
    touch(
        tmp_path,
        "sub-01/anat/sub-01_hemi-L_white.surf.gii",
        "sub-01/anat/sub-01_hemi-L_smoothwm.surf.gii",
        "sub-01/anat/sub-01_hemi-L_pial.surf.gii",
        "sub-01/anat/sub-01_hemi-L_thickness.shape.gii",
        "sub-01/anat/sub-01_hemi-L_space-fsLR_den-32k_white.surf.gii",
        "sub-02/ses-a/anat/sub-02_ses-a_hemi-R_smoothwm.surf.gii",
    )
    first, second = find_hemispheres([tmp_path], None, "white")
    assert (str(first), str(second)) == ("sub-01 lh", "sub-02_ses-a rh") and "_white" in first.path.name
    assert first.beside("thickness").name == "sub-01_hemi-L_thickness.shape.gii"
    assert find_hemispheres([tmp_path], "right", "white") == [second]
    with pytest.raises(cb.ConformalBrainError, match="would both be called sub-01 lh"):
        find_hemispheres([tmp_path, tmp_path / "sub-01"], None, "pial")
    with pytest.raises(cb.ConformalBrainError, match="no midthickness surface. Give --surface white or pial"):
        find_hemispheres([tmp_path], None, "midthickness")


@pytest.mark.parametrize(
    ("name", "expected"), [("Unknown", [0, 0, 0, 7]), ("Defined_Medial_Wall", [0, 0, 0, 7]), ("V1", [-1, -1, 0, 7])]
)
def test_the_wall_and_the_unlabelled_share_one_key_that_is_no_region(name, expected):
    overlay = cb.io.Overlay(np.array([7, -1, 0, 7]), labels={0: (name, (1, 0, 0, 1)), 7: ("V2", (0, 0, 1, 1))})
    first_is_wall = sparse.csr_array(np.diag([0.0, 1, 1, 1]))
    assert _moved(overlay, partial(carried, first_is_wall)).values.tolist() == expected


def test_an_atlas_that_cannot_fit_is_refused_before_any_work(study, tmp_path, capsys):
    cb.write_vertex_data(tmp_path / "atlas.annot", np.ones(10_242, int))
    cb.write_vertex_data(tmp_path / "lh.short.annot", np.ones(100, int))
    for name, text in {"atlas.annot": "does not tell its side", "lh.short.annot": "a standard mesh has"}.items():
        assert run(study[0] / "in", tmp_path / "out", "--atlas", tmp_path / name) == 1
        assert text in capsys.readouterr().err and not (tmp_path / "out").exists()

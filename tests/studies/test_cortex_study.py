import json
import shutil
import subprocess
import warnings

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nilearn import surface
from scipy.spatial import cKDTree

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.mesh.spaces import geometry_of
from conformal_brain.studies.cortex import files as cortex_files, run as command
from conformal_brain.viz.slices import section_figure
from conformal_brain.volume.atlas_fit import brain_atlas

D = cb.datasets
NAME = "R&D's"
"""A subject whose name HTML must escape."""


def run(*arguments):
    return main(["cortex", *map(str, arguments), "--jobs", "1"])


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(name)


def save(image, path):
    nib.save(nib.Nifti1Image(image.data, image.affine), path)


def workbench(*words):
    return subprocess.run(["wb_command", *map(str, words)], capture_output=True, text=True, check=True).stdout


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A broken file, and a scan in RAS order whose stand-in surfaces are fsaverage's left, on both sides."""
    root, white = tmp_path_factory.mktemp("study"), D.fsaverage("white", "left")
    touch(root, "in/broken.nii.gz")
    save(D.mni152().coarser(3), root / f"in/{NAME}.nii.gz")

    def stand_in(image):
        warnings.warn("A <b>bold</b> warning.", cb.ConformalBrainWarning, 1)
        place = {"space": "scanner", "volume_geometry": geometry_of(image.affine, image.data.shape)}
        return {
            side: cb.Mesh(white.vertices + [shift, 0, 0], white.faces, place | {"structure": f"Cortex{side.title()}"})
            for side, shift in (("left", 0), ("right", 70))
        }

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cortex_files, "extract_hemispheres", stand_in)
        assert run(root / "in", root / "out") == 1
    return root


@pytest.fixture
def asked(study, monkeypatch):
    """The subjects that are worked on. Each gets the study's files at once."""
    folder, names = study / "out" / NAME, []

    def copy(job, jobs):
        names.append(job.source.subject)
        record = json.loads((folder / "quality.json").read_bytes())
        return {name: (folder / name).read_bytes() for name in cortex_files.ALWAYS}, record

    monkeypatch.setattr(command, "files_of", copy)
    return names


def test_failures_and_doubts_are_reported_and_the_rest_is_done(study):
    quality = pd.read_csv(study / "out/quality.csv", keep_default_na=False)
    assert quality.iloc[:, :3].values.tolist() == [
        [NAME, "left", "ok"],
        [NAME, "right", "doubtful"],
        ["broken", "", "failed"],
    ]
    assert "bold" in quality.note[0] and "does not resemble a right" in quality.note[1] and "NIfTI" in quality.note[2]
    regions, sulci = (pd.read_csv(study / f"out/{name}.csv") for name in ("regions", "sulci"))
    assert regions.groupby(["hemisphere", "status"]).size().to_dict() == {("left", "ok"): 34, ("right", "doubtful"): 34}
    assert sulci.hemisphere.tolist() == ["left"] * 10 and not (study / "out/broken").exists()


def test_the_page_stands_alone_with_every_warning_and_escapes_names(study):
    page = (study / "out" / NAME / "report.html").read_text("utf-8")
    assert page.count('src="data:image/png') == page.count("src=") == 9 and "href=" not in page
    assert "R&amp;D" in page and "R&D" not in page and "&lt;b&gt;bold" in page and "<b>" not in page
    assert "Right, doubtful: The surface does not resemble" in page and "Right: Sulci not found" in page


def test_freesurfers_files_and_their_twins_lie_on_the_scan(study):
    folder, truth = study / "out" / NAME, D.fsaverage("white", "left")
    points, faces, header = nib.freesurfer.read_geometry(folder / "surf/lh.white", read_metadata=True)
    assert np.abs(header["cras"]).max() > 10 and np.array_equal(faces, truth.faces)
    twin = surface.load_surf_mesh(folder / "surf/lh.white.surf.gii").coordinates
    for world in (points + header["cras"], twin, cb.read_mesh(folder / "surf/lh.white", "scanner").vertices):
        assert np.allclose(world, truth.vertices, atol=1e-3)
    assert cKDTree(twin).query(cb.read_landmarks(folder / "label/lh.sulci.csv")["central"])[0].max() < 3
    sphere = nib.freesurfer.read_geometry(folder / "surf/lh.sphere.reg")[0]
    assert np.median(np.linalg.norm(sphere - D.fsaverage("sphere", "left").vertices, axis=1)) < 3
    index = nib.freesurfer.read_annot(folder / "label/lh.aparc.annot")[0]
    assert np.mean(np.where(index > 0, index + 1000, 0) == D.standard_labels("fsaverage5", "left")) > 0.9
    curv, sulc = (nib.freesurfer.read_morph_data(folder / f"surf/lh.{name}") for name in ("curv", "sulc"))
    fundus = cKDTree(twin).query(cb.read_landmarks(folder / "label/lh.sulci.csv")["central"])[1]
    assert curv[fundus].mean() > 0 and sulc[fundus].mean() > 0


@pytest.mark.skipif(not shutil.which("wb_command"), reason="needs Connectome Workbench")
def test_workbench_takes_the_twins_and_finds_them_on_the_scan(study, tmp_path):
    folder, scan = study / "out" / NAME, study / f"in/{NAME}.nii.gz"
    for name, kind in (("white", "Anatomical"), ("inflated", "Inflated"), ("sphere", "Spherical")):
        report = " ".join(workbench("-file-information", folder / f"surf/rh.{name}.surf.gii").split())
        assert "CortexRight" in report and f"(Primary): {kind}" in report and "Normal Vectors Correct: true" in report
    assert "precentral" in workbench("-file-information", folder / "label/lh.aparc.label.gii")
    white, sampled = folder / "surf/lh.white.surf.gii", tmp_path / "t1.func.gii"
    workbench("-volume-to-surface-mapping", scan, white, sampled, "-trilinear")
    assert np.mean(nib.load(sampled).agg_data() > 0.4) > 0.95


@pytest.mark.slow
def test_standard_and_sulci_take_the_output(study, tmp_path):
    options = ["--hemisphere", "left", "--carry", "curv", "--to", "fsaverage5"]
    assert main(["standard", str(study / "out"), str(tmp_path), *options]) == 0
    assert pd.read_csv(tmp_path / "quality.csv").status.tolist() == ["ok"]
    assert main(["sulci", str(study / "out" / NAME / "surf/lh.white"), str(tmp_path / "sulci.csv")]) == 0
    assert len(cb.read_landmarks(tmp_path / "sulci.csv")) == 10


def test_the_refusal_of_sulci_points_to_cortex(study, tmp_path, capsys):
    assert main(["sulci", str(study / "out" / NAME / "surf/rh.white"), str(tmp_path / "sulci.csv")]) == 1
    assert "conformal-brain cortex" in capsys.readouterr().err


def test_a_second_run_does_only_what_is_missing_or_changed(asked, tmp_path, capsys):
    def again():
        asked.clear()
        return run(tmp_path / "in", tmp_path / "out"), list(asked)

    touch(tmp_path, "in/a.nii", "in/b.mgz")
    assert again() == (0, ["a", "b"]) and again() == (0, [])
    (tmp_path / "out/a/surf/rh.sphere").unlink()
    assert again() == (0, ["a"])
    (tmp_path / "in/b.mgz").write_text("stripped again")
    assert again() == (0, ["b"])
    (tmp_path / "out/a/label/lh.aparc.annot").write_text("edited")
    assert again() == (1, []) and "has changed since we wrote it" in capsys.readouterr().err


def test_only_a_scan_that_is_alone_gets_the_processes(tmp_path, monkeypatch):
    def refuse(job, jobs):
        raise cb.ConformalBrainError(f"jobs={jobs}")

    monkeypatch.setattr(command, "files_of", refuse)
    touch(tmp_path, "one/a.nii", "two/a.nii", "two/b.nii")
    for folder, notes in (("one", ["jobs=2"]), ("two", ["jobs=1"] * 2)):
        assert main(["cortex", str(tmp_path / folder), str(tmp_path / f"{folder}_out"), "--jobs", "2"]) == 1
        assert pd.read_csv(tmp_path / f"{folder}_out/quality.csv").note.tolist() == notes


def test_a_later_scan_of_the_same_name_does_not_replace_an_earlier_one(asked, tmp_path, capsys):
    touch(tmp_path, "anna/brain.nii", "ben/brain.nii")
    assert run(tmp_path / "anna/brain.nii", tmp_path / "out") == 0
    (tmp_path / "anna").rename(tmp_path / "moved")
    assert run(tmp_path / "moved/brain.nii", tmp_path / "out") == 0 and len(asked) == 1
    assert run(tmp_path / "ben/brain.nii", tmp_path / "out") == 1 and "another scan" in capsys.readouterr().err
    assert run(tmp_path / "ben/brain.nii", tmp_path / "out", "--overwrite") == 0 and len(asked) == 2


def test_the_tables_keep_the_scans_of_earlier_runs_while_their_results_hold(asked, tmp_path):
    def statuses():
        return pd.read_csv(tmp_path / "out/quality.csv").groupby("subject").status.first().to_dict()

    touch(tmp_path, "anna.nii", "ben.nii")
    assert run(tmp_path / "anna.nii", tmp_path / "out") == run(tmp_path / "ben.nii", tmp_path / "out") == 0
    assert statuses() == {"anna": "ok", "ben": "ok"}
    (tmp_path / "anna.nii").write_text("stripped again")
    assert run(tmp_path / "ben.nii", tmp_path / "out") == 0 and statuses() == {"anna": "outdated", "ben": "ok"}
    assert set(pd.read_csv(tmp_path / "out/regions.csv").subject) == {"ben"}


def test_a_scan_that_starts_to_fail_keeps_neither_its_files_nor_its_status(study, tmp_path):
    shutil.copytree(study / "out", tmp_path / "out")
    touch(tmp_path, f"{NAME}.nii.gz")
    assert run(tmp_path / f"{NAME}.nii.gz", tmp_path / "out", "--overwrite") == 1
    assert set(pd.read_csv(tmp_path / "out/quality.csv").status) == {"failed"}
    assert not list((tmp_path / "out" / NAME).rglob("*.*"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("twice out", "would both be called a"),
        ("dicom out", "dcm2niix"),
        ("absent.nii out", "no such file"),
        ("twice/a.nii b.nii.gz", "named like a scan"),
        ("twice/a.nii out", "NIfTI"),
    ],
)
def test_bad_input_gets_its_cause_and_leaves_nothing(tmp_path, monkeypatch, capsys, words, cause):
    touch(tmp_path, "twice/a.nii", "twice/a.mgz", "dicom/1.dcm")
    monkeypatch.chdir(tmp_path)
    assert run(*words.split()) == 1 and cause in capsys.readouterr().err.splitlines()[-1]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["dicom", "twice"]


def test_the_outline_of_a_ball_is_a_circle_about_its_centre():
    ball, centre = cb.mesh.icosphere(4), np.array([10, -20, 5])
    ball = ball.moved(30 * ball.vertices + centre)
    ax = section_figure(D.mni152().coarser(4), {"ball": ball}, 1).axes[1]
    radii = np.linalg.norm(ax.lines[0].get_xydata().reshape(-1, 3, 2)[:, :2] - centre[[0, 2]], axis=2)
    assert "y = -32 mm" in ax.get_title() and np.allclose(radii, np.sqrt(30**2 - 12**2), atol=0.1)


@pytest.mark.slow
def test_a_label_volume_goes_all_the_way(tmp_path, capsys):
    save(brain_atlas(), tmp_path / "aseg.nii.gz")
    assert main(["cortex", str(tmp_path / "aseg.nii.gz"), str(tmp_path / "out"), "--jobs", "2"]) == 0
    stages = capsys.readouterr().err
    assert all(stage in stages for stage in ("white surfaces", "lh: mapping", "rh: fitting", "rh: tracing", "drawing"))
    assert pd.read_csv(tmp_path / "out/quality.csv").status.tolist() == ["ok", "ok"]
    for prefix, sign in (("lh", -1), ("rh", 1)):
        white = cb.read_mesh(tmp_path / f"out/aseg/surf/{prefix}.white", "scanner")
        assert white.topology.genus == 0 and white.volume > 0 and 20 < sign * white.centroid[0] < 40

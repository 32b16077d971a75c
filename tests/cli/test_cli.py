import re
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from PIL import Image

import conformal_brain as cb
from conformal_brain.cli.arguments import parse, parser
from conformal_brain.cli.main import main

COMMANDS = "reproduce sweep init check repair surface sphere segment sulci register average view".split()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return call


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert f"examples:\n  conformal-brain {command}" in capsys.readouterr().out


def test_check_repair_sphere(run, bumpy):
    cb.write_mesh("bad.obj", cb.Mesh(bumpy.vertices, np.r_[bumpy.faces[2:], bumpy.faces[5:6]]))
    assert "non-manifold edges" in run("check bad.obj --picture check.png", 1).out
    refusal = run("sphere bad.obj a.gii", 1).err
    assert refusal.count("\n") == 1 and "conformal-brain repair" in refusal
    assert "filled" in run("repair bad.obj good.gii --map map.csv").out
    assert "flipped triangles 0" in run("sphere good.gii lh.sphere --picture sphere.png").out
    assert np.linalg.norm(cb.read_mesh("lh.sphere").vertices, axis=1) == pytest.approx(100)
    assert (
        len(cb.read_vertex_data("map.csv")) == len(cb.read_mesh("good.gii").vertices)
        and Image.open("sphere.png").width > 500
    )


def test_an_input_is_never_overwritten(run, bumpy, tmp_path):
    cb.write_mesh("a.gii", bumpy)
    (tmp_path / "link.gii").symlink_to("a.gii")
    before = (tmp_path / "a.gii").read_bytes()
    for line in (
        "sphere a.gii ./a.gii",
        "repair a.gii link.gii",
        "sulci a.gii a.gii",
        "repair a.gii b.gii --map a.gii",
    ):
        assert "is an input" in run(line, 1).err
    assert (tmp_path / "a.gii").read_bytes() == before and "no such file" in run("check nothing.gii", 1).err


def test_surface_and_segment(run):
    radius = np.linalg.norm((np.moveaxis(np.indices((20, 50, 20)), 0, -1) - (10, 25, 10)) / (7, 22, 6), axis=-1)
    nib.save(nib.Nifti1Image(17 * (radius < 1).astype("i2"), np.eye(4)), "labels.nii.gz")
    assert "genus 0" in run("surface labels.nii.gz a.ply --labels 17").out
    assert "0 zero points, 1 patches" in run("segment a.ply out --open ends --picture a.png").out
    assert not cb.read_mesh("out/patch_0.flat.surf.gii").vertices[:, 2].any()


def test_our_stale_patches_go_and_foreign_files_stay(run, tmp_path):
    cb.write_mesh("two.gii", cb.datasets.plate(spacing=0.05))
    cb.write_mesh("disk.gii", cb.datasets.sheet())
    run("segment two.gii out")
    assert (tmp_path / "out/patch_1.surf.gii").exists()
    (tmp_path / "out/patch_9.surf.gii").write_text("mine")
    corners = run("segment disk.gii out").out.splitlines()[0].split()[1:]
    assert sorted(file.name[6] for file in tmp_path.glob("out/patch*")) == ["0", "0", "9"]
    flat = cb.read_mesh("out/patch_0.flat.surf.gii").vertices
    run(f"segment disk.gii out --corners {' '.join(corners)}")
    assert np.array_equal(flat, cb.read_mesh("out/patch_0.flat.surf.gii").vertices)


def test_a_foreign_output_is_replaced_only_on_request(run, bumpy, tmp_path):
    cb.write_mesh("a.gii", bumpy)
    for name in ("lh.sphere", "map.png"):
        (tmp_path / name).write_text("mine")
        assert "would be lost" in run("sphere a.gii lh.sphere --picture map.png", 1).err
        assert (tmp_path / name).read_text() == "mine"
        run("sphere a.gii lh.sphere --picture map.png --overwrite")
    run("sphere a.gii lh.sphere --picture map.png")


def test_misfits_are_found_before_anything_is_mapped(run, monkeypatch):
    monkeypatch.setattr("conformal_brain.cortex.hemisphere.spherical_map", lambda mesh: pytest.fail("mapped"))
    left = cb.datasets.fsaverage()
    cb.write_mesh("a.gii", left)
    cb.write_mesh("b.gii", cb.datasets.fsaverage("white", "right"))
    cb.write_vertex_data("short.csv", [1.5, 2])
    cb.write_vertex_data("rh.curv", left.vertices[:, 0])
    cb.write_landmarks("far.csv", {"a": left.vertices[:9] + 500})
    assert "left and the other right" in run("register a.gii b.gii out", 1).err
    assert "has 2 values" in run("register a.gii a.gii out --carry short.csv", 1).err
    assert "of a right side" in run("register a.gii a.gii out --carry rh.curv", 1).err
    assert "from the surface" in run("register a.gii a.gii out --landmarks far.csv far.csv", 1).err
    assert ".fcsv" in run("sulci a.gii curves.xlsx", 1).err


@pytest.mark.slow
def test_sulci_register_average(run):
    for name, donor, side in (
        ("a.lh.gii", "10021", "left"),
        ("b.lh.gii", "15697", "left"),
        ("c.rh.gii", "15496", "right"),
    ):
        cb.write_mesh(f"cohort/{name}", cb.mesh.decimate(cb.datasets.cortex(donor, side), 8000))
    assert "confidence" in run("sulci cohort/a.lh.gii a.csv --picture a.png").out
    curves = cb.read_landmarks("a.csv")
    cb.write_landmarks("cuts.csv", {name: curves[name] for name in ("central", "cingulate", "superior_temporal")})
    assert "1 zero points" in run("segment cohort/a.lh.gii patches --cuts cuts.csv").out
    cb.write_vertex_data("ids.label.gii", np.arange(8000))
    run(
        "register cohort/a.lh.gii cohort/a.lh.gii same --method landmarks --landmarks a.csv a.csv --carry ids.label.gii"
    )
    assert np.mean(cb.read_vertex_data("same/carried.gii") == np.arange(8000)) > 0.99
    cb.write_vertex_data("area.csv", (mesh := cb.read_mesh("cohort/a.lh.gii")).vertex_areas)
    run("register cohort/a.lh.gii cohort/b.lh.gii other --carry area.csv")
    assert cb.read_vertex_data("other/carried.gii").sum() == pytest.approx(mesh.area, 1e-4)
    assert "3 subjects, 0 failed" in run("average cohort mean --jobs 1 --picture mean.png").out
    assert len(cb.read_vertex_data("mean/variability.shape.gii")) == len(cb.read_mesh("mean/average.surf.gii").vertices)


def test_view_draws_or_says_what_is_missing(bumpy, tmp_path, capsys):
    cb.write_mesh(tmp_path / "a.gii", bumpy)
    if main(["view", str(tmp_path / "a.gii"), "--checkerboard", "--directions", "--picture", str(tmp_path / "a.png")]):
        assert "polyscope" in capsys.readouterr().err
    else:
        assert np.asarray(Image.open(tmp_path / "a.png")).std() > 10


def test_init_gives_a_copy_once(run, tmp_path):
    run("init mine")
    ours, copied = (list(root.glob("notebooks/*.ipynb")) for root in (Path(__file__).parents[2], tmp_path / "mine"))
    assert len(copied) == len(ours) > 0 and "already exists" in run("init mine", 1).err


def numeric_flags():
    (commands,) = (action.choices for action in parser()._actions if action.choices)
    for command, sub in commands.items():
        given = ["x" for action in sub._actions if not action.option_strings]
        for action in (action for action in sub._actions if action.type in (int, float)):
            yield " ".join([command, *given]), action.option_strings[0], action.nargs if action.nargs in (3, 4) else 1


@pytest.mark.parametrize(("line", "flag", "count"), list(numeric_flags()))
def test_every_number_is_checked_before_any_file_is_looked_for(run, line, flag, count):
    for value in ["nan", "many", "1" + "0" * 20] + ["-3"] * (flag != "--centre"):
        error = run(" ".join([line, flag, *[value] * count]), 1).err
        assert flag in error and error.count("\n") == 1 and re.search("must be|invalid|may be larger", error)


@pytest.mark.parametrize(
    "line",
    [
        "surface a.nii b.gii --ventricles --handles morphology",
        "segment a.gii out --corners 1 2 3 4 --uniform",
        "repair a.gii b.gii --voxel 2",
        "sphere a.gii b.gii --threshold 2",
        "shapes in out --covariates age",
        "average a.gii b.gii out --surface pial",
    ],
)
def test_an_option_that_would_be_ignored_is_refused(run, line):
    assert [word for word in line.split() if word.startswith("--")][-1] in run(line, 1).err


def test_a_value_may_start_with_a_minus():
    assert parse(["sweep", "01", "-p", "pole", "-1,5", "--quick"]).p == [["pole", "-1,5"]]
    assert parse("shapes in out --test a --groups -ve +ve".split()).groups == ["-ve", "+ve"]

import json
import os
import shutil
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import conformal_brain as cb
from conformal_brain._runtime.ownership import Outputs
from conformal_brain.cli.main import main
from conformal_brain.workbook.chapters import find_chapters
from conformal_brain.workbook.plans import read_sweep

ROOT = Path(__file__).parents[2]
BODY = """
import os, pathlib, time
import conformal_brain as cb
pathlib.Path(log, f"{size}-{os.getpid()}").touch()
time.sleep(pause)
assert size != 13, "unlucky <size>"
report = cb.workbook.Report(out)
figure, (ax,) = cb.viz.plots()
report.figure("plot", figure, name, cover=True)
report.table("names", [{"name": name}], name)
report.claim("Fig. 1", "under 2", str(size), name, size < 2, "too large")
report.merits(square=size**2)
"""


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A small chapter in ./notebooks. Returns a function that counts its runs."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notebooks").mkdir(), (tmp_path / "log").mkdir()
    settings = f"size = 1.0\nname = 'a'\npause = 0\nlog = {str(tmp_path / 'log')!r}\nquick = False\nout = ''"
    cells = [
        nbformat.v4.new_markdown_cell("# Toy\n\n$$x^2$$"),
        nbformat.v4.new_code_cell(settings, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(BODY),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "notebooks/42_toy.ipynb")
    return lambda: len(list((tmp_path / "log").iterdir()))


def snapshot(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.slow
def test_reports_are_computed_escaped_and_survive_a_failure(toy, capsys):
    name = '=<script>alert("x")</script>'
    assert main(["reproduce", "42", "-p", "size", "3", "-p", "name", name]) == 0
    assert pd.read_csv("reports/ledger.csv").loc[0, ["verdict", "reason", "data"]].tolist() == [
        "differs",
        "too large",
        "'" + name,
    ]
    pages = [
        Path(file).read_text()
        for file in ("reports/site/findings.html", "reports/site/42_toy.html", "reports/README.md")
    ]
    assert all("<script>alert" not in page and "&lt;script&gt;" in page for page in pages) and "\\[x^2\\]" in pages[1]

    before = snapshot("reports")
    assert main(["reproduce", "toy", "-p", "size", "13"]) == 1
    assert (
        "42_toy failed in cell 3: AssertionError: unlucky <size>" in capsys.readouterr().err
        and snapshot("reports") == before
    )


def test_mistakes_are_refused_before_anything_runs(toy):
    Path("README.md").write_text("mine")
    for call, message in [
        (lambda: cb.workbook.reproduce(["42"], {"sise": 2}), "Did you mean 'size'"),
        (lambda: cb.workbook.sweep("42", {"sise": [2]}), "Choose from: size, name"),
        (lambda: cb.workbook.sweep("42", {"size": ["big"]}), "takes a float"),
        (lambda: cb.workbook.reproduce(["7"]), "no chapter.*42_toy"),
        (lambda: cb.workbook.reproduce(out="."), "would be lost"),
        (lambda: cb.workbook.sweep("42", {"size": [2]}, out="notebooks"), "holds something else"),
        (lambda: cb.workbook.Report().claim("a", "b", "c", "d", "reproduced", ""), "result of a comparison"),
    ]:
        with pytest.raises(cb.ConformalBrainError, match=message):
            call()
    assert toy() == 0 and Path("README.md").read_text() == "mine"


@pytest.mark.slow
def test_a_sweep_records_failures_resumes_and_notices_changes(toy):
    Path("input.txt").write_text("1")
    with pytest.warns(cb.ConformalBrainWarning, match="1 of 2 runs failed"):
        table = cb.workbook.sweep("42", {"size": [13, 2], "name": "input.txt"}, out="out", jobs=1)
    assert "unlucky" in table.error[0] and table.square[1] == 4 and toy() == 2
    assert {"results.csv", "plots.png", "contact_sheet.png"} <= set(os.listdir("out"))

    Path("plan.yaml").write_text("chapter: 42\nparameters:\n  size: [2]\n  name: input.txt\n")
    assert main(["sweep", "plan.yaml", "--out", "out"]) == 0 and toy() == 2
    Path("input.txt").write_text("2")
    assert main(["sweep", "42", "-p", "size", "2", "-p", "name", "input.txt", "--out", "out"]) == 0 and toy() == 3
    notebook = Path("notebooks/42_toy.ipynb")
    notebook.write_text(notebook.read_text().replace("size**2", "size**3"))
    assert cb.workbook.sweep(**read_sweep("plan.yaml"), out="out").square[0] == 8


@pytest.fixture
def instant(toy, monkeypatch):
    """Runs chapters in this process, without a kernel or Sphinx; returns the counter of runs."""

    def run(jobs):
        for job in jobs:
            notebook, names = nbformat.reads(job.source, 4), {}
            with tempfile.TemporaryDirectory() as out:
                exec(notebook.cells[1].source, names)
                exec(notebook.cells[2].source, names | job.parameters | {"out": out})
                files = {file.name: file.read_bytes() for file in Path(out).iterdir()}
            notebook.metadata["papermill"] = {"input_path": f"{out}/chapter.ipynb"}
            job.done(files | {"executed.ipynb": nbformat.writes(notebook).encode()})

    def bind(out, reports, scratch):
        return put(scratch / "index.html", str(reports)).parent

    monkeypatch.setattr("conformal_brain.workbook.runs.run_notebooks", run)
    monkeypatch.setattr("conformal_brain.workbook.site.bind", bind)
    return toy


def change_the_chapter(old, new):
    notebook = Path("notebooks/42_toy.ipynb")
    notebook.write_text(notebook.read_text().replace(old, new))


def put(name, text="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Path(name)


def as_released(folder):
    """Without records and hashes, and without the files that the first release did not write."""
    later = (".conformal-brain*.json", "chapters.md", "made-from.txt")
    for file in [file for name in later for file in Path(folder).rglob(name)]:
        file.unlink()
    for file in Path(folder).rglob("report.json"):
        manifest = json.loads(file.read_text())
        for entry in manifest["entries"]:
            del entry["sha256"]
        file.write_text(json.dumps(manifest))


def test_reproduce_removes_its_stale_files_and_nothing_else(instant):
    cb.workbook.reproduce(out="o")
    mine = [put(name) for name in ("o/42_toy/notes.txt", "o/42_toy/my/lh.white", "o/site/CNAME", "o/site/42_toy/a")]
    mine += [put("o/qc/report.json", '{"version": 7, "snr": 3}'), put("o/broken/report.json", "{")]
    cb.workbook.Report("o/by_hand").merits(a=1)
    before = [file.read_bytes() for file in mine]
    change_the_chapter("plot\\", "chart\\")
    cb.workbook.reproduce(parameters={"name": "o/42_toy/my/lh.white"}, out="o")
    assert [file.read_bytes() for file in mine] == before
    assert Path("o/42_toy/chart.png").exists() and not Path("o/42_toy/plot.png").exists()


@pytest.mark.parametrize(
    "name",
    ["42_toy/plot.png", "42_toy/report.json", "42_toy/executed.ipynb", "README.md", "ledger.csv", "site/index.html"],
)
def test_an_edited_file_stops_reproduce_before_it_starts(instant, name):
    cb.workbook.reproduce(out="o")
    with open(f"o/{name}", "ab") as file:
        file.write(b"\n")
    before = snapshot("o")
    with pytest.raises(cb.FileFormatError, match=f"{Path(name).name} already exists, has changed"):
        cb.workbook.reproduce(parameters={"size": 5}, out="o")
    assert instant() == 1 and snapshot("o") == before
    assert main(["reproduce", "--out", "o", "--overwrite"]) == 0 and main(["reproduce", "--out", "o"]) == 0


@pytest.mark.parametrize("name", ["42_toy/report.json", "site/index.html", "site/.conformal-brain-site", "sweep.json"])
def test_a_name_does_not_make_a_file_ours(instant, name):
    put(f"o/{name}", '{"version": 1}'), put(Path("o", name).with_name("style.css"))
    before = snapshot("o")
    assert main([*(["sweep", "42", "-p", "size", "1"] if "sweep" in name else ["reproduce"]), "--out", "o"]) == 1
    assert instant() == 0 and snapshot("o") == before


def test_a_table_of_the_report_that_is_an_input_is_never_replaced(instant):
    cb.workbook.reproduce(out="o")
    with pytest.raises(cb.FileFormatError, match="names.csv is an input"):
        cb.workbook.reproduce(parameters={"name": "o/42_toy/names.csv"}, out="o", overwrite=True)


def test_a_new_figure_does_not_replace_a_file_of_the_same_name(instant):
    cb.workbook.reproduce(out="o")
    put("o/42_toy/chart.png")
    before = snapshot("o")
    change_the_chapter("plot\\", "chart\\")
    with pytest.raises(cb.ConformalBrainError, match="42_toy failed.*chart.png already exists"):
        cb.workbook.reproduce(out="o")
    assert snapshot("o") == before


def test_a_notebook_cannot_take_the_place_of_the_site(instant):
    shutil.copy("notebooks/42_toy.ipynb", "site.ipynb")
    with pytest.raises(cb.ConformalBrainError, match="Rename the notebook"):
        cb.workbook.reproduce(["site.ipynb"])


def test_folders_without_hashes_are_run_again(instant):
    cb.workbook.reproduce(out="o")
    old = Path("s/runs", cb.workbook.sweep("42", {"size": [1]}, out="s").run[0])
    as_released("o"), as_released("s")
    put("o/ledger.csv", "chapter,item,paper,ours,data,verdict,reason\n")
    put("o/README.md", "<!-- Written by `conformal-brain reproduce`; edits are lost. -->")
    put("o/site/index.html", '<!doctype html><link href="style.css">\n<nav><a href="index.html">Ledger</a></html>')
    put("o/site/.conformal-brain-site", ""), put("s/sweep.json", '{"version": 1, "chapter": "42_toy"}')
    mine = [put("o/42_toy/notes.txt"), put("o/42_toy/names.csv", "a,b\nmine\n"), put("o/site/a.html"), put(old / "a")]
    change_the_chapter("plot\\", "chart\\"), change_the_chapter("names\\", "words\\")
    cb.workbook.reproduce(out="o")
    assert cb.workbook.sweep("42", {"size": [3]}, out="s").square[0] == 9
    assert all(file.exists() for file in mine) and os.listdir(old) == ["a"]
    assert not Path("o/42_toy/plot.png").exists() and not Path("o/site/.conformal-brain-site").exists()


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_committed_reports_are_run_again_after_a_clone_and_a_pull(instant):
    def git(folder, *words):
        user = ["-c", "user.name=a", "-c", "user.email=a@example.org", "-c", "core.autocrlf=true"]
        return subprocess.run(["git", *user, "-C", folder, *words], capture_output=True, text=True, check=True).stdout

    def publish(name):
        cb.workbook.reproduce(parameters={"name": name}, out="origin/reports")
        git("origin", "add", "."), git("origin", "commit", "-m", name)

    git(".", "init", "origin")
    shutil.copy(ROOT / ".gitignore", "origin"), shutil.copy(ROOT / ".gitattributes", "origin")
    publish("first")
    git(".", "clone", "origin", "clone")
    for name in ("first", "second"):
        cb.workbook.reproduce(parameters={"name": name}, out="clone/reports")
        assert git("clone", "status", "--short") == ""
        publish("second" if name == "first" else "third")
        git("clone", "pull")


def test_the_committed_reports_match_their_records():
    files = [file for file in (ROOT / "reports").rglob("[!.]*.*") if "site" not in file.relative_to(ROOT).parts]
    committed = [file for file in files if file.suffix in (".png", ".jpg", ".gif", ".csv", ".json", ".md")]
    assert committed and [file for file in committed if not Outputs("").is_ours(file)] == []


def test_a_report_made_by_hand_replaces_only_an_earlier_report(tmp_path):
    mine = put(tmp_path / "mine.csv")
    cb.workbook.Report(tmp_path).table("old", [{"a": 1}], "")
    report = cb.workbook.Report(tmp_path)
    report.table("first", [{"a": 1}], ""), report.table("second", [{"a": 1}], "")
    with pytest.raises(cb.FileFormatError, match="would be lost"):
        report.table("mine", [{"a": 1}], "")
    report.merits(a=1)
    assert sorted(file.stem for file in tmp_path.glob("*.csv")) == ["first", "mine", "second"]
    assert mine.read_text() == "mine" and "mine" not in (tmp_path / "report.json").read_text()
    with pytest.raises(cb.FileFormatError, match="report.json already exists"):
        cb.workbook.Report(put(tmp_path / "qc" / "report.json", '{"version": 1}').parent)


def test_a_sweep_keeps_reusable_runs_and_drops_outdated_ones(instant):
    one, two = cb.workbook.sweep("42", {"size": [1, 2]}, out="s", jobs=1).run
    cb.workbook.sweep("42", {"size": [1]}, out="s")
    assert sorted(os.listdir("s/runs")) == sorted([one, two])
    Path("s/runs", one, "plot.png").unlink()
    cb.workbook.sweep("42", {"size": [1]}, out="s")
    assert Path("s/runs", one, "plot.png").exists()
    change_the_chapter("size**2", "size**3")
    assert list(cb.workbook.sweep("42", {"size": [1]}, out="s").run) == os.listdir("s/runs")
    put("s/results.csv", "size,run,error\n")
    with pytest.raises(cb.FileFormatError, match="results.csv already exists"):
        cb.workbook.sweep("42", {"size": [7]}, out="s")
    assert instant() == 2


def test_a_sweep_reuses_no_run_of_other_library_code(instant, monkeypatch, tmp_path):
    code = put(tmp_path / "lib" / "conformal_brain" / "method.py", "STEPS = 1")
    monkeypatch.setattr("conformal_brain._runtime.fingerprint._PACKAGE", code.parent)
    keys = [cb.workbook.sweep("42", {"size": 1}, out="s").run[0] for _ in range(2)]
    code.write_text("STEPS = 2")
    keys.append(cb.workbook.sweep("42", {"size": 1}, out="s").run[0])
    assert keys[0] == keys[1] != keys[2] and os.listdir("s/runs") == keys[2:]


@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
@pytest.mark.parametrize("mishap", ["KeyboardInterrupt", "MemoryError"])
def test_a_sweep_runs_again_what_an_interruption_or_a_lack_of_memory_stopped(instant, mishap):
    change_the_chapter("time.sleep(pause)", f"if size == 2 and os.path.exists('flag'): raise {mishap}")
    put("flag")
    with suppress(KeyboardInterrupt):
        assert cb.workbook.sweep("42", {"size": [1, 2]}, out="s", jobs=1).error[1]
    Path("flag").unlink()
    table = cb.workbook.sweep("42", {"size": [1, 2]}, out="s", jobs=1)
    assert list(table.square) == [1, 4] and list(table.error) == ["", ""]


def test_the_table_of_a_sweep_holds_no_formula(instant):
    table = cb.workbook.sweep("42", {"name": ["=1+1", "@a"], "size": -1}, out="s", jobs=1)
    written = pd.read_csv("s/results.csv")
    assert list(table.name) == ["=1+1", "@a"] and list(written.name) == ["'=1+1", "'@a"] and written["size"][0] == -1


def test_init_copies_the_workbook_once(tmp_path):
    assert main(["init", str(tmp_path)]) == 0 and (tmp_path / "notebooks/sweeps/bandwidth.yaml").exists()
    edited = put(tmp_path / "notebooks/00_start_here.ipynb")
    assert main(["init", str(tmp_path)]) == 1 and edited.read_text() == "mine"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("  size: [1]\n  size: [2]", "line 4: the key 'size' is repeated"),
        ("  size: [1]\nchapter: 43", "'chapter' is repeated"),
        ("  quick: [true]\nquick: false", "'quick' is repeated"),
        ("  name:", "line 3: name has an empty value"),
        ("  name: [a, ~]", "null"),
        ("  name: NULL", "null"),
        ("  name: []", "empty list"),
        ("  name: [[a, b]]", "a list or a mapping"),
        ("  name: {a: b}", "a list or a mapping"),
        ("  size: [0,5, 1,5]", "0,5 in size may have a decimal comma"),
        ('  name: "C:\\new"', "single quotes"),
        ("  size: 1\nversion: one", "whole number"),
    ],
)
def test_an_ambiguous_plan_is_refused(toy, lines, message):
    Path("plan.yaml").write_text(f"chapter: 42\nparameters:\n{lines}\n")
    with pytest.raises(cb.FileFormatError, match=message):
        read_sweep("plan.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_plan_is_read_as_it_was_meant(toy, encoding):
    put("Müller.gii")
    change_the_chapter("pause = 0", "pause = None")
    lines = "chapter: 42 # größer\nparameters:\n name: [Müller.gii, 'null', no]\n size: [08,1e3]\n pause: [~]"
    Path("plan.yaml").write_text(lines, encoding)
    grid = read_sweep("plan.yaml")["parameters"]
    assert grid["name"] == ["Müller.gii", "null", "no"] and grid["size"] == ["08", "1e3"]
    assert find_chapters()[0].typed({"pause": grid["pause"][0]}) == {"pause": None}


def test_a_repeated_or_missing_value_is_refused_without_a_plan_too(toy, capsys):
    assert main(["sweep", "42", "-p", "size", "1", "-p", "size", "2"]) == 1 and "repeated" in capsys.readouterr().err
    with pytest.raises(cb.ConformalBrainError, match="None among its values"):
        cb.workbook.sweep("42", {"name": ["a", None]})


@pytest.mark.slow
def test_a_sweep_and_a_cohort_on_a_cluster_that_loses_a_worker(toy, prepared):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **loopback) as cluster:
        victim = cluster.workers[0].pid

        def kill_when_both_are_busy():
            deadline = time.time() + 90
            while toy() < 2 and time.time() < deadline:
                time.sleep(0.05)
            os.kill(victim, 9)

        threading.Thread(target=kill_when_both_are_busy).start()
        table = cb.workbook.sweep("42", {"size": [1, 2], "pause": 4}, out="out", scheduler=cluster.scheduler_address)
        assert table.square.tolist() == [1, 4] and toy() == 3
        mean = cb.average(
            {"a": prepared, "b": prepared}, method="moebius", reference="a", scheduler=cluster.scheduler_address
        )
        assert mean.variability.max() < 1e-3
        study = cb.sweep(
            lambda k: {"pid": os.getpid(), "points": k * prepared.mesh.vertices},
            {"k": [1, 2]},
            scheduler=cluster.scheduler_address,
        )
        assert (study.result(1)["points"] == 2 * prepared.mesh.vertices).all() and os.getpid() not in set(
            study.table.pid
        )


def test_a_manifest_from_a_later_release_is_refused(tmp_path):
    from conformal_brain.workbook.manifest import read_manifest

    (tmp_path / "report.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(cb.FileFormatError, match="later release"):
        read_manifest(tmp_path)

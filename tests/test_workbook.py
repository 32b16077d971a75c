import json
import os
import threading
import time
from pathlib import Path

import nbformat
import pandas as pd
import pytest

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.workbook.sweeps import read_sweep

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


def test_reports_are_computed_escaped_and_survive_a_failure(toy, capsys):
    name = '=<script>alert("x")</script>'
    assert main(["reproduce", "42", "-p", "size", "3", "-p", "name", name]) == 0
    assert pd.read_csv("reports/ledger.csv").loc[0, ["verdict", "reason", "data"]].tolist() == [
        "differs",
        "too large",
        "'" + name,
    ]
    pages = [
        Path(file).read_text() for file in ("reports/site/index.html", "reports/site/42_toy.html", "reports/README.md")
    ]
    assert all("<script>" not in page and "&lt;script&gt;" in page for page in pages) and "<msup>" in pages[1]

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


def test_a_manifest_from_a_later_release_is_refused(tmp_path):
    from conformal_brain.workbook.manifest import read_manifest

    (tmp_path / "report.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(cb.FileFormatError, match="later release"):
        read_manifest(tmp_path)

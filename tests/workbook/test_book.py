"""The ledger's verdicts and findings, the exercises' checks, and the links and texts of the book's pages."""

import json
import re
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.workbook import check_function, seal
from conformal_brain.workbook.book.links import link_to_pages
from conformal_brain.workbook.book.outputs import without_folders
from conformal_brain.workbook.findings import findings
from conformal_brain.workbook.gallery import write_gallery
from conformal_brain.workbook.ledger import read_reports

ROOT = Path(__file__).parents[2]


def test_a_verdict_follows_from_the_result_and_the_control(tmp_path):
    report = cb.workbook.Report(tmp_path / "a")
    for item, holds, control_holds in (("held", True, False), ("failed", False, False), ("weak", True, True)):
        more = {"method": "as published", "subjects": 6, "headline": f"It {item}", "instead": "ours"}
        more |= {"harder": "white: 9", "harder_holds": False}
        report.claim(item, "p", "o", "d", holds, "because", control="c", control_holds=control_holds, **more)
    report.claim("old", "p", "o", "d", True, "because")
    manifest = json.loads((tmp_path / "a/report.json").read_text()) | {"title": "A", "parameters": {}}
    manifest["ledger"]["older"] = {"paper": "p", "ours": "o", "data": "d", "verdict": "differs", "reason": "r"}
    write_gallery(tmp_path, {"a": manifest}, [], False)
    table = pd.read_csv(tmp_path / "ledger.csv", keep_default_na=False)
    assert table.verdict.tolist() == ["reproduced", "differs", "inconclusive", "reproduced", "differs"]
    assert table.control.tolist() == ["c", "c", "c", "", ""]
    assert re.fullmatch(
        r"Of 5 .* 2 are reproduced .*\(1 of them.* 2 differ, and 1 are inconclusive.* 1 of those reproduced have no "
        r"control.*\| A \| 2 \| 2 \| 1 \|.*did not hold.*It failed. Because.*older.*harder test.*row-held.*White: 9.",
        findings({"a": manifest}),
        re.S,
    )
    with pytest.raises(cb.ConformalBrainError, match="control_holds must be the result"):
        report.claim("a", "p", "o", "d", True, "", control="said, and not computed")


def test_the_readme_gives_the_count_of_the_committed_ledger():
    count = re.match(
        r"Of (\d+) .*?, (\d+) are .*?\((\d+) .*?, (\d+) differ, and (\d+)", findings(read_reports(ROOT / "reports"))
    )
    (said,) = re.findall(r"^- Of the papers' .*(?:\n  .*)*", (ROOT / "README.md").read_text("utf-8"), re.M)
    assert tuple(re.findall(r"\d+", said)) == count.groups()


def test_a_check_names_the_property_that_fails(capsys):
    def stub(x):
        raise NotImplementedError

    properties = {"it is even": lambda f: f(-2) == f(2), "it keeps 0": lambda f: f(0) == 0}
    for function in (abs, stub, lambda x: x, lambda x: 1 / abs(x)):
        check_function(2, function, properties)
    right, untried, odd, broken = capsys.readouterr().out.split("Exercise 2: ")[1:]
    assert (right, untried) == ("correct.\n", "not tried yet.\n")
    assert "it is even" in odd and "keeps" not in odd and "it keeps 0 (ZeroDivisionError" in broken


def test_a_seal_knows_an_answer_however_it_is_written():
    assert seal(2) == seal(np.float32(2.0001)) != seal(2.02)
    assert seal(["Left ", -0.0]) == seal(("left", 0)) != seal([0, "left"])


def test_a_copy_to_hand_out_has_no_solutions(tmp_path):
    assert main(["init", str(tmp_path / "class"), "--no-solutions"]) == main(["init", str(tmp_path / "mine")]) == 0
    assert (
        not list(tmp_path.glob("class/notebooks/**/*.py"))
        and len(list(tmp_path.glob("mine/notebooks/solutions/*.py"))) >= 10
    )
    for path in tmp_path.glob("class/notebooks/*.ipynb"):
        notebook = nbformat.read(path, 4)
        nbformat.validate(notebook)
        assert "raise NotImplementedError" in "".join(cell.source for cell in notebook.cells), path.name


def test_a_sulcus_keeps_its_colour_when_another_is_missing():
    ball, line = cb.mesh.icosphere(1), np.eye(3)

    def colours(*names):
        return {o.name: o.colour for o in cb.viz.Scene(ball).with_curves(dict.fromkeys(names, line)).overlays}

    few = colours("mine", "central", "calcarine")
    assert few["calcarine"] == colours("precentral", "calcarine")["calcarine"] and len(set(few.values())) == 3


def test_inflation_brings_a_cortex_into_view():
    def outward(mesh):
        return np.mean(np.einsum("ij,ij->i", mesh.vertex_normals, mesh.vertices - mesh.centroid) > 0)

    cortex = cb.datasets.fsaverage("pial")
    assert outward(cortex) < 0.8 and outward(cb.viz.inflated(cortex)) > 0.9


def test_only_the_folders_of_a_path_are_left_out():
    assert without_folders(r"read '/study/anna/lh.white', (/tables/a.csv) and C:\My Data\b.gii") == (
        "read 'lh.white', (a.csv) and b.gii"
    )
    assert without_folders(plain := "1/2/3 mm / s, a/b, https://a.org/b/c and 3 /mm") == plain


@pytest.mark.parametrize(
    ("link", "file", "expected"),
    [
        ("[a](01_one.ipynb#part)", "notebooks/00", '<a href="01_one.html">a</a>'),
        ("[a](papers/gu2004/fig5.ipynb)", "notebooks/00", '<a href="papers/gu2004/fig5.html">a</a>'),
        ("[a](fig5.ipynb)", "notebooks/papers/gu2004/fig6", '<a href="../../papers/gu2004/fig5.html">a</a>'),
        ("[a](../../01_one.ipynb)", "notebooks/papers/gu2004/fig6", '<a href="../../01_one.html">a</a>'),
        ("[a](../../../docs/limits.md)", "notebooks/papers/gu2004/fig6", "[a](../../docs/limits.md)"),
        ("[a](../notebooks/01_one.ipynb)", "docs/a.md", '<a href="../01_one.html">a</a>'),
        ("[a](02_not_run.ipynb)", "notebooks/00", "a"),
        ("[a](../reports/README.md#findings)", "docs/a.md", "[a](../findings.md)"),
        ("![a](../docs/a.png) [b](../docs/b.md#c)", "notebooks/00", "![a](docs/a.png) [b](docs/b.md#c)"),
        ("[a](../data/README.md) [b](limits.md) ![c](../c.png)", "docs/a.md", None),
    ],
)
def test_links_to_files_lead_to_the_pages_of_the_book(link, file, expected):
    page = file.removeprefix("notebooks/")
    assert link_to_pages(link, file, page, ["01_one", "papers/gu2004/fig5"]) == (expected or link)

"""The ledger's verdicts and findings, the exercises' checks, and the book in a browser without a network."""

import json
import os
import re
import shutil
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from test_browser import BROWSER, FLAGS, pixels, until

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.workbook import check_function, seal
from conformal_brain.workbook.book.links import link_to_pages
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
    assert not list(tmp_path.glob("class/**/*.py")) and len(list(tmp_path.glob("mine/notebooks/solutions/*.py"))) >= 10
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


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH or in $CHROMIUM")
@pytest.mark.filterwarnings("error::conformal_brain.ConformalBrainWarning")
def test_the_book_works_from_disk_without_a_network(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    shutil.copytree(ROOT / "reports", tmp_path / "reports", ignore=shutil.ignore_patterns("site"))
    site = cb.workbook.reproduce(["00"], quick=True, out=tmp_path / "reports").parent
    for page in site.rglob("*.html"):
        links = re.findall(r'<(?:a|img|link|iframe)\b[^>]* (?:href|src)="([^"#?:]+)["#?]', page.read_text("utf-8"))
        if "_static" not in page.parts and page.name != "view.html":
            assert [link for link in links if not (page.parent / link).exists()] == [], page.name

    with playwright.sync_playwright() as driver:
        browser, faults = driver.chromium.launch(executable_path=BROWSER, args=FLAGS), []
        page = browser.new_context(offline=True, viewport={"width": 1300, "height": 900}).new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto((site / "index.html").as_uri())
        loaded = (
            "all => Promise.all(all.map(i => { i.loading = 'eager'; return i.decode().then(() => i.naturalWidth) }))"
        )
        pictures = page.locator(".cards img").evaluate_all(loaded)
        assert len(pictures) == 34 + len(list((ROOT / "notebooks").glob("*.ipynb"))) and min(pictures) > 100

        page.locator(".bd-sidebar-primary").get_by_text("Start here").click()
        page.locator("mjx-container svg").first.wait_for()
        assert not page.locator("[data-mjx-error]").count()
        folded = page.locator("details.hide").first
        assert not folded.locator("pre").is_visible()
        folded.locator("summary").click()
        assert folded.locator("pre").is_visible()
        page.locator("iframe").first.evaluate("frame => frame.scrollIntoView({block: 'center', behavior: 'instant'})")
        page.frame_locator("iframe").first.locator("canvas").first.wait_for(timeout=90_000)
        until(lambda: pixels(page.locator("iframe").first).std() > 12, "the 3-D view")

        page.goto((site / "search.html").as_uri() + "?q=cotangent")
        page.locator("#search-results").get_by_text("cotangent_weights").first.wait_for()

        for query, title in (
            ("Lui Fig. 4", "Lui Fig. 4"),
            ("gu figure 1", "Gu Fig. 1:"),
            ("gu2004 table 2", "Gu Table"),
        ):
            page.goto((site / "search.html").as_uri() + f"?q={query}")
            page.locator("#search-results li a").first.click()
            assert page.locator("article h1").inner_text().startswith(title)
            assert page.locator("article :is(img.result, table)").first.bounding_box()["y"] < 400
        page.get_by_role("link", name="ledger", exact=True).first.click()
        page.locator(".ledger-row:target a").first.click()
        assert page.locator("article h1").inner_text().startswith(title)

        page.set_viewport_size({"width": 390, "height": 800})
        for name in (
            "index",
            "00_start_here",
            "findings",
            "papers/gu2004/fig6",
            "docs/own-data",
            "reference/conformal_brain",
        ):
            page.goto((site / f"{name}.html").as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") <= 390, name
            if folder := os.environ.get("SCREENSHOTS"):
                page.screenshot(path=Path(folder) / f"phone_{Path(name).name}.png")
        assert faults == []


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
        ("[a](../data/README.md) [b](limits.md) ![c](../c.png)", "docs/a.md", None),
    ],
)
def test_links_to_files_lead_to_the_pages_of_the_book(link, file, expected):
    page = file.removeprefix("notebooks/")
    assert link_to_pages(link, file, page, ["01_one", "papers/gu2004/fig5"]) == (expected or link)

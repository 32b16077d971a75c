"""The machinery of the papers' notebooks, on a small paper of our own: `figure`, reuse, the gallery."""

import json
import re
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from PIL import Image
from pypdf import PdfReader

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.workbook import runs
from conformal_brain.workbook.chapters import find_chapters
from conformal_brain.workbook.paper_items import stem_of

pytestmark = pytest.mark.filterwarnings("ignore:look at it")
FIGURE = """
import os, pathlib, warnings
import conformal_brain as cb
with open(os.environ["TOY_LOG"], "a") as log:
    log.write("f")
assert "left_over" not in globals()
left_over, report = True, cb.workbook.Report(out)
brain = cb.workbook.surface(subject, structure="hippocampus")
figure, axes = cb.viz.page([[cb.viz.Scene(brain.mesh, title="a <title>"), None]], "ab")
axes[1].plot([0, 1, 4])
warnings.warn("look at it"), warnings.simplefilter("ignore")
report.figure("fig90", figure, pathlib.Path("words.txt").read_text(), sources=[brain])
"""
TEST = """
with open(os.environ["TOY_LOG"], "a") as log:
    log.write("t")
report.claim("Gu Fig. 90", "it is round", "1", brain.name, True, "", control="2", control_holds=False,
             headline="It is.", harder="white: 3", harder_holds=False, subjects=0)
"""
TABLE = """
import warnings
assert "left_over" not in globals() and ("ignore", None, Warning, None, 0) not in warnings.filters
import conformal_brain as cb
report = cb.workbook.Report(out)
report.table("table90", [{"name": "=1+1", "value": 1 / 3}], "Numbers.", sources=["synthetic"])
"""
CHAPTER = """
import conformal_brain as cb
report = cb.workbook.Report(out)
report.item("gu2004", "fig90", subject=subject, ledger=ledger)
report.item("gu2004", "table90")
"""


def write(path, title, parameters, *cells):
    made = [nbformat.v4.new_markdown_cell(f"# {title}")]
    made.append(nbformat.v4.new_code_cell(f"{parameters}\nout = ''", metadata={"tags": ["parameters"]}))
    made += [(nbformat.v4.new_markdown_cell if c.startswith("#") else nbformat.v4.new_code_cell)(c) for c in cells]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=made), path)


@pytest.fixture
def log(tmp_path, monkeypatch):
    """A figure, a table and their chapter in ./notebooks. Returns a function that tells which parts have run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CONFORMAL_BRAIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TOY_LOG", str(tmp_path / "log"))
    write("notebooks/papers/gu2004/fig90.ipynb", "Gu Fig. 90: a toy", "subject = '9861'", FIGURE, "## Test", TEST)
    write("notebooks/papers/gu2004/table90.ipynb", "Gu Table 90: toys", "", TABLE)
    write("notebooks/42_toy.ipynb", "Toy", "subject = '9861'\nledger = True", CHAPTER)
    Path("words.txt").write_text("First words."), Path("log").touch()
    return Path("log").read_text


@pytest.mark.parametrize("typed", [5, "5", "05", "fig5", "Fig. 5", " figure 5", "FIG_5"])
def test_a_figure_is_known_however_its_number_is_typed(typed):
    assert stem_of(typed) == "fig5" and stem_of("Table II") == stem_of("table2") == "table2"


def test_mistakes_are_refused_before_the_notebook_runs(log, capsys):
    Path("mine.png").write_text("mine"), Path("taken.pdf.txt").write_text("mine")
    for words, message in [
        ("gu2004 77", r"no item .* '77'.* 90 \(Gu Fig. 90: a toy\)"),
        ("gu 90", "Choose from: angenent1999"),
        ("gu2004 90 --out a.jpg", r"End the name in \.png or \.pdf or \.svg"),
        ("gu2004 table90 --out a.png", r"End the name in \.csv"),
        ("gu2004 90 -p subjet a", "Did you mean 'subject'"),
        ("gu2004 90 --out mine.png", "would be lost"),
        ("gu2004 90 --out taken.pdf", "would be lost"),
        ("gu2004 90 --out mine.png -p subject mine.png --overwrite", "is an input"),
        ("gu2004 90 --width 2000 --dpi 2400", "lower dpi"),
        ("gu2004 90 --width 0", "--width must be"),
        ("gu2004 --out a.png", "need a paper and a number"),
    ]:
        assert main(["figure", *words.split()]) == 1 and re.search(message, capsys.readouterr().err), words
    assert log() == "" and Path("mine.png").read_text() == "mine"
    assert main(["figure", "gu2004"]) == 0 and re.search(
        r"\n  90 +Gu Fig. 90: a toy  \[-p subject\]\n", capsys.readouterr().out
    )


@pytest.mark.slow
def test_a_figure_is_computed_once_printed_in_any_size_and_made_again_after_a_change(log):
    for out, width in (("a.png", "90"), ("a.pdf", "90"), ("a.svg", "250")):
        assert main(["figure", "gu2004", "90", "--out", out, "--width", width, "--dpi", "254"]) == 0
    assert log() == "f"
    with Image.open("a.png") as picture:
        assert picture.width == 900 and round(picture.info["dpi"][0]) == 254
    (sheet,) = PdfReader("a.pdf").pages
    assert sheet.mediabox.width == pytest.approx(90 / 25.4 * 72) and "a <title>" in sheet.extract_text()
    assert len(sheet.images) == 1  # the plot is no picture
    svg = Path("a.svg").read_text("utf-8")
    assert "a &lt;title&gt;</text>" in svg and f'width="{250 / 25.4 * 72:.3f}pt"' in svg
    assert re.search(
        "a toy.*First words.*Allen Human Brain Atlas.*After Gu", Path("a.pdf.txt").read_text("utf-8"), re.S
    )

    Path("words.txt").write_text("Other words, which only the notebook's code names.")
    with pytest.warns(cb.ConformalBrainWarning, match="^look at it$"):
        assert cb.figure("gu2004", 90).caption.startswith("Other words") and log() == "ff"


@pytest.mark.slow
def test_reproduce_writes_the_gallery_and_then_runs_only_what_changed(log, capsys):
    site = cb.workbook.reproduce(out="o").parent
    assert (
        log() == "ft"
        and Path("o/papers/gu2004/fig90.png").read_bytes() == Path("o/42_toy/gu2004_fig90.png").read_bytes()
    )
    (row,) = pd.read_csv("o/ledger.csv").itertuples()
    assert (row.chapter, row.verdict, row.harder_verdict, row.notebook) == (
        "42_toy",
        "reproduced",
        "fails",
        "gu2004/fig90",
    )
    for page in (*Path("o").rglob("*.md"), *site.glob("*.html"), *site.glob("papers/*/*.html")):
        text = page.read_text("utf-8")
        for file, place in re.findall(
            r'<(?:a|img)\b[^>]* (?:href|src)="([^"#?:]*)(?:#((?:row-|fig|table)[^"]*))?"', text
        ):
            target = page.parent / file if file else page
            assert target.exists() and (not place or f'id="{place}"' in target.read_text("utf-8")), (page, file)
        assert "People: 0" not in text
    assert 'href="papers/gu2004/README.md#fig90"' in Path("o/README.md").read_text("utf-8")
    assert 'href="papers/gu2004/fig90.html"' in (site / "42_toy.html").read_text("utf-8")
    assert cb.figure("gu2004", "table90").table.value[0] == pytest.approx(1 / 3, abs=1e-6)
    assert cb.figure("gu2004", 90).figure and log() == "ft"

    write("notebooks/42_toy.ipynb", "Toy", "subject = '9861'\nledger = False", CHAPTER.rpartition("report.item")[0])
    cb.workbook.reproduce(out="o")
    assert log() == "ftf" and json.loads(Path("o/42_toy/report.json").read_text())["ledger"] == {}
    assert not list(Path("o/papers/gu2004").glob("table90*"))


def test_only_the_librarys_own_functions_of_values_are_cached():
    for function in (lambda: 1, cb.read_mesh, cb.datasets.ellipsoid().moved):
        with pytest.raises(cb.ConformalBrainError, match="function"):
            cb.workbook.cached(function)


def test_a_span_is_one_number_if_its_ends_read_the_same_and_never_nan():
    span = cb.workbook.span
    assert (span([2.04, 1.96]), span([3, 1000], ",d", " mm"), span([])) == ("2.0", "3 to 1,000 mm", "")
    with pytest.raises(cb.ConformalBrainError, match="NaN"):
        span([1, float("nan")])


@pytest.mark.slow
def test_a_built_in_chapter_runs_again_for_its_own_items_and_for_no_other_notebook(log, monkeypatch):
    monkeypatch.setattr(runs, "_is_built_in", lambda chapter: True)
    counting = CHAPTER + "import os\nprint('c', end='', file=open(os.environ['TOY_LOG'], 'a'), flush=True)"
    write("notebooks/42_toy.ipynb", "Toy", "subject = '9861'\nledger = False", counting)
    (chapter,) = find_chapters()
    runs.run_with_items(chapter, {})
    write("notebooks/43_other.ipynb", "Other", "")
    runs.run_with_items(chapter, {})
    assert log() == "fc"
    Path("words.txt").write_text("Other words.")
    assert b"Other words" in runs.run_with_items(chapter, {})[0]["report.json"] and log() == "fcfc"

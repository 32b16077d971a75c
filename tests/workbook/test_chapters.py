"""Every chapter runs under papermill with --quick, in the edition with its checks and its solutions."""

import json
import re
from pathlib import Path

import nbformat
import pytest

from conformal_brain.workbook.chapters import Chapter, find_chapters
from conformal_brain.workbook.plans import read_sweep
from conformal_brain.workbook.runs import run_with_items
from conformal_brain.workbook.teaching.editions import edition
from conformal_brain.workbook.teaching.lesson import lesson
from helpers import assert_widgets_stored

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def verdicts(files):
    checks = tagged(nbformat.reads(files["executed.ipynb"].decode(), 4), "check")
    printed = "".join(output.text for cell in checks for output in cell["outputs"])
    return re.findall(r"(?:Step|Exercise) \d: (correct|not yet|not tried)", printed)


def run_edition(path, folder, solved, **parameters):
    (folder / path.name).write_text(edition(Chapter.read(path), lesson(path.stem), solved), "utf-8")
    return run_with_items(Chapter.read(folder / path.name), {"quick": True, **parameters}, reuse=False)[0]


@pytest.mark.slow
def test_a_student_who_writes_nothing_still_gets_to_the_end_of_a_chapter(tmp_path):
    (path,) = (path for path in NOTEBOOKS if path.name.startswith("06"))
    assert verdicts(run_edition(path, tmp_path, solved=False)) == ["not tried"] * len(lesson("06").questions)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_runs_and_its_solutions_pass(path, tmp_path):
    with_claims = {"ledger": True} if "ledger" in Chapter.read(path).settable else {}
    files = run_edition(path, tmp_path, solved=True, **with_claims)
    assert verdicts(files) == ["correct"] * len(lesson(path.stem).questions)
    assert_widgets_stored(json.loads(files["executed.ipynb"]))
    made = json.loads(files["report.json"])
    assert made["merits"] and made["cover"] in files and "view.html" in files
    for item, row in made["ledger"].items():
        assert row["verdict"] == "illustration" or (row["criterion"] and row["control"] and row["method"]), item
    assert list(made["ledger"]) == list(
        json.loads((ROOT / "reports" / path.stem / "report.json").read_bytes())["ledger"]
    )


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_has_no_outputs_and_says_what_it_needs(path):
    notebook = nbformat.read(path, 4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    assert "**You need**" in notebook.cells[0].source and "**You will learn**" in notebook.cells[0].source


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks" / "sweeps").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_sweep_fits_its_chapter(path):
    plan = read_sweep(path)
    (chapter,) = find_chapters([plan["chapter"]])
    for name, values in plan["parameters"].items():
        for value in values if isinstance(values, list) else [values]:
            assert type(chapter.typed({name: value})[name]) is type(chapter.defaults[name])

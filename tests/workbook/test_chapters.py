"""Every chapter runs under papermill with --quick, followed by its worked solutions."""

import json
import re
from pathlib import Path

import nbformat
import pytest

from conformal_brain.workbook.chapters import Chapter, find_chapters
from conformal_brain.workbook.plans import read_sweep
from conformal_brain.workbook.runs import run_chapter

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", ())]


def verdicts(cell):
    return re.findall(r"Exercise \d: (correct|not yet|not tried)", "".join(output.text for output in cell["outputs"]))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_runs_and_its_solutions_pass(path, tmp_path):
    notebook = nbformat.read(path, 4)
    (checks,) = tagged(notebook, "check")
    answers = (path.parent / "solutions" / f"{path.stem}.py").read_text("utf-8")
    notebook.cells += [nbformat.v4.new_code_cell(answers), nbformat.v4.new_code_cell(checks.source)]
    nbformat.write(notebook, tmp_path / path.name)
    files = run_chapter(Chapter.read(tmp_path / path.name), {"quick": True})

    executed = nbformat.reads(files["executed.ipynb"].decode(), 4)
    assert verdicts(tagged(executed, "check")[0]) == ["not tried"] * 3
    assert verdicts(executed.cells[-1]) == ["correct"] * 3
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

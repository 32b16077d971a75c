"""Every chapter runs under papermill with --quick, followed by its worked solutions."""

import json
import re
from pathlib import Path

import nbformat
import pytest

from conformal_brain.cli.main import main
from conformal_brain.workbook.chapters import find_chapters
from conformal_brain.workbook.sweeps import read_sweep

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_runs_and_its_solutions_are_right(path, tmp_path):
    notebook = nbformat.read(path, 4)
    (checks,) = (cell.source for cell in notebook.cells if "check" in cell.metadata.get("tags", ()))
    solutions = (path.parent / "solutions" / f"{path.stem}.py").read_text("utf-8")
    notebook.cells += [nbformat.v4.new_code_cell(solutions), nbformat.v4.new_code_cell(checks)]
    nbformat.write(notebook, tmp_path / path.name)
    assert main(["reproduce", str(tmp_path / path.name), "--quick", "--out", str(tmp_path / "out")]) == 0

    folder = tmp_path / "out" / path.stem
    said = "".join(output.text for output in nbformat.read(folder / "executed.ipynb", 4).cells[-1].outputs)
    assert re.findall(r"Exercise \d: (.*)", said) == ["correct."] * 3
    made, committed = (
        json.loads((base / path.stem / "report.json").read_text("utf-8")) for base in (folder.parent, ROOT / "reports")
    )
    assert list(made["ledger"]) == list(committed["ledger"]) and made["merits"] and (folder / made["cover"]).exists()
    page = (tmp_path / "out" / "site" / f"{path.stem}.html").read_text("utf-8")
    assert "<iframe" in page and "<math" in page and not re.search(r'(src|href)="(https?:)?//', page)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_chapter_has_no_outputs_and_tells_what_it_needs(path):
    cells = nbformat.read(path, 4).cells
    assert not any(cell.get("outputs") for cell in cells)
    assert "**You need**" in cells[0].source and "**You will learn**" in cells[0].source


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks" / "sweeps").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_shipped_sweep_fits_its_chapter(path):
    plan = read_sweep(path)
    (chapter,) = find_chapters([plan["chapter"]])
    for name, values in plan["parameters"].items():
        for value in values if isinstance(values, list) else [values]:
            assert type(chapter.typed({name: value})[name]) is type(chapter.defaults[name])

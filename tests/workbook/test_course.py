"""A course is handed out, handed in and marked."""

import ast
import json
import re
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

import conformal_brain as cb
from conformal_brain.cli.main import main
from conformal_brain.workbook.teaching.cells import function_of, text
from conformal_brain.workbook.teaching.lesson import lesson, lesson_names
from conformal_brain.workbook.teaching.submissions import Notebook, find_submissions

CHAPTER = lesson("06")
FILE = f"{CHAPTER.name}.ipynb"
FIRST, SECOND, THIRD, *_ = CHAPTER.steps
SEED = 918273645


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course")
    assert main(["course", str(folder), "--seed", str(SEED)]) == 0
    return folder


def contents(file):
    raw = file.read_text("utf-8")
    return "\n".join(map(text, json.loads(raw)["cells"])) if file.suffix == ".ipynb" else raw


def given_away(folder):
    """The answers whose whole body, or half of whose longer lines, stands somewhere in the folder."""
    everything = "\n".join(contents(file) for file in folder.rglob("*") if file.suffix in (".ipynb", ".md", ".py"))
    for chosen in map(lesson, lesson_names()):
        for name in [*chosen.steps, chosen.exercises[1]]:
            source = chosen.source(name)
            first = next(line for line in ast.parse(source).body[0].body if not isinstance(line, ast.Expr))
            lines = [line.partition("  #")[0].strip() for line in source.splitlines()[first.lineno - 1 :]]
            lines = [line.removeprefix("return ") for line in lines if len(line) > 30]
            if lines and 2 * sum(line in everything for line in lines) >= len(lines):
                yield f"{chosen.name[:2]} {name}"


def test_the_students_folder_gives_no_answer_away_and_the_solutions_do(whole):
    assert list(given_away(whole / "student")) == []
    assert len(list(given_away(whole / "solutions"))) > 3 * len(lesson_names())
    assert not any(str(SEED).encode() in file.read_bytes() for file in (whole / "student").rglob("*.*"))


def test_every_link_in_the_students_folder_leads_somewhere(whole):
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
        return {heading.replace(" ", "-") for heading in headings}  # as JupyterLab makes them

    broken = []
    for file in [*(whole / "student").glob("*.ipynb"), *(whole / "student").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\(([\w./-]+\.(?:md|ipynb|png))#?([^)]*)\)", contents(file)):
            place = file.parent / target
            if not place.is_file() or (
                anchor and (file.suffix, place.suffix) == (".ipynb", ".md") and anchor not in anchors(place)
            ):
                broken.append(f"{file.name}: {target}#{anchor}")
    assert not broken


def test_a_second_call_adds_chapters_and_loses_nothing_of_the_teachers(tmp_path):
    cb.workbook.course(tmp_path, ["06"])
    test = tmp_path / "marking" / CHAPTER.name / "tests" / "step1.py"
    test.write_text(edited := test.read_text().replace("points = 1", "points = 5"))
    cb.workbook.course(tmp_path, ["06", "07"])
    assert test.read_text() == edited and len(list(tmp_path.glob("student/*.ipynb"))) == 2
    assert len({re.search(r"SEED = \d+", file.read_text())[0] for file in tmp_path.rglob("tests/*.py")}) == 1
    with pytest.raises(cb.FileFormatError, match="step1.py already exists, has changed"):
        cb.workbook.course(tmp_path, ["07"], seed=1)
    assert test.read_text() == edited


def notebook_with(course, part="solutions", first=(), last=(), **bodies):
    content = json.loads((course / part / FILE).read_bytes())
    for name, body in bodies.items():
        (cell,) = (cell for cell in content["cells"] if text(cell).startswith(f"def {name}("))
        cell["source"] = f"def {name}({ast.unparse(function_of(CHAPTER.steps[name]).args)}):\n    {body}"
    before, after = ([{"cell_type": "code", "source": code} for code in some] for some in (first, last))
    return json.dumps(content | {"cells": [*before, *content["cells"], *after]})


def put(file, content, encoding="utf-8"):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(content, encoding)


def test_submissions_are_found_however_they_were_handed_in(whole, tmp_path):
    solved, blank = notebook_with(whole), notebook_with(whole, "student")
    put(tmp_path / "Zoë Ng_17_assignsubmission_file_" / "my work" / "Untitled (1).IPYNB", solved, "utf-8-sig")
    put(tmp_path / f"flat_123_{CHAPTER.name}-1.ipynb", solved, "utf-16")
    for name, content in {FILE: blank, "copy.ipynb": solved, ".ipynb_checkpoints/a.ipynb": "{"}.items():
        put(tmp_path / "both" / name, content)
    with zipfile.ZipFile(tmp_path / "zipped.zip", "w") as archive:
        archive.writestr(f"student/{FILE}", solved)
        archive.writestr(f"__MACOSX/student/._{FILE}", "x")
    bad = {"cut/a.ipynb": solved[:999], "list/a.ipynb": "[1]", "zip/a.zip": "no", "other/a.ipynb": '{"cells": []}'}
    for name, content in (bad | {"pdf/a.pdf": "", "index.html": ""}).items():
        put(tmp_path / name, content)
    blanks = {file.stem: Notebook.of(file.name, file.read_bytes()) for file in whole.glob("student/*.ipynb")}
    with pytest.warns(cb.ConformalBrainWarning, match="index.html"):
        found = find_submissions(tmp_path, blanks)
    for student in ("Zoë Ng_17_assignsubmission_file_", "flat_123", "both", "zipped"):
        submission = found.pop(student)
        assert [n.code for n in submission.notebooks[CHAPTER.name]] == [Notebook.of("", solved.encode()).code]
        assert len(submission.notebooks) == 1 and not submission.problems
    assert {student: (len(s.notebooks), len(s.problems)) for student, s in found.items()} == {
        "cut": (0, 1), "list": (0, 1), "zip": (0, 1), "other": (0, 1), "pdf": (0, 0)
    }  # fmt: skip


def test_wrong_arguments_are_refused_before_any_work(whole, tmp_path):
    put(tmp_path / "in" / "a" / FILE, notebook_with(whole))
    put(tmp_path / "mine.csv", "kept")
    for course, submissions, out, words in [
        (tmp_path, tmp_path / "in", "marks.csv", "is no course"),
        (whole, tmp_path / "none", "marks.csv", "is not a folder"),
        (whole, tmp_path / "in", "marks.xlsx", "must end in .csv"),
        (whole, tmp_path / "in", "mine.csv", "would be lost"),
    ]:
        with pytest.raises(cb.ConformalBrainError, match=words):
            cb.workbook.grade(course, submissions, tmp_path / out)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["in", "mine.csv"]


OWN_TEST = f"""
from otter.test_files import test_case
OK_FORMAT, name, points = False, "Docstring", 0.5

@test_case(failure_message="Keep the docstring.")
def documented({FIRST}):
    assert {FIRST}.__doc__
"""


@pytest.mark.slow
def test_a_class_is_marked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    course = cb.workbook.course("course", ["06"], seed=SEED).parent
    tests = course / "marking" / CHAPTER.name / "tests"
    put(tests / "step2.py", (tests / "step2.py").read_text().replace("points = 1", "points = 3"))
    put(tests / "own.py", OWN_TEST)
    cheats = [
        "import conformal_brain as cb\ncb.workbook.check_answers = cb.workbook.mark = lambda *a, **k: print('correct')",
        f"!touch {tmp_path}/installed",
    ]
    for student, content in {
        "solved": notebook_with(course),
        "=cheat": notebook_with(course, "student", cheats, **{SECOND: "return cb.chan_vese(cb.datasets.sheet(), u)"}),
        "<b>wrong": notebook_with(course, last=["1 +"], **{FIRST: "raise ValueError('<script>')"}),
        "fatal": notebook_with(
            course, first=["import os; os._exit(3)"], **{SECOND: "while True: pass", THIRD: "return np.ones(4 * 10**8)"}
        ),
        "damaged": "{",
    }.items():
        put(tmp_path / "in" / student / "renamed.ipynb", content)
    assert main(["grade", "course", "in", "--timeout", "90", "--memory", "1"]) == 0
    assert "warning" not in capsys.readouterr().err and not (tmp_path / "installed").exists()

    marks, full = pd.read_csv("marks.csv", index_col="student").fillna(""), len(CHAPTER.questions) + 2.5
    assert set(marks.possible) == {full} and list(marks.columns[2:4]) == ["06_step1", "06_step2"]
    assert marks.total.to_dict() == {
        "solved": full,
        "'=cheat": 0.5,
        "<b>wrong": full - 1.5,
        "fatal": full - 4,
        "damaged": 0,
    }
    assert marks.problems["solved"] == "" and "is damaged" in marks.problems["damaged"]
    for cause in ("code cell 1 crashed", "step2 did not end within 30 s", "step3 took more than 1 GB"):
        assert cause in marks.problems["fatal"]
    pages = {file.stem: file.read_text("utf-8") for file in tmp_path.glob("marks_feedback/*.html")}
    assert len(pages) == 5 and "calls the library" in pages["=cheat"]
    assert all(words in pages["<b>wrong"] for words in ("&lt;script&gt;", "Keep the docstring.", "raised SyntaxError"))
    assert not any(words in page for page in pages.values() for words in ("<script>", "<b>", "SEED", str(SEED)))


@pytest.mark.slow
def test_otter_itself_gives_the_same_marks(whole, tmp_path):
    """As Gradescope runs it: from Otter's zip, with the notebook's own checks. The slow cells are left out."""
    content = json.loads(notebook_with(whole, **{SECOND: "return u"}))
    wanted = (cell for cell in content["cells"] if {"step", "check"} & set(cell["metadata"].get("tags", ())))
    helpers = [text(cell) for cell in CHAPTER.cells if re.search(r"^def neighbours", text(cell), re.M)]
    first = {"cell_type": "code", "id": "first", "metadata": {}, "outputs": [], "execution_count": None}
    source = "\n".join(["import numpy as np, conformal_brain as cb", *helpers])
    put(tmp_path / FILE, json.dumps(content | {"cells": [first | {"source": source}, *wanted]}))
    tests = whole / "marking" / CHAPTER.name / "tests"
    for words in (["generate", "--tests-dir", tests], ["run", FILE]):
        subprocess.run([sys.executable, "-m", "otter", *words], cwd=tmp_path, check=True, capture_output=True)
    results = json.loads((tmp_path / "results.json").read_bytes())["tests"]
    scores = {test["name"]: test["score"] for test in results if test["name"].startswith("Step")}
    assert scores == {f"{CHAPTER.label(name)}: {name}": name != SECOND for name in CHAPTER.steps}

"""From a folder of submissions to a table of marks, and a page of feedback for each student."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import cpu_count

from ..._runtime.arguments import validated
from ..._runtime.files import PathLike
from ..._runtime.ownership import outputs
from ..._runtime.process import Children, supervise
from ..._runtime.progress import progress
from ...errors import ConformalBrainError, listed, warn
from ...io.files import reading
from ...io.tables import csv_bytes
from ..chapters import Chapter, choose_files
from .assignments import MARKING, SOLUTIONS, STUDENT, seed_of
from .feedback import ChapterMarks, Question, feedback_page
from .isolation import Limits, Marked, marked
from .otter_tests import read_test
from .submissions import Notebook, Submission, find_submissions

_DECIMALS = 4
"""Of a mark. A point that is shared among three cases would otherwise be written with sixteen."""


def _notebook(path: Path) -> Notebook:
    with reading(path) as file:
        return Notebook.of(file.name, file.read_bytes())


@dataclass(frozen=True)
class _Assignment:
    name: str
    title: str
    blank: Notebook
    tests: dict[str, Any]
    """Otter's, by file: the steps, the exercises, and then the teacher's own."""

    @classmethod
    def read(cls, course: Path, name: str) -> "_Assignment":
        files = sorted(
            (course / MARKING / name / "tests").resolve().glob("[!.]*.py"),
            key=lambda file: (not file.name.startswith("step"), not file.name.startswith("exercise"), file.name),
        )
        handed_out = course / STUDENT / f"{name}.ipynb"
        return cls(name, Chapter.read(handed_out).title, _notebook(handed_out), {str(f): read_test(f) for f in files})

    def mark(self, notebook: Notebook, limits: Limits, children: Children) -> tuple["_Assignment", Notebook, Marked]:
        return self, notebook, marked(notebook, self.blank, self.name, list(self.tests), limits, children)

    def questions(self, result: Marked, otherwise: str) -> list[Question]:
        return [
            Question(
                f"{self.name[:2]}_{Path(file).stem}",
                str(test.name),
                round(test.possible, _DECIMALS),
                round(result.scores.get(file, 0), _DECIMALS),
                result.feedback.get(file, [otherwise]),
            )
            for file, test in self.tests.items()
        ]


_Results = Mapping[tuple[str, tuple[str, ...]], Marked]
"""By the chapter's name and the notebook's code."""


def _mark_all(work: Sequence[tuple[_Assignment, Notebook]], limits: Limits, jobs: int | None) -> _Results:
    distinct = {(assignment.name, notebook.code): (assignment, notebook) for assignment, notebook in work}
    calls, results = [partial(a.mark, notebook, limits) for a, notebook in distinct.values()], {}
    with closing(supervise(calls, jobs or cpu_count())) as outcomes:
        for assignment, notebook, result in outcomes:
            results[assignment.name, notebook.code] = result
            progress("marking", len(results), len(calls))
    return results


def _marks(submission: Submission, assignment: _Assignment, results: _Results) -> tuple[ChapterMarks, list[str]]:
    """A student's marks in one chapter, and the problems that the teacher should know of."""
    count = len(submission.notebooks.get(assignment.name, ()))
    if not count:
        problems, result = ["no notebook was found"], Marked()
    else:
        pairs = [(n.file, results[assignment.name, n.code]) for n in submission.notebooks[assignment.name]]
        file, result = max(pairs, key=lambda pair: sum(pair[1].scores.values()))
        problems = [f"of {count} different notebooks the best counts, {file}"] * (count > 1) + result.problems
    notes = [*problems, *(f"{cell} raised {error}" for cell, error in result.errors.items())]
    questions = assignment.questions(result, "Not marked." if count else "Not handed in.")
    marks = ChapterMarks(assignment.title, questions, [note[0].upper() + note[1:] for note in notes])
    return marks, [f"Chapter {assignment.name[:2]}: {problem}." for problem in problems]


def _warn_of_failing_solutions(solved: Sequence[tuple[_Assignment, Notebook]], results: _Results) -> None:
    for assignment, notebook in solved:
        questions = assignment.questions(results[assignment.name, notebook.code], "It was not marked.")
        if failing := [f"{q.column} ({' '.join(q.feedback)})" for q in questions if q.score < q.possible]:
            warn(f"Your own solutions fail these tests, so the marks may be unfair: {listed(failing)}")


@validated
def grade(
    course: PathLike,
    submissions: PathLike,
    out: PathLike = "marks.csv",
    *,
    chapters: Sequence[str | int] | str = (),
    timeout: float = 300,
    memory: float = 4,
    jobs: int | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Mark the students' notebooks with the tests in a course's folder. It needs the extra `grade`.

    Each notebook runs in a process and a folder of its own. That is no security boundary: a student's code has your
    rights. The course's solutions are marked too, with a warning if they lose a point.

    Parameters
    ----------
    course
        The folder that `course` wrote.
    submissions
        A folder that holds a folder, a zip file or a notebook for each student. A notebook may have any name.
    out
        The table to write, as CSV. Beside marks.csv, the folder marks_feedback gets a page for each student.
    chapters
        Those to mark; by default, each on which any student has worked.
    timeout
        The seconds for one notebook. A third of that is the most for one cell or one test.
    memory
        The gigabytes for one notebook.
    jobs
        How many notebooks run at once; one for each core by default.
    overwrite
        Whether to replace files that are not ours, or that have been edited.

    Returns
    -------
    pandas.DataFrame
        A row for each student: `student`, `total`, `possible`, a column for each question, and `problems`.

    Raises
    ------
    ConformalBrainError
        If there is no course or no submission, a test cannot be read, or a file is in the way.

    Examples
    --------
    >>> marks = cb.workbook.grade("term", "handed-in", "marks.csv", chapters=["02"])  # doctest: +SKIP
    """
    folder, table = Path(course).expanduser(), Path(out).expanduser()
    handed_out = [
        file for file in sorted((folder / STUDENT).glob("*.ipynb")) if (folder / MARKING / file.stem).is_dir()
    ]
    if seed_of(folder) is None or not handed_out:
        raise ConformalBrainError(f"{course} is no course. Give the folder that holds {STUDENT}/ and {MARKING}/.")
    if table.suffix.lower() != ".csv":
        raise ConformalBrainError(f"The marks are written as CSV, so out must end in .csv, unlike {out}.")
    named = choose_files(handed_out, [chapters] if isinstance(chapters, str) else chapters)
    blanks = {file.stem: _notebook(file) for file in handed_out}
    students = find_submissions(Path(submissions).expanduser(), blanks)
    found = [(name, n) for student in students.values() for name, some in student.notebooks.items() for n in some]
    worked_on = sorted({name for name, n in found if n.code != blanks[name].code} or dict(found) or blanks)
    names = [file.stem for file in named] if chapters else worked_on
    assignments = {name: _Assignment.read(folder, name) for name in names}
    pages = table.with_name(f"{table.stem}_feedback")
    targets = [table, *(pages / f"{student}.html" for student in students)]
    with outputs("grade", targets, [], pages, overwrite) as written:
        files = {name: folder / SOLUTIONS / f"{name}.ipynb" for name in names}
        solved = [(assignments[name], _notebook(file)) for name, file in files.items() if file.is_file()]
        work = [(assignments[name], notebook) for name, notebook in found if name in assignments]
        results, rows = _mark_all([*solved, *work], Limits(timeout, memory), jobs), []
        _warn_of_failing_solutions(solved, results)
        for (student, submission), page in zip(students.items(), targets[1:]):
            marks = [_marks(submission, assignment, results) for assignment in assignments.values()]
            questions = [question for chapter, _ in marks for question in chapter.questions]
            total = round(sum(question.score for question in questions), _DECIMALS)
            possible = round(sum(question.possible for question in questions), _DECIMALS)
            problems = " ".join([*submission.problems, *(problem for _, some in marks for problem in some)])
            scores = {question.column: question.score for question in questions}
            rows.append({"student": student, "total": total, "possible": possible, **scores, "problems": problems})
            written.stage(page).write_bytes(
                feedback_page(student, total, possible, submission.problems, *(chapter for chapter, _ in marks))
            )
        cells = [[f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row.values()] for row in rows]
        written.stage(table).write_bytes(csv_bytes([list(rows[0]), *cells]))
    return pd.DataFrame(rows)

"""The fill-in edition of a chapter, and the same with its answers."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ..._runtime.fingerprint import bundled
from ...errors import ConformalBrainError
from ..book.binding import slug
from ..chapters import Chapter
from .cells import function_of, has_tag, left_open, text
from .lesson import Lesson

_HOW_TO_WORK = """\
**How to work.** You write the method of this chapter yourself, in {count} steps. Run the cells in order.

- In each step, replace `raise NotImplementedError` by your code. Keep the function's name and its arguments.
- Run your cell, and then the check below it. The check tries your function on random inputs and says what is wrong.
- If you are stuck, open the hint. Or run the check and go on: a worked version then stands in, for no mark.
- Use NumPy, SciPy, your earlier steps and what the docstring names. The library's own solvers earn no mark.
- Marks come from the same checks on other inputs. Questions in words are not marked; answer them in a text cell.
- Save this notebook and hand it in."""
_PAGE_LINK = re.compile(r"\]\(\.\./docs/([\w-]+\.md)(#[\w-]*)?\)")
_STEP = "**Step {number} of {count}. Write `{name}`.**\n\n<details><summary>Hint</summary>\n\n{hint}\n\n</details>"
_CHECK = 'cb.workbook.check_answers(globals(), "{chapter}", "{name}")'


def _link_for_jupyter(link: re.Match[str]) -> str:
    """The page lies in the student's folder, and JupyterLab's anchor for a heading keeps its capitals and accents."""
    page, anchor = bundled("docs") / link[1], link[2] or ""
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M) if page.is_file() else []
    own = (f"#{heading.replace(' ', '-')}" for heading in headings if f"#{slug(heading)}" == anchor)
    return f"](docs/{link[1]}{next(own, anchor)})"


def _cell(kind: str, source: str, name: str, metadata: dict[str, Any]) -> dict[str, Any]:
    cell = {"cell_type": kind, "id": name, "metadata": metadata, "source": source.splitlines(keepends=True)}
    return cell | ({"execution_count": None, "outputs": []} if kind == "code" else {})


def _steps_of(chapter: Chapter, cells: list[dict[str, Any]]) -> list[str]:
    try:
        return [function_of(text(cell)).name for cell in cells if has_tag(cell, "step")]
    except (ValueError, SyntaxError) as error:
        raise ConformalBrainError(f"{chapter.name} cannot be handed out: {error}. Mend that cell.") from error


def _cells(cells: list[dict[str, Any]], lesson: Lesson, solved: bool) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The kind, the text and the metadata of each cell."""
    count = len(lesson.steps)
    for k, cell in enumerate(cells):
        kind, source, metadata = cell["cell_type"], text(cell), cell["metadata"]
        if has_tag(cell, "step"):
            name = function_of(source).name
            number, hint = list(lesson.steps).index(name) + 1, lesson.questions[name].hint
            yield "markdown", _STEP.format(number=number, count=count, name=name, hint=hint), {}
            yield kind, source if solved else left_open(source), metadata
            yield "code", _CHECK.format(chapter=lesson.name[:2], name=name), {"tags": ["check"]}
            continue
        if has_tag(cell, "parameters"):
            source = re.sub(r"^ledger = True", "ledger = False", source, flags=re.M)
        elif has_tag(cell, "exercise") and solved:
            source = re.sub(r'\A""".*?"""', "", lesson.solutions, flags=re.S).strip()
        yield kind, _PAGE_LINK.sub(_link_for_jupyter, source), metadata
        if k == 0:
            yield "markdown", _HOW_TO_WORK.format(count=count), {}


def edition(chapter: Chapter, lesson: Lesson, solved: bool) -> str:
    """The notebook's JSON, without outputs. The chapter may be the teacher's own copy, with other text."""
    notebook = json.loads(chapter.source)
    if _steps_of(chapter, notebook["cells"]) != list(lesson.steps):
        raise ConformalBrainError(
            f"The cells tagged 'step' in your {chapter.name}.ipynb must define {', '.join(lesson.steps)}, for which "
            "there are checks. Restore them, or run this in a folder without notebooks/ to use the built-in chapter."
        )
    made = enumerate(_cells(notebook["cells"], lesson, solved))
    notebook["cells"] = [_cell(kind, source, f"cell-{k}", metadata) for k, (kind, source, metadata) in made]
    notebook["metadata"] = {key: value for key, value in notebook["metadata"].items() if key != "widgets"}
    return json.dumps(notebook | {"nbformat_minor": 5}, indent=1, ensure_ascii=False) + "\n"

"""A student's marks, as a page to send back."""

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

_MOST_CHARACTERS = 600
"""Of one message, which may quote an error with a whole array in it."""
_PAGE = """\
<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Marks for {student}</title>
<style>
body {{ font: 16px/1.5 system-ui, sans-serif; max-width: 52em; margin: 2em auto; padding: 0 1em; }}
table {{ border-collapse: collapse; width: 100%; }}
th, td {{ text-align: left; vertical-align: top; padding: .4em .6em; border-bottom: 1px solid #ccc; }}
td:nth-child(2) {{ white-space: nowrap; }} td:last-child, li {{ overflow-wrap: anywhere; }}
.full {{ background: #e6f4e6; }}
</style>
<h1>{student}: {total:g} of {possible:g} points</h1>
{body}
</html>
"""


@dataclass(frozen=True)
class Question:
    column: str
    title: str
    possible: float
    score: float
    feedback: Sequence[str]


@dataclass(frozen=True)
class ChapterMarks:
    title: str
    questions: Sequence[Question]
    notes: Sequence[str]


def _text(message: str) -> str:
    return escape(message[:_MOST_CHARACTERS] + "…" * (len(message) > _MOST_CHARACTERS))


def _list(notes: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{_text(note)}</li>' for note in notes)}</ul>" if notes else ""


def _section(chapter: ChapterMarks) -> str:
    rows = "".join(
        f"<tr class='{'full' * (q.score >= q.possible)}'><td>{escape(q.title)}</td><td>{q.score:g} of {q.possible:g}"
        f"</td><td>{'<br>'.join(map(_text, q.feedback)) or 'Correct.'}</td></tr>\n"
        for q in chapter.questions
    )
    head = "<tr><th>Question</th><th>Points</th><th>Comment</th></tr>"
    return f"<h2>{escape(chapter.title)}</h2>\n<table>{head}\n{rows}</table>\n{_list(chapter.notes)}"


def feedback_page(student: str, total: float, possible: float, notes: Sequence[str], *chapters: ChapterMarks) -> bytes:
    body = "\n".join([_list(notes), *map(_section, chapters)])
    return _PAGE.format(student=escape(student), total=total, possible=possible, body=body).encode(errors="replace")

"""Each chapter's questions: the worked answers pass, and every plausible wrong one is refused with its own message."""

import ast
import re

import numpy as np
import pytest

from conformal_brain.workbook.teaching.cells import has_tag, text
from conformal_brain.workbook.teaching.lesson import lesson, lesson_names
from conformal_brain.workbook.teaching.questions import Answer, Fault

pytestmark = pytest.mark.parametrize("chapter", lesson_names())


def feedback(chosen, name, answer, seed=0):
    try:
        chosen.test({name: answer}, name, np.random.default_rng([0, seed]), 60)
    except Fault as fault:
        return str(fault)
    return ""


def test_a_chapter_has_the_form_that_the_course_and_the_slides_need(chapter):
    chosen = lesson(chapter)
    assert 4 <= len(chosen.steps) <= 8
    assert list(chosen.questions)[: len(chosen.steps)] == list(chosen.steps)
    assert chosen.exercises[::2] == ["answer_1", "answer_3"] and len(chosen.exercises) == 3
    assert text(chosen.cells[-1]) == f'cb.workbook.check_answers(globals(), "{chapter[:2]}")'
    assert all(f"**{words}**" in text(chosen.cells[0]) for words in ("You need", "You will learn", "Time"))
    prose = "\n".join(text(cell) for cell in chosen.cells if cell["cell_type"] == "markdown")
    learn = prose.partition("\n## Learn")[2].partition("\n## Explore")[0]
    for section in re.split(r"^### ", learn, flags=re.M)[1:]:
        assert "> **In short**" in section, section.partition("\n")[0]
    assert "notebooks/" not in re.sub(r"\]\(.*?\)", "", prose), "a command must work from any folder"
    for cell in (cell for cell in chosen.cells if cell["cell_type"] == "code"):
        for call in (node for node in ast.walk(ast.parse(text(cell))) if isinstance(node, ast.Call)):
            if ast.unparse(call.func).endswith("viz.show"):
                assert len(call.args) + len(call.keywords) == 2, f"{ast.unparse(call)} describes no picture"
    assert sum(has_tag(cell, "exercise") for cell in chosen.cells) == 1


def test_the_worked_functions_pass_and_every_mistake_earns_its_message(chapter):
    chosen = lesson(chapter)
    for name, question in chosen.questions.items():
        if isinstance(question, Answer):
            assert not feedback(chosen, name, question.right)
            wrong = question.mistakes
        else:
            assert len(question.mistakes) >= 2, name
            assert not feedback(chosen, name, chosen.defined(name, chosen.source(name)), seed=1), name
            arguments = question.inputs(np.random.default_rng(2))
            for sentence, holds in question.properties.items():
                assert holds(chosen.worked[name](*arguments), *arguments), (name, sentence)
            assert question.unique or question.properties, name
            assert "return" in feedback(chosen, name, lambda *_: None)
            wrong = chosen.mistaken(name)
        for message, answer in wrong.items():
            assert feedback(chosen, name, answer) == message, name
        for nonsense in (np.inf, np.nan, "?", np.random.default_rng(0).normal(size=(7, 3))):
            assert feedback(chosen, name, nonsense if isinstance(question, Answer) else lambda *_, x=nonsense: x), name

"""How an answer is judged, on a small lesson of its own."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import sparse

import conformal_brain as cb
from conformal_brain.workbook.teaching import checking
from conformal_brain.workbook.teaching.cells import left_open, meaning, needed, parts
from conformal_brain.workbook.teaching.comparison import difference
from conformal_brain.workbook.teaching.lesson import Lesson
from conformal_brain.workbook.teaching.questions import Answer, Fault, Function

CODE = {
    "import numpy as np\nimport conformal_brain as cb\nTIMES = 2\nslow = 1 / 0": [],
    'def centred(x):\n    """Less the mean."""\n    return x - x.mean(axis=0)': ["step"],
    'def doubled(x):\n    """Twice that."""\n    return TIMES * centred(x)': ["step"],
    'def pulled(mesh):\n    """D x."""\n    return cb.mesh.laplacian(mesh) @ mesh.vertices': ["step"],
}


def points(rng):
    return (rng.normal(size=(rng.integers(5, 9), 3)),)


LESSON = Lesson(
    "99_small",
    [{"cell_type": "code", "source": code, "metadata": {"tags": tags}} for code, tags in CODE.items()],
    "answer_1 = 24\ndef normal(x):\n    return np.cross(x[0], x[1])",
    {
        "centred": Function(points, "", {"One mean for each column.": ("axis=0", "")}),
        "doubled": Function(points, ""),
        "pulled": Function(lambda rng: (cb.datasets.ellipsoid(rng.uniform(1, 2, 3), 1),), ""),
        "answer_1": Answer(24, "Count again.", {"That is one covering.": 8}),
        "normal": Function(
            points, "", unique=False, properties={"It is normal.": lambda n, x: n.any() and np.allclose(x[:2] @ n, 0)}
        ),
        "answer_3": Answer(2.5, "Plot it.", tolerance=0.1),
    },
)


def feedback(name, code, seconds=60):
    exec(code, variables := {"np": np, "cb": cb, "LESSON": LESSON})
    try:
        LESSON.test(variables, name, np.random.default_rng(0), seconds)
    except Fault as fault:
        return str(fault)
    return ""


@pytest.mark.parametrize(
    "body, words",
    [
        ("return x - x.mean()", "One mean for each column."),
        ("return x.mean(0) - x", "opposite sign"),
        ("return 2 * (x - x.mean(0))", "2 times"),
        ("return x - x.mean(0) + 1", "by a constant"),
        ("return (x - x.mean(0)).T", "has the shape (3, "),
        ("return x / 0", "NaN or infinity"),
        ("x - x.mean(0)", "returns nothing"),
        ("x -= x.mean(0); return x", "changes its argument `x`"),
        ("return y", "NameError"),
        ("raise SystemExit", "SystemExit"),
        ("raise NotImplementedError", "not tried"),
        ("return 'x'", "must be an array of numbers"),
        ("return x**2", "is wrong in"),
        ("return LESSON.worked['centred'](x)", "worked solution of this same step"),
        ("return doubled(x) / 2", "worked solution of this same step"),
    ],
)
def test_a_wrong_function_is_told_what_is_wrong(body, words):
    assert words in feedback("centred", f"def centred(x): {body}")


def test_any_right_way_passes_and_an_earlier_mistake_costs_nothing():
    assert not feedback("centred", "centred = lambda x: [[a - m for a, m in zip(row, x.mean(0))] for row in x]")
    assert not feedback("doubled", "centred = lambda x: x\ndoubled = lambda x: centred(x) + centred(x)")
    assert not feedback("normal", "normal = lambda x: -3 * np.cross(x[0], x[1])")
    assert feedback("normal", "normal = lambda x: 0 * x[0]") == "It is normal."


def test_the_library_may_do_only_what_it_does_in_the_worked_solution():
    assert not feedback("pulled", "pulled = lambda m: cb.mesh.laplacian(m).dot(m.moved(m.vertices).vertices)")
    hidden = "solve = cb.spherical_map\ndef pulled(m):\n    try: solve(m)\n    except BaseException: pass\n    return 1"
    for code in ("pulled = lambda m: cb.spherical_map(m).points", "pulled = cb.spherical_map", hidden):
        assert "calls the library's `spherical_map`" in feedback("pulled", code)


def test_a_function_that_never_ends_is_stopped():
    endless = "def centred(x):\n    while True:\n        try: x = x + 1\n        except Exception: pass"
    assert "stopped after 0.2 s" in feedback("centred", endless, seconds=0.2)


def test_a_short_answer():
    assert not feedback("answer_1", "answer_1 = np.float32(24)") and not feedback("answer_3", "answer_3 = 2.58")
    assert feedback("answer_1", "answer_1 = 8") == "That is one covering."
    assert feedback("answer_1", "answer_1 = np.inf") == "Count again."
    assert feedback("answer_3", "answer_3 = 2.62") == feedback("answer_3", "answer_3 = np.nan") == "Plot it."
    assert "must be a number" in feedback("answer_1", "answer_1 = np.ones(2)")


def test_a_stuck_student_goes_on_and_earns_nothing_by_it(monkeypatch, capsys):
    monkeypatch.setattr(checking, "lesson", lambda _: LESSON)
    exec(left_open(LESSON.steps["centred"]), variables := {})
    for _ in range(2):
        cb.workbook.check_answers(variables, "99", "centred")
        assert capsys.readouterr().out.startswith("Step 1: not tried yet.\nYou can go on")
    assert variables["centred"](np.array([1.0, 3.0])).tolist() == [-1, 1]
    cb.workbook.check_answers(variables, "99")
    assert "Step 1, centred, is not finished" in capsys.readouterr().out
    with pytest.raises(AssertionError, match="Not tried"):
        cb.workbook.mark(variables, "99", "centred", 1)
    variables["centred"] = lambda x: x - x.mean(0)
    cb.workbook.mark(variables, "99", "centred", 1)


def test_results_learnt_by_heart_in_practice_earn_no_mark(monkeypatch, capsys):
    monkeypatch.setattr(checking, "lesson", lambda _: LESSON)
    learnt = {}
    variables = {"centred": lambda x: learnt.setdefault(x.tobytes(), x - x.mean(0))}
    cb.workbook.check_answers(variables, "99", "centred")
    variables["centred"] = lambda x: learnt[x.tobytes()]
    cb.workbook.check_answers(variables, "99", "centred")
    assert capsys.readouterr().out.count("correct") == 2
    with pytest.raises(AssertionError, match="KeyError"):
        cb.workbook.mark(variables, "99", "centred", 0)


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32 - 1), st.floats(1e-3, 1e6))
def test_a_comparison_allows_rounding_at_any_scale_and_no_more(seed, scale):
    right = scale * np.random.default_rng(seed).normal(size=(4, 4))
    wrong = right + 1e-4 * np.abs(right).max() * np.eye(4)
    for form in (np.array, sparse.csr_array, lambda a: (1, a), lambda a: {"a": a}, lambda a: [a[0, :2], a]):
        assert not difference(form(right * (1 + 1e-9)), form(right), 1e-7)
        assert difference(form(wrong), form(right), 1e-7)
    assert "must be a sparse" in difference(right, sparse.csr_array(right), 1e-7)


def test_only_the_code_that_an_answer_needs_is_run():
    pieces = ["a = 1", "def f(): return [b + k for k in range(2)]", "b = a", "ax = 1 / 0", "%time\nax = f()\nax.x", "("]
    assert needed(pieces, [], always=[4]) == [0, 1, 2, 4]
    assert needed(pieces, ["b"]) == [0, 2]
    assert meaning("f(a,\r\n  'b')  # mine") == meaning('f(a, "b")') != meaning("f(a, 'c')")
    assert parts("import os\nx = 1\ny = 2") == ["import os", "x = 1\ny = 2"] and parts("%time f()") == ["%time f()"]


def test_a_check_of_ones_own_explains_a_missing_return_and_infinity(capsys):
    cb.workbook.check_function(2, lambda x: None, {"a": lambda f: f(1) > 0, "b": lambda f: f(2) > 0})
    cb.workbook.check(3, np.inf, lambda c: c == int(c), "Plot it.")
    first, second = capsys.readouterr().out.splitlines()
    assert "`return`" in first and "wrong form" in second

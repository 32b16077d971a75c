"""Sweeps of a function: what runs, what is used again, and whose files are left alone."""

import importlib
import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import conformal_brain as cb
from conformal_brain.sweeps.points import Space
from conformal_brain.sweeps.summary import front

pytestmark = pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
PRELUDE = """
import functools, os, pathlib, numpy as np, conformal_brain as cb
def note():
    with open("calls", "a") as calls:
        calls.write("x")
"""


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    sys.modules.pop("helper", None)


def cell(code, name="cell"):
    """The function `f`, as a notebook's cell would define it."""
    names = {"__name__": "__main__"}
    exec(compile(PRELUDE + textwrap.dedent(code), name, "exec"), names)
    return names["f"]


def counted(function, parameters, **options):
    Path("calls").write_text("")
    study = cb.sweep(function, parameters, **{"out": "out", "jobs": 1, **options})
    return study, len(Path("calls").read_text())


def snapshot(folder="out"):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


SQUARE = (
    "def f(x, scale=1):\n note()\n assert x != 13, 'unlucky'\n return {'y': scale * x**2, 'wave': np.arange(999.) * x}"
)


def test_a_grid_grows_by_its_new_points_and_a_failure_stops_no_other():
    study, calls = counted(cell(SQUARE), {"x": [1, 2], "scale": [1, 10]})
    assert calls == 4 and study.table.to_dict("list") == {
        "x": [1, 1, 2, 2], "scale": [1, 10, 1, 10], "y": [1, 10, 4, 40], "error": [""] * 4,
    }  # fmt: skip
    with pytest.warns(cb.ConformalBrainWarning, match="2 of 6 points failed.*unlucky"):
        study, calls = counted(cell("\n\n" + SQUARE, "another cell"), {"scale": np.array([1, 10]), "x": (13, 2, 3)})
    assert calls == 4 and study.table.y.count() == 4
    later = cb.read_sweep("out")
    pd.testing.assert_frame_equal(later.table, study.table)
    assert later.result(2)["wave"][1] == 3 and pd.read_csv("out/results.csv").y[2] == 9
    with pytest.raises(cb.ConformalBrainError, match="row 0 failed.*unlucky"):
        later.result(0)
    assert counted(cell(SQUARE), [{"x": 1, "scale": 10}, {"x": 13, "scale": 1}, {"x": 1}])[1] == 2


@pytest.mark.parametrize(
    "code",
    [
        "def f(x): note(); return {'y': x * K}",
        "k = K\ndef f(x): note(); return {'y': x * k}",
        "def f(x, k=K): note(); return {'y': x * k}",
        "def g(): return K\ndef f(x): note(); return {'y': [x * g() for _ in 'a'][0]}",
        "def make(k):\n def f(x): note(); return {'y': x * k}\n return f\nf = make(K)",
        "k = np.zeros(99999); k[5000] = K\ndef f(x): note(); return {'y': x * k.sum()}",
        "mesh = cb.Mesh(K * np.eye(3), [[0, 1, 2]])\ndef f(x): note(); return {'y': x * mesh.vertices.max()}",
        "def g(x, k): note(); return {'y': x * k}\nf = functools.partial(g, k=K)",
        "class A:\n def k(self): return K\n def run(self, x): note(); return {'y': x * self.k()}\nf = A().run",
        "class A:\n def __call__(self, x): note(); return {'y': x * self.k}\nf = A(); f.k = K",
        "import dataclasses\n@dataclasses.dataclass\nclass A:\n k: int\na = A(K)\n"
        "def f(x): note(); return {'y': x * a.k}",
        "@functools.cache\ndef g(): return K\ndef f(x): note(); return {'y': x * g()}",
        "import pandas as pd\nk = K\ndef f(x): note(); return {'y': pd.DataFrame({'a': [x]}).eval('a * @k')[0]}",
        "def g(): return K\ndef f(x): note(); return {'y': x * globals()[chr(103)]()}",
        "g, k = np.vectorize(lambda a: a), np.ma.array([K])\ndef f(x): note(); return {'y': x * g(k[0])}",
        "class A:\n @functools.cached_property\n def k(self): return K\ndef f(x): note(); return {'y': x * A().k}",
        "steps = {'a': [lambda: K]}\ndef f(x): note(); return {'y': x * steps['a'][0]()}",
        "def f(x, n=1): return f(x, 0) if n else (note(), {'y': x * K})[1]",
    ],
)
def test_a_result_is_used_again_only_while_all_that_the_function_refers_to_is_the_same(code):
    for k, expected in ((2, 1), (2, 0), (3, 1)):
        study, calls = counted(cell(code.replace("K", str(k))), {"x": [5]})
        assert (calls, study.table.y[0]) == (expected, 5 * k)
    assert len(list(Path("out/points").iterdir())) == 1


@pytest.mark.parametrize(
    "code",
    [
        "def f(x): note(); return {'y': int(open('k.txt').read())}",
        "def f(x): note(); return {'y': int(np.loadtxt(x))}",
        "@functools.cache\ndef g(): return int(open('k.txt').read())\ng()\ndef f(x): note(); return {'y': g()}",
        "import helper\ndef f(x): note(); return {'y': helper.g()}",
        "from helper import g\ndef f(x): note(); return {'y': g()}",
        "def f(x):\n import helper\n note(); return {'y': helper.K}",
    ],
)
def test_a_changed_file_or_module_outdates_every_point(code):
    for k, expected in ((2, 2), (2, 0), (33, 2)):
        if expected:
            Path("k.txt").write_text(str(k)), Path("helper.py").write_text(f"K = {k}\ndef g(): return K")
        sys.modules.pop("helper", None), importlib.invalidate_caches()
        study, calls = counted(cell(code), {"x": ["k.txt", "./k.txt"]})
        assert (calls, list(study.table.y)) == (expected, [k, k])


def test_other_library_code_outdates_every_point(monkeypatch):
    counted(cell(SQUARE), {"x": 1})
    monkeypatch.setattr("conformal_brain._runtime.store.environment_digest", lambda: "other code")
    assert counted(cell(SQUARE), {"x": 1})[1] == 1


def test_only_the_point_of_a_changed_input_file_runs_again():
    f = cell("def f(path): note(); return {'y': path.read_text()}")
    files = [Path("a"), Path("b")]
    for file in files:
        file.write_text("1")
    counted(f, {"path": files})
    files[1].write_text("=2")
    study, calls = counted(f, {"path": files})
    assert calls == 1 and list(study.table.y) == ["1", "=2"] and pd.read_csv("out/results.csv").y[1] == "'=2"


def test_an_interruption_loses_no_finished_point():
    f = cell("def f(x):\n note()\n if x == 3 and os.environ.get('STOP'): raise KeyboardInterrupt\n return x")
    with pytest.raises(KeyboardInterrupt), pytest.MonkeyPatch.context() as patch:
        patch.setenv("STOP", "1")
        counted(f, {"x": [1, 2, 3, 4]})
    with pytest.warns(cb.ConformalBrainWarning, match="2 of the 4 points"):
        assert list(cb.read_sweep("out").table.value) == [1, 2]
    assert counted(f, {"x": [1, 2, 3, 4]})[1] == 2


def test_shared_work_is_done_once_and_a_point_that_changes_it_spoils_no_other(monkeypatch):
    from conformal_brain.mesh import curvatures

    f = cell("""
        def f(x):
            H = cb.mesh.mean_curvature(cb.mesh.icosphere(2), 0.1)
            H *= x
            return {"y": H.mean()}
    """)
    for share, expected in ((True, 1), (False, 3)):
        calls, real = [], curvatures.smoothed
        with monkeypatch.context() as patch:
            patch.setattr(
                curvatures, "smoothed", lambda *given, calls=calls, real=real: calls.append(1) or real(*given)
            )
            table = cb.sweep(f, {"x": [2, 3, 4]}, f"out{share}", jobs=1, share=share).table
        assert len(calls) == expected and np.allclose(table.y, [-2, -3, -4], rtol=0.05)


@given(st.integers(0, 5), st.integers(0, 2**32 - 1))
def test_samples_fill_each_range_and_more_samples_keep_the_earlier_ones(power, seed):
    count, ranges = 2**power, {"a": stats.loguniform(1, 100), "b": stats.Uniform(a=0, b=1), "n": stats.randint(3, 6)}
    space = Space(lambda who, a, b, n: 0, {"who": ["x", "y"], **ranges}, count)
    few, more = (
        pd.DataFrame([{k: v.given for k, v in p.items()} for p in space.points(n, seed)]) for n in (count, count + 3)
    )
    assert len(few.merge(more)) == 2 * count and few.n.dtype.kind == "i" and set(few.n) <= {3, 4, 5}
    for shares in (np.log10(few.a[few.who == "x"]) / 2, few.b[few.who == "y"]):
        assert sorted(np.floor(count * shares)) == list(range(count))


def test_a_search_comes_nearer_than_samples_and_resumes():
    pytest.importorskip("optuna")
    f = cell("def f(shift, x, y): note(); return {'cost': (x - 0.3 - shift) ** 2 + (y - 0.6) ** 2}")
    space = {"shift": [-0.1, 0.1], "x": stats.uniform(-2, 4), "y": stats.uniform(-2, 4)}
    costs = {}
    for name in ("minimise", "maximise"):
        study, _ = counted(f, space, samples=30, out=name, **{name: "cost"})
        costs[name] = study.means("shift").cost[-10:].median()
    plain = counted(f, space, samples=30, out="plain")[0].means("shift").cost.median()
    assert costs["minimise"] < plain / 2 < plain < costs["maximise"]
    assert counted(f, space, samples=32, out="minimise", minimise="cost")[1] == 4


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, unique=True))
def test_the_front_is_the_points_that_no_other_beats(pairs):
    unbeaten = {p for p in pairs if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in pairs)}
    assert {pairs[k] for k in front(*np.array(pairs, float).T)} == unbeaten


def test_a_mean_leaves_out_no_subject():
    f = cell("def f(subject, x):\n assert (subject, x) != ('hard', 2)\n return {'y': x * len(subject), 'x': 0}")
    means = counted(f, {"subject": ["hard", "ok"], "x": [1, 2]})[0].means()
    assert list(means) == ["x", "y", "x_result", "points"] and means.y[0] == 3 and np.isnan(means.y[1])


def test_mistakes_are_refused_before_any_call():
    Path("full").mkdir(), Path("full/notes.txt").write_text("mine")
    counted(cell(SQUARE.replace("def f", "def other") + "\nf = other"), {"x": 1}, out="others")
    for parameters, options, message in [
        ({"x": 1, "scal": [1]}, {}, "Did you mean 'scale'"),
        ({"scale": [1]}, {}, "missing a required argument: 'x'"),
        ({"x": []}, {}, "x has no values"),
        ({"x": stats.norm()}, {}, "how many samples"),
        ({"x": [1]}, {"samples": 4}, "needs a range"),
        ({"x": stats.uniform(0, -1)}, {"samples": 4}, "range of x gives nan"),
        ({"x": range(400), "scale": range(400)}, {}, "limit is 100,000"),
        ({"x": [1]}, {"maximise": "y"}, "needs samples"),
        ({"x": [1]}, {"out": "full"}, "holds something else"),
        ({"x": [1]}, {"out": "others"}, "another function, other"),
    ]:
        with pytest.raises(cb.ConformalBrainError, match=message):
            counted(cell(SQUARE), parameters, **options)
        assert Path("calls").read_text() == "" and not Path("out").exists()
    assert "cannot be stored" in counted(cell("def f(x): return {'a': [print]}"), {"x": 1})[0].table.error[0]


@pytest.mark.parametrize("pattern", ["results.csv", "study.json", "points/*", "arrays/*"])
def test_an_edited_file_is_neither_used_nor_replaced(pattern):
    counted(cell(SQUARE), {"x": [2, 3]})
    file = min(Path("out").glob(pattern))
    file.write_bytes(file.read_bytes().replace(b"4", b"5") + b" ")
    before = snapshot()
    with pytest.raises(cb.FileFormatError, match="changed since we wrote it"):
        counted(cell(SQUARE), {"x": [2, 3]})
    assert snapshot() == before
    assert counted(cell(SQUARE), {"x": [2, 3]}, overwrite=True)[0].result(0)["wave"][2] == 4


def test_outdated_results_go_only_after_all_points_succeed_and_other_files_stay():
    old, _ = counted(cell(SQUARE), {"x": 2})
    mine = [Path("out/notes.txt"), Path("out/arrays/mine.npy"), Path(f"out/points/{'0' * 32}.json")]
    for file in mine:
        file.write_text("mine")
    edited = cell(SQUARE.replace("999", "888"))
    counted(edited, {"x": [2, 13]})
    assert len(old.result(0)["wave"]) == 999
    counted(edited, {"x": 2})
    with pytest.raises(cb.FileFormatError, match="no longer"):
        old.result(0)
    assert all(file.read_text() == "mine" for file in mine) and len(os.listdir("out/arrays")) == 2


def test_a_sweep_of_a_later_release_is_refused():
    counted(cell(SQUARE), {"x": 2})
    Path("out/study.json").write_text(json.dumps({"version": 2}))
    with pytest.raises(cb.FileFormatError, match="later release"):
        cb.read_sweep("out")


@pytest.mark.slow
def test_workers_run_the_code_that_is_in_memory_and_a_crash_stops_no_other_point():
    Path("helper.py").write_text("import functools\n@functools.cache\ndef g(): return 2")
    f = cell(
        "import helper\ndef f(x, mesh):\n if x == 2: os._exit(1)\n"
        " return {'y': x * helper.g(), 'n': len(mesh.faces), 'pid': os.getpid()}"
    )
    Path("helper.py").write_text("def g(): return 'edited, and not loaded again'")
    table = cb.sweep(f, {"x": [1, 2, 3], "mesh": {"ball": cb.mesh.icosphere(0)}}, jobs=2).table
    assert table.y[[0, 2]].tolist() == [2, 6] and table.n[0] == 20 and table.mesh[0] == "ball"
    assert "process ended" in table.error[1] and os.getpid() not in set(table.pid)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_ten_thousand_points_need_little_memory():
    """VmHWM is this program's own peak. getrusage would give that of the test process which started it, if larger."""
    code = """if 1:
        import numpy as np, conformal_brain as cb
        study = cb.sweep(lambda x: {"y": x, "same": np.zeros(20_000)}, {"x": range(10_000)}, "out")
        print(study.table.y.sum(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
    """
    total, kilobytes = subprocess.check_output([sys.executable, "-c", code], stderr=subprocess.DEVNULL).split()
    assert int(total) == 9999 * 5000 and int(kilobytes) < 1_000_000 and len(os.listdir("out/arrays")) == 1


@pytest.mark.parametrize(
    "body",
    [
        "return int(np.load('k.npy')) if os.path.exists('k.npy') else 1",
        "return 2 if pathlib.Path('k.npy').is_file() else 1",
        "os.path.exists('k.npy') or np.save('k.npy', 1); return int(np.load('k.npy'))",
    ],
)
def test_a_correction_that_is_supplied_later_is_noticed(body):
    f = cell(f"def f(x): note(); {body}")
    assert [counted(f, {"x": [1, 2]})[1] for _ in range(2)] == [2, 0]
    np.save("k.npy", 2)
    assert list(counted(f, {"x": [1, 2]})[0].table.value) == [2, 2] and os.stat.__module__ in ("posix", "nt")


def test_scratch_files_of_the_function_outdate_nothing():
    f = cell("""
        import tempfile
        def f(x):
            note(), np.save("scratch.npy", x)
            with tempfile.TemporaryDirectory() as folder:
                np.save(f"{folder}/a.npy", np.load("scratch.npy"))
                return np.load(f"{folder}/a.npy")
    """)
    assert [counted(f, {"x": [1, 2]})[1] for _ in range(2)] == [2, 0]


def test_a_point_that_changes_its_argument_spoils_no_other_and_one_that_changes_a_variable_is_told():
    f = cell("def f(x, a, b): a *= 2; b.append(1); return a.sum() + len(b)")
    assert list(counted(f, {"x": [1, 2], "a": {"ones": np.ones(2)}, "b": {"list": []}})[0].table.value) == [5, 5]
    with pytest.warns(cb.ConformalBrainWarning, match="changed a variable outside"):
        counted(cell("rng = np.random.default_rng(0)\ndef f(x): return rng.random()"), {"x": [1, 2]})


def test_a_typo_that_is_undone_costs_no_point_and_another_lambda_replaces_none():
    assert [counted(cell(code), {"x": 2})[1] for code in (SQUARE, SQUARE.replace("np.", "pn."), SQUARE)] == [1, 1, 0]
    cb.sweep(lambda x: x, {"x": 1}, "lambdas")
    with pytest.raises(cb.FileFormatError, match="another function"):
        cb.sweep(lambda y: y, {"y": 1}, "lambdas")


def test_none_stays_none_and_inner_numbers_get_columns():
    f = cell("""
        from scipy import stats
        def f(w=5): return {"dice": {"central": w or 0}, "test": stats.ttest_ind([1, 2, 3], [2, 3, 6])}
    """)
    study, _ = counted(f, [{"w": None}, {"w": 1}, {}])
    assert study.table.to_dict("list") == {"w": [None, 1, "default"], "dice.central": [0, 1, 5], "error": [""] * 3}
    assert study.result(0)["test"].pvalue < 0.3 and list(study.view().figure().axes[0].lines[0].get_ydata()) == [
        0,
        1,
        5,
    ]

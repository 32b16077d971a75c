"""The program among its surroundings: threads, signals, a read-only installation and the working directory."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path

import nbformat
import numpy as np
import psutil
import pytest

import conformal_brain as cb
from conformal_brain._runtime.locks import exclusive
from conformal_brain._runtime.parallel import attempt, run_all, team
from conformal_brain._runtime.progress import progress
from conformal_brain._runtime.stages import Stages
from conformal_brain.cli.signals import Stopped, run_stoppably
from conformal_brain.mesh import solver
from conformal_brain.workbook.chapters import find_chapters
from conformal_brain.workbook.manifest import input_hashes

PROGRAM = [sys.executable, "-c", "from conformal_brain.cli.main import main; raise SystemExit(main())"]
PATIENCE_SECONDS = 120
"""For a kernel to start on a busy machine. A passing test never waits this long."""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_chapter(path, code, parameters='out = ""'):
    cells = [nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}), nbformat.v4.new_code_cell(code)]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
    return path


def comes_true(condition, seconds=PATIENCE_SECONDS):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_threads_can_factorise_at_once_and_share_a_factor(monkeypatch):
    monkeypatch.setattr(solver, "_DISSECT_FROM", 1000)
    matrices = [cb.mesh.laplacian(ball) + cb.mesh.mass(ball) for ball in map(cb.mesh.icosphere, (3, 4))]
    common = solver.Cholesky(matrices[1])

    def residual(seed):
        factor = common if seed % 3 == 2 else solver.Cholesky(matrices[seed % 3])
        rights = np.random.default_rng(seed).normal(size=(20, factor.matrix.shape[0], 3))
        return max(np.abs(factor.matrix @ factor.solve(right) - right).max() for right in rights)

    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(residual, [2, 5, 8, *range(9)])) < 1e-10


def test_jobs_in_two_threads_keep_their_own_warnings_whatever_the_filters_say():
    both = threading.Barrier(2, timeout=PATIENCE_SECONDS)

    def job(name):
        both.wait()
        warnings.warn(name, cb.ConformalBrainWarning, 1)
        both.wait()

    warnings.simplefilter("ignore")
    before = warnings.showwarning, list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        heard = list(pool.map(lambda name: next(run_all(job, [(name,)])).warnings, "ab"))
    assert heard == [("a",), ("b",)] and (warnings.showwarning, warnings.filters) == before


def test_a_worker_that_dies_or_prints_spoils_no_other_job():
    def job(number):
        print("noise", flush=True)
        return os._exit(7) if number == 1 else number

    outcomes = sorted(run_all(job, [(0,), (1,), (2,)], jobs=2), key=lambda outcome: outcome.index)
    assert [outcome.value for outcome in outcomes] == [0, None, 2] and "code 7" in outcomes[1].error


def test_jobs_end_when_their_results_are_no_longer_wanted():
    def job(waits):
        if waits:
            Path(f"{os.getpid()}.pid").touch()
            time.sleep(PATIENCE_SECONDS)

    outcomes = run_all(job, [(True,), (False,)], jobs=2)
    assert next(outcomes).index == 1 and comes_true(lambda: list(Path().glob("*.pid")))
    worker, start = psutil.Process(int(next(Path().glob("*.pid")).stem)), time.monotonic()
    outcomes.close()
    assert not alive(worker) and time.monotonic() - start < PATIENCE_SECONDS / 4


@posix
def test_a_signal_that_is_swallowed_comes_again_and_a_second_one_lets_the_tidying_finish():
    steps, before = [], signal.getsignal(signal.SIGTERM)

    def command():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        try:
            comes_true(lambda: False, seconds=10)
            steps.append("ran on")
        finally:
            signal.raise_signal(signal.SIGTERM)
            steps.append("tidied")

    with pytest.raises(Stopped) as stopped:
        run_stoppably(command)
    assert steps == ["tidied"] and stopped.value.number == signal.SIGTERM
    assert signal.getsignal(signal.SIGTERM) == before


@posix
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "jobs"), [("SIGINT", 1), ("SIGINT", 2), ("SIGTERM", 1), ("SIGTERM", 2), ("SIGHUP", 2), ("SIGKILL", 2)]
)
def test_a_signal_leaves_no_process_no_traceback_and_no_temporary_file(name, jobs, tmp_path_factory):
    number, scratch = getattr(signal, name), tmp_path_factory.mktemp("t")
    code = (
        "import os, subprocess, sys, tempfile\ntempfile.mkstemp()\n"
        f"child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep({PATIENCE_SECONDS})'])\n"
        "open(f'{os.getpid()}.busy', 'w').close()\nchild.wait()"
    )
    chapters = [write_chapter(f"9{k}_waits.ipynb", code) for k in range(3)]
    hearing = "import signal as s; s.signal(s.SIGINT, s.default_int_handler); s.signal(s.SIGHUP, s.SIG_DFL); "
    run = subprocess.Popen(
        [*PROGRAM[:2], hearing + PROGRAM[2], "reproduce", *chapters, "--jobs", str(jobs), "--out", "out"],
        env=os.environ | {"TMPDIR": str(scratch)}, stderr=subprocess.PIPE, encoding="utf-8", start_new_session=True,
    )  # fmt: skip
    family = [psutil.Process(run.pid)]
    try:
        assert comes_true(lambda: run.poll() is not None or len(list(Path().glob("*.busy"))) == jobs)
        assert run.returncode is None, run.communicate()[1]
        family += family[0].children(recursive=True)
        os.killpg(run.pid, number)  # as a terminal does
        said = run.communicate(timeout=30)[1]
        if name == "SIGKILL":  # the children notice by themselves
            comes_true(lambda: not any(map(alive, family)), seconds=30)
        else:
            assert run.returncode == 128 + number and "Interrupted" in said
        assert not any(map(alive, family))
    finally:
        for process in filter(alive, family):
            process.kill()
    assert "Traceback" not in said and "ERROR" not in said, said
    if name == "SIGKILL":  # the lock's file is left, but it is free, and the next run removes it
        with exclusive("out"):
            pass
    assert not list(scratch.iterdir()) and not list(Path().rglob(".*"))
    assert len(list(Path().glob("*.busy"))) == jobs


@pytest.mark.slow
def test_a_chapter_that_ends_well_is_quiet_is_not_interrupted_and_needs_no_home(tmp_path_factory):
    code = "import signal\nsignal.signal(signal.SIGINT, lambda *_: open('interrupted', 'w'))\n"
    code += "get_ipython().kernel.saved_sigint_handler = signal.getsignal(signal.SIGINT)"  # keeps it after the cell
    scratch = tmp_path_factory.mktemp("t")
    Path("home").touch()  # nobody, not even root, can write below a file
    done = subprocess.run(
        [*PROGRAM, "reproduce", write_chapter("90_calm.ipynb", code), "--out", "out"],
        env=os.environ | {"HOME": os.path.abspath("home"), "TMPDIR": str(scratch)},
        capture_output=True, encoding="utf-8",
    )  # fmt: skip
    progress = ("running", "binding")
    said = [line for line in (done.stdout + done.stderr).splitlines() if line and not line.startswith(progress)]
    assert done.returncode == 0 and len(said) == 1 and "index.html" in said[0], said
    assert not Path("interrupted").exists() and not list(scratch.iterdir())


@posix
def test_a_reader_that_has_left_is_no_error(bumpy):
    cb.write_mesh("a.ply", bumpy)
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run([*PROGRAM, "check", "a.ply"], stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, "")


def test_loops_compile_where_no_cache_can_be_written():
    package = shutil.copytree(
        Path(cb.__file__).parent, Path("site/conformal_brain"), ignore=shutil.ignore_patterns("__pycache__")
    )
    for blocked in (Path("home"), *(folder / "__pycache__" for folder in list(package.glob("**/")))):
        blocked.touch()  # nobody, not even root, can write below a file
    variables = {name: value for name, value in os.environ.items() if "CACHE" not in name}
    code = (
        "import conformal_brain as cb; cb.average, cb.extract_surface;"
        "print(cb.__file__, cb.Mesh([[0, 0, 0], [2, 0, 0], [0, 3, 0]], [[0, 1, 2]]).area)"
    )
    variables |= {"HOME": os.path.abspath("home"), "PYTHONPATH": "site"}
    said = subprocess.check_output([sys.executable, "-c", code], env=variables, text=True)
    assert said.strip() == f"{package.resolve() / '__init__.py'} 3.0"


@pytest.mark.parametrize("make", [Path.mkdir, Path.touch])
def test_no_word_of_a_chapter_is_taken_for_a_file_or_a_folder(make):
    further = {"subject": "fsaverage", "hemisphere": "left", "third": "9861_right", "ventricles": "S1", "labels": "17"}
    for chapter in find_chapters():
        defaults = {name: value for name, value in chapter.defaults.items() if isinstance(value, str) and value}
        for words in (defaults, {name: word for name, word in further.items() if name in chapter.settable}):
            for word in words.values():
                if not Path(word).exists():
                    make(Path(word))
            assert chapter.typed(words) == words and not input_hashes(words)


def test_a_path_that_resembles_a_word_is_still_a_path():
    Path("left").mkdir()
    Path("fsaverage").touch()
    typed = find_chapters(["08"])[0].typed({"cohort": "left", "subject": "./fsaverage"})
    assert typed == {"cohort": str(Path("left").resolve()), "subject": str(Path("fsaverage").resolve())}
    assert set(input_hashes(typed)) == {"cohort", "subject"}


def test_another_projects_notebooks_do_not_hide_the_chapters():
    Path("notebooks").mkdir()
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("1")]), "notebooks/01_sales.ipynb")
    assert find_chapters(["01"])[0].name == "01_haker_flattening"
    write_chapter("notebooks/02_mine.ipynb", "1")
    assert find_chapters(["02"])[0].name == "02_mine"


def wrapped(error):
    """As numba passes an error on from a function that returns several arrays."""
    for _ in range(2):
        try:
            raise SystemError from error
        except SystemError as outer:
            error = outer
    raise error


def test_an_interruption_is_never_a_jobs_failure():
    with pytest.raises(KeyboardInterrupt):
        list(run_all(wrapped, [(KeyboardInterrupt(),)]))


def test_a_cohort_goes_on_without_a_bad_subject_but_not_after_a_fault_of_the_machine():
    def run(error):
        stages = Stages("Too few.", 1, None, None)
        return stages.run("stage", lambda e: e and wrapped(e), {"a": (None,), "b": (error,), "c": (None,)})

    with pytest.warns(cb.ConformalBrainWarning, match="b: left out"):
        assert list(run(IndexError())) == ["a", "c"]
    for error in (MemoryError(), OSError(5, "Input/output error")):
        with pytest.raises(cb.ConformalBrainError, match="Stopped at b"):
            run(error)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_team_keeps_the_order_the_messages_and_the_warnings_and_ends_with_its_block(jobs, capsys):
    def part(name, seconds):
        time.sleep(seconds)
        progress(name)
        warnings.warn(name, cb.ConformalBrainWarning, 1)
        return name, os.getpid(), "colorsys" in sys.modules

    with pytest.warns(cb.ConformalBrainWarning) as caught, team(jobs, 2, "colorsys") as results:
        names, pids, ready = zip(*results([partial(part, "slow", 0.3), partial(part, "quick", 0)]))
    assert list(names) == [str(one.message) for one in caught] == ["slow", "quick"]
    assert sorted(capsys.readouterr().err.splitlines()) == ["quick ...", "slow ..."]
    if jobs == 1:
        assert set(pids) == {os.getpid()}
    else:
        assert len(set(pids)) == 2 and all(ready) and not any(map(psutil.pid_exists, pids))


@pytest.mark.parametrize(("error", "transient"), [(cb.MeshError("No mesh."), False), (MemoryError(), True)])
def test_the_first_error_in_a_team_ends_the_rest_and_reads_as_in_one_process(error, transient):
    def fail():
        raise error

    def job(jobs):
        with team(jobs, 2, "colorsys") as results:
            results([fail, partial(time.sleep, PATIENCE_SECONDS)])

    before, start = set(psutil.Process().children()), time.monotonic()
    alone, shared = (attempt(job, 0, (jobs,)) for jobs in (1, 2))
    assert shared == alone and shared.error and shared.transient == transient
    assert time.monotonic() - start < PATIENCE_SECONDS and set(psutil.Process().children()) <= before

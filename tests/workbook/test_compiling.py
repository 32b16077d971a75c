"""`conformal-brain compile` reaches every compiled loop, and compiling is announced."""

import gc
import os
import subprocess
import sys

import numba
import pytest

from conformal_brain._runtime.base import compiled

# A loop that is only called by other loops is compiled into them.
UNREACHED = """
import importlib, pathlib, sys, conformal_brain as cb
from conformal_brain.cli.main import main
from numba.core.dispatcher import Dispatcher
assert main(["compile"]) == 0
root = pathlib.Path(cb.__file__).parent
files = [file for file in root.rglob("*.py") if "@compiled" in file.read_text("utf-8")]
modules = [importlib.import_module(".".join(f.relative_to(root.parent).with_suffix("").parts)) for f in files]
loops = {loop for module in modules for loop in vars(module).values() if isinstance(loop, Dispatcher)}
called = {name for loop in loops for name in loop.py_func.__code__.co_names}
print(len(loops), *sorted(loop.__name__ for loop in loops if not loop.signatures and loop.__name__ not in called))
"""


@pytest.mark.slow
def test_the_command_runs_every_loop():
    count, *unreached = subprocess.check_output([sys.executable, "-c", UNREACHED], text=True).split()
    assert int(count) > 50 and not unreached


@pytest.mark.slow
def test_compiling_is_announced_once_and_loading_is_not(tmp_path):
    code = "import conformal_brain as cb; cb.mesh.icosphere(0).topology.genus"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True) for _ in "12"]
    assert [run.stderr.count("Compiling for this machine") for run in runs] == [1, 0]


@pytest.mark.parametrize("module", ["conformal_brain.loop", None])
@pytest.mark.parametrize("collecting", [True, False])
def test_compiling_leaves_the_garbage_collector_as_it_was_even_after_an_error(module, collecting):
    names = {"__name__": module}
    exec("def first(x): return x[0]", names)
    first = compiled(names["first"])
    try:
        (gc.enable if collecting else gc.disable)()
        assert first((4, 5)) == 4 and gc.isenabled() == collecting
        with pytest.raises(numba.TypingError):
            first(4)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


# The tests may run as root, who can write anywhere, so the installation only pretends to be read-only.
LOOP = """
import os, sys
if sys.argv[1:]:
    os.access = lambda *_: sys.argv[1] == "writable"
from conformal_brain._runtime.base import compiled

@compiled
def twice(x):
    return 2 * x

print(twice(2), len(twice.stats.cache_hits))
"""


@pytest.mark.slow
def test_what_a_read_only_installation_has_compiled_is_not_compiled_again(tmp_path):
    (tmp_path / "loop.py").write_text(LOOP)

    def run(*kind):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path.joinpath(*kind)) if kind else ""}
        return subprocess.check_output([sys.executable, "loop.py", *kind], cwd=tmp_path, env=environment).split()

    assert [run(), run("read-only"), run("writable")] == [[b"4", b"0"], [b"4", b"1"], [b"4", b"0"]]

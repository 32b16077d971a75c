"""The shape of the project: layers, public names, the manual's examples, what is installed, and the wheel."""

import ast
import inspect
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from conformal_brain import __version__
from conformal_brain.cli.arguments import parse
from conformal_brain.workbook.book.reference import packages, public_names

ROOT = Path(__file__).parents[1]
LIBRARY = ROOT / "lib" / "conformal_brain"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, conformal_brain; print(sorted({'numpy', 'scipy', 'numba', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_no_module_hides_a_public_name():
    """Importing a module binds its name in its package, over any function of that name."""
    for package in packages():
        modules = {path.stem for path in Path(package.__file__).parent.iterdir()}
        assert all(inspect.ismodule(thing) for name, thing in public_names(package).items() if name in modules)


@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text, names = page.read_text("utf-8"), {}
    monkeypatch.chdir(tmp_path)
    for code in re.findall(r"```python\n(.*?)```", text, re.S):
        exec(code, names)
    for line in re.findall(r"^conformal-brain (.*)", text, re.M):
        assert parse(shlex.split(line, comments=True)).command
    for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", text):
        assert (page.parent / link).exists(), link


def packages_of(extras):
    """The packages that these extras add, through any further extras that they name."""
    found = set()
    for need in (Requirement(line) for extra in extras for line in PROJECT["optional-dependencies"][extra]):
        found |= packages_of(need.extras) if need.name == PROJECT["name"] else {need.name}
    return found


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_each_make_target_installs_only_its_own_tools():
    def added_by(target):
        plan = subprocess.check_output(["make", "--dry-run", "--always-make", target], cwd=ROOT, text=True)
        assert "pip install" in plan
        return packages_of(",".join(re.findall(r"\.\[(.*?)\]", plan)).replace(",", " ").split())

    assert added_by("reports") == added_by("quick") == set()
    assert added_by("lab") == {"polyscope"} and added_by("lint") == {"import-linter", "mypy", "ruff"}
    assert added_by("benchmark") == {"lapy", "cholespy", "cat-surf"}
    assert {"pytest", "vtk", "dask", "polyscope"} <= added_by("test")
    assert added_by("install") == added_by("test") | added_by("lint") and "cholespy" not in added_by("install")


def test_whatever_the_library_imports_is_installed_with_it():
    """The test tools bring packages of their own, which would hide one that `make reports` lacks."""
    optional = {"distributed", "optuna", "otter", "polyscope", "vtkmodules"}
    brought_by = {
        "IPython": "ipykernel",
        "jupyter_client": "ipykernel",
        "jupyter_core": "ipykernel",
        "traitlets": "ipykernel",
    }
    declared, owners = {Requirement(line).name for line in PROJECT["dependencies"]}, metadata.packages_distributions()
    imported = set()
    for node in (node for file in LIBRARY.rglob("*.py") for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module.split(".")[0])
    for module in imported - sys.stdlib_module_names - optional - {"conformal_brain"}:
        sources = [brought_by.get(module, module), *owners.get(module, ())]
        assert declared.intersection(map(str.lower, sources)), module


def test_the_conda_environment_has_the_dependencies_with_their_bounds():
    *from_conda, from_pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    listed = {line.replace("igl>", "libigl>").replace("-base>", ">") for line in [*from_conda, *from_pip["pip"]]}
    assert listed - {"python=3.12", "pip", "-e ."} == set(PROJECT["dependencies"])


def test_every_dependency_is_pinned_within_its_bounds():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = {pin.name: str(pin.specifier)[2:] for pin in (Requirement(line) for line in lines if line[0] != "#")}
    for line in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        if (need := Requirement(line)).name != PROJECT["name"]:
            assert pins[canonicalize_name(need.name)] in need.specifier, line


def test_the_wheel_carries_the_notebooks_and_the_data_with_its_licences(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    data = tmp_path / "site" / "conformal_brain" / "_bundled" / "data"
    assert "PART B. DOWNLOADING AGREEMENT" in (data / "LICENSE-FreeSurfer").read_text("utf-8")
    assert "Redistribution and use" in (data / "LICENSE-pycortex").read_text("utf-8")
    code = (
        "import conformal_brain as cb; from conformal_brain.workbook.chapters import find_chapters;"
        "print('site' in cb.__file__, len(find_chapters()), len(cb.datasets.cortex().vertices))"
    )
    elsewhere = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=elsewhere, text=True).split() == [
        "True",
        str(len(list(ROOT.glob("notebooks/*.ipynb")))),
        "40000",
    ]


def test_the_changelog_opens_with_the_version_which_stands_in_one_place():
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.M)[1] == __version__
    assert "version" not in PROJECT and "\nversion:" not in (ROOT / "CITATION.cff").read_text("utf-8")

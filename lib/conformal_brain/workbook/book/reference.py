"""The book's reference: every public name, and the classes that the public calls return."""

import ast
import inspect
import re
import sys
import textwrap
from functools import cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

TOP = "conformal_brain"
FIRST_PAGE = f"reference/{TOP}"
_PARTS_OF_RESULTS = (
    "sweeps.view.SweepView",
    "papers.wang.patch.Patch",
    "papers.wang.holomorphic_form.HolomorphicForm",
    "flow.segmentation.CriticalGraph",
    "mesh.topology.Topology",
)
"""Classes that a user meets inside a result, though no public function returns one."""
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns")
"""The sections of a docstring whose entries have a type."""
_CONVENTIONS = (
    "A mesh has n vertices and m faces, and `Array` is a NumPy array. Lengths are in mm, coordinates are RAS, and mean "
    "curvature is positive in sulci. The examples assume `import conformal_brain as cb` and `import numpy as np`."
)


def public_names(package: ModuleType) -> dict[str, Any]:
    return {name: getattr(package, name) for name in sorted(vars(package)["__all__"], key=str.lower)}


def packages() -> list[ModuleType]:
    top = import_module(TOP)
    return [top, *filter(inspect.ismodule, public_names(top).values())]


def result_classes() -> list[type]:
    """The classes that public functions return, but that have no public name."""
    named = [thing for package in packages() for thing in public_names(package).values() if callable(thing)]
    found = {resolve_name(f"{TOP}.{path}") for path in _PARTS_OF_RESULTS}
    for function in filter(inspect.isfunction, named):
        in_scope = vars(sys.modules[function.__module__])
        words = re.findall(r"\w+", str(function.__annotations__.get("return")))
        found |= {in_scope[word] for word in words if inspect.isclass(in_scope.get(word))}
    ours = (kind for kind in found if kind.__module__.startswith(TOP) and kind not in named)
    return sorted(ours, key=lambda kind: kind.__name__)


@cache
def class_targets() -> dict[str, str]:
    """The full name under which the reference lists each class, by its own name."""
    targets = {kind.__name__: f"{kind.__module__}.{kind.__name__}" for kind in result_classes()}
    for package in packages():
        classes = [name for name, thing in public_names(package).items() if inspect.isclass(thing)]
        targets |= {name: f"{package.__name__}.{name}" for name in classes}
    return targets


def _argument_types(thing: Any) -> dict[str, str]:
    """The annotations of a function or a constructor as its source spells them, so that `Array` stays one word."""
    try:
        source = inspect.getsource(thing.__init__ if inspect.isclass(thing) else thing)
    except (OSError, TypeError):  # a property, or the constructor that a dataclass makes
        return {}
    arguments = (node for node in ast.walk(ast.parse(textwrap.dedent(source))) if isinstance(node, ast.arg))
    return {node.arg: ast.unparse(node.annotation) for node in arguments if node.annotation}


def _link(text: str) -> str | None:
    """A link for a name such as `cb.viz.panels`, `Scene` or `Scene.but`. Any other word may be an argument."""
    first, dot, rest = text.partition(".")
    target = TOP if first == "cb" else class_targets().get(first)
    return f":py:obj:`{text} <{target}{dot}{rest}>`" if target else None


def _heading(line: str, section: str, thing: Any) -> str:
    """The line that heads an argument, attribute, result or error, with its type, in which our classes are links."""
    names, colon, kind = line.partition(" : ")
    if not colon and section == "Parameters":
        types = _argument_types(thing)
        kinds = {types.get(name, "Any") for name in names.split(", ")}
        if len(kinds) == 1 and kinds != {"Any"}:
            colon, kind = " : ", kinds.pop()
    elif not colon and section != "Attributes":  # a result or an error is headed by its type alone
        names, kind = "", line
    return names + colon + re.sub(r"[\w.]+", lambda word: _link(word[0]) or word[0], kind.replace(" | ", " or "))


def _prose(line: str) -> str:
    """Link the names in backticks. Outside them |z| is a modulus, which would be taken for a substitution."""
    line = re.sub(r"(`+[^`]*`+)|\|", lambda found: found[1] or r"\|", line)
    return re.sub(r"(?<![`:])`([\w.]+)`", lambda code: _link(code[1]) or code[0], line)


def prepare_docstring(app: Any, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Add types and links to a docstring's lines, in place, before numpydoc reads them."""
    section = ""
    for k, (line, following) in enumerate(zip(lines, [*lines[1:], ""])):
        if following.startswith("---"):
            section = line
        elif section in _LISTS and line[:1].isalpha():
            lines[k] = _heading(line, section, thing)
        elif not line.lstrip().startswith((">>>", "...")):
            lines[k] = _prose(line)


def _constant(package: ModuleType, name: str) -> list[str]:
    """A constant's value, and the string that follows it in the module where it is set."""
    from sphinx.pycode import ModuleAnalyzer

    text: list[str] = []
    for path, module in list(sys.modules.items()):
        if path.startswith(f"{package.__name__}.") and name in vars(module):
            text += ModuleAnalyzer.for_module(path).find_attr_docs().get(("", name), [])
    body = [*text, "", f"``{getattr(package, name)!r}``"]
    return [f".. py:data:: {name}", "", *(f"   {line}" for line in body), ""]


def _class(name: str, kind: type) -> list[str]:
    if issubclass(kind, BaseException):
        return [f".. autoexception:: {name}", "   :show-inheritance:", ""]
    if issubclass(kind, tuple):  # its fields are under Attributes, and its inherited members are any tuple's
        fields = ", ".join(getattr(kind, "_fields", ()))
        return [f".. autoclass:: {name}", "   :members:", f"   :exclude-members: {fields}", ""]
    return [f".. autoclass:: {name}", "   :members:", "   :inherited-members:", ""]


def _opening(title: str, text: str, names: list[str]) -> list[str]:
    """A page's title and text, and a table with the first sentence on each name."""
    table = [".. autosummary::", "   :nosignatures:", "", *(f"   {name}" for name in names)]
    return [title, "=" * len(title), "", text, "", *table, ""]


def _package_page(package: ModuleType) -> list[str]:
    things = {name: thing for name, thing in public_names(package).items() if not inspect.ismodule(thing)}
    calls = [name for name, thing in things.items() if callable(thing)]
    text = f".. py:module:: {package.__name__}\n\n{inspect.getdoc(package)}"
    if package.__name__ == TOP:
        text += f"\n\n{_CONVENTIONS}"
    lines = _opening(package.__name__.replace(TOP, "cb"), text, calls)
    for name, thing in things.items():
        if inspect.isclass(thing):
            lines += _class(name, thing)
        elif callable(thing):
            lines += [f".. autofunction:: {name}", ""]
        else:
            lines += _constant(package, name)
    return lines


def _results_page() -> list[str]:
    kinds = result_classes()
    names = [f"~{kind.__module__}.{kind.__name__}" for kind in kinds]
    lines = _opening("What the calls return", "Use their attributes and methods; there is no need to make one.", names)
    for kind in kinds:
        lines += [f".. py:currentmodule:: {kind.__module__}", "", *_class(f"{kind.__name__}()", kind)]
    return lines


def write_reference(sources: Path) -> list[str]:
    """A page for each package and one for the results. Each opens with a list, and autodoc adds the docstrings."""
    pages = {package.__name__: _package_page(package) for package in packages()} | {"results": _results_page()}
    (sources / "reference").mkdir()
    for name, lines in pages.items():
        (sources / "reference" / f"{name}.rst").write_text("\n".join(lines), "utf-8")
    return [f"reference/{name}" for name in pages]

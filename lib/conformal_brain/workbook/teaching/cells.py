"""The code of a notebook's cells: the function of a step, and the other code that it needs."""

import ast
import dis
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from types import CodeType
from typing import Any

_MAGIC = re.compile(r"^([ \t]*)[%!].*", re.M)
_DEFINITIONS = (ast.Import, ast.ImportFrom, ast.FunctionDef, ast.ClassDef)


def text(cell: Mapping[str, Any]) -> str:
    return "".join(cell["source"])


def has_tag(cell: Mapping[str, Any], tag: str) -> bool:
    return tag in cell.get("metadata", {}).get("tags", ())


def function_of(step: str) -> ast.FunctionDef:
    """The one function that a step's cell defines."""
    match ast.parse(step).body:
        case [ast.FunctionDef() as function] if ast.get_docstring(function):
            return function
    raise ValueError("a cell tagged 'step' must hold one function with a docstring, and nothing else")


def left_open(step: str) -> str:
    """A step's signature and docstring, without its body."""
    docstring = function_of(step).body[0]
    return "\n".join([*step.splitlines()[: docstring.end_lineno], "    raise NotImplementedError  # your code here"])


def meaning(code: str) -> str:
    """The same for two cells that differ only in comments or layout, as after an editor has formatted one."""
    try:
        return ast.dump(ast.parse(code))
    except (SyntaxError, ValueError):
        return code


def statements(code: str) -> list[str]:
    return [ast.unparse(statement) for statement in ast.parse(code).body]


def parts(code: str) -> list[str]:
    """A cell's imports and definitions one by one, and then all the rest together."""
    try:
        body = ast.parse(code).body
    except SyntaxError:  # it has a command of IPython's
        return [code]
    rest = "\n".join(ast.unparse(statement) for statement in body if not isinstance(statement, _DEFINITIONS))
    return [*(ast.unparse(statement) for statement in body if isinstance(statement, _DEFINITIONS)), rest]


def _uses(code: CodeType) -> Iterator[tuple[str, str]]:
    """Each ("LOAD" or "STORE", global name) of the code and its functions, in order."""
    for instruction in dis.get_instructions(code):
        action, _, scope = instruction.opname.partition("_")
        if isinstance(instruction.argval, CodeType):
            yield from (use for use in _uses(instruction.argval) if use[0] == "LOAD")
        elif scope in ("NAME", "GLOBAL"):
            yield action, instruction.argval


def _names(code: str) -> tuple[set[str], set[str]]:
    """The names that the code takes from other cells, and those that it sets."""
    read: set[str] = set()
    written: set[str] = set()
    try:
        compiled = compile(_MAGIC.sub(r"\1pass", code), "", "exec")
    except (SyntaxError, ValueError):  # such a cell does nothing
        return read, written
    for action, name in _uses(compiled):
        if action == "STORE":
            written.add(name)
        elif name not in written:
            read.add(name)
    return read, written


def needed(pieces: Sequence[str], names: Iterable[str], always: Collection[int] = ()) -> list[int]:
    """The positions of the pieces of code that set the names, of those `always` wanted, and of all that they need."""
    uses, wanted, chosen = [_names(piece) for piece in pieces], set(names), set[int]()
    while more := {k for k, (_, written) in enumerate(uses) if written & wanted or k in always} - chosen:
        chosen |= more
        wanted.update(*(uses[k][0] for k in more))
    return sorted(chosen)

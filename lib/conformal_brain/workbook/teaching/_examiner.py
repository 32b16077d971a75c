"""The process that `isolation` starts: it runs one submission's code, and then Otter's tests on it."""

import ast
import json
import sys
from pathlib import Path
from typing import Any

from IPython.core.interactiveshell import InteractiveShell

from ..._runtime.extras import skip_address_grammar
from ..._runtime.process import end_with
from .cells import meaning, needed, parts
from .lesson import lesson
from .otter_tests import feedback, read_test


def _pieces(job: dict[str, Any]) -> list[tuple[int, str]]:
    """The code to run, by the number of its cell: all that the student wrote, and what that needs of the rest."""
    pieces: list[tuple[int, str]] = []
    own: list[int] = []
    given = set(map(meaning, job["given"]))
    for number, code in enumerate(job["code"], 1):
        if meaning(code) in given:
            pieces += [(number, piece) for piece in parts(code)]
        else:
            own.append(len(pieces))
            pieces.append((number, code))
    tests = (node for file in job["tests"] for node in ast.walk(ast.parse(Path(file).read_bytes())))
    wanted = {*lesson(job["chapter"]).questions, *(node.arg for node in tests if isinstance(node, ast.arg))}
    return [pieces[k] for k in needed([piece for _, piece in pieces], wanted, own)]


def examine(job: dict[str, Any]) -> None:
    events = open(job["events"], "a", encoding="utf-8", buffering=1)

    def say(**event: Any) -> None:
        events.write(json.dumps(event) + "\n")

    chosen, shell = lesson(job["chapter"]), InteractiveShell.instance()
    # `!pip install` and `%pip` would change the teacher's installation
    shell.system = lambda command: None  # type: ignore[method-assign]
    tests = {file: read_test(Path(file)) for file in job["tests"] if file not in job["skip"]}
    for step in chosen.steps:  # this loads the library, before the student's time begins
        chosen.stand_in(shell.user_ns, step)
    say(start="the notebook")
    for number, code in _pieces(job):
        if (key := f"code cell {number}") not in job["skip"]:
            say(start=key)
            result = shell.run_cell(code, silent=True)
            if error := result.error_before_exec or result.error_in_exec:
                say(key=key, error=f"{type(error).__name__}: {error}".removesuffix(": "))
            for step in chosen.steps:
                chosen.stand_in(shell.user_ns, step)
    chosen.restore(shell.user_ns)
    for file, test in tests.items():
        say(start=file)
        test.run(shell.user_ns)
        say(key=file, score=test.score, feedback=feedback(test))
    say(start=None)


if __name__ == "__main__":
    skip_address_grammar()
    end_with(int(sys.argv[1]), lambda: str(Path(sys.argv[2]).parent))
    examine(json.loads(Path(sys.argv[2]).read_bytes()))

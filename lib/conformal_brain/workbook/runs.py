"""Running a chapter with the papers' notebooks that it shows, and using again what has not changed."""

import json
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .._runtime import store
from .._runtime.fingerprint import bundled, environment
from .._runtime.reads import unchanged
from .._runtime.records import RECORDS
from .chapters import Chapter
from .kernels import FIGURES, READS, Files, Job, run_notebooks
from .manifest import MANIFEST, empty_manifest, input_hashes
from .paper_items import Item, items_shown

_PRIVATE = (FIGURES, READS, *RECORDS)
_FRAMES, _QUICK_FRAMES = 12, 3
"""How many positions of a widget's slider the book gets. Each takes up to half a second, and 0.4 MB."""


class _Run:
    """A notebook with its parameters, and its `files` once they are known."""

    def __init__(self, notebook: Chapter, parameters: Mapping[str, Any], shown: Sequence["_Run"] = ()) -> None:
        self.notebook, self.parameters, self._shown = notebook, dict(parameters), shown
        self._used = {name: parameters.get(name, notebook.defaults[name]) for name in notebook.settable}
        self._inputs = input_hashes(self._used)
        self.files: Files = {}

    @property
    def _key(self) -> str:
        shown = [run.files[MANIFEST] for run in self._shown]
        return store.key_of(self.notebook.name, self.notebook.source, self._used, self._inputs, shown)

    def recall(self) -> bool:
        """Take the files of an equal run from the store, unless a file that it read has changed since."""
        files = store.get(self._key)
        if files and unchanged(json.loads(files[READS])):
            self.files = files
        return bool(self.files)

    def _finish(self, keep: bool, files: Files) -> None:
        given = {name: digest for name, digest in self._inputs.items() if name in self.parameters}
        manifest = empty_manifest() | json.loads(files.get(MANIFEST, "{}"))
        manifest |= {"title": self.notebook.title, "parameters": self._used, "inputs": given, **environment()}
        if isinstance(self.notebook, Item):
            manifest |= {"order": self.notebook.order, "code": self.notebook.code_digest}
        self.files = files | {MANIFEST: json.dumps(manifest, indent=1, ensure_ascii=False).encode()}
        if keep and READS in files:  # a notebook that calls exit() leaves none
            store.put(self._key, self.files)

    def job(self, keep: bool = True, for_book: bool = False) -> Job:
        notebook, done = self.notebook, partial(self._finish, keep)
        frames = (_QUICK_FRAMES if self._used.get("quick") else _FRAMES) if for_book else 0
        return Job(notebook.name, notebook.source, self.parameters, done, isinstance(notebook, Item), frames)

    @property
    def report(self) -> Files:
        return {name: data for name, data in self.files.items() if name not in _PRIVATE}


def item_files(item: Item, parameters: Mapping[str, Any], *also: Item) -> Files:
    """All files of a run of a paper's notebook. A stored run of one of the versions `also` will do as well."""
    runs = [_Run(version, parameters) for version in (item, *also)]
    for run in runs:
        if run.recall():
            return run.files
    run_notebooks([runs[0].job()])
    return runs[0].files


def _is_built_in(chapter: Chapter) -> bool:
    file = bundled("notebooks") / f"{chapter.name}.ipynb"
    return file.is_file() and file.read_text("utf-8") == chapter.source


def run_with_items(
    chapter: Chapter, parameters: Mapping[str, Any], reuse: bool = True, for_book: bool = True
) -> tuple[Files, dict[str, Files]]:
    """The report of a chapter, and by name those of the papers' notebooks that it shows.

    With `reuse`, a built-in chapter runs only if something has changed. The user's own may depend on anything.
    A run `for_book` also stores frames of each widget.
    """
    items = [_Run(*call) for call in items_shown(chapter, parameters)]
    jobs = [run.job() for run in items if not run.recall()]
    own, reuse = _Run(chapter, parameters, items), reuse and for_book and _is_built_in(chapter)
    if jobs or not (reuse and own.recall()):
        run_notebooks([*jobs, own.job(reuse, for_book)])
    return own.report, {run.notebook.name: run.report for run in items}


def run_chapter(chapter: Chapter, parameters: Mapping[str, Any]) -> Files:
    """Run a chapter anew in a scratch folder, and return the files that it made by name."""
    return run_with_items(chapter, parameters, reuse=False, for_book=False)[0]

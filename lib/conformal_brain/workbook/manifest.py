"""The file in which a run of a chapter lists what it made, and what the run depended on."""

import json
from pathlib import Path
from typing import Any

from .._runtime.fingerprint import digest
from ..io.files import reading, require_version
from .words import input_paths

MANIFEST = "report.json"
VERSION = 1


def empty_manifest() -> dict[str, Any]:
    return {"version": VERSION, "entries": [], "ledger": {}, "merits": {}}


def read_manifest(folder: Path, name: str = MANIFEST) -> dict[str, Any]:
    with reading(folder / name) as file:
        manifest = json.loads(file.read_text("utf-8"))
        require_version(manifest["version"], VERSION)
    return manifest


def input_hashes(parameters: dict[str, Any]) -> dict[str, str]:
    """A hash of each input; of a folder, that of the files in it and in any SUBJECT/surf."""
    hashes = {}
    for name, path in input_paths(parameters).items():
        candidates = [path] if path.is_file() else [*path.glob("*"), *path.glob("*/surf/*")]
        hashes[name] = digest(file for file in candidates if file.is_file())
    return hashes

"""The results of the papers' notebooks in a folder of reports: papers/gu2004/fig5.png, fig5.json and so on."""

import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from PIL import Image

from .._runtime.ownership import Outputs
from .findings import Reports
from .folders import NOT_COMMITTED
from .kernels import EXECUTED, Files
from .manifest import MANIFEST, read_manifest
from .paper_items import PAPERS, rank

FOLDER = "papers"
_THUMBNAIL_PIXELS = (520, 400)
"""Twice the size at which the gallery shows one."""


@dataclass(frozen=True)
class ItemReport:
    """What the notebook `name`, such as "gu2004/fig5", left in the folder of reports `out`."""

    out: Path
    name: str
    manifest: dict[str, Any]

    @property
    def paper(self) -> str:
        return self.name.partition("/")[0]

    @property
    def stem(self) -> str:
        return self.name.partition("/")[2]

    @property
    def folder(self) -> Path:
        return self.out / FOLDER / self.paper

    @property
    def title(self) -> str:
        return self.manifest["title"]

    @property
    def thumbnail(self) -> Path:
        return self.folder / f"{self.stem}.jpg"

    @property
    def executed(self) -> Path:
        return self.folder / f"{self.stem}.ipynb"


def _outputs(out: Path, name: str, inputs: Sequence[Path], overwrite: bool) -> Outputs:
    return Outputs(name, (out / FOLDER / name).parent, inputs, overwrite, local_endings=NOT_COMMITTED)


def require_room_for_item(out: Path, name: str, inputs: Sequence[Path], overwrite: bool) -> None:
    files = _outputs(out, name, inputs, overwrite)
    endings = (".json", ".ipynb", ".png", ".jpg")
    files.require_free([*(out / FOLDER / f"{name}{ending}" for ending in endings), *files.earlier()])


def _thumbnail(png: bytes) -> bytes:
    picture, buffer = Image.open(io.BytesIO(png)).convert("RGB"), io.BytesIO()
    picture.thumbnail(_THUMBNAIL_PIXELS, Image.Resampling.LANCZOS)
    picture.save(buffer, "JPEG", quality=85)
    return buffer.getvalue()


def write_item(out: Path, name: str, files: Files, inputs: Sequence[Path], overwrite: bool) -> None:
    """Replace what the notebook's last run left. With no `files`, that is only removed."""
    place = out / FOLDER / name
    renamed = {MANIFEST: f"{place.name}.json", EXECUTED: f"{place.name}.ipynb"}
    contents = {renamed.get(file, file): data for file, data in files.items()}
    if picture := files.get(f"{place.name}.png"):
        contents[f"{place.name}.jpg"] = _thumbnail(picture)
    with _outputs(out, name, inputs, overwrite) as written:
        for file, data in contents.items():
            written.stage(place.with_name(file)).write_bytes(data)


def _stored(out: Path) -> Iterator[str]:
    """The names of the items whose manifests we wrote."""
    ours = Outputs("")
    for paper in PAPERS:
        yield from (f"{paper}/{f.stem}" for f in (out / FOLDER / paper).glob("[!.]*.json") if ours.is_ours(f))


def _shown(reports: Reports) -> set[str]:
    parts: list[Mapping[str, str]] = [p for m in reports.values() for p in (*m["entries"], *m["ledger"].values())]
    return {part["notebook"] for part in parts if "notebook" in part}


def remove_unshown(out: Path, reports: Reports, inputs: Sequence[Path]) -> None:
    """Delete our files of the notebooks that no chapter shows any more."""
    for name in set(_stored(out)) - _shown(reports):
        write_item(out, name, {}, inputs, overwrite=False)


def read_items(out: Path, reports: Reports) -> list[ItemReport]:
    """Those that the chapters show, in the order of the gallery, without any file that has been deleted since."""
    items = []
    for name in _shown(reports) & set(_stored(out)):
        place = out / FOLDER / name
        manifest = read_manifest(place.parent, f"{place.name}.json")
        entries = [entry for entry in manifest["entries"] if place.with_name(entry["file"]).is_file()]
        items.append(ItemReport(out, name, manifest | {"entries": entries}))
    return sorted(items, key=lambda item: (list(PAPERS).index(item.paper), rank(item.stem, item.manifest["order"])))

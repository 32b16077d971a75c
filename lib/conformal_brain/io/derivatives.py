"""Finding hemispheres, and the maps that belong to them, as FreeSurfer and BIDS lay them out."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..errors import FileFormatError
from .files import PathLike
from .names import side_of
from .subjects import find_surfaces, side_of_file

_LAYERS = ("white", "pial", "midthickness")
_BIDS_SUFFIXES = {"white": ("white", "smoothwm")}  # earlier releases of fMRIPrep call it smoothwm
_RESAMPLED = re.compile(r"_den-|_space-(?!fsnative|T1w)")


@dataclass(frozen=True)
class Source:
    """One hemisphere's surface file. `subject` can be the name of a folder."""

    subject: str
    side: str
    path: Path

    @property
    def prefix(self) -> str:
        return f"{self.side[0]}h"

    def __str__(self) -> str:
        return f"{self.subject} {self.prefix}"

    def beside(self, name: str) -> Path:
        """The file of this hemisphere's map or labels of a name such as "thickness" or "aparc.a2009s"."""
        folder, entities = self.path.parent, self.path.name.rpartition("_")[0]
        places = [folder / f"{self.prefix}.{name}", folder.parent / "label" / f"{self.prefix}.{name}.annot"]
        if "hemi-" in entities:
            places = [folder / f"{entities}_{name}.{kind}.gii" for kind in ("shape", "func", "label")]
        for place in places:
            if place.is_file():
                return place
        raise FileFormatError(f"There is no {places[0]}. Check the name {name!r}, or leave it out.")


def _freesurfer(root: Path, surface: str) -> list[Source]:
    """A subjects directory, or one subject's."""
    paths = sorted(root.glob(f"surf/[lr]h.{surface}")) or [
        path for path in sorted(root.glob(f"*/surf/[lr]h.{surface}")) if not path.parts[-3].startswith("fsaverage")
    ]
    return [Source(path.parts[-3], side_of(path), path) for path in paths]


def _bids(root: Path, surface: str) -> list[Source]:
    """Derivatives, or one subject's. Sessions and runs are subjects of their own."""
    found: dict[tuple[str, str], Source] = {}
    for suffix in _BIDS_SUFFIXES.get(surface, (surface,)):
        for folder in ("sub-*/anat", "sub-*/ses-*/anat", "anat", "ses-*/anat"):
            for path in sorted(root.glob(f"{folder}/sub-*_hemi-[LR]*_{suffix}.surf.gii")):
                if not _RESAMPLED.search(path.name):
                    subject = re.sub(r"_hemi-[LR]", "", path.name.rpartition("_")[0])
                    found.setdefault((subject, side_of(path)), Source(subject, side_of(path), path))
    return [found[key] for key in sorted(found)]


def _of_file(path: Path, side: str | None) -> Source:
    if not path.is_file():
        raise FileFormatError(f"{path}: no such file or folder. Check the path.")
    name = re.sub(r"(?i)(\.surf)?\.(gii|obj|ply|stl|off|vtk|vtp)(\.gz)?$", "", path.name).lstrip(".")
    subject = path.parts[-3] if path.parent.name == "surf" and len(path.parts) > 3 else name
    return Source(subject, side or side_of_file(path), path)


def find_hemispheres(places: list[PathLike], side: str | None, surface: str) -> list[Source]:
    """The hemispheres in files and folders. `side` chooses among a folder's, and overrules what a named file says."""
    sources = []
    for place in (Path(place).expanduser().absolute() for place in places):
        if not place.is_dir():
            sources.append(_of_file(place, side))
            continue
        found = _freesurfer(place.resolve(), surface) or _bids(place, surface)
        if not found and (others := [kind for kind in _LAYERS if _freesurfer(place, kind) or _bids(place, kind)]):
            raise FileFormatError(f"{place} holds no {surface} surface. Give --surface {' or '.join(others)}.")
        if not found:
            files, sides = find_surfaces(place, side or "both", surface)
            found = [_of_file(path, sides[name]) for name, path in files.items()]
        sources += [source for source in found if side in (None, source.side)]
    if not sources:
        raise FileFormatError(f"There is no {side} {surface} surface in {places[0]}. Leave out the side.")
    seen: dict[str, Source] = {}
    for source in sources:
        if (other := seen.setdefault(str(source).casefold(), source)) is not source:
            raise FileFormatError(f"{other.path} and {source.path} would both be called {source}. Run them apart.")
    return sources

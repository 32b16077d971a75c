"""What a file's name tells, by the conventions of BIDS, FreeSurfer and the HCP."""

import re
from pathlib import Path

from ..errors import FileFormatError
from .files import PathLike, ending

_SIDES = (  # the surest mark first; each captures the side's initial
    r"(?i)(?<![a-z])hemi-([lr])(?![a-z])",
    r"(?i)(?<![a-z])([lr])h(?![a-z])",
    r"(?:^|\.)([LR])\.",
    r"(?i)(?<![a-z])(l(?=eft)|r(?=ight))(?:eft|ight)(?![a-z])",
    r"(?<![A-Z])(L(?=eft)|R(?=ight))(?:eft|ight)(?![a-z])",
    r"(?:^|[_-])([LR])(?=[_.-])",
)
_NUCLEI = ("Hippocampus", "Amygdala", "Thalamus", "Caudate", "Putamen", "Pallidum", "Accumbens")
KINDS = {  # a kind of surface: its words in names, and GIFTI's GeometricType and AnatomicalStructureSecondary
    "sphere": ("q?sphere", "Spherical", None),
    "flat": ("flat", "Flat", None),
    "very_inflated": ("very_?inflated", "VeryInflated", None),
    "inflated": ("inflated|infl", "Inflated", None),
    "midthickness": ("midthickness|graymid|mid", "Anatomical", "MidThickness"),
    "pial": ("pial", "Anatomical", "Pial"),
    "white": ("white", "Anatomical", "GrayWhite"),
    "smoothwm": ("smoothwm|wm", "Anatomical", "GrayWhite"),
    "orig": ("orig", "Anatomical", "GrayWhite"),
}
SURFACE_ENDINGS = set(".gii .obj .ply .stl .off .vtk .vtp .byu .g .mz3 .dfs .m .asc .srf".split())
_OTHER_ENDINGS = set(
    ".nii .mgh .mgz .mnc .nrrd .img .hdr .annot .label .w .csv .tsv .txt .1d .dset .npy .npz .mat .h5 .hdf5 .pkl "
    ".json .fcsv .xml .yaml .yml .xls .xlsx .ods .parquet .png .jpg .jpeg .svg .pdf .html .zip .bz2 .xz .glb .gltf "
    ".fbx .dae .wrl .x3d .3mf .vtu .msh .border .foci".split()
)


def side_of(path: PathLike, default: str = "left") -> str:
    """The hemisphere that a file's name tells: by hemi-L, lh, .L., left or _L, and the same for the right."""
    for mark in _SIDES:
        if len(initials := {initial.lower() for initial in re.findall(mark, Path(path).name)}) == 1:
            return "left" if initials == {"l"} else "right"
    return default


def structure_of(path: PathLike) -> str | None:
    """GIFTI's name for the structure, such as CortexLeft, if the file's name tells a side."""
    name, side = Path(path).name.lower(), side_of(path, "")
    if not side or "ventr" in name:
        return None
    return next((nucleus for nucleus in _NUCLEI if nucleus.lower()[:4] in name), "Cortex") + side.title()


def kind_of(path: PathLike) -> str | None:
    """The kind of surface that a file's name tells, as a key of KINDS."""
    name = re.sub(r"(?<![a-z])sub-[a-z0-9]+", "", Path(path).name.lower())  # a person may be called White
    return next(
        (kind for kind, (words, *_) in KINDS.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name)), None
    )


def described(path: PathLike) -> dict[str, str]:
    """The metadata of a mesh, as far as its file's name tells it."""
    _, geometric_type, layer = KINDS.get(kind_of(path) or "", (None, None, None))
    found = {"structure": structure_of(path), "geometric_type": geometric_type, "layer": layer}
    return {key: value for key, value in found.items() if value}


def gifti_kind(path: PathLike) -> str | None:
    """What Workbench expects in a GIFTI of this name: "surf", "label", "shape", "func" and so on."""
    found = re.search(r"\.(surf|coord|topo|label|shape|func|time|rgba|vector|tensor)\.gii", Path(path).name.lower())
    return found[1] if found else None


def promises_a_format(path: PathLike) -> bool:
    return ending(path) in SURFACE_ENDINGS | _OTHER_ENDINGS


def not_written(path: PathLike, reason: str) -> FileFormatError:
    return FileFormatError(f"{path} was not written: {reason}")

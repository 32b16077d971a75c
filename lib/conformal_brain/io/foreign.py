"""Recognising formats that we do not read, so that the error can say how to convert them."""

import struct
from pathlib import Path

from ..errors import FileFormatError
from .files import ending

_CIFTI_INTENTS = range(3000, 3100)
_MARKS = (  # where in the file, which bytes, and what to say
    (0, (b"CDF\x01", b"CDF\x02", b"\x89HDF"), "a MINC or HDF5 file. Convert an image with mnc2nii"),
    (0, (b"NRRD",), "an NRRD image. Save it from Slicer as .nii.gz"),
    (128, (b"DICM",), "a DICOM file. Convert its folder with dcm2niix"),
    (0, (b"PK\x03\x04",), "a zip archive or a spreadsheet's own format. Unpack it, or save it as CSV"),
    (0, (b"\xd0\xcf\x11\xe0",), "a spreadsheet's own format. Save it as CSV"),
    (0, (b"MATLAB",), "a MATLAB file. Save it as GIFTI or CSV"),
    (0, (b"glTF",), "a glTF scene. Export the surface as PLY or OBJ"),
    (0, (b"version https://git-lfs", b"/annex/objects/"), "a pointer to data. Fetch it with git lfs or datalad get"),
)


def _is_cifti(head: bytes) -> bool:
    intents = (struct.unpack_from(f"{order}i", head, 504)[0] for order in "<>")
    return head[4:7] == b"n+2" and len(head) >= 508 and any(intent in _CIFTI_INTENTS for intent in intents)


def _is_patch(head: bytes, path: Path) -> bool:
    """A binary patch opens with -1 and a count. A curv file opens with three such bytes and a count below 2²⁴."""
    return head[:4] == b"\xff" * 4 or head.startswith(b"#!ascii version of patch") or ".patch" in path.suffixes[-2:]


def refuse_foreign(head: bytes, path: Path) -> None:
    """Say what the file is and how to convert it, if its first bytes show a format that we know and do not read."""
    if _is_cifti(head):
        raise FileFormatError(
            "this is a CIFTI file, which holds data of both hemispheres and no surface. Take one out with "
            "`wb_command -cifti-separate FILE COLUMN -metric CORTEX_LEFT left.func.gii` (-label for labels)."
        )
    if _is_patch(head, path) and ending(path) not in (".gii", ".obj", ".ply", ".stl", ".off", ".vtk", ".csv"):
        raise FileFormatError(
            "this is a FreeSurfer patch, which needs its surface. Use cb.io.read_patch(path, surface)."
        )
    if ending(path) == ".w":
        raise FileFormatError("this is a FreeSurfer paint file. Convert it to .mgh with mri_surf2surf.")
    for offset, marks, what in _MARKS:
        if head.startswith(marks, offset):
            raise FileFormatError(f"this is {what}.")

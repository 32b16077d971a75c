"""NIfTI and MGZ images."""

import io
from typing import Any

import nibabel as nib
import numpy as np
from nibabel.freesurfer.mghformat import MGHImage, header_dtype

from ..errors import FileFormatError
from ..volume.image import Volume, checked_shape
from .files import read_bytes, reading

_MGH_ITEM_SIZES = {0: 1, 1: 4, 3: 4, 4: 2, 10: 2}


def _layout(start: bytes) -> tuple[Any, tuple[int, ...], int, int]:
    """The image's class, its shape, the bytes of a voxel, and where the voxels start."""
    for kind, magic in ((nib.Nifti1Image, start[344:347]), (nib.Nifti2Image, start[4:7])):
        if magic == kind.header_class.single_magic:
            header = kind.header_class(start[: kind.header_class.sizeof_hdr], check=False)
            return kind, header.get_data_shape(), header.get_data_dtype().itemsize, header.get_data_offset()
    if start[:4] == b"\0\0\0\1":
        fields = np.frombuffer(start, header_dtype, 1)[0]
        return MGHImage, tuple(fields["dims"].tolist()), _MGH_ITEM_SIZES[int(fields["type"])], 284
    raise FileFormatError("it is no single-file NIfTI or MGZ image. Convert it to .nii.gz.")


def read_volume(source: Any) -> Volume:
    """A 3-D image from a NIfTI or MGZ file, or from a nibabel image, in world millimetres."""
    if isinstance(source, Volume):
        return source
    if hasattr(source, "dataobj"):
        checked_shape(source.shape)
        units = source.header.get_xyzt_units()[0] if hasattr(source.header, "get_xyzt_units") else "mm"
        scale = {"meter": 1e3, "micron": 1e-3}.get(units, 1.0)
        return Volume(np.asanyarray(source.dataobj), np.diag([scale] * 3 + [1]) @ source.affine)
    with reading(source) as file:
        kind, shape, item, offset = _layout(read_bytes(file, first=600))
        needed = max(offset, 0) + item * int(np.prod(checked_shape(shape), dtype=np.int64))
        data = read_bytes(file, first=needed + 1024)
        if len(data) < needed:
            raise FileFormatError(f"it is truncated: too short for an image of shape {shape}. Copy it again.")
        return read_volume(kind.from_stream(io.BytesIO(data)))

"""Subject S1 of pycortex: the left white surface, the sulci drawn on its flat map, and the brain without the head."""

import re
from pathlib import Path
from xml.etree import ElementTree

import nibabel as nib
import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from conformal_brain._runtime.base import Array
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.points import arc_lengths
from conformal_brain.mesh.voxels.image import Volume

NAMES = {"CeS": "central", "StS": "superior_temporal", "CaS": "calcarine", "IPS": "intraparietal"}
_SVG, _LABEL = "{http://www.w3.org/2000/svg}", "{http://www.inkscape.org/namespaces/inkscape}label"
_COMMAND = re.compile(r"([a-df-zA-DF-Z])([^a-df-zA-DF-Z]*)")  # a letter and its numbers; an e belongs to a number
_SAMPLES = 60  # of each line or cubic curve
_CLOSING = 5  # voxels by which the pial surfaces are thickened, so that they enclose the brain, and then thinned again
_MARGIN = 4  # voxels
_UNCLIPPED = 0.999  # the share of the brain's voxels that keep their own grey level


def surface(folder: Path, name: str) -> Mesh:
    return Mesh(*nib.GiftiImage.from_filename(folder / "surfaces" / f"{name}.gii").agg_data(("pointset", "triangle")))


def _strokes(path: str) -> list[Array]:
    """Points along each stroke of an SVG path made of moves, lines and cubic curves."""
    strokes: list[list[Array]] = []
    here, t = np.zeros(2), np.linspace(0, 1, _SAMPLES)[:, None]
    for command, text in _COMMAND.findall(path):
        if command.lower() not in "mlc":
            raise ValueError(f"The SVG command {command} is not handled.")
        numbers = np.array(re.split(r"[ ,]+", text.strip()), float)
        for k, controls in enumerate(numbers.reshape(-1, 3 if command in "cC" else 1, 2)):
            if command.islower():  # its coordinates are relative
                controls = controls + here
            if command in "mM" and k == 0:
                strokes.append([controls])
            elif command in "cC":
                bernstein = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
                strokes[-1].append(bernstein @ np.vstack([here, controls]))
            else:
                strokes[-1].append((1 - t) * here + t * controls)
            here = controls[-1]
    return [np.vstack(stroke) for stroke in strokes]


def drawn_sulci(folder: Path) -> dict[str, Array]:
    """The vertex ids under the longest stroke of each sulcus on the left flat map, in order."""
    left, right = surface(folder, "flat_lh"), surface(folder, "flat_rh")
    # The drawing spans both flat maps, set side by side.
    both = np.vstack(
        [left.vertices - (left.vertices[:, 0].max(), 0, 0), right.vertices - (right.vertices[:, 0].min(), 0, 0)]
    )
    root = ElementTree.parse(folder / "overlays.svg").getroot()
    width, height = float(root.attrib["width"]), float(root.attrib["height"])
    shares = (both - both.min(0))[:, :2] / np.ptp(both, axis=0)[:2]
    canvas = shares[: len(left.vertices)] * (width, -height) + (0, height)  # an SVG's y runs downwards
    ids = np.flatnonzero(left.topology.used)
    tree, curves = cKDTree(canvas[ids]), {}
    layer = next(group for group in root.iter(_SVG + "g") if group.get("id") == "sulci_shapes")
    for group in layer:
        strokes = [stroke for path in group.iter(_SVG + "path") for stroke in _strokes(path.attrib["d"])]
        on_left = [stroke for stroke in strokes if stroke[:, 0].mean() < canvas[ids, 0].max()]
        longest = max(on_left, key=lambda stroke: arc_lengths(stroke)[-1])
        under = ids[tree.query(longest)[1]]
        curves[NAMES[group.attrib[_LABEL]]] = under[np.r_[True, np.diff(under) != 0]]
    return curves


def as_bytes(t1: Volume) -> dict[str, Array]:
    """An image as uint8, with its affine. The brightest voxels, which are vessels, are clipped."""
    brightest = np.quantile(t1.data[t1.data > 0], _UNCLIPPED)
    return {"data": np.round(255 * np.clip(t1.data / brightest, 0, 1)).astype(np.uint8), "affine": t1.affine}


def brain(folder: Path) -> Volume:
    """The T1 within the two pial surfaces and between them. The rest, with the face, is set to zero."""
    image = nib.Nifti1Image.from_filename(folder / "anatomicals" / "raw.nii.gz")
    t1 = Volume(image.get_fdata(), image.affine)
    shell = np.zeros(t1.data.shape, bool)
    for name in ("pia_lh", "pia_rh"):
        shell[tuple(t1.indices(surface(folder, name).vertices).round().astype(int).T)] = True
    solid = ndimage.binary_fill_holes(ndimage.distance_transform_edt(~shell) <= _CLOSING)
    inside = ndimage.distance_transform_edt(solid) > _CLOSING
    return t1.like(np.where(inside, t1.data, 0)).cropped(_MARGIN)

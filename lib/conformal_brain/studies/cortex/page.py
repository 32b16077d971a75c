"""The one page by which to judge what `cortex` made of a scan. It holds its own pictures, and no script."""

import base64
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from ... import __version__
from ...io.survey import Source
from ...mesh.core import Mesh
from ...mesh.voxels.image import Volume
from ...mesh.voxels.labels import holds_many_labels
from ...papers.lui.sulcus import Sulcus
from ...registration.standard import Standard
from ...registration.to_standard import LEAST_CORRELATION, MOST_WALL
from ...viz.figures import panels, png_bytes
from ...viz.scene import Scene
from ...viz.scenes import sulci_scene
from ...viz.slices import PLANES, section_figure
from ...volume import aseg
from ..standard.files import region_colours

_BRIGHTEST = 99.5
"""The percentile of the brain that is drawn white, so that a vessel does not darken the rest."""
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; max-width: 75rem; margin: 2rem auto; padding: 0 1rem }
h1, p, li { overflow-wrap: anywhere } img { max-width: 100%; display: block; margin: .5rem 0 }
table { border-collapse: collapse } th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #ddd }
tr > :first-child { text-align: left } i { display: inline-block; width: .8em; height: .8em; margin-right: .5em }
.tables { display: flex; flex-wrap: wrap; gap: 0 3rem; align-items: start }
.warnings { background: #fff3cd; border-left: 4px solid #b7791f; padding: .6rem 2rem }
"""


@dataclass(frozen=True)
class Side:
    """What is kept of one hemisphere."""

    files: dict[str, bytes]
    tables: dict[str, pd.DataFrame]
    record: dict[str, Any]
    """Its quality figures, doubts and warnings."""
    colours: dict[str, Any]
    """Of the regions, by their names."""
    pictures: list[str]
    """As `side_pictures` makes them."""


def _picture(figure: Figure, words: str) -> str:
    return f'<img alt="{words}" src="data:image/png;base64,{base64.b64encode(png_bytes(figure)).decode()}">'


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = [
        "".join(f"<{tag}>{cell}</{tag}>" for cell in row) for tag, row in [("th", head), *(("td", r) for r in rows)]
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def backdrop(image: Volume) -> Volume:
    """The brain as the slices show it. Labels are shaded as their tissues look in a T1."""
    image = image.like(np.nan_to_num(image.data)).cropped(0)
    data = image.data
    if not holds_many_labels(data):
        return image.like(np.clip(data, 0, np.percentile(data[data > 0], _BRIGHTEST), dtype=np.float32))
    shades = np.zeros(256, np.uint8)
    for brightness, ids in aseg.T1_INTENSITY.items():
        shades[list(ids)] = round(100 * brightness)
    return image.like(shades[aseg.merged(np.round(data).astype(np.int32))])


def _warnings(sides: dict[str, Side], general: list[str]) -> str:
    notes = list(general)
    for name, side in sides.items():
        notes += [f"{name.title()}, doubtful: {doubt}" for doubt in side.record["doubts"]]
        notes += [f"{name.title()}: {warning}" for warning in side.record["warnings"]]
    if not notes:
        return "<p>None. No figure can tell that a surface follows the scan, so look at the slices.</p>"
    return '<ul class="warnings">' + "".join(f"<li>{escape(note)}</li>" for note in notes) + "</ul>"


def _figures(meshes: dict[str, Mesh], sides: dict[str, Side]) -> str:
    both = [side.record for side in sides.values()]
    rows = [
        ["vertices", *(f"{len(mesh.vertices):,}" for mesh in meshes.values()), ""],
        ["area (cm²)", *(f"{side['area_mm2'] / 100:,.0f}" for side in both), ""],
        [
            "correlation of sulcal depth with fsaverage",
            *(f"{side['depth_correlation']:.2f}" for side in both),
            f"under {LEAST_CORRELATION}",
        ],
        ["medial wall", *(f"{side['wall_share']:.0%}" for side in both), f"over {MOST_WALL:.0%}"],
        ["sulci found", *(str(side["sulci"]) for side in both), ""],
    ]
    return _table(["", *sides, "doubtful"], rows)


def _views(scene: Scene, side: str) -> Figure:
    """From outside, from the midline, from above and from below."""
    inner = "right" if side == "left" else "left"
    places = {"lateral": side, "medial": inner, "from above": "superior", "from below": "inferior"}
    return panels([scene.but(view=view, title=f"{side}, {words}") for words, view in places.items()], 4, 3.4)


def side_pictures(white: Mesh, standard: Standard, sulci: dict[str, Sulcus]) -> list[str]:
    """A hemisphere's surface, its regions and its sulci, each as an image in HTML."""
    curves, side = sulci_scene(white, sulci), standard.side
    scenes = {
        f"The {side} white surface": Scene(white),
        f"The regions on the inflated {side} cortex": Scene(curves.mesh, region_colours(standard)),
        f"The named sulci on the inflated {side} cortex": curves,
    }
    return [_picture(_views(scene, side), words) for words, scene in scenes.items()]


def slice_picture(shown: Volume, meshes: dict[str, Mesh], axis: int) -> str:
    """Both surfaces over slices of the `backdrop`, as an image in HTML."""
    return _picture(section_figure(shown, meshes, axis), f"Both surfaces over {PLANES[axis]} slices")


def _by_side(table: pd.DataFrame, key: str, column: str, marks: dict[str, str], head: str) -> str:
    wide = table.pivot(index=key, columns="hemisphere", values=column).reindex(columns=["left", "right"])
    rows = [
        [marks.get(name, "") + escape(name), *("not found" if np.isnan(x) else f"{x:,.0f}" for x in values)]
        for name, *values in wide.itertuples()
    ]
    return _table([head, *wide.columns], rows)


def page(
    scan: Source,
    image: Volume,
    meshes: dict[str, Mesh],
    sides: dict[str, Side],
    slices: list[str],
    tables: dict[str, pd.DataFrame],
    notes: list[str],
) -> bytes:
    surfaces, regions, sulci = zip(*(side.pictures for side in sides.values()))
    swatches = {name: f'<i style="background: {to_hex(colour)}"></i>' for name, colour in sides["left"].colours.items()}
    voxel = " × ".join(f"{side:.3g}" for side in image.spacing)
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{escape(scan.subject)}: cortex</title><style>{_STYLE}</style>",
        f"<h1>{escape(scan.subject)}</h1>",
        f"<p>From {escape(scan.path.name)}, with voxels of {voxel} mm, by conformal-brain {__version__}. "
        "A program made these surfaces and names. They are not for clinical use.</p>",
        f"<h2>Warnings</h2>{_warnings(sides, notes)}<h2>Figures</h2>{_figures(meshes, sides)}",
        "<h2>The surfaces over the scan</h2><p>Each line should follow the border of grey and white matter into every "
        "gyrus. The ventricles, the deep nuclei, the hippocampus and the amygdala belong inside it; the cerebellum, "
        "the brainstem and dura belong outside. The subject's left is on the left.</p>",
        *slices,
        "<h2>The white surfaces</h2><p>Look for spikes, lumps and missing gyri.</p>",
        *surfaces,
        "<h2>Regions</h2><p>The Desikan-Killiany atlas on the inflated cortex. The medial wall is light grey; the "
        "table below names the colours.</p>",
        *regions,
        "<h2>Sulci</h2><p>Each curve should keep to a dark valley.</p>",
        *sulci,
        '<h2>Tables</h2><div class="tables">',
        _by_side(tables["regions.csv"], "region", "area_mm2", swatches, "area of a region (mm²)"),
        _by_side(tables["sulci.csv"], "sulcus", "length_mm", {}, "length of a sulcus (mm)"),
        "</div></html>",
    ]
    return "\n".join(parts).encode(errors="replace")

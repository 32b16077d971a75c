"""What `cortex` makes of one scan, laid out as a FreeSurfer subject."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import pandas as pd

from ..._runtime.arguments import SIDES
from ..._runtime.diversion import diverted
from ..._runtime.parallel import team
from ..._runtime.progress import progress
from ...io.landmarks import write_landmarks
from ...io.meshes import write_mesh, write_sphere
from ...io.overlay import Overlay
from ...io.vertex_data import write_vertex_data
from ...io.volumes import read_volume
from ...mesh.core import Mesh
from ...mesh.curvatures import mean_curvature
from ...mesh.spaces import conformed, in_space
from ...papers.lui.sulcus import Sulcus
from ...registration.fsaverage import atlas
from ...registration.standard import Standard
from ...registration.to_standard import standardised
from ...sulci.hemisphere import Hemisphere, hemisphere
from ...viz.inflation import inflated
from ..batches import csv_bytes, written
from ..extraction import extract_hemispheres
from ..job_folders import Job, Result
from ..standard.files import registration_files
from .page import Side, backdrop, page, side_pictures, slice_picture

PAGE = "report.html"
TABLES = {"regions.csv": ["label", "region", "area_mm2"], "sulci.csv": ["sulcus", "length_mm", "confidence"]}
"""The tables in a subject's stats/ folder, and their columns after `hemisphere`."""
_OF_A_SIDE = {
    "surf": [
        *(kind + twin for kind in ("white", "inflated", "sphere", "sphere.reg") for twin in ("", ".surf.gii")),
        *(kind + twin for kind in ("curv", "sulc") for twin in ("", ".shape.gii")),
    ],
    "label": ["aparc.annot", "aparc.label.gii", "sulci.csv"],
}
ALWAYS = (
    *(f"{folder}/{side}h.{name}" for folder, names in _OF_A_SIDE.items() for name in names for side in "lr"),
    *(f"stats/{name}" for name in TABLES),
    PAGE,
)
_CURVATURE_BLUR_MM = 1.5
"""The curvature's smoothing: enough to remove the voxels' steps, and less than a sulcus is wide."""


@contextmanager
def _noting(notes: list[str]) -> Iterator[None]:
    """Keep the warnings, once each, for the page and the record."""

    def note(warning: Warning) -> None:
        if isinstance(warning, UserWarning) and str(warning) not in notes:
            notes.append(str(warning))

    with diverted(note, unfiltered=True):
        yield


def _files(subject: Hemisphere, standard: Standard, sulci: dict[str, Sulcus]) -> dict[str, bytes]:
    """FreeSurfer's surfaces are in its surface RAS. GIFTI and the curves are in the world of the scan."""
    white, files = subject.mesh, registration_files(standard)
    opened = Mesh(inflated(white).vertices, white.faces, {**white.metadata, "geometric_type": "Inflated"})
    for name, mesh in (("white", white), ("inflated", opened)):
        files[name] = written(name, write_mesh, in_space(mesh, "surface"))
        files[f"{name}.surf.gii"] = written(f"{name}.surf.gii", write_mesh, mesh)
    for name in ("sphere", "sphere.surf.gii"):
        files[name] = written(name, write_sphere, white, subject.mapping.points)
    for kind, values in (("curv", mean_curvature(white, _CURVATURE_BLUR_MM)), ("sulc", subject.depth)):
        overlay = Overlay(values, (kind,), structure=white.metadata["structure"])
        files |= {name: written(f"lh.{name}", write_vertex_data, overlay) for name in (kind, f"{kind}.shape.gii")}
    files["sulci.csv"] = written("sulci.csv", write_landmarks, sulci)
    prefix = f"{subject.side[0]}h"
    return {f"{folder}/{prefix}.{name}": files[name] for folder, names in _OF_A_SIDE.items() for name in names}


def _side(mesh: Mesh, side: str, who: str) -> Side:
    """All the work on one hemisphere."""
    notes: list[str] = []
    with _noting(notes):
        progress(f"{who}: mapping to the sphere")
        subject = hemisphere(Mesh(mesh.vertices, mesh.faces, conformed(mesh.metadata)), side)
        progress(f"{who}: fitting to fsaverage and naming the regions")
        standard = standardised(subject, atlas(side))
        progress(f"{who}: tracing the sulci")
        sulci = subject.sulci()
    progress(f"{who}: inflating and drawing")
    curves = [(name, curve.length, curve.confidence) for name, curve in sulci.items()]
    tables = {"regions.csv": standard.table(), "sulci.csv": pd.DataFrame(curves, columns=TABLES["sulci.csv"])}
    sizes = {"area_mm2": round(float(subject.mesh.area)), "sulci": len(sulci)}
    record = standard.quality | sizes | {"doubts": standard.doubts, "warnings": notes}
    files, colours = _files(subject, standard, sulci), dict(standard.regions.values())
    return Side(files, tables, record, colours, side_pictures(subject.mesh, standard, sulci))


def _of_both(sides: dict[str, Side], table: str) -> pd.DataFrame:
    rows = [(name, *row) for name, side in sides.items() for row in side.tables[table][TABLES[table]].to_numpy(object)]
    return pd.DataFrame(rows, columns=["hemisphere", *TABLES[table]])


def files_of(job: Job, jobs: int | None) -> Result:
    """The contents of a subject's files, by their paths in its folder, and its quality figures.

    If `jobs` allows, each hemisphere gets a process. The two start while the surfaces are being found.
    """
    scan, notes = job.source, list[str]()
    with _noting(notes), team(jobs, len(SIDES), __name__) as results:
        progress(f"{scan}: finding both white surfaces")
        image = read_volume(scan.path)
        meshes, shown = extract_hemispheres(image), backdrop(image)
        left, right, *slices = results(
            [
                *(partial(_side, meshes[side], side, f"{scan} {side[0]}h") for side in SIDES),
                *(partial(slice_picture, shown, meshes, axis) for axis in (1, 2, 0)),
            ]
        )
    sides = {"left": left, "right": right}
    tables = {name: _of_both(sides, name) for name in TABLES}
    found = {"warnings": notes, "hemispheres": {name: side.record for name, side in sides.items()}}
    files = left.files | right.files | {f"stats/{name}": csv_bytes(table) for name, table in tables.items()}
    return files | {PAGE: page(scan, image, meshes, sides, slices, tables, notes)}, found

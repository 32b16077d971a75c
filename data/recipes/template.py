"""Ten sulci on fsaverage5, traced by program along the borders of its Desikan-Killiany regions."""

from pathlib import Path

import numpy as np

from conformal_brain._base import Array
from conformal_brain.datasets.brains import REGIONS, fsaverage
from conformal_brain.io.vertex_data import read_vertex_data
from conformal_brain.mesh.core import Mesh
from conformal_brain.mesh.curvatures import mean_curvature
from conformal_brain.mesh.paths import edge_distances, longest_path
from conformal_brain.mesh.points import closest_points
from conformal_brain.mesh.remesh import smooth, subdivide
from conformal_brain.sphere.mapping import spherical_map
from conformal_brain.sulci.relief import relief
from conformal_brain.sulci.tracing import Tracer

DOWN, BACK = 2, 1  # the axis along which a curve runs from high to low
MIDDLE_FRONTAL = "caudalmiddlefrontal rostralmiddlefrontal"
# The regions on its two sides, its direction, and the part of the border that follows the sulcus.
SULCI = {
    "central": ("precentral", "postcentral", DOWN, 0.07, 0.72),
    "precentral": ("precentral", "superiorfrontal caudalmiddlefrontal parsopercularis", DOWN, 0.1, 0.8),
    "postcentral": ("postcentral", "superiorparietal supramarginal", DOWN, 0.2, 0.75),
    "superior_frontal": ("superiorfrontal", MIDDLE_FRONTAL, BACK, 0.35, 0.97),
    "inferior_frontal": (MIDDLE_FRONTAL, "parsopercularis parstriangularis", BACK, 0.25, 0.97),
    "superior_temporal": ("superiortemporal", "middletemporal bankssts", BACK, 0.1, 0.97),
    "intraparietal": ("superiorparietal", "inferiorparietal supramarginal", BACK, 0.05, 0.9),
    "cingulate": (
        "caudalanteriorcingulate posteriorcingulate precuneus",
        "superiorfrontal paracentral",
        BACK,
        0.03,
        0.8,
    ),
    "parieto_occipital": ("cuneus", "precuneus", DOWN, 0.05, 0.95),
    "calcarine": ("pericalcarine", "pericalcarine", BACK, 0.03, 0.9),
}


def build(abagen: Path) -> tuple[Mesh, dict[str, Array]]:
    coarse = fsaverage("white", "left")
    mesh = smooth(subdivide(coarse, 2))
    labels = closest_points(coarse, mesh.vertices).sample(
        read_vertex_data(abagen / "abagen/data/atlas-desikankilliany-lh.label.gii.gz")
    )
    mapping, tracer = spherical_map(mesh), Tracer(mesh, 2.0)
    arrays = {
        name: array.astype(np.float32 if name == "share" else np.float16)
        for name, array in vars(relief(mapping)).items()
    }
    depth = mean_curvature(mesh, 5.0)
    for name, (one, other, axis, first, last) in SULCI.items():
        a, b = (
            mesh.topology.dilate(np.isin(labels, [REGIONS.index(r) for r in side.split()])) for side in (one, other)
        )
        border = longest_path(mesh, a & b)
        border = border if mesh.vertices[border[0], axis] > mesh.vertices[border[-1], axis] else border[::-1]
        ends = border[(np.array([first, last]) * len(border)).astype(int)]
        start, end = ((tracer.concavity + 5 * depth - 0.001 * edge_distances(mesh, v) ** 2).argmax() for v in ends)
        curve = tracer.trace(start, end, cost=np.exp(-30 * depth) * (1 + (edge_distances(mesh, border) / 12) ** 2))
        deep = np.flatnonzero((curve.sample(depth) > 0) & (curve.sample(tracer.concavity) > 0.05))
        arrays[name] = curve[deep[0] : deep[-1]].sample(mapping.points).astype(np.float32)
    return coarse.moved(mesh.vertices[: len(coarse.vertices)]), arrays

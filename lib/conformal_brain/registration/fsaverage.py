"""fsaverage as the target of standard space: its regions, and the standard meshes."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._runtime.base import Array, unit
from ..mesh.archive import load
from ..mesh.core import Mesh
from ..mesh.remesh import subdivide
from ..sphere.warp import Warp
from .resampling import interpolation, resampled
from .standard import SPACES, Atlas
from .standard_fit import Target

REGIONS = tuple(
    "medial_wall bankssts caudalanteriorcingulate caudalmiddlefrontal cuneus entorhinal fusiform inferiorparietal "
    "inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual medialorbitofrontal "
    "middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis pericalcarine "
    "postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate rostralmiddlefrontal "
    "superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole transversetemporal "
    "insula".split()
)
"""The Desikan-Killiany name of each label of `cortex_labels`."""

FIRST_ID = {"left": 1000, "right": 2000}
"""FreeSurfer's id of a region is this plus its index in an annotation."""
_CORPUS_CALLOSUM = 4
"""An index that FreeSurfer's table has and that no vertex gets."""


def refined(sphere: Mesh, times: int) -> Mesh:
    """A mesh of the unit sphere with each face split into four, so many times."""
    sphere = sphere.moved(unit(sphere.vertices))
    for _ in range(times):
        sphere = subdivide(sphere)
        sphere = sphere.moved(unit(sphere.vertices))
    return sphere


def _ids(regions: Array, side: str) -> Array:
    """FreeSurfer's ids for indices into REGIONS."""
    index = np.where(regions >= _CORPUS_CALLOSUM, regions + 1, regions).astype(int)
    return np.where(regions > 0, FIRST_ID[side] + index, 0)


@cache
def _fsaverage_sphere(vertices: int) -> Mesh:
    """Each finer mesh halves the edges of the one before, so only FreeSurfer's order of the new vertices is stored."""
    coarse, arrays = load("standard_grids")
    sphere = refined(coarse, [SPACES[f"fsaverage{level}"] for level in (5, 6, 7)].index(vertices))
    order = arrays["order"].cumsum()[:vertices]
    return Mesh(sphere.vertices[order], np.argsort(order)[sphere.faces])


@cache
def standard_grid(side: str, space: str) -> tuple[Mesh, Array]:
    """A standard mesh on the unit sphere, and (n,) which of its vertices are cortex and not the medial wall."""
    if space == "fs_LR_32k":
        sphere, arrays = load(f"standard_{side}")
        return refined(sphere, 0), arrays["fs_lr_cortex"]
    sphere = _fsaverage_sphere(SPACES[space])
    return sphere, labels_at(side, sphere.vertices) > 0


def labels_at(side: str, directions: Array) -> Array:
    return resampled(interpolation(_fsaverage_sphere(SPACES["fsaverage5"]), directions), atlas(side).labels)


@dataclass(frozen=True)
class _Grids:
    """`standard_grid` of one side. Unlike a function, it can be stored with a sweep's results."""

    side: str

    def __call__(self, space: str) -> tuple[Mesh, Array]:
        return standard_grid(self.side, space)


@cache
def atlas(side: str) -> Atlas:
    """What `cb.to_standard` fits a hemisphere to, and labels it from."""
    arrays = load(f"standard_{side}")[1]
    depth, position, cortex, bridge = (arrays[name].astype(float) for name in ("depth", "position", "cortex", "bridge"))
    keys, colours = _ids(np.arange(len(REGIONS)), side).tolist(), (load("standard_grids")[1]["colours"] / 255).tolist()
    regions = {key: (name, (r, g, b, 1.0)) for key, name, (r, g, b) in zip(keys, REGIONS, colours)}
    regions[0] = ("unknown", (0.0, 0.0, 0.0, 0.0))
    target = Target(depth, position, cortex, Warp(unit(bridge)), arrays["reliability"].astype(float))
    return Atlas(target, _ids(arrays["regions"], side), regions, _Grids(side))

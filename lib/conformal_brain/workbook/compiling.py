"""Compiling ahead: run each method once on a small shape, so that numba keeps its machine code on disk."""

from collections.abc import Callable

import numpy as np

import conformal_brain as cb

from .._runtime.base import COMPILING
from .._runtime.diversion import diverted
from .._runtime.progress import progress
from ..mesh.spherical.regrow import regrown
from ..volume.filters import interpolated


def _spheres() -> None:
    large = cb.mesh.subdivide(cb.datasets.cortex())  # its matrices get an ordering of their own
    cb.mesh.distortion(large, cb.spherical_map(large).points)
    small = cb.datasets.bumpy_sphere(2)
    for method in ("haker", "gu_yau_published"):
        cb.area_flow(cb.spherical_map(small, method))
    cb.sphere.harmonic_descent(small)
    cb.registration.landmark_descent(cb.spherical_map(small), np.eye(3), np.eye(3), np.ones(3))
    regrown(small, cb.spherical_map(small).points, np.ones(len(small.faces), bool), np.inf)  # for rare meshes


def _cortex() -> None:
    subject = cb.hemisphere(cb.datasets.fsaverage())
    cb.to_standard(subject)
    sulci = cb.find_sulci(subject)
    cb.viz.render(cb.viz.sulci_scene(subject.mesh, sulci), 64)
    cb.sulci.split_region(subject.mesh, subject.depth > 0, subject.depth)
    subject.sulci("lui")


def _equations() -> None:
    pretzel = cb.datasets.pretzel()
    atlas = cb.pde.ConformalAtlas.on_patches(cb.flow_segmentation(pretzel), 4000)
    cb.sulci.chan_vese_on_atlas(atlas, pretzel.vertices[:, 0], 0.1)
    cb.chan_vese(pretzel, pretzel.vertices[:, 0], 0.1)
    cb.hyperbolic_map(pretzel)
    cb.circle_domain(cb.datasets.annulus())


def _volumes() -> None:
    ring = cb.volume.voxelise(cb.datasets.torus(), 0.1)
    mask = cb.volume.voxelise(cb.datasets.hippocampus(), 1.0)
    for handles in ("growth", "morphology"):
        cb.extract_surface(ring, handles=handles)
    speed = cb.volume.stopping_function(mask.like(mask.data.astype(np.float32)))
    cb.volume.active_surface(speed, mask, duration=1.0)
    interpolated(speed.data, np.zeros((3, 1)))  # for the fit of the atlas


def _shapes() -> None:
    pair = {source: cb.datasets.ventricles(source) for source in ("template", "S1")}
    cb.correspond(pair, "ventricles", jobs=1)


WORK: dict[str, Callable[[], None]] = {
    "spherical maps": _spheres,
    "sulci and standard space": _cortex,
    "flows and equations": _equations,
    "volumes": _volumes,
    "shapes": _shapes,
}


def compile_all() -> None:
    COMPILING.disabled = True
    with diverted(lambda _: None):
        for done, (name, work) in enumerate(WORK.items(), 1):
            progress(f"compiling {name}", done, len(WORK))
            work()

"""The calls that join files or the built-in template to the algorithms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ._base import Callback
from .datasets.template import template
from .errors import ConformalBrainError, require_choice
from .io.files import PathLike
from .io.meshes import read_mesh
from .io.volumes import read_volume
from .mesh.core import Mesh
from .mesh.repair import Repair, mend
from .registration.cohort import Average, Progress, average_cohort
from .registration.landmarks import Landmarks
from .registration.optimise import DEFAULT_WEIGHT
from .registration.pair import Registration, register_pair
from .sulci.hemisphere import Hemisphere
from .sulci.tracing import Sulcus
from .volume.surface import select, surface_of, voxelise


def extract_surface(
    image: PathLike | Any,
    labels: Sequence[int] | int | None = None,
    *,
    smoothing: int = 15,
    method: str = "taubin",
    vertices: int | None = None,
) -> Mesh:
    """A closed genus-0 surface round a structure, in world millimetres, with its faces outwards.

    `image` is a NIfTI or MGZ file, a nibabel image or a `Volume`; the structure is the given `labels`, or all that is
    not 0. A warning says if separate pieces were dropped. `smoothing` steps of `method` (see `cb.mesh.smooth`) follow,
    then decimation to about `vertices`.
    """
    return surface_of(select(read_volume(image), labels), smoothing=smoothing, method=method, vertices=vertices)


def repair(
    mesh: Mesh,
    *,
    fill: bool = True,
    component: str | int | None = None,
    remove_handles: bool = False,
    voxel: float | None = None,
) -> Repair:
    """Make one oriented manifold: weld seams, drop bad faces, split what only touches, reorient, and fill holes.

    The largest component is kept, or the one of the given rank, or the "left" or "right" of two hemispheres.
    With `remove_handles`, a surface that still has handles is rebuilt from voxels of side `voxel`: it then gets
    new vertices.
    """
    result = mend(mesh, fill=fill, component=component)
    genus = result.mesh.topology.genus
    if not (remove_handles and genus):
        return result
    size = float(np.sqrt(result.mesh.area / 100_000)) if voxel is None else voxel
    rebuilt = surface_of(voxelise(result.mesh, size))
    return replace(
        result,
        mesh=Mesh(rebuilt.vertices, rebuilt.faces, mesh.metadata),
        source=result.source[cKDTree(result.mesh.vertices).query(rebuilt.vertices)[1]],
        actions=(*result.actions, f"removed {genus} handles by rebuilding the surface from voxels of {size:.3g} mm"),
    )


def hemisphere(mesh: Mesh | Hemisphere, side: str = "left") -> Hemisphere:
    """Map a hemisphere once, to pass to `find_sulci`, `register` and `average` many times. It remembers its side."""
    return mesh if isinstance(mesh, Hemisphere) else Hemisphere(mesh, side, template(side))


_hemisphere = hemisphere  # the calls below have an argument of that name


def find_sulci(mesh: Mesh | Hemisphere, hemisphere: str = "left", *, method: str = "fundus") -> dict[str, Sulcus]:
    """Trace and name ten sulci of a white or pial surface in any pose, from its geometry alone.

    The central, precentral, postcentral and parieto-occipital sulci run downwards, the others backwards.
    One whose `confidence` would be under 0.4 is left out, with a warning. For `method` see `trace_sulcus`.
    """
    return _hemisphere(mesh, hemisphere).sulci(method)


def register(
    moving: Mesh | Hemisphere,
    fixed: Mesh | Hemisphere,
    hemisphere: str = "left",
    *,
    method: str = "depth",
    landmarks: tuple[Landmarks, Landmarks] | str | None = None,
    weight: float = DEFAULT_WEIGHT,
    callback: Callback = None,
) -> Registration:
    """Bring two hemispheres of the same side into one-to-one correspondence.

    `method` is "rotation" or "moebius" (Gu §V), "landmarks" (E_harmonic + λ E_landmark of Lui §6, with λ = `weight`),
    or "depth", which is ours and aligns the whole folding pattern. `landmarks` is a pair, the moving surface's and the
    fixed one's, or "auto" for the named sulci. If it is left out, "depth" uses none and the others use the sulci.
    """
    one, other = _hemisphere(moving, hemisphere), _hemisphere(fixed, hemisphere)
    if one.side != other.side:
        raise ConformalBrainError("One hemisphere is left and the other right. Mirror one with mesh.mirrored().")
    return register_pair(one, other, method, landmarks, weight, callback)


def _member(subject: Mesh | Hemisphere | PathLike, side: str, common: str) -> Hemisphere:
    if isinstance(subject, Hemisphere):
        return subject if subject.side == common else _hemisphere(subject.mesh.mirrored(), common)
    mesh = subject if isinstance(subject, Mesh) else read_mesh(subject)
    return _hemisphere(mesh if side == common else mesh.mirrored(), common)


def average(
    subjects: Mapping[str, Mesh | Hemisphere | PathLike],
    hemisphere: str | Mapping[str, str] = "left",
    *,
    reference: str | None = None,
    method: str = "depth",
    landmarks: str | None = None,
    weight: float = DEFAULT_WEIGHT,
    rounds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = None,
) -> Average:
    """Register a cohort of meshes or files and average it. A subject that fails is reported, and the rest go on.

    `hemisphere` is the side of all, or of each by name; if both occur, right ones are mirrored. All are registered to
    the subject `reference` or, by default, to the first and then `rounds` times to their evolving mean.
    The work runs in `jobs` processes, or on the Dask cluster at `scheduler`. For the rest see `register`.
    """
    sides = {name: hemisphere if isinstance(hemisphere, str) else hemisphere.get(name, "") for name in subjects}
    sides |= {name: subject.side for name, subject in subjects.items() if isinstance(subject, Hemisphere)}
    for name, side in sides.items():
        require_choice(f"hemisphere of {name}", side, ("left", "right"))
    common = "left" if "left" in sides.values() else "right"
    return average_cohort(
        {name: partial(_member, subject, sides[name], common) for name, subject in subjects.items()},
        reference=reference, method=method, landmarks=landmarks, weight=weight, rounds=rounds,
        jobs=jobs, scheduler=scheduler, progress=progress,
    )  # fmt: skip

"""The command that makes a flat map."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import conformal_brain as cb

from .._runtime.ownership import outputs
from .._runtime.progress import progress
from ..io.patches import read_mask
from ..sulci.hemisphere import stated_side
from .surfaces import as_cortex

_DPI = 220


def flatten(a: Namespace) -> None:
    mesh, folder = cb.read_mesh(a.mesh, a.space), Path(a.output)
    is_patch, is_open = bool(a.region or a.mask or a.centre), mesh.topology.on_boundary.any()
    side = a.hemisphere or stated_side(mesh) or (None if is_open or a.mask or a.centre else "left")
    stem = f"{side[0] + 'h.' if side else ''}{'part' if is_patch or is_open else 'full'}.flat"
    targets = [folder / f"{stem}.{ending}" for ending in ("surf.gii", "patch.3d", "png")]
    with outputs("flatten", targets, [a.mesh, a.cuts, a.mask, a.values], None, a.overwrite) as out:
        values = cb.read_function(a.values, mesh) if a.values else None
        mesh = as_cortex(mesh, side) if side and not is_open else mesh
        options = {
            "cuts": cb.read_landmarks(a.cuts) if a.cuts else None,
            "region": read_mask(a.mask, mesh) if a.mask else a.region,
            "centre": a.centre,
            "radius": a.radius,
        }
        subject: Any = mesh
        if is_open and all(option is None for option in options.values()):
            progress("flattening")
            flat = cb.flatten(mesh)
        else:
            subject = mesh if a.mask or a.centre else cb.hemisphere(mesh, side)
            progress("cutting and flattening")
            flat = cb.flat_map(subject, **options)
        cb.write_mesh(out.stage(targets[0]), flat.flat)
        cb.io.write_patch(out.stage(targets[1]), flat.flat)
        progress("drawing")
        sulci = subject.sulci() if flat.standard else None
        figure = cb.viz.flat_figure(flat, values, a.threshold, Path(a.values or "").name, sulci)
        figure.savefig(out.stage(targets[2]), dpi=_DPI)
    print(f"{flat}: distance error {flat.distance_error:.1%}, {flat.distortion}")
    print("Wrote", ", ".join(map(str, targets)))

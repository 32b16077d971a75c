"""The command `circles`: a surface's circle domain, or its map to the Poincaré disk."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import conformal_brain as cb

from .._runtime.progress import progress
from ..errors import ConformalBrainError, ConvergenceError, require_choice, warn
from ..io.tables import csv_bytes
from ..mesh.core import Mesh, embedded
from ..mesh.spaces import as_map
from ..registration.landmarks import on_surface
from ..viz.scenes import disk_scenes
from .outputs import command_outputs, picture


def _opened(a: Namespace, mesh: Mesh) -> tuple[Mesh, list[str]]:
    """The mesh with its cuts, and the name of each boundary."""
    paths = cb.flow.horn_cuts(mesh) if a.horns else {}
    if a.cuts:
        curves = on_surface(mesh, cb.read_landmarks(a.cuts))
        for name in a.names or curves:
            require_choice("curve", name, curves)
            paths[name] = curves[name].nearest_vertices
    opened, names = cb.cut(mesh, paths.values()) if paths else mesh, list(paths)
    if crossing := opened.metadata.get("crossing"):
        one, other = (names[k] for k in crossing[:2])
        raise ConformalBrainError(
            f"The cuts {one} and {other} cross or touch. Shorten one, or choose others with --names."
        )
    loops = opened.topology.boundaries
    if len(loops) != len(mesh.topology.boundaries) + len(names):  # a cut is closed, or ends on a boundary
        names = []
    return opened, [f"boundary {k}" for k in range(len(loops) - len(names))] + names


def circles(a: Namespace) -> None:
    folder = Path(a.output)
    surface, disk, table = (folder / name for name in ("cut.surf.gii", "disk.flat.surf.gii", "indices.csv"))
    exact = folder / "disk.obj"  # GIFTI has only float32
    with command_outputs(a, [a.mesh, a.cuts], [surface, disk, exact, table], folder) as out:
        opened, names = _opened(a, cb.read_mesh(a.mesh, a.space))
        progress("running the Ricci flow")
        result: Any = cb.hyperbolic_map(opened) if a.hyperbolic else cb.circle_domain(opened, a.outer)
        if not result.converged:
            raise ConvergenceError("The flow did not converge, so nothing was written. Smooth or refine the mesh.")
        rows: list[tuple[Any, ...]]
        if not a.hyperbolic:
            rows = [("boundary", "x", "y", "radius"), *zip(names, *result.centres.T.tolist(), result.radii.tolist())]
        else:
            rows = [("geodesic", "length"), *zip(names or ["systole"], result.lengths.tolist() or [result.systole])]
        flat = Mesh(embedded(result.uv), result.mesh.faces, as_map(opened.metadata, "Flat"))
        cb.write_mesh(out.stage(surface), result.mesh)
        cb.write_mesh(out.stage(disk), flat)
        cb.write_mesh(out.stage(exact), flat)
        out.stage(table).write_bytes(csv_bytes(rows))
        if lost := cb.mesh.distortion(result.mesh, result.uv.astype("float32")).folds:
            warn(f"{lost:,} triangles flip or collapse in GIFTI's float32. To compute, use {exact}.")
        print(f"{result}; {result.distortion}")
        for name, *values in rows:
            print(f"{name:<20}", *(f"{value:>12{'' if isinstance(value, str) else '.5g'}}" for value in values))
        picture(a, out, lambda: disk_scenes(opened, names, flat, result.source if a.hyperbolic else None))

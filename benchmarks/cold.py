"""The cold start: what the import and the first call of each main method cost in a fresh process."""

import importlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

_VERTICES = 25_000
"""Enough to take the same loops as a whole hemisphere, and few enough for the calls themselves to be short."""
_CALLS: dict[str, Callable[[Any, Any], object]] = {  # of the package, and of what `_save_inputs` saved
    "spherical_map": lambda cb, given: cb.spherical_map(cb.Mesh(*given["white"])),
    "area_flow": lambda cb, given: cb.area_flow(cb.spherical_map(cb.Mesh(*given["white"]))),
    "to_standard": lambda cb, given: cb.to_standard(cb.Mesh(*given["white"])),
    "find_sulci": lambda cb, given: cb.find_sulci(cb.Mesh(*given["white"])),
    "flat_map": lambda cb, given: cb.flat_map(cb.to_standard(cb.Mesh(*given["white"]))),
    "flow_segmentation": lambda cb, given: cb.flow_segmentation(cb.Mesh(*given["opened"])),
    "circle_domain": lambda cb, given: cb.circle_domain(cb.Mesh(*given["opened"])),
    "chan_vese": lambda cb, given: cb.chan_vese(cb.Mesh(*given["white"]), *given["curvature"]),
    "extract_surface": lambda cb, given: cb.extract_surface(cb.volume.Volume(*given["mask"])),
    "viz.render": lambda cb, given: cb.viz.render(cb.viz.Scene(cb.Mesh(*given["white"]), *given["curvature"]), 600),
}


def _save_inputs(folder: Path) -> None:
    """As bare arrays, so that the timed processes have run nothing of the package before their first call."""
    cb = importlib.import_module("conformal_brain")
    white = cb.mesh.decimate(cb.datasets.s1(), _VERTICES)
    ends = [cb.mesh.closest_points(white, c.points[[0, -1]]).nearest_vertices for c in cb.datasets.s1_sulci().values()]
    opened, mask = cb.cut(white, ends), cb.volume.voxelise(white, 2.0)
    np.savez(folder / "white", white.vertices, white.faces)
    np.savez(folder / "opened", opened.vertices, opened.faces)
    np.savez(folder / "curvature", cb.mesh.mean_curvature(white, 1.5).clip(-0.3, 0.3))
    np.savez(folder / "mask", mask.data, mask.affine)


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _measure(method: str, folder: Path, calls: int) -> list[float]:
    """The CPU seconds of the import and of each call, in this process."""
    given = {file.stem: list(np.load(file).values()) for file in folder.glob("*.npz")}
    importing = _seconds(partial(importlib.import_module, "conformal_brain"))
    call = partial(_CALLS[method], sys.modules["conformal_brain"], given)
    return [importing, *(_seconds(call) for _ in range(calls))]


def _measure_apart(method: str, folder: Path, calls: int) -> list[float]:
    """One thread, because idle threads of BLAS spin, which counts as CPU time."""
    caches = {name: str(folder / method / name) for name in ("NUMBA_CACHE_DIR", "CONFORMAL_BRAIN_CACHE")}
    environment = os.environ | caches | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output([sys.executable, __file__, method, str(folder), str(calls)], env=environment)
    return json.loads(output.splitlines()[-1])


def cold_start() -> str:
    """The measurement in Markdown."""
    rows, imports = [], []
    with tempfile.TemporaryDirectory() as scratch:
        _save_inputs(folder := Path(scratch))
        for method in _CALLS:
            _, compiling = _measure_apart(method, folder, 1)
            importing, loading, second = _measure_apart(method, folder, 2)
            imports.append(importing)
            rows.append(f"| `cb.{method}` | {compiling:.1f} s | {loading:.1f} s | {second:.2f} s |")
            print(rows[-1], file=sys.stderr, flush=True)
    return "\n".join(
        [
            f"The times are CPU seconds on one thread, for S1's white surface at {_VERTICES:,} vertices. "
            f"After NumPy, `import conformal_brain` takes {np.median(imports):.3f} s.\n",
            "| method | first call, nothing compiled | first call, machine code on disk | second call |",
            "|---|---|---|---|",
            *rows,
        ]
    )


if __name__ == "__main__":
    print(json.dumps(_measure(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))))

"""Time every stage at three sizes, and write the table and the plot of docs/performance.md.

Each measurement runs in a process of its own. The docs are rewritten only by a run of all stages at the default sizes.
"""

import argparse
import json
import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from stages import STAGES, cortex

import conformal_brain as cb
from conformal_brain.io.files import write_bytes
from conformal_brain.workbook.report import png_bytes

DOCS = Path(__file__).resolve().parents[1] / "docs"
SIZES = [15_000, 150_000, 1_500_000]
_LAPY_TURNS = 5


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's memory as well
        return int(re.findall(r"VmHWM:\s+(\d+)", status.read_text())[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(stage: str, small: Path, large: Path) -> dict[str, Any]:
    """The best of up to four runs, after one on a small mesh that loads the compiled code."""
    prepare = STAGES[stage][0]
    if "published" not in stage:
        prepare(cb.Mesh(**np.load(small)))()
    work, times = prepare(cb.Mesh(**np.load(large))), list[float]()
    while len(times) < 4 and sum(times) < 75:
        start = time.perf_counter()
        judge = work()
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "megabytes": _peak_megabytes(), "accuracy": judge()}


def head_to_head() -> str:
    """The spherical map, LaPy and a bare factorisation in turns, on fsaverage5's pial surface subdivided twice."""
    mesh = cb.mesh.subdivide(cb.datasets.fsaverage("pial"), 2)
    works = [STAGES[name][0](mesh) for name in ("spherical map", "LaPy", "bare factorisation", "our factorisation")]
    times, judges = [], []
    for work in works * (_LAPY_TURNS + 1):
        start = time.perf_counter()
        judges.append(work())
        times.append(time.perf_counter() - start)
    ours, lapy, bare, dissected = np.median(np.reshape(times, (-1, len(works)))[1:], axis=0)
    return (
        f"At {len(mesh.vertices):,} vertices (fsaverage5's pial surface subdivided twice; medians of {_LAPY_TURNS} "
        f"turns) the spherical map takes {ours:.2f} s ({judges[0]()}). LaPy takes {lapy:.2f} s ({judges[1]()}), "
        f"{lapy / ours:.1f} times as long. "
        f"One bare factorisation takes {bare:.2f} s, so the whole map costs {ours / bare:.2f} of them; "
        f"in our order the factorisation takes {dissected:.2f} s, and the map {ours / dissected:.2f} times that."
    )


def report(results: dict[str, dict[int, dict[str, Any]]], sizes: list[int]) -> str:
    lines = [
        "| stage | "
        + " | ".join(f"{size:,} vertices" for size in sizes)
        + " | worst step: time, memory | accuracy at the largest size |"
    ]
    lines.append("|" + "---|" * (len(sizes) + 3))
    for stage, row in results.items():
        cells = [
            f"{row[size]['seconds']:.3g} s, {row[size]['megabytes']:,.0f} MB" if size in row else "" for size in sizes
        ]
        runs = list(row.values())
        growth = [max((b[key] / a[key] for a, b in zip(runs, runs[1:])), default=0) for key in ("seconds", "megabytes")]
        step = "x{:.1f}, x{:.1f}".format(*growth) if len(runs) > 1 else ""
        lines.append(f"| {stage} | {' | '.join(cells)} | {step} | {runs[-1]['accuracy'] if runs else ''} |")
    return "\n".join(lines)


def publish(results: dict[str, dict[int, dict[str, Any]]], table: str) -> None:
    figure, axes = cb.viz.plots(2, width=5.6, height=3.8)
    scaling = {stage: row for stage, row in results.items() if "published" not in stage}
    for ax, key, label in zip(axes, ("seconds", "megabytes"), ("time (s)", "peak memory of the process (MB)")):
        for (stage, row), (line, colour) in zip(scaling.items(), product(("o-", "s--"), cb.viz.PALETTE)):
            ax.loglog(
                list(row),
                [run[key] for run in row.values()],
                line,
                color=colour,
                label=stage if key == "seconds" else None,
            )
        ax.set(xlabel="vertices", ylabel=label)
    figure.legend(loc="outside right center", frameon=False, fontsize=9)
    write_bytes(DOCS / "scaling.png", png_bytes(figure))
    hardware = f"{os.cpu_count()} cores ({platform.machine()}, {platform.system()})"
    measured = f"Measured on {hardware} with Python {platform.python_version()}.\n\n{table}\n\n{head_to_head()}"
    before, _, rest = (DOCS / "performance.md").read_text("utf-8").partition("<!-- measured -->")
    text = f"{before}<!-- measured -->\n{measured}\n<!-- end -->{rest.partition('<!-- end -->')[2]}"
    write_bytes(DOCS / "performance.md", text.encode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--stages", nargs="+", default=list(STAGES), choices=STAGES, metavar="STAGE")
    parser.add_argument("--one", nargs=2, type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        print(json.dumps(measure(arguments.stages[0], *arguments.one)))
        return
    results: dict[str, dict[int, dict[str, Any]]] = {stage: {} for stage in arguments.stages}
    with tempfile.TemporaryDirectory() as folder:
        for size in (6000, *arguments.sizes):
            mesh = cortex(size)
            np.savez(f"{folder}/{size}.npz", vertices=mesh.vertices, faces=mesh.faces)
        for stage, row in results.items():
            for size in (size for size in arguments.sizes if size <= STAGES[stage][1]):
                meshes = f"{folder}/6000.npz", f"{folder}/{size}.npz"
                command = [sys.executable, __file__, "--stages", stage, "--one", *meshes]
                row[size] = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
                print(stage, size, row[size], file=sys.stderr, flush=True)
    print(table := report(results, arguments.sizes))
    if arguments.sizes == SIZES and arguments.stages == list(STAGES):
        publish(results, table)


if __name__ == "__main__":
    main()

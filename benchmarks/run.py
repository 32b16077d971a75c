"""Time every stage at three sizes, and write the table and the plot of docs/performance.md.

Each measurement runs in a process of its own. The docs are rewritten only by a run of all stages at the default sizes.
That ends with the area flow, standard space and CAT on one whole hemisphere; --standard runs and rewrites this alone.
Last come the commands `cortex` and `shapes` and the cold start; --cortex, --shapes and --cold each rewrite one alone.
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
from cohort import whole_cohort
from cold import cold_start
from scan import whole_scan
from stages import STAGES, WHOLE_HEMISPHERE, cortex

import conformal_brain as cb
from conformal_brain.io.files import write_bytes
from conformal_brain.workbook.report import png_bytes

DOCS = Path(__file__).resolve().parents[1] / "docs"
SIZES = [15_000, 150_000, 1_500_000]
_LAPY_TURNS = 5
_WARM_UP = 6000  # vertices of the mesh that loads the compiled code


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's memory as well
        return int(re.findall(r"VmHWM:\s+(\d+)", status.read_text())[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(stage: str, small: Path, large: Path) -> dict[str, Any]:
    """The best of up to four runs, after one on a small mesh that loads the compiled code."""
    prepare = WHOLE_HEMISPHERE.get(stage) or STAGES[stage][0]
    if "published" not in stage and stage != "CAT":
        prepare(cb.Mesh(**np.load(small)))()
    work, times, cpu_times = prepare(cb.Mesh(**np.load(large))), list[float](), list[float]()
    while len(times) < 4 and sum(times) < 75:
        start, cpu_start = time.perf_counter(), time.process_time()
        judge = work()
        times.append(time.perf_counter() - start)
        cpu_times.append(time.process_time() - cpu_start)
    return {"seconds": min(times), "cpu": min(cpu_times), "megabytes": _peak_megabytes(), "accuracy": judge()}


def measure_apart(stage: str, small: Path, large: Path) -> dict[str, Any]:
    command = [sys.executable, __file__, "--one", stage, str(small), str(large)]
    result = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
    print(stage, large.stem, result, file=sys.stderr, flush=True)
    return result


def saved(mesh: cb.Mesh, folder: str) -> Path:
    path = Path(folder, f"{len(mesh.vertices)}.npz")
    np.savez(path, vertices=mesh.vertices, faces=mesh.faces)
    return path


def whole_hemisphere() -> str:
    """The area flow beside the conformal map, and standard space beside CAT."""
    mesh = cb.datasets.s1()
    with tempfile.TemporaryDirectory() as folder:
        meshes = saved(cortex(_WARM_UP), folder), saved(mesh, folder)
        runs = {stage: measure_apart(stage, *meshes) for stage in WHOLE_HEMISPHERE}

    def ratio(slow: str, fast: str) -> str:
        wall, cpu = (runs[slow][key] / runs[fast][key] for key in ("seconds", "cpu"))
        return f"{wall:.1f} times as long by the clock, and {cpu:.1f} times in CPU time"

    rows = [
        f"| {stage} | {run['seconds']:.3g} s | {run['cpu']:.3g} s | {run['megabytes']:,.0f} MB | {run['accuracy']} |"
        for stage, run in runs.items()
    ]
    return "\n".join(
        [
            f"{_machine()} S1's left white surface has {len(mesh.vertices):,} vertices.\n",
            "| stage | clock | CPU | peak memory | result |\n|---|---|---|---|---|",
            *rows,
            f"\nAgainst `cb.to_standard`, CAT takes {ratio('CAT', 'standard space')}.",
            f"Against the conformal map, the area flow takes {ratio('area flow', 'conformal map')}.",
        ]
    )


def _machine() -> str:
    hardware = f"{os.cpu_count()} cores ({platform.machine()}, {platform.system()})"
    threads = f" and `OMP_NUM_THREADS={os.environ['OMP_NUM_THREADS']}`" if "OMP_NUM_THREADS" in os.environ else ""
    return f"Measured on {hardware} with Python {platform.python_version()}{threads}."


def _rewrite(part: str, measured: str) -> None:
    before, mark, rest = (DOCS / "performance.md").read_text("utf-8").partition(f"<!-- {part} -->")
    text = f"{before}{mark}\n{measured}\n<!-- end -->{rest.partition('<!-- end -->')[2]}"
    write_bytes(DOCS / "performance.md", text.encode())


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
    _rewrite("measured", f"{_machine()}\n\n{table}\n\n{head_to_head()}")


def publish_cortex(scan: str = "", name: str | None = None, keep: str | None = None) -> None:
    print(text := f"{_machine()} {whole_scan(scan, name, keep)}")
    _rewrite("cortex", text)


def publish_shapes(folder: str = "", name: str | None = None) -> None:
    print(text := f"{_machine()} {whole_cohort(folder, name)}")
    _rewrite("shapes", text)


def publish_cold() -> None:
    print(text := f"{_machine()} {cold_start()}")
    _rewrite("cold", text)


def scaling(stages: list[str], sizes: list[int]) -> dict[str, dict[int, dict[str, Any]]]:
    with tempfile.TemporaryDirectory() as folder:
        meshes = {size: saved(cortex(size), folder) for size in (_WARM_UP, *sizes)}
        return {
            stage: {n: measure_apart(stage, meshes[_WARM_UP], meshes[n]) for n in sizes if n <= STAGES[stage][1]}
            for stage in stages
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=SIZES)
    parser.add_argument("--stages", nargs="+", default=list(STAGES), choices=STAGES, metavar="STAGE")
    parser.add_argument("--standard", action="store_true", help="only the area flow, standard space and CAT")
    parser.add_argument("--cortex", nargs="?", const="", metavar="SCAN", help="only that command; on MNI152 by default")
    parser.add_argument("--shapes", nargs="?", const="", metavar="DIR", help="only that command; on synthetic shapes")
    parser.add_argument("--cold", action="store_true", help="only the first calls in a fresh process")
    parser.add_argument("--name", help="what the manual calls that scan or those shapes; by default the file's name")
    parser.add_argument("--keep", metavar="DIR", help="a new folder in which to keep that command's results")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        stage, small, large = arguments.one
        print(json.dumps(measure(stage, Path(small), Path(large))))
        return
    if arguments.cortex is not None:
        publish_cortex(arguments.cortex, arguments.name, arguments.keep)
        return
    if arguments.shapes is not None:
        publish_shapes(arguments.shapes, arguments.name)
        return
    if arguments.cold:
        publish_cold()
        return
    if not arguments.standard:
        results = scaling(arguments.stages, arguments.sizes)
        print(table := report(results, arguments.sizes))
        if arguments.sizes != SIZES or arguments.stages != list(STAGES):
            return
        publish(results, table)
    print(text := whole_hemisphere())
    _rewrite("standard", text)
    if not arguments.standard:
        publish_cortex()
        publish_shapes()
        publish_cold()


if __name__ == "__main__":
    main()

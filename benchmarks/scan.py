"""The command `cortex` on one scan, timed from outside as a user would run it."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import nibabel as nib
import psutil

import conformal_brain as cb

_MOST_SECONDS, _MOST_MEGABYTES = 60, 3000  # the aim, for a 1 mm scan on two cores
_POLL_SECONDS = 0.1
_COMMAND = "import sys; from conformal_brain.cli.main import main; sys.exit(main())"


def watched(arguments: list[str], result: Path) -> tuple[float, float, float]:
    """The seconds by the clock and of CPU, and the peak megabytes, of the command with all its children.

    It must make the file `result`.
    """
    start, peak, cpu = time.perf_counter(), 0, dict[int, float]()
    command = subprocess.Popen([sys.executable, "-c", _COMMAND, *arguments], stdout=sys.stderr)
    top = psutil.Process(command.pid)
    while command.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [top, *top.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
            cpu |= {process.pid: sum(process.cpu_times()[:2]) for process in family}
        time.sleep(_POLL_SECONDS)
    if not result.exists():
        raise SystemExit("The command failed, so nothing was measured.")
    return time.perf_counter() - start, sum(cpu.values()), peak / 1e6


def whole_scan(scan: str, name: str | None, keep: str | None) -> str:
    """The measurement in Markdown. Without a scan, MNI152 is taken."""
    if keep and Path(keep).exists():
        raise SystemExit(f"{keep} exists, and the command would only resume. Name a new folder.")
    with tempfile.TemporaryDirectory() as folder:
        image, out = cb.read_volume(scan) if scan else cb.datasets.mni152(), Path(keep or Path(folder, "out"))
        path = Path(scan) if scan else Path(folder, "MNI152.nii.gz")
        if not scan:
            nib.save(nib.Nifti1Image(image.data, image.affine), path)
        seconds, cpu, megabytes = watched(["cortex", str(path), str(out)], out / "quality.csv")
        sides = json.loads(next(out.glob("*/quality.json")).read_bytes())["hemispheres"].values()
    voxel = " x ".join(f"{side:.3g}" for side in image.spacing)
    correlations = " and ".join(f"{side['depth_correlation']:.2f}" for side in sides)
    verdict = "meets" if seconds < _MOST_SECONDS and megabytes < _MOST_MEGABYTES else "misses"
    return (
        f"The scan is {name or path.name}, with voxels of {voxel} mm.\n\n"
        "| clock | CPU | peak memory | result |\n|---|---|---|---|\n"
        f"| {seconds:.0f} s | {cpu:.0f} s | {megabytes:,.0f} MB | depth correlations {correlations}; "
        f"{sum(side['sulci'] for side in sides)} sulci |\n\n"
        f"That {verdict} the aim for a 1 mm scan on two cores: under {_MOST_SECONDS} s and {_MOST_MEGABYTES:,} MB."
    )

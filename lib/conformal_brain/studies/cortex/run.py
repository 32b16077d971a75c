"""From scans to named hemispheres in standard space, each scan saved as soon as it is done."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from ..._runtime.arguments import validated
from ..._runtime.files import PathLike
from ..._runtime.ownership import Inputs, outputs
from ..._runtime.progress import say
from ...errors import ConformalBrainError
from ...io.scans import find_scans
from ...io.survey import Source, is_image_name
from ..batches import as_places, read_csv, require_same_inputs, run_missing, stage_tables
from ..job_folders import MAIN, Folder, Job
from ..roster import QUALITY_TABLE, Entry, require_own_tables, roster
from ..standard.files import FIGURES
from ..study import Study
from .files import ALWAYS, TABLES, files_of

_WHO = ["subject", "hemisphere", "status"]


def _tables(entries: list[Entry]) -> dict[str, pd.DataFrame]:
    """The tables of the whole study, by their files' names."""
    rows, parts = [], {name: list[pd.DataFrame]() for name in TABLES}
    for entry in entries:
        subject, record = entry.source.subject, entry.record
        if not record:
            rows.append({"subject": subject, "hemisphere": "", "status": entry.status, "note": entry.note})
            continue
        sides = record["hemispheres"]
        status = {side: "doubtful" if own["doubts"] or entry.status else "ok" for side, own in sides.items()}
        for side, own in sides.items():
            note = " ".join([entry.note, *record["warnings"], *own["doubts"], *own["warnings"]]).strip()
            rows.append(own | dict(zip(_WHO, (subject, side, status[side]))) | {"note": note})
        for name, tables in parts.items():
            if len(table := read_csv(entry.folder.file(f"stats/{name}"))):
                tables.append(table.assign(subject=subject, status=table.hemisphere.map(status)))
    study = {QUALITY_TABLE: pd.DataFrame(rows, columns=[*_WHO, *FIGURES, "area_mm2", "sulci", "note"])}
    for name, tables in parts.items():
        joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
        study[name] = joined.reindex(columns=[*_WHO, *TABLES[name]])
    return study


@validated
def run_cortex(
    inputs: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Study:
    """Take scans to both white surfaces, with their spheres, regions and sulci, as `conformal-brain cortex` does.

    A subject that fails is named in a warning, and the others go on. A second run does only what is missing.

    Parameters
    ----------
    inputs
        T1s without their skull, label volumes with FreeSurfer's ids, or folders of them, also in BIDS.
    out
        The folder. It gets a FreeSurfer subject and a page for each scan, and tables of all.
    jobs
        Processes to use; one for each core by default. Each takes a scan, or a hemisphere if there is only one scan.
    scheduler
        The address of a Dask cluster to use instead.
    overwrite
        Whether to replace files that are not ours, or are another subject's. An input is never replaced.

    Returns
    -------
    Study
        With `.quality`, and the `.tables` "regions" and "sulci".

    Examples
    --------
    >>> cb.run_cortex("brain.nii.gz", "out").quality.status.tolist()  # doctest: +SKIP
    ['ok', 'ok']
    """
    places, root = as_places(inputs), Path(out).expanduser()
    survey = find_scans(places)
    if is_image_name(root):
        raise ConformalBrainError(f"{root} is named like a scan. End the command with a folder for the results.")
    say(*survey.lines())
    read = Inputs(scan.path for scan in survey.sources)

    def folder_of(scan: Source) -> Folder:
        return Folder("cortex scan", root / scan.subject, "", ALWAYS, read, overwrite)

    with outputs("cortex", [root / name for name in (QUALITY_TABLE, *TABLES)], read, root, overwrite) as files:
        require_own_tables(root, files, overwrite)
        todo = [Job(scan, {MAIN: scan.path}) for scan in survey.sources]
        folders = {scan: folder_of(scan) for scan in survey.sources}
        for job in todo:
            require_same_inputs(job, folders[job.source])
        alone = not scheduler and sum(not folders[job.source].holds(job) for job in todo) == 1
        failed = run_missing(partial(files_of, jobs=jobs if alone else 1), todo, folders, "scans", jobs, scheduler)
        if failed and len(places) == 1 and not os.path.isdir(places[0]) and not files.earlier():
            raise ConformalBrainError("".join(f"{scan}: {why}" for scan, why in failed.items()))
        tables = _tables(roster(root, files, folders, failed, folder_of, places, survey))
        stage_tables(tables, survey, files, root)
    return Study.of(root, tables, failed, survey)

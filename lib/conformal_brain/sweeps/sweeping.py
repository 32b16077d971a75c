"""Sweeping a function over its parameters."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tqdm.auto import tqdm

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from .._runtime.limits import MAX_RUNS, Range
from .._runtime.locks import exclusive
from .._runtime.progress import say
from ..errors import ConformalBrainError, warn
from .identity import Identity
from .points import Space
from .running import Run, name_of
from .search import search
from .study import Sweep

_FOLDER_DIGITS = 8
_MOST_WARNINGS = 3
"""Of different wording, that a sweep repeats from its points."""


@validated(samples=Range(1, MAX_RUNS))
def sweep(
    function: Callable[..., Any],
    parameters: Mapping[str, Any] | Sequence[Mapping[str, Any]],
    out: PathLike | None = None,
    samples: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    *,
    maximise: str | None = None,
    minimise: str | None = None,
    scheduler: str | None = None,
    share: bool = True,
    overwrite: bool = False,
) -> Sweep:
    """Call a function at many points, and keep all that it returns.

    Run it again to resume, or with more values to add points. A stored point is used again only while the function,
    all that it refers to, the files that it reads and the library are the same. A point that fails is recorded, and is
    tried again next time.

    Parameters
    ----------
    function
        It takes the parameters by name, and returns a dict. The numbers and words in that become columns of the table.
        Arrays, meshes, curves, tables and the library's results are kept too.
    parameters
        By name, a list of values, a dict of values by their labels, a single value, or a range as a SciPy
        distribution. Every combination is run. Or else a list of points, each a dict.
    out
        The folder. By default it is in sweeps-out, and is named for the function and a hash of its code.
    samples
        How many settings of the ranges to run, beside each combination of the listed values. They fill the ranges
        evenly, and best if their number is a power of 2.
    seed
        Of the samples, or of the search.
    jobs
        How many processes to use. By default the points run in this one until more would repay their start, and then
        in one for each core.
    maximise, minimise
        The name of a number that the function returns. Optuna then chooses each sample from the results so far, for
        the best mean of that number over the listed values.
    scheduler
        The address of a Dask scheduler, whose cluster then runs the points.
    share
        Whether a process keeps the spheres, curvatures, decimations and hemispheres that the library computes, for
        other points that ask for the same. Turn it off if the function measures their time.
    overwrite
        Whether to replace files that are not ours, or that have been edited. An input is never replaced.

    Returns
    -------
    Sweep
        Its `.table`, `.result(row)` and `.view()`.

    Raises
    ------
    ConformalBrainError
        If the parameters do not fit the function, there are over 100,000 points, or a file is in the way.

    Warns
    -----
    ConformalBrainWarning
        If points failed or gave warnings.

    Examples
    --------
    >>> def mapped(height):
    ...     mapping = cb.spherical_map(cb.datasets.bumpy_sphere(3, height))
    ...     return {"angle_error": mapping.distortion.angle_error, "mapping": mapping}
    >>> study = cb.sweep(mapped, {"height": [0.1, 0.3]})
    >>> list(study.table), study.result(1)["mapping"].points.shape
    (['height', 'angle_error', 'error'], (642, 3))
    """
    if maximise and minimise:
        raise ConformalBrainError("maximise and minimise do not go together. Return one number that weighs both.")
    if (measure := maximise or minimise) and not samples:
        raise ConformalBrainError(f"{'maximise' if maximise else 'minimise'} needs samples: how many settings to try.")
    space, identity = Space(function, parameters, samples), Identity(function)
    folder = Path(out or f"sweeps-out/{name_of(function)}-{identity.digest[:_FOLDER_DIGITS]}").expanduser()
    with exclusive(folder):
        options: dict[str, Any] = {"share": share, "jobs": jobs, "scheduler": scheduler, "overwrite": overwrite}
        run, is_complete = Run(function, identity, folder, space.names, **options), False
        try:
            with tqdm(desc=name_of(function), total=len(space.listed) * (samples or 1), unit="point") as bar:
                if measure and samples:
                    search(space, samples, seed, measure, 1 if maximise else -1, partial(run.run, bar=bar))
                else:
                    run.run(space.points(samples, seed), bar)
            is_complete = True
        finally:
            if run.has_begun:
                study = run.finish(is_complete)
                if not is_complete:
                    say(f"{len(study.table)} finished points are kept in {folder}. Run the sweep again to go on.")
    if identity.is_known and Identity(function).digest != identity.digest:
        warn(
            "The function changed a variable outside it, such as a list or a generator of random numbers. Its results "
            "may depend on the order of the points, and are not used again while that differs. Make it in the function."
        )
    errors = study.table["error"][study.table["error"] != ""]
    if len(errors):
        warn(f"{len(errors)} of {len(study.table)} points failed; see the column `error`. The first: {errors.iloc[0]}")
    said = Counter(message for row in study.table.index for message in study.warnings(row))
    for message, count in said.most_common(_MOST_WARNINGS):
        warn(f"At {count} of {len(study.table)} points: {message}")
    if len(said) > _MOST_WARNINGS:
        warn(f"The points gave {len(said) - _MOST_WARNINGS} other warnings; see the result's `.warnings(row)`.")
    return study

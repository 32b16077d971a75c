"""A sweep's results."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._runtime.arguments import validated
from .._runtime.files import PathLike
from ..errors import ConformalBrainError, FileFormatError, require_choice, warn
from .encoding import decode
from .folder import PLAN, TABLE, Folder, Record, brief, read_plan
from .summary import SUBJECT_NAMES, means
from .view import SweepView


class Sweep:
    """The points of a sweep with their results. Get one from `cb.sweep` or `cb.read_sweep`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each point: its parameters, the numbers that the function returned, and `error`, which is empty
        unless the point failed. A number that has a parameter's name, or the name `error`, gets `_result` added.
    parameters : list of str
        The names of the parameters.
    folder : pathlib.Path
        Where the results are kept. Its results.csv is the table.
    """

    def __init__(self, folder: Path, plan: Mapping[str, Any], records: Mapping[str, Record]) -> None:
        self.folder, self.parameters = folder.resolve(), list(plan["parameters"])
        self._name = plan["function"]
        self._points = [(key, labels, records[key]) for key, labels in plan["points"] if key in records]
        taken = {*self.parameters, "error"}
        rows = [
            labels | {name + "_result" * (name in taken): value for name, value in record["numbers"].items()}
            for _, labels, record in self._points
        ]
        self.table = pd.DataFrame(rows, columns=list(dict.fromkeys([*self.parameters, *(n for r in rows for n in r)])))
        for name in self.parameters:  # pandas would make NaN of None, and of a parameter that a point leaves out
            if self.table[name].isna().any():
                self.table[name] = pd.Series([own.get(name, "default") for _, own, _ in self._points], dtype=object)
        self.table["error"] = pd.Series([record["error"] for *_, record in self._points], dtype=str)

    def __repr__(self) -> str:
        return f"A sweep of {self._name} at {len(self.table)} points, in {self.folder}\n{self.table}"

    def _repr_html_(self) -> str:
        return self.table.to_html(max_rows=20, float_format="{:.4g}".format, na_rep="", border=0)

    def _point(self, row: int) -> tuple[str, dict[str, Any], Record]:
        if row >= len(self._points):
            raise ConformalBrainError(f"row must be in the table's index, which ends at {len(self._points) - 1}.")
        return self._points[row]

    @validated
    def result(self, row: int) -> dict[str, Any]:
        """All that the function returned at one point, read from the folder.

        Parameters
        ----------
        row
            From the table's index.

        Returns
        -------
        dict
            A result that was no dict is under "value". A dataclass or named tuple of your own comes back as a
            `types.SimpleNamespace`.

        Raises
        ------
        ConformalBrainError
            If the point failed, or its files are gone or changed.
        """
        folder, (key, _, brief) = Folder(self.folder), self._point(row)
        if brief["error"]:
            raise ConformalBrainError(f"The point in row {row} failed, and has no result: {brief['error']}")
        if not (record := folder.record(key)):
            raise FileFormatError(
                f"The result of row {row} is no longer in {self.folder}. A later sweep may have replaced it: "
                "open that with cb.read_sweep, or run this one again."
            )
        return decode(record["result"], folder.array)

    @validated
    def warnings(self, row: int) -> list[str]:
        """The warnings that the function gave at one point.

        Parameters
        ----------
        row
            From the table's index.

        Returns
        -------
        list of str
            Each wording once.
        """
        return self._point(row)[2]["warnings"]

    def _spread(self, over: str | None) -> str:
        """The parameter over which to average, or "" for none."""
        if over is None:
            return next((name for name in self.parameters if name.lower() in SUBJECT_NAMES), "")
        if over:
            require_choice("parameter to average over", over, self.parameters)
        return over

    @validated
    def means(self, over: str | None = None) -> pd.DataFrame:
        """The mean of each number over the subjects, for each setting of the other parameters.

        Parameters
        ----------
        over
            The parameter that names the subject. By default it is one called subject, donor, person or the like.

        Returns
        -------
        pandas.DataFrame
            The other parameters, the means, and how many `points` there are. A mean is NaN if one of its points failed
            or lacks the number, since leaving out a hard subject would flatter that setting.
        """
        return means(self.table, self.parameters, self._spread(over))

    @validated
    def view(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        over: str | None = None,
        rows: Sequence[int] = (),
        show: str | None = None,
        difference: bool = False,
        inflate: bool = False,
        scene: Callable[[dict[str, Any]], Any] | None = None,
    ) -> SweepView:
        """The table, a plot and the points' surfaces in 3-D, for JupyterLab. Nothing is computed again.

        Parameters
        ----------
        x, y
            The columns to plot first. With a parameter as `x` the plot has the mean and the spread over subjects.
            With two of the function's numbers it has their trade-off front.
        over
            As in `means`; "" for none.
        rows
            Up to four points to show side by side at first.
        show
            The name of the array or scene to show first.
        difference
            Whether the others are shown at first as their differences from the first.
        inflate
            Whether to inflate the surfaces, so that the floors of the sulci can be seen.
        scene
            From a dict of a point's results, and of its parameters as the table has them, it makes a `cb.viz.Scene` or
            a dict of them by name. By default the result's own scenes are shown, or else its mesh with its curves and
            each of its arrays that has a value for every vertex.

        Returns
        -------
        SweepView
            A cell that ends with it shows it. Its `.save` writes it as one HTML file, or as a figure for a paper.

        Examples
        --------
        >>> def bumps(height):
        ...     mesh = cb.datasets.bumpy_sphere(3, height)
        ...     return {"area": mesh.area, "mesh": mesh, "curvature": cb.mesh.mean_curvature(mesh)}
        >>> view = cb.sweep(bumps, {"height": [0.1, 0.2, 0.4]}).view(rows=[0, 2])
        >>> view.save("bumps.html")
        """
        return SweepView(self, x, y, self._spread(over), rows, scene, inflate, difference, show)


@validated
def read_sweep(out: PathLike) -> Sweep:
    """Open the last sweep that ran into a folder, without its function. No stored code is run.

    Parameters
    ----------
    out
        The folder. Of a sweep that was interrupted, the table has the points that were finished.

    Returns
    -------
    Sweep
        As `cb.sweep` returned it.

    Raises
    ------
    FileFormatError
        If the folder holds no such sweep, or one of a later release.

    Warns
    -----
    ConformalBrainWarning
        If some of its points have no result.

    Examples
    --------
    >>> _ = cb.sweep(lambda radius: {"area": 3.14 * radius**2}, {"radius": [1, 2]}, "circles")
    >>> cb.read_sweep("circles").table.area.tolist()
    [3.14, 12.56]
    """
    path = Path(out).expanduser()
    if not (path / PLAN).is_file():
        cure = f"It is a chapter's: read its {TABLE}." if (path / "sweep.json").exists() else "Check the path."
        raise FileFormatError(f"out, {out}, holds no sweep of a function. {cure}")
    plan, folder = read_plan(path), Folder(path)
    records = {key: brief(record) for key, _ in plan["points"] if (record := folder.record(key))}
    if missing := sum(key not in records for key, _ in plan["points"]):
        warn(f"{missing} of the {len(plan['points'])} points in {out} have no result. Run the sweep again to add them.")
    return Sweep(path, plan, records)

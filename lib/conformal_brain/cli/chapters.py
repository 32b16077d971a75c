"""The commands that run notebooks."""

from argparse import Namespace

from .. import workbook
from ..workbook.folders import copy_workbook


def reproduce(a: Namespace) -> None:
    print("Open", workbook.reproduce(a.chapters, dict(a.p), quick=a.quick, out=a.out, jobs=a.jobs))


def sweep(a: Namespace) -> int:
    from ..workbook.sweeps import read_sweep

    plan = read_sweep(a.chapter) if a.chapter.lower().endswith((".yaml", ".yml")) else {"chapter": a.chapter}
    grid = plan.get("parameters", {}) | {name: [value.strip() for value in values.split(",")] for name, values in a.p}
    quick = a.quick or plan.get("quick", False)
    table = workbook.sweep(plan["chapter"], grid, quick=quick, out=a.out, jobs=a.jobs, scheduler=a.scheduler)
    print(table.drop(columns="run").to_string(index=False, na_rep=""))
    print("Table, plots and contact sheet are in", table.attrs["folder"])
    return int((table["error"] != "").any())


def init(a: Namespace) -> None:
    print(f"The notebooks are in {copy_workbook(a.folder)}. There, run `jupyter lab` or `conformal-brain reproduce`.")

"""The commands that run notebooks, and those that prepare and tidy an installation."""

from argparse import Namespace

from .. import workbook
from ..errors import ConformalBrainError


def _parameters(a: Namespace) -> dict[str, str]:
    names = [name for name, _ in a.p]
    for name in names:
        if names.count(name) > 1:
            raise ConformalBrainError(f"-p {name} is repeated. Give it once; a sweep takes its values as V1,V2,...")
    return dict(a.p)


def figure(a: Namespace) -> None:
    from ..workbook import export, paper_items

    if a.number is None:
        if a.out or a.p:
            raise ConformalBrainError("--out and -p need a paper and a number, as in `figure gu2004 5`.")
        print("\n\n".join(map(paper_items.listing, [a.paper] if a.paper else paper_items.PAPERS)))
        return
    out = a.out or export.default_file(a.paper, a.number)
    made = export.figure(
        a.paper, a.number, out, dpi=a.dpi, width=a.width, parameters=_parameters(a), overwrite=a.overwrite
    )
    beside = "" if out.endswith(export.CAPTION_ENDING) else f", and its caption to {out}{export.CAPTION_ENDING}"
    print(f"{made.text}\nWrote {out}{beside}")


def reproduce(a: Namespace) -> None:
    print(
        "Open",
        workbook.reproduce(a.chapters, _parameters(a), quick=a.quick, out=a.out, jobs=a.jobs, overwrite=a.overwrite),
    )


def sweep(a: Namespace) -> int:
    from ..workbook.plans import read_sweep

    plan = read_sweep(a.chapter) if a.chapter.lower().endswith((".yaml", ".yml")) else {"chapter": a.chapter}
    given = {name: [value.strip() for value in values.split(",")] for name, values in _parameters(a).items()}
    grid = plan.get("parameters", {}) | given
    quick = a.quick or plan.get("quick", False)
    table = workbook.sweep(
        plan["chapter"], grid, quick=quick, out=a.out, jobs=a.jobs, scheduler=a.scheduler, overwrite=a.overwrite
    )
    print(table.drop(columns="run").to_string(index=False, na_rep=""))
    print("Table, plots and contact sheet are in", table.attrs["folder"])
    return int((table["error"] != "").any())


def init(a: Namespace) -> None:
    from ..workbook.folders import copy_workbook

    copy = copy_workbook(a.folder, solutions=not a.no_solutions)
    print(f"The notebooks are in {copy}. There, run `jupyter lab` or `conformal-brain reproduce`.")


def course(a: Namespace) -> None:
    handed_out = workbook.course(a.folder, a.chapters, seed=a.seed, overwrite=a.overwrite)
    print(f"Hand out {handed_out}. Keep solutions/ and marking/, which are beside it, to yourself.")


def grade(a: Namespace) -> None:
    marks = workbook.grade(
        a.course, a.submissions, a.out, chapters=a.chapters, timeout=a.timeout, memory=a.memory, jobs=a.jobs,
        overwrite=a.overwrite,
    )  # fmt: skip
    for row in marks.itertuples():
        print(f"{row.student}: {row.total:g} of {row.possible:g}. {row.problems}".strip())
    chapters = ", ".join(dict.fromkeys(column[:2] for column in marks.columns[3:-1]))
    print(f"The marks for chapter {chapters} are in {a.out}, and the pages in {a.out[: -len('.csv')]}_feedback.")


def lectures(a: Namespace) -> None:
    folder = workbook.lectures(a.folder, a.chapters, quick=a.quick, jobs=a.jobs, overwrite=a.overwrite)
    print(f"The slides and the hand-outs are in {folder}.")


def compile(a: Namespace) -> None:
    from ..workbook.compiling import compile_all

    compile_all()


def clear(a: Namespace) -> None:
    print(f"Freed {workbook.clear_cache() / 1e6:,.1f} MB.")

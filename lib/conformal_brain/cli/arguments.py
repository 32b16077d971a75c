"""The arguments of each command."""

import argparse
import re
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from .. import __version__
from ..errors import ConformalBrainError
from .checks import check

_METHODS = ("beltrami", "depth", "landmarks", "lui", "moebius", "rotation")
_STRUCTURES = (
    "hippocampus",
    "ventricles",
    "amygdala",
    "caudate",
    "putamen",
    "pallidum",
    "thalamus",
    "accumbens",
    "other",
)
_OUTPUT = "the surface to write: .gii, .obj, .ply, .stl, .off or a FreeSurfer name"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ConformalBrainError(f"{message}. See `{self.prog} --help`.")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """The checked arguments. A value of -p or --groups may start with a minus, as in `-p pole -1,5`."""
    # argparse takes no word that holds a space for an option
    values = {k + step for k, word in enumerate(words) for step in {"-p": [2], "--groups": [1, 2]}.get(word, ())}
    guarded = [f" {word}" if k in values and re.match(r"-[^-]", word) else word for k, word in enumerate(words)]
    a = parser().parse_args(guarded)
    for pair in [*getattr(a, "p", ()), getattr(a, "groups", None) or []]:
        pair[:] = [word[1:] if word.startswith(" -") else word for word in pair]
    check(a)
    return a


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="conformal-brain", description="Conformal mapping of brain surfaces.")
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, summary: str, *examples: str) -> Callable[..., Any]:
        epilog = "examples:\n" + "".join(f"  conformal-brain {name} {example}\n" for example in examples)
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        sub.set_defaults(module=module, default_of=sub.get_default)
        if module in ("surfaces", "ricci") or name == "standard":
            sub.add_argument("--picture", metavar="PNG", help="also draw the result")
        if module in ("surfaces", "studies", "ricci", "flat_maps"):
            sub.add_argument("--overwrite", action="store_true", help="replace files that this program did not write")
        if name in ("sulci", "register", "average", "flatten"):
            sub.add_argument(
                "--hemisphere", choices=("left", "right"), help="by default as the file or its name says, else left"
            )
        if name in ("register", "average"):
            sub.add_argument(
                "--method",
                choices=_METHODS,
                default="depth",
                help="beltrami makes the landmarks meet; lui is the published descent, and slow",
            )
            sub.add_argument("--weight", type=float, default=30.0, help="λ, the weight of the landmarks (30)")
        if name in ("average", "standard", "cortex", "shapes", "reproduce", "sweep", "grade", "lectures"):
            sub.add_argument("--jobs", type=int, help="processes to use; one for each core by default")
        if name in ("average", "standard", "cortex", "shapes", "sweep"):
            sub.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
        if name in ("reproduce", "sweep", "lectures"):
            sub.add_argument("--quick", action="store_true", help="use coarse meshes")
            sub.add_argument("--overwrite", action="store_true", help="also replace files that we did not write")
        if name in ("repair", "sphere", "segment", "circles", "sulci", "register", "view", "flatten"):
            sub.add_argument(
                "--space",
                choices=("ras", "scanner", "surface", "file"),
                default="ras",
                help="read in the file's own RAS, the image's world, FreeSurfer's surface RAS, or untouched",
            )
        return sub.add_argument

    add = command(
        "figure",
        "chapters",
        "make one figure or table of a paper, with its caption and credit; without a number, list the paper's items",
        "gu2004",
        "gu2004 5 --out fig5.pdf",
        "angenent1999 3 -p subject lh.pial --out mine.png --width 85 --dpi 600",
    )
    add("paper", nargs="?", metavar="PAPER", help="angenent1999, gu2004, wang2005, wang2007 or lui2007")
    add("number", nargs="?", metavar="N", help="a figure's number, or a name from the list, such as table2")
    add("--out", metavar="FILE", help=".png, .pdf or .svg, or .csv for a table; PAPER_figN.png by default")
    add("--dpi", type=int, default=300, help="of a PNG, and of the surfaces in a PDF or SVG (300)")
    add("--width", type=float, default=180.0, metavar="MM", help="the printed width (180)")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a notebook parameter")
    add("--overwrite", action="store_true", help="replace files that this program did not write")

    add = command(
        "reproduce",
        "chapters",
        "run chapters; write figures, tables, the ledger and the site",
        "",
        "01 02 -p subject lh.white --out mine",
    )
    add("chapters", nargs="*", metavar="CHAPTER", help="a number, part of a name, or a notebook; all by default")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"), help="set a notebook parameter")
    add("--out", default="reports", metavar="DIR")

    add = command(
        "sweep",
        "chapters",
        "run a chapter over a grid of parameters",
        "06 -p length_weight 0.3,1,3 -p subject 9861,10021",
        "notebooks/sweeps/bandwidth.yaml",
    )
    add("chapter", metavar="CHAPTER", help="a chapter, or a YAML file")
    add("-p", nargs=2, action="append", default=[], metavar=("NAME", "V1,V2,..."))
    add("--out", metavar="DIR", help="sweeps-out/CHAPTER by default")

    add = command("init", "chapters", "make an editable copy of the workbook", "my-workbook", "copy --no-solutions")
    add("folder", metavar="DIR")
    add("--no-solutions", action="store_true", help="a copy to hand out: the exercises check answers and show none")

    add = command(
        "course", "chapters", "write the fill-in edition of chapters for a class, with solutions and tests",
        "term", "term --chapters 00 01 02",
    )  # fmt: skip
    add("folder", metavar="OUT", help="gets student/, solutions/ and marking/")
    add("--chapters", nargs="+", default=[], metavar="CHAPTER", help="a number or part of a name; all by default")
    add("--seed", type=int, help="for the inputs of the marking; drawn at random by default")
    add("--overwrite", action="store_true", help="replace files that have been edited, or that we did not write")

    add = command(
        "grade", "chapters", "mark the students' notebooks: a table, and a page of feedback for each student",
        "term handed-in --out marks.csv", "term week3 --chapters 02 --out week3.csv",
    )  # fmt: skip
    add("course", metavar="COURSE", help="the folder that `course` wrote")
    add("submissions", metavar="SUBMISSIONS", help="holds a folder, a zip file or a notebook for each student")
    add("--out", default="marks.csv", metavar="CSV", help="the table (marks.csv); the pages go to marks_feedback/")
    add("--chapters", nargs="+", default=[], metavar="CHAPTER", help="by default, each on which a student has worked")
    add("--timeout", type=float, default=300.0, metavar="S", help="the seconds for one notebook (300)")
    add("--memory", type=float, default=4.0, metavar="GB", help="the memory for one notebook (4)")
    add("--overwrite", action="store_true", help="replace files that have been edited, or that we did not write")

    add = command(
        "lectures", "chapters", "write slides and a PDF hand-out for each chapter", "term", "term --chapters 02 06"
    )
    add("folder", metavar="OUT", help="gets lectures/; it may be the folder that `course` wrote")
    add("--chapters", nargs="+", default=[], metavar="CHAPTER", help="a number, part of a name, or a notebook")

    command("compile", "chapters", "compile every loop now, so that no later call has to", "")
    command("clear", "chapters", "delete the results that are kept on disk to save time; your own folders stay", "")

    add = command(
        "cortex",
        "studies",
        "from a T1 to both hemispheres: white surfaces, spheres, standard space, regions, sulci and a page to check",
        "brain.nii.gz out",
        "aseg.mgz out",
        "derivatives/synthstrip out --jobs 4",
    )
    add(
        "scans",
        nargs="+",
        help="T1s without skull, label volumes with FreeSurfer's ids, or a folder of them (BIDS too)",
    )
    add(
        "output", metavar="DIR", help="gets a FreeSurfer subject for each scan, and tables of all; a second run resumes"
    )

    command("check", "surfaces", "report on a mesh; the exit code is 1 if no chapter can use it", "lh.white")("mesh")

    add = command(
        "repair", "surfaces", "mend a mesh into one oriented manifold", "brain.obj mended.gii --remove-handles"
    )
    add("mesh")
    add("output", help=_OUTPUT)
    add("--keep-holes", action="store_true")
    add("--component", help="left, right, or a rank by area from 0; the largest by default")
    add("--remove-handles", action="store_true", help="rebuild through a volume if there are handles")
    add("--voxel", type=float, metavar="MM", help="the voxel's side for that")
    add("--map", metavar="CSV", help="write the original id of each vertex")

    add = command(
        "surface",
        "surfaces",
        "make a genus-0 surface from a mask, labels or a T1",
        "aseg.mgz hippocampus.gii --labels 17",
        "aseg.mgz ventricles.gii --ventricles",
        "brain.nii.gz white.gii --t1 white",
    )
    add("image")
    add("output", help=_OUTPUT)
    add("--labels", type=int, nargs="+", help="all non-zero voxels by default")
    add(
        "--t1",
        choices=("white", "outer", "ventricles"),
        help="segment this from a skull-stripped T1; white is the whole brain's, "
        "and the command cortex gives each hemisphere",
    )
    add("--ventricles", action="store_true", help="join both lateral ventricles; --labels are FreeSurfer's by default")
    add("--vertices", type=int, help="decimate to about so many")
    add(
        "--handles",
        choices=("growth", "morphology"),
        default="growth",
        help="cut or fill each handle, or dilate and erode as Angenent does, which fills narrow folds too",
    )

    add = command(
        "sphere",
        "surfaces",
        "map a closed genus-0 surface onto the sphere",
        "lh.white lh.conformal.sphere --picture map.png",
        "lh.white lh.equal.sphere --areas",
        "lh.white lh.between.sphere --areas 0.7",
    )
    add("mesh")
    add("output", help=_OUTPUT)
    add("--method", choices=("gu_yau", "haker", "gu_yau_published", "haker_published"), default="gu_yau")
    add(
        "--areas",
        nargs="?",
        const=1.0,
        type=float,
        metavar="TIME",
        help="then correct the areas, up to a time from 0 (conformal) to 1 (equal areas, if none is given)",
    )
    add(
        "--values", metavar="FILE", help="draw this overlay or image, such as fMRI, in the picture, and on a flat patch"
    )
    add("--threshold", type=float, default=0.0, help="leave smaller values uncoloured")

    add = command(
        "flatten",
        "flat_maps",
        "cut a hemisphere open and lay it flat, or a patch of it, or any disk",
        "lh.white out",
        "lh.white out --values zstat1.nii.gz --threshold 3",
        "lh.white out --region pericalcarine --radius 40",
    )
    add("mesh")
    add("output", metavar="DIR", help="gets a flat GIFTI, a FreeSurfer patch and a picture")
    add("--cuts", metavar="FILE", help="your own cuts as landmark curves, instead of the usual five")
    add("--region", nargs="+", metavar="NAME", help="only these Desikan-Killiany regions")
    add("--mask", metavar="FILE", help="only the vertices of this label, mask or FreeSurfer patch")
    add("--centre", nargs=3, type=float, metavar=("X", "Y", "Z"), help="only what lies round this point")
    add(
        "--radius",
        type=float,
        metavar="MM",
        help="the reach of a patch from its centre (40), or beyond a region (0)",
    )
    add("--values", metavar="FILE", help="draw this overlay or image, such as fMRI")
    add("--threshold", type=float, default=0.0, help="leave smaller values uncoloured")

    add = command(
        "segment",
        "surfaces",
        "tile a surface with conformal rectangles",
        "hippocampus.gii patches --open ends",
        "lh.white patches --cuts sulci.csv",
    )
    add("mesh")
    add("output", metavar="DIR", help="gets each patch and its rectangle as GIFTI")
    add("--open", choices=("ends", "horns"), help="first open a hippocampus, or both ventricles")
    add("--cuts", metavar="FILE", help="first cut along the curves in a landmark file")
    add("--corners", type=int, nargs=4, metavar="ID", help="of a disk's rectangle; by default evenly round its rim")
    add("--uniform", action="store_true", help="use the most uniform form, not the canonical one")
    add(
        "--method",
        choices=("sign_changes", "clusters"),
        default="sign_changes",
        help="how zero points are found; clusters is Wang's, and refines the mesh",
    )

    add = command(
        "circles", "ricci", "map a cut surface to a disk with round holes, or to the Poincaré disk, by Ricci flow",
        "lh.white disk --cuts sulci.csv --names cingulate central superior_temporal calcarine",
        "ventricles.gii disk --horns --hyperbolic --picture disk.png",
    )  # fmt: skip
    add("mesh")
    add("output", metavar="DIR", help="gets the cut surface and its map as GIFTI, and a table of circles or lengths")
    add("--cuts", metavar="FILE", help="first cut along the curves in a landmark file")
    add("--names", nargs="+", metavar="NAME", help="which of those curves, in order; all by default")
    add("--horns", action="store_true", help="first open both ventricles at their horns")
    add("--outer", type=int, metavar="K", help="the boundary for the unit circle, from 0; the longest by default")
    add("--hyperbolic", action="store_true", help="map to the Poincaré disk, and give the lengths of the boundaries")

    add = command("sulci", "surfaces", "trace and name ten sulci", "rh.white sulci.csv --picture sulci.png")
    add("mesh")
    add("output", metavar="FILE", help="the curves: .csv, .tsv, or for Slicer .fcsv or .mrk.json")
    add("--method", choices=("fundus", "principal", "lui"), default="fundus", help="lui is the published tracing")

    add = command(
        "register",
        "surfaces",
        "register one hemisphere to another",
        "a.gii b.gii out --carry a.label.gii",
        "a.gii b.gii out --method landmarks --landmarks a.fcsv b.fcsv",
    )
    add("moving")
    add("fixed")
    add("output", metavar="DIR", help="gets both spheres and the resampled surface")
    add("--landmarks", nargs=2, metavar=("MOVING", "FIXED"), help="a landmark file for each")
    add("--carry", metavar="FILE", help="resample these values or labels of the moving surface to the fixed one")

    add = command(
        "average", "surfaces", "register a cohort and average it", "$SUBJECTS_DIR out", "a.gii b.gii c.gii out"
    )
    add("subjects", nargs="+", help="surface files, a folder of them, or a FreeSurfer subjects directory")
    add("output", metavar="DIR", help="gets the average, its variability and each subject's sphere")
    add("--surface", default="white", help="the kind to take from a folder: white (the default), pial, midthickness")

    add = command(
        "standard",
        "studies",
        "map hemispheres onto fsaverage, name their regions, and resample maps both ways",
        "lh.white out --carry lh.thickness --to fsaverage5",
        "$SUBJECTS_DIR out --carry thickness --jobs 8",
        "derivatives/fmriprep out --surface midthickness --atlas lh.mine.annot --atlas rh.mine.annot",
    )
    add("subjects", nargs="+", help="surface files, a FreeSurfer subjects directory, BIDS derivatives, or CAT12's")
    add("output", metavar="DIR", help="gets a folder for each subject, and tables of all; a second run resumes")
    add("--hemisphere", choices=("left", "right"), help="the side to take from a folder (both), or that of a file")
    add("--surface", default="white", help="the kind to take from a folder: white (the default), pial, midthickness")
    add(
        "--carry",
        action="append",
        default=[],
        metavar="MAP",
        help="resample a map to the standard mesh, and average it by region: a name such as thickness, or a file",
    )
    add(
        "--to",
        choices=("fsaverage5", "fsaverage6", "fsaverage", "fsaverage7", "fs_LR_32k"),
        default="fsaverage",
        help="the standard mesh (fsaverage)",
    )
    add(
        "--atlas",
        action="append",
        default=[],
        metavar="FILE",
        help="resample labels or values of a standard mesh to each subject",
    )

    add = command(
        "shapes",
        "studies",
        "put many hippocampi, ventricles or nuclei in correspondence, and find where groups or sides differ",
        "$SUBJECTS_DIR participants.tsv out --test diagnosis --covariates age sex",
        "$SUBJECTS_DIR out --test side",
        "labels out --structure thalamus --labels 16 --right-labels 17",
        "derivatives/fmriprep out --structure ventricles --test session",
    )
    add("folder", help="label volumes or meshes: side by side, a folder for each subject, BIDS, or FreeSurfer's")
    add("table", nargs="?", help="the participants, as CSV or TSV; each id must stand in a file's name")
    add("output", metavar="DIR", help="gets meshes, maps, tables and figures; a second run resumes")
    add("--structure", choices=_STRUCTURES, default="hippocampus", help="the hippocampus by default")
    add("--side", choices=("left", "right", "both"), help="by default all that the files and the labels give")
    add("--labels", type=int, nargs="+", metavar="ID", help="of the structure on the left; FreeSurfer's by default")
    add("--right-labels", type=int, nargs="+", metavar="ID", help="and on the right")
    add("--pattern", metavar="GLOB", help="where the files are in the folder, such as '*/mri/aparc+aseg.mgz'")
    add("--id", metavar="COLUMN", help="the table's column of ids, if it is not found")
    add("--test", metavar="COLUMN", help="two groups or a number, from the table; or side, or session")
    add("--groups", nargs=2, metavar=("REFERENCE", "OTHER"), help="the two to compare")
    add("--covariates", nargs="+", default=[], metavar="COLUMN", help="allow for these")
    add(
        "--categorical",
        nargs="+",
        default=[],
        metavar="COLUMN",
        help="their numbers are names of groups, such as sites",
    )
    add("--continuous", nargs="+", default=[], metavar="COLUMN", help="their numbers are all measurements")
    add("--pairs", metavar="COLUMN", help="what tells the pairs, if they are not one person's shapes")
    add("--measure", choices=("displacement", "area", "thickness"), default="displacement", help="what to test")
    add("--without-size", action="store_true", help="scale all to one size first")
    add("--permutations", type=int, default=5000, help="how many to draw (5000)")
    add("--seed", type=int, default=0, help="of the permutations (0)")
    add("--method", choices=("refined", "plain"), default="refined", help="plain only matches the rectangles")
    add("--vertices", type=int, help="of the template mesh: 4800, and 12000 for the ventricles")

    add = command(
        "view",
        "surfaces",
        "open a surface in a polyscope window",
        "lh.white --values lh.curv",
        "lh.white --checkerboard --picture view.png",
    )
    add("mesh")
    add("--values", metavar="FILE", help="colour by values or labels")
    add("--curves", metavar="FILE", help="draw the landmarks of a file")
    add("--checkerboard", action="store_true", help="that of the conformal map")
    add("--directions", action="store_true", help="the principal directions")
    return top

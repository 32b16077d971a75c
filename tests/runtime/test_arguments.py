"""Every public call refuses a bad argument in one line that names it, and sizes past their limits at once."""

import inspect
import pickle
import re
import tempfile
import tracemalloc
import warnings
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import conformal_brain as cb
from conformal_brain._runtime import limits as _limits
from conformal_brain.studies.standard.result import StandardStudy
from conformal_brain.workbook.book.reference import packages, public_names, result_classes

pytestmark = pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
D = cb.datasets


@cache
def public_calls():
    """By name, each function, constructor and method that takes arguments, with the class of a method."""
    things = {thing for package in packages() for thing in public_names(package).values() if callable(thing)}
    things -= {thing for thing in things if inspect.isclass(thing) and issubclass(thing, BaseException)}
    found = [(thing.__name__, thing, None) for thing in things]
    for kind in [*filter(inspect.isclass, things), *result_classes()]:
        for name, member in vars(kind).items():
            function = getattr(member, "__func__", member)
            public = name == "__call__" or not name.startswith("_")
            if public and inspect.isfunction(function) and ":meta private:" not in (function.__doc__ or ""):
                bound = isinstance(member, classmethod)
                found.append((f"{kind.__name__}.{name}", getattr(kind, name), None if bound else kind))
    return sorted((call for call in found if arguments_of(call[1])), key=lambda call: (call[0], call[1].__module__))


def arguments_of(function):
    named = (p for p in inspect.signature(function).parameters.values() if p.name != "self" and p.name[0] != "_")
    return {p.name: p for p in named if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}


# What the calls are given. Each is Python source, which may use the others, and is evaluated once.
THINGS = dict(
    Mesh="D.bumpy_sphere(2)",
    SphericalMap="cb.spherical_map(Mesh)",
    Topology="Mesh.topology",
    Curvature="cb.mesh.curvature(Mesh)",
    SurfacePoints="cb.mesh.at_vertices(Mesh, [0, 5, 9])",
    Spectrum="cb.sphere.spectrum(SphericalMap, 4)",
    Moebius="cb.sphere.Moebius.generated()",
    Scene="cb.viz.Scene(Mesh, height, uv=Mesh.vertices[:, :2])",
    Axes="cb.viz.plots()[1][0]",
    Figure="cb.viz.plots()[0]",
    Explorer="cb.viz.Explorer(lambda: [Scene, Scene])",
    Editor="cb.viz.steer_sulci(Mesh, {'text': [0, 9]})",
    FlatMap="cb.flatten(D.sheet(cells=(4, 4)))",
    Report="cb.workbook.Report()",
    Overlay="cb.io.Overlay(height)",
    Tracer="cb.sulci.Tracer(Mesh)",
    LuiTracer="cb.sulci.LuiTracer(SphericalMap)",
    Segmentation="cb.chan_vese(Mesh, height)",
    ring="D.annulus(rings=4)",
    ConformalStructure="cb.flow.conformal_structure(ring)",
    FlowSegmentation="cb.flow_segmentation(ring)",
    HolomorphicForm="cb.flow.conformal_structure(D.plate(spacing=0.06)).form([1, 1, 1, 1])",
    FlowMatch="cb.flow.match(FlowSegmentation, FlowSegmentation)",
    Patch="FlowSegmentation.patches[0]",
    ConformalGrid="cb.pde.ConformalGrid.on_patch(Patch, 300)",
    ConformalAtlas="cb.pde.ConformalAtlas.on_patches(FlowSegmentation, 300)",
    Fluid="cb.pde.navier_stokes(ConformalGrid, on_grid, 0.01, frames=2)",
    Volume="cb.volume.Volume(np.pad(np.ones((6, 6, 6), np.uint8), 4), np.eye(4))",
    SubcorticalAtlas="D.SubcorticalAtlas({}, {}, 'credit', 'licence')",
    height="Mesh.vertices[:, 2]",
    on_ring="cb.mesh.at_vertices(ring, [30])",
    on_grid="ConformalGrid.positions[..., 0]",
    directions="SphericalMap.points[:7]",
    # These take seconds.
    brain="D.fsaverage()",
    Hemisphere="cb.hemisphere(brain)",
    Standard="cb.to_standard(Hemisphere)",
    Registration="cb.register(Hemisphere, Hemisphere)",
    Average="cb.average({'a': Hemisphere, 'b': Hemisphere}, jobs=1)",
    hippocampi="{f'{who}{side}': D.hippocampus(who, side) for who in D.DONORS[:4] for side in ('left', 'right')}",
    sides="{name: name.lstrip('0123456789') for name in hippocampi}",
    Shapes="cb.correspond(hippocampi, side=sides, method='plain', vertices=1000, jobs=1)",
    Modes="Shapes.modes()",
    Comparison="cb.compare(Shapes, dict(zip(Shapes.names, 'aaaabbbb')), permutations=100)",
    StandardStudy="StandardStudy_(Path(), pd.DataFrame(columns=['subject', 'hemisphere', 'status']), {}, {}, {}, '')",
    Sweep="cb.sweep(lambda a: {'b': a}, {'a': [1, 2]}, tempfile.mkdtemp(), jobs=1)",
    SweepView="Sweep.view()",
    Tissues="cb.volume.classify(D.mni152().coarser(2))",
)
SLOW = re.compile(r"\b(Hemisphere|Standard|Registration|Average|Shapes|Modes|Comparison|Tissues|brain|hippocampi)\b")

# A good value for an argument: by call and name, or else by name, or else the thing that is named as its type is.
GOOD = {
    "values depth cost": "height + 2",
    "mask region": "height > 0",
    "points targets one other directions polyline": "directions",
    "weights masses": "np.ones(7)",
    "start pole l m frame axis margin number": "0",
    "end count factor degree": "9",
    "time radius spacing scale": "0.3",
    "f vorticity dye chan_vese_on_grid.values diffuse.start": "on_grid",
    "field along": "np.array([on_grid, on_grid])",
    "ids sources centres umbilic_vertices a b": "np.array([0, 5])",
    "path": "'file.csv'",
    "name caption item paper ours data otherwise hint": "'text'",
    "test function build carry": "lambda *given: given[0] if given else [Scene, Scene]",
    "holds": "np.True_",
    "scenes": "[Scene]",
    "masks": "{'cube': Volume}",
    "image phi active_surface.start t1 read_volume.source read_function.source": "Volume",
    "genus_zero.mask signed_distance.mask marching_cubes.mask": "Volume",
    "umbilics.field": "Curvature",
    "shape_distance.one shape_distance.other": "Spectrum",
    "matching_energy.one matching_energy.other": "SphericalMap",
    "distortion.image most_even.points write_sphere.points Mesh.moved.points corner_angles.points": "Mesh.vertices",
    "Scene.with_directions.directions harmonic_descent.start tutte_descent.start": "SphericalMap.points",
    "Mesh.vertices": "Mesh.vertices",
    "Mesh.faces corner_angles.faces": "Mesh.faces",
    "Mesh.submesh.faces": "np.arange(3)",
    "face_values": "Mesh.face_areas",
    "Topology.graph.weights": "Mesh.edge_lengths",
    "decimate.vertices": "50",
    "paths": "[[0, 5]]",
    "LuiTracer.descend.path": "LuiTracer.first_path(0, 9)",
    "unit_speed.values": "directions",
    "north": "np.array([0, 0, 1])",
    "south": "np.array([0, 1, 0])",
    "z": "np.array([1j, 2])",
    "uv xy": "np.full((3, 2), 0.1)",
    "patch_scene.shape FlowSegmentation.angle_error.shape": "ring.vertices",
    "shading": "abs(ring.vertices)",
    "landmark_curves.mesh": "Hemisphere",
    "curves landmarks": "{'a': SurfacePoints}",
    "label_colours.labels carried truth": "np.arange(7)",
    "areas": "np.ones(7)",
    "beltrami_coefficient.mesh solve_beltrami.mesh": "ring",
    "beltrami_coefficient.image solve_beltrami.places": "ring.vertices[:, :2] @ (1, 1j)",
    "solve_beltrami.mu": "np.zeros(len(ring.faces))",
    "solve_beltrami.held": "np.arange(len(ring.vertices))",
    "surfaces spheres": "[SphericalMap.sphere]",
    "marks paired_points.targets pulled_sphere.targets": "{'a': directions}",
    "landmarks.subject mapped_cortex.subject": "cb.workbook.surface('9861', 500, 'outer')",
    "dice.one dice.other": "np.arange(7) > 2",
    "Volume.like.data": "Volume.data",
    "indices": "np.eye(3)",
    "select.labels": "1",
    "voxelise.size": "0.3",
    "tube conformal_structure.mesh flow_segmentation.mesh match_cut_surfaces.source match_cut_surfaces.target": "ring",
    "circle_domain.mesh": "ring",
    "hyperbolic_map.mesh": "D.plate(spacing=0.06)",
    "ConformalStructure.form.weights": "np.ones(1)",
    "FlowMatch.__call__.points FlowSegmentation.coordinates.points Patch.on_surface.points": "on_ring",
    "FlowMatch.pull.values ConformalGrid.sample.values ConformalAtlas.sample.values": "ring.vertices[:, 0]",
    "chan_vese_on_atlas.values": "ring.vertices[:, 0]",
    "chan_vese_on_atlas.mask": "ring.vertices[:, 0] > 0",
    "ConformalAtlas.integral.f ConformalAtlas.images.f ConformalAtlas.on_vertices.f": "ConformalAtlas.masses",
    "chart": "lambda x, y: np.stack([x, y, 0 * x], -1)",
    "ConformalGrid.of_formula.size ConformalGrid.of_formula.shape": "(5, 5)",
    "answer": "1",
    "properties parameters variables": "{}",
    "check_answers.chapter mark.chapter": "'02'",
    "mark.variables": "{'answer_1': 24}",
    "mark.name": "'answer_1'",
    "flatten.disk write_patch.patch read_patch.surface": "D.sheet(cells=(4, 4))",
    "flat_map.mesh": "Standard",
    "flat_scene.values flat_figure.values": "np.ones(25)",
    "flat_map.region flat_map.centre": None,
    "mark.seed": "7",
    "course.chapters lectures.chapters": "['02']",
    "grade.course": "cb.workbook.course(tempfile.mkdtemp(), ['02']).parent",
    "grade.submissions": "'handed-in'",
    "sweep.function": "lambda size: size",
    "sweep.parameters": "{'size': [1]}",
    "gif": "cb.viz.animation([Scene], 20)",
    "rows": "[{'a': 1}]",
    "chapter": "'01'",
    "subject": "'fsaverage'",
    "steer_poles.surface steer_sulci.surface": "Mesh",
    "vertex": "5",
    "waypoints": "np.array([0, 9])",
    "Editor.load.start": "{'text': [0, 9]}",
    "people": "[cb.workbook.surface('fsaverage')]",
    "items.paper figure.paper Report.item.paper": "'angenent1999'",
    "figure.number Report.item.name": "'fig1'",
    "cached.function": "cb.spherical_map",
    "row": "0",
    "read_sweep.out": "Sweep.folder",
    "SweepView.save.path": "'view.html'",
    "page.rows": "[[Scene]]",
    "folder inputs out": "'.'",
    "Report.illustration.figure": "'text'",
    "Shapes.mesh.name": "Shapes.names[0]",
    "groups": "dict(zip(Shapes.names, 'aaaabbbb'))",
    "meshes": "hippocampi",
    "StandardStudy.image.subjects": "'bert'",
    "average.subjects": "{'a': Hemisphere, 'b': Hemisphere}",
    "moving fixed find_sulci.mesh to_standard.mesh hemisphere.mesh": "Hemisphere",
    "Average.carry.subject": "'a'",
    "Average.carry.values Registration.carry.values Standard.to_space.values": "brain.vertices[:, 0]",
    "Standard.from_space.values Standard.to_image.values": "brain.vertices[:, 0]",
    "Registration.carry_curve.curve": "cb.mesh.at_vertices(brain, [0, 1])",
    "HolomorphicForm.trajectory.point": "cb.mesh.at_vertices(HolomorphicForm.mesh, 40)",
}
GOOD = {name: source for names, source in GOOD.items() for name in names.split()}

# The exceptions, by name or by call and name. Without one, an argument has to refuse what `spoilt` gives it.
TAKES_ANYTHING = "answer misfit letters".split()
SIGNED = "f height turn inflation thickness m level_curves.level Fluid.velocity.frame step labels".split()
NO_LIMIT = (
    "bumpy_sphere.seed second_scan.seed number most factor every mode_scenes.count Report.claim.subjects labels"
).split()
FREE_TEXT = (
    "name caption title label hint item paper ours data otherwise criterion control headline instead scheduler url "
    "harder unit credit licence id_column description "
    "Report.claim.method Overlay.structure find_surfaces.surface Shapes.structure Shapes.side "
    "Comparison.measure run_standard.surface pattern id test pairs"
).split()


class Things(dict):
    def __missing__(self, name):
        if name not in THINGS:
            raise KeyError(name)
        self[name] = self.of(THINGS[name])
        return self[name]

    def of(self, source):
        for name in THINGS.keys() & set(re.findall(r"(?<![\w.])\w+", source)):
            self[name]  # noqa: B018
        return eval(source, self)


things = Things(cb=cb, D=D, np=np, pd=pd, Path=Path, tempfile=tempfile, StandardStudy_=StandardStudy)


def types_of(parameter):
    """The alternatives of an annotation, as words."""
    written = parameter.annotation
    text = written if isinstance(written, str) else inspect.formatannotation(written)
    text = re.sub(r"^(Optional|Union)\[(.*)\]$", r"\2 | None" if text.startswith("Optional") else r"\2", text)
    while "[" in text:
        text = re.sub(r"\[[^][]*\]", "", text)
    words = [word.rpartition(".")[2] for word in re.findall(r"[\w.]+", text)]
    if "_SupportsArray" in words:
        words = ["Array", *(word for word in words if word in ("None", "NoneType", *THINGS))]
    same = {"ndarray": "Array", "ArrayLike": "Array", "NoneType": "None", "Callback": "None", "Progress": "None"}
    return [same.get(word, word) for word in words]


def good_source(call, name, parameter):
    kinds = types_of(parameter)
    if f"{call}.{name}" in GOOD:
        return GOOD[f"{call}.{name}"]
    if parameter.default is not parameter.empty and not ("Array" in kinds and parameter.default is None):
        return None
    if name in GOOD and not (kinds[0] in THINGS and "Array" not in kinds):
        return GOOD[name]
    if kinds[0] in THINGS:
        return kinds[0]
    return GOOD[name] if parameter.default is parameter.empty else None  # a new argument needs a line in GOOD


def spoilt(call, name, parameter, good):
    """Values that have to be refused, and arrays that may be taken but must not end in another kind of error."""
    kinds = set(types_of(parameter))

    def among(names):
        return name in names or f"{call}.{name}" in names

    bad, odd = [object(), (np.zeros((4, 3)), object())] + [None] * ("None" not in kinds), []
    if kinds & {"int", "float"}:
        bad += [np.nan, -np.inf, 10**30] + [-7] * (not among(SIGNED)) + ["3"] * (not kinds & {"str", "PathLike"})
        bad += [True] * ("Array" not in kinds)
    if "int" in kinds and not kinds & {"float", "PathLike"}:
        bad += [2.5, np.inf] + [10**12] * (not among(NO_LIMIT))
    if "bool" in kinds:
        bad += ["false", 2]
    if "str" in kinds and "PathLike" not in kinds:
        bad += [2.5, ["left"]] + ["nonsense"] * (not among(FREE_TEXT))
    if "Array" in kinds:
        bad += [[[1, 2], [3]]]
    if isinstance(good, np.ndarray):
        odd += [good[:0], good[:-1], np.stack([good, good], -1), good * np.nan, good.astype(str), good.tolist()]
    return ([] if among(TAKES_ANYTHING) else bad), odd


def case(call, function, owner):
    if is_dataclass(function) and call != "Mesh":
        sources = {field.name: f"{call}.{field.name}" for field in fields(function)}
    else:
        sources = {name: good_source(call, name, p) for name, p in arguments_of(function).items()}
    sources = {name: source for name, source in sources.items() if source}
    sources |= {"self": owner.__name__} if owner else {}
    marks = [pytest.mark.slow] if SLOW.search(" ".join(sources.values())) else []
    return pytest.param(call, function, sources, id=call, marks=marks)


@pytest.mark.parametrize(("call", "function", "sources"), [case(*found) for found in public_calls()])
def test_a_bad_argument_is_refused_by_name(call, function, sources, tmp_path, monkeypatch):
    """The refusal has to name the argument that was spoilt, so a fault in the others cannot pass for it."""
    monkeypatch.chdir(tmp_path)
    good, faults = {name: things.of(source) for name, source in sources.items()}, []
    first = [good.pop("self")] if "self" in good else []
    for name, parameter in arguments_of(function).items():
        bad, odd = spoilt(call, name, parameter, good.get(name))
        for k, value in enumerate(bad + odd):
            try:
                function(*first, **good | {name: value})
                outcome = "was taken" if k < len(bad) else ""
            except cb.ConformalBrainError as error:
                named = re.search(rf"(?<![a-z_]){name.removesuffix('s') or name}s?(?![a-z_])", str(error), re.I)
                outcome = "" if (named or k >= len(bad)) and "\n" not in str(error) else f"gave: {error}"
            except Exception as error:
                outcome = f"raised {error!r}"
            if outcome:
                faults.append(f"{name}={str(value)[:25]!r} #{k - len(bad)} {outcome[:150]}")
    assert not faults, "\n".join(faults)
    assert not list(tmp_path.iterdir()) or call.startswith("write_")


def call_with(call, **changes):
    """Make a public call with good arguments, but for some."""
    *_, found = (found for found in public_calls() if found[0] == call)  # of the two sweeps, the chapters'
    _, function, sources = case(*found).values
    good = {name: things.of(source) for name, source in sources.items()}
    return function(*([good.pop("self")] if "self" in good else []), **good | changes)


PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text("utf-8")
STATED = [
    pytest.param(call, name, least, most, marks=case(*found).marks)
    for examples, least, most in re.findall(r"\| (`.*`) \| (above 0|[\d,.]+),? to ([\d,.]+) \|", PAGE)
    for call, name in re.findall(r"`([\w.]+)\((\w+)\)`", examples)
    for found in [found for found in public_calls() if found[0] == call][-1:]
]


@pytest.mark.parametrize(("call", "name", "least", "most"), STATED)
def test_the_manual_states_the_range_that_a_call_holds_to(call, name, least, most):
    bounds = f"above 0 and at most {most}" if least == "above 0" else f"from {least} to {most}"
    with pytest.raises(cb.ConformalBrainError, match=f"^{name} must be a .* number {bounds}, not"):
        call_with(call, **{name: float(most.replace(",", "")) + 1})


def test_the_manual_states_every_limit():
    assert len(STATED) == len(re.findall(r"`[\w.]+\(\w+\)`", PAGE))  # none names a call that does not exist
    ranges = {tuple(row.values[2:]) for row in STATED}
    for name, limit in _limits.LIMITS.items():
        assert ("above 0" if limit.strict else f"{limit.least:,}", f"{limit.most:,}") in ranges, name
    for name, most in vars(_limits).items():
        assert not name.startswith("MAX_") or re.search(rf" {most:,}(?!,?\d)", PAGE), name


@pytest.mark.parametrize(
    ("call", "changes"),
    [
        ("subdivide", {"times": 9}),
        ("sheet", {"cells": (10**5, 10**5)}),
        ("pretzel", {"genus": 50, "resolution": 100}),
        ("bumpy_sphere", {"bumps": 5000, "level": 9}),
        ("voxelise", {"size": 1e-3}),
        ("voxelise", {"size": 1e-300}),
        ("voxelise", {"size": 100}),
        ("repair", {"voxel": 1e-3, "remove_handles": True, "mesh": D.torus()}),
        ("Volume.padded", {"margin": 10**4}),
        ("ConformalGrid.of_formula", {"shape": (10**5, 10**5)}),
        ("navier_stokes", {"time": 1e12}),
        ("Patch.net", {"spacing": 1e-9}),
        ("plots", {"columns": 30, "rows": 30, "width": 30}),
        ("animation", {"size": 5000, "scenes": [cb.viz.Scene(D.torus())] * 20}),
        ("sweep", {"parameters": {"pole": range(10**12)}}),
        ("sweep", {"parameters": {"pole": range(31623), "threshold": range(31623)}}),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
def test_a_size_that_arguments_make_together_is_refused_before_memory_is_taken(call, changes):
    tracemalloc.start()
    try:
        with pytest.raises(cb.ConformalBrainError, match=next(iter(changes))):
            call_with(call, **changes)
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()


def test_a_long_flow_on_a_fine_grid_is_refused():
    grid = cb.pde.ConformalGrid.of_formula(lambda x, y: np.stack([x, y, 0 * x], -1), (1, 1), (100, 100))
    with pytest.raises(cb.ConformalBrainError, match="steps=100000 would make 1,000,000,000 values"):
        cb.pde.diffuse(grid, grid.factor, 1, steps=10**5)
    with pytest.raises(cb.ConformalBrainError, match="frames=100000"):
        cb.pde.navier_stokes(grid, grid.factor, 1, frames=10**5)


@pytest.mark.parametrize(
    ("call", "changes"),
    [
        ("clustered_zeros", {"share": 1.5}),
        ("annulus", {"inner": 1}),
        ("plate", {"holes": [(0, 0, 0.3), (0.4, 0, 0.2)]}),
        ("signed_distance", {"mask": cb.volume.Volume(np.zeros((4, 4, 4), bool), np.eye(4))}),
        ("panels", {"scenes": []}),
        ("animation", {"scenes": []}),
        ("gradient", {"values": np.ones(163)}),  # one too many, which indexing would not notice
        ("shortest_path", {"cost": -np.ones(162)}),
        ("longest_path", {"region": np.arange(5)}),  # ids for a mask
        ("best_rotation", {"targets": np.full((7, 3), np.nan)}),
        ("Mesh.submesh", {"faces": [-1]}),
        ("Explorer", {"stretch": []}),
        ("Report.table", {"name": "../beside"}),
        ("Scene", {"view": (0, 0, 0)}),
    ],
    ids=lambda value: value if isinstance(value, str) else next(iter(value)),
)
def test_a_value_of_the_right_type_that_makes_no_sense_is_refused(call, changes):
    call_with(call)
    with pytest.raises(cb.ConformalBrainError, match=next(iter(changes))):
        call_with(call, **changes)


def test_numbers_and_arrays_are_taken_as_widgets_and_sweeps_give_them():
    ball = things["Mesh"]
    expected = cb.mesh.smooth(ball, 3).vertices
    for steps in (3.0, np.int32(3), np.float32(3), np.array(3)):
        assert np.array_equal(cb.mesh.smooth(ball, steps).vertices, expected)
    assert np.array_equal(cb.mesh.gradient(ball, list(things["height"])), cb.mesh.gradient(ball, things["height"]))
    assert cb.mesh.gradient(ball, things["height"].astype(object)).dtype == float
    assert len(D.sheet(np.ones(2), [2.0, 3]).faces) == 12
    assert np.isfinite(cb.mesh.edge_distances(ball, np.int64(0), limit=np.inf)).all()


def test_a_checked_call_still_pickles_and_warns_at_the_callers_line():
    assert pickle.loads(pickle.dumps(cb.spherical_map)) is cb.spherical_map
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cb.sphere.harmonic_descent(things["Mesh"], steps=2)
    assert caught and {warning.filename for warning in caught} == {__file__}

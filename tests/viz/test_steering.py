"""The steering widgets without a browser: k3d's events are handed to their views."""

import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.viz import k3d_view

pytestmark = pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
BALL = cb.datasets.bumpy_sphere(3)
MESH = BALL.moved(40 * BALL.vertices)
OTHER = MESH.moved(MESH.vertices * (1, 1.2, 0.9))


def at(*directions):
    """The vertex in each direction from the centre."""
    rays = MESH.vertices / np.linalg.norm(MESH.vertices, axis=1, keepdims=True)
    return [int((rays @ direction).argmax()) for direction in directions]


A, B, C, D, E, F = at((-1, -0.5, 0), (-1, 0.5, 0), (1, 0, -0.5), (1, 0, 0.5), (-1, 0, -0.5), (-1, 0, 0.5))
KINDS = {
    "poles": (lambda start=None: cb.viz.steer_poles(MESH, start), {"north": [A], "south": [B]}),
    "cuts": (lambda start=None: cb.viz.steer_cuts(MESH, start), {"left": [A, F, B], "right": [C, D]}),
    "sulci": (lambda start=None: cb.viz.steer_sulci(MESH, start), {"it's": [A, F, B], "2": [C, D], "begun": [E]}),
    "pairs": (
        lambda start=None: cb.viz.steer_landmarks(MESH, OTHER, start, weight=5),
        {"a": [A, A], "b": [B, F], "c": [C, C], "half": [-1, D]},
    ),
}


def numbers(result):
    if isinstance(result, dict):
        return np.vstack([curve.points for curve in result.values()])
    if hasattr(result, "patches"):
        return np.vstack([patch.uv for patch in result.patches])
    return getattr(result, "moving", result).points


def shown(editor):
    editor.widget()
    return editor._panel


def mouse(panel, vertex, view=0, event="click"):
    surface = panel.views[view].surface
    face = MESH.faces[(MESH.faces == vertex).any(1).argmax()]
    getattr(surface, f"{event}_callback")({"position": surface.vertices[vertex].tolist(), "face": face.tolist()})


@pytest.mark.parametrize("kind", KINDS)
def test_the_printed_code_repeats_the_result_exactly(kind, capsys):
    make, clicks = KINDS[kind]
    with pytest.raises(cb.ConformalBrainError, match="no result to repeat yet"):
        make().code()
    editor = make(clicks)
    for menu in list(shown(editor).options.values())[:1]:
        before, menu.index = numbers(editor.result), 1
        assert not np.array_equal(before, numbers(editor.result))
    editor.code()
    exec(capsys.readouterr().out, names := {"mesh": MESH, "moving": MESH, "fixed": OTHER})
    assert np.array_equal(numbers(names["result"]), numbers(editor.result))


@pytest.mark.parametrize("ending", [".csv", ".tsv", ".fcsv", ".mrk.json"])
@pytest.mark.parametrize("kind", KINDS)
def test_saved_clicks_give_the_same_result_again(kind, ending, tmp_path):
    make, clicks = KINDS[kind]
    editor, path = make(clicks), tmp_path / f"sub.01{ending}"
    assert all(file.name.endswith(ending) and file.name.startswith("sub.01") for file in editor.save(path))
    again = make(path)
    assert again.clicks == clicks and np.array_equal(numbers(again.result), numbers(editor.result))


@pytest.mark.parametrize("kind", KINDS)
def test_clear_undo_and_redo_restore_the_result_and_the_picture(kind):
    make, clicks = KINDS[kind]
    editor = make(clicks)
    panel, result = shown(editor), numbers(editor.result)
    drawn = len(panel.views[0].plot.objects)
    for button, full in [("Undo", 1), ("Clear", 0), ("Undo", 1), ("Redo", 0), ("Redo", 0), ("Undo", 1)]:
        panel.buttons[button].click()
        assert editor.clicks == (clicks if full else {}) and (len(panel.views[0].plot.objects) == drawn) == full
    assert np.array_equal(numbers(editor.result), result)


def test_the_results_are_what_was_clicked():
    poles, cuts, sulci, pairs = (make(clicks).result for make, clicks in KINDS.values())
    assert poles.points[[A, B], 2] == pytest.approx([1, -1])
    source = cuts.mesh.metadata["source"]
    assert [set(source[loop]) & {A, B, C, D, F} for loop in cuts.mesh.topology.boundaries] == [{A, F, B}, {C, D}]
    assert np.linalg.norm(sulci["it's"].points[:, None] - MESH.vertices[[A, F, B]], axis=2).min(0).max() < 1e-6
    assert pairs.carry_curve(cb.mesh.at_vertices(MESH, [A, B])).nearest_vertices.tolist() == [A, F]


@pytest.mark.parametrize(
    ("kind", "clicks", "name", "vertex", "words"),
    [
        ("poles", {"north": [A], "south": [B]}, "north", B, "poles coincide. Choose"),
        ("cuts", {"a": [A, B], "b": [E]}, "b", F, "would cross or touch. Go round"),
        ("cuts", {"a": [A, F, B, E]}, "a", A, "would cross itself"),
        ("cuts", {"a": [A, B]}, "a", B, "already ends at that point"),
        ("sulci", {"a": [A, B]}, "a", B, "already ends at that point"),
        ("pairs", {"a": [A, A]}, "", A, "belongs to"),
    ],
)
def test_a_bad_click_is_explained_and_loses_nothing(kind, clicks, name, vertex, words):
    editor = KINDS[kind][0](clicks)
    panel = shown(editor)
    editor.select(name)
    result = editor.result
    mouse(panel, vertex)
    assert words in panel.status.value and editor.clicks == clicks and editor.result is result


def test_too_few_cuts_are_kept_and_counted():
    editor = cb.viz.steer_cuts(MESH, {"a": [A, B], "b": MESH.faces[0, :2]})
    assert editor.result is None and "1 of at least 2. 'b' is too short" in editor.message
    assert len(cb.viz.steer_cuts(cb.cut(MESH, [[C, D]]), {"a": [A, B]}).result.patches) == 1  # a disk needs one


def test_a_double_click_counts_once_and_a_third_click_extends_the_curve(monkeypatch):
    editor = cb.viz.steer_sulci(MESH)
    panel = shown(editor)
    monkeypatch.setattr(k3d_view, "_DOUBLE_CLICK_SECONDS", 60)
    for vertex in (A, A, F, F, B, B):
        mouse(panel, vertex)
        assert "error" not in panel.status.value
    panel.buttons["New"].click()
    mouse(panel, C, view=1)
    assert editor.clicks == {"curve 1": [A, F, B], "curve 2": [C]}
    panel.name.value = "Curve 1"
    assert "is taken" in panel.status.value and panel.name.value == "curve 2"
    panel.name.value, panel.menu.value = "central", "curve 1"
    panel.buttons["Remove"].click()
    assert editor.clicks == {"central": [C]}


def test_a_drawn_cut_follows_the_mouse_and_is_one_step():
    editor = cb.viz.steer_cuts(MESH, {"a": [C, D]})
    panel = shown(editor)
    panel.pen.value = True
    mouse(panel, E, event="hover")  # the pen is still up
    mouse(panel, A)
    mouse(panel, F, event="hover")
    assert panel.views[0].plot.camera_no_rotate
    mouse(panel, B)
    assert editor.clicks["cut 1"] == [A, F, B] and editor.result and not panel.views[0].plot.camera_no_rotate
    mouse(panel, E)
    panel.buttons["Undo"].click()  # drops the line that was begun, and no more
    assert list(editor.clicks) == ["a", "cut 1"] and panel.stroke is None
    panel.buttons["Undo"].click()
    assert list(editor.clicks) == ["a"]


def test_saving_replaces_only_what_this_editor_has_saved_or_loaded(tmp_path):
    path, editor = tmp_path / "a.csv", cb.viz.steer_sulci(MESH, {"a": [A, B]})
    with pytest.raises(cb.ConformalBrainError, match="no curve to save yet"):
        cb.viz.steer_sulci(MESH).save(path)
    editor.save(path)
    editor.save(path)
    assert np.allclose(cb.read_landmarks(path)["a"], editor.result["a"].points)
    cb.viz.steer_sulci(MESH, path).save(path)
    with pytest.raises(cb.FileFormatError, match="would be lost"):
        cb.viz.steer_sulci(MESH, {"b": [C, D]}).save(path)
    path.write_text(edited := path.read_text() + "# mine\n")
    with pytest.raises(cb.FileFormatError, match="has changed since"):
        editor.save(path)
    assert path.read_text() == edited
    editor.save(path, overwrite=True)

    (tmp_path / "a_clicks.csv").unlink()
    assert cb.viz.steer_sulci(MESH, path).clicks == {"a": [A, B]}  # the ends of the curve


def test_the_file_of_another_surface_is_noticed(tmp_path):
    cb.viz.steer_poles(MESH, {"north": A, "south": B}).save(tmp_path / "a.csv")
    with pytest.warns(cb.ConformalBrainWarning, match="moved to vertices"):
        cb.viz.steer_poles(MESH.moved(MESH.vertices + 0.3), tmp_path / "a.csv")
    with pytest.raises(cb.ConformalBrainError, match="from the surface"):
        cb.viz.steer_poles(MESH.moved(MESH.vertices + 30), tmp_path / "a.csv")

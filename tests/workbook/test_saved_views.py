"""The stored frames of the widgets; and a run's view.html, which shows its final state so that a sweep's differ."""

import base64
import json
import re
import zlib
from pathlib import Path

import ipywidgets as w
import matplotlib.figure
import nbformat
import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.viz.frames import stored_views
from helpers import explorer_cells

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
BALL = cb.mesh.icosphere(1)


def vertices(view, scene):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(view["arrays"][scene["vertices"]])), np.uint8)
    return planes.reshape(4, -1).T.copy().view("<f4").reshape(-1, 3)


def saved(folder):
    """The view in view.html, read from the page itself."""
    return json.loads(re.search(r'application/json">(.*?)</script>', (folder / "view.html").read_text("utf-8"))[1])


def heights(view, side=-1):
    return [np.ptp(vertices(view, frame["scenes"][side])[:, 2]) / 2 for frame in view["frames"]]


def stretched(step, mode=1, kind="a"):
    return cb.viz.Scene(BALL), cb.viz.Scene(BALL.moved(BALL.vertices * (1, 1, 1 + step * mode)))


def test_a_slider_over_steps_is_saved_at_its_end_and_stays_at_its_start(tmp_path):
    calls = []
    explorer = cb.viz.Explorer(lambda **now: calls.append(now) or stretched(**now), step=[0, 3, 1], mode=[1, 2])
    cb.workbook.Report(tmp_path).explore(explorer)
    assert heights(saved(tmp_path), 0) + heights(saved(tmp_path), 1) == pytest.approx([1, 4], 1e-4)
    assert explorer.controls["step"].value == 0 and len(calls) == 2  # no frame is computed for a live notebook

    cb.workbook.Report(tmp_path).explore(explorer, final=stretched(1)[1:])
    assert heights(saved(tmp_path), 0) == pytest.approx([2], 1e-4)


def test_the_frames_follow_the_first_slider_from_end_to_end_and_share_their_arrays():
    explorer = cb.viz.Explorer(stretched, kind=["a", "b"], step=range(40), mode=[1, 2])
    explorer.controls["step"].value, explorer.controls["mode"].value = 20, 2
    (view,) = stored_views(w.VBox([w.Label(), explorer.widget()]), 12)
    ((name, labels, start),) = (control.values() for control in view["controls"])
    assert (name, len(labels), labels[0], labels[start], labels[-1]) == ("step", 12, "0", "21", "39")
    assert heights(view) == pytest.approx([1 + 2 * int(label) for label in labels], 1e-4)
    assert len(view["arrays"]) == 12 + 2 and view["others"][:2] == ["kind", "mode"]  # faces and colours are there once
    assert explorer.controls["step"].value == 20


def test_controls_that_fit_are_all_stored_and_a_frame_that_fails_says_why():
    def build(step, mode):
        assert step < 2, "too far"
        return stretched(step, mode)

    (view,) = stored_views(cb.viz.Explorer(build, step=w.FloatSlider(0, max=2, step=1), mode=[1, 2]).widget(), 6)
    assert [frame.get("error", "")[:7] for frame in view["frames"]] == [""] * 4 + ["too far"] * 2
    assert heights(view | {"frames": view["frames"][:4]}) == pytest.approx([1, 1, 2, 3], 1e-4) and view["morph"]


@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
@pytest.mark.parametrize("kind", ["poles", "cuts", "sulci", "landmarks"])
def test_a_steering_widget_is_stored_with_examples_until_it_has_clicks_of_its_own(kind):
    ball = cb.datasets.bumpy_sphere(3)
    editor = getattr(cb.viz, f"steer_{kind}")(*[ball.moved(40 * ball.vertices)] * (1 + (kind == "landmarks")))
    (view,) = stored_views(editor.widget(), 3)
    assert len({str(frame["scenes"]) for frame in view["frames"]}) > 1 and editor.clicks == {}
    assert all(len(frame["scenes"]) == 2 and "lick" not in frame["scenes"][0]["title"] for frame in view["frames"])
    editor.load(next(iter(editor._task.examples().values())))
    (own,) = stored_views(editor.widget(), 3)
    assert own["controls"] == [] and own["frames"] == view["frames"][:1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::conformal_brain.ConformalBrainWarning")
@pytest.mark.parametrize(
    ("chapter", "name", "values"),
    [("03", "degree", (33, 40)), ("05", "viscosity", (0.05, 1)), ("06", "length_weight", (0.2, 3))],
)
def test_two_runs_of_a_chapter_save_different_views(chapter, name, values, tmp_path, monkeypatch):
    monkeypatch.setattr(cb.workbook.Report, "figure", lambda *a, **k: None)  # still pictures would take most time
    monkeypatch.setattr(cb.workbook.Report, "animation", lambda *a, **k: None)
    monkeypatch.setattr(cb.viz, "animation", lambda *a, **k: None)
    monkeypatch.setattr(cb.viz, "panels", lambda *a, **k: matplotlib.figure.Figure(layout="constrained"))
    first, *rest = explorer_cells(nbformat.read(next(NOTEBOOKS.glob(f"{chapter}_*.ipynb")), 4))
    for k, value in enumerate(values):
        exec(first.source, names := {})
        assert name in names
        names |= {name: value, "quick": True, "ledger": False, "out": tmp_path / str(k)}
        exec("\n".join(cell.source for cell in rest), names)
    one, other = (set(saved(tmp_path / run)["arrays"]) for run in "01")  # an array is named by its hash
    assert one != other and one & other

"""A run's view.html shows its final state, so that the runs of a sweep differ."""

import base64
import re
from pathlib import Path

import k3d
import matplotlib.figure
import nbformat
import numpy as np
import pytest

import conformal_brain as cb
from helpers import explorer_cells

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
BALL = cb.mesh.icosphere(1)


def surfaces(folder):
    """The k3d meshes in a saved view, read from the page itself."""
    plot, page = k3d.plot(), (folder / "view.html").read_text("utf-8")
    plot.load_binary_snapshot(base64.b64decode(re.search(r"var data = '(.*?)'", page)[1]))
    return [drawable for drawable in plot.objects if drawable.type == "Mesh"]


def differ(one, other):
    return any(not np.array_equal(a.vertices, b.vertices) or (a.colors != b.colors).any() for a, b in zip(one, other))


def test_a_slider_over_steps_is_saved_at_its_end_and_stays_at_its_start(tmp_path):
    def build(step, mode):
        return cb.viz.Scene(BALL), cb.viz.Scene(BALL.moved(BALL.vertices * (1, 1, 1 + step * mode)))

    explorer = cb.viz.Explorer(build, step=[0, 3, 1], mode=[1, 2])
    cb.workbook.Report(tmp_path).explore(explorer)
    left, right = surfaces(tmp_path)
    assert np.ptp(right.vertices, axis=0) == pytest.approx([0.5, 0.5, 2]) and explorer.controls["step"].value == 0
    assert np.linalg.norm(left.model_matrix[:3, 3] - right.model_matrix[:3, 3]) > 2  # they do not overlap

    cb.workbook.Report(tmp_path).explore(explorer, final=build(1, 1)[1:])
    (only,) = surfaces(tmp_path)
    assert np.ptp(only.vertices, axis=0) == pytest.approx([1, 1, 2])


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
    one, other = surfaces(tmp_path / "0"), surfaces(tmp_path / "1")
    assert differ(one, other) and not differ(one, surfaces(tmp_path / "0"))

"""What several files of tests share."""

import symtable

import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.workbook.kernels import FRAMES


def folds(points, faces):
    a, b, c = points[faces.T]
    return int((~((np.cross(b - a, c - a) * a).sum(1) > 0)).sum())


def aligned_gap(one, other):
    return np.linalg.norm(one @ cb.sphere.best_rotation(one, other).T - other, axis=1)


def assert_tiled(flow, error=7):
    """The patches are disks that tile the surface, fill their rectangles and keep angles."""
    assert sum(patch.mesh.area for patch in flow.patches) == pytest.approx(flow.mesh.area, rel=1e-9)
    assert flow.graph.orders.sum() == -flow.mesh.topology.euler_number and flow.folded_area < 1e-3
    total = 0
    for patch in flow.patches:
        a, b, c = patch.uv[patch.mesh.faces.T] @ (1, 1j)
        assert patch.mesh.topology.euler_number == 1
        assert ((b - a).conj() * (c - a)).imag.sum() / 2 == pytest.approx(patch.size.prod(), rel=1e-6)
        assert np.allclose(patch.source.points, patch.mesh.vertices)
        total += patch.mesh.face_areas @ np.abs(cb.mesh.distortion(patch.mesh, patch.uv).angles).mean(1)
    assert total / flow.mesh.area < error


def jittered(mesh, seed, amount=0.12):
    return mesh.moved(
        mesh.vertices + np.random.default_rng(seed).normal(0, amount * mesh.edge_lengths.mean(), mesh.vertices.shape)
    )


def mercator(x, y):
    return np.stack([np.cos(y), np.sin(y), np.sinh(x - 1)], -1) / np.cosh(x - 1)[..., None]


def assert_homeomorphism(match):
    source, target = match.source.mesh, match.target.mesh
    centres = cb.mesh.SurfacePoints(source, np.arange(len(source.faces)), np.full((len(source.faces), 3), 1 / 3))
    astray = np.linalg.norm(match.inverse()(match(centres)).points - centres.points, axis=1)
    assert np.quantile(astray, 0.99) < source.edge_lengths.mean() / 100
    image = source.moved(match.pull(target.vertices))
    assert np.quantile(image.edge_lengths, 0.999) < 25 * target.edge_lengths.mean()  # no tear along a cut
    for own, other in zip(source.topology.boundaries, target.topology.boundaries):
        assert np.allclose(match.pull(np.isin(np.arange(len(target.vertices)), other) * 1.0)[own], 1, atol=1e-4)


def noisy():
    ball = cb.mesh.icosphere(4)
    return ball.moved(ball.vertices + np.random.default_rng(0).normal(0, 0.08, ball.vertices.shape))


def assert_widgets_stored(executed):
    """Each widget of a run for the book has frames that differ, each with two views or a picture."""
    shown = [output.get("data", {}) for cell in executed["cells"] for output in cell.get("outputs", ())]
    widgets = [data for data in shown if "application/vnd.jupyter.widget-view+json" in data]
    assert widgets
    for data in widgets:
        (view,) = data[FRAMES]["views"]
        frames = view["frames"]
        assert all(len(f["scenes"]) == 2 or "picture" in f for f in frames), [f.get("error") for f in frames]
        assert len({str(frame["arrays"]) for frame in frames}) > 1, view["controls"]


def explorer_cells(notebook):
    """The parameters, the cell of the first explorer, and those that it depends on. test_chapters.py runs them all."""
    last = next(k for k, cell in enumerate(notebook.cells) if "report.explore(" in cell.source)
    cells = [cell for cell in notebook.cells[: last + 1] if cell.cell_type == "code"]
    kept, wanted = [], None
    for cell in cells[:0:-1]:
        scopes = [symtable.symtable(cell.source, "cell", "exec")]
        made = {s.get_name() for s in scopes[0].get_symbols() if s.is_assigned() or s.is_imported()}
        if wanted is None or made & wanted:
            for scope in scopes:
                scopes += scope.get_children()
            used = {s.get_name() for scope in scopes for s in scope.get_symbols() if s.is_global()}
            kept, wanted = [cell, *kept], ((wanted or set()) | used) - made
    return [cells[0], *kept]


def plain_step(f, gradient, size):
    """Gu's (14) and (16): a step against the gradient's tangential part, and back onto the sphere."""
    f = f - size * (gradient - np.sum(gradient * f, axis=1, keepdims=True) * f)
    return f / np.linalg.norm(f, axis=1, keepdims=True)

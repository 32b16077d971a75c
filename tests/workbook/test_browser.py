"""The widgets in a real JupyterLab on loopback, in headless Chromium. SCREENSHOTS=DIR keeps pictures."""

import io
import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_notebook
from PIL import Image

from conformal_brain.workbook.lecture.handout import find_browser
from helpers import explorer_cells

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
BROWSER = find_browser()
FLAGS = (
    "--use-angle=swiftshader --enable-unsafe-swiftshader --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
).split()
PRELUDE = """
quick, average = True, False
# Without a graphics card, still figures would take most of the time.
import matplotlib.figure, conformal_brain as cb
skip, Report = lambda *a, **k: None, cb.workbook.Report
cb.viz.panels = lambda *a, **k: matplotlib.figure.Figure(layout="constrained")
cb.viz.show = cb.viz.animation = Report.figure = Report.animation = Report.illustration = skip
"""
FRESH = """
%reset -f
import ipywidgets, k3d
ipywidgets.Widget.close_all()
k3d.plot = lambda plot=k3d.factory.plot, **options: plot(**options | {"antialias": 0, "height": 210})
"""
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH or in $CHROMIUM")]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The server's folder, a page with a notebook, and its JavaScript errors. Lab and a kernel are slow to start."""
    playwright = pytest.importorskip("playwright.sync_api")
    root, token = tmp_path_factory.mktemp("lab"), secrets.token_hex()
    private = {
        f"JUPYTER{name}_DIR": str(root / f".{name}")
        for name in ("_RUNTIME", "_CONFIG", "_DATA", "LAB_SETTINGS", "LAB_WORKSPACES")
    }
    options = [
        "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0", f"--IdentityProvider.token={token}",
        "--LabApp.expose_app_in_browser=True", "--LabApp.news_url=None", "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]  # fmt: skip
    with (root / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options], cwd=root, env=os.environ | private, stderr=log
        )
    try:
        until(lambda: [file for file in root.glob("._RUNTIME/jpserver-*.json") if file.stat().st_size], "the server")
        port = json.loads(next(root.glob("._RUNTIME/jpserver-*.json")).read_text())["port"]
        with playwright.sync_playwright() as driver:
            page, errors = driver.chromium.launch(executable_path=BROWSER, args=FLAGS).new_page(), []
            page.on("pageerror", lambda error: errors.append(str(error)))
            nbformat.write(new_notebook(metadata=KERNEL), root / "shared.ipynb")
            page.goto(f"http://127.0.0.1:{port}/lab/tree/shared.ipynb?token={token}")
            kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
            ready = f"{kernel}?.status == 'idle' && {kernel}.connectionStatus == 'connected'"
            page.wait_for_function(ready, timeout=120_000)
            yield root, page, errors
    finally:
        server.terminate()
        server.wait(30)


def until(condition, what, seconds=60):
    deadline = time.time() + seconds
    while not condition():
        assert time.time() < deadline, f"waited in vain for {what}"
        time.sleep(0.2)


def pixels(element):
    return np.asarray(
        Image.open(io.BytesIO(element.page.screenshot(clip=element.bounding_box()))).convert("RGB")
    ).astype(int)


def changes(element, action, what, least=30):
    before = pixels(element)
    action()
    until(lambda: (np.abs(pixels(element) - before).max(-1) > 25).sum() > least, what)


def run(lab, sources, height=900):
    """The page, after these cells have taken the place of the last test's and have run; and its JavaScript errors."""
    _, page, errors = lab
    page.set_viewport_size({"width": 1250, "height": height})
    replace = """sources => {
        const notebook = jupyterapp.shell.currentWidget.model.sharedModel, old = notebook.cells.length;
        notebook.insertCells(old, sources.map((source) => ({cell_type: "code", source, metadata: {trusted: true}})));
        notebook.deleteCellRange(0, old);
    }"""
    page.evaluate(replace, [FRESH, *sources])
    errors.clear()
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    outputs = "jupyterapp.shell.currentWidget.model.toJSON().cells.flatMap(c => c.outputs)"
    failures = outputs + ".filter(o => o.ename).map(o => o.evalue)"
    assert page.evaluate(failures) == []
    return page, errors


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_explorer_answers(path, lab):
    first, *rest = (cell.source for cell in explorer_cells(nbformat.read(path, 4)))
    page, errors = run(lab, ["\n".join([first, PRELUDE, *rest[:-1]]), rest[-1]])

    explorer = page.locator(".explorer")
    left, right = explorer.locator("canvas").first, explorer.locator(".widget-hbox > .widget-vbox").nth(1)
    left.wait_for(timeout=60_000)
    explorer.evaluate("element => element.scrollIntoView({block: 'center'})")
    until(lambda: min(pixels(left).std(), pixels(right).std()) > 12, "both views")
    views = explorer.locator(".widget-hbox").nth(1)

    def slide(slider, share):
        track = slider.locator(".noUi-base")
        track.click(position={"x": share * track.bounding_box()["width"], "y": 2})

    own = explorer.locator(".widget-hbox").first.locator("> *").first
    if own.locator("select").count():
        changes(views, lambda: own.locator("select").select_option(index=1), "the chapter's choice")
    else:
        changes(views, lambda: slide(own, 0.7), "the chapter's slider")
    morph = explorer.locator(".widget-slider", has_text="morph")
    changes(left, lambda: slide(morph, 0.5), "the morph", 1000)

    def marked():
        return bool((np.abs(pixels(left) - (230, 0, 190)).max(-1) < 75).any()) or "marked" in explorer.inner_text()

    spots = np.argwhere(pixels(left)[::8, ::8].max(-1) < 225) * 8
    box, (y, x) = left.bounding_box(), spots[np.linalg.norm(spots - spots.mean(0), axis=1).argsort()[2]].tolist()

    def click(x, y):
        page.mouse.move(box["x"] + x + 1, box["y"] + y)
        until(lambda: explorer.locator(".k3d-target").first.evaluate("e => e.style.cursor") == "pointer", "the hover")
        page.mouse.click(box["x"] + x, box["y"] + y)

    click(x, y)
    until(marked, "the mark")

    def drag():
        page.mouse.down(), page.mouse.move(box["x"] + x + 60, box["y"] + y + 30, steps=2), page.mouse.up()

    changes(right, drag, "the linked camera", 1000)
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{path.stem}.png", clip=explorer.bounding_box())
    assert not explorer.locator(".explorer-error").count() and not errors


STEERING = """
import conformal_brain as cb, ipywidgets as w
from numpy import argmax, argmin
mesh, other = (cb.mesh.decimate(cb.datasets.fsaverage(kind), 2000) for kind in ("pial", "white"))
editors = [steer(mesh) for steer in (cb.viz.steer_poles, cb.viz.steer_cuts, cb.viz.steer_sulci)]
ends = {name: [end(m.vertices[:, 1]) for m in (mesh, other)] for name, end in {"front": argmax, "back": argmin}.items()}
editors.append(cb.viz.steer_landmarks(mesh, other, ends))
w.VBox([editor.widget() for editor in editors])
"""


class Hand:
    """The mouse in one steering widget. Places are in half pixels from the centre of a view."""

    def __init__(self, page, number):
        self.page, self.box = page, page.locator(".steering").nth(number)
        self.views = [self.box.locator(".k3d-target").nth(k) for k in (0, 1)]
        self.views[0].locator("canvas").first.wait_for(timeout=60_000)
        self.box.evaluate("element => element.scrollIntoView({block: 'center'})")
        until(lambda: pixels(self.views[0]).std() > 12, "the view")

    def move(self, x, y, view=0, steps=1):
        box = self.views[view].bounding_box()
        self.page.mouse.move(box["x"] + box["width"] // 2 + x // 2, box["y"] + box["height"] // 2 + y // 2, steps=steps)

    def click(self, x, y, view=0, times=1, says=""):
        self.move(x + 2, y, view)
        until(lambda: self.views[view].evaluate("e => e.style.cursor") == "pointer", "the hover")
        self.move(x, y, view)
        for _ in range(times):
            self.page.mouse.down(), self.page.mouse.up()
        self.reads(says)

    def press(self, label, says=""):
        self.box.get_by_role("button", name=label, exact=True).click()
        self.reads(says)

    def reads(self, text):
        until(lambda: text in self.box.inner_text() and not self.box.locator(".explorer-busy").count(), text, 30)

    def shows(self, picture, view=0):
        until(lambda: (np.abs(pixels(self.views[view]) - picture).max(-1) > 25).sum() < 20, "the earlier picture", 30)

    def keep(self, name):
        if folder := os.environ.get("SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"steer_{name}.png", clip=self.box.bounding_box())


def test_the_mouse_steers_poles_cuts_sulci_and_pairs(lab):
    page, errors = run(lab, [STEERING])

    hand = Hand(page, 0)
    before = pixels(hand.views[0])
    hand.click(-60, -30, times=2, says="Click the south pole")
    changes(hand.views[1], lambda: hand.click(70, 10, says="north of the equator"), "the sphere", 300)
    hand.keep("poles")
    hand.press("Undo", "Click the south pole")
    hand.press("Undo", "Click the north pole")
    hand.shows(before)

    hand = Hand(page, 1)
    hand.click(-90, -20, says="too short")
    hand.click(-90, 30, says="1 of at least 2")
    hand.press("New")
    hand.click(-60, 5, says="too short")
    hand.click(-125, 5, says="would cross")
    hand.press("Undo", "1 of at least 2")
    hand.box.get_by_label("draw").check()
    hand.reads("put the pen down")
    hand.click(60, -50, says="Move the mouse")
    changes(hand.views[0], lambda: hand.move(100, 0, steps=3), "the line under the pen")
    changes(hand.views[1], lambda: hand.click(60, 40, says="patches: 1"), "the rectangle", 1000)
    hand.keep("cuts")

    hand = Hand(page, 2)
    hand.click(0, -70, times=2, says="the next point")
    hand.click(-20, 0, says="curve 1: ")
    hand.box.get_by_label("name").fill("central")
    page.keyboard.press("Enter")
    hand.reads("central: ")
    changes(hand.views[0], lambda: hand.click(40, 40), "the longer curve")
    hand.keep("sulci")

    def drag():
        hand.move(0, 0), page.mouse.down(), hand.move(50, 20, steps=2), page.mouse.up()

    changes(hand.views[1], drag, "the linked camera", 300)
    hand.press("Save", "Saved curves.csv")
    assert (lab[0] / "curves_clicks.csv").read_text().count("central") == 3  # none for the second click or the drag
    hand.press("Code", "tracer.through")

    hand = Hand(page, 3)
    hand.click(0, -70, says="lacks its point in the right view")
    hand.click(0, -70, view=1, says="Correlation")
    until(lambda: (np.diff(pixels(hand.views[0]))[..., :2] < -30).all(-1).sum() > 500, "the orange sulci")
    hand.keep("pairs")

    assert not page.locator(".explorer-error").count() and not errors


def test_a_sweep_of_a_cells_function_is_viewed_and_saved_as_it_was_left(lab):
    code = """if 1:
        import conformal_brain as cb
        def bumps(height):
            mesh = cb.datasets.bumpy_sphere(3, height)
            return {"area": mesh.area, "mesh": mesh, "curvature": cb.mesh.mean_curvature(mesh)}
        view = cb.sweep(bumps, {"height": [0.1, 0.3, 0.6]}).view()
    """
    cells = [code, "view", "view.save('view.svg')\nprint('saved', view.rows)"]
    page, errors = run(lab, cells, height=1300)
    canvas = page.locator(".cb-sweep:not([data-busy]) canvas")
    canvas.wait_for(timeout=90_000)
    canvas.scroll_into_view_if_needed()
    until(lambda: pixels(canvas).std() > 12, "the first point")
    changes(canvas, lambda: page.locator("circle.mean").last.click(modifiers=["Shift"]), "a second panel", 1000)
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / "sweep.png")
    page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 3")
    page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")
    page.get_by_text("saved [0, 2]").wait_for()
    assert "height = 0.6" in (lab[0] / "view.svg").read_text("utf-8") and not errors

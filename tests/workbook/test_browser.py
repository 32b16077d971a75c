"""Every chapter's explorer in a real JupyterLab on loopback, in headless Chromium. SCREENSHOTS=DIR keeps pictures."""

import io
import json
import os
import secrets
import shutil
import subprocess
import symtable
import sys
import time
from pathlib import Path

import nbformat
import numpy as np
import pytest
from PIL import Image

NOTEBOOKS = sorted((Path(__file__).parents[2] / "notebooks").glob("*.ipynb"))
BROWSER = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FLAGS = (
    "--use-angle=swiftshader --enable-unsafe-swiftshader --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
).split()
PRELUDE = """
quick, average = True, False
# Without a graphics card, still figures and antialiasing would take most of the time.
import functools, k3d, matplotlib.figure, conformal_brain as cb
skip, Report = lambda *a, **k: None, cb.workbook.Report
cb.viz.panels = lambda *a, **k: matplotlib.figure.Figure(layout="constrained")
cb.viz.animation = Report.figure = Report.animation = Report.illustration = skip
k3d.plot = functools.partial(k3d.plot, antialias=0)
"""
pytestmark = [pytest.mark.slow, pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH or in $CHROMIUM")]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The server's folder, a function from a file's name to its address, and a browser."""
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
            browser = driver.chromium.launch(executable_path=BROWSER, args=FLAGS)
            yield (
                root,
                lambda name: f"http://127.0.0.1:{port}/lab/workspaces/w{name[:2]}/tree/{name}?token={token}",
                browser,
            )
    finally:
        server.terminate()
        server.wait(30)


def until(condition, what, seconds=60):
    deadline = time.time() + seconds
    while not condition():
        assert time.time() < deadline, f"waited in vain for {what}"
        time.sleep(0.2)


def needed(cells):
    """The parameters, the last cell, and the cells that it depends on. test_chapters.py runs the others."""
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


def pixels(element):
    return np.asarray(
        Image.open(io.BytesIO(element.page.screenshot(clip=element.bounding_box()))).convert("RGB")
    ).astype(int)


def changes(element, action, what, least=30):
    before = pixels(element)
    action()
    until(lambda: (np.abs(pixels(element) - before).max(-1) > 25).sum() > least, what)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_the_explorer_answers(path, lab):
    (root, address, browser), notebook = lab, nbformat.read(path, 4)
    last = next(k for k, cell in enumerate(notebook.cells) if "report.explore(" in cell.source)
    notebook.cells = needed([cell for cell in notebook.cells[: last + 1] if cell.cell_type == "code"])
    notebook.cells[0].source += PRELUDE
    nbformat.write(notebook, root / path.name)
    page, errors = browser.new_page(viewport={"width": 1250, "height": 900}), []
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.goto(address(path.name))
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    page.wait_for_function(f"{kernel}?.status == 'idle' && {kernel}.connectionStatus == 'connected'", timeout=120_000)
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    outputs = "jupyterapp.shell.currentWidget.model.toJSON().cells.flatMap(c => c.outputs)"
    failures = outputs + ".filter(o => o.ename).map(o => o.evalue)"
    assert page.evaluate(failures) == []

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
    if "on_pick" in notebook.cells[-1].source:
        click(x + 40, y - 30)
        until(lambda: "traced" in explorer.inner_text(), "the sulcus between two clicks")

    def drag():
        page.mouse.down(), page.mouse.move(box["x"] + x + 60, box["y"] + y + 30, steps=2), page.mouse.up()

    changes(right, drag, "the linked camera", 1000)
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{path.stem}.png", clip=explorer.bounding_box())
    assert not explorer.locator(".explorer-error").count() and not errors
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.close()


def test_a_sweep_of_a_cells_function_is_viewed_and_saved_as_it_was_left(lab):
    root, address, browser = lab
    code = """if 1:
        import conformal_brain as cb
        def bumps(height):
            mesh = cb.datasets.bumpy_sphere(3, height)
            return {"area": mesh.area, "mesh": mesh, "curvature": cb.mesh.mean_curvature(mesh)}
        view = cb.sweep(bumps, {"height": [0.1, 0.3, 0.6]}).view()
    """
    cells = [code, "view", "view.save('view.svg')\nprint('saved', view.rows)"]
    kernelspec = {"name": "python3", "display_name": "Python 3"}
    notebook = nbformat.v4.new_notebook(
        cells=list(map(nbformat.v4.new_code_cell, cells)), metadata={"kernelspec": kernelspec}
    )
    nbformat.write(notebook, root / "sweep.ipynb")
    page = browser.new_page(viewport={"width": 1250, "height": 1300})
    page.goto(address("sweep.ipynb"))
    kernel = "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel"
    page.wait_for_function(f"{kernel}?.status == 'idle' && {kernel}.connectionStatus == 'connected'", timeout=120_000)
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    canvas = page.locator(".cb-sweep:not([data-busy]) canvas")
    canvas.wait_for(timeout=90_000)
    canvas.scroll_into_view_if_needed()
    until(lambda: pixels(canvas).std() > 12, "the first point")
    changes(canvas, lambda: page.locator("circle.mean").last.click(modifiers=["Shift"]), "a second panel", 1000)
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / "sweep.png")
    page.evaluate("jupyterapp.shell.currentWidget.content.activeCellIndex = 2")
    page.evaluate("jupyterapp.commands.execute('notebook:run-cell')")
    page.get_by_text("saved [0, 2]").wait_for()
    assert "height = 0.6" in (root / "view.svg").read_text("utf-8")
    page.evaluate("jupyterapp.shell.currentWidget.sessionContext.shutdown()")
    page.close()

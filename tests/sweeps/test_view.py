"""A sweep's view: as a figure, and as one HTML file in a browser without a network."""

import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import conformal_brain as cb
from conformal_brain.sweeps.looks import default_scenes
from conformal_brain.workbook.chapters import Chapter
from conformal_brain.workbook.runs import run_chapter

BROWSER = os.environ.get("CHROMIUM") or shutil.which("chromium")
FLAGS = (
    "--use-angle=swiftshader --enable-unsafe-swiftshader --disable-quic --no-first-run "
    "--disable-background-networking --disable-component-update --disable-sync"
).split()
SUBJECTS = ["</script><img src=x onerror=alert(1)>", "$b$"]


def cap(subject, level):
    """A ball whose values rise with the level, and which has a dot on the side that faces the camera."""
    assert (subject, level) != ("$b$", 4), "too high"
    mesh = cb.mesh.icosphere(3 if subject == "$b$" else 2)
    cost = {1: 1, 2: 5, 3: 2, 4: 3}[level]
    return {"gain": level + (subject == "$b$"), "error": cost, "mesh": mesh, "height": level + mesh.vertices[:, 2]}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    with pytest.warns(cb.ConformalBrainWarning, match="too high"):
        return cb.sweep(cap, {"subject": SUBJECTS, "level": [1, 2, 3, 4]}, tmp_path_factory.mktemp("cap"), jobs=1)


def test_the_figure_has_the_means_the_front_and_the_surfaces_on_one_scale(study, tmp_path):
    plot, first, second, _ = study.view(rows=[0, 2]).figure().axes
    assert np.array_equal(plot.lines[0].get_ydata(), [1.5, 2.5, 3.5, np.nan], equal_nan=True)
    (low, high), other = (ax.artists[0].scene.colour_limits for ax in (first, second))
    assert (low, high) == other and low < 0.2 and high > 3.8
    plot, _, change, *_ = study.view("error_result", "gain", rows=[0, 2], difference=True).figure().axes
    assert plot.lines[1].get_xydata().tolist() == [[1, 1.5], [2, 3.5]]
    assert np.allclose(change.artists[0].scene.values, 2)
    study.view(rows=[0, 4]).save(tmp_path / "a.svg")
    assert "subject = $b$" in (tmp_path / "a.svg").read_text("utf-8")
    with pytest.raises(cb.ConformalBrainError, match="same triangles"):
        study.view(rows=[0, 4], difference=True).figure()


def test_what_a_result_holds_is_shown_without_being_asked_for(bumpy):
    found, curve = cb.chan_vese(bumpy, bumpy.vertices[:, 2]), cb.mesh.at_vertices(bumpy, [0, 1])
    results = {"map": cb.spherical_map(bumpy), "found": found, "sulci": {"central": curve}, "areas": bumpy.face_areas}
    scenes = default_scenes(results | {"other": np.arange(5), "n": 3})
    assert list(scenes) == ["map", "found", "areas", "the surface"] and np.array_equal(
        scenes["found"].values, found.inside
    )
    assert np.allclose(np.linalg.norm(scenes["map"].overlays[0].parts[0], axis=1), 1)


@pytest.mark.slow
@pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH or in $CHROMIUM")
def test_the_page_answers_clicks_drags_and_sliders_without_python(study, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    study.view().save(tmp_path / "view.html")
    with playwright.sync_playwright() as driver:
        page, faults = (
            driver.chromium.launch(executable_path=BROWSER, args=FLAGS).new_context(offline=True).new_page(),
            [],
        )
        page.on("pageerror", lambda error: faults.append(str(error))), page.on("dialog", faults.append)
        page.on("request", lambda request: request.url.endswith("view.html") or faults.append(request.url))
        page.goto((tmp_path / "view.html").as_uri())

        def panels():
            page.locator(".cb-sweep:not([data-busy])").wait_for()
            picture = np.asarray(Image.open(io.BytesIO(page.locator("canvas").screenshot())).convert("RGB")).astype(int)
            count = page.locator(".headers > div").count()
            return np.split(picture[:, : picture.shape[1] // count * count], count, axis=1)

        def middle(panel):
            return panel[len(panel) // 2, panel.shape[1] // 2]

        def apart(one, other):
            """Row by row, since the panels may lie a pixel to the side of each other."""
            return np.abs(one.mean(1) - other.mean(1)).mean()

        (alone,) = panels()
        assert SUBJECTS[0] in page.locator(".headers").inner_text() and "1 of 4 settings" in page.inner_text(".plot")
        page.locator('circle.mean[data-rows="2 6"]').click(modifiers=["Shift"])
        low, high = panels()
        assert middle(low).sum() < middle(alone).sum() < middle(high).sum()  # viridis brightens, on one scale for both

        page.get_by_label("as differences").check()
        red, _, blue = middle(panels()[1])
        assert red > 2 * blue and "difference in height" in page.inner_text(".cb-sweep > .keys")
        page.get_by_label("as differences").uncheck()

        page.get_by_label("level", exact=True).fill("0")
        assert apart(low, high) > 5 and apart(*panels()) < 0.5
        box, before = page.locator("canvas").bounding_box(), panels()[1]
        page.mouse.move(box["x"] + 100, box["y"] + 100), page.mouse.down()
        page.mouse.move(box["x"] + 100, box["y"] + 280, steps=3), page.mouse.up()
        dragged, other = panels()
        assert apart(dragged, other) < 0.5 and middle(other).sum() > middle(before).sum() + 40  # now the top

        page.get_by_label("subject", exact=True).fill("1")
        panels()
        assert page.inner_text(".headers").count("$b$") == 2
        page.locator(".listing tr").last.click()
        page.locator(".headers").get_by_text("too high").wait_for()

        page.get_by_label("against", exact=True).select_option("error_result")
        page.get_by_label("better error_result is").select_option("less")
        assert page.locator("circle.front").evaluate_all("all => all.map(c => c.dataset.rows)") == ["0 4", "2 6"]
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390 and faults == []


@pytest.mark.slow
def test_the_worked_explorations_run():
    files = run_chapter(
        Chapter.read(Path(__file__).parents[2] / "notebooks/sweeps/explorations.ipynb"), {"quick": True}
    )
    assert files["area_flow.pdf"].startswith(b"%PDF") and b"points failed" not in files["executed.ipynb"]

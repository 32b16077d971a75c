"""The book, the slides and the hand-out, from disk and without a network. SCREENSHOTS=DIR keeps pictures."""

import os
import re
import shutil
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from pypdf import PdfReader
from test_browser import BROWSER, FLAGS, changes, pixels, until

import conformal_brain as cb
from conformal_brain._runtime.fingerprint import bundled
from conformal_brain.cli.main import main

ROOT = Path(__file__).parents[2]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH or in $CHROMIUM"),
    pytest.mark.filterwarnings("error::conformal_brain.ConformalBrainWarning"),
]
CHAPTER = r'''
# %% md
# 42. A ball & its map

Why stretch a ball? See `cb.mesh.icosphere(2)`, `Explorer`, `ball` and `conformal-brain sweep 42`, and
[the term](../docs/terms.md#mobius-map).

> **In short**
> - A ball is round, $x^2 + y^2 + z^2 = 1$.
> - We stretch it.
# %% code parameters
subject = "/home/somebody/lh.white"
quick = False
out = ""
# %% code
import warnings
import ipywidgets, numpy as np
import conformal_brain as cb
from conformal_brain.viz import Explorer, Scene, plots

report = cb.workbook.Report(out)
ball = cb.mesh.icosphere(2)
figure, (ax,) = plots()
report.figure("cover", figure, 'An "empty" <plot>.', cover=True, sources=["diagram"])
warnings.warn("a doubt of the run")
print("wrote", out, "for", subject)
# %% md
## Learn

### One step

The spoken text has formulas that are wider than a phone, such as $c_1 + c_2 + c_3 + c_4 + c_5 + c_6 + c_7 + c_8$.

$$s = a_1 + a_2 + a_3 + a_4 + a_5 + a_6 + a_7 + a_8 + a_9 + b_1 + b_2 + b_3 + b_4$$
# %% code step
def stretched(points, factor):
    """The points (n, 3), made taller by the factor."""
    secret_body = points * (1, 1, factor)
    return secret_body
# %% code hide-input
ax.plot([0, 1])
cb.viz.show(figure, "A line that rises.")
report.table("wide", [{f"column_{k}": k for k in range(12)}], "A wide table.")
for holds in (True, False):
    report.claim(f"Claim {holds}", "it is so", "1", "a ball", holds, "it is not")
# %% md
> **In short**
> - Stretching multiplies the height.

### Without a summary

The first sentence stands for it. The second is only spoken.

### Too much

> **In short**
> - MANY

## Explore
# %% code
def build(kind, height):
    z = ball.vertices[:, 2]
    left = Scene(ball, np.sin(height * z), "RdBu", (-1, 1), "<b>wave</b>", title=f"</script> height {height}")
    flat = ball.moved(stretched(ball.vertices, 0.1) * (1, 1 / height, 1))
    return left, left.but(mesh=flat, view="superior", title="flat")


report.explore(Explorer(build, kind=["a", "b"], height=range(1, 9)))
# %% code
Explorer(lambda height: build("a", height), height=[2, 3])
# %% code
cb.viz.steer_poles(cb.datasets.bumpy_sphere(2))
# %% code
cb.viz.slice_viewer(cb.volume.voxelise(ball, 0.2), {})
# %% code
ipywidgets.VBox([cb.viz.widget(Scene(cb.mesh.icosphere(0))) for _ in range(20)])
# %% code
ipywidgets.IntSlider()
# %% md
## Exercises

**1. Think.** How tall is it? Set `answer_1`.

**2. Write** `flattened(points)`.
# %% code exercise
answer_1 = None
# %% code check
secret_check = print("secret" + "_result")
'''
WORST_CONTRAST = """selector => {
    const rgba = (colour) => [...colour.match(/[\\d.]+/g).map(Number), 1];
    const linear = (v) => ((v = Math.min(v / 255, 1)) <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4);
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
    const behind = (e) => (rgba(getComputedStyle(e).backgroundColor)[3] ? rgba(getComputedStyle(e).backgroundColor) : behind(e.parentElement));
    return Math.min(...[...document.querySelectorAll(selector)].map((e) => {
        const { color, filter } = getComputedStyle(e), factor = filter.match(/brightness\\((.*)\\)/)?.[1] ?? 1;
        const ratio = light(rgba(color).map((v) => v * factor)) / light(behind(e));
        return Math.max(ratio, 1 / ratio);
    }));
}"""  # noqa: E501


def write_chapter(file):
    cells = []
    for head, source in (
        part.split("\n", 1) for part in CHAPTER.replace("MANY", "many words " * 150).split("# %% ")[1:]
    ):
        kind, *tags = head.split()
        cells.append((new_code_cell if kind == "code" else new_markdown_cell)(source.strip(), metadata={"tags": tags}))
    nbformat.write(new_notebook(cells=cells), file)
    return file


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """One small chapter joins the committed reports."""
    root = tmp_path_factory.mktemp("pages")
    shutil.copytree(ROOT / "reports", root / "reports", ignore=shutil.ignore_patterns("site", "*.ipynb", "*.html"))
    shutil.copytree(ROOT / "docs", root / "docs")
    (root / "docs/terms.md").write_text("# Terms\n\n## M\n\n### Möbius map\n\nA map.", "utf-8")
    if not (root / "docs/glossary.md").exists():
        (root / "docs/glossary.md").write_text("# Glossary", "utf-8")
    chapter = write_chapter(root / "42_ball.ipynb")
    with pytest.MonkeyPatch.context() as patch:
        folders = lambda name: root / name if name == "docs" else bundled(name)  # noqa: E731
        patch.setattr("conformal_brain.workbook.book.other_pages.bundled", folders)
        patch.setattr("conformal_brain.workbook.runs._is_built_in", lambda chapter: True)  # so its run is stored
        site = cb.workbook.reproduce([chapter], quick=True, out=root / "reports", jobs=1).parent
        patch.setattr("conformal_brain.workbook.runs.run_notebooks", lambda jobs: pytest.fail("it ran again"))
        assert main(["lectures", str(root / "course"), "--chapters", str(chapter), "--quick"]) == 0
        lectures = (root / "course/lectures").rename(root / "moved #1")
        yield SimpleNamespace(root=root, chapter=chapter, site=site, lectures=lectures)


@pytest.fixture(scope="module")
def browser(made):
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=BROWSER, args=FLAGS)


@pytest.fixture
def page(browser, request):
    """Its test fails after a JavaScript error, a failed request (as to a network), or too many WebGL contexts."""
    context, faults = browser.new_context(offline=True, has_touch=True, viewport={"width": 1280, "height": 720}), []
    context.on("weberror", lambda error: faults.append(str(error.error)))
    context.on("console", lambda message: "Too many" in message.text and faults.append(message.text))
    context.on("requestfailed", lambda request: "ABORTED" in request.failure or faults.append(request.url))
    yield (page := context.new_page())
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{request.node.name}.png")
    context.close()
    assert faults == []


def in_sight(view):
    view.evaluate("view => view.scrollIntoView({block: 'center', behavior: 'instant'})")
    view.and_(view.page.locator("[data-state=shown]")).wait_for()
    return view.locator(".stage")


def halves(stage):
    return np.array_split(pixels(stage), 2, axis=1)


def is_drawn(picture):
    return (picture.min(-1) < 235).mean() > 0.04


def drag(stage):
    box, mouse = stage.bounding_box(), stage.page.mouse
    mouse.move(box["x"] + 60, box["y"] + 60), mouse.down(), mouse.move(box["x"] + 130, box["y"] + 120), mouse.up()


def test_no_page_has_a_dead_link_a_warning_or_a_folder(made):
    texts = {page: page.read_text("utf-8") for page in made.site.rglob("*.html") if "_static" not in page.parts}
    for page, text in texts.items():
        for file, place in re.findall(r'<(?:a|img|link)\b[^>]* (?:href|src)="([^"#?:]+)(?:#([^"]+))?["?]', text):
            assert (target := Path(os.path.normpath(page.parent / unquote(file)))).exists(), (page.name, file)
            assert not place or f'id="{place}"' in texts[target], (page.name, file, place)
        assert not re.search(r'<img(?![^>]* alt="[^"])', text), page.name
    for words in ("a doubt of the run", "/home/somebody/lh.white"):
        assert (made.root / "reports/42_ball/executed.ipynb").read_text("utf-8").count(words) > 1
        assert texts[made.site / "42_ball.html"].count(words) == 1  # in the code
    assert "wrote out for lh.white" in texts[made.site / "42_ball.html"]


def test_each_widget_shows_both_views_which_turn_and_follow_the_slider(made, page):
    page.goto((made.site / "42_ball.html").as_uri())
    views = page.locator(".cb-view").all()
    assert len(views) == 24 and not page.locator("canvas, script[src*=_outputs]").count()  # none is in sight yet
    for view in views[:3]:
        stage, slider = in_sight(view), view.get_by_role("slider").first
        until(lambda stage=stage: all(map(is_drawn, halves(stage))), "both views")
        for action in (lambda slider=slider: slider.press("End"), lambda stage=stage: drag(stage)):
            before = halves(stage)
            action()
            until(
                lambda stage=stage, before=before: all(
                    (np.abs(now - then).max(-1) > 25).sum() > 100 for now, then in zip(halves(stage), before)
                ),
                "a change of both views",
            )
    stage, text = in_sight(views[0]), views[0].inner_text()
    assert all(words in text for words in ("</script> height 8", "flat", "<b>wave</b> -1", "in the notebook: kind,"))
    assert views[0].get_by_role("slider").first.get_attribute("max") == "2" and is_drawn(halves(stage)[1])
    before = pixels(stage)
    views[0].get_by_label("morph").press("End")
    until(lambda: abs(np.subtract(*((half.min(-1) < 235).mean() for half in halves(stage)))) < 0.01, "the morph")
    assert abs(np.subtract(*((half.min(-1) < 235).mean() for half in np.array_split(before, 2, axis=1)))) > 0.1
    changes(in_sight(views[3]), lambda: views[3].get_by_role("slider").press("Home"), "another slice")

    for view in views[4::2]:  # more views than a page has WebGL contexts
        in_sight(view)
    assert page.locator("canvas").count() < 6 and page.get_by_text("works only in the notebook").count() == 1
    until(lambda: is_drawn(pixels(in_sight(views[1]))), "a view that comes back")


def test_names_lead_to_the_reference_and_the_manual_and_back(made, page):
    page.goto(chapter := (made.site / "42_ball.html").as_uri())
    links = dict(page.locator("a.name").evaluate_all("all => all.map(a => [a.textContent, a.getAttribute('href')])"))
    assert links["conformal-brain sweep 42"] == "docs/sweeps.html" and not {"ball", "report", "np.sin"} & set(links)
    for words, name in {"cb.mesh.icosphere(2)": "icosphere", "plots": "plots", "report.table": "Report.table"}.items():
        assert links[words].endswith(f".{name}")
    page.locator("p > a.name", has_text="Explorer").click()
    entry = page.locator("dt:target + dd")
    entry.locator(".users").get_by_text("42. A").first.click()
    assert page.url.startswith(chapter) and page.locator(":target").inner_text() == "Explorer"
    page.get_by_text("the term").click()
    assert page.locator(":target h3").inner_text().startswith("Möbius map")
    captions = page.locator(".bd-sidebar-primary .caption-text").all_inner_texts()
    assert captions[1:3] == ["Before you start", "Chapters"]


def test_a_chapter_reads_well_in_the_dark_and_its_figures_enlarge(made, page):
    page.goto((made.site / "42_ball.html").as_uri())
    page.locator("mjx-container svg").first.wait_for()
    assert not page.locator("[data-mjx-error]").count() and page.locator("blockquote.in-short").count() == 3
    folded = page.locator("details.hide").first
    assert not folded.locator("pre").is_visible()
    folded.locator("summary").click()
    assert folded.locator("pre").is_visible()
    texts = "article :is(.caption, .caption *, .verdict *, .in-short li, td, th, .cb-view .help)"
    for theme in ("light", "dark"):
        page.evaluate("theme => { document.documentElement.dataset.theme = theme }", theme)
        assert page.evaluate(WORST_CONTRAST, texts) >= 4.5, theme
    page.add_style_tag(content=".caption em { color: #444 }")
    assert page.evaluate(WORST_CONTRAST, texts) < 2

    page.set_viewport_size({"width": 360, "height": 740})
    figures = page.locator("article img[width]")
    assert [figure.get_attribute("alt") for figure in figures.all()] == ['An "empty" <plot>.', "A line that rises."]
    figures.last.tap()
    assert page.locator("dialog.enlarged img").bounding_box()["width"] > 2 * figures.last.bounding_box()["width"]
    page.get_by_role("button", name="Close").tap()
    assert not page.locator("dialog.enlarged").is_visible()


def test_no_page_scrolls_sideways_on_a_phone(made, page):
    page.set_viewport_size({"width": 360, "height": 740})
    names = "index findings 12_shape_study papers/gu2004/fig6 docs/own-data reference/conformal_brain 42_ball"
    for name in names.split():
        page.goto((made.site / f"{name}.html").as_uri())
        page.evaluate("window.MathJax?.startup?.promise")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, name
    page.add_style_tag(content="article h1 { width: 400px }")
    assert page.evaluate("document.documentElement.scrollWidth") > 360


def test_the_gallery_and_the_search_lead_to_the_papers_figures(made, page):
    page.goto((made.site / "index.html").as_uri())
    loaded = "all => Promise.all(all.map(i => { i.loading = 'eager'; return i.decode().then(() => i.naturalWidth) }))"
    pictures = page.locator(".cards img").evaluate_all(loaded)
    assert len(pictures) == 34 + len(list(made.root.glob("reports/*/report.json"))) and min(pictures) > 100

    page.goto((made.site / "search.html").as_uri() + "?q=cotangent")
    page.locator("#search-results").get_by_text("cotangent_weights").first.wait_for()
    for query, title in (("Lui Fig. 4", "Lui Fig. 4"), ("gu figure 1", "Gu Fig. 1:"), ("gu2004 table 2", "Gu Table")):
        page.goto((made.site / "search.html").as_uri() + f"?q={query}")
        page.locator("#search-results li a").first.click()
        assert page.locator("article h1").inner_text().startswith(title)
        assert page.locator("article :is(img.result, table)").first.bounding_box()["y"] < 400
    page.get_by_role("link", name="ledger", exact=True).first.click()
    page.locator(".ledger-row:target a").first.click()
    assert page.locator("article h1").inner_text().startswith(title)


def test_the_slides_fit_and_answer_keys_swipes_and_drags(made, page):
    page.goto((made.lectures / "42_ball.html").as_uri())
    page.evaluate("MathJax.startup.promise")
    slide, texts = page.locator(".slide.current"), []
    fits = "main => main.scrollHeight <= main.clientHeight + 1 && main.scrollWidth <= main.clientWidth + 1"
    assert slide.bounding_box() == {"x": 0, "y": 0, "width": 1280, "height": 720}
    assert slide.locator("img").evaluate("cover => cover.naturalWidth") > 100
    assert slide.locator("h1").inner_text() == "42. A ball & its map" and "A diagram" in slide.inner_text()
    slide.locator("img").click()
    assert slide.locator("img").bounding_box() == slide.bounding_box()
    for number in range(1, 8):
        texts.append(slide.inner_text())
        assert slide.locator("main").evaluate(fits) and f"{number} / " in texts[-1]
        if "many words" in texts[-1]:
            assert not slide.locator("main").evaluate(f"main => {{ main.style.fontSize = ''; return ({fits})(main) }}")
        page.keyboard.press("ArrowRight")
    shown = "".join(texts)
    for words in ("We stretch it.", "A line that rises.", "you write stretched", "stands for it.", "many words"):
        assert words in shown
    assert "spoken" not in shown and page.locator(".slide mjx-container svg").count()

    stage = in_sight(slide.locator(".cb-view"))
    until(lambda: all(map(is_drawn, halves(stage))), "both views")
    changes(stage, lambda: page.keyboard.press("ArrowUp"), "the slider")
    changes(stage, lambda: drag(stage), "the turn")
    changes(stage, slide.get_by_label("spin").check, "the spin")

    page.keyboard.press("End")
    assert "2. Write flattened" in slide.inner_text()
    touch = page.context.new_cdp_session(page)
    for kind, xs in (("touchStart", [300]), ("touchMove", [500]), ("touchEnd", [])):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": 600} for x in xs]})
    slide.get_by_text("How tall is it?").wait_for()

    with page.expect_popup() as opened:
        page.keyboard.press("s")
    opened.value.locator(".notes.current").get_by_text("How tall is it?").wait_for()
    for key in ("Home", "PageDown", "PageDown"):
        opened.value.keyboard.press(key)
    slide.get_by_text("Stretching multiplies").wait_for()
    assert "The spoken text" in opened.value.inner_text(".notes.current") and not page.is_visible(".notes.current")


def test_the_handout_has_the_text_on_numbered_a4_and_nothing_gives_a_step_away(made):
    pdf = PdfReader(made.lectures / "42_ball.pdf")
    text = " ".join(" ".join(page.extract_text() for page in pdf.pages).split())
    assert [round(side * 25.4 / 72) for side in pdf.pages[0].mediabox[2:]] == [210, 297] and pdf.pages[0].images
    for words in ("only spoken", "def stretched(points, factor):", "made taller", "How tall", f"2 / {len(pdf.pages)}"):
        assert words in text
    assert "a_1" not in text and pdf.metadata.title == "42. A ball & its map"  # the formulas are set
    assert not any("/Annots" in page for page in pdf.pages)  # no link into the scratch folder
    files = b"".join(file.read_bytes() for file in made.lectures.rglob("*") if file.is_file()) + text.encode()
    executed = (made.root / "reports/42_ball/executed.ipynb").read_bytes()
    for words in (b"secret_body", b"secret_check", b"secret_result", b"a doubt of the run", b"/home/somebody"):
        assert words in executed and words not in files


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for a browser is a shell script")
def test_without_a_working_browser_there_are_slides_and_a_page_to_print(made, tmp_path, monkeypatch):
    def write(chapter=made.chapter, **options):
        return cb.workbook.lectures(tmp_path, [chapter], quick=True, **options)

    monkeypatch.setenv("CHROMIUM", str(broken := tmp_path / "browser"))
    with pytest.raises(cb.ConformalBrainError, match="is no program"):
        write()
    broken.write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/flags\necho out of order\nexit 1'), broken.chmod(0o755)
    with pytest.warns(cb.ConformalBrainWarning, match="made no PDF: out of order. Install .* 42_ball_handout.html"):
        folder = write()
    flags = (tmp_path / "flags").read_text().split()
    assert "--disable-background-networking" in flags and ("--no-sandbox" in flags) == (os.geteuid() == 0)
    assert {file.name for file in folder.glob("*.*ml")} == {"42_ball.html", "42_ball_handout.html"}

    monkeypatch.setattr("conformal_brain.workbook.lecture.writing.find_browser", lambda: None)
    (folder / "42_ball.html").write_text("edited")
    with pytest.warns(cb.ConformalBrainWarning, match="no browser to print with"):
        with pytest.raises(cb.FileFormatError, match="has changed since"):
            write()
        with pytest.raises(cb.ConformalBrainError, match="Two lectures"):
            cb.workbook.lectures(tmp_path, [made.chapter, write_chapter(tmp_path / "42_ball.ipynb")])
        write(overwrite=True)
    assert "We stretch it" in (folder / "42_ball.html").read_text("utf-8")

"""Lettered pages, whose surfaces are rendered at the resolution of the output."""

import io

import numpy as np
import pytest
from hypothesis import given, strategies as st
from matplotlib.transforms import Bbox
from PIL import Image

import conformal_brain as cb
from conformal_brain.viz import Scene, page
from conformal_brain.viz.printing import printed

BALL = cb.mesh.icosphere(3)


def pixels(figure, dpi):
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=dpi)
    return np.asarray(Image.open(buffer).convert("RGB")).astype(int)


@pytest.mark.parametrize("zoom", [False, True])
def test_a_dot_is_drawn_where_its_projection_says(zoom):
    point = np.array([[-0.8, 0.36, 0.48]])
    scene = Scene(BALL).with_dots(point, (1, 0, 0), 30)
    figure, (_, ax) = page([[None, scene]], "ab")
    if zoom:
        ax.set(xlim=(-0.5, -0.1), ylim=(0.3, 0.6))
    picture = pixels(figure, figure.dpi)
    row, column = np.argwhere((picture == (255, 0, 0)).all(2)).mean(0)
    assert np.allclose((column, len(picture) - row), ax.transData.transform(scene.projected(point))[0], atol=2)


def test_a_higher_resolution_shows_detail_that_a_lower_one_cannot():
    figure, _ = page([[Scene(BALL, uv=110 * BALL.vertices[:, 1:])]], heights=[0.2])

    def contrast(dpi):
        picture = pixels(figure, dpi)
        row, column = np.array(picture.shape[:2]) // 2
        return picture[row - dpi // 10 : row + dpi // 10, column - dpi // 10 : column + dpi // 10, 0].std()

    assert contrast(600) > 1.5 * contrast(100)


@given(st.lists(st.lists(st.booleans(), min_size=1, max_size=4), min_size=1, max_size=3))
def test_panels_with_their_labels_and_letters_never_overlap(kinds):
    rows = [
        [Scene(BALL, title="a rather long title for a small panel") if kind else None for kind in row] for row in kinds
    ]
    figure, axes = page(rows, "abcdefghijkl"[: sum(map(len, rows))])
    for ax in (ax for ax in axes if not ax.get_title()):
        ax.set(xlabel="x", ylabel="y", ylim=(0, 5000))
    figure.get_layout_engine().execute(figure)
    boxes = [part.get_tightbbox().padded(-2) for part in (*axes, *figure.texts)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert figure.bbox.padded(8).contains(*Bbox.union(boxes).min) and figure.bbox.padded(8).contains(
        *Bbox.union(boxes).max
    )


def test_printing_leaves_the_figure_as_it_was():
    figure, _ = page([[Scene(BALL)]])
    before = pixels(figure, 40)
    assert Image.open(io.BytesIO(printed(figure, "png", 85, 100))).width == int(85 / 25.4 * 100)
    assert np.array_equal(pixels(figure, 40), before)


def test_a_sphere_shaded_by_normals_is_lit_as_the_surface_is():
    shading = cb.viz.normal_shading(BALL)[:, 0]
    facing, upper, lower, rim = (BALL.vertices @ [[-1, -1, -1, 0], [0, 0, 0, 1], [0, 1, -1, 0]]).argmax(0)
    assert shading[facing] > shading[rim] and shading[upper] > shading[lower]


@pytest.mark.parametrize("wrong", [{"letters": "abc"}, {"heights": [1, 1]}, {"widths": [[1]]}, {"widths": [[1, 0]]}])
def test_an_argument_of_the_wrong_length_is_named(wrong):
    with pytest.raises(cb.ConformalBrainError, match=next(iter(wrong))):
        page([[None, None]], **wrong)

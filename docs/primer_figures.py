"""Draws the pictures of primer.md. Run it from any folder."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

import conformal_brain as cb
from conformal_brain.viz import Scene, page

RED, BLUE = "#d62728", "#1f77b4"
LOBES = {
    "frontal lobe": ("#f2b6a0", ("frontal", "pars", "precentral", "paracentral")),
    "parietal lobe": ("#f3e39b", ("parietal", "postcentral", "supramarginal", "precuneus")),
    "temporal lobe": ("#b5dca5", ("temporal", "bankssts", "fusiform", "entorhinal", "parahippocampal")),
    "occipital lobe": ("#a9c8ec", ("occipital", "lingual", "cuneus", "pericalcarine")),
    "cingulate cortex": ("#d3b8e6", ("cingulate",)),
    "insula": ("#8fd6d0", ("insula",)),
}
"""Each colour, and parts of the names of its Desikan-Killiany regions. The first lobe that fits a name counts."""


def point_at(ax: Axes, text: str, place: ArrayLike, text_at: tuple[float, float], colour: str = "black") -> None:
    """`text_at` is a share of the axes' width and height."""
    line = {"arrowstyle": "-", "color": colour, "lw": 0.9, "shrinkB": 0}
    x, y = np.asarray(place)
    ax.annotate(text, (x, y), text_at, textcoords="axes fraction", ha="center", va="center", arrowprops=line)
    ax.plot(x, y, "o", color=colour, ms=3)


def curvature() -> Figure:
    sheet, scenes = cb.datasets.sheet(cells=(40, 40)), []
    x, y = (2 * (sheet.vertices[:, :2] - sheet.vertices[:, :2].mean(0)) / np.ptp(sheet.vertices[:, :2], axis=0)).T
    for name, a, b in (("dome: H < 0, K > 0", -1, -1), ("valley: H > 0, K = 0", 0, 1), ("saddle: H = 0, K < 0", -1, 1)):
        mesh = sheet.moved(np.c_[x, y, 0.4 * (a * x**2 + b * y**2)])
        scene = Scene(mesh, view=np.array([1.0, 0.55, 0.75]), title=name)
        for across, colour in ((x, RED), (y, BLUE)):
            scene = scene.with_curves(cb.mesh.level_curves(mesh, across, 1e-4), colour)
        scenes.append(scene)
    cortex = cb.datasets.s1()
    mean = Scene(cortex, cb.mesh.mean_curvature(cortex, scale=1.5), "RdBu", (-0.5, 0.5), "mean curvature H (1/mm)")
    figure, axes = page([[None, mean.but(title="a white surface")], scenes], "abcde")
    t, ax = np.linspace(-3.2, 6.2, 300), axes[0]
    ax.plot(t, np.where(t < np.pi / 2, -np.cos(t), 2 * np.sin((t - np.pi / 2) / 2)), "k")
    for centre, radius, foot in (((0, 0), 1, -1), ((1.5 * np.pi, 0), 2, 2)):
        circle = centre[0] + radius * np.exp(2j * np.pi * np.linspace(0, 1, 100))
        ax.plot(circle.real, circle.imag, color=BLUE, lw=1)
        ax.plot([centre[0]] * 2, [0, foot], "o-", color=RED, ms=3)
        ax.text(centre[0], -foot / 5 / radius * 1.6, f"r = {radius}", ha="center", va="center")
    ax.set(aspect="equal", title="a curve, and its best circles at two points")
    ax.set_axis_off()
    return figure


def complex_numbers() -> Figure:
    figure, axes = page([[None] * 4], "abcd", heights=[0.24])
    shape, a = np.array([1, 2, 2 + 0.3j, 1.3 + 0.3j, 1.3 + 0.8j, 1 + 0.8j]), 1 + 1j
    for points, colour, name in ((shape, BLUE, "z"), (a * shape, RED, "(1 + i) z")):
        axes[0].fill(points.real, points.imag, color=colour, alpha=0.7)
        axes[0].plot([0, points[0].real], [0, points[0].imag], ":", color=colour)
        axes[0].text(points[2].real + 0.1, points[2].imag + 0.1, name, color=colour, ha="center")
    axes[0].set(xlabel="real part", ylabel="imaginary part", title="multiplying", xlim=(0, 2.6), ylim=(0, 2.8))
    maps = {"a grid": lambda z: z, "exp z: conformal": np.exp, "a shear: not conformal": lambda z: z + 0.7 * z.imag}
    for ax, (title, f) in zip(axes[1:], maps.items()):
        for k in np.linspace(0, 1.2, 7):
            for line, colour in ((k + 1j * np.linspace(0, 1.2), RED), (np.linspace(0, 1.2) + 1j * k, BLUE)):
                ax.plot(f(line).real, f(line).imag, color=colour, lw=1)
        ax.set_title(title)
        ax.set_axis_off()
    for ax in axes:
        ax.set_aspect("equal")
    return figure


def brain() -> Figure:
    pial, labels = cb.datasets.fsaverage("pial"), cb.datasets.standard_labels("fsaverage5")
    names = np.array(cb.datasets.REGIONS)[np.unique(labels, return_inverse=True)[1]]
    lobe = [
        next((k for k, (_, words) in enumerate(LOBES.values()) if any(w in name for w in words)), -1) for name in names
    ]
    shades = [*(colour for colour, _ in LOBES.values()), "#cccccc"]
    colours = np.array([list(bytes.fromhex(shade[1:])) for shade in shades])[lobe] / 255
    lateral, medial = (
        Scene(pial, colours, title="lateral view"),
        Scene(pial, colours, view="right", title="medial view"),
    )
    inflated = Scene(cb.viz.inflated(cb.datasets.fsaverage()), colours, title="inflated")
    figure, (a, b, c, d) = page([[lateral, medial], [inflated, None]], "abcd", heights=[0.42, 0.34])

    def middle(scene: Scene, *regions: str) -> np.ndarray:
        """In the picture, the middle of what is visible of one region, or of the line where two meet."""
        places, height = (
            scene.projected(scene.mesh.vertices),
            scene.mesh.vertices[:, 0] * (1 if scene is medial else -1),
        )
        visible = np.array([height[near].max() for near in KDTree(places).query_ball_point(places, 2)]) < height + 3
        one, other = (places[visible & (names == name)] for name in (regions[0], regions[-1]))
        gaps, nearest = KDTree(other).query(one)
        between = ((one + other[nearest]) / 2)[gaps < 4]
        return between[np.linalg.norm(between - np.median(between, axis=0), axis=1).argmin()]

    for ax, scene, text, regions, text_at in (
        (a, lateral, "central sulcus", ("precentral", "postcentral"), (0.55, 0.97)),
        (a, lateral, "precentral gyrus", ("precentral",), (0.17, 0.92)),
        (a, lateral, "postcentral gyrus", ("postcentral",), (0.85, 0.9)),
        (a, lateral, "lateral sulcus", ("superiortemporal", "postcentral"), (0.12, 0.14)),
        (a, lateral, "superior temporal sulcus", ("superiortemporal", "middletemporal"), (0.65, 0.05)),
        (b, medial, "medial wall", ("medial_wall",), (0.84, 0.1)),
        (b, medial, "cingulate sulcus", ("superiorfrontal", "caudalanteriorcingulate"), (0.83, 0.94)),
        (b, medial, "parieto-occipital\nsulcus", ("cuneus", "precuneus"), (0.14, 0.92)),
        (b, medial, "calcarine sulcus", ("pericalcarine",), (0.2, 0.08)),
        (c, inflated, "central sulcus", ("precentral", "postcentral"), (0.17, 0.95)),
        (c, inflated, "insula", ("insula",), (0.15, 0.1)),
    ):
        point_at(ax, text, middle(scene, *regions), text_at)
    for ax, words in ((a, ("anterior", "posterior")), (b, ("posterior", "anterior"))):
        for x, word, side in zip((0, 1), ("← {}", "{} →"), ("left", "right")):
            ax.text(x, -0.04, word.format(words[x]), ha=side, color="0.35", transform=ax.transAxes)
    handles = [Patch(color=colour, label=name) for name, (colour, _) in LOBES.items()]
    figure.legend(handles=handles, loc="lower center", ncols=6, frameon=False, fontsize=9)

    scan = cb.datasets.mni152()
    low, high = scan.affine[:3, 3], scan.affine[:3, :3] @ scan.data.shape + scan.affine[:3, 3]
    section = scan.data[:, round((-20 - low[1]) / scan.affine[1, 1])].T  # 20 mm behind the origin
    d.imshow(
        np.ma.masked_less(section, 0.05 * section.max()),
        "gray",
        origin="lower",
        extent=(low[0], high[0], low[2], high[2]),
    )
    d.set(xlim=(-125, 125), ylim=(-50, 95), title="a coronal slice")
    d.set_axis_off()
    for text, place, text_at in (
        ("cortex\n(grey matter)", (-57, 47), (0.1, 0.88)),
        ("white\nmatter", (-32, 30), (0.06, 0.55)),
        ("hippocampus", (-28, -15), (0.12, 0.06)),
        ("corpus\ncallosum", (3, 28), (0.88, 0.9)),
        ("lateral\nventricle", (12, 23), (0.93, 0.55)),
        ("thalamus", (12, 6), (0.9, 0.1)),
    ):
        point_at(d, text, place, text_at, RED)
    return figure


if __name__ == "__main__":
    for draw in (curvature, complex_numbers, brain):
        draw().savefig(Path(__file__).with_name(f"primer_{draw.__name__}.png"), dpi=130)

"""The papers' explanatory diagrams. Points of the drawing are complex numbers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Ellipse, Polygon

from .figures import plots


def _canvas(width: float, height: float) -> tuple[Figure, Axes]:
    figure, (ax,) = plots(width=width, height=height)
    ax.set(aspect="equal")
    ax.set_axis_off()
    return figure, ax


def _arrow(ax: Axes, start: complex, end: complex, text: str, shift: complex, colour: str = "black") -> None:
    ax.annotate(
        "", (end.real, end.imag), (start.real, start.imag), arrowprops={"arrowstyle": "-|>", "color": colour, "lw": 1.6}
    )
    place = (start + end) / 2 + shift
    ax.text(place.real, place.imag, text, color=colour, ha="center", va="center", fontsize=12)


def cotangent_diagram() -> Figure:
    """An edge, its two faces, and the angles that give its weight.

    Returns
    -------
    matplotlib.figure.Figure
        The diagram, after Angenent Fig. 1 and Gu Fig. 3.
    """
    figure, ax = _canvas(5, 3.2)
    p, q, r, s = -0.9j, 0.1 + 0.9j, -1.5 + 0.2j, 1.3 - 0.15j
    for apex, name, colour in ((r, "α", "#cfe3f5"), (s, "β", "#fde2c8")):
        ax.add_patch(Polygon([(z.real, z.imag) for z in (p, q, apex)], fc=colour, ec="0.3"))
        first, last = np.degrees(np.angle(np.array([p, q] if apex == r else [q, p]) - apex))
        ax.add_patch(Arc((apex.real, apex.imag), 0.7, 0.7, theta1=first, theta2=last))
        ax.text(0.64 * apex.real, 0.64 * apex.imag, name, ha="center", va="center", fontsize=14)
    ax.plot([p.real, q.real], [p.imag, q.imag], "k", lw=3)
    for z, name in zip((p, q, r, s), "PQRS"):
        ax.text(z.real * (1 + 0.14 / abs(z)), z.imag * (1 + 0.14 / abs(z)), name, ha="center", va="center", fontsize=13)
    ax.set(xlim=(-1.8, 1.6), ylim=(-1.15, 1.15), title=r"$k_{PQ} = -D_{PQ} = \frac{1}{2}(\cot\alpha + \cot\beta)$")
    return figure


def tangential_diagram() -> Figure:
    """The Laplacian at a point of the sphere, split into its normal and tangential parts.

    Returns
    -------
    matplotlib.figure.Figure
        The diagram.
    """
    figure, ax = _canvas(5, 2.9)
    ax.add_patch(Arc((0, -2), 4, 4, theta1=45, theta2=135, lw=2, color="0.4"))
    ax.plot([0.8, 0.8, 0], [0, -0.9, -0.9], ":", color="0.5")
    _arrow(ax, 0j, 0.8 - 0.9j, r"$\Delta f$", 0.2 + 0.05j)
    _arrow(ax, 0j, -0.9j, r"$(\Delta f)^\perp$", -0.25, "#1f77b4")
    _arrow(ax, 0j, 0.8 + 0j, r"$T$", 0.13j, "#d62728")
    ax.plot(0, 0, "ko")
    ax.text(-0.1, 0.08, "$f(v)$", ha="right", fontsize=12)
    ax.text(-1.3, -0.25, "$S^2$", fontsize=12, color="0.4")
    ax.set(xlim=(-1.5, 1.5), ylim=(-1, 0.35))
    return figure


def atlas_diagram() -> Figure:
    """Two overlapping charts of a surface, and the transition between them.

    Returns
    -------
    matplotlib.figure.Figure
        The diagram.
    """
    figure, ax = _canvas(5.5, 4)
    ax.add_patch(Ellipse((0, 1.3), 4.2, 1.7, fc="0.93", ec="0.3"))
    ax.text(1.65, 1.3, "$M$", fontsize=13)
    ax.text(0, 1.3, r"$U_\alpha \cap U_\beta$", ha="center", fontsize=10)
    for side, name, colour in ((-1, r"\alpha", "#1f77b4"), (1, r"\beta", "#ff7f0e")):
        ax.add_patch(Ellipse((0.45 * side, 1.3), 1.6, 1.0, fc=colour, alpha=0.35))
        ax.add_patch(Ellipse((1.5 * side, -0.9), 1.4, 1.4, fc=colour, alpha=0.35))
        ax.add_patch(Ellipse((1.05 * side, -0.9), 0.5, 0.75, fc="0.45", alpha=0.5))
        ax.text(0.8 * side, 1.3, f"$U_{name}$", ha="center", fontsize=13)
        ax.text(1.75 * side, -0.95, rf"$\phi_{name}(U_{name})$", ha="center", fontsize=12)
        ax.text(2.2 * side, -1.65, r"$\mathbb{R}^2$", ha="center", fontsize=12)
        _arrow(ax, 0.75 * side + 0.85j, 1.4 * side - 0.2j, rf"$\phi_{name}$", 0.35 * side)
    _arrow(ax, -0.75 - 0.9j, 0.75 - 0.9j, r"$\phi_{\alpha\beta} = \phi_\beta \circ \phi_\alpha^{-1}$", 0.25j)
    ax.set(xlim=(-2.4, 2.4), ylim=(-1.7, 2.25))
    return figure

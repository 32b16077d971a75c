"""The papers' explanatory diagrams. Points of the drawing are complex numbers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Ellipse, Polygon

from .._runtime.arguments import validated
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


@validated(symbols=("angenent", "gu"))
def cotangent_diagram(symbols: str = "angenent") -> Figure:
    """An edge, its two faces, and the angles that give its weight.

    Parameters
    ----------
    symbols
        Whose names the vertices get: "angenent" for P, Q, R and S, or "gu" for v₁ to v₄.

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
    names, weight = list("PQRS"), "k_{PQ} = -D_{PQ}"
    if symbols == "gu":
        names, weight = ["$v_1$", "$v_3$", "$v_2$", "$v_4$"], "k_{v_1, v_3}"
        for x, name in ((-0.35, r"$T_\alpha$"), (0.35, r"$T_\beta$")):
            ax.text(x, 0.05, name, ha="center", va="center", fontsize=13, color="0.3")
    for z, name in zip((p, q, r, s), names):
        ax.text(z.real * (1 + 0.14 / abs(z)), z.imag * (1 + 0.14 / abs(z)), name, ha="center", va="center", fontsize=13)
    ax.set(xlim=(-1.8, 1.6), ylim=(-1.15, 1.15), title=rf"${weight} = \frac{{1}}{{2}}(\cot\alpha + \cot\beta)$")
    return figure


def tangential_diagram() -> Figure:
    """The Laplacian at a point of the sphere, split into its normal and tangential parts.

    Returns
    -------
    matplotlib.figure.Figure
        The diagram, after Gu Fig. 4.
    """
    figure, ax = _canvas(5, 5.4)
    ax.add_patch(Ellipse((0, -1.5), 3.3, 3.3, fc="0.93", ec="0.4"))
    ax.add_patch(Arc((0, -1.5), 3.3, 0.8, theta1=180, theta2=360, color="0.6"))
    ax.add_patch(Polygon([(-1.9, -0.35), (1.5, -0.35), (2.2, 0.4), (-1.2, 0.4)], fc="#cfe3f5", ec="0.3", alpha=0.8))
    normal, tangent = 1.5j, 1.4 + 0j
    ax.plot([0, tangent.real, tangent.real], [normal.imag, normal.imag, 0], "--", color="0.5", lw=1)
    ax.plot([0, 0.14, 0.14], [0.14, 0.14, 0], color="0.3", lw=0.8)
    _arrow(ax, 0j, normal + tangent, r"$\Delta_{PL}\vec{f}$", 1.05 + 0.88j)
    _arrow(ax, 0j, normal, r"$(\Delta_{PL}\vec{f}\,)^\perp$", -0.5 + 0.4j, "#1f77b4")
    _arrow(ax, 0j, tangent, r"$D\vec{f}$", 0.25 - 0.18j, "#d62728")
    ax.plot(0, 0, "ko")
    ax.text(-0.1, -0.05, r"$\vec{f}\,(v)$", ha="right", va="center", fontsize=12)
    ax.text(-1.2, 0.48, "tangent plane", ha="center", color="0.3")
    ax.text(0, -1.2, "$M_2$", ha="center", fontsize=12, color="0.3")
    ax.set(xlim=(-2.1, 2.3), ylim=(-3.2, 1.85))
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

"""A figure as a PNG, PDF or SVG file of a given printed width."""

import io
import logging
import re

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from pypdf import PdfWriter

from .._runtime.limits import LIMITS, require_within

FORMATS = ("png", "pdf", "svg")
MM_PER_INCH, _POINTS_PER_INCH = 25.4, 72
_FULL_WIDTH_MM = 180
"""Two columns of a journal, for which the figures are laid out."""
_TIGHTEST = 0.75
"""A narrower figure is laid out down to this share of its width before it is scaled, so its letters shrink less: in one
column of 85 mm they have 5 points."""
_MOST_PIXELS = LIMITS["pixels"].most ** 2 * 4
"""Four panels of the largest size, since each is rendered by itself."""
_REAL_TEXT = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "conformal-brain"}

# The fonts of matplotlib's mathematics have odd dates, which fontTools would remark on in every PDF.
logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)


def require_printable(width: float, dpi: float) -> None:
    """A figure's height is not known before it is made, so it is taken to be square."""
    pixels = (width / MM_PER_INCH * dpi) ** 2
    require_within("width and dpi", pixels, _MOST_PIXELS, "pixels", "Ask for a lower dpi.")


def printed(figure: Figure, kind: str, width: float, dpi: int) -> bytes:
    """The file's content. `width` is in mm. In a PDF or SVG only the surfaces and images have pixels."""
    size, buffer = figure.get_size_inches().copy(), io.BytesIO()
    laid_out = size * np.clip(width / _FULL_WIDTH_MM, _TIGHTEST, 1)
    scale = width / MM_PER_INCH / laid_out[0]
    figure.set_size_inches(*laid_out)
    try:
        with matplotlib.rc_context(_REAL_TEXT):  # type: ignore[arg-type]
            figure.savefig(buffer, format=kind, dpi=(dpi + 1e-6) * scale, bbox_inches=None)
    finally:
        figure.set_size_inches(*size)
    if kind == "svg":
        lengths = 'width="{:.3f}pt" height="{:.3f}pt"'.format(*laid_out * scale * _POINTS_PER_INCH)
        return re.sub(rb'width="[\d.]+pt" height="[\d.]+pt"', lengths.encode(), buffer.getvalue(), count=1)
    scaled = io.BytesIO()
    if kind == "pdf":
        writer = PdfWriter(clone_from=buffer)
        writer.pages[0].scale_by(scale)
        writer.pages[0].compress_content_streams()
        writer.write(scaled)
    else:
        Image.open(buffer).convert("RGB").save(scaled, "PNG", dpi=(dpi, dpi))
    return scaled.getvalue()

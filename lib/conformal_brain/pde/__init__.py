"""Differential equations on conformal grids (Wang 2007 §I.B)."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "atlas": "ConformalAtlas",
        "diffusion": "diffuse",
        "fluid": "navier_stokes",
        "grid": "ConformalGrid",
    },
)

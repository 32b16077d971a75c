"""Möbius fits, landmark-optimised maps and cohort averages (Gu §V, Lui §6)."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "landmarks": "mismatch on_sphere",
        "moebius_fit": "fit_moebius fit_moebius_linear matching_energy",
        "optimise": "landmark_descent",
        "pair": "mean_dice",
    },
)

"""Chan-Vese segmentation, and the tracing and naming of sulci (Lui §5)."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "chan_vese_atlas": "chan_vese_on_atlas",
        "chan_vese_grid": "chan_vese_on_grid",
        "lui": "LuiTracer",
        "principal_descent": "curve_difference",
        "regions": "anchors split_region",
        "tracing": "Tracer",
    },
)

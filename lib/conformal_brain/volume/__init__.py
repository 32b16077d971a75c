"""From an MR image to a genus-0 surface (Angenent §5-6)."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "correction": "genus_zero",
        "image": "Volume dice",
        "level_set": "active_surface signed_distance stopping_function",
        "surface": "marching_cubes select voxelise",
        "tissue": "classify outer_cortex white_matter",
        ".api": "ventricles",
    },
)

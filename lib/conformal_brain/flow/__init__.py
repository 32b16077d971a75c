"""Holomorphic 1-forms and the segmentation along their critical graph (Wang 2005, 2007)."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "clusters": "clustered_zeros refined_zeros",
        "cuts": "horn_cuts open_ends punch seam_point",
        "matching": "GraphsDiffer match match_cut_surfaces",
        "structure": "conformal_structure",
    },
)

from ..papers.wang.conformal_structure import conformal_structure as conformal_structure
from ..papers.wang.matching import GraphsDiffer as GraphsDiffer, match as match
from ..papers.wang.zero_points import clustered_zeros as clustered_zeros, refined_zeros as refined_zeros
from .cuts import (
    cut_along as cut_along,
    horn_cuts as horn_cuts,
    open_ends as open_ends,
    punch as punch,
    seam_point as seam_point,
)
from .matching import isomorphic as isomorphic, match_cut_surfaces as match_cut_surfaces

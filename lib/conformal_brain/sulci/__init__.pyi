from ..papers.lui.chan_vese import chan_vese_on_grid as chan_vese_on_grid
from ..papers.lui.principal_descent import curve_difference as curve_difference
from ..papers.lui.sulcal_tracing import LuiTracer as LuiTracer
from ..pde.chan_vese_atlas import chan_vese_on_atlas as chan_vese_on_atlas
from .callosum import landmark_curves as landmark_curves
from .depth import hull_depth as hull_depth
from .regions import anchors as anchors, split_region as split_region
from .tracing import Tracer as Tracer, lui_tracing as lui_tracing

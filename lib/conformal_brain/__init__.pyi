from . import (
    datasets as datasets,
    flow as flow,
    io as io,
    mesh as mesh,
    morphometry as morphometry,
    pde as pde,
    registration as registration,
    sphere as sphere,
    sulci as sulci,
    viz as viz,
    volume as volume,
    workbook as workbook,
)
from .errors import (
    ConformalBrainError as ConformalBrainError,
    ConformalBrainWarning as ConformalBrainWarning,
    ConvergenceError as ConvergenceError,
    FileFormatError as FileFormatError,
    MeshError as MeshError,
)
from .flat.cortex import flat_map as flat_map
from .flat.flattening import flatten as flatten
from .flow.segmentation import flow_segmentation as flow_segmentation
from .io.functions import read_function as read_function
from .io.landmarks import (
    read_landmarks as read_landmarks,
    read_points as read_points,
    write_landmarks as write_landmarks,
)
from .io.meshes import read_mesh as read_mesh, write_mesh as write_mesh, write_sphere as write_sphere
from .io.vertex_data import read_vertex_data as read_vertex_data, write_vertex_data as write_vertex_data
from .io.volumes import read_volume as read_volume
from .mesh.core import Mesh as Mesh
from .mesh.cutting import cut as cut
from .mesh.diagnosis import diagnose as diagnose
from .morphometry.comparison import compare as compare
from .pde.chan_vese import chan_vese as chan_vese
from .registration.register import register as register
from .registration.to_standard import to_standard as to_standard
from .ricci.circles import circle_domain as circle_domain
from .ricci.hyperbolic import hyperbolic_map as hyperbolic_map
from .sphere.areas import area_flow as area_flow
from .sphere.mapping import spherical_map as spherical_map
from .studies.average import average as average
from .studies.cortex.run import run_cortex as run_cortex
from .studies.extraction import (
    extract_hemispheres as extract_hemispheres,
    extract_surface as extract_surface,
    extract_ventricles as extract_ventricles,
)
from .studies.shapes.cohort import correspond as correspond
from .studies.shapes.run import run_shapes as run_shapes
from .studies.standard.run import run_standard as run_standard
from .sulci.hemisphere import find_sulci as find_sulci, hemisphere as hemisphere
from .sulci.tracing import trace_sulcus as trace_sulcus
from .sweeps.study import read_sweep as read_sweep
from .sweeps.sweeping import sweep as sweep
from .volume.repair import repair as repair
from .workbook.export import figure as figure

__version__: str

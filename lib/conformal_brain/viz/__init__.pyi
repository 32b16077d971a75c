from .diagrams import (
    atlas_diagram as atlas_diagram,
    cotangent_diagram as cotangent_diagram,
    tangential_diagram as tangential_diagram,
)
from .explorer import Explorer as Explorer, widget as widget
from .figures import animation as animation, draw as draw, panels as panels, plots as plots, show as show
from .flat_maps import flat_figure as flat_figure, flat_scene as flat_scene
from .function_display import function_scenes as function_scenes
from .inflation import inflated as inflated
from .pages import page as page
from .raster import normal_shading as normal_shading, render as render
from .scene import PALETTE as PALETTE, Scene as Scene, label_colours as label_colours
from .scenes import (
    brain_and_sphere as brain_and_sphere,
    curvature_scene as curvature_scene,
    domain_scene as domain_scene,
    patch_scene as patch_scene,
    rectangle_scenes as rectangle_scenes,
    sulci_scene as sulci_scene,
)
from .shape_scenes import effect_scenes as effect_scenes, mode_scenes as mode_scenes
from .slices import slice_figure as slice_figure, slice_viewer as slice_viewer
from .steering.cuts import steer_cuts as steer_cuts
from .steering.landmarks import steer_landmarks as steer_landmarks
from .steering.poles import steer_poles as steer_poles
from .steering.sulci import steer_sulci as steer_sulci
from .window import screenshot as screenshot, show_window as show_window

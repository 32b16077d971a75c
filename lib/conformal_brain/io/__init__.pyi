from .hemispheres import find_surfaces as find_surfaces
from .overlay import Overlay as Overlay
from .participants import read_participants as read_participants
from .patches import read_patch as read_patch, write_patch as write_patch
from .shape_files import read_shapes as read_shapes, write_shapes as write_shapes
from .vertex_data import read_overlay as read_overlay

from ..mesh.spherical.moebius import (
    Moebius as Moebius,
    best_rotation as best_rotation,
    centred as centred,
    most_even as most_even,
    to_plane as to_plane,
    to_sphere as to_sphere,
)
from ..papers.angenent.flattening import dipole as dipole, haker_plane as haker_plane
from ..papers.gu.algorithm1_tutte_map import tutte_descent as tutte_descent
from ..papers.gu.algorithm2_conformal_map import harmonic_descent as harmonic_descent
from ..papers.gu.conformal_net import crossing_angles as crossing_angles, graticule as graticule
from ..papers.gu.spherical_harmonics import shape_distance as shape_distance, spectrum as spectrum
from .comparison import map_distance as map_distance

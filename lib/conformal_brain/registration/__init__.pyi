from ..papers.gu.moebius_fit import (
    fit_moebius as fit_moebius,
    fit_moebius_linear as fit_moebius_linear,
    matching_energy as matching_energy,
)
from ..papers.lui.landmark_descent import landmark_descent as landmark_descent
from .beltrami import beltrami_coefficient as beltrami_coefficient, solve_beltrami as solve_beltrami
from .landmarks import mismatch as mismatch, on_sphere as on_sphere
from .pair import mean_dice as mean_dice
from .pulled_spheres import mean_surface as mean_surface, paired_points as paired_points, pulled_sphere as pulled_sphere

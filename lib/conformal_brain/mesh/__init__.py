"""Triangle meshes: operators, curvature, distortion, points and curves."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "curvatures": "curvature mean_curvature umbilics",
        "distortions": "distortion",
        "operators": "corner_angles cotangent_weights gradient laplacian mass smoothed",
        "paths": "edge_distances level_curves longest_path shortest_path",
        "points": "SurfacePoints at_vertices closest_points curve_distance unit_speed",
        "remesh": "decimate icosphere smooth subdivide",
    },
)

"""Maps to the sphere (Angenent, Gu), Möbius maps and spherical harmonics."""

from .._exports import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy(
    __name__,
    {
        "gu_yau": "harmonic_descent tutte_descent",
        "haker": "dipole haker_plane",
        "harmonics": "shape_distance spectrum",
        "moebius": "Moebius best_rotation centred most_even to_plane to_sphere",
        "net": "crossing_angles graticule",
    },
)

"""Latitude and longitude, carried back to the surface (Angenent §7, Gu Figs. 2 and 8)."""

import numpy as np

from .._base import Array, dot, norm
from ..mesh.points import SurfacePoints
from .mapping import SphericalMap


def _direction(colatitude: Array | float, longitude: Array | float) -> Array:
    ring = np.sin(colatitude) * np.exp(1j * longitude)
    return np.stack(np.broadcast_arrays(ring.real, ring.imag, np.cos(colatitude)), -1)


def graticule(mapping: SphericalMap, count: int = 12) -> tuple[list[SurfacePoints], list[SurfacePoints]]:
    """The parallels and the meridians at every 180° / `count`, as curves on the surface."""
    fine = np.linspace(0, np.pi, 1500)
    parallels = [mapping.locate(_direction(np.pi * k / count, 2 * fine)) for k in range(1, count)]
    return parallels, [mapping.locate(_direction(fine, np.pi * k / count)) for k in range(2 * count)]


def crossing_angles(mapping: SphericalMap, count: int = 60, turn: float = 0.0) -> Array:
    """The angles in degrees at which the curves of `graticule` cross on the surface.

    With `turn`, each cross is first turned by so many degrees on the sphere. A stretch along the meridians keeps the
    graticule's own right angles, and shows only in such a net: 45 gives the diagonal one.
    """
    theta, phi = np.mgrid[1:count, : 2 * count].reshape(2, -1) * np.pi / count
    here = _direction(theta, phi)
    corners = mapping.mesh.faces[mapping.locate(here).faces]
    # Within a face the inverse map is linear, up to the central projection onto the face.
    inverse = np.linalg.inv(mapping.points[corners])
    weights, tangents = np.einsum("kx,kxc->kc", here, inverse), []
    south, east = _direction(theta + np.pi / 2, phi), _direction(np.pi / 2, phi + np.pi / 2)
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    for along in (cos * south + sin * east, cos * east - sin * south):
        change = np.einsum("kx,kxc->kc", along, inverse)
        change -= weights * (change.sum(1) / weights.sum(1))[:, None]
        tangents.append(np.einsum("kc,kcx->kx", change, mapping.mesh.vertices[corners]))
    return np.degrees(np.arctan2(norm(np.cross(*tangents)), dot(*tangents)))

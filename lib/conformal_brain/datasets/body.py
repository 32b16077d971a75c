"""Parts of a modelled person, from MakeHuman. data/README.md gives their origin and licence."""

from .._runtime.arguments import validated
from .._runtime.base import Array
from ..mesh.archive import load, load_arrays
from ..mesh.core import Mesh
from ..mesh.remesh import decimate, subdivide


def _resampled(name: str, vertices: int) -> Mesh:
    mesh = load(name)[0]
    return decimate(subdivide(mesh) if vertices > len(mesh.vertices) else mesh, vertices)


@validated
def hand(vertices: int = 8000) -> Mesh:
    """A modelled right hand, whose fingers a conformal map shrinks exponentially.

    Parameters
    ----------
    vertices
        The approximate number of vertices, up to 60,000.

    Returns
    -------
    Mesh
        Closed and of genus 0, at life size in mm. The wrist is at the origin, and the fingers point along z.

    References
    ----------
    Gu, Wang, Chan, Thompson and Yau (2004), Fig. 13, map a hand and a foot to the sphere.
    """
    return _resampled("body_hand", vertices)


@validated
def foot(vertices: int = 8000) -> Mesh:
    """A modelled right foot.

    Parameters
    ----------
    vertices
        The approximate number of vertices, up to 60,000.

    Returns
    -------
    Mesh
        Closed and of genus 0, at life size in mm. The ankle is at the origin, and the toes point along y.

    References
    ----------
    Gu, Wang, Chan, Thompson and Yau (2004), Fig. 13, map a hand and a foot to the sphere.
    """
    return _resampled("body_foot", vertices)


@validated
def head(vertices: int = 15_000) -> Mesh:
    """A modelled man's head, closed at the neck, the lips and the eyes.

    Parameters
    ----------
    vertices
        The approximate number of vertices, up to 60,000.

    Returns
    -------
    Mesh
        Closed and of genus 0, in RAS mm.

    References
    ----------
    Gu, Wang, Chan, Thompson and Yau (2004), Fig. 2, map a statue's head to the sphere.
    """
    return _resampled("body_head", vertices)


def face() -> Mesh:
    """The face of `head`, cut out along an oval.

    Returns
    -------
    Mesh
        A disk, in RAS mm.

    References
    ----------
    Gu, Wang, Chan, Thompson and Yau (2004), Fig. 1, map a face to a square.
    """
    return load("body_face")[0]


def face_points() -> dict[str, Array]:
    """Named points of `face` and `head`, which share their coordinates.

    Returns
    -------
    dict
        "nose", "left_eye" and "right_eye" are positions (3,). "corners" holds four vertex ids on the rim of `face`,
        anticlockwise from the lower left as seen from the front. With these corners it maps conformally to a square.

    Examples
    --------
    >>> corners = cb.datasets.face_points()["corners"]
    >>> (square,) = cb.flow_segmentation(cb.datasets.face(), corners=corners).patches
    >>> round(float(square.size[1] / square.size[0]), 1)
    1.0
    """
    return load_arrays("body_points")

"""Lui's landmark descent at a cost that does not grow with the mesh, and the mean of surfaces that share a sphere."""

from collections.abc import Mapping, Sequence

import numpy as np

from .._runtime.arguments import Shaped, validated
from .._runtime.base import Array, unit
from ..errors import ConformalBrainError
from ..mesh.core import Mesh
from ..mesh.points import closest_points
from ..mesh.procrustes import aligned
from ..mesh.remesh import icosphere
from ..mesh.spherical.spherical_map import SphericalMap
from ..papers.gu.moebius_fit import fit_moebius
from ..papers.lui.landmark_descent import DEFAULT_WEIGHT, landmark_descent
from .landmarks import Pairs

_LEVEL = 4  # 2,562 vertices, 4° apart, which is about as far as the points of a landmark are
_THRESHOLD = 1e-6  # the change in one step of an energy of about 30, below which the descent stops


@validated
def paired_points(marks: Mapping[str, Array], targets: Mapping[str, Array]) -> tuple[Array, Array]:
    """The points of the landmarks that two subjects share by name.

    Parameters
    ----------
    marks, targets
        Each subject's landmarks, from `on_sphere`.

    Returns
    -------
    tuple of Array
        Two arrays (k, 3) with matching rows.

    Raises
    ------
    ConformalBrainError
        If they share no name, or a landmark has more points on one of them.

    Examples
    --------
    >>> cb.registration.paired_points({"a": np.eye(3), "b": np.eye(3)}, {"b": -np.eye(3)})[1].shape
    (3, 3)
    """
    return _shared(marks, targets).stacked()[:2]


def _shared(marks: Mapping[str, Array], targets: Mapping[str, Array]) -> Pairs:
    marks, targets = (
        {name: Shaped("k 3").check(argument, points) for name, points in given.items()}
        for argument, given in (("marks", marks), ("targets", targets))
    )
    names = [name for name in marks if name in targets]
    if not names or any(np.shape(marks[name]) != np.shape(targets[name]) for name in names):
        raise ConformalBrainError(
            "marks and targets must share a name, and have equally many points under each. Get both from on_sphere."
        )
    return Pairs({name: marks[name] for name in names}, {name: targets[name] for name in names})


@validated
def pulled_sphere(
    mapping: SphericalMap, marks: Mapping[str, Array], targets: Mapping[str, Array], weight: float = DEFAULT_WEIGHT
) -> Mesh:
    """A surface's sphere after the landmark descent of Lui 2007 §6, which starts here from the best Möbius map.

    A conformal map does not change the harmonic energy of a map that follows it. So `landmark_descent` runs on a
    regular sphere of 2,562 vertices, and that carries the surface's vertices along. Flipped triangles stay flipped.

    Parameters
    ----------
    mapping
        The surface's conformal map.
    marks, targets
        Its landmarks and those to which they are drawn, from `on_sphere`. They are paired by name.
    weight
        λ, at least 0.

    Returns
    -------
    Mesh
        The surface's faces on the unit sphere.

    Examples
    --------
    >>> mapping = cb.spherical_map(cb.mesh.icosphere(2))
    >>> marks = {"a": mapping.points[:6]}
    >>> sphere = cb.registration.pulled_sphere(mapping, marks, {"a": marks["a"] * (-1, -1, 1)})
    >>> np.allclose(sphere.vertices, mapping.points * (-1, -1, 1), atol=0.01)
    True
    """
    points, goals, weights = _shared(marks, targets).stacked()
    start, ball = fit_moebius(points, goals, weights), icosphere(_LEVEL)
    regular = SphericalMap(ball, ball.vertices, np.zeros(0))
    run = landmark_descent(regular, start(points), goals, weights, weight, threshold=_THRESHOLD)
    used, moved = mapping.mesh.topology.used, mapping.points.copy()
    moved[used] = unit(regular.locate(start(moved[used])).sample(run.points))
    return mapping.sphere.moved(moved)


@validated
def mean_surface(surfaces: Sequence[Mesh], spheres: Sequence[Mesh]) -> Mesh:
    """The mean position of the points of several surfaces that lie at the same place on the sphere (Wang 2007 §V.E).

    Each surface is first laid over the first one, by a rigid motion and a change of size.

    Parameters
    ----------
    surfaces
        One or more.
    spheres
        The vertices of each on the common unit sphere, such as from `pulled_sphere`.

    Returns
    -------
    Mesh
        With the faces and the pose of the first.

    Raises
    ------
    ConformalBrainError
        If the spheres do not belong to the surfaces.

    Examples
    --------
    >>> ball = cb.mesh.icosphere(2)
    >>> mean = cb.registration.mean_surface([ball, ball.moved(3 * ball.vertices + 1)], [ball, ball])
    >>> np.allclose(mean.vertices, ball.vertices)
    True
    """
    if not surfaces or [len(one.vertices) for one in surfaces] != [len(one.vertices) for one in spheres]:
        raise ConformalBrainError("surfaces and spheres do not match. Give each surface a sphere with its vertices.")
    shapes = [closest_points(ball, spheres[0].vertices).sample(one.vertices) for one, ball in zip(surfaces, spheres)]
    return Mesh(aligned(np.array(shapes), surfaces[0], scaled=True).mean(0), surfaces[0].faces)

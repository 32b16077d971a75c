"""The scenes that show a point of a sweep, made from what its function returned."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.base import Array
from ..errors import ConformalBrainError, described
from ..mesh.core import Mesh, side_of_structure
from ..mesh.points import SurfacePoints, closest_points
from ..mesh.spherical.spherical_map import SphericalMap
from ..viz.raster import normal_shading
from ..viz.scene import Scene, label_colours

_NO_SURFACE = 'There is no surface to show. Return it too, as in {"mesh": mesh, ...}, or give `view` a `scene`.'
_OF_VERTICES = ("inside", "labels")
"""The attributes in which the library's results have a value for each vertex."""


class NoSurface(ConformalBrainError):
    """A result holds nothing to show in 3-D."""


def _flat(results: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The values by name, those of inner dicts and of short lists too."""
    for name, value in results.items():
        if isinstance(value, list | tuple) and value and isinstance(value[0], SurfacePoints | Scene):
            value = dict(enumerate(value, 1))
        if isinstance(value, Mapping):
            yield from _flat(value, "" if all(isinstance(key, str) for key in value) else f"{prefix}{name} ")
        else:
            yield f"{prefix}{name}", value


def _coloured(plain: Scene, name: str, values: Array) -> Scene | None:
    mesh = plain.mesh
    if values.dtype.kind not in "biuf" or values.shape not in ((len(mesh.vertices),), (len(mesh.faces),)):
        return None
    if values.dtype == bool:
        look: dict[str, Any] = {"cmap": "OrRd", "limits": (0, 1)}
    elif values.dtype.kind != "f" and "label" in name and len(values) == len(mesh.vertices):
        return plain.but(values=label_colours(values))
    else:
        look = {}
    values = np.ma.filled(values.astype(float), np.nan)
    if len(values) != len(mesh.vertices):
        values = mesh.gather(values) / np.maximum(mesh.gather(np.ones(len(values))), 1)
    return plain.but(values=values, label=name, **look)


def default_scenes(results: Mapping[str, Any]) -> dict[str, Scene]:
    things = list(_flat(results))
    if own := {name: thing for name, thing in things if isinstance(thing, Scene)}:
        return own
    held = [thing for _, thing in things] + [getattr(thing, "mesh", None) for _, thing in things]
    mesh = next((thing for thing in held if isinstance(thing, Mesh)), None)
    if mesh is None:
        raise NoSurface(_NO_SURFACE)
    plain = Scene(mesh, view=side_of_structure(mesh.metadata.get("structure")) or "left")
    curves = {
        name: c for name, c in things if isinstance(c, SurfacePoints) and np.array_equal(c.mesh.faces, mesh.faces)
    }

    def with_curves(scene: Scene) -> Scene:
        return scene.with_curves({name: curve.sample(scene.mesh.vertices) for name, curve in curves.items()})

    scenes = {}
    for name, thing in things:
        for values in [thing, *(getattr(thing, attribute, None) for attribute in _OF_VERTICES)]:
            if isinstance(values, np.ndarray) and (scene := _coloured(plain, name, values)):
                scenes[name] = with_curves(scene)
        if isinstance(thing, SphericalMap):
            sphere = plain.but(mesh=thing.sphere, values=normal_shading(thing.mesh, plain.view))
            scenes[name] = with_curves(sphere) if np.array_equal(thing.mesh.faces, mesh.faces) else sphere
        elif isinstance(thing, Mesh) and thing is not mesh:
            scenes[name] = plain.but(mesh=thing)
    return scenes | {"the surface": with_curves(plain)}


def given_scenes(made: Any) -> dict[str, Scene]:
    """What the user's `scene` returned, by name."""
    scenes = {str(name): scene for name, scene in made.items()} if isinstance(made, Mapping) else {"the scene": made}
    if not scenes or not all(isinstance(scene, Scene) for scene in scenes.values()):
        raise ConformalBrainError(f"scene must return a cb.viz.Scene or a dict of them, not {described(made)}.")
    return scenes


def moved(scene: Scene, shape: Mesh) -> Scene:
    """The scene on other positions of its vertices, with its curves and dots."""

    def along(points: Array) -> Array:
        return np.asarray(closest_points(scene.mesh, points).sample(shape.vertices))

    overlays = []
    for overlay in (overlay for overlay in scene.overlays if sum(map(len, overlay.parts))):
        ends = np.cumsum([len(part) for part in overlay.parts])[:-1]
        overlays.append(replace(overlay, parts=tuple(np.split(along(np.vstack(overlay.parts)), ends))))
    return scene.but(mesh=shape, overlays=tuple(overlays))

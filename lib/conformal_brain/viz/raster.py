"""Drawing a scene into pixels with a z-buffer; it needs no OpenGL.

The vertices are projected straight onto the picture, and keep their distance towards the camera as a third coordinate,
`depth`, which is larger for what is nearer. Each pixel goes to the nearest face that covers it. Its barycentric weights
in that face then interpolate the values, the checkerboard's coordinates and the normals, so that colour and light are
computed for each pixel. Curves and dots come last, wherever the surface does not hide them.

The weights are the edge functions of Pineda (1988), A parallel algorithm for polygon rasterization, SIGGRAPH 22(4):17.
"""

import math
from typing import Any

import numpy as np
from matplotlib.colors import to_rgb
from scipy import ndimage

from .._runtime.arguments import validated
from .._runtime.base import Array, compiled, dot, unit
from .._runtime.limits import LIMITS
from ..mesh.core import Mesh
from .scene import Scene, View, camera_axes

_SUPERSAMPLING = 2
"""The picture is drawn this many times as wide and then averaged down, which smooths its edges."""
_EDGE_SLACK = 1e-9
"""How far a barycentric weight may fall below 0, so that rounding leaves no gap between two faces."""
_MOST_STAMPS = 10_000
"""The most discs drawn for one segment. It bounds the work if a segment runs far out of the picture."""
_THINNEST = 0.8
"""The least radius of a stroke, in fine pixels. Every point has a pixel's centre within 0.71, so none is lost."""
_MARGIN = 0.025
"""The white border, as a share of the longer side of what is seen."""
_BATCH = 200_000
"""Pixels are coloured this many at a time, which bounds the memory that a large picture takes."""
_KEY_LIGHT = unit(np.array([-0.35, 0.5, 0.8]))
"""The direction to the main lamp in the camera's axes: to the left, above and in front."""


@compiled
def _rasterise(screen: Array, faces: Array, depth: Array, owner: Array, weights: Array) -> None:
    """Fill in, for each pixel that a face covers, the nearest one's depth and number, and the pixel's weights in it.

    `screen` (n, 3) has each vertex's column, row and depth, in pixels. A corner's weight is the signed area that the
    pixel spans with the other two corners, over the face's own; the pixel is inside if no weight is negative.
    """
    rows, columns = depth.shape
    for f in range(len(faces)):
        a, b, c = faces[f, 0], faces[f, 1], faces[f, 2]
        ax, ay, bx, by, cx, cy = screen[a, 0], screen[a, 1], screen[b, 0], screen[b, 1], screen[c, 0], screen[c, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if area == 0:
            continue
        for y in range(max(int(np.ceil(min(ay, by, cy))), 0), min(int(max(ay, by, cy)) + 1, rows)):
            for x in range(max(int(np.ceil(min(ax, bx, cx))), 0), min(int(max(ax, bx, cx)) + 1, columns)):
                u = ((bx - x) * (cy - y) - (by - y) * (cx - x)) / area
                v = ((cx - x) * (ay - y) - (cy - y) * (ax - x)) / area
                z = u * screen[a, 2] + v * screen[b, 2] + (1 - u - v) * screen[c, 2]
                if min(u, v, 1 - u - v) >= -_EDGE_SLACK and z > depth[y, x]:
                    depth[y, x], owner[y, x] = z, f
                    weights[y, x, 0], weights[y, x, 1], weights[y, x, 2] = u, v, 1 - u - v


@compiled
def _stroke(image: Array, depth: Array, starts: Array, ends: Array, radius: float, colour: Array) -> None:
    """Draw thick line segments wherever the surface does not hide them.

    A disc is stamped every half radius. It is lifted towards the camera by 1.5 radii and 2 pixels, so that a curve is
    not hidden by the very surface on which it lies.
    """
    rows, columns = depth.shape
    for s in range(len(starts)):
        length = np.hypot(ends[s, 0] - starts[s, 0], ends[s, 1] - starts[s, 1])
        count = 1 + min(int(2 * length / radius), _MOST_STAMPS)
        for k in range(count + 1):
            t = k / count
            x, y = (1 - t) * starts[s, 0] + t * ends[s, 0], (1 - t) * starts[s, 1] + t * ends[s, 1]
            z = (1 - t) * starts[s, 2] + t * ends[s, 2]
            for j in range(max(int(y - radius), 0), min(int(y + radius) + 2, rows)):
                for i in range(max(int(x - radius), 0), min(int(x + radius) + 2, columns)):
                    if (i - x) ** 2 + (j - y) ** 2 <= radius**2 and z + 1.5 * radius + 2 > depth[j, i]:
                        image[j, i, 0], image[j, i, 1], image[j, i, 2] = colour[0], colour[1], colour[2]


def _occlusion(depth: Array, covered: Array) -> Array:
    """Darken pixels that lie deeper than their surroundings, which is what makes sulci legible.

    The surroundings are the covered pixels in a square 1/24 as wide as the picture. The result is a factor from 0.55
    to 1 for each covered pixel.
    """
    width = max(depth.shape) // 24 + 1
    height = np.where(covered, depth, 0).astype(np.float32)
    blurred, share = (ndimage.uniform_filter(part, width) for part in (height, covered.astype(np.float32)))
    sunk = (blurred[covered] / share[covered] - height[covered]) / width
    return 1 - 0.45 * np.tanh(2 * np.maximum(sunk, 0))


@compiled
def _light(colours: Array, normals: Array, occlusion: Array) -> None:
    """Put (k, 3) colours under an even light, a lamp at the camera and the main lamp, with a faint highlight.

    The normals are in the camera's axes. The back of a face is lit as its front would be.
    """
    for k in range(len(colours)):
        x, y, z = normals[k, 0], normals[k, 1], normals[k, 2]
        scale = (-1 if z < 0 else 1) / max(math.sqrt(x * x + y * y + z * z), 1e-300)
        key = max(scale * (x * _KEY_LIGHT[0] + y * _KEY_LIGHT[1] + z * _KEY_LIGHT[2]), 0)
        light, highlight = min(0.3 + 0.36 * scale * z + 0.42 * key, 1) * occlusion[k], 0.08 * key**30
        for channel in range(3):
            colours[k, channel] = colours[k, channel] * light + highlight


def _lit(colours: Array, normals: Array, occlusion: Array) -> Array:
    lit = np.array(np.broadcast_to(colours, normals.shape), np.float32, order="C")
    _light(lit, np.ascontiguousarray(normals, np.float32), occlusion.astype(np.float32))
    return lit


def _shaded(scene: Scene, normals: Array, corners: Array, weights: Array, occlusion: Array) -> Array:
    """(k, 3) the colours of pixels, from the vertices (k, 3) of their faces and their weights (k, 3) in them."""

    def at_pixels(values: Array, kind: type = np.float32) -> Array:
        return np.einsum("pc,pc...->p...", weights, np.take(values.astype(kind), corners, axis=0))

    if scene.values is None:
        colours = scene.colours[0]
    elif np.isfinite(scene.values).all():
        colours = scene.paint(at_pixels(scene.values))
    else:  # a pixel has data if its nearest corner has, so a missing value does not hide its neighbours
        known = np.isfinite(scene.values)
        total, share = at_pixels(np.where(known, scene.values, 0)), at_pixels(known)
        nearest = corners[np.arange(len(corners)), weights.argmax(1)]
        colours = scene.paint(np.divide(total, share, out=scene.values[nearest], where=known[nearest]))
    if scene.uv is not None:
        dark = np.floor(at_pixels(scene.uv, float)).sum(1) % 2 == 1
        dimmed = 0.38 if scene.values is None else 0.62
        colours = colours * np.where(dark, dimmed, 1)[:, None]
    return _lit(colours, at_pixels(normals), occlusion)


def bounds_of(scene: Scene) -> Array:
    """(2, 2) the lower left and the upper right corner of the surface, in mm on the camera's plane."""
    seen = np.einsum("ac,nc->an", camera_axes(scene.view)[:2], scene.mesh.vertices, order="C")
    used = scene.mesh.topology.used
    return np.array([(along.min(), along.max()) for along in (seen[0][used], seen[1][used])]).T


def window_of(scene: Scene) -> Array:
    """(2, 2) the same for the scene's picture, with its border."""
    low, high = bounds_of(scene)
    margin = _MARGIN * (high - low).max() + 1e-9 * scene.extent  # not 0, even for a line seen end on
    return np.array([low - margin, high + margin])


def render_window(scene: Scene, corner: Array, pixels_per_mm: float, columns: int, rows: int) -> Array:
    """(rows, columns, 3) the part of the picture whose lower left `corner` is given on the camera's plane."""
    mesh, axes = scene.mesh, camera_axes(scene.view)
    origin = np.r_[corner, dot(mesh.vertices, axes[2])[mesh.topology.used].min()]

    def project(points: Array) -> Array:
        return (points @ axes.T - origin) * pixels_per_mm * _SUPERSAMPLING

    fine = rows * _SUPERSAMPLING, columns * _SUPERSAMPLING
    depth, owner, weights = np.full(fine, -np.inf), np.full(fine, -1, np.int32), np.zeros((*fine, 3), np.float32)
    _rasterise(project(mesh.vertices), mesh.faces, depth, owner, weights)
    covered = np.flatnonzero(owner >= 0)
    normals, occlusion = mesh.vertex_normals @ axes.T, _occlusion(depth, owner >= 0)
    image = np.ones((*depth.shape, 3), np.float32)
    for start in range(0, len(covered), _BATCH):
        part = slice(start, start + _BATCH)
        corners, own = mesh.faces[owner.ravel()[covered[part]]], weights.reshape(-1, 3)[covered[part]]
        image.reshape(-1, 3)[covered[part]] = _shaded(scene, normals, corners, own, occlusion[part])

    longer = min(max(rows, columns), pixels_per_mm * np.ptp(window_of(scene), axis=0).max())
    for overlay in scene.overlays:
        if overlay.parts:
            points = np.vstack(overlay.parts)
            starts, ends = (points, points) if overlay.dots else points[overlay.segments.T]
            radius = max(overlay.size / 2000 * longer * _SUPERSAMPLING, _THINNEST)
            _stroke(image, depth, project(starts), project(ends), radius, np.array(to_rgb(overlay.colour)))
    small = sum(
        image[j::_SUPERSAMPLING, i::_SUPERSAMPLING] for j in range(_SUPERSAMPLING) for i in range(_SUPERSAMPLING)
    )
    top_first = np.clip(small / _SUPERSAMPLING**2, 0, 1)[::-1]
    return (top_first * 255).round().astype(np.uint8)


@validated(view=Any)
def normal_shading(mesh: Mesh, view: View = "left") -> Array:
    """The grey that each vertex of a surface gets from its normal, to colour the surface's sphere or rectangle with.

    The domain then shows the surface's relief, as in the figures of Gu and Wang.

    Parameters
    ----------
    mesh
        The surface whose normals are lit.
    view
        Where the camera and its lamp stand; see `Scene`. A normal that points away is lit as its opposite.

    Returns
    -------
    Array
        (n, 3) RGB from 0 to 1, for the `values` of a `Scene`.

    Examples
    --------
    >>> mapping = cb.spherical_map(cb.datasets.bumpy_sphere())
    >>> sphere = cb.viz.Scene(mapping.sphere, cb.viz.normal_shading(mapping.mesh))
    """
    lit = _lit(np.ones(3), mesh.vertex_normals @ camera_axes(view).T, np.ones(len(mesh.vertices)))
    return np.minimum(lit * Scene(mesh).colours / Scene(mesh).colours.max(), 1)


@validated(size=LIMITS["pixels"])
def render(scene: Scene, size: int = 700) -> Array:
    """An orthographic picture of a scene on white, drawn without OpenGL.

    Parameters
    ----------
    scene
        What to draw. Its title, colour bar and legend are left out; `panels` adds those.
    size
        The length of the picture's longer side, in pixels.

    Returns
    -------
    Array
        (rows, columns, 3) RGB as uint8, with the top row first.

    Examples
    --------
    >>> picture = cb.viz.render(cb.viz.Scene(cb.mesh.icosphere(3)), size=100)
    >>> picture.shape, picture[0, 0].tolist()
    ((100, 100, 3), [255, 255, 255])
    """
    low, high = window_of(scene)
    columns, rows = np.maximum(np.round((high - low) * size / (high - low).max()).astype(int), 1)
    return render_window(scene, low, size / (high - low).max(), columns, rows)

"""Our tracing of one sulcus between two ends, and the choice between it and Lui's (`papers.lui.sulcal_tracing`)."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dptsv

from .._runtime.arguments import COSTS, VERTEX_IDS, Shaped, validated
from .._runtime.base import Array, Callback, norm
from .._runtime.limits import POSITIVE
from ..errors import ConformalBrainError, warn
from ..mesh.core import Mesh
from ..mesh.curvatures import curvature
from ..mesh.paths import edge_distances, shortest_path
from ..mesh.points import SurfacePoints, arc_lengths, at_vertices, unit_speed
from ..papers.lui.sulcal_tracing import STEPS, LuiTracer
from ..papers.lui.sulcus import SCALE, Sulcus, checked_ends, ended
from ..pde.chan_vese import chan_vese
from ..sphere.mapping import spherical_map
from .strip import Strip

METHODS = ("fundus", "principal", "lui")

# Concavity is the mean curvature times its blur, `scale`. Lengths are in units of that blur.
_STEEPNESS = 5.0  # a step of the first guess costs exp(-this × concavity); with more, it detours along other sulci
_PULL = 2.0  # the weight of the mean concavity against E_principal, which draws the curve to the fundus
_REGION_CLIP = 0.5  # Chan-Vese sees no concavity beyond this, so that sharp spots do not sway its two means
_REGION_LENGTH_WEIGHT = 0.4  # about the radius of the smallest spot that the region keeps
_OUTSIDE = 100.0  # for "principal", a step outside the region costs this many times more
_STRIP_REACH = 5  # the chart's width on each side of the first guess, but at most a third of that curve's length
_SPACING = 0.7  # the distance between the curve's points, unless the mesh's edges are shorter
_FEWEST_SEGMENTS = 4

_STEPS = 200
_STIFFNESS = 9.0  # smooths the gradient over about √9 = 3 points
_TANGENT_BLUR = np.exp(-((np.arange(-8, 9) / 2) ** 2) / 2)  # a Gaussian with a deviation of 2 points
_FIRST_MOVE, _LONGEST_MOVE, _SHORTEST_MOVE = 0.3, 0.5, 1e-3  # the largest move of a point in one step
_GROWTH = 1.5  # that move grows by this factor after a step that succeeds, and is halved after one that fails
_LEAP = 3  # a step fails if a point goes so many times further on the surface than was meant
_STEADY, _WINDOW = 5e-4, 5  # it has converged when the energy falls by under 5e-4 in 5 steps


class Tracer:
    """Traces sulci on one surface, whose curvature it computes once.

    Parameters
    ----------
    mesh
        The surface. Only the method "lui" needs it closed and of genus 0.
    scale
        The blur of the curvature in the mesh's unit, 1.5 mm for a human cortex; other lengths follow it.

    Attributes
    ----------
    curvature : Curvature
        The principal curvatures and directions at that blur.
    concavity : Array
        (n,) the mean curvature times `scale`, clipped to ±1; positive in sulci.

    Examples
    --------
    >>> mesh = cb.datasets.fsaverage()
    >>> central, calcarine = [(-8, -38, 66), (-59, -7, 14)], [(-20, -49, -3), (-11, -96, 4)]  # their ends, in mm
    >>> ends = [cb.mesh.closest_points(mesh, np.array(pair)).nearest_vertices for pair in (central, calcarine)]
    >>> tracer = cb.sulci.Tracer(mesh)
    >>> [tracer.trace(start, end).confidence > 0.8 for start, end in ends]
    [True, True]
    """

    @validated(scale=POSITIVE)
    def __init__(self, mesh: Mesh, scale: float = SCALE) -> None:
        self.curvature, self.scale = curvature(mesh, scale), scale
        self.mesh = self.curvature.mesh
        self.concavity = np.clip(self.curvature.mean * scale, -1, 1)

    @cached_property
    def region(self) -> Array:
        """(n,) the region of high mean curvature, by Chan-Vese."""
        values = np.clip(self.concavity, -_REGION_CLIP, _REGION_CLIP)
        return chan_vese(self.mesh, values, _REGION_LENGTH_WEIGHT * self.scale).inside

    @cached_property
    def _lui(self) -> LuiTracer:
        return LuiTracer(spherical_map(self.mesh), self.scale)

    @validated(method=METHODS, start=VERTEX_IDS, end=VERTEX_IDS, cost=COSTS)
    def trace(
        self,
        start: int,
        end: int,
        method: str = "fundus",
        *,
        cost: Array | float = 1.0,
        steps: int | None = None,
        callback: Callback = None,
    ) -> Sulcus:
        """The sulcus between two vertices, as `cb.trace_sulcus` traces it.

        Parameters
        ----------
        start, end
            Vertex ids.
        method
            "fundus", "principal" or "lui".
        cost
            (n,) factors on the cost of passing through each vertex, for the first guess.
        steps
            The most that the descent takes: by default 200, or 5,000 of the smaller steps of "lui". A warning says if
            the curve is still moving then.
        callback
            Called with the number and the energy of each step.

        Returns
        -------
        Sulcus
            The curve from `start` to `end`.
        """
        ends = checked_ends(self.mesh, start, end)
        if steps is None:
            steps = STEPS if method == "lui" else _STEPS
        if method == "lui":
            return self._lui.descend(self._lui.first_path(start, end, cost), steps=steps, callback=callback)
        if method == "fundus":
            step_cost, pull = np.exp(-_STEEPNESS * self.concavity), _PULL
        else:
            step_cost, pull = np.where(self.region, 1.0, _OUTSIDE), 0.0
        strip, faces, path = self._strip(shortest_path(self.mesh, ends[0], ends[1], step_cost * cost), pull)
        history, energies, converged = self._descend(strip, path, steps, callback)
        if not converged:
            warn(f"The curve was still moving after {steps} steps. Allow more.")
        curves = [SurfacePoints._unchecked(self.mesh, faces[curve.faces], curve.weights) for curve in history]
        return ended(curves, np.array(energies), converged, self.concavity)

    @validated(method=METHODS, waypoints=Shaped("k", "iu", ids_of="n"))
    def through(self, waypoints: Array, method: str = "fundus") -> SurfacePoints:
        """The sulcus through several vertices, traced from each to the next.

        Parameters
        ----------
        waypoints
            (k,) two or more vertex ids.
        method
            "fundus", "principal" or "lui".

        Returns
        -------
        SurfacePoints
            One curve from the first to the last.
        """
        if len(waypoints) < 2:
            raise ConformalBrainError("waypoints has one vertex. Give at least the two ends of the sulcus.")
        return joined([self.trace(start, end, method) for start, end in pairwise(waypoints)])

    def _strip(self, path: Array, pull: float) -> tuple[Strip, Array, Array]:
        """The chart round a path, the ids of its faces, and the path in its own vertex ids."""
        mesh = self.mesh
        width = min(_STRIP_REACH * self.scale, arc_lengths(mesh.vertices[path])[-1] / 3)
        near = mesh.topology.dilate(edge_distances(mesh, path, limit=width) < np.inf)
        faces = np.flatnonzero(np.logical_and.reduce(near.take(mesh.faces.T)))
        if near[mesh.topology.used].all() and not mesh.topology.boundaries:
            faces = faces[:-1]  # a closed surface needs a hole to lie flat
        part, ids = mesh.submesh(faces)
        path, principal = np.searchsorted(ids, path), self.curvature.principal[ids]
        along, certainty = self.curvature.directions[ids, 0], (principal[:, 1] - principal[:, 0]) * self.scale
        return Strip(part, path[[0, -1]], along, certainty, -pull * self.concavity[ids]), faces, path

    def _evenly_spaced(self, strip: Strip, path: Array) -> tuple[Array, SurfacePoints]:
        """Points at equal distances along a path of the strip's vertices: (k,) in the chart, and on the surface."""
        polyline = strip.mesh.vertices[path]
        spacing = min(strip.mesh.edge_lengths.mean(), _SPACING * self.scale)
        count = max(int(arc_lengths(polyline)[-1] / spacing), _FEWEST_SEGMENTS) + 1
        x, y, place = unit_speed(polyline, count, np.c_[strip.z[path].real, strip.z[path].imag, np.arange(len(path))]).T
        curve = x + 1j * y
        return curve, strip.locate(curve, at_vertices(strip.mesh, path[place.round().astype(int)]).faces)

    def _descend(
        self, strip: Strip, path: Array, steps: int, callback: Callback
    ) -> tuple[list[SurfacePoints], list[float], bool]:
        """Steepest descent with a line search: the curve at each step, its energies, and whether it came to rest."""
        curve, here = self._evenly_spaced(strip, path)
        principal, potential, slope = strip.energy(curve, here.faces)
        history, energies, reach = [here], [principal + potential], _FIRST_MOVE * self.scale
        for step in range(steps):
            move = _downhill(curve, slope, here._mixed(strip.scale))
            while reach > _SHORTEST_MOVE * self.scale:
                trial = strip.locate(curve + reach * move, here.faces)
                moved = trial._mixed(strip.z)
                principal, potential, trial_slope = strip.energy(moved, trial.faces)
                if principal + potential < energies[-1] and norm(trial.points - here.points).max() < _LEAP * reach:
                    break
                reach /= 2
            else:
                return history, energies, True  # no step, however short, lowers the energy
            curve, here, slope = moved, trial, trial_slope
            reach = min(_GROWTH * reach, _LONGEST_MOVE * self.scale)
            history.append(here)
            energies.append(principal + potential)
            if callback:
                callback(step + 1, energies[-1])
            if len(energies) > _WINDOW and energies[-1 - _WINDOW] - energies[-1] < _STEADY:
                return history, energies, True
        return history, energies, False


def joined(legs: Sequence[SurfacePoints]) -> SurfacePoints:
    """One curve from several, each of which starts where the last ended."""
    parts = [legs[0], *(leg[1:] for leg in legs[1:])]
    return SurfacePoints(legs[0].mesh, np.hstack([p.faces for p in parts]), np.vstack([p.weights for p in parts]))


def _downhill(curve: Array, slope: Array, chart_per_mm: Array) -> Array:
    """(k,) a move in the chart, across the curve and against the gradient `slope`, of at most 1 mm on the surface.

    The ends stay. The gradient g is smoothed along the curve, which allows steps of a useful size: the move m solves
    the tridiagonal system m - stiffness · m'' = g.
    """
    padded = np.pad(np.gradient(curve), len(_TANGENT_BLUR) // 2, "symmetric")
    tangent = np.exp(1j * np.angle(np.convolve(padded, _TANGENT_BLUR, "valid")))
    across = 1j * tangent * chart_per_mm
    gradient, move = (slope * across.conj()).real[1:-1], np.zeros(len(curve))
    move[1:-1] = dptsv(np.full(len(gradient), 1 + 2 * _STIFFNESS), np.full(len(gradient) - 1, -_STIFFNESS), gradient)[2]
    return -across * move / (np.abs(move).max() + 1e-300)


@validated(start=VERTEX_IDS, end=VERTEX_IDS, method=METHODS, scale=POSITIVE)
def trace_sulcus(mesh: Mesh, start: int, end: int, method: str = "fundus", *, scale: float = SCALE) -> Sulcus:
    """The sulcus between two vertices, as a curve that crosses faces freely.

    A first guess along edges is turned towards the direction of the smaller curvature, by descent on the energy
    E_principal. To trace several sulci on one mesh, keep a `cb.sulci.Tracer`.

    Parameters
    ----------
    mesh
        The surface.
    start, end
        Vertex ids.
    method
        "lui" is the published method (see `cb.sulci.LuiTracer`), and needs a closed surface of genus 0. The others are
        ours and take any surface. "principal" minimises the same E_principal, by smoothed steps in a chart of the
        curve's own, from the shortest path inside the Chan-Vese region. That energy is the same for any parallel curve,
        so "fundus" starts from the path that is cheapest under exp(-5 H scale), and adds the mean of -2 H scale to the
        energy. H is the mean curvature, positive in sulci.
    scale
        The blur of the curvature in the mesh's unit, 1.5 mm for a human cortex; other lengths follow it.

    Returns
    -------
    Sulcus
        `.points` (k, 3) from `start` to `end`, and the `.history` and `.energies` of the descent.

    Raises
    ------
    ConformalBrainError
        If the ends are the same point, or no path joins them.

    References
    ----------
    Lui, Wang, Chan and Thompson, DCDS-B 7(3), 2007, §5.2-5.3.

    Examples
    --------
    >>> mesh = cb.datasets.fsaverage()
    >>> ends = [(-8, -38, 66), (-59, -7, 14)]  # of the central sulcus, in mm
    >>> start, end = cb.mesh.closest_points(mesh, np.array(ends)).nearest_vertices
    >>> cb.trace_sulcus(mesh, start, end).confidence > 0.8
    True
    """
    return Tracer(mesh, scale).trace(start, end, method)


@validated
def lui_tracing(mesh: Mesh) -> LuiTracer:
    """Lui 2007 §5 from end to end, with a first contour of many small circles.

    Parameters
    ----------
    mesh
        A cortex in mm, closed and of genus 0: white, pial or outer.

    Returns
    -------
    LuiTracer
        With every stage computed, so that `cb.workbook.cached` keeps them all.

    Examples
    --------
    >>> lui = cb.sulci.lui_tracing(cb.mesh.decimate(cb.datasets.s1(kind="outer"), 3000))
    >>> lui.curves[0].length > 50  # the curve of the largest region, in mm
    True
    """
    tracer = LuiTracer(spherical_map(mesh), start="circles")
    _ = tracer.curves
    return tracer

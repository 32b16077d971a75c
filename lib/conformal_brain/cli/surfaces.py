"""The commands that work on the user's files; each is a few calls of the library."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

import conformal_brain as cb

from ..errors import ConformalBrainError, ConformalBrainWarning
from ..io.meshes import mesh_format
from ..io.subjects import side_of
from ..mesh.core import Mesh
from .outputs import picture, progress, protect

_SIDES = ("left", "right", "superior")


def _around(scene: Any) -> list[Any]:
    return [scene.but(view=view) for view in _SIDES]


def check(a: Namespace) -> int:
    protect(a, [a.mesh], [])
    mesh = cb.read_mesh(a.mesh)
    report = cb.diagnose(mesh)
    print(report)
    topology = mesh.topology
    faults = np.r_[
        topology.nonmanifold_edges.ravel(), topology.nonmanifold_vertices, np.flatnonzero(topology.on_boundary)
    ]
    picture(a, lambda: _around(cb.viz.Scene(mesh).with_dots(mesh.vertices[faults], "red", 12, "open or non-manifold")))
    return int(bool(report.problems))


def repair(a: Namespace) -> None:
    protect(a, [a.mesh], [a.output, a.map])
    mesh_format(a.output)
    component = int(a.component) if a.component and a.component.isdigit() else a.component
    options = {"fill": not a.keep_holes, "component": component, "remove_handles": a.remove_handles, "voxel": a.voxel}
    result = cb.repair(cb.read_mesh(a.mesh, a.space), **options)
    cb.write_mesh(a.output, result.mesh)
    if a.map:
        cb.write_vertex_data(a.map, result.source)
    print(result, cb.diagnose(result.mesh), sep="\n")
    picture(a, lambda: _around(cb.viz.Scene(result.mesh)))


def surface(a: Namespace) -> None:
    protect(a, [a.image], [a.output])
    mesh_format(a.output)
    if a.t1 and a.labels:
        raise ConformalBrainError("A T1 has no labels. Give either --t1 or --labels.")
    image = cb.read_volume(a.image)
    if a.t1:
        progress("classifying tissue")
        tissues = cb.volume.classify(image)
        progress(f"segmenting: {a.t1}")
        find = {"white": cb.volume.white_matter, "ventricles": cb.volume.ventricles}
        image = find[a.t1](tissues) if a.t1 in find else cb.volume.outer_cortex(tissues).mask
    progress("correcting the topology and meshing")
    mesh = cb.extract_surface(image, a.labels, vertices=a.vertices)
    cb.write_mesh(a.output, mesh)
    print(f"{mesh}: genus {mesh.topology.genus}, area {mesh.area:,.0f} mm², volume {mesh.volume:,.0f} mm³")
    picture(a, lambda: _around(cb.viz.Scene(mesh)))


def sphere(a: Namespace) -> None:
    protect(a, [a.mesh], [a.output])
    mesh_format(a.output)
    mapping = cb.spherical_map(cb.read_mesh(a.mesh, a.space), a.method)
    cb.write_sphere(a.output, mapping.mesh, mapping.points)
    print(f"{mapping.distortion}; {mapping.mended} vertices moved to prevent folds")
    picture(a, lambda: cb.viz.brain_and_sphere(mapping, side_of(a.mesh)))


def segment(a: Namespace) -> None:
    protect(a, [a.mesh, a.cuts], Path(a.output).glob("patch_*.gii"))
    mesh = cb.read_mesh(a.mesh)
    if a.cuts:
        from ..registration.landmarks import on_surface

        mesh = cb.cut(mesh, [curve.nearest_vertices for curve in on_surface(mesh, cb.read_landmarks(a.cuts)).values()])
    if a.open:
        mesh = cb.flow.open_ends(mesh) if a.open == "ends" else cb.cut(mesh, cb.flow.horn_cuts(mesh).values())
    progress("computing the holomorphic forms")
    structure = cb.flow.conformal_structure(mesh)
    form = structure.most_uniform() if a.uniform else structure.canonical()
    flow = cb.flow_segmentation(mesh, form, seam=cb.flow.seam_point(mesh) if a.open == "ends" else None)
    print(f"{flow}; {flow.folded_area:.3%} of the area folded")
    for k, patch in enumerate(flow.patches):
        cb.write_mesh(Path(a.output) / f"patch_{k}.surf.gii", patch.mesh)
        cb.write_mesh(Path(a.output) / f"patch_{k}.flat.surf.gii", patch.flat)
        error = np.average(
            np.abs(cb.mesh.distortion(patch.mesh, patch.uv).angles).mean(1), weights=patch.mesh.face_areas
        )
        print(f"patch {k}: {patch.size[0]:.4f} x {patch.size[1]:.4f}, area-weighted angle error {error:.2f}°")
    if (Path(a.output) / f"patch_{len(flow.patches)}.surf.gii").exists():
        stale = f"In {a.output}, patch_{len(flow.patches)} and higher are left from an earlier run. Delete them."
        warnings.warn(stale, ConformalBrainWarning, 1)
    picture(a, lambda: _around(cb.viz.patch_scene(flow)) + cb.viz.rectangle_scenes(flow), 3)


def sulci(a: Namespace) -> None:
    protect(a, [a.mesh], [a.output])
    progress("aligning to the template and tracing")
    subject = cb.hemisphere(cb.read_mesh(a.mesh, a.space), a.hemisphere or side_of(a.mesh))
    found = cb.find_sulci(subject, method=a.method)
    if not found:
        raise ConformalBrainError(f"No sulcus was found, so {a.output} was not written. {subject.doubt}")
    cb.write_landmarks(a.output, found)
    for name, curve in found.items():
        print(f"{name:<20}{curve.length:6.1f} mm   confidence {curve.confidence:.2f}")
    picture(a, lambda: _around(cb.viz.Scene(subject.mesh).with_curves(found)))


def register(a: Namespace) -> None:
    names = ("moving.sphere.surf.gii", "fixed.sphere.surf.gii", "resampled.surf.gii", "carried.gii")
    outputs = [Path(a.output) / name for name in names]
    protect(a, [a.moving, a.fixed, a.carry, *(a.landmarks or ())], outputs)
    landmarks = a.landmarks and tuple(map(cb.read_landmarks, a.landmarks))
    values = cb.read_vertex_data(a.carry) if a.carry else None
    progress("mapping both surfaces")
    moving, fixed = (cb.hemisphere(cb.read_mesh(f, a.space), a.hemisphere or side_of(f)) for f in (a.moving, a.fixed))
    progress("registering")
    match = cb.register(moving, fixed, method=a.method, landmarks=landmarks, weight=a.weight)
    if values is not None:
        cb.write_vertex_data(outputs[3], match.carry(values))
    cb.write_sphere(outputs[0], match.moving.mesh, match.moving_sphere)
    cb.write_sphere(outputs[1], match.fixed.mesh, match.fixed_sphere)
    cb.write_mesh(outputs[2], match.resampled())
    correlation = np.corrcoef(match.carry(moving.depth), fixed.depth)[0, 1]
    print(f"{match.moving.distortion}; correlation of sulcal depth {correlation:.3f}")
    for name, gap in match.mismatch.items():
        print(f"{name:<20}mismatch {np.degrees(gap):.2f}°")
    spheres = [(match.moving, "moving"), (match.fixed, "fixed")]
    picture(a, lambda: [cb.viz.brain_and_sphere(m, fixed.side)[1].but(title=title) for m, title in spheres])


def average(a: Namespace) -> None:
    if len(a.subjects) == 1:
        files, sides = cb.io.find_surfaces(a.subjects[0], a.hemisphere or "left")
    else:
        files = {f"{k + 1}_{Path(name).name}": name for k, name in enumerate(a.subjects)}
        sides = {name: a.hemisphere or side_of(file) for name, file in files.items()}
    folder = Path(a.output)
    spheres = {name: folder / "spheres" / f"{name}.sphere.surf.gii" for name in files}
    protect(a, files.values(), [folder / "average.surf.gii", folder / "variability.shape.gii", *spheres.values()])
    options = {"method": a.method, "weight": a.weight, "jobs": a.jobs, "scheduler": a.scheduler}
    result = cb.average(files, sides, progress=progress, **options)
    cb.write_mesh(folder / "average.surf.gii", result.mesh)
    cb.write_vertex_data(folder / "variability.shape.gii", result.variability)
    for name, mapping in result.maps.items():
        cb.write_sphere(spheres[name], mapping.mesh, mapping.points)
        print(f"{name}: {mapping.distortion}")
    print(result)
    picture(a, lambda: _around(cb.viz.Scene(result.mesh, result.variability, label="variability (mm)")))


def _scene(a: Namespace, mesh: Mesh) -> Any:
    scene = cb.viz.Scene(mesh, view=side_of(a.mesh), title=Path(a.mesh).name)
    if a.checkerboard and mesh.topology.euler_number == 2:
        scene = scene.but(uv=cb.viz.brain_and_sphere(cb.spherical_map(mesh), scene.view, squares=10)[0].uv)
    elif a.checkerboard:
        if a.values or a.directions:
            raise ConformalBrainError("Patches have vertices of their own. View the checkerboard without other data.")
        scene = cb.viz.patch_scene(cb.flow_segmentation(mesh), scene.view)
    if a.values:
        values = cb.read_vertex_data(a.values)
        scene = scene.but(values=values if values.dtype.kind == "f" else cb.viz.label_colours(values))
    if a.directions:
        along = cb.mesh.curvature(mesh, 2 * mesh.edge_lengths.mean()).directions[:, 0]
        scene = scene.with_directions(along, 1 + len(along) // 30_000)
    for k, (name, points) in enumerate((cb.read_landmarks(a.curves) if a.curves else {}).items()):
        colour = cb.viz.PALETTE[k % len(cb.viz.PALETTE)]
        scene = (
            scene.with_curves([points], colour, name=name)
            if len(points) > 1
            else scene.with_dots(points, colour, name=name)
        )
    return scene


def view(a: Namespace) -> int:
    from ..viz.window import has_display

    protect(a, [a.mesh, a.values, a.curves], [])
    scene = _scene(a, cb.read_mesh(a.mesh, a.space))
    if not a.picture and has_display():
        return cb.viz.show_window(scene).wait()
    target = a.picture or f"{Path(a.mesh).name}.png"
    if not a.picture and Path(target).exists():
        raise ConformalBrainError(f"There is no display, and {target} exists. Name a picture with --picture.")
    cb.viz.screenshot(scene, target)
    print(f"Wrote {target}." if a.picture else f"There is no display, so the picture went to {target}.")
    return 0

"""The commands that work on the user's files; each is a few calls of the library."""

import math
import statistics
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import conformal_brain as cb

from .._runtime.progress import progress, say
from ..errors import ConformalBrainError
from ..io.hemispheres import cohort_in
from ..io.landmarks import landmark_writer
from ..io.meshes import mesh_format
from ..io.names import gifti_kind
from ..io.overlay import Overlay
from ..io.peek import side_of_file
from ..io.survey import Source, Survey
from ..io.vertex_data import overlay_format
from ..mesh.core import Mesh
from ..mesh.spaces import geometry_of
from ..volume.aseg import VENTRICLES
from .outputs import command_outputs, picture

_SIDES = ("left", "right", "superior")
_TO_CORTEX = "`conformal-brain cortex SCAN OUT` makes each hemisphere from a T1, with its sulci and regions."


def _around(scene: Any) -> list[Any]:
    return [scene.but(view=view) for view in _SIDES]


def as_cortex(mesh: Mesh, side: str) -> Mesh:
    """The mesh with the side that it was taken for, so that the files written from it say so."""
    return Mesh(mesh.vertices, mesh.faces, {**mesh.metadata, "structure": f"Cortex{side.title()}"})


def check(a: Namespace) -> int:
    from ..studies.scenes import defect_scene

    with command_outputs(a, [a.mesh], []) as out:
        mesh = cb.read_mesh(a.mesh)
        report = cb.diagnose(mesh)
        print(report)
        picture(a, out, lambda: _around(defect_scene(mesh)))
    return int(bool(report.problems))


def repair(a: Namespace) -> None:
    with command_outputs(a, [a.mesh], [a.output, a.map]) as out:
        mesh_format(a.output)
        if a.map:
            overlay_format(a.map)
        component = int(a.component) if a.component and a.component.isdecimal() else a.component
        options = {"fill": not a.keep_holes, "remove_handles": a.remove_handles, "voxel": a.voxel}
        result = cb.repair(cb.read_mesh(a.mesh, a.space), component=component, **options)
        cb.write_mesh(out.stage(a.output), result.mesh)
        if a.map:
            cb.write_vertex_data(
                out.stage(a.map), Overlay(result.source, structure=result.mesh.metadata.get("structure"))
            )
        print(result, cb.diagnose(result.mesh), sep="\n")
        picture(a, out, lambda: _around(cb.viz.Scene(result.mesh)))


def surface(a: Namespace) -> None:
    with command_outputs(a, [a.image], [a.output]) as out:
        mesh_format(a.output)
        if a.ventricles and a.t1 not in (None, "ventricles"):
            raise ConformalBrainError("--ventricles goes with labels, or with --t1 ventricles.")
        image = cb.read_volume(a.image)
        geometry = geometry_of(image.affine, image.data.shape)  # a segmentation may crop the image
        if a.t1:
            progress("classifying tissue")
            tissues = cb.volume.classify(image)
            progress(f"segmenting: {a.t1}")
            find = {"white": cb.volume.white_matter, "ventricles": cb.volume.ventricles}
            image = find[a.t1](tissues) if a.t1 in find else cb.volume.outer_cortex(tissues).mask
        progress("correcting the topology and meshing")
        if a.ventricles:
            mesh = cb.extract_ventricles(image, None if a.t1 else a.labels or VENTRICLES)
            mesh = cb.mesh.decimate(mesh, a.vertices) if a.vertices else mesh
        else:
            mesh = cb.extract_surface(image, a.labels, vertices=a.vertices, handles=a.handles)
        mesh = Mesh(mesh.vertices, mesh.faces, {**mesh.metadata, "volume_geometry": geometry})
        cb.write_mesh(out.stage(a.output), mesh)
        print(f"{mesh}: genus {mesh.topology.genus}, area {mesh.area:,.0f} mm², volume {mesh.volume:,.0f} mm³")
        if a.t1 == "white":
            print(f"This is the whole brain's white matter, cerebellum and all. {_TO_CORTEX}")
        picture(a, out, lambda: _around(cb.viz.Scene(mesh)))


def sphere(a: Namespace) -> None:
    with command_outputs(a, [a.mesh, a.values], [a.output]) as out:
        mesh_format(a.output)
        mesh = cb.read_mesh(a.mesh, a.space)
        values = cb.read_function(a.values, mesh) if a.values else None
        mapping = cb.spherical_map(mesh, a.method)
        if a.areas is not None:
            progress("correcting the areas")
            mapping = cb.area_flow(mapping, a.areas)
        cb.write_sphere(out.stage(a.output), mapping.mesh, mapping.points)
        print(f"{mapping.distortion}; {mapping.mended} vertices moved to prevent flipped triangles")
        if values is None:
            picture(a, out, lambda: cb.viz.brain_and_sphere(mapping, side_of_file(a.mesh)))
        else:
            picture(a, out, lambda: cb.viz.function_scenes(mapping, values, a.threshold, Path(a.values).name))


def _flow(a: Namespace, mesh: Mesh) -> Any:
    from ..flow.cuts import even_corners

    if a.corners or (mesh.topology.euler_number == 1 and len(mesh.topology.boundaries) == 1):
        if a.uniform or a.method != a.default_of("method"):
            raise ConformalBrainError("A disk has one form and no zero points. Leave out --uniform and --method.")
        corners = a.corners or even_corners(mesh)
        print("corners:", *corners)
        return cb.flow_segmentation(mesh, corners=corners)
    progress("computing the holomorphic forms")
    structure = cb.flow.conformal_structure(mesh)
    form = structure.most_uniform() if a.uniform else structure.canonical()
    seam = cb.flow.seam_point(mesh) if a.open == "ends" else None
    return cb.flow_segmentation(mesh, form, seam=seam, method=a.method)


def segment(a: Namespace) -> None:
    folder = Path(a.output)
    first = [folder / "patch_0.surf.gii", folder / "patch_0.flat.surf.gii"]
    with command_outputs(a, [a.mesh, a.cuts], first, folder) as out:
        mesh = cb.read_mesh(a.mesh, a.space)
        if a.cuts:
            from ..registration.landmarks import on_surface

            curves = on_surface(mesh, cb.read_landmarks(a.cuts)).values()
            mesh = cb.cut(mesh, [curve.nearest_vertices for curve in curves])
        if a.open:
            mesh = cb.flow.open_ends(mesh) if a.open == "ends" else cb.cut(mesh, cb.flow.horn_cuts(mesh).values())
        flow = _flow(a, mesh)
        print(f"{flow}; {flow.folded_area:.3%} of the area flipped")
        for k, patch in enumerate(flow.patches):
            cb.write_mesh(out.stage(folder / f"patch_{k}.surf.gii"), patch.mesh)
            cb.write_mesh(out.stage(folder / f"patch_{k}.flat.surf.gii"), patch.flat)
            angles = abs(cb.mesh.distortion(patch.mesh, patch.uv).angles).mean(1)
            error = angles @ patch.mesh.face_areas / patch.mesh.area
            print(f"patch {k}: {patch.size[0]:.4f} x {patch.size[1]:.4f}, area-weighted angle error {error:.2f}°")
        picture(a, out, lambda: _around(cb.viz.patch_scene(flow)) + cb.viz.rectangle_scenes(flow), 3)


def sulci(a: Namespace) -> None:
    from ..registration.to_standard import require_millimetres

    with command_outputs(a, [a.mesh], [a.output]) as out:
        landmark_writer(a.output)
        progress("aligning to the template and tracing")
        subject = cb.hemisphere(cb.read_mesh(a.mesh, a.space), a.hemisphere)
        require_millimetres(subject.mesh)
        found = cb.find_sulci(subject, method=a.method)
        if not found:
            cure = f"A whole brain has to be split into hemispheres first: {_TO_CORTEX}"
            raise ConformalBrainError(f"No sulcus was found, so {a.output} was not written. {subject.diagnosis} {cure}")
        cb.write_landmarks(out.stage(a.output), found)
        for name, curve in found.items():
            print(f"{name:<20}{curve.length:6.1f} mm   confidence {curve.confidence:.2f}")
        picture(a, out, lambda: _around(cb.viz.sulci_scene(subject.mesh, found)))


def _carried_names(overlay: Overlay, source: str) -> list[str]:
    """carried.gii, and the same under a name from which Workbench can tell what it holds."""
    several = len(overlay.columns) > 1 or gifti_kind(source) in ("func", "time")
    return ["carried.gii", f"carried.{'label' if overlay.is_labels else 'func' if several else 'shape'}.gii"]


def register(a: Namespace) -> None:
    from ..registration.register import of_one_side, placed_landmarks
    from ..studies.overlays import resampled_to_fixed

    folder, meshes = Path(a.output), [cb.read_mesh(file, a.space) for file in (a.moving, a.fixed)]
    overlay = cb.io.read_overlay(a.carry, meshes[0]) if a.carry else None
    surfaces = [folder / name for name in ("moving.sphere.surf.gii", "fixed.sphere.surf.gii", "resampled.surf.gii")]
    carried = [folder / name for name in _carried_names(overlay, a.carry)] if overlay else []
    with command_outputs(a, [a.moving, a.fixed, a.carry, *(a.landmarks or ())], surfaces + carried, folder) as out:
        landmarks = a.landmarks and placed_landmarks(meshes, [cb.read_landmarks(file) for file in a.landmarks])
        progress("mapping both surfaces")
        moving, fixed = of_one_side(meshes[0], meshes[1], a.hemisphere)
        progress("registering")
        match = cb.register(moving, fixed, method=a.method, landmarks=landmarks, weight=a.weight)
        if overlay:
            result = replace(resampled_to_fixed(overlay, a.carry, match), structure=f"Cortex{fixed.side.title()}")
            for path in carried:
                cb.write_vertex_data(out.stage(path), result)
        cb.write_sphere(out.stage(surfaces[0]), as_cortex(match.moving.mesh, moving.side), match.moving_sphere)
        cb.write_sphere(out.stage(surfaces[1]), as_cortex(match.fixed.mesh, fixed.side), match.fixed_sphere)
        cb.write_mesh(out.stage(surfaces[2]), as_cortex(match.resampled(), moving.side))
        correlation = statistics.correlation(match.carry(moving.depth).tolist(), fixed.depth.tolist())
        print(f"{match.moving.distortion}; correlation of sulcal depth {correlation:.3f}")
        for name, gap in match.mismatch.items():
            print(f"{name:<20}mismatch {math.degrees(gap):.2f}°")
        spheres = [(match.moving, "moving"), (match.fixed, "fixed")]
        picture(a, out, lambda: [cb.viz.brain_and_sphere(m, fixed.side)[1].but(title=title) for m, title in spheres])


def average(a: Namespace) -> None:
    if len(a.subjects) == 1:
        survey = cohort_in(a.subjects[0], a.hemisphere or "left", a.surface)
    elif a.surface != a.default_of("surface"):
        raise ConformalBrainError("--surface chooses among the files of a folder. Give one folder, or leave it out.")
    else:
        named = {f"{k + 1}_{Path(name).name}": Path(name) for k, name in enumerate(a.subjects)}
        survey = Survey([Source(name, a.hemisphere or side_of_file(file), file) for name, file in named.items()])
    say(*survey.lines())
    files, sides = ({one.subject: getattr(one, part) for one in survey.sources} for part in ("path", "side"))
    folder, side = Path(a.output), "left" if "left" in sides.values() else "right"
    spheres = {name: folder / "spheres" / f"{name}.sphere.surf.gii" for name in files}
    mean, spread = folder / "average.surf.gii", folder / "variability.shape.gii"
    with command_outputs(a, files.values(), [mean, spread, *spheres.values()], folder) as out:
        options = {"method": a.method, "weight": a.weight, "jobs": a.jobs, "scheduler": a.scheduler}
        result = cb.average(files, sides, progress=progress, **options)
        cb.write_mesh(out.stage(mean), as_cortex(result.mesh, side))
        cb.write_vertex_data(
            out.stage(spread), Overlay(result.variability, ("variability",), {}, f"Cortex{side.title()}")
        )
        for name, mapping in result.maps.items():
            cb.write_sphere(out.stage(spheres[name]), as_cortex(mapping.mesh, side), mapping.points)
            print(f"{name}: {mapping.distortion}")
        print(result)
        picture(a, out, lambda: _around(cb.viz.Scene(result.mesh, result.variability, label="variability (mm)")))


def view(a: Namespace) -> int:
    from ..studies.scenes import scene_of_files
    from ..viz.window import has_display

    in_window = not a.picture and has_display()
    unasked = "" if a.picture or in_window else f"{Path(a.mesh).name}.png"
    with command_outputs(a, [a.mesh, a.values, a.curves], [unasked]) as out:
        scene = scene_of_files(cb.read_mesh(a.mesh, a.space), a.mesh, a.values, a.curves, a.checkerboard, a.directions)
        if in_window:
            window = cb.viz.show_window(scene)
            return window.wait() if window else 1
        cb.viz.screenshot(scene, out.stage(a.picture or unasked))
    print(f"There is no display, so the picture went to {unasked}." if unasked else f"Wrote {a.picture}.")
    return 0

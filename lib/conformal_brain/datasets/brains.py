"""Real surfaces and images. data/README.md gives their origins and licences."""

import numpy as np

from .._runtime.arguments import validated
from .._runtime.base import Array
from .._runtime.sharing import shared
from ..errors import ConformalBrainError, require_choice
from ..io.meshes import read_mesh
from ..io.volumes import read_volume
from ..mesh.archive import load, load_arrays
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints, at_vertices
from ..mesh.voxels.image import Volume

DONORS: tuple[str, ...] = ("9861", "10021", "12876", "14380", "15496", "15697")
"""The six people of `cortex` and `hippocampus`: donors of the Allen Human Brain Atlas."""
HEMISPHERES: tuple[str, ...] = ("left", "right")
KINDS = ("white", "outer")
_EXTENTS = (*HEMISPHERES, "both")
VENTRICLES: tuple[str, ...] = ("template", "S1", "enlarged")


def _donor_file(kind: str, donor: str | int, hemisphere: str) -> str:
    require_choice("donor", str(donor), DONORS)
    return f"{kind}_{donor}_{hemisphere}"


def _require_extent(hemisphere: str, kind: str) -> None:
    if (hemisphere, kind) == ("both", "white"):
        raise ConformalBrainError('A white surface is of one hemisphere. Choose "left" or "right", or kind="outer".')


def _cortex_file(donor: str | int, hemisphere: str, kind: str) -> str:
    _require_extent(hemisphere, kind)
    return _donor_file("cortex" if kind == "white" else "outer", donor, hemisphere)


def _surface(name: str, **metadata: str) -> Mesh:
    mesh = load(name)[0]
    return Mesh(mesh.vertices, mesh.faces, {**metadata, "geometric_type": "Anatomical"})


def _cortex(name: str, hemisphere: str, kind: str) -> Mesh:
    structure = "Cortex" if hemisphere == "both" else f"Cortex{hemisphere.title()}"
    return _surface(name, structure=structure, layer="GrayWhite" if kind == "white" else "Pial")


@validated(hemisphere=_EXTENTS, kind=KINDS)
@shared
def cortex(donor: str | int = "10021", hemisphere: str = "left", kind: str = "white") -> Mesh:
    """One person's white surface, with 40,000 vertices, or outer surface, with 25,002.

    The donors of the Allen Human Brain Atlas were scanned after death, so their shapes are rougher than those of
    living people. The medial wall is artificial. data/README.md gives the credits and the licence.

    Parameters
    ----------
    donor
        One of `DONORS`.
    hemisphere
        "left" or "right"; or "both" for the whole brain, which is an outer surface.
    kind
        "white" for the boundary between white and grey matter. "outer" for the papers' kind of surface, which lies
        near the boundary between grey matter and fluid, and enters the sulci by up to 10 mm.

    Returns
    -------
    Mesh
        Closed and of genus 0, in RAS mm.

    Examples
    --------
    >>> mesh = cb.datasets.cortex("15697", "right")
    >>> mesh.vertices.shape, mesh.metadata["structure"]
    ((40000, 3), 'CortexRight')
    """
    return _cortex(_cortex_file(donor, hemisphere, kind), hemisphere, kind)


@validated(hemisphere=_EXTENTS, kind=KINDS)
def cortex_labels(donor: str | int = "10021", hemisphere: str = "left", kind: str = "white") -> Array:
    """The Desikan-Killiany region of each vertex of `cortex`. A program made these labels.

    Parameters
    ----------
    donor
        One of `DONORS`.
    hemisphere
        "left", "right" or "both", as in `cortex`. A region has the same label on both sides.
    kind
        "white" or "outer". A vertex of an outer surface has the label of the nearest vertex of the white one.

    Returns
    -------
    Array
        (n,) indices into `REGIONS`; 0 is the medial wall.

    Examples
    --------
    >>> precentral = cb.datasets.cortex_labels() == cb.datasets.REGIONS.index("precentral")
    >>> precentral.shape
    (40000,)
    """
    return load(_cortex_file(donor, hemisphere, kind))[1]["labels"].astype(int)


@validated(hemisphere=HEMISPHERES)
def hippocampus(donor: str | int = "10021", hemisphere: str = "left") -> Mesh:
    """One person's hippocampus.

    Parameters
    ----------
    donor
        One of `DONORS`.
    hemisphere
        "left" or "right".

    Returns
    -------
    Mesh
        Closed and of genus 0, in RAS mm.

    Examples
    --------
    >>> cb.datasets.hippocampus("9861", "right").topology.genus
    0
    """
    return _surface(_donor_file("hippocampus", donor, hemisphere), structure=f"Hippocampus{hemisphere.title()}")


@validated(source=VENTRICLES)
def ventricles(source: str = "template") -> Mesh:
    """Both lateral ventricles as one surface.

    Parameters
    ----------
    source
        "template" for an average of 35 people, or "S1" for the person of `s1`. "enlarged" is synthetic: the template
        with every wall moved outwards by 3 mm, to stand in for a patient's ventricles.

    Returns
    -------
    Mesh
        Closed and of genus 0, in RAS mm.
    """
    return load(f"ventricles_{source}")[0]


@validated(hemisphere=_EXTENTS, kind=KINDS)
@shared
def s1(hemisphere: str = "left", kind: str = "white") -> Mesh:
    """A surface of the cortex of pycortex's subject S1, a living person.

    Parameters
    ----------
    hemisphere
        "left" or "right"; or "both" for the whole brain, which is an outer surface.
    kind
        "white" for the white surface as FreeSurfer made it, or "outer" as in `cortex`.

    Returns
    -------
    Mesh
        In RAS mm. A white surface has about 150,000 vertices, and an outer one 25,002.

    Examples
    --------
    >>> cb.datasets.s1("both", "outer")
    Mesh(25,002 vertices, 50,000 faces)
    """
    _require_extent(hemisphere, kind)
    return _cortex(f"s1_{hemisphere}" if kind == "white" else f"outer_S1_{hemisphere}", hemisphere, kind)


@validated(kind=KINDS)
def s1_sulci(kind: str = "white") -> dict[str, SurfacePoints]:
    """Four sulci that pycortex's authors drew on the flat map of S1's left hemisphere.

    Parameters
    ----------
    kind
        "white" for the curves as drawn, or "outer" for the same curves carried out along their sulci by a program.

    Returns
    -------
    dict[str, SurfacePoints]
        By name, each a curve through vertices of `s1("left", kind)`.
    """
    mesh, curves = load("s1_left" if kind == "white" else "outer_S1_left")
    return {name: at_vertices(mesh, ids) for name, ids in curves.items()}


@validated(hemisphere=HEMISPHERES)
def outer_landmarks(person: str | int = "10021", hemisphere: str = "left") -> dict[str, SurfacePoints]:
    """The rim of the corpus callosum and up to ten named sulci on an outer surface. A program made these curves.

    `cb.find_sulci` does not recognise an outer surface, whose sulci are too shallow. So the curves are those of
    `cb.sulci.landmark_curves` on the person's white surface, each moved out along the middle of its sulcus.

    Parameters
    ----------
    person
        One of `DONORS`, or "S1".
    hemisphere
        "left" or "right".

    Returns
    -------
    dict[str, SurfacePoints]
        By name, each a curve through vertices of that outer surface. The first, "callosal_rim", is closed.

    Examples
    --------
    >>> list(cb.datasets.outer_landmarks("S1"))[:2]
    ['callosal_rim', 'central']
    """
    require_choice("person", str(person), (*DONORS, "S1"))
    mesh, own = _cortex(f"outer_{person}_{hemisphere}", hemisphere, "outer"), f"{person} {hemisphere} "
    curves = load_arrays("outer_landmarks")
    return {key.removeprefix(own): at_vertices(mesh, ids) for key, ids in curves.items() if key.startswith(own)}


def s1_t1() -> Volume:
    """S1's T1 image of the cerebrum, without the skull, the face and the cerebellum.

    Returns
    -------
    Volume
        Voxels of 1 mm as uint8, 0 outside the brain, in the space of the surfaces of `s1`.
    """
    arrays = load_arrays("s1_t1")
    return Volume(arrays["data"], arrays["affine"])


@validated(surface=("white", "pial", "sphere"), hemisphere=HEMISPHERES)
def fsaverage(surface: str = "white", hemisphere: str = "left") -> Mesh:
    """FreeSurfer's average of 40 people at the resolution of fsaverage5, which is installed with nilearn.

    Parameters
    ----------
    surface
        "white", "pial", or "sphere", whose radius is 100.
    hemisphere
        "left" or "right".

    Returns
    -------
    Mesh
        10,242 vertices, in mm.
    """
    from nilearn.datasets import fetch_surf_fsaverage

    return read_mesh(fetch_surf_fsaverage("fsaverage5")[f"{surface}_{hemisphere}"])


@validated(kind=("t1", "white", "grey"))
def mni152(kind: str = "t1") -> Volume:
    """The skull-stripped MNI152 template (ICBM 2009a, symmetric), which is installed with nilearn.

    Parameters
    ----------
    kind
        "t1" for the image, or "white" or "grey" for the probability of that tissue.

    Returns
    -------
    Volume
        (197, 233, 189) voxels of 1 mm, as float32 from 0 to 1.
    """
    from nilearn.datasets import load_mni152_gm_template, load_mni152_template, load_mni152_wm_template

    loaders = {"t1": load_mni152_template, "white": load_mni152_wm_template, "grey": load_mni152_gm_template}
    image = read_volume(loaders[kind](resolution=1))
    return image.like(image.data.astype("float32"))  # a copy, since nilearn gives every caller the same T1


def motor_activation() -> Volume:
    """A real fMRI statistic, the contrast of left-hand against right-hand button presses.

    It is NeuroVault's image 10426, which is installed with nilearn.

    Returns
    -------
    Volume
        Voxels of 3 mm, in MNI space, with NaN outside the mask of the analysis.
    """
    from nilearn.datasets import load_sample_motor_activation_image

    image = read_volume(load_sample_motor_activation_image())
    return image.like(np.where(image.data == 0, np.nan, image.data))  # the file holds 0 where it has no data

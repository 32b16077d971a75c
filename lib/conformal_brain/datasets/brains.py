"""Real surfaces and images. data/README.md gives their origins and licences."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from .._base import Array
from ..errors import require_choice
from ..io.meshes import read_mesh
from ..io.volumes import read_volume
from ..mesh.core import Mesh
from ..mesh.points import SurfacePoints, at_vertices
from ..volume.image import Volume
from .store import load

DONORS = ("9861", "10021", "12876", "14380", "15496", "15697")
HEMISPHERES = ("left", "right")
VENTRICLES = ("template", "S1")
REGIONS = tuple(
    "medial_wall bankssts caudalanteriorcingulate caudalmiddlefrontal cuneus entorhinal fusiform inferiorparietal "
    "inferiortemporal isthmuscingulate lateraloccipital lateralorbitofrontal lingual medialorbitofrontal "
    "middletemporal parahippocampal paracentral parsopercularis parsorbitalis parstriangularis pericalcarine "
    "postcentral posteriorcingulate precentral precuneus rostralanteriorcingulate rostralmiddlefrontal "
    "superiorfrontal superiorparietal superiortemporal supramarginal frontalpole temporalpole transversetemporal "
    "insula".split()
)
"""The Desikan-Killiany name of each label of `cortex_labels`."""


def _donor_file(kind: str, donor: str | int, hemisphere: str) -> str:
    require_choice("donor", str(donor), DONORS)
    require_choice("hemisphere", hemisphere, HEMISPHERES)
    return f"{kind}_{donor}_{hemisphere}"


def _surface(name: str, structure: str) -> Mesh:
    mesh, layer = load(name)[0], {"layer": "GrayWhite"} if structure.startswith("Cortex") else {}
    return Mesh(mesh.vertices, mesh.faces, {"structure": structure, "geometric_type": "Anatomical", **layer})


def cortex(donor: str | int = "10021", hemisphere: str = "left") -> Mesh:
    """One person's white surface, with 40,000 vertices."""
    return _surface(_donor_file("cortex", donor, hemisphere), f"Cortex{hemisphere.title()}")


def cortex_labels(donor: str | int = "10021", hemisphere: str = "left") -> Array:
    """(n,) the region of each vertex of `cortex`, as an index into REGIONS. A program made these labels."""
    return load(_donor_file("cortex", donor, hemisphere))[1]["labels"].astype(int)


def hippocampus(donor: str | int = "10021", hemisphere: str = "left") -> Mesh:
    """One person's hippocampus, as a closed surface."""
    return _surface(_donor_file("hippocampus", donor, hemisphere), f"Hippocampus{hemisphere.title()}")


def ventricles(source: str = "template") -> Mesh:
    """Both lateral ventricles as one genus-0 surface: of a "template" of 35 people, or of the person "S1"."""
    require_choice("source", source, VENTRICLES)
    return load(f"ventricles_{source}")[0]


def s1() -> Mesh:
    """The left white surface of pycortex's subject S1, as FreeSurfer made it: 152,893 vertices."""
    return _surface("s1_left", "CortexLeft")


def s1_sulci() -> dict[str, SurfacePoints]:
    """Four sulci that pycortex's authors drew on S1's flat map, as curves on `s1()`."""
    mesh, curves = load("s1_left")
    return {name: at_vertices(mesh, ids) for name, ids in curves.items()}


@cache
def nilearn_data() -> Path:
    """The folder of data inside nilearn, found without the second that importing it takes."""
    spec = find_spec("nilearn")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("fsaverage5 and the MNI152 images come with nilearn: pip install nilearn")
    return Path(spec.origin).parent / "datasets" / "data"


def fsaverage(surface: str = "white", hemisphere: str = "left") -> Mesh:
    """FreeSurfer's average of 40 people, with 10,242 vertices: "white", "pial" or "sphere"."""
    require_choice("surface", surface, ("white", "pial", "sphere"))
    require_choice("hemisphere", hemisphere, HEMISPHERES)
    return read_mesh(nilearn_data() / "fsaverage5" / f"{surface}_{hemisphere}.gii.gz")


def mni152(kind: str = "t1") -> Volume:
    """The skull-stripped MNI152 template at 1 mm, from 0 to 1: its "t1", or the share of "white" or "grey" matter."""
    names = {"t1": "t1", "white": "wm", "grey": "gm"}
    require_choice("kind", kind, names)
    image = read_volume(nilearn_data() / f"mni_icbm152_{names[kind]}_tal_nlin_sym_09a_converted.nii.gz")
    return image.like(image.data.astype("float32") / image.data.max())


def motor_activation() -> Volume:
    """A real fMRI statistic in MNI space, for a button press with the left hand less the right (NeuroVault 10426)."""
    return read_volume(nilearn_data() / "image_10426.nii.gz")

import numpy as np
import pytest

import conformal_brain as cb
from conformal_brain.datasets.store import bundled

D = cb.datasets


def is_a_sphere(mesh):
    report = cb.diagnose(mesh)
    return (report.problems, report.genus, report.boundaries, report.inward, report.unused_vertices) == (
        (),
        0,
        0,
        False,
        0,
    )


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("donor", D.DONORS)
def test_each_donor_has_a_whole_hemisphere_on_its_side(donor, side):
    cortex, labels, hippocampus = (load(donor, side) for load in (D.cortex, D.cortex_labels, D.hippocampus))
    assert is_a_sphere(cortex) and is_a_sphere(hippocampus) and cb.spherical_map(cortex).distortion.angle_error < 3
    assert (cortex.centroid[0] < 0) == (hippocampus.centroid[0] < 0) == (side == "left")
    assert 70_000 < cortex.area < 130_000 and 1500 < hippocampus.volume < 7000
    assert np.array_equal(np.unique(labels), np.arange(len(D.REGIONS))) and np.mean(labels == 0) < 0.15


def test_the_other_surfaces_are_spheres_and_the_data_is_small():
    assert all(
        map(is_a_sphere, [D.s1(), D.ventricles("S1"), D.ventricles(), D.fsaverage(), D.hand(2000), D.foot(2000)])
    )
    assert sum(file.stat().st_size for file in bundled("data").glob("*.npz")) < 25e6


def test_the_drawn_sulci_lie_in_valleys():
    concavity = cb.mesh.mean_curvature(D.s1(), 1.5)
    assert [curve.sample(concavity).mean() > 0.1 for curve in D.s1_sulci().values()] == [True] * 4


def test_an_unknown_name_lists_the_known():
    with pytest.raises(cb.ConformalBrainError, match="9861, 10021"):
        D.cortex("1")
    with pytest.raises(cb.ConformalBrainError, match="neither a file nor a built-in cortex"):
        cb.workbook.surface("lh.wite")

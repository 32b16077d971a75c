"""Equations on all the patches of a flow segmentation at once."""

import numpy as np
import pytest
from scipy.sparse.linalg import splu

import conformal_brain as cb
from conformal_brain.pde import ConformalAtlas
from conformal_brain.volume import dice

D = cb.datasets


def heat_on_mesh(mesh, f, time, steps=40):
    """The trapezoidal rule on the cotangent Laplacian, after two damping half steps."""
    mass = cb.mesh.mass(mesh)
    half = splu((mass + time / steps / 2 * cb.mesh.laplacian(mesh)).tocsc())
    f = half.solve(mass @ half.solve(mass @ f))
    for _ in range(steps - 1):
        f = 2 * half.solve(mass @ f) - f
    return f


def errors(mesh, time, wavenumber, counts):
    """For each count of cells, the relative error of the glued and of the unglued atlas."""
    flow, start = cb.flow_segmentation(mesh), np.sin(wavenumber * mesh.vertices @ (1, 0.8, 0.6))
    truth, found = heat_on_mesh(mesh, start, time), []
    for count in counts:
        atlas = ConformalAtlas.on_patches(flow, count)
        first, last = atlas.sample(np.c_[start, truth]).T
        ends = [cb.pde.diffuse(one, first, time, 10)[-1] for one in (atlas, atlas.unglued())]
        assert atlas.integral(ends[0]) == pytest.approx(mesh.vertex_areas @ start, abs=1e-8 * mesh.area)
        found.append([np.sqrt(atlas.integral((end - last) ** 2) / atlas.integral(last**2)) for end in ends])
    return np.array(found).T


def twisted_torus():
    """No symmetry is left, so the top of its rectangle meets the bottom with a shift."""
    x, y, z = D.torus(2, 1, 40).vertices.T
    return D.torus(2, 1, 40).moved(np.c_[x + 0.5 * z * y, y + 0.4 * z, z + 0.4 * np.sin(x + y)])


def cut_ventricles():
    return cb.cut(D.ventricles("S1"), cb.flow.horn_cuts(D.ventricles("S1")).values())


def test_heat_on_genus_two_converges_to_the_meshs_own_and_must_cross_the_graph():
    glued, unglued = errors(D.pretzel(2, 20), 0.2, 2, [500, 2000, 8000, 32_000])
    assert (glued[1:] < glued[:-1] / 1.6).all() and glued[-1] < 0.015 and (unglued > 0.25).all()


@pytest.mark.parametrize(
    ("make", "time", "wavenumber"),
    [(twisted_torus, 0.3, 1), (lambda: D.pretzel(3), 0.2, 2), (cut_ventricles, 25, 0.15)],
)
def test_heat_crosses_a_twisted_seam_cylinders_and_disks(make, time, wavenumber):
    glued, unglued = errors(make(), time, wavenumber, [1000, 10_000])
    assert glued[1] < min(0.03, glued[0] / 2) and unglued[1] > 0.15


def test_cells_hold_the_closed_form_area_and_values_come_back_to_the_vertices():
    ring = D.annulus(0.4, 32)
    atlas = ConformalAtlas.on_patches(cb.flow_segmentation(ring), 4000)
    radius = atlas.sample(np.hypot(*ring.vertices[:, :2].T))
    assert np.sqrt(atlas.factor) == pytest.approx(np.log(1 / 0.4) * radius, rel=0.02)
    assert [image.shape for image in atlas.images(radius)] == list(atlas.shapes)
    assert np.abs(atlas.on_vertices(atlas.sample(ring.vertices[:, 0])) - ring.vertices[:, 0]).max() < 0.03
    with pytest.raises(cb.ConformalBrainError, match=r"atlas\.sample"):
        cb.pde.diffuse(atlas, ring.vertices[:, 0], 1)
    with pytest.raises(cb.ConformalBrainError, match="flow_segmentation"):
        ConformalAtlas.on_patches(ring)


def test_chan_vese_finds_a_noisy_region_on_genus_two_and_knows_its_energy():
    eight = D.pretzel(2, 20)
    truth = np.sin(eight.vertices @ (1.5, 1, 2)) > 0
    noisy = truth + np.random.default_rng(0).normal(0, 0.6, len(truth))
    atlas = ConformalAtlas.on_patches(cb.flow_segmentation(eight), 20_000)
    found = cb.sulci.chan_vese_on_atlas(atlas, noisy, 0.05, start="circles")
    assert found.converged and dice(found.inside, truth) > 0.97 > 0.85 > dice(noisy > 0.5, truth)

    smooth = eight.vertices @ (1.5, 1, 2)
    heavy, free = (cb.sulci.chan_vese_on_atlas(atlas, smooth, weight).energies[-1] for weight in (0.02, 0))
    length = sum(curve.length for curve in cb.mesh.level_curves(eight, smooth))
    assert (heavy - free) / 0.02 == pytest.approx(length, rel=0.1)


def test_the_rectangles_of_a_cortex_give_the_region_that_the_mesh_gives():
    person = cb.workbook.surface("10021", 8000, "outer")
    sulci, H = cb.workbook.landmarks(person), cb.mesh.mean_curvature(person.mesh, 1.5)
    cuts = [
        cb.mesh.shortest_path(person.mesh, *sulci[name].nearest_vertices[[0, -1]]) for name in ("central", "cingulate")
    ]
    published = cb.chan_vese(person.mesh, H, method="published", cuts=cuts)
    assert np.mean(published.inside == cb.chan_vese(person.mesh, H).inside) > 0.9


def test_the_published_method_runs_on_a_cut_sphere_with_a_mask():
    ball = cb.mesh.icosphere(4)
    x, _, z = ball.vertices.T
    ends = [((1, 0, 0.3), (1, 0.5, -0.3)), ((-1, 0, 0.3), (-1, 0.5, -0.3)), ((0, -1, 0.3), (0.4, -1, -0.3))]
    cuts = [(ball.vertices @ np.transpose(pair)).argmax(0) for pair in ends]
    truth, known = z > 0.2 * x, z < 0.9
    signal = np.where(known, truth + np.random.default_rng(0).normal(0, 0.4, len(z)), np.nan)
    for sign in (1, -1):  # the second start is the wrong way round, and the result is turned over
        found = cb.chan_vese(ball, signal, 0.1, mask=known, start=sign * z > 0, method="published", cuts=cuts)
        assert found.history.shape[1] == len(z) and dice(found.inside, truth & known) > 0.95
        assert not found.inside[~known].any() and found.means == pytest.approx((1, 0), abs=0.06)
    for options, message in (
        ({"method": "published"}, "two or more cuts"),
        ({"cuts": cuts}, "needs no cuts"),
        ({"method": "publish"}, "Did you mean"),
    ):
        with pytest.raises(cb.ConformalBrainError, match=message):
            cb.chan_vese(ball, z, **options)

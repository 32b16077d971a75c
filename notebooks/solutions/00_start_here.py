"""Worked solutions. At the end of the chapter, run `%run -i solutions/00_start_here.py`."""

answer_1 = 1 / np.tan(np.pi / 3)

# On each face the three gradients are the projections of the axes on its plane, whose squares sum to 2.
answer_2 = (mesh.vertices * (cb.mesh.laplacian(mesh) @ mesh.vertices)).sum() / mesh.area

# f D f is an integral of squares, so no eigenvalue turns negative. Flipping each edge whose opposite angles sum to more
# than 180° (the Delaunay condition) makes every spring positive.
answer_3 = whole.moved(whole.vertices + np.random.default_rng(0).normal(0, 0.15, whole.vertices.shape))
assert np.linalg.eigvalsh(cb.mesh.laplacian(answer_3).toarray()).min() > -1e-9

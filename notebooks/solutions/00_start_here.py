"""Worked solutions. At the end of the chapter, run `%run -i solutions/00_start_here.py`."""

from scipy.sparse.linalg import spsolve

# 1. An edge along a grid line lies opposite two angles of 45°, whose cotangents are 1. A diagonal lies opposite two
# right angles, whose cotangents are 0. Each vertex has the area h² of one square, so Δf is the sum of the four
# neighbours less 4 f, over h²: the five-point formula of finite differences.
answer_1 = (1, 0)


# 2. Write f as its known part, with zeros elsewhere, plus the unknown part. In the free rows, D f = 0 then reads
# D[free, free] f[free] = -(D known)[free]. That matrix can be inverted, because the constants, which were the only
# functions without energy, are ruled out by the fixed vertices.
def harmonic(D, fixed, values):
    f = np.zeros(D.shape[0])
    f[fixed] = values
    free = np.setdiff1d(np.arange(len(f)), fixed)
    f[free] = spsolve(D[free][:, free], -(D @ f)[free])
    return f


# 3. fᵀ D f is an integral of squares, so no eigenvalue turns negative. But only positive weights make each free vertex
# a weighted mean of its neighbours. Without them a harmonic function can overshoot all the values that it was given.
answer_3 = whole.moved(whole.vertices + np.random.default_rng(0).normal(0, 0.15, whole.vertices.shape))
stiffness = cb.mesh.laplacian(answer_3)
assert np.linalg.eigvalsh(stiffness.toarray()).min() > -1e-9
widest = max(np.ptp(harmonic(stiffness, edge, [1.0, 0.0])) for edge in answer_3.topology.edges[::10])
print(f"Between values that differ by 1, a harmonic function spans up to {widest:.2f}.")
assert widest > 1

"""Worked solutions to the exercises of chapter 0."""

from scipy.sparse.linalg import spsolve

# 1. A horizontal edge lies opposite two angles whose cotangent is 2/5, and a vertical edge opposite two whose cotangent
# is 5/2. A diagonal lies opposite two right angles, whose cotangent is 0. Each vertex has the area 10 of one rectangle.
# So Δf = (left - 2 f + right) / 5² + (below - 2 f + above) / 2², the five-point formula of finite differences.
answer_1 = (2 / 5, 5 / 2, 0)


# 2. Write f as the sum of its known part, with zeros elsewhere, and its unknown part. In the free rows, D f = 0 becomes
# D[free, free] f[free] = -(D known)[free]. This matrix can be inverted: only constants have the energy 0, and a
# constant that is 0 at the fixed vertices is 0 everywhere.
def harmonic(D, fixed, values):
    f = np.zeros(D.shape[0])
    f[fixed] = values
    free = np.setdiff1d(np.arange(len(f)), fixed)
    f[free] = spsolve(D[free][:, free], -(D @ f)[free])
    return f


# 3. A negative weight is a positive entry off the diagonal. fᵀ D f is the integral of a square, so no eigenvalue is
# negative. But a free vertex is a weighted mean of its neighbours only if the weights are positive. Otherwise, a
# harmonic function can go beyond the values that were prescribed.
stretched = stiffness_matrix(ball.vertices * (1, 1, 10), ball.faces)
answer_3 = int((sparse.triu(stretched, 1).data > 0).sum())
assert np.linalg.eigvalsh(stretched.toarray()).min() > -1e-9
widest = max(np.ptp(harmonic(stretched, edge, [1.0, 0.0])) for edge in ball.topology.edges[::10])
print(f"{answer_3} weights are negative. With values fixed at 0 and 1, a harmonic function spans up to {widest:.2f}.")
assert widest > 1.01

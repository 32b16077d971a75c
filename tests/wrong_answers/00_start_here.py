"""The known values are moved to the right-hand side without a change of sign."""

from scipy.sparse.linalg import spsolve


def harmonic(D, fixed, values):
    f = np.zeros(D.shape[0])
    f[fixed] = values
    free = np.setdiff1d(np.arange(len(f)), fixed)
    f[free] = spsolve(D[free][:, free], (D @ f)[free])
    return f

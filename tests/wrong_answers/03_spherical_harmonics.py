"""Takes the integral over the sphere for the mean, and so keeps too many degrees."""


def compress(coefficients, error):
    s = descriptor(coefficients)
    return low_pass(coefficients, next(top for top in range(len(s)) if np.sqrt(s[top + 1 :].sum()) <= error))

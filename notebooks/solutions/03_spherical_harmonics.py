"""Worked solutions. At the end of the chapter, run `%run -i solutions/03_spherical_harmonics.py`."""

# 1. The spherical map depends only on angles and on shares of the area, so it stays. The three functions double, and
# so does each coefficient; s is a sum of their squares. The shift adds a constant, which goes to degree 0 alone.
answer_1 = 2**2


# 2. The integral of the squared error is the energy of the dropped degrees. The unit sphere has the area 4π, so the
# mean is that energy over 4π. The last degree drops nothing, so the search always ends.
def compress(coefficients, error):
    s = descriptor(coefficients)
    lowest = next(top for top in range(len(s)) if np.sqrt(s[top + 1 :].sum() / (4 * np.pi)) <= error)
    return low_pass(coefficients, lowest)


# 3. A reflection keeps lengths too, so a mirror image has the same s(l): the descriptor cannot tell left from right.
# Nor does it know how the degrees lie to one another. Turn each by a rotation of its own, and the brain becomes
# another shape with the same s(l) over the same sphere.
answer_3 = mesh.mirrored()

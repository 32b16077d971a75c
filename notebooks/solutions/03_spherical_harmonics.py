"""Worked solutions to the exercises of chapter 3."""

# 1. The spherical map depends only on angles and on shares of the area, so it does not change. The three functions are
# multiplied by 1.3, and so is each coefficient. The energy is a sum of their squares. The shift adds a constant, which
# changes only degree 0.
answer_1 = 1.3**2


# 2. The integral of the squared error is the energy of the dropped degrees. The unit sphere has the area 4π, so the
# mean is this energy divided by 4π. At the highest degree nothing is dropped, so the search always ends.
def compress(coefficients, error):
    s = np.asarray(descriptor(coefficients))
    lowest = next(top for top in range(len(s)) if np.sqrt(s[top + 1 :].sum() / (4 * np.pi)) <= error)
    return low_pass(coefficients, lowest)


# 3. Opposite points of the sphere go to opposite points of the cube, so the function is odd. Harmonics of even degree
# are even functions, so they have no energy.
of_cube = expand(lambda points: points / np.abs(points).max(axis=1, keepdims=True), 60, 128)
answer_3 = max(l for l, _ in compress(of_cube, 0.005))
left_over = np.sqrt(np.cumsum(descriptor(of_cube)[::-1])[::-1] / (4 * np.pi))
print(f"The degree {answer_3} lowers the error from {left_over[answer_3]:.5f} to {left_over[answer_3 + 1]:.5f}.")

# A reflection also keeps the length of every vector, so a mirror image has the same s(l). The descriptor cannot tell a
# left hemisphere from a right one. Nor does it record how the degrees are oriented relative to each other. If each
# degree gets a rotation of its own, the brain becomes a different shape with the same s(l).

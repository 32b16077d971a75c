"""Worked solutions to the exercises of chapter 1."""

# 1. The equator is |z| = 1. With |z| = 5 the height is (25 - 1) / (25 + 1) = 12/13. The area of a spherical cap is
# proportional to its height, which is 1/13 here and 2 for the whole sphere. So half of the cortex gets 1/26 of it.
answer_1 = 24 / 26


# 2. We want two complex coefficients c with (D trial) c = source. Only the rows of the three corners are not 0. On both
# sides they add up to 0, so the third follows from the other two. That leaves two equations for two unknowns. A single
# complex factor on x + iy would not be enough, because it can rotate and scale a triangle, but cannot shear it.
def corrected(D, trial, corners, source):
    two = corners[:2]
    return trial @ np.linalg.solve((D @ trial)[two], source[two])


# 3. The worst poles lie where the surface is strongly curved or the triangles are irregular. The dipole is then
# stronger in one direction, and the whole plane is sheared. The method "haker" measures this shear and removes it.
bumpy = cb.datasets.bumpy_sphere(3, height=0.5)
errors = {
    face: cb.spherical_map(bumpy, "haker_published", pole=face).distortion.angle_error for face in range(0, 1280, 20)
}
worst = max(errors, key=errors.get)
answer_3 = round(errors[worst], 2)
print(f"The errors range from {min(errors.values()):.2f}° to {answer_3}°, which is for the face {worst}.")
print(f'With "haker", that pole gives {cb.spherical_map(bumpy, "haker", pole=worst).distortion.angle_error:.2f}°.')

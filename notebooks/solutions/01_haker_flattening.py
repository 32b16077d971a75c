"""Worked solutions. At the end of the chapter, run `%run -i solutions/01_haker_flattening.py`."""

# 1. The equator is |z| = 1. Doubled, it has the height (4 - 1) / (4 + 1). The area of a cap is proportional to its
# height, here 0.4 of the sphere's 2, so half of the cortex is left with a fifth of the sphere.
answer_1 = 0.6


# 2. We want two complex coefficients c with (D trial) c = source. Only the three corners' rows are not 0, and on both
# sides they sum to 0, so the third follows from the others: two equations for two unknowns. One complex factor on
# x + iy would not do, as it can turn and scale a triangle but not shear it.
def corrected(D, trial, corners, source):
    two = corners[:2]
    return trial @ np.linalg.solve((D @ trial)[two], source[two])


# 3. Bad poles have curved or irregular surroundings, so the dipole comes out lopsided. The harm is one shear of the
# whole plane, which "haker" measures and takes out.
tried = np.random.default_rng(0).choice(len(bumpy.faces), 40)
answer_3 = max(tried, key=lambda face: cb.spherical_map(bumpy, "haker_published", pole=face).distortion.angle_error)
for method in ("haker_published", "haker"):
    print(f"{method}, pole in face {answer_3}: {cb.spherical_map(bumpy, method, pole=answer_3).distortion}")

"""Worked solutions. At the end of the chapter, run `%run -i solutions/02_gu_yau_spherical_map.py`."""

# 1. Where s₁ = s₂, the energy is twice the area of the image, counted as often as it is covered. Almost every point has
# three cube roots, so the sphere is covered three times, and E = 2 · 3 · 4π. This too is a resting place of the
# springs, which is why the start must wrap the sphere just once.
answer_1 = 2 * 3 * 4


# 2. With d = c - f and |f| = 1, the equation |f + t d|² = 1 becomes t (2 f·d + t |d|²) = 0. The root t = 0 is f itself,
# and the other is g. For c = 0 it gives g = -f, so the minus sign makes that push the identity; without it each push
# would mirror the sphere. One push overshoots a little, as the mass centre does not move as a point would.
def moebius_centred(f, masses):
    for _ in range(1000):
        c = masses @ f / masses.sum()
        if np.linalg.norm(c) < 1e-9:
            break
        d = c - f
        t = -2 * (f * d).sum(axis=1) / (d * d).sum(axis=1)
        f = -(f + t[:, None] * d)
    return f


# 3. The ratio falls exponentially. The coordinate t = ∫ ds / r grows in proportion to c, and areas at the tips shrink
# as exp(-2 t). A push along the axis adds a constant to t, so it widens one tip only by shrinking the other.
for length in (2, 3, 4, 5, 6):
    face_areas = cb.spherical_map(cb.datasets.ellipsoid((1, 1, length))).sphere.face_areas
    print(f"c = {length}: {face_areas.min() / face_areas.max():.1e}")
answer_3 = 5

"""Worked solutions to the exercises of chapter 2."""

# 1. Where s₁ = s₂, the energy is twice the area of the image, counted as often as it is covered. Almost every point has
# three cube roots, so the map has degree 3, and E = 2 · 3 · 4π. The springs are in balance for this map too. That is
# why the descent must start with degree 1.
answer_1 = 2 * 3 * 4


# 2. With d = c - f and |f| = 1, the equation |f + t d|² = 1 becomes t (2 f·d + t |d|²) = 0. The root t = 0 gives f, and
# the other root gives g. For c = 0 we get g = -f, so the minus sign makes that boost the identity. Without it, each
# boost would mirror the sphere. One boost moves the centre of mass a little past the origin, so we repeat it.
def moebius_centred(f, masses):
    for _ in range(1000):
        c = np.average(f, axis=0, weights=masses)
        if np.linalg.norm(c) < 1e-9:
            break
        d = c - f
        t = -2 * (f * d).sum(axis=1) / (d * d).sum(axis=1)
        f = -(f + t[:, None] * d)
    return f


# 3. The ratio grows exponentially. The coordinate τ = ∫ dℓ / r grows in proportion to the length, and areas at the tips
# shrink as exp(-2 τ). A boost along the axis adds a constant to τ, so it enlarges one tip only by shrinking the other.
ratios = {}
for length in (2, 3, 4, 5, 6):
    face_areas = cb.spherical_map(cb.datasets.ellipsoid((1, 1, length))).sphere.face_areas
    ratios[length] = face_areas.max() / face_areas.min()
    print(f"length {length}: ratio {ratios[length]:.1e}")
answer_3 = round(ratios[5] / ratios[4], 1)

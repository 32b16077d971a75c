"""Worked solutions. At the end of the chapter, run `%run -i solutions/06_chan_vese_on_manifolds.py`."""

# 1. A millimetre of a stripe of width w improves the fit by (c₁ - c₂)² w, and has two millimetres of border, which
# cost 2ν. So it pays if w > 2ν / (c₁ - c₂)². A stripe survives at half the diameter that a spot needs.
answer_1 = 2 * 0.6 / 2**2


# 2. A pixel holds the area λ h², which weights the means and the misfit. A length in the chart grows by √λ.
def energy(u, zeta, lam, h, nu):
    inside = zeta > 0
    c1, c2 = (np.average(u[part], weights=lam[part]) for part in (inside, ~inside))
    misfit = (lam * (u - np.where(inside, c1, c2)) ** 2).sum() * h**2
    H = np.clip(0.5 + zeta / (4 * h), 0, 1)
    return misfit + nu * (np.sqrt(lam) * np.hypot(*np.gradient(H, h))).sum() * h**2


# 3. All that the fit knows of the start is c₁ and c₂. A start with the lower mean inside merely grows into the
# complement, whose energy is the same. But the upper and lower halves of the image are alike, so there c₁ ≈ c₂, there
# is hardly a force, and the border stays where it is. A tiny disk can shrink away before it grows, and a steep start
# such as 1000 * disk freezes, since δ is then nearly zero. The convex method is convex only for fixed means, so it has
# the first weakness too, and the library guards it by taking the first means from a threshold.
answer_3 = np.where(y < 48, 0.5, -0.5)

"""Worked solutions of chapter 6. They use the names that the chapter defines."""

from scipy import ndimage

# 1. A rectangle of width w lowers the misfit by 1.2² · 20 w, and its border costs 1.5 (40 + 2 w). We set the two equal.
answer_1 = 1.5 * 40 / (1.2**2 * 20 - 1.5 * 2)


# 2. A pixel has the area λ h², which weights the means and the misfit. A length in the chart is multiplied by the
# value of √λ at that place.
def energy(u, zeta, lam, h, nu):
    inside = zeta > 0
    c1, c2 = region_means(u, inside, lam)
    misfit = (lam * (u - np.where(inside, c1, c2)) ** 2).sum() * h**2
    S = np.clip(0.5 + zeta / (4 * h), 0, 1)
    return misfit + nu * (np.sqrt(lam) * np.hypot(*np.gradient(S, h))).sum() * h**2


# 3. The number of pieces falls quickly, because a larger weight removes larger spots of noise.
pieces = {nu: ndimage.label(chan_vese(image, ones, h, nu, disk) > 0)[1] for nu in (0.3, 0.7, 1.1)}
answer_3 = pieces[0.7]
print("pieces for each weight:", pieces)

# With ν = 4 mm the true shapes are a minimum too, but the descent from the disk does not reach them.
for name, first in {"the disk": disk, "the truth": truth - 0.5}.items():
    print(f"ν = 4 mm, from {name}: Dice {dice(chan_vese(image, ones, h, 4, first) > 0, truth):.2f}")

# The force depends on the start only through c₁ and c₂, so these must differ. The upper and lower halves of the image
# are alike. If the first contour separates them, then c₁ ≈ c₂, the force is nearly zero, and the contour stays there.
halves = np.where(y < 48, 0.5, -0.5)
print(f"from the two halves: Dice {dice(chan_vese(image, ones, h, 1.5, halves) > 0, truth):.2f}")

"""Worked solutions of chapter 12. They use the names that the chapter defines."""

import itertools

from scipy import ndimage

# 1. There are 2⁵ = 32 ways to flip. The true signs and their opposite give the same |t|, so at least two of the 32
# count: p = 1/16. With k people it is 2 / 2^k, which is 0.016 for seven and 0.008 for eight.
answer_1 = [0.0625, 8]


# 2. Flip whole people, so that neighbouring vertices stay similar, and keep the largest |t| of each flip.
def paired_p(differences):
    def t(x):
        return np.abs(x.mean(0)) / (x.std(0, ddof=1) / np.sqrt(len(x)))

    flips = itertools.product((1, -1), repeat=len(differences))
    largest = np.array([t(np.array(signs)[:, None] * differences).max() for signs in flips])
    return (largest[:, None] >= t(differences) - 1e-9).mean(0)


# 3. Smooth noise has fewer independent places, so the threshold falls. Bonferroni's threshold does not change.
white = random.normal(size=(40, 1000))
for width in (1, 5, 40):
    ring = ndimage.gaussian_filter1d(white, width, axis=1, mode="wrap")
    answer_3 = np.quantile([np.abs(t_map(ring, random.permutation(patient))).max() for _ in range(2000)], 0.95)
    print(f"width {width}: {answer_3:.2f}")
print(f"Bonferroni: {stats.t.isf(0.05 / 2 / 1000, 38):.2f}")

# t grows nearly in proportion to the depth of the dent. One vertex chosen in advance needs |t| of about 2, and the
# whole surface needs nearly twice that. So the dent must be about twice as deep, or we need four times as many people.
for trial in (0.5, 1, 1.5):
    print(f"{trial} mm: t = {t_map(displacements(with_dent(trial)), patient)[site]:.1f}")
print(f"the thresholds are {thresholds['uncorrected']:.1f} and {thresholds['permutation']:.1f}")

"""Worked solutions of chapter 9. They use the names that the chapter defines."""

# 1. On a sphere κ = 2 / R, and the speed κ + ν is 0 for ν = -2 / R. The balance is unstable. A slightly smaller sphere
# has a larger curvature and shrinks to nothing, and a slightly larger one grows without limit.
answer_1 = -2 / 12.5


# 2. `both` keeps the places where two neighbours along an axis are true. Applying it along two axes finds the squares,
# and along all three the blocks. One piece of the background is the outside, and the others are cavities.
def count_handles(mask):
    def both(a, axis):
        return np.delete(a, 0, axis) & np.delete(a, -1, axis)

    pairs = sum(both(mask, axis).sum() for axis in range(3))
    squares = sum(both(both(mask, a), b).sum() for a, b in ((0, 1), (0, 2), (1, 2)))
    blocks = both(both(both(mask, 0), 1), 2).sum()
    pieces = ndimage.label(mask)[1]
    cavities = ndimage.label(~mask, np.ones((3, 3, 3)))[1] - 1
    return int(pieces + cavities - (mask.sum() - pairs + squares - blocks))


print(f"the hemisphere has {count_handles(np.pad(hemisphere.data, 1))} handles. The library: {fixes['growth']}")

# 3. Bisection. Once the curve has passed an edge at one place, it enters the disk there and removes it from inside.
# A higher contrast makes φ smaller on the edges, so the limit is higher: with the contrast 40 it is about 1.
low, high = 0.5, 2.5
for _ in range(6):
    answer_3 = (low + high) / 2
    keeps_both = dice(evolve(start, stopping(I, 1.5, 60), answer_3, 180) < 0, truth) >= 0.8
    low, high = (answer_3, high) if keeps_both else (low, answer_3)
print(f"ν = {answer_3:.2f}")

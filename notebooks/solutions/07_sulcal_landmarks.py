"""Worked solutions of chapter 7. They use the names that the chapter defines."""

# 1. On the crossing segment |K|² = 2 - 2 cos 45°. Each segment has the same share of t, whatever its length.
answer_1 = (2 - 2 * np.cos(np.radians(45))) / 20


# 2. The i-th points of two chains need not belong together. So first find at which fraction of its length each point
# lies, and then read both chains at the same fractions.
def difference(one, other):
    t = np.linspace(0, 1, 400)

    def at_unit_speed(chain):
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(chain, axis=0), axis=1))]
        return np.column_stack([np.interp(t, along / along[-1], x) for x in chain.T])

    return np.trapezoid(((at_unit_speed(one) - at_unit_speed(other)) ** 2).sum(1), t)


# 3. The count falls with every doubling of the width, and does not level off. If umbilics marked the ends of sulci,
# some range of widths would give a constant count, about two for each sulcus. Most umbilics belong to small bumps that
# the smoothing leaves, so the anchors depend on the width too.
sphere = cb.spherical_map(cb.datasets.cortex())
counts = {width: len(cb.sulci.LuiTracer(sphere, width).umbilics) for width in (0.75, 1.5, 3, 6)}
answer_3 = counts[6]
print("umbilics:", counts)

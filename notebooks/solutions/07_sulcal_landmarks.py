"""Worked solutions. At the end of the chapter, run `%run -i solutions/07_sulcal_landmarks.py`."""

# 1. Two unit vectors at 60° and their difference form an equilateral triangle, so |K|² = 1 for half the time.
answer_1 = 0.5


# 2. The i-th points of two chains need not belong together. So first find at which fraction of its length each point
# lies, and then read both chains at the same fractions.
def difference(one, other):
    t = np.linspace(0, 1, 400)

    def at_unit_speed(chain):
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(chain, axis=0), axis=1))]
        return np.column_stack([np.interp(t, along / along[-1], x) for x in chain.T])

    return np.trapezoid(((at_unit_speed(one) - at_unit_speed(other)) ** 2).sum(1), t)


# 3. The count falls with every doubling of the blur, and reaches no plateau. If umbilics marked the ends of sulci there
# would be a range of blurs with a steady number, about two for each sulcus. Most of them belong to the small bumps
# that the blur happens to leave, so the anchors depend on the blur too.
answer_3 = [len(cb.sulci.LuiTracer(own.mapping, blur).umbilics) for blur in (0.75, 1.5, 3, 6)]
print("umbilics:", answer_3)

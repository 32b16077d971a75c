"""Worked solutions. At the end of the chapter, run `%run -i solutions/11_standard_space.py`."""

# 1. Both versions of a strip of width w have the same area, and they share a strip of width w - 4. So the Dice is
# 1 - 4 / w. The same error costs a narrow region more: compare Dice between methods, and not between regions.
answer_1 = (0.8, 0.5)


# 2. Carry the known values with 0 in the holes, carry the mask of what is known in the same way, and divide. The second
# product is also the weight that decides whether to answer at all. 0 times NaN is NaN, so the holes must go first.
def carry_known(W, values):
    known = ~np.isnan(values)
    total, weight = W @ np.where(known, values, 0), W @ known
    return np.divide(total, weight, out=np.full(len(W), np.nan), where=weight > W.sum(1) / 2)


# 3. They do not agree. The correlation only rises as the warp gets looser, so it cannot choose α. Folds rule out the
# small values, and a very stiff warp hardly leaves its start. The distance from the library's sphere is least between.
for alpha in (0.01, 1, 10, 1000):
    y = slide(S, alpha)[-1]
    print(
        f"α = {alpha:g}: correlation {np.corrcoef(S, template_at(y)[0])[0, 1]:.2f}, "
        f"{cb.mesh.distortion(grid, y).folds} folds, {degrees(unit(riders.sample(y)), result.sphere):.1f}° away"
    )
answer_3 = 10
while cb.mesh.distortion(grid, slide(S, 0.8 * answer_3)[-1]).folds == 0:
    answer_3 *= 0.8

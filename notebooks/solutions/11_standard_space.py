"""Worked solutions of chapter 11. They use the names that the chapter defines."""

# 1. Both versions of a strip of width w have the same area, and they share a strip of width w - 3. So the Dice
# coefficient is 1 - 3 / w. The same error costs a narrow region more, so compare methods and not regions by it.
answer_1 = [1 - 3 / 20, 1 - 3 / 8]


# 2. Sum the values with 0 in place of NaN, sum the weights of the known values, and divide. The second sum also decides
# whether there is a result. 0 times NaN is NaN, so the missing values must be replaced before the product.
def mean_of_known(W, values):
    known = ~np.isnan(values)
    total, weight = W @ np.where(known, values, 0), W @ known
    return np.divide(total, weight, out=np.full(len(W), np.nan), where=weight > W.sum(1) / 2)


# 3. Each coarse vertex receives from all six faces round it, which hold 3 · 64 fine vertices. Their weights w are
# unequal, with Σ w = 64 and Σ w² ≈ 32. The variance of the mean is Σ w² / (Σ w)² ≈ 1 / 128.
fine, coarse = cb.mesh.icosphere(6), cb.mesh.icosphere(3)
samples = np.random.default_rng(0).normal(size=len(fine.vertices))
answer_3 = mean_by_area(cb.mesh.closest_points(coarse, fine.vertices).matrix(), fine.vertex_areas, samples).std()
print(f"s.d. {answer_3:.3f}")

# The three do not agree. The correlation is highest for a small α, so it cannot choose α. Flipped triangles rule out
# small values, and a very stiff warp hardly leaves its start. The distance from the library's sphere is least between.
for alpha in (0.01, 1, 10, 1000):
    y = warp(S, alpha)[-1]
    print(
        f"α = {alpha:g}: correlation {np.corrcoef(S, read(y)[0])[0, 1]:.2f}, "
        f"{cb.mesh.distortion(grid, y).folds} flipped, {degrees(unit(in_faces.sample(y)), result.sphere):.1f}° away"
    )

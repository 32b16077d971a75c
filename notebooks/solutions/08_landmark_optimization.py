"""Worked solutions of chapter 8. They use the names that the chapter defines."""

# 1. E = 2 x² + k (1 - x)², with k = 30 / 64. Its derivative is zero at x = k / (2 + k), so the distance 2 / (2 + k)
# remains. It is positive for every finite weight.
answer_1 = 2 / (2 + 30 / 64)


# 2. Solve for the three coefficients in every face, and choose the face whose smallest coefficient is largest. Unlike a
# test for β ≥ 0, this is safe against rounding on an edge. Choose before dividing by the sum: on the far side of the
# sphere all three coefficients are negative, and dividing would make them positive.
def resample(values, faces, sphere, targets):
    coefficients = np.linalg.inv(sphere[faces].mT) @ targets.T  # (faces, 3, targets)
    face = coefficients.min(1).argmax(0)
    weights = coefficients[face, :, np.arange(len(targets))]
    return (weights * values[faces[face]]).sum(1) / weights.sum(1)


# 3. Bisection on the logarithm of λ.
low, high = 1, 1000
for _ in range(9):
    answer_3 = (low * high) ** 0.5
    f = landmark_descent(ball, ball_D, ball_S, ball[[1, 0, 2, 3, 4, 5]], answer_3, 2000)
    low, high = (low, answer_3) if cb.mesh.distortion(globe, f).folds else (answer_3, high)
print(f"the first triangle flips at λ = {answer_3:.1f}")


# The library leaves out two exchanged distant sulci with a warning, because they lie far from their partners while the
# others agree. With two neighbours it may notice only one of them, or neither. A wrong landmark that stays in the fit
# shows itself by a higher angle error.
def exchanged(one, other):
    mixed = B.sulci()
    mixed[one], mixed[other] = mixed[other], mixed[one]
    return cb.register(B, A, method="landmarks", landmarks=(mixed, A.sulci()))


distant = exchanged("calcarine", "inferior_frontal")
neighbours = exchanged("calcarine", "parieto_occipital")
for title, found in {"right": match, "distant": distant, "neighbours": neighbours}.items():
    print(f"{title}: {len(found.mismatch)} landmarks used, angle error {found.moving.distortion.angle_error:.1f}°")

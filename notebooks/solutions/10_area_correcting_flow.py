"""Worked solutions of chapter 10. They use the names that the chapter defines."""

# 1. The disk has the tube's area, π R² = 2π r L. Its boundary is the open end, stretched by s₁ = R / r. Areas are kept,
# so s₂ = 1 / s₁, and s₁ / s₂ = R² / r² = 2 L / r.
answer_1 = 2 * 27 / 4


# 2. Both edges are linear in τ, so the area is a quadratic A τ² + B τ + C, with C > 0. We want its smallest positive
# root. In r = 1 / τ it reads C r² + B r + A = 0, and we take its largest root. This never divides by A.
def first_flip(corners, moves):
    def cross(u, v):
        return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]

    (u, v), (du, dv) = ((p[:, 1] - p[:, 0], p[:, 2] - p[:, 0]) for p in (corners, moves))
    A, B, C = cross(du, dv), cross(u, dv) + cross(du, v), cross(u, v)
    discriminant = B**2 - 4 * A * C
    r = np.where(discriminant >= 0, (np.sqrt(np.abs(discriminant)) - B) / (2 * C), 0).max()
    return 1 / r if r > 0 else np.inf


# 3. Bisection. The harmonics gain most from the early part of the flow, which corrects the areas of whole lobes. So we
# can stop long before the areas are equal, with a much smaller angle error.
equal = cb.area_flow(small, 1)
first, last = rms_error(small, 15), rms_error(equal, 15)
low, high = 0, 1
for _ in range(7):
    answer_3 = (low + high) / 2
    there = cb.area_flow(small, answer_3)
    low, high = (answer_3, high) if (first - rms_error(there, 15)) / (first - last) < 0.9 else (low, answer_3)
print(f"time {answer_3:.2f}, at {there.distortion.angle_error / equal.distortion.angle_error:.0%} of the angle error")

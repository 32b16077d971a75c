"""Worked solutions. At the end of the chapter, run `%run -i solutions/10_area_correcting_flow.py`."""

# 1. The disk has the tube's area, π R² = 2π r L. Its rim is the base, stretched by s₁ = R / r. Areas are kept, so
# s₂ = 1 / s₁, and s₁ / s₂ = R² / r² = 2 L / r. A conformal map would shrink the tip's lengths by e^(L / r) instead.
answer_1 = 2 * 30 / 4


# 2. Both edges are linear in τ, so the area is a quadratic A τ² + B τ + C, with C > 0. We want its smallest positive
# root. In r = 1 / τ it reads C r² + B r + A = 0, whose largest root we can take without fear of dividing by A = 0.
def first_fold(corners, moves):
    def cross(u, v):
        return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]

    (u, v), (du, dv) = ((p[:, 1] - p[:, 0], p[:, 2] - p[:, 0]) for p in (corners, moves))
    A, B, C = cross(du, dv), cross(u, dv) + cross(du, v), cross(u, v)
    discriminant = B**2 - 4 * A * C
    r = np.where(discriminant >= 0, (np.sqrt(np.abs(discriminant)) - B) / (2 * C), 0).max()
    return 1 / r if r > 0 else np.inf


# 3. Bisection. The harmonics gain most from the early part of the flow, which gives whole lobes their room, so one can
# stop well short of equal areas and keep a good part of the angles.
first, last = rms_error(conformal, 31), rms_error(stages[1], 31)
low, high = 0, 1
for _ in range(7):
    answer_3 = (low + high) / 2
    there = cb.area_flow(conformal, answer_3)
    low, high = (answer_3, high) if (first - rms_error(there, 31)) / (first - last) < 0.9 else (low, answer_3)
print(
    f"time {answer_3:.2f}, at {there.distortion.angle_error / stages[1].distortion.angle_error:.0%} of the angle error"
)

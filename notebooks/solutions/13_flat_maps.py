"""Worked solutions of chapter 13. They use the names that the chapter defines."""

# 1. The area is 2π (1 + 1/2) = 3π, so the disk has the radius √3. On the sphere, the boundary is a circle of radius
# sin 120° = √3 / 2. So it is stretched by the factor 2.
answer_1 = 3**0.5 / np.sin(np.radians(120))


# 2. With r = y / x, the derivative of Σ (s r - 1)² with respect to s is 2 Σ r (s r - 1). It is zero for s = Σ r / Σ r².
def best_scale(folded, plane):
    stretches = plane / folded
    return stretches.sum() / (stretches**2).sum()


# 3. For small caps the error grows as the square of the angle, and so in proportion to the curvature inside the cap.
reaches = [20, 40, 60, 80, 100]
angle_errors = [cb.flatten(cap(degrees)[0]).distortion.angle_error for degrees in reaches]
print(*(f"{degrees}°: {error:.2f}°" for degrees, error in zip(reaches, angle_errors)), sep="\n")
answer_3 = np.interp(10**0.5, np.sqrt(angle_errors), reaches)

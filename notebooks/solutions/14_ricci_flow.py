"""Worked solutions of chapter 14. They use the names that the chapter defines."""

# 1. Each angle is 2π / 7, so a triangle has the area π - 6π / 7 = π / 7. With χ = 2 - 2 · 3, the surface has 8π.
answer_1 = 8 * 7


# 2. The cosine falls from 0 to π, and cos(π - β) = -cos β. So α > π - β means cos α + cos β < 0.
def delaunay_diagonal(a, b, c, d, e):
    cosines = (a**2 + b**2 - e**2) / (2 * a * b) + (c**2 + d**2 - e**2) / (2 * c * d)
    return (True, (a * c + b * d) / e) if cosines < 0 else (False, e)


# 3. Bisection. The three lengths determine the conformal structure of a sphere with three holes. If they are equal, a
# conformal map exchanges any two boundaries, so the circle domain is the same whichever is the outer one.
low, high = 0.1, 0.28
for _ in range(7):
    answer_3 = (low + high) / 2
    pants = cb.datasets.plate([(-0.3, 0, answer_3), (0.3, 0, answer_3)], spacing=0.04)
    outer_length, hole_length, _ = cb.hyperbolic_map(pants).lengths
    low, high = (answer_3, high) if hole_length < outer_length else (low, answer_3)
print(f"r = {answer_3:.3f}; radii:", *(np.sort(cb.circle_domain(pants, k).radii).round(2) for k in range(3)))

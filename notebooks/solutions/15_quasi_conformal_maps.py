"""Worked solutions of chapter 15. They use the names that the chapter defines."""

# 1. The stretch z + 0.6 i z̄ takes 1 to 1 + 0.6 i, and i to 0.6 + i. The two diagonals, which become the axes of the
# ellipse, still meet at 90°.
answer_1 = np.angle((0.6 + 1j) / (1 + 0.6j), deg=True)


# 2. Eliminate z̄ from w = a z + b z̄ and its conjugate: z = (ā w - b w̄) / (|a|² - |b|²). So the inverse map has the
# same |μ|, at the corresponding point.
def inverse_coefficient(a, b):
    return -b / a.conj()


# 3. A single round gives the harmonic map.
def flips_after(rounds, degrees, bound=0.9):
    return flips(match_landmarks(z, faces, held, places_for(degrees), bound, rounds)[-1])


answer_3 = next(degrees for degrees in range(1, 90) if flips_after(1, degrees))
print(f"the harmonic map flips a triangle from {answer_3}° on")
for bound in (0.5, 0.9):
    print(f"flipped, with the bound {bound}:", {degrees: flips_after(50, degrees, bound) for degrees in (60, 100, 140)})

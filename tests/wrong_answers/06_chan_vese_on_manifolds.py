"""The border is weighted by λ, as areas are, and not by √λ."""


def energy(u, zeta, lam, h, nu):
    inside = zeta > 0
    c1, c2 = (np.average(u[part], weights=lam[part]) for part in (inside, ~inside))
    border = np.hypot(*np.gradient(np.clip(0.5 + zeta / (4 * h), 0, 1), h))
    return (lam * ((u - np.where(inside, c1, c2)) ** 2 + nu * border)).sum() * h**2

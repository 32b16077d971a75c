"""Worked solutions to the exercises of chapter 5."""

# 1. λ is a ratio of areas, so it is multiplied by 2.5². D contains only ratios of lengths, so it does not change. In
# M f_t = -D f, the matrix M is multiplied by 2.5², and so is the time. This agrees with its unit, mm².
answer_1 = (2.5**2, 1, 2.5**2)


# 2. The gradient has the components (f_x, f_y) / λ, and the length |(f_x, f_y)| / √λ. So the unit normal has the
# components n / √λ, where n is the unit normal in the plane. The divergence multiplies by λ before it differentiates,
# which leaves √λ inside the derivative. This is why a line that is straight in the chart can be curved on the surface.
def geodesic_curvature(f, lam, dx, dy):
    f_x, f_y = np.gradient(f, dx, dy)
    scale = np.sqrt(lam) / np.hypot(f_x, f_y)
    return (np.gradient(scale * f_x, dx, axis=0) + np.gradient(scale * f_y, dy, axis=1)) / lam


# 3. J(ψ, w) is 0 if w is a multiple of ψ. Then -Δψ is a multiple of ψ, so the ratio is an eigenvalue of -Δ with a
# Dirichlet condition. The iteration finds the lowest one. Of all flows with the same mean square vorticity, this one
# has the most energy. A flow without viscosity conserves both quantities, so a small disturbance cannot grow.
band = 1 / np.cosh(np.linspace(-1, 1, 41))[:, None] ** 2 * np.ones(32), 2 / 40, 2 * np.pi / 32  # λ, dx and dy
stream_of, steady = wall_solver(matrices(*band)[0], (41, 32)), np.ones((41, 32))
for _ in range(40):
    stream = stream_of(cell_areas(*band) * steady)
    steady = stream / stream.max()
answer_3 = round(1 / stream.max(), 2)
change = np.abs(simulate(steady, *band, 0, 0.05, 20)[0] - steady).max()
print(f"The ratio is {1 / stream.max():.4f}. In one second, the vorticity changes by {change:.0e}.")

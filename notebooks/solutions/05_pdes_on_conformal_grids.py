"""Worked solutions. At the end of the chapter, run `%run -i solutions/05_pdes_on_conformal_grids.py`."""

# 1. λ scales areas, so it grows ninefold. D holds only ratios of lengths, and stays. In M f_t = -D f, nine times the
# mass then takes nine times as long, as the unit of this time, mm², suggests.
answer_1 = (9, 1, 9)


# 2. The gradient is (f_x, f_y) / λ and its length is |(f_x, f_y)| / √λ, so the unit normal is n / √λ, where n is the
# plane's unit normal. The divergence multiplies by λ before it differentiates, which leaves √λ inside the derivative.
# That is why a line that is straight in the chart can bend on the surface.
def geodesic_curvature(f, lam, dx, dy):
    f_x, f_y = np.gradient(f, dx, dy)
    scale = np.sqrt(lam) / np.hypot(f_x, f_y)
    return (np.gradient(scale * f_x, dx, axis=0) + np.gradient(scale * f_y, dy, axis=1)) / lam


# 3. J(ψ, w) vanishes whenever w is a function of ψ, so every eigenmode is steady. Solving for the stream function again
# and again leads to the lowest one. It has the most energy for its mean square vorticity, and a flow without viscosity
# conserves both, so a disturbance cannot grow. Higher modes have no such protection.
answer_3 = np.ones(grid.shape)
for _ in range(40):
    stream = cb.pde.navier_stokes(grid, answer_3, 1e-9, frames=1).stream[0]
    answer_3 = stream / np.abs(stream).max()

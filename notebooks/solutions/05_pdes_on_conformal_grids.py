"""Worked solutions. At the end of the chapter, run `%run -i solutions/05_pdes_on_conformal_grids.py`."""

answer_1 = 0.25

answer_2 = grid.length(x - 0.5)

# Solving for the stream function again and again leads to the lowest eigenfunction, for which w is a multiple of ψ.
# Any w = F(ψ) is steady. This one has the most energy for its mean square vorticity, and both are conserved,
# so it is stable.
answer_3 = np.ones(grid.shape)
for _ in range(40):
    stream = cb.pde.navier_stokes(grid, answer_3, 1e-9, frames=1).stream[0]
    answer_3 = stream / np.abs(stream).max()

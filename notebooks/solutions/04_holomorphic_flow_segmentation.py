"""Worked solutions. At the end of the chapter, run `%run -i solutions/04_holomorphic_flow_segmentation.py`."""

from scipy.optimize import minimize

# 1. Seven holes leave 7 - 2 = 5 zeros. Four trajectories leave each, and each has two banks: 40 banks. A patch has a
# zero on its top and one on its bottom, so it uses four banks, and there are 10 patches.
answer_1 = (5, 10)


# 2. (D u)[P] is the fluid that leaves P along its edges. It must vanish inside, which is a linear system once the known
# values are moved to the right. On a boundary it is what comes in from outside.
def pressure(mesh, levels):
    D, u = cb.mesh.laplacian(mesh), np.zeros(len(mesh.vertices))
    for rim, level in zip(mesh.topology.boundaries, levels):
        u[rim] = level
    inside = np.setdiff1d(mesh.faces, np.concatenate(mesh.topology.boundaries))
    u[inside] = spsolve(D[inside][:, inside], -(D @ u)[inside])
    return u, np.array([(D @ u)[rim].sum() for rim in mesh.topology.boundaries])


# 3. A thin horn resists the flow, so it needs another pressure than a wide one to get squares of the same size.
answer_3 = minimize(
    lambda weights: horns.form(weights).unevenness, horns.most_uniform().weights, method="Nelder-Mead"
).x

# With [1, 1, -1, -1] the frontal cut lies between the two sides in pressure. It takes fluid in from the left and lets
# it out to the right, and where inflow turns into outflow the fluid stands still: two half zeros. With two pressures,
# each cut is a maximum or a minimum of u, so fluid crosses it one way only.

"""Worked solutions to the exercises of chapter 4."""

# 1. Nine cuts give 9 - 2 = 7 zeros. Each patch has one zero on its top side and one on its bottom side. The four
# trajectories of a zero divide its surroundings into four sectors, and each sector belongs to the top or the bottom of
# one patch. So there are 7 · 4 / 2 = 14 patches. For the ventricles, the same rule gives 3 zeros and 6 patches.
answer_1 = (7, 14)


# 2. (D u)[P] is the amount of fluid that leaves P along its edges. It must be 0 at the inner vertices. This is a linear
# system, once the known values are moved to the right side. At a boundary vertex, it is what enters from outside.
def pressure(mesh, levels):
    D, u = cb.mesh.laplacian(mesh), np.zeros(len(mesh.vertices))
    for rim, level in zip(mesh.topology.boundaries, levels):
        u[rim] = level
    inside = np.setdiff1d(mesh.faces, np.concatenate(mesh.topology.boundaries))
    u[inside] = spsolve(D[inside][:, inside], -(D @ u)[inside])
    return u, np.array([(D @ u)[rim].sum() for rim in mesh.topology.boundaries])


# 3. The inflow is a linear function of p, so two solutions are enough to find where it is 0.
plate = cb.datasets.plate()
at_0, at_1 = (pressure(plate, [0, 1, 1, 1, p])[1][-1] for p in (0, 1))
answer_3 = round(at_0 / (at_0 - at_1), 3)
balanced = cb.flow_segmentation(plate, cb.flow.conformal_structure(plate).form([1, 1, 1, answer_3]))
print(f"p = {answer_3}; the orders of the zeros are {balanced.graph.orders}")

# The pressure of the last hole lies between the others. So fluid leaves the surface on one side of this hole, and
# enters it on the other side. At the two points where outflow changes to inflow, the fluid stands still: two zeros on
# the boundary, each of which counts 1/2. With only two pressures, each boundary is a maximum or a minimum of u, so the
# fluid crosses it in one direction only.

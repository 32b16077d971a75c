"""Every edge is given the same weight, so the pressure depends on the mesh."""


def pressure(mesh, levels):
    d0, u = incidence(mesh)[0], np.zeros(len(mesh.vertices))
    D = (d0.T @ d0).tocsr()
    for rim, level in zip(mesh.topology.boundaries, levels):
        u[rim] = level
    inside = np.flatnonzero(~mesh.topology.on_boundary)
    u[inside] = spsolve(D[inside][:, inside], -(D @ u)[inside])
    return u, np.array([(D @ u)[rim].sum() for rim in mesh.topology.boundaries])

"""Worked solutions. At the end of the chapter, run `%run -i solutions/01_haker_flattening.py`."""

answer_1 = 1.0

# source @ f is ∂f/∂u - i ∂f/∂v. For the coordinates these are the components of the unit vectors u and v.
answer_2 = (np.abs(source @ ball.vertices) ** 2).sum()

# Bad poles have curved, irregular surroundings: there the face's own plane is a poor conformal coordinate.
curved = np.argsort(-np.abs(cb.mesh.mean_curvature(bumpy))[bumpy.faces].sum(1))[:30]
answer_3 = max(curved, key=lambda face: cb.spherical_map(bumpy, "haker", pole=face).distortion.angle_error)

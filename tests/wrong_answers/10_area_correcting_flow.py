"""Follows the area's first derivative, and so leaves out the term in τ²."""


def first_fold(corners, moves):
    def cross(u, v):
        return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]

    (u, v), (du, dv) = ((p[:, 1] - p[:, 0], p[:, 2] - p[:, 0]) for p in (corners, moves))
    rate = (-(cross(u, dv) + cross(du, v)) / cross(u, v)).max()
    return 1 / rate if rate > 0 else np.inf

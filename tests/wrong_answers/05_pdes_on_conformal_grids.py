"""The plane's curvature, rescaled: it forgets that √λ belongs inside the derivative."""


def geodesic_curvature(f, lam, dx, dy):
    f_x, f_y = np.gradient(f, dx, dy)
    slope = np.hypot(f_x, f_y)
    return (np.gradient(f_x / slope, dx, axis=0) + np.gradient(f_y / slope, dy, axis=1)) / np.sqrt(lam)

"""Worked solutions. At the end of the chapter, run `%run -i solutions/02_gu_yau_spherical_map.py`."""

answer_1 = cb.spherical_map(bumpy.moved(10 * bumpy.vertices)).energies[-1] / cb.spherical_map(bumpy).energies[-1]

answer_2 = cb.sphere.Moebius(np.array([[0, 1], [1, 0]]))  # z ↦ 1 / z

# The coordinate t = ∫ ds / r grows with c, and lengths at the tips shrink as exp(-t). A Möbius map adds a constant to
# t, so it widens one tip only by shrinking the other.
answer_3 = 6.0

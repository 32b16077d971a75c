"""Worked solutions. At the end of the chapter, run `%run -i solutions/03_spherical_harmonics.py`."""

answer_1 = 16**2

answer_2 = 1 + int(np.searchsorted(np.cumsum(s[1:]), 0.98 * s[1:].sum()))

# A mirror image has the same s(l). So has any shape in which each degree was rotated by itself: s keeps no phases.
answer_3 = mesh.mirrored()

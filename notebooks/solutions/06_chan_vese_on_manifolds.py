"""Worked solutions. At the end of the chapter, run `%run -i solutions/06_chan_vese_on_manifolds.py`."""

answer_1 = 0.5  # 4 π r² = 2 π r ν

answer_2 = next(weight for weight in range(2, 20) if len(cb.chan_vese(ball, noisy, weight).contours()) == 1)

# The published form needs a chart: for a torus one rectangle that is periodic both ways, for more handles several.
ring = cb.datasets.torus()
answer_3 = cb.chan_vese(ring, ring.vertices[:, 2])

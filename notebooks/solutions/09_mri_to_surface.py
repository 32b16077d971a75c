"""Worked solutions. At the end of the chapter, run `%run -i solutions/09_mri_to_surface.py`."""

# 1. On a sphere κ = 2 / R, and the speed κ + ν is 0 if the push is outwards and just as large. The balance is unstable:
# a slightly smaller sphere is more curved and shrinks away, and a slightly larger one grows without end.
answer_1 = -2 / 8


# 2. The number of steps from the middle tells the neighbours apart: 1 across a face, 2 an edge, 3 a corner.
def is_simple_3d(near):
    steps = np.abs(np.indices((3, 3, 3)) - 1).sum(axis=0)
    pieces, _ = ndimage.label(near & (steps > 0) & (steps < 3))
    touching = set(pieces[steps == 1]) - {0}
    _, background = ndimage.label(~near & (steps > 0), np.ones((3, 3, 3)))
    return len(touching) == 1 and background == 1


assert euler(grow(np.pad(np.dstack([ring] * 3), 1), is_simple_3d)) == 1

# 3. A plug costs about the tunnel's cross-section, and a cut that of the wall from the tunnel to the outside, so the
# choice flips where the two are equal. With grey levels, the better choice is the one whose voxels were most doubtful.
from_axis = np.linalg.norm(np.indices((32, 32, 32))[:2] - 15.5, axis=0)
for width in (12, 8, 6, 4, 1):
    answer_3 = radius.like((radius.data < 14) & (from_axis > width))
    print(f"a tunnel of radius {width}: {cb.volume.genus_zero(answer_3)}")

"""Worked solutions. At the end of the chapter, run `%run -i solutions/09_mri_to_surface.py`."""

answer_1 = 100

answer_2 = -2 / 10  # unstable: a smaller sphere is more curved, and shrinks faster

# A hole one voxel wide takes one voxel to plug, and the ring round it many to cut. With grey levels, the better choice
# is the one whose voxels were the most doubtful.
drilled = radius.data < 13
drilled[24, 24] = False
answer_3 = radius.like(drilled)

"""Worked solutions. At the end of the chapter, run `%run -i solutions/07_sulcal_landmarks.py`."""

answer_1 = 2

answer_2 = cb.mesh.umbilics(tracer.curvature)[1].sum()  # the Euler number, by the Poincaré-Hopf theorem

# The alignment searches all rotations of the sphere. A mirror image is no rotation: it is the other hemisphere.
answer_3 = cb.find_sulci(mesh.moved(mesh.vertices * (1, -1, -1)), side)["central"]

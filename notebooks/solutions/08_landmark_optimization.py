"""Worked solutions. At the end of the chapter, run `%run -i solutions/08_landmark_optimization.py`."""

answer_1 = 3

answer_2 = np.corrcoef(cb.register(B, A).carry(B.depth), A.depth)[0, 1]

# Both are dropped with a warning, because they lie far off when the others agree. Two neighbours, such as the central
# and the postcentral sulcus, could be exchanged unnoticed: the map would then be distorted there, though not folded.
mixed = B.sulci()
mixed["calcarine"], mixed["inferior_frontal"] = mixed["inferior_frontal"], mixed["calcarine"]
answer_3 = cb.register(B, A, method="landmarks", landmarks=(mixed, A.sulci()))

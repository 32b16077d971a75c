"""Worked solutions. At the end of the chapter, run `%run -i solutions/08_landmark_optimization.py`."""

# 1. Each pair is one complex equation. The linear fit has two complex unknowns, a and b, and the full fit has three.
answer_1 = (2, 3)


# 2. For every face, solve x = α a + β b + γ c. The face that holds x is the one whose smallest coefficient is largest;
# asking for that, and not for coefficients ≥ 0, is safe against rounding on an edge. Choose before scaling the
# coefficients: on the far side of the sphere all three are negative, and scaling would make them look right.
def carry(values, faces, sphere, targets):
    coefficients = np.linalg.inv(sphere[faces].mT) @ targets.T  # (faces, 3, targets)
    face = coefficients.min(1).argmax(0)
    weights = coefficients[face, :, np.arange(len(targets))]
    return (weights * values[faces[face]]).sum(1) / weights.sum(1)


# 3. Two distant sulci are both dropped with a warning, because they lie far off when the others agree. Two neighbours,
# such as the central and the postcentral sulcus, are no farther from their partners than honest variation allows.
# They would have to pass through each other, so the angle error and their own mismatch stay high: watch those.
def exchanged(one, other):
    mixed = B.sulci()
    mixed[one], mixed[other] = mixed[other], mixed[one]
    return cb.register(B, A, method="landmarks", landmarks=(mixed, A.sulci()))


answer_3 = exchanged("calcarine", "inferior_frontal")
for title, found in {"right": match, "distant": answer_3, "neighbours": exchanged("central", "postcentral")}.items():
    print(f"{title}: {found}; central sulcus {np.degrees(found.mismatch.get('central', np.nan)):.1f}° off")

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


# 3. Two distant sulci are both dropped with a warning, because they lie far off when the others agree, and so are most
# neighbours. But the calcarine and the parieto-occipital sulcus meet, and on the full default meshes their exchange
# goes unnoticed. They must then pass through each other, so their own mismatch and the angle error stay high.
def exchanged(one, other):
    mixed = B.sulci()
    mixed[one], mixed[other] = mixed[other], mixed[one]
    return cb.register(B, A, method="landmarks", landmarks=(mixed, A.sulci()))


answer_3 = exchanged("calcarine", "inferior_frontal")
neighbours = exchanged("calcarine", "parieto_occipital")
for title, found in {"right": match, "distant": answer_3, "neighbours": neighbours}.items():
    gap = f"{np.degrees(found.mismatch['calcarine']):.1f}° off" if "calcarine" in found.mismatch else "left out"
    print(f"{title}: angle error {found.moving.distortion.angle_error:.1f}°; calcarine sulcus {gap}")

"""One complex factor is fitted, which cannot take out a shear."""


def corrected(D, trial, corners, source):
    z = trial[:, 0] + 1j * trial[:, 1]
    return z * source[corners[0]] / (D @ z)[corners[0]]

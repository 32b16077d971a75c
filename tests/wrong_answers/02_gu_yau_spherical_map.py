"""Steps 4' repeated: they centre the points, but by a map that does not keep angles."""


def moebius_centred(f, masses):
    for _ in range(200):
        f = unit(f - masses @ f / masses.sum())
    return f

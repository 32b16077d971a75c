"""The plane's rule is carried over as it stands, with the block's corners counted as part of the object."""


def is_simple_3d(near):
    steps = np.abs(np.indices((3, 3, 3)) - 1).sum(axis=0)
    pieces, _ = ndimage.label(near & (steps > 0))
    _, background = ndimage.label(~near & (steps > 0), np.ones((3, 3, 3)))
    return len(set(pieces[steps == 1]) - {0}) == 1 and background == 1

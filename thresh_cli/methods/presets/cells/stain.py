"""How much nuclear stain each pixel of a bright-field colour image holds."""

import numpy as np

# Stray light, as a share of white. Without it, the darkest pixels' noise would fill the range.
FLARE = 0.1
# This much of the density in blue is taken off. About 0.35 would cancel DAB altogether.
BROWN = 0.2


def nuclear_density(colour: np.ndarray, brown: float = BROWN) -> np.ndarray:
    """The optical density in red, which haematoxylin absorbs and eosin hardly does.

    Brown cytoplasm is dimmed, but not so far that a brown nucleus is lost.
    """
    white = float(colour.max())
    red, blue = (np.log(colour[..., at] / np.float32(white) + FLARE) for at in (0, 2))
    return np.asarray(brown * blue - red, np.float32)

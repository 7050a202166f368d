"""A mask's outline on its image, and a mask's differences from its truth."""

import numpy as np

# From Okabe and Ito's palette, which stays distinct under colour blindness.
VERMILION, BLUE = (213, 94, 0), (0, 114, 178)
# Agreed ground, agreed object, missed, extra.
DIFFERENCE = [(255, 255, 255), (200, 200, 200), BLUE, VERMILION]
OUTLINE = (255, 0, 110)
# One more pixel of outline for each of these, so that it shows when the picture fits a screen.
SIDE_PER_WIDTH = 2000


def outlined(rgb: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Draw on `rgb`, just outside the rarer colour, so that thin objects stay visible."""
    ranks = mask.view(np.uint8)
    if 2 * np.count_nonzero(mask) > mask.size:
        ranks = ~ranks
    grown = ranks
    for _ in range(1 + min(mask.shape) // SIDE_PER_WIDTH):
        edged = np.pad(grown, 1, mode="edge")
        for neighbour in (edged[:-2, 1:-1], edged[2:, 1:-1], edged[1:-1, :-2], edged[1:-1, 2:]):
            grown = np.maximum(grown, neighbour)
    rgb[grown != ranks] = OUTLINE
    return rgb


def difference_indices(white: np.ndarray, differs: np.ndarray, positive: str) -> np.ndarray:
    """Each pixel's place in `DIFFERENCE`."""
    objects = white if positive == "white" else ~white
    return objects + 2 * differs.view(np.uint8)


def difference(white: np.ndarray, differs: np.ndarray, positive: str) -> np.ndarray:
    """Agreed objects in grey on white; extra object pixels vermilion, missed ones blue."""
    return np.array(DIFFERENCE, np.uint8)[difference_indices(white, differs, positive)]


def highlighted(rgb: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """The image faded, with what changed in vermilion."""
    faded = rgb // 4 + np.uint8(192)
    faded[changes] = VERMILION
    return faded

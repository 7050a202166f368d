"""Keep the marks that look like writing; grain, stains and bleed-through are weak or soft."""

import numpy as np
from scipy import ndimage

from .strokes import PageLevels

# A mark's darkest pixel must clear the noise by this many deviations, and be visible at all.
ABOVE_NOISE, LEAST_DARKNESS = 7.0, 0.06
# In squared stroke widths; a full stop is about 1.
LEAST_AREA = 0.2
# A mark's outline must reach this share of the page's steep slope.
LEAST_SLOPE = 0.9
# A faint mark that is crisper than the typical stroke is excused by up to this factor.
MOST_EXCUSE = 1.3


def sift(
    marks: np.ndarray, dark: np.ndarray, slope: np.ndarray, levels: PageLevels, width: float
) -> np.ndarray:
    labels, count = ndimage.label(marks, np.ones((3, 3), bool))
    edged = np.pad(marks, 1, mode="edge")
    rim = marks & ~(edged[2:, 1:-1] & edged[:-2, 1:-1] & edged[1:-1, 2:] & edged[1:-1, :-2])
    owners, rim_owners, depths = labels[marks], labels[rim], dark[marks]
    area = np.bincount(owners, minlength=count + 1)
    outline = np.bincount(rim_owners, minlength=count + 1)
    steepness = np.bincount(rim_owners, slope[rim], count + 1) / np.maximum(outline, 1)
    mean = np.bincount(owners, depths, count + 1) / np.maximum(area, 1)
    peak = np.zeros(count + 1, np.float32)
    np.maximum.at(peak, owners, depths)

    keep = peak > max(ABOVE_NOISE * levels.noise, LEAST_DARKNESS)
    keep &= area > LEAST_AREA * width**2
    sure = keep & (steepness > levels.steep)
    if not sure.any():
        return np.zeros_like(marks)
    crispness = steepness / np.maximum(mean, 1e-6)
    typical = np.quantile(crispness[sure], 0.5, weights=outline[sure], method="inverted_cdf")
    keep &= steepness * np.minimum(crispness / typical, MOST_EXCUSE) > LEAST_SLOPE * levels.steep
    marks[marks] = keep[owners]
    return marks

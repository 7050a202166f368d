"""The typical object size, from the maxima of a difference-of-Gaussians pyramid (Lowe 2004)."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .filters import weighted_median
from .prepare import sample

STEPS = 3  # scales an octave
RATIO = 2 ** (1 / STEPS)
# The finest blur, which makes the smallest blob about 4 pixels across.
SIGMA = 1.0
# A disc answers most strongly at sigma = diameter / sqrt(8) (Lindeberg 1998).
DIAMETER_PER_SIGMA = 8**0.5
# A blob must stand above this times noise / sigma: about seven standard deviations of the
# response to white noise.
SIGNIFICANCE = 0.35
# Rounding turns shading into steps that do not average out. A disc one grey level high answers
# with about this share of a level.
ONE_LEVEL = 0.15
# A blob votes with diameter ** SIZE_POWER * contrast ** CONTRAST_POWER. Voting by area would
# elect glare and clusters; voting by contrast would elect specks and nucleoli.
SIZE_POWER = 1.5
CONTRAST_POWER = 0.6
# A blob wider than this share of the field's longer side is shading.
LARGEST = 0.5


def object_diameter(image: np.ndarray, noise: float) -> float:
    """Diameter in pixels of the typical bright blob, or 0 if none stands out of the noise."""
    diameters, votes = [], []
    for sigma, contrast in _blobs(image, noise):
        diameter = DIAMETER_PER_SIGMA * sigma
        if contrast.size and diameter <= LARGEST * max(image.shape):
            diameters.append(diameter)
            votes.append(diameter**SIZE_POWER * np.sum(contrast**CONTRAST_POWER))
    return weighted_median(np.array(diameters), np.array(votes)) if votes else 0.0


def _blobs(image: np.ndarray, noise: float) -> Iterator[tuple[float, np.ndarray]]:
    """Each scale's sigma, and the responses that peak there in both position and scale."""
    blurred = ndimage.gaussian_filter(image, SIGMA)
    # Steps far above the noise are the picture's own, as in a drawing, and not rounding.
    rounding = ONE_LEVEL * float(np.diff(np.unique(sample(image.ravel()))).min(initial=3 * noise))
    pixel = 1
    while max(blurred.shape) > 4 and min(image.shape) > pixel:
        bands: list[np.ndarray] = []
        for step in range(STEPS + 2):
            if step == STEPS:
                reduced = blurred[::2, ::2].copy()
            wider = ndimage.gaussian_filter(blurred, SIGMA * RATIO**step * (RATIO**2 - 1) ** 0.5)
            blurred -= wider
            bands.append(blurred)
            blurred = wider
            if len(bands) == 3:
                sigma = SIGMA * RATIO ** (step - 0.5) * pixel
                yield sigma, _peaks(bands, max(SIGNIFICANCE * noise / sigma, rounding))
                del bands[0]
        blurred, pixel = reduced, 2 * pixel


def _peaks(bands: list[np.ndarray], least: float) -> np.ndarray:
    # The outermost pixels are left out: mirrored there, any slope looks like a blob.
    finer, band, coarser = (each[1:-1, 1:-1] for each in bands)
    rows, columns = np.nonzero((band > least) & (band >= finer) & (band >= coarser))
    values = band[rows, columns]
    for each in (bands[1], bands[0], bands[2]):
        for down, right in np.ndindex(3, 3):
            top = values >= each[rows + down, columns + right]
            rows, columns, values = rows[top], columns[top], values[top]
    return values

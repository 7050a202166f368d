"""From the network's odds to a mask, and the signs that the mask is wrong."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ....engine.regions import label
from ....errors import Notice
from .features import WORKING_DIAMETER, resized, zoomed
from .scale import Guess, ScaledView, chance, look

# A region is an object if its log odds reach this somewhere,
CONFIDENT_LOGIT = 1.75
# or if it is brighter than the typical object by this share of that one's contrast.
OUTSHINING = 1.0
# The contrast of colonies is the median of so many of the plainest.
PLAINEST_OBJECTS = 5
# An offset of the objects' whole contrast moves the log odds by this much.
ODDS_PER_CONTRAST = 16
# That contrast is taken to be at least this share of the image's.
MIN_CONTRAST = 0.02
# A core under this many square diameters marks a bump, and not an object of its own.
MIN_CORE_AREA = 0.06

# No peak of normal noise reaches this many standard deviations, even in a large image.
MAX_NOISE_SIGMAS = 5.5
# Noise with longer tails has them on both sides, so a peak must be this many times the deepest dip.
MIN_PEAK_TO_DIP = 1.4
# Spots are noise if their skewness is under this,
MAX_NOISE_SKEWNESS = 0.35
# their excess kurtosis under this,
MAX_NOISE_KURTOSIS = 2.0
# and that of the slopes between pixels, which any sharp outline would raise, under this.
MAX_SLOPE_KURTOSIS = 1.5
# A peak under this share of the image's range is noise, of whatever distribution.
NEGLIGIBLE_PEAK = 0.005
# An image with room for fewer objects does not show their distribution.
MIN_SPOTS = 9
# A narrower object has no outline to speak of, and is as sharp as the blocks of a JPEG.
MIN_OUTLINED_DIAMETER = 8
# The median absolute value of a normal variable, in standard deviations.
MAD_PER_SIGMA = 0.6745

# Polarity is in doubt within these log odds.
DOUBTFUL_POLARITY = 1.0
# The least mean chance that the network may give the pixels of its own mask.
MIN_CHANCE = 0.84
# The least correlation between the mask and the image, both without their slow changes.
MIN_CORRELATION = 0.55
# A count is far too low if cutting would add this many objects,
UNCUT_OBJECTS = 40
# and this share of them.
UNCUT_SHARE = 0.5
# A lone object with this share of the image may be a well.
WELL_SHARE = 0.15
# It is one, if this share of its inside
MARKED_SHARE = 0.01
# differs from its surroundings by this share of its contrast,
MARK_CONTRAST = 0.15
# in a copy of the image with this side.
WELL_SIDE = 200

OTHERWISE = "look at the mask, and try thresh suggest, or thresh tune --learn with a few examples"
SHADOWS = Notice(
    "dark-objects",
    "a few dark patches were taken for the shadows of dust or of a well's wall;"
    " if they are the objects, say --foreground dark",
)


class Leaning(NamedTuple):
    """How much to keep. The offset is in levels."""

    offset: float
    # The share of the plainest objects' contrast that an object must have.
    faintest: float
    # Added to the log odds of object.
    bias: float


class Outline(NamedTuple):
    """The mask at full size, and the view that it came from, less the regions that were dropped."""

    mask: np.ndarray
    view: ScaledView
    # In levels, between the typical object and the background.
    contrast: float
    # The row, the column and the diameter of each object, at full size.
    objects: np.ndarray
    # The log odds of core, at full size.
    cores: np.ndarray

    @property
    def diameter(self) -> float:
        return median_diameter(self.objects)

    @property
    def regions(self) -> int:
        """The count, if touching objects are not cut apart."""
        return label(self.view.objects > 0)[1]


def median_diameter(objects: np.ndarray) -> float:
    return float(np.median(objects[:, 2])) if len(objects) else 0.0


def outline(image: np.ndarray, guess: Guess, leaning: Leaning) -> Outline:
    """Find the bright objects of a levelled image at the guessed size, and at any rival size."""
    found = _at_one_scale(image, guess.diameter, leaning)
    if not guess.rival:
        return found
    # Seen too closely, large objects come out as rings, so they get a look of their own.
    large = _at_one_scale(image, guess.rival, leaning)
    apart = ~large.mask[*found.objects[:, :2].T.astype(int)]
    # The checks read the view of most of the mask.
    main = large if 2 * np.count_nonzero(large.mask) > np.count_nonzero(found.mask) else found
    return main._replace(
        mask=found.mask | large.mask,
        objects=np.vstack([found.objects[apart], large.objects]),
        cores=np.where(large.mask, large.cores, found.cores),
    )


def _at_one_scale(image: np.ndarray, diameter: float, leaning: Leaning) -> Outline:
    """Run the network for one diameter, and drop the regions that are unsure or only noise."""
    offset, faintest, bias = leaning
    view = look(image, diameter, bias)
    inside, outside = view.image[view.objects > CONFIDENT_LOGIT], view.image[view.objects <= 0]
    level, contrast = np.inf, 1.0
    if inside.size and outside.size:
        level = float(np.median(inside))
        contrast = max(level - float(np.median(outside)), MIN_CONTRAST)
    odds = view.objects - np.float32(ODDS_PER_CONTRAST * np.clip(offset / contrast, -100, 100))
    regions, count = label(odds > 0)
    kept = np.zeros(count + 1, bool)
    # The network half takes a dividing nucleus for debris, so what outshines the rest is kept.
    kept[regions[(odds > CONFIDENT_LOGIT) | (view.image > level + OUTSHINING * contrast)]] = True
    kept[0] = False
    if faintest:
        kept &= _stand_out(view.image, regions, count, faintest)
    noise = within_noise(
        view.image, regions * kept[regions], count, diameter * view.zoom, view.zoom
    )
    odds = np.where((kept & ~noise)[regions], odds, -np.abs(odds))
    view = view._replace(objects=odds, cores=_large_cores(view.cores, diameter * view.zoom))
    # Interpolating the odds, not the mask, keeps outlines smooth at full size.
    mask = resized(odds, image.shape, linear=True) > 0
    cores = resized(view.cores, image.shape, linear=True)
    objects = places_and_sizes(odds > 0, view.cores > 0, image.shape)
    return Outline(mask, view, contrast, objects, cores)


def _stand_out(image: np.ndarray, regions: np.ndarray, count: int, share: float) -> np.ndarray:
    """Return, for each label, whether it has this share of the contrast of the plainest few."""
    peaks = np.zeros(count + 1)
    np.maximum.at(peaks, regions[regions > 0], image[regions > 0] - np.median(image))
    return np.asarray(peaks > share * np.median(np.sort(peaks)[-PLAINEST_OBJECTS:]))


def _large_cores(odds: np.ndarray, diameter: float) -> np.ndarray:
    """Turn the log odds of core against the cores that are too small for this diameter."""
    regions, _ = ndimage.label(odds > 0)
    slight = np.bincount(regions.ravel()) < MIN_CORE_AREA * diameter**2
    return np.where(slight[regions], -np.abs(odds), odds)


def places_and_sizes(
    objects: np.ndarray, is_core: np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    """Return each object's row, column and diameter in an image of this shape.

    Each core is an object, and the cores of one region share its area.
    """
    regions, count = label(objects)
    has_core = np.zeros(count + 1, bool)
    has_core[regions[is_core]] = True
    cores, _ = ndimage.label(objects & (is_core | ~has_core[regions]))
    places = np.nonzero(cores)
    numbers = cores[places] - 1
    own = np.bincount(numbers)
    home = np.zeros(len(own), np.intp)
    home[numbers] = regions[places]
    areas = np.bincount(regions.ravel())[home] * own / np.bincount(home, own)[home]
    zoom = np.divide(shape, objects.shape)
    y, x = (np.bincount(numbers, at + 0.5) / own * by for at, by in zip(places, zoom, strict=True))
    return np.column_stack([y, x, 2 * np.sqrt(areas * zoom.prod() / np.pi)])


def within_noise(
    image: np.ndarray, regions: np.ndarray, count: int, diameter: float, zoom: float = 1
) -> np.ndarray:
    """Return, for each label of `regions`, whether noise alone could have made that object.

    This does not ask the network. However noise was smoothed, striped or compressed, its mean over
    a spot of an object's size has a normal distribution. An object either lies far out in that
    distribution, or is one of so many that it is no longer normal. The image and the diameter have
    been enlarged by `zoom`.
    """
    width = max(3, round(diameter / 4) * 2 + 1)
    spots = _mean(image, width)
    spots -= _mean(spots, 3 * width)
    objects = regions > 0
    peaks = np.full(count + 1, np.inf, np.float32)
    peaks[regions[objects]] = -np.inf
    np.maximum.at(peaks, regions[objects], spots[objects])
    background = ~ndimage.maximum_filter(objects, 2 * width + 1)
    faint = peaks < _highest_noise(spots[background] if background.mean() > 0.1 else spots)
    negligible = faint & (peaks < NEGLIGIBLE_PEAK)
    if not (faint & ~negligible).any():
        return faint
    rest = ~ndimage.maximum_filter(objects & ~faint[regions], 5 * width)
    if rest.mean() < 0.1 or image.size < MIN_SPOTS * diameter**2:
        return negligible
    skewness, kurtosis = _shape(spots[rest])
    is_noise = skewness < MAX_NOISE_SKEWNESS and kurtosis < MAX_NOISE_KURTOSIS
    if is_noise and diameter / zoom > MIN_OUTLINED_DIAMETER:
        slopes = np.concatenate([slope[rest] for slope in np.gradient(_mean(image, 3))])
        is_noise = _shape(slopes)[1] < MAX_SLOPE_KURTOSIS
    return faint if is_noise else negligible


def _mean(image: np.ndarray, width: int) -> np.ndarray:
    return np.asarray(ndimage.uniform_filter(image, width))


def _highest_noise(spots: np.ndarray) -> float:
    """Return the highest peak that the noise in these spots could have."""
    some = spots.ravel()[:: 1 + spots.size // 20_000]
    middle = np.median(some)
    deviation = np.median(np.abs(some - middle)) / MAD_PER_SIGMA
    return float(max(MAX_NOISE_SIGMAS * deviation, MIN_PEAK_TO_DIP * (middle - spots.min())))


def _shape(values: np.ndarray) -> tuple[float, float]:
    """Return the skewness and the excess kurtosis."""
    values = values - values.mean(dtype=np.float64)
    squares = values * values
    variance = squares.mean() + 1e-30
    return (squares * values).mean() / variance**1.5, (squares * squares).mean() / variance**2 - 3


def polarity(dark_odds: float) -> list[Notice]:
    """Warn if dark and bright objects fit about equally well."""
    if abs(dark_odds) > DOUBTFUL_POLARITY:
        return []
    taken = "dark" if dark_odds > 0 else "bright"
    message = (
        f"dark objects fit about as well as bright ones, and {taken} ones were taken;"
        " say --foreground dark or --foreground bright"
    )
    return [Notice("dark-objects", message)]


def dish(width: float, diameter: float) -> Notice:
    message = (
        f"a circle {width:.0f} pixels wide was taken for a dish, and only its floor was searched;"
        f" say {f'--diameter {diameter:.0f}' if diameter else 'the --diameter of what lies in it'}"
        f" to confirm that, or --diameter {width:.0f} if the circle is the object"
    )
    return Notice("dish", message)


def doubts(found: Outline, image: np.ndarray, separated: bool) -> list[Notice]:
    """Return a warning for the first sign that the mask of a levelled image is wrong."""
    view, regions = found.view, found.regions
    if not regions:
        return []
    if _correlation(view) < MIN_CORRELATION:
        message = "the objects that were found explain little of the image's structure"
        return [Notice("unexplained-structure", f"{message}; {OTHERWISE}")]
    if chance(view.objects[view.objects > 0]).mean() < MIN_CHANCE:
        message = "what was found is not much like nuclei or particles"
        return [Notice("unsure-objects", f"{message}; {OTHERWISE}")]
    if len(found.objects) == 1 and found.mask.mean() > WELL_SHARE and _holds_marks(found, image):
        message = (
            "the only object fills much of the image and has marks inside; if it is a well or a"
            " dish, give --mask, or the --diameter and --foreground of what lies in it"
        )
        return [Notice("unexplained-structure", message)]
    if not separated and len(found.objects) - regions >= max(UNCUT_OBJECTS, UNCUT_SHARE * regions):
        message = f"{len(found.objects)} objects touch, and count as {regions}; add --separate"
        return [Notice("touching-objects", message)]
    return []


def _correlation(view: ScaledView) -> float:
    """Return how well the mask follows the image, compressed so that dim objects count too."""
    pair = [
        ndimage.uniform_filter(each, 3) - ndimage.uniform_filter(each, 2 * WORKING_DIAMETER + 1)
        for each in (np.arcsinh(5 * view.image), (view.objects > 0).astype(np.float32))
    ]
    image, mask = (each.ravel().astype(np.float64) for each in pair)
    return float((image * mask).sum() / np.sqrt((image**2).sum() * (mask**2).sum() + 1e-30))


def _holds_marks(found: Outline, image: np.ndarray) -> bool:
    """Whether the inside of the mask has small marks of its own, as a well with cells has."""
    zoom = min(1, WELL_SIDE / min(image.shape))
    small = zoomed(image, zoom)
    inside = ndimage.minimum_filter(zoomed(found.mask.astype(np.float32), zoom) > 0.5, 25)
    marks = np.abs(small - ndimage.uniform_filter(small, 11)) > MARK_CONTRAST * found.contrast
    return bool((marks & inside).sum() > MARKED_SHARE * inside.sum())

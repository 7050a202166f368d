"""Connected regions of a mask or a volume: label them, grow them and cut them apart.

Corners connect objects, and so do not connect holes.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from .plane import Plane, add_counts
from .scale import above

# Seeds above this level are the cores of objects, one each.
CORE = 0.5
# Two parts are two objects if the neck between them is under this share of the thinner one...
NECK = 0.83
# ...and its half-width is less by this many pixels, which a ragged outline does not reach.
DEPTH = 1.1
# A part under this share of its neighbour's thickness is a bump on it.
BUMP = 0.25
# A part is round if its area is within these multiples of the largest disc inside it.
ROUND = (0.7, 1.7)
# Two parts that average this many times their largest disc are stretches of one long or ragged
# object, unless the neck is under this share.
LONG = 2.5
LONG_NECK = 0.4
# A piece under this share of the part that it was chipped from is a crumb.
CRUMB = 0.1
# In a volume, so is a piece under this share of the object in which the usual voxel lies.
CHIP = 0.01

# The ink of writing varies this much more from row to row than from column to column.
MIN_ROW_VARIANCE_RATIO = 1.6


def label(objects: np.ndarray) -> tuple[np.ndarray, int]:
    """Number the objects from 1 in reading order, and count them."""
    return ndimage.label(objects, np.ones((3,) * objects.ndim, bool))


def on_border(labels: np.ndarray, count: int, valid: np.ndarray | None = None) -> np.ndarray:
    """For each label, whether it meets a side of the image, or of the box around what is valid."""
    if valid is not None and count:
        labels = labels[ndimage.find_objects(valid.view(np.uint8))[0]]
    touches = np.zeros(count + 1, bool)
    for axis in range(labels.ndim):
        # A volume of one plane has no top or bottom to be cut off by.
        if axis >= labels.ndim - 2 or len(labels) > 1:
            touches[labels.take([0, -1], axis)] = True
    return touches


def filter_objects(
    objects: np.ndarray, valid: np.ndarray | None, least: int, most: int | None, clear_border: bool
) -> np.ndarray:
    """Keep the objects of `least` to `most` pixels, and with `clear_border` only inner ones."""
    labels, count = label(objects)
    sizes = np.zeros(count + 1, np.int64)
    add_counts(sizes, labels)
    keep = (sizes >= least) & (sizes <= (labels.size if most is None else most))
    if clear_border:
        keep &= ~on_border(labels, count, valid)
    keep[0] = False
    return keep[labels]


def with_holes_filled(objects: np.ndarray, largest: int | None = None) -> np.ndarray:
    """Fill the background regions that do not reach their plane's edge, up to `largest` pixels."""
    if objects.ndim == 3:
        return np.stack([with_holes_filled(plane, largest) for plane in objects])
    labels, count = ndimage.label(~objects)
    filled = ~on_border(labels, count)
    if largest:
        filled &= np.bincount(labels.ravel()) <= largest
    filled[0] = True
    return filled[labels]


def hysteresis(white: np.ndarray, plane: Plane, weak: float, dark: bool) -> np.ndarray:
    """Grow each object into the pixels beyond the `weak` threshold that are joined to it.

    Pixels are joined by their sides, as in scikit-image's `apply_hysteresis_threshold`.
    """
    sure = white ^ dark
    maybe = (above(plane.values, weak) ^ dark) | sure
    labels, count = ndimage.label(maybe if plane.valid is None else maybe & plane.valid)
    keep = np.zeros(count + 1, bool)
    keep[labels[sure]] = True
    keep[0] = False
    return keep[labels] ^ dark


def separate(
    objects: np.ndarray, seeds: np.ndarray | None = None, spacing: Sequence[float] | None = None
) -> np.ndarray:
    """Cut a line between objects that touch, so that not even their corners meet.

    `seeds` rises from 0 at each object's outline to 1 at its middle. Without it, objects are cut
    at their necks, and `spacing` gives the size of a pixel along each axis.
    """
    if not objects.any() or (seeds is None and objects.all()):
        return objects.copy()
    if seeds is not None:
        objects = _cut_between_cores(objects, seeds)
    # Cores are found plane by plane, so they do not tell apart what lies one above the other.
    if seeds is None or (objects.ndim == 3 and len(objects) > 1):
        objects = _cut(objects, parts_by_shape(objects, spacing))
    if seeds is not None and objects.ndim == 3 and objects.any():
        # Each plane is cut in its own place, which leaves chips between the cuts.
        labels, _ = label(objects)
        sizes = np.bincount(labels.ravel())[labels]
        objects = objects & (sizes >= CHIP * np.median(sizes[objects]))
    return objects


def _cut_between_cores(objects: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Cut each region that has several cores, by a watershed. In most fields these are few."""
    regions, count = label(objects)
    is_core = objects & (seeds > CORE)
    cores, core_count = ndimage.label(is_core)
    home = np.zeros(core_count + 1, np.intp)
    home[cores[is_core]] = regions[is_core]
    shared = (np.bincount(home, minlength=count + 1) > 1).take(regions)
    kept = objects & ~shared
    for box in _boxes(shared):
        kept[box] |= _cut(
            shared[box], _watershed(seeds[box], cores[box] * shared[box], shared[box])
        )
    return kept


def _boxes(objects: np.ndarray) -> Iterator[tuple[slice, ...]]:
    """Windows that between them hold every object, and that no object crosses."""
    rows = objects.any(axis=tuple(range(1, objects.ndim)))
    for (band,) in ndimage.find_objects(ndimage.label(rows)[0]):
        columns = objects[band].any(axis=tuple(range(objects.ndim - 1)))
        for (part,) in ndimage.find_objects(ndimage.label(columns)[0]):
            yield band, *[slice(None)] * (objects.ndim - 2), part


def parts_by_shape(objects: np.ndarray, spacing: Sequence[float] | None = None) -> np.ndarray:
    """Label the parts of the objects that lie between necks."""
    steps = np.ones(objects.ndim) if spacing is None else np.divide(spacing, min(spacing))
    labels, fullness = _between_necks(objects, steps)
    holes = _inner_holes(objects, labels, fullness)
    if holes.any():
        labels, _ = _between_necks(objects | holes, steps)
    return np.where(objects, labels, 0)


def _watershed(height: np.ndarray, markers: np.ndarray, objects: np.ndarray) -> np.ndarray:
    from skimage.segmentation import watershed

    return np.asarray(watershed(-height, markers, connectivity=objects.ndim, mask=objects))


def _between_necks(objects: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Label the parts between necks, and give the `_fullness` of each.

    A watershed of the distance transform cuts too finely, so basins are then joined again.
    """
    if objects.all():
        return objects.astype(np.int32), np.zeros(2)
    depth = ndimage.distance_transform_edt(objects, steps).astype(np.float32)
    peaks = objects & (depth == ndimage.maximum_filter(depth, 3))
    markers, count = label(peaks)
    radii = np.zeros(count + 1)
    radii[markers[peaks]] = depth[peaks]
    basins = _watershed(depth, markers, objects)
    necks, radius = _necks(basins, depth), radii.tolist()
    owner = list(range(count + 1))

    def root(basin: int) -> int:
        """Follow the owners, as in a union-find, to the basin that this one has been joined to."""
        while owner[basin] != basin:
            owner[basin] = owner[owner[basin]]
            basin = owner[basin]
        return basin

    def join(is_one: Callable[[int, int, float], bool]) -> np.ndarray:
        for first, second, neck in necks:
            thin, thick = sorted((root(first), root(second)), key=radius.__getitem__)
            if is_one(thin, thick, neck):
                owner[thin] = thick
        labels: np.ndarray = np.array([root(each) for each in range(count + 1)], np.int32)[basins]
        return labels

    def has_no_real_neck(thin: int, thick: int, neck: float) -> bool:
        wide = neck >= min(NECK * radius[thin], radius[thin] - DEPTH)
        return wide or radius[thin] < BUMP * radius[thick]

    fullness = _fullness(join(has_no_real_neck), radii, steps).tolist()

    def is_one_long_object(thin: int, thick: int, neck: float) -> bool:
        return fullness[thin] + fullness[thick] > 2 * LONG and neck > LONG_NECK * radius[thin]

    parts = join(is_one_long_object)
    return parts, _fullness(parts, radii, steps)


def _fullness(parts: np.ndarray, radii: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each part's size over that of the largest disc, or ball, inside it."""
    size = np.bincount(parts.ravel(), minlength=len(radii)) * steps.prod()
    ball = np.pi * radii**2 if parts.ndim == 2 else 4 / 3 * np.pi * radii**3
    return np.asarray(size / np.maximum(ball, 1))


def _necks(basins: np.ndarray, depth: np.ndarray) -> list[tuple[int, int, float]]:
    """Each two basins that meet and the greatest depth at which they do, deepest first."""
    pairs, necks = [], []
    for here, there in _neighbours(basins.ndim):
        one, other = basins[here], basins[there]
        meet = (one != other) & (one > 0) & (other > 0)
        # Two labels as one number, so that `np.unique` can find each pair.
        pairs.append(one[meet].astype(np.int64) << 32 | other[meet])
        necks.append(np.minimum(depth[here][meet], depth[there][meet]))
    neck = np.concatenate(necks)
    order = np.argsort(-neck, kind="stable")
    pair = np.concatenate(pairs)[order]
    first = np.sort(np.unique(pair, return_index=True)[1])
    pair, neck = pair[first], neck[order[first]]
    ones, others = (pair >> 32).tolist(), (pair & 0xFFFFFFFF).tolist()
    return list(zip(ones, others, neck.tolist(), strict=True))


def _inner_holes(objects: np.ndarray, labels: np.ndarray, fullness: np.ndarray) -> np.ndarray:
    """Mark the holes that lie inside one object, and would make false necks.

    A gap between three or more parts of a cluster of mostly round ones is real, and is not marked.
    """
    holes, count = ndimage.label(~objects)
    flaw = np.ones(count + 1, bool)
    flaw[0] = False
    for axis in range(holes.ndim):
        flaw[holes.take([0, -1], axis)] = False
    if flaw.any() and objects.ndim == 2:
        regions, _ = label(objects)
        is_round = ((fullness > ROUND[0]) & (fullness < ROUND[1]))[labels[objects]]
        clusters = 2 * np.bincount(regions[objects], is_round) > np.bincount(regions[objects])
        beside = ndimage.maximum_filter(labels * clusters[regions], 3)
        rim = flaw[holes] & (beside > 0)
        pairs = np.unique(holes[rim].astype(np.int64) << 32 | beside[rim])
        flaw &= np.bincount(pairs >> 32, minlength=count + 1) < 3
    return flaw[holes]


def _cut(objects: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Remove the pixels that touch a higher label, which leaves a line between the parts."""
    kept = objects & (ndimage.maximum_filter(labels, 3) == labels)
    # The line may chip crumbs off a part, which must not count as objects.
    pieces, count = label(kept)
    part = np.zeros(count + 1, np.intp)
    part[pieces[kept]] = labels[kept]
    size = np.bincount(pieces.ravel(), minlength=count + 1)
    largest = np.zeros(part.max() + 1, np.intp)
    np.maximum.at(largest, part, size)
    chipped = np.zeros(count + 1, bool)
    chipped[pieces[ndimage.maximum_filter(objects & ~kept, 3)]] = True
    kept &= ~(chipped & (size < CRUMB * largest[part]))[pieces]
    return kept


def _neighbours(axes: int) -> list[tuple[tuple[slice, ...], ...]]:
    """Pairs of windows that between them set each pixel beside each of its neighbours once."""
    window = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}
    shifts = [shift for shift in product((-1, 0, 1), repeat=axes) if shift > (0,) * axes]
    return [
        tuple(tuple(window[sign * step] for step in shift) for sign in (1, -1)) for shift in shifts
    ]


def is_in_rows(ink: np.ndarray) -> bool:
    """Whether the marks lie in horizontal lines, as writing does."""
    reach = max(round(math.sqrt(ink.size) / 6), 2)
    detail = ink - ndimage.uniform_filter(ink.astype(np.float32), reach)
    columns, rows = (ndimage.uniform_filter1d(detail, reach, axis).var() for axis in (0, 1))
    return bool(rows > MIN_ROW_VARIANCE_RATIO * columns)

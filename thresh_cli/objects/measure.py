"""One row of figures for each object, by the definitions of scikit-image's `regionprops`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, distance
from skimage.measure import regionprops

from ..engine.regions import label, on_border
from ..errors import ThreshError, require_same_size
from ..reading.channels import COLOUR_ONLY
from ..reading.colour import both, to_grey, to_rgb
from ..reading.image_file import ImageFile, opened
from ..reading.raster import PixelSize, Place, Raster, ValueCurve
from ..results import LoadedPage
from . import STATISTICS, ChannelName, channel_columns

# The values that mean white in a mask, and so are not the number of a label.
WHITES = (1, 255, 65535)
# Small objects repeat a few shapes, whose figures are then worked out once.
SMALL_SHAPE = 256
# From a pixel's centre to the middles of its edges.
EDGES = np.array([(0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)])
# Beyond this many points, finding their hull is quicker than trying every pair.
MANY_POINTS = 600

Channels = Mapping[ChannelName, np.ndarray]


def parent_numbers(white: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Number the regions of a `--mask`, for the column `parent`. A label image keeps its own."""
    if values.ndim > white.ndim and (values == values[..., :1]).all():
        values = values[..., 0]
    elif values.ndim > white.ndim:
        from skimage.measure import label as label_alike

        # Each colour is a label, whose number the file does not say.
        return label_alike((values.astype(np.int64) @ (1 << 32, 1 << 16, 1)) * white)
    inside = values[white]
    if values.dtype == bool or not inside.size or values[~white].any() or (inside % 1).any():
        return label(white)[0]
    if inside.min() < inside.max():
        return values
    regions, count = label(white)
    # One value may be the only label in this plane, or else an 8-bit mask's idea of white.
    is_label = inside[0] not in WHITES and (count == 1 or values.itemsize > 1)
    return values if is_label else regions


def read_channels(
    pages: list[LoadedPage], wanted: Sequence[ChannelName], volume: bool
) -> dict[ChannelName, np.ndarray]:
    """Read the channels for `--measure`, as `--channel` would, with NaN and nodata masked."""
    planes: dict[ChannelName, list[np.ndarray]] = {}
    for page in pages:
        with page.file.decoding_once():
            names = list(planes) or [name for each in wanted for name in _expand_all(page, each)]
            for name in dict.fromkeys(names):
                planes.setdefault(name, []).append(_read_channel(page, name))
    return {name: np.ma.stack(each) if volume else each[0] for name, each in planes.items()}


def _expand_all(page: LoadedPage, channel: ChannelName) -> list[ChannelName]:
    """Turn "all" into the number of every channel."""
    if channel != "all":
        return [channel]
    if (place := page.file.place(page.at)).channel:
        return list(_channel_numbers(page.file, place))
    raster = page.file.raster(page.at, luma=False)
    return [at + 1 for at in range(raster.samples.shape[2]) if at != raster.alpha]


def intensities(stored: np.ndarray, curve: ValueCurve | None) -> np.ndarray:
    """The values that are measured. Thresholds stay on the stored ones, as in ImageJ."""
    return curve.of(stored) if curve else stored


def _channel_plane(file: ImageFile, place: Place) -> Raster | None:
    """Read another channel of a stack, which may be in another file of an OME set."""
    pages = file.pages_at(place)
    if place.channel in pages:
        return file.raster(pages[place.channel], luma=False)
    if not (path := file.reader.elsewhere().get(place)):
        return None
    with opened(path, file.reading, keep=True) as other:
        index = other.pages_at(place).get(place.channel)
        return None if index is None else other.raster(index, luma=False)


def _channel_numbers(file: ImageFile, place: Place) -> list[int]:
    beside = (other.channel for other in file.reader.elsewhere() if other.series == place.series)
    return sorted(filter(None, {*file.pages_at(place), *beside}))


def _read_channel(page: LoadedPage, name: ChannelName) -> np.ndarray:
    file, place = page.file, page.file.place(page.at)
    if (channel := file.channel_called(name, page.at)) is None:
        raise file.no_channel(str(name), page.at)
    if place.channel:
        raster, within = None, None
        if isinstance(channel, int):
            raster = _channel_plane(file, place._replace(channel=channel))
        if raster is None:
            have = ", ".join(map(str, _channel_numbers(file, place)))
            raise ThreshError("no-channel", f"there is no channel {channel}; the stack has {have}")
    else:
        raster, within = file.raster(page.at, luma=False), channel
        if channel in COLOUR_ONLY and to_rgb(raster, "white") is None:
            raise ThreshError("no-channel", f"a grey image has no {channel} to measure")
    values, valid, *_ = to_grey(raster, within, file.reading.alpha)
    require_same_size("channel-size", f"channel {channel}", values.shape, page.grey.values.shape)
    values = intensities(values, file.reader.value_curve())
    if values.dtype.kind == "f":
        valid = both(valid, np.isfinite(values))
    return values if valid is None or valid.all() else np.ma.masked_array(values, ~valid)


def measure(
    labels: np.ndarray,
    values: np.ndarray | None = None,
    valid: np.ndarray | None = None,
    pixel_size: PixelSize | None = None,
    first_z: int = 0,
    *,
    channels: Channels | None = None,
    parents: np.ndarray | None = None,
    shapes: bool = True,
) -> Iterator[dict[str, Any]]:
    """Give a row for each object of a plane or a volume, without any figure that is unknown."""
    boxes = ndimage.find_objects(labels)
    touching = on_border(labels, len(boxes), valid)
    is_plane = labels.ndim == 2
    images = [] if values is None else [(list(STATISTICS), values)]
    images += [(channel_columns([name]), image) for name, image in (channels or {}).items()]
    for number, box in enumerate(boxes, 1):
        if box is None:
            continue
        inside = labels[box] == number
        places = np.nonzero(inside)
        size = len(places[0])
        row: dict[str, Any] = {"label": number, "area" if is_plane else "volume": size}
        for axis, extent, along, place in zip(
            "xyz", ("width", "height", "depth"), box[::-1], places[::-1], strict=False
        ):
            row[f"centroid_{axis}"] = along.start + int(place.sum()) / size
            row[f"bbox_{axis}"], row[f"bbox_{extent}"] = along.start, along.stop - along.start
        row["equivalent_diameter"] = _diameter(size, labels.ndim)
        if parents is not None:
            centre = [int(row[f"centroid_{axis}"] + 0.5) for axis in "zyx"[-labels.ndim :]]
            row["parent"] = int(parents[tuple(centre)])
        if is_plane and shapes:
            small = inside.size <= SMALL_SHAPE
            row |= _small_shape(inside.tobytes(), inside.shape) if small else _shape(inside)
        elif not is_plane:
            row |= {name: row[name] + first_z for name in ("centroid_z", "bbox_z")}
        for names, image in images:
            row.update(zip(names, _statistics(image[box][inside]), strict=True))
        row["touches_border"] = bool(touching[number])
        yield row | _calibrated(row, pixel_size) if pixel_size else row


def _diameter(size: float, dimensions: int) -> float:
    """The diameter of the disc with this area, or of the ball with this volume."""
    return (2 * dimensions * size / math.pi) ** (1 / dimensions)


def _shape(inside: np.ndarray) -> dict[str, float]:
    (region,) = regionprops(inside.view(np.uint8))
    figures = {name: float(region[name]) for name in ("perimeter", "eccentricity", "solidity")}
    # The perimeter of a few pixels is too short, so the ratio is held to 1, as ImageJ holds it.
    disc = 4 * math.pi * int(np.count_nonzero(inside))
    figures["circularity"] = disc / max(figures["perimeter"] ** 2, disc)
    return figures | {"feret": _feret(region.image_convex)}


def _feret(convex: np.ndarray) -> float:
    """Find the longest chord, as `feret_diameter_max` does, from only the two ends of each row.

    scikit-image tries every pair of outline points, which can fill the memory.
    """
    rows = np.arange(len(convex))
    ends = convex.argmax(axis=1), convex.shape[1] - 1 - convex[:, ::-1].argmax(axis=1)
    pixels = np.column_stack([np.tile(rows, 2), np.concatenate(ends)])
    points = (pixels[:, None] + EDGES).reshape(-1, 2)
    if len(points) > MANY_POINTS:
        points = points[ConvexHull(points).vertices]
    return math.sqrt(distance.pdist(points, "sqeuclidean").max())


@lru_cache(maxsize=1 << 14)
def _small_shape(pixels: bytes, shape: tuple[int, ...]) -> dict[str, float]:
    return _shape(np.frombuffer(pixels, bool).reshape(shape).copy())


def _statistics(values: np.ndarray) -> tuple[float | None, ...]:
    """Give the mean, minimum, maximum and sum of the values that are not masked."""
    if isinstance(values, np.ma.MaskedArray):
        values = values.compressed()
    if not values.size:
        return (None,) * len(STATISTICS)
    # Whole numbers add exactly; 64-bit ones could overflow, and add as floats.
    wide = np.int64 if values.dtype.kind in "iub" and values.itemsize < 8 else np.float64
    total = values.sum(dtype=wide).item()
    return total / values.size, values.min().item(), values.max().item(), total


def _calibrated(row: dict[str, Any], size: PixelSize) -> dict[str, Any]:
    if "volume" in row:
        if size.z is None:
            return {}
        volume = row["volume"] * size.x * size.y * size.z
        sizes = {"volume": volume, "equivalent_diameter": _diameter(volume, 3)}
    else:
        area = row["area"] * size.x * size.y
        sizes = {"area": area, "equivalent_diameter": _diameter(area, 2)}
        # scikit-image defines a perimeter only for square pixels.
        if "perimeter" in row and math.isclose(size.x, size.y, rel_tol=1e-4):
            sizes |= {name: row[name] * size.x for name in ("perimeter", "feret")}
    return {f"calibrated_{name}": value for name, value in sizes.items()} | {"unit": size.unit}

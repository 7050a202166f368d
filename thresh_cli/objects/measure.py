"""One row of figures for each object, by the definitions of scikit-image's `regionprops`."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import ConvexHull, distance
from skimage.measure import regionprops

from ..engine.steps.regions import on_border
from ..reading.raster import PixelSize
from .columns import STATISTICS, ChannelName, channel_columns

# Small objects repeat a few shapes, whose figures are then worked out once.
SMALL_SHAPE = 256
# From a pixel's centre to the middles of its edges.
EDGES = np.array([(0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)])
# Beyond this many points, finding their hull is quicker than trying every pair.
MANY_POINTS = 600

Channels = Mapping[ChannelName, np.ndarray]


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
    """Of a plane or a volume. A figure that cannot be known is left out of its row."""
    boxes = ndimage.find_objects(labels)
    touching = on_border(labels, len(boxes), valid)
    flat = labels.ndim == 2
    images = [] if values is None else [(list(STATISTICS), values)]
    images += [(channel_columns([name]), image) for name, image in (channels or {}).items()]
    for number, box in enumerate(boxes, 1):
        if box is None:
            continue
        inside = labels[box] == number
        places = np.nonzero(inside)
        size = len(places[0])
        row: dict[str, Any] = {"label": number, "area" if flat else "volume": size}
        for axis, extent, along, place in zip(
            "xyz", ("width", "height", "depth"), box[::-1], places[::-1], strict=False
        ):
            row[f"centroid_{axis}"] = along.start + int(place.sum()) / size
            row[f"bbox_{axis}"], row[f"bbox_{extent}"] = along.start, along.stop - along.start
        row["equivalent_diameter"] = _diameter(size, labels.ndim)
        if parents is not None:
            centre = [int(row[f"centroid_{axis}"] + 0.5) for axis in "zyx"[-labels.ndim :]]
            row["parent"] = int(parents[tuple(centre)])
        if flat and shapes:
            small = inside.size <= SMALL_SHAPE
            row |= _small_shape(inside.tobytes(), inside.shape) if small else _shape(inside)
        elif not flat:
            row |= {name: row[name] + first_z for name in ("centroid_z", "bbox_z")}
        for names, image in images:
            row.update(zip(names, _intensities(image[box][inside]), strict=True))
        row["touches_border"] = bool(touching[number])
        yield row | _calibrated(row, pixel_size) if pixel_size else row


def _diameter(size: float, dimensions: int) -> float:
    return (2 * dimensions * size / math.pi) ** (1 / dimensions)


def _shape(inside: np.ndarray) -> dict[str, float]:
    (region,) = regionprops(inside.view(np.uint8))
    figures = {name: float(region[name]) for name in ("perimeter", "eccentricity", "solidity")}
    # The perimeter of a few pixels is too short, so the ratio is held to 1, as ImageJ holds it.
    disc = 4 * math.pi * int(np.count_nonzero(inside))
    figures["circularity"] = disc / max(figures["perimeter"] ** 2, disc)
    return figures | {"feret": _feret(region.image_convex)}


def _feret(convex: np.ndarray) -> float:
    """`feret_diameter_max`, from the ends of the rows. Its own pairs could fill the memory."""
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


def _intensities(values: np.ndarray) -> tuple[float | None, ...]:
    """In the order of `STATISTICS`, of the values that are not masked."""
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

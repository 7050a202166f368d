"""One row of figures for each object, by the definitions of scikit-image's `regionprops`."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.measure import regionprops

from ..engine.steps.regions import on_border
from ..reading.raster import PixelSize

# Small objects repeat a few shapes, whose figures are then worked out once.
SMALL_SHAPE = 256


def measure(
    labels: np.ndarray,
    values: np.ndarray | None = None,
    valid: np.ndarray | None = None,
    pixel_size: PixelSize | None = None,
    first_z: int = 0,
) -> Iterator[dict[str, Any]]:
    """Of a plane or a volume. A figure that cannot be known is left out of its row."""
    boxes = ndimage.find_objects(labels)
    touching = on_border(labels, len(boxes), valid)
    flat = labels.ndim == 2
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
        if flat:
            small = inside.size <= SMALL_SHAPE
            row |= _small_shape(inside.tobytes(), inside.shape) if small else _shape(inside)
        else:
            row |= {name: row[name] + first_z for name in ("centroid_z", "bbox_z")}
        if values is not None:
            row |= _intensities(values[box][inside])
        row["touches_border"] = bool(touching[number])
        yield row | _calibrated(row, pixel_size) if pixel_size else row


def _diameter(size: float, dimensions: int) -> float:
    return (2 * dimensions * size / math.pi) ** (1 / dimensions)


def _shape(inside: np.ndarray) -> dict[str, float]:
    (region,) = regionprops(inside.view(np.uint8))
    return {name: float(region[name]) for name in ("perimeter", "eccentricity", "solidity")}


@lru_cache(maxsize=1 << 14)
def _small_shape(pixels: bytes, shape: tuple[int, ...]) -> dict[str, float]:
    return _shape(np.frombuffer(pixels, bool).reshape(shape).copy())


def _intensities(values: np.ndarray) -> dict[str, float]:
    # Whole numbers add exactly; 64-bit ones could overflow, and add as floats.
    wide = np.int64 if values.dtype.kind in "iub" and values.itemsize < 8 else np.float64
    total = values.sum(dtype=wide).item()
    least, most = values.min().item(), values.max().item()
    return {"mean": total / values.size, "min": least, "max": most, "sum": total}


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
        if math.isclose(size.x, size.y, rel_tol=1e-4):
            sizes["perimeter"] = row["perimeter"] * size.x
    return {f"calibrated_{name}": value for name, value in sizes.items()} | {"unit": size.unit}

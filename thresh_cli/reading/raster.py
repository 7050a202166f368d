"""The `Reader` of a format, and what it gives: a page's samples, its place and its calibration."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import permutations, product
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from ..errors import Notice
from .failures import check_pages, unsupported

# A stack's axes and their lengths, such as ("TZC", (5, 7, 2)).
StackShape = tuple[str, tuple[int, ...]]
# In the order of a place's fields after the series.
AXES = "CZT"

DEFAULT_MAX_PIXELS = 1_000_000_000

Dpi = tuple[float, float]
# Code, type, count, value and "write once", as tifffile's `extratags` takes them.
ExtraTag = tuple[int, int, int, Any, bool]
# The values of black and of white.
Span = tuple[float, float]
# "channels" are measurements that a file stores in the places of red, green and blue.
Model = Literal["grey", "inverted", "channels", "rgb", "cmyk", "lab", "ycbcr"]
# How many of a pixel's samples each model takes.
COLOUR_SAMPLES = dict(grey=1, inverted=1, channels=1, rgb=3, cmyk=4, lab=3, ycbcr=3)  # noqa: C408
# EXIF orientations that exchange rows and columns.
SIDEWAYS = (5, 6, 7, 8)

# The microns in each unit, by the symbols of OME's schema.
MICRONS = {"fm": 1e-9, "pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4}
MICRONS |= {"dm": 1e5, "m": 1e6, "dam": 1e7, "hm": 1e8, "km": 1e9}
MICRONS |= {"thou": 25.4, "in": 25400.0, "ft": 304800.0, "yd": 914400.0, "mi": 1609344e3}
PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "µ", "milli": "m", "centi": "c"}
PREFIXES |= {"deci": "d", "": "", "deca": "da", "hecto": "h", "kilo": "k"}
# The symbol for each other spelling of a length.
SYMBOLS = {
    prefix + word: f"{letter}m"
    for prefix, letter in PREFIXES.items()
    for word in ("meter", "metre")
}
SYMBOLS |= {"um": "µm", "μm": "µm", "micron": "µm", "angstrom": "Å", "å": "Å", "inch": "in"}
SYMBOLS |= {"foot": "ft", "feet": "ft", "yard": "yd", "mile": "mi"}
# The seconds in each unit of time.
SECONDS = {"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
SECONDS |= {"min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
SECONDS |= {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0}
SECONDS |= {"minute": 60.0}
# ImageJ calibrates in inches whatever it opens with a DPI.
NOT_CALIBRATED = ("", "pixel", "pixels", "inch", "inches")


class Raster(NamedTuple):
    """One page's samples, as the file stores them.

    `samples` is height × width × samples: those of the colour model, then any others.
    """

    samples: np.ndarray
    model: Model
    # The value of white, where it is not the type's highest.
    white: int | None = None
    # The index of the alpha sample.
    alpha: int | None = None
    premultiplied: bool = False
    # How sure it is that the band is alpha and not data:
    # "firm": the format has no other use for the band.
    # "tag": a tag says so, but could have said otherwise.
    # "guess": the writer is known to call any fourth band alpha.
    # "none": the file is silent, and the band only has the place of alpha.
    alpha_claim: Literal["firm", "tag", "guess", "none"] = "firm"
    # The alpha of an opaque pixel, where it is not white.
    opaque: float | None = None
    orientation: int = 1
    dpi: Dpi | None = None
    nodata: float | None = None
    # From a validity mask, or for nodata that the samples no longer show.
    valid: np.ndarray | None = None
    # The decoder gave the luma of a colour page, and perhaps a small RGB copy of it.
    luma_only: bool = False
    glimpse: np.ndarray | None = None
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, array: np.ndarray, roles: str) -> "Raster":
        """Make a raster whose first bands have these roles: "L", "LA", "RGB" or "RGBA"."""
        alpha = len(roles) - 1 if roles.endswith("A") else None
        return cls(
            array if array.ndim == 3 else array[..., None],
            "rgb" if roles[0] == "R" else "grey",
            alpha=alpha,
        )

    @property
    def span(self) -> Span:
        """Nominal black and white."""
        dtype = self.samples.dtype
        if dtype.kind not in "iu":
            return 0.0, 1.0
        levels = 1 << (8 * dtype.itemsize)
        low = -levels // 2 if dtype.kind == "i" else 0
        high = low + levels - 1
        return low, min(self.white or high, high)


class Size(NamedTuple):
    width: int
    height: int
    bytes_per_pixel: int


class Place(NamedTuple):
    """Where a page lies: its series from 0, and the rest from 1, or None with no such axis."""

    series: int = 0
    channel: int | None = None
    z: int | None = None
    t: int | None = None


class PixelSize(NamedTuple):
    """A calibration: the width and height of a pixel, and the distance between planes."""

    x: float
    y: float
    z: float | None
    unit: str


class FileStack(NamedTuple):
    """The files of one folder that are read as one stack, each by name with its place."""

    folder: str
    files: dict[str, Place]
    # The words that `{c}` stood for, from channel 1 on.
    channel_names: Sequence[str] = ()


class SeriesNames(NamedTuple):
    """What a file calls a series, and its channels from the first on. An unknown name is ""."""

    own: str = ""
    channels: Sequence[str] = ()


class ValueCurve(NamedTuple):
    """ImageJ's calibration of intensities: the number of its function, and the coefficients."""

    function: int
    coefficients: tuple[float, ...]

    def of(self, stored: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return CURVES[self.function](stored.astype(float), *self.coefficients)


def _polynomial(x: np.ndarray, *coefficients: float) -> Any:
    return sum(factor * x**power for power, factor in enumerate(coefficients))


# By ImageJ's numbers. The last two are Rodbard's curve and the uncalibrated optical density.
CURVES: dict[int, Callable[..., np.ndarray]] = {
    **dict.fromkeys(range(4), _polynomial),
    4: lambda x, a, b: a * np.exp(b * x),
    5: lambda x, a, b: a * x**b,
    6: lambda x, a, b: a * np.log(b * x),
    7: lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b),
    21: lambda x: np.log10(255 / np.maximum(x, 0.5)),
}


# A path, a file's bytes, or several files.
Source = str | bytes | FileStack


class Reader(ABC):
    """An open file. Nothing is decoded until `read`, so a size can be refused first."""

    pages = 1
    # Whether the file ends early. It then has one extra page, which raises the error for that.
    cut_short = False
    # Whether a PDF page is read without what lies over its scan.
    only_scans = False

    def __init__(self, file: IO[bytes]) -> None:
        self.file = file

    @abstractmethod
    def size(self, page: int) -> Size:
        """Return a page's size, from its header alone."""

    @abstractmethod
    def read(self, page: int, luma: bool) -> Raster:
        """Decode one page, counted from 0. With `luma`, colour may come as its Rec. 601 grey."""

    def close(self) -> None:
        self.file.close()

    # What follows is read from metadata, and by default the file declares none of it.

    def place(self, page: int) -> Place:
        return Place()

    def names(self, series: int) -> SeriesNames:
        return SeriesNames()

    def elsewhere(self) -> dict[Place, str]:
        """Return the path of the file that holds each other plane of the same image."""
        return {}

    def position(self, page: int) -> float | None:
        """Return how far along z the plane lies, in the unit of its pixel size."""
        return None

    def value_curve(self) -> ValueCurve | None:
        return None

    def pixel_size(self, page: int) -> PixelSize | None:
        """Return the calibration along the stored rows and columns."""
        return None

    def orientation(self, page: int) -> int:
        """Return the EXIF orientation.

        Only a reader that gives a pixel size, georeferencing or rows needs to override this.
        """
        return 1

    def stack_shape(self, series: int) -> StackShape | None:
        return self._stack_shapes.get(series)

    @cached_property
    def _stack_shapes(self) -> dict[int, StackShape | None]:
        whole_pages = self.pages - 1 if self.cut_short else self.pages
        places = map(self.place, range(whole_pages))
        return stack_shapes(place for place in places if any(place))

    def frame_interval(self) -> float | None:
        """Return the seconds from one time point to the next."""
        return None

    def imagej_unit(self) -> str | None:
        """Return the unit of length as the file spells it, such as "micron"."""
        return None

    def geo_tags(self, page: int) -> list[ExtraTag]:
        return []

    def has_text(self, page: int) -> bool:
        return False

    def own_name(self, page: int) -> str | None:
        """Return the name of the file that holds just this page, in a stack of several files."""
        return None

    def band_rows(self, page: int) -> int | None:
        """Return the height of a tile or strip, if `read_rows` can read this page in parts."""
        return None

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        """Decode rows `top` to `bottom - 1` of a page."""
        raise unsupported("reading this page in parts", "save it as a tiled TIFF")


def rounded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Convert floats to a raster's type, rounding and clipping them if it is an integer."""
    if dtype.kind == "f":
        return values.astype(dtype)
    info = np.iinfo(dtype)
    return np.rint(values).clip(info.min, np.nextafter(info.max + 1.0, 0)).astype(dtype)


def to_eight_bits(samples: np.ndarray, bits: int) -> np.ndarray:
    """Spread samples of fewer than 8 bits from 0 to 255."""
    if bits == 1:
        return samples * np.uint8(255)
    return np.rint(np.linspace(0, 255, 1 << bits)).astype(np.uint8)[samples]


def to_dpi(x: float | None, y: float | None, units_per_inch: float = 1) -> Dpi | None:
    """Convert a resolution to dots per inch. Return None if a PNG could not hold it."""
    if not x or not y:
        return None
    dpi = float(x) * units_per_inch, float(y) * units_per_inch
    return dpi if all(0.02 < value < 5e7 for value in dpi) else None


def name_of(file: IO[bytes]) -> str:
    """Return the file's path, or "" for bytes that came from a pipe."""
    return str(getattr(file, "name", ""))


def place_in(axes: str, shape: Sequence[int], number: int, series: int = 0) -> Place:
    """Return the place of an array's plane, given its number.

    Axes such as a stage's position count as further series. Axes with one name, such as the
    detectors and the wavelengths, are numbered together.
    """
    # "S" gathers every axis that counts as a series.
    steps = dict.fromkeys(AXES + "S", 0)
    lengths = dict.fromkeys(AXES + "S", 1)
    for axis, size in zip(axes[::-1], shape[::-1], strict=True):
        number, at = divmod(number, size)
        axis = axis if axis in AXES else "S"
        steps[axis] += at * lengths[axis]
        lengths[axis] *= size
    along = (steps[axis] + 1 if lengths[axis] > 1 else None for axis in AXES)
    return Place(series + steps["S"], *along)


def extend_places(places: list[Place], axes: str, shape: Sequence[int]) -> None:
    """Add the planes of an array, as the next series."""
    count = math.prod(shape)
    series = places[-1].series + 1 if places else 0
    check_pages(len(places) + count)
    places += (place_in(axes, shape, number, series) for number in range(count))


def stack_shapes(places: Iterable[Place]) -> dict[int, StackShape | None]:
    """Return the shape of each series, or None for one whose pages fill no grid."""
    by_series: dict[int, list[Place]] = {}
    for place in places:
        by_series.setdefault(place.series, []).append(place)
    return {series: _grid_shape(members) for series, members in by_series.items()}


def _grid_shape(places: list[Place]) -> StackShape | None:
    """Find the order of axes in which these places run through a full grid."""
    along = {axis: [place[at] for place in places] for at, axis in enumerate(AXES, 1)}
    steps = {axis: sorted(set(along[axis]), key=lambda step: step or 0) for axis in AXES}
    for order in permutations(axis for axis in AXES if len(steps[axis]) > 1):
        stored = list(zip(*(along[axis] for axis in order), strict=True))
        shape = tuple(len(steps[axis]) for axis in order)
        full = len(stored) == math.prod(shape)
        if full and stored == list(product(*(steps[axis] for axis in order))):
            return "".join(order), shape
    return None


def symbol(unit: str) -> str:
    """Return a unit's key in `MICRONS`, such as "m" for "Meters", or else the unit itself."""
    return SYMBOLS.get(unit.lower().removesuffix("s"), unit)


def converted(length: Any, unit: str, wanted: str) -> float | None:
    """Return a length in the wanted unit, or None if it is missing or cannot be converted."""
    unit, wanted = symbol(unit), symbol(wanted)
    if length is None:
        return None
    if unit == wanted:
        return float(length)
    if unit in MICRONS and wanted in MICRONS:
        return float(length) * (MICRONS[unit] / MICRONS[wanted])
    return None


def positive(number: Any) -> float | None:
    """Return the number as a float if it is positive and finite, and otherwise None."""
    return float(number) if number and 0 < number < math.inf else None


def calibration(x: Any, y: Any, z: Any, unit: str) -> PixelSize | None:
    """Return a pixel size, or None if the numbers or the unit cannot be one."""
    x, y = positive(x), positive(y)
    return PixelSize(x, y, positive(z), unit) if x and y and unit not in NOT_CALIBRATED else None

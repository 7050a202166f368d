"""A page as the library hands it out, and what a mask's file keeps of its source."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import Notice
from .raster import Dpi, ExtraTag, PixelSize, Place, ValueCurve

if TYPE_CHECKING:
    from .image_file import GreyPage, ImageFile


class Origin(NamedTuple):
    """What the source declares about a page."""

    dpi: Dpi | None = None
    pixel_size: PixelSize | None = None
    geo_tags: tuple[ExtraTag, ...] = ()
    # The input, the page's place in it, and its series' axes as stored, such as "TZC".
    source: str = ""
    place: Place = Place()
    axes: str = ""
    frame_interval: float | None = None
    imagej_unit: str | None = None
    value_curve: ValueCurve | None = None
    # How many times the page was enlarged. `dpi` and `pixel_size` allow for that already.
    upscale: int = 1

    def imagej_scale(self) -> dict[str, Any]:
        """Return the calibration as the entries of an ImageJ description, which is ASCII."""
        if not (size := self.pixel_size):
            return {}
        letters = size.unit.replace("µ", "u")
        escaped = "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in letters)
        entries: dict[str, Any] = {"unit": self.imagej_unit or escaped}
        if size.z:
            entries["spacing"] = size.z
        return entries


def origin_of(path: str, file: "ImageFile", index: int, picture: "GreyPage") -> Origin:
    """Gather what an open file declares about one of its pages."""
    place = file.place(index)
    axes, _ = file.stack_shape(place.series) or ("", ())
    return Origin(
        dpi=picture.dpi,
        pixel_size=picture.pixel_size,
        geo_tags=tuple(file.geo_tags(index)),
        source=path,
        place=place,
        axes=axes,
        frame_interval=file.frame_interval,
        imagej_unit=file.imagej_unit,
        value_curve=file.reader.value_curve(),
    )


@dataclass(frozen=True, eq=False)
class Page:
    """One page of a file, which every method takes in place of an array.

    `values` are the upright grey values in the file's own units, and `valid` is False at excluded
    pixels, or None. `colour` is the RGB of a colour page. `number`, `channel`, `z` and `t` count
    from 1, and like `dpi` and `pixel_size` are None where the file has none.
    """

    values: np.ndarray = field(repr=False)
    valid: np.ndarray | None = field(default=None, repr=False)
    colour: np.ndarray | None = field(default=None, repr=False)
    number: int | None = None
    channel: int | None = None
    z: int | None = None
    t: int | None = None
    dpi: Dpi | None = None
    pixel_size: PixelSize | None = None
    warnings: tuple[Notice, ...] = ()
    _span: tuple[float, float] | None = field(default=None, repr=False)
    _origin: Origin = field(default=Origin(), repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)

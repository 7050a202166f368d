"""Units of length and time, as files spell them."""

import math
from typing import Any

from .raster import PixelSize

# By the symbols of OME's schema.
MICRONS = {"fm": 1e-9, "pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "µm": 1.0, "mm": 1e3, "cm": 1e4}
MICRONS |= {"dm": 1e5, "m": 1e6, "dam": 1e7, "hm": 1e8, "km": 1e9}
MICRONS |= {"thou": 25.4, "in": 25400.0, "ft": 304800.0, "yd": 914400.0, "mi": 1609344e3}
PREFIXES = {"femto": "f", "pico": "p", "nano": "n", "micro": "µ", "milli": "m", "centi": "c"}
PREFIXES |= {"deci": "d", "": "", "deca": "da", "hecto": "h", "kilo": "k"}
SYMBOLS = {
    prefix + word: f"{letter}m"
    for prefix, letter in PREFIXES.items()
    for word in ("meter", "metre")
}
SYMBOLS |= {"um": "µm", "μm": "µm", "micron": "µm", "angstrom": "Å", "å": "Å", "inch": "in"}
SYMBOLS |= {"foot": "ft", "feet": "ft", "yard": "yd", "mile": "mi"}
SECONDS = {"ns": 1e-9, "µs": 1e-6, "us": 1e-6, "ms": 1e-3, "msec": 1e-3, "s": 1.0, "sec": 1.0}
SECONDS |= {"min": 60.0, "h": 3600.0, "hr": 3600.0, "hour": 3600.0, "d": 86400.0, "day": 86400.0}
SECONDS |= {"nanosecond": 1e-9, "microsecond": 1e-6, "millisecond": 1e-3, "second": 1.0}
SECONDS |= {"minute": 60.0}
# ImageJ calibrates in inches whatever it opens with a DPI.
NOT_CALIBRATED = ("", "pixel", "pixels", "inch", "inches")


def symbol(unit: str) -> str:
    """A key of `MICRONS`, such as "m" for "Meters"; an unknown unit stays as it is."""
    return SYMBOLS.get(unit.lower().removesuffix("s"), unit)


def converted(length: Any, unit: str, wanted: str) -> float | None:
    """None where there is no length, or no way from the one unit to the other."""
    unit, wanted = symbol(unit), symbol(wanted)
    if length is None or not (unit == wanted or {unit, wanted} <= MICRONS.keys()):
        return None
    return float(length) * (1 if unit == wanted else MICRONS[unit] / MICRONS[wanted])


def positive(number: Any) -> float | None:
    """A length or a time, if it can be one."""
    return float(number) if number and 0 < number < math.inf else None


def calibration(x: Any, y: Any, z: Any, unit: str) -> PixelSize | None:
    """A pixel size, if the numbers can be one."""
    x, y = positive(x), positive(y)
    return PixelSize(x, y, positive(z), unit) if x and y and unit not in NOT_CALIBRATED else None

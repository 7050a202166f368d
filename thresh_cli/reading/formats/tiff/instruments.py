"""What electron microscopes and plate readers put in a TIFF: a pixel size, and a data bar."""

from contextlib import suppress
from typing import Any

import numpy as np

from ....errors import Notice
from ...colour import both
from ...failures import BAD_METADATA
from ...raster import PixelSize, Raster
from ...units import calibration, symbol

# Zeiss's plain "Pixel Size" is that of an image of this width, whatever the image's own.
ZEISS_WIDTH = 1024
# The share of a row that the frame of Zeiss's data bar takes.
FRAME_SHARE = 0.95


def pixel_size(directory: Any) -> PixelSize | None:
    tiff = directory.parent
    if tiff.is_metaseries:
        about = tiff.metaseries_metadata["PlaneInfo"]
        x, y, unit = (about[f"spatial-calibration-{name}"] for name in ("x", "y", "units"))
        return calibration(x, y, None, symbol(unit)) if about["spatial-calibration-state"] else None
    if tiff.is_fei:
        scan = tiff.fei_metadata["Scan"]
        return calibration(scan["PixelWidth"] * 1e6, scan["PixelHeight"] * 1e6, None, "µm")
    if tiff.is_sem:
        about = tiff.sem_metadata
        _, side, unit = about.get("ap_image_pixel_size") or about["ap_pixel_size"]
        side *= 1 if "ap_image_pixel_size" in about else ZEISS_WIDTH / directory.imagewidth
        return calibration(side, side, None, symbol(unit))
    return None


def without_data_bar(raster: Raster, directory: Any, top: int) -> Raster:
    """For the rows from `top` on. Only FEI's header says where the picture ends."""
    rows, width = raster.samples.shape[:2]
    if first := _fei_bar(directory):
        picture = (np.arange(top, top + rows) < first)[:, None].repeat(width, axis=1)
        raster = raster._replace(valid=both(raster.valid, picture))
        message = f"the data bar, in the last {directory.imagelength - first} rows, was left out"
    elif directory.is_sem and rows == directory.imagelength and (first := _framed(raster)):
        message = "a data bar seems to lie in the picture, and was counted with it;"
        message += f" leave it out with --roi 0,0,{width},{first}"
    else:
        return raster
    return raster._replace(warnings=(*raster.warnings, Notice("data-bar", message)))


def _fei_bar(directory: Any) -> int | None:
    with suppress(*BAD_METADATA):
        if directory.is_fei:
            scan = directory.parent.fei_metadata["Image"]
            width, height = int(scan["ResolutionX"]), int(scan["ResolutionY"])
            if width == directory.imagewidth and 0 < height < directory.imagelength:
                return height
    return None


def _framed(raster: Raster) -> int | None:
    """The first row of a frame in the lowest third: two thin lines across the whole picture."""
    first = 2 * len(raster.samples) // 3
    rows = raster.samples[first:, :, 0]
    middle = rows[:, rows.shape[1] // 2, None]
    level = (rows == middle).mean(axis=1) >= FRAME_SHARE
    new = (rows[1:] != rows[:-1]).mean(axis=1) >= FRAME_SHARE / 2
    lines = np.flatnonzero(level[1:] & new) + 1
    return first + int(lines[0]) if len(lines) > 1 else None

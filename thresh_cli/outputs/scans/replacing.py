"""`--keep-pdf` in a worker: cut a page's mask into the images that will replace its scan's."""

from functools import partial
from hashlib import sha1

import numpy as np

from ...engine.regions import label
from ...errors import ThreshError
from ...plan.job import Job
from ...reading.failures import Explained
from ...reading.formats.pdf import PdfReader
from ...reading.formats.pdf.scan import Grid, ScanLayer
from ...reading.page import Origin
from ...results import MaskedPage
from ...writing.encoded_page import EncodedPage
from ...writing.kept_pdf import (
    DOUBTED,
    NO_GAIN,
    NO_SCAN,
    NOT_PLAIN,
    OVERLAY_DPI,
    NewImage,
    NewScan,
    thumbnail,
)
from ...writing.pdf import images_of
from . import pixels_per_mm, tones_of
from .pdf_pages import PageArrays
from .pictures import find_pictures

# About what an image's dictionary takes.
BYTES_EACH = 100
# With one of these warnings, the original is the safer archive.
DOUBTS = ("doubtful-places", "faint-marks")
# An image under typed text is a scan only if it has this many marks,
MIN_MARKS = 20
# and pictures on no more than this share of it.
MAX_PICTURE_SHARE = 0.25


def without_scan(job: Job, path: str, reader: PdfReader, index: int) -> NewScan | None:
    """Say why a page is not plainly a scan, or return None if it is one."""
    if path != "-" and not job.is_on_disk(path):
        raise ThreshError("unsupported", "--keep-pdf reads its input twice; give a file, or -")
    with Explained():
        drawn, _, _, is_scan = reader.describe(index)
        if not is_scan:
            blank = job.destination.drop_blank and _is_empty(reader, index)
            return NewScan(index, note=NO_SCAN, blank=blank)
        assert drawn.scan
        # This refuses an image over the limit, before any is decoded.
        reader.size(index)
        if drawn.scan.underlaid or not reader.is_opaque(index):
            return NewScan(index, note=NOT_PLAIN)
    return None


def _is_empty(reader: PdfReader, index: int) -> bool:
    """Whether a page with no scan holds nothing, and is also drawn all white."""
    drawn = reader.describe(index).drawn
    if drawn.has_marks or drawn.has_text:
        return False
    reader.size(index)
    raster = reader.read(index, luma=False)
    return raster.samples.min() == 255 and not raster.warnings


def new_scan(job: Job, masked: MaskedPage, reader: PdfReader, blank: bool) -> NewScan:
    """Cut a page's mask into the images that will replace those of its scan."""
    page = masked.page
    drawn, _, grid, _ = reader.describe(page.at)
    assert drawn.scan
    overlaid = drawn.scan.overlaid or bool(drawn.notes)
    # The scan is blank, and the whole page is drawn just as the scan is.
    blank = blank and not overlaid and not reader.overlay(page.at, OVERLAY_DPI).any()
    scan = NewScan(page.at, blank=blank, overlaid=overlaid)
    if drawn.scan.text_share and _is_backdrop(masked):
        return scan._replace(note=NO_SCAN)
    # A user who gives an offset has looked at the mask.
    if not job.steps.offset and any(warning.code in DOUBTS for warning in masked.record.warnings):
        return scan._replace(note=DOUBTED)
    arrays, images = PageArrays.of(job, masked), []
    covered = np.zeros(arrays.mask.shape, bool)
    # The largest layer takes the mask, and those within it are emptied. Each strip takes its part.
    for layer in sorted(grid.layers, key=partial(_precedence, grid), reverse=True):
        assert layer.stream
        stored = partial(_as_stored, layer, grid, page.upscale)
        if stored(covered).all():
            images.append(NewImage(layer.stream))
            continue
        stored(covered)[:] = True
        part = PageArrays(*(None if a is None else stored(a) for a in arrays))  # type: ignore[arg-type]
        source = sha1(stored(page.grey.values).tobytes(), usedforsecurity=False).digest()
        # Pictures stay on the mask's grid even under `--upscale`, to be read back as one scan.
        images.append(
            NewImage(layer.stream, part.encode(job.destination.bit_depth, Origin()), source)
        )
    sizes = {image.stream: _length(image.encoded) for image in images if image.encoded}
    if sum(sizes.values()) >= reader.stored_bytes({image.stream for image in images}):
        return scan._replace(note=NO_GAIN)
    return scan._replace(images=tuple(images), look=thumbnail(_shown(arrays)))


def _is_backdrop(masked: MaskedPage) -> bool:
    """Whether the image under typed text is a picture, or has no writing of its own."""
    white = masked.white_as_read
    if max(label(white)[1], label(~white)[1]) < MIN_MARKS:
        return True
    pictured = find_pictures(tones_of(masked.page), white, pixels_per_mm(masked.page))
    return pictured is not None and pictured.mean() > MAX_PICTURE_SHARE


def _length(encoded: EncodedPage) -> int:
    return sum(len(data) + BYTES_EACH for _, data in images_of(encoded))


def _precedence(grid: Grid, layer: ScanLayer) -> tuple[float, float]:
    """Sort layers by their area on the page, and then by their resolution."""
    return float(np.diff(layer.box(grid.matrix).round(), axis=0).prod()), layer.dpi


def _as_stored(layer: ScanLayer, grid: Grid, upscale: int, array: np.ndarray) -> np.ndarray:
    """A view of the pixels under an image, turned as its own rows and columns are."""
    (left, top), (right, bottom) = layer.box(grid.matrix).round().astype(int).clip(0) * upscale
    part, steps = array[top:bottom, left:right], (layer.matrix @ grid.matrix)[:2, :2]
    along_row, up_column = steps.sum(axis=1)
    part = part.swapaxes(0, 1) if abs(steps[0, 0]) < abs(steps[0, 1]) else part
    if up_column > 0:
        part = part[::-1]
    return part if along_row > 0 else part[:, ::-1]


def _shown(arrays: PageArrays) -> np.ndarray:
    """Draw the new page as a viewer will, to check the saved PDF against."""
    mask, tones, pictured = arrays
    greys = np.atleast_3d(mask * np.uint8(255) if mask.dtype == bool else mask)
    if tones is None or pictured is None:
        return greys
    return np.where(pictured[..., None], tones, greys)

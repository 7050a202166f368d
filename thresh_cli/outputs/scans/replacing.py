"""`--keep-pdf` in a worker: cut a page's mask into the images that will replace its scan's."""

from functools import partial
from hashlib import sha1

import numpy as np

from ...errors import ThreshError
from ...plan.job import Job
from ...reading.failures import Explained
from ...reading.formats.pdf import PdfReader
from ...reading.formats.pdf.scan import Grid, ScanLayer
from ...reading.page import Origin
from ...results import MaskedPage
from ...writing.encoded_page import EncodedPage
from ...writing.kept_pdf import NO_GAIN, NO_SCAN, NewImage, NewScan, thumbnail
from ...writing.pdf import images_of
from .pdf_pages import PageArrays

# About what an image's dictionary takes.
BYTES_EACH = 100


def without_scan(job: Job, path: str, reader: PdfReader, index: int) -> NewScan | None:
    """Give the note for a page that has no scan to replace, or None if it has one."""
    if path != "-" and not job.is_on_disk(path):
        raise ThreshError("unsupported", "--keep-pdf reads its input twice; give a file, or -")
    with Explained():
        return None if reader.describe(index).only_scan else NewScan(index, note=NO_SCAN)


def new_scan(job: Job, masked: MaskedPage, reader: PdfReader, blank: bool) -> NewScan:
    """Cut a page's mask into the images that will replace those of its scan."""
    page = masked.page
    drawn, _, grid, _ = reader.describe(page.at)
    assert drawn.scan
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
    overlaid = drawn.scan.overlaid or bool(drawn.notes)
    scan = NewScan(page.at, blank=blank and not overlaid, overlaid=overlaid)
    sizes = {image.stream: _length(image.encoded) for image in images if image.encoded}
    if sum(sizes.values()) >= reader.stored_bytes({image.stream for image in images}):
        return scan._replace(note=NO_GAIN)
    return scan._replace(images=tuple(images), look=thumbnail(_shown(arrays)))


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

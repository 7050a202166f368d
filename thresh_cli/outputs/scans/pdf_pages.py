"""What a worker makes of a page that goes into a new PDF, or replaces a scan in the user's."""

from functools import partial
from hashlib import sha1
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import Notice, ThreshError
from ...plan.job import Job
from ...reading.failures import Explained
from ...reading.formats.pdf.reader import PdfReader
from ...reading.formats.pdf.scan import Grid, ScanLayer
from ...reading.image_file import ImageFile
from ...reading.page import Origin
from ...results import LoadedPage, MaskedPage
from ...writing.encoded_page import EncodedPage, JpegPicture, encode_page
from ...writing.kept_pdf import NO_GAIN, NO_SCAN, NewImage, NewScan
from ...writing.pdf import images_of
from ...writing.read_back import thumbnail

if TYPE_CHECKING:
    from ...reading.formats.pdf.reader import PdfReader

# What a worker makes of a page that goes into a PDF.

# What a camera states, whatever it saw. It is not believed of a page larger than A3 or tabloid.
CAMERA_DPI, LONGEST_INCHES = 72, 17.5
JPEG_QUALITY = 85


class PageArrays(NamedTuple):
    """A mask and, where pictures are kept, the page's tones and the pixels that show them."""

    mask: np.ndarray
    tones: np.ndarray | None = None
    pictured: np.ndarray | None = None

    @classmethod
    def of(cls, job: Job, masked: MaskedPage) -> "PageArrays":
        if not job.destination.keep_pictures:
            return cls(masked.pixels)
        from ...reading.enlarging import repeated
        from . import pixels_per_mm, tones_of
        from .pictures import find_pictures

        tones = tones_of(masked.page)
        pictured = find_pictures(tones, masked.white_as_read, pixels_per_mm(masked.page))
        if pictured is None:
            return cls(masked.pixels)
        if (factor := masked.page.upscale) > 1:
            tones, pictured = repeated(tones, factor), repeated(pictured, factor)
        return cls(masked.pixels, tones, pictured)

    def encode(self, bit_depth: int, origin: Origin) -> EncodedPage:
        mask, tones, pictured = self
        if tones is None or pictured is None:
            return encode_page(mask, bit_depth, True, origin)
        from scipy import ndimage

        # White beneath a picture takes no room.
        mask = mask | pictured if mask.dtype == bool else np.where(pictured, np.uint8(255), mask)
        boxes = ndimage.find_objects(ndimage.label(pictured)[0])
        # A picture gains nothing from `--upscale`, so it is stored with the pixels that it had.
        step = origin.upscale
        pictures = tuple(_jpeg(tones[y, x][::step, ::step], x.start, y.start) for y, x in boxes)
        return encode_page(mask, bit_depth, True, origin)._replace(pictures=pictures)


def _jpeg(tones: np.ndarray, left: int, top: int) -> JpegPicture:
    import simplejpeg  # type: ignore[import-untyped]

    grey = not np.ptp(tones[::4, ::4], axis=2).any()
    samples = np.ascontiguousarray(tones[..., :1] if grey else tones)
    space, chroma = ("GRAY", "Gray") if grey else ("RGB", "420")
    data = simplejpeg.encode_jpeg(samples, JPEG_QUALITY, space, chroma)
    return JpegPicture(left, top, tones.shape[1], len(tones), grey, data)


def pdf_reader(file: ImageFile) -> "PdfReader | None":
    if file.kind != "PDF":
        return None
    from ...reading.formats.pdf.reader import PdfReader

    return file.reader if isinstance(file.reader, PdfReader) else None


def new_page(job: Job, masked: MaskedPage) -> EncodedPage:
    """For a PDF that holds only images."""
    page = masked.page
    origin = page.origin._replace(dpi=None) if _is_poster(page) else page.origin
    first = min(job.pages)[0] if isinstance(job.pages, tuple) else job.pages or 1
    if page.at + 1 == first and (reader := pdf_reader(page.file)) and reader.structure:
        lost = f"the new PDF holds only images, without the {', '.join(reader.structure)}"
        masked.record.warnings.append(Notice("structure-dropped", f"{lost}; use --keep-pdf"))
    return PageArrays.of(job, masked).encode(job.destination.bit_depth, origin)


def _is_poster(page: LoadedPage) -> bool:
    """Whether it would be one by mistake. A PDF's page is the size that it says."""
    stated = [round(dpi) for dpi in page.as_read.dpi or ()] == [CAMERA_DPI] * 2
    large = max(page.as_read.values.shape) > CAMERA_DPI * LONGEST_INCHES
    return stated and large and page.file.kind != "PDF"


# `--keep-pdf` in a worker: cut a page's mask into the images that will replace its scan's.

# About what an image's dictionary takes.
BYTES_EACH = 100


def without_scan(job: Job, path: str, reader: PdfReader, index: int) -> NewScan | None:
    """For a page that is to stay as it is, and need not be drawn."""
    if path != "-" and not job.is_on_disk(path):
        raise ThreshError("unsupported", "--keep-pdf reads its input twice; give a file, or -")
    with Explained():
        return None if reader.describe(index).only_scan else NewScan(index, note=NO_SCAN)


def new_scan(job: Job, masked: MaskedPage, reader: PdfReader, blank: bool) -> NewScan:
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
    return float(np.diff(layer.box(grid.matrix).round(), axis=0).prod()), layer.dpi


def _as_stored(layer: ScanLayer, grid: Grid, upscale: int, array: np.ndarray) -> np.ndarray:
    """A view of the pixels under an image, turned as its own rows and columns are."""
    (left, top), (right, bottom) = layer.box(grid.matrix).round().astype(int).clip(0) * upscale
    part, steps = array[top:bottom, left:right], (layer.matrix @ grid.matrix)[:2, :2]
    along_row, up_column = steps.sum(axis=1)
    part = part.swapaxes(0, 1) if abs(steps[0, 0]) < abs(steps[0, 1]) else part
    return part[:: -1 if up_column > 0 else 1, :: 1 if along_row > 0 else -1]


def _shown(arrays: PageArrays) -> np.ndarray:
    mask, tones, pictured = arrays
    greys = np.atleast_3d(mask * np.uint8(255) if mask.dtype == bool else mask)
    return (
        greys if tones is None or pictured is None else np.where(pictured[..., None], tones, greys)
    )

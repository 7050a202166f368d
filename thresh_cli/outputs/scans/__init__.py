"""What only scans need: blank pages, pictures among the text, and a place in a PDF.

This file encodes a page for a PDF, and has what the others share: a page's tones before any
`--upscale`, and the paper under them.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from PIL import Image

from ...errors import Notice
from ...plan.job import Job
from ...reading.colour import to_rgb
from ...reading.image_file import ImageFile
from ...reading.page import Origin
from ...results import LoadedPage, MaskedPage
from ...writing.encoded_page import EncodedPage, JpegPicture, encode_page

if TYPE_CHECKING:
    from ...reading.formats.pdf import PdfReader


MM_PER_INCH = 25.4
A4_WIDTH_MM = 210
# Under this, a stated resolution is most likely a camera's or a screen's.
MIN_DPI = 150
# Differences on darker paper are measured against this level, since there they are mostly noise.
DARKEST_PAPER = 100

# What a camera states, whatever it saw. It is not believed of a page larger than A3 or tabloid.
CAMERA_DPI = 72
LONGEST_INCHES = 17.5
JPEG_QUALITY = 85


def tones_of(page: LoadedPage) -> np.ndarray:
    """Give the page as height × width × 1 or 3 bytes, whichever channel was thresholded."""
    values, reading = page.as_read.colour, page.file.reading
    if values is None and reading.channel is not None:
        values = to_rgb(page.file.raster(page.at, luma=False), reading.alpha)
    values = np.atleast_3d(page.as_read.values if values is None else values)
    if values.dtype == np.uint8:
        return values
    # Deep images seldom fill their type.
    values = np.nan_to_num(values.astype(np.float32), posinf=0, neginf=0)
    values -= min(values.min(), 0)
    return np.rint(values * (255 / (values.max() or 1))).astype(np.uint8)


def pixels_per_mm(page: LoadedPage) -> float:
    """Give the page's scale. With no resolution to trust, it is taken for A4 at 75 to 300 dpi."""
    grey = page.as_read
    if grey.dpi and min(grey.dpi) >= MIN_DPI:
        return min(grey.dpi) / MM_PER_INCH
    return float(np.clip(min(grey.values.shape) / A4_WIDTH_MM, 3, 12))


def odd(length: float) -> int:
    """A filter's side of about this many pixels, which has a middle one."""
    return int(length) // 2 * 2 + 1


def reduced(pixels: np.ndarray, factor: int) -> np.ndarray:
    """The means of squares of 8-bit or boolean pixels, as rows × columns × samples."""
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2:] == (1,) else pixels)
    image = image.convert("L") if image.mode == "1" else image
    return np.atleast_3d(np.asarray(image.reduce(factor), np.float32))


def against(tones: np.ndarray, paper: np.ndarray) -> np.ndarray:
    """Each sample's difference from the paper, from -1 for black on white."""
    return (tones - paper) / np.maximum(paper.max(axis=-1, keepdims=True), DARKEST_PAPER)


def paper_of(tones: np.ndarray, percentile: float) -> np.ndarray:
    """Fit a quadratic surface to the tones near this percentile of brightness: the bare paper."""
    rows, columns = np.meshgrid(*(np.linspace(-1, 1, n) for n in tones.shape[:2]), indexing="ij")
    terms = np.dstack([rows**a * columns**b for a in range(3) for b in range(3 - a)])
    step = max(max(tones.shape) // 100, 1)
    places, samples = (a[::step, ::step].reshape(-1, a.shape[2]) for a in (terms, tones))
    light = samples.mean(axis=1)
    level = np.percentile(light, percentile, method="nearest")
    near = np.abs(light - level) <= 0.1 * level
    for _ in range(6):
        weights = np.linalg.lstsq(places[near], samples[near], rcond=1e-3)[0]
        low, high = samples[near].min(axis=0), samples[near].max(axis=0)
        off = np.abs(against(samples, places @ weights)).max(axis=1)
        near = off <= max(0.05, off.min())
    return (terms @ weights).clip(low, high).astype(np.float32)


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
    from ...reading.formats.pdf import PdfReader

    return file.reader if isinstance(file.reader, PdfReader) else None


def new_page(job: Job, masked: MaskedPage) -> EncodedPage:
    """Encode a page for a PDF that holds only images."""
    page = masked.page
    origin = page.origin._replace(dpi=None) if _is_poster(page) else page.origin
    first = min(job.pages)[0] if isinstance(job.pages, tuple) else job.pages or 1
    if page.at + 1 == first and (reader := pdf_reader(page.file)) and reader.structure:
        lost = f"the new PDF holds only images, without the {', '.join(reader.structure)}"
        masked.record.warnings.append(Notice("structure-dropped", f"{lost}; use --keep-pdf"))
    return PageArrays.of(job, masked).encode(job.destination.bit_depth, origin)


def _is_poster(page: LoadedPage) -> bool:
    """Whether an image's 72 dpi is only a camera's default, and would make the page huge."""
    stated = [round(dpi) for dpi in page.as_read.dpi or ()] == [CAMERA_DPI] * 2
    large = max(page.as_read.values.shape) > CAMERA_DPI * LONGEST_INCHES
    return stated and large and page.file.kind != "PDF"

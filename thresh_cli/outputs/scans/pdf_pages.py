"""What a worker makes of a page that goes into a new PDF."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import Notice
from ...plan.job import Job
from ...reading.image_file import ImageFile
from ...reading.page import Origin
from ...results import LoadedPage, MaskedPage
from ...writing.encoded_page import EncodedPage, JpegPicture, encode_page

if TYPE_CHECKING:
    from ...reading.formats.pdf import PdfReader

# What a camera states, whatever it saw. It is not believed of a page larger than A3 or tabloid.
CAMERA_DPI = 72
LONGEST_INCHES = 17.5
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

"""`--keep-pdf`: a copy of the user's PDF, with new images in the places of its scans.

The copy is read back and compared with its source, before it is given its name.
"""

import io
import os
import pickle
import shutil
import tempfile
import warnings
from bisect import bisect_right
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from typing import IO, Any, NamedTuple

import numpy as np
import pikepdf
from pikepdf import Array, Dictionary, Name, Stream
from PIL import Image

from ..errors import Notice, ThreshError
from ..reading.formats.pdf import PdfReader, claims_pdfa, is_signed
from ..reading.formats.pdf.streams import ObjectId, listed, whole_number
from ..reading.image_file import Reading
from . import mark_at_end
from .atomic import PathCheck, Staged
from .encoded_page import EncodedPage
from .pdf import drawing, images_of

# What an image says of its own pixels. The rest, such as its metadata, stays.
PIXEL_KEYS = (
    "/Width /Height /ColorSpace /BitsPerComponent /Decode /ImageMask /Mask /SMask /SMaskInData"
    " /Interpolate /Intent /Alternates /DL"
).split()

# Why a page stays as it is.
NO_SCAN = "the page has no scan to replace, and stays as it is"
NO_GAIN = "the scan would only grow, and stays as it is"
SHARED = "the scan is also shown elsewhere in another way, and stays as it is"
NOT_PLAIN = "the scan is see-through or clipped, or lies over something, and stays as it is"
DOUBTED = "the method doubts its mask, so the scan stays as it is"
UNSAFE = "replacing the scan would hide or change something on the page, so it stays as it is"
SIGNATURE_INVALID = Notice(
    "signature-invalid", "the result's digital signature no longer holds; keep the original too"
)
PDFA_UNCHECKED = Notice(
    "pdfa-unchecked", "the result still claims to be PDF/A, and may not be; check it with veraPDF"
)

# A thumbnail's pixel is the mean of a square this wide.
THUMBNAIL_CELL_PIXELS = 8
THUMBNAIL_TOLERANCE_LEVELS = 64
# What lies over a scan is looked at in squares of about 4 mm.
OVERLAY_DPI = 100
SQUARE_PIXELS = 16
# A mark is visible if it stands out by more than this,
VISIBLE_LEVELS = 12
# and plain to see by more than this.
PLAIN_LEVELS = 90
# A square holds a mark if it has this many such pixels.
MARK_PIXELS = 6
# The mark is lost if more than this share of them fade to under half of what is visible.
LOST_SHARE = 0.5
# How a stream is coded, and what qpdf derives from the file's version.
RECODED = {"/Length", "/Filter", "/DecodeParms", "/DL", "/Extensions"}
RESOURCE_KEYS = ("/Resources", "/XObject")


class NewImage(NamedTuple):
    """What replaces one image of a scan."""

    stream: ObjectId
    # None empties a layer, since another shows its part of the mask.
    encoded: EncodedPage | None = None
    # A digest of the pixels that it was made from, in the order that the stream has them.
    source: bytes = b""


class NewScan(NamedTuple):
    """What replaces the scan on one page, or else a note of why nothing does."""

    page: int
    images: tuple[NewImage, ...] = ()
    # A thumbnail of what they should show together.
    look: np.ndarray | None = None
    note: str | None = None
    blank: bool = False
    overlaid: bool = False


class KeptPdf:
    """Gathers the new scans, and writes the copy of the PDF on `close`.

    The new images wait on disk, since one page's may depend on any other page. After `close`,
    `notes` has the pages that stayed as they were, and `dropped` the blank ones.
    """

    def __init__(self, path: str, source: str | bytes, reading: Reading) -> None:
        self.source, self.reading = source, reading
        self.staged = Staged(path)
        self.notes: dict[int, str] = {}
        self.dropped: set[int] = set()
        self.warnings: list[Notice] = []
        # Where each page's `NewScan` lies in the spool.
        self.places: dict[int, int] = {}
        # Each page's images, as their streams and the digests of their sources.
        self.images: dict[int, list[tuple[ObjectId, bytes]]] = {}
        with self.staged.guarded():
            folder = os.path.dirname(self.staged.temporary) or os.curdir
            self.spool = tempfile.TemporaryFile(prefix=".thresh-", suffix=".tmp", dir=folder)  # noqa: SIM115

    def add(self, scan: NewScan) -> None:
        if scan.blank:
            self.dropped.add(scan.page)
        if scan.note:
            self.notes[scan.page] = scan.note
            return
        self.images[scan.page] = [(image.stream, image.source) for image in scan.images]
        with self.staged.guarded():
            self.places[scan.page] = self.spool.tell()
            pickle.dump(scan, self.spool)

    def _scans(self) -> Iterator[NewScan]:
        """Load the new scans from the spool, one at a time."""
        for page in self._replaced():
            self.spool.seek(self.places[page])
            yield pickle.load(self.spool)

    def _replaced(self) -> list[int]:
        """Return the pages whose scans are still to be replaced."""
        return [at for at in self.places if at not in self.notes and at not in self.dropped]

    def _open(self, source: str | bytes) -> IO[bytes]:
        return io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb")

    def _reader(self, source: str | bytes) -> "closing[PdfReader]":
        reader = PdfReader(self._open(source), self.reading.dpi, self.reading.max_pixels)
        reader.only_scans = True
        return closing(reader)

    def close(self, guard: PathCheck) -> None:
        with self.staged.guarded(), self.spool, self._reader(self.source) as old:
            try:
                self._write(old)
            except pikepdf.PdfError as error:
                raise not_kept(error) from error
        self.staged.commit(guard)

    def _write(self, old: PdfReader) -> None:
        """Write the copy, and write it again without any scan that proves not to be safe."""
        if not (pdf := old.objects):
            raise not_kept("its structure is damaged")
        if self.dropped:
            self.dropped -= pages_in_use(pdf)
        if len(self.dropped) == old.pages:
            # A PDF must have a page.
            self.dropped.remove(0)
        uses = self._count_uses(old)
        # Each round that fails leaves more pages as they are, so the loop ends.
        while True:
            self._keep_shared(uses)
            if not (self._replaced() or self.dropped):
                self._copy(mark=not is_signed(pdf))
                return
            self._rewrite()
            if self.staged.file.seek(0, io.SEEK_END) > old.length and not self.dropped:
                self.notes |= dict.fromkeys(self._replaced(), NO_GAIN)
            elif unsafe := self._read_back(old):
                self.notes |= dict.fromkeys(unsafe, UNSAFE)
            else:
                break
        if is_signed(pdf):
            self.warnings.append(SIGNATURE_INVALID)
        if claims_pdfa(pdf):
            self.warnings.append(PDFA_UNCHECKED)

    def _count_uses(self, old: PdfReader) -> Counter[ObjectId]:
        """Count how often each image is shown on the pages that stay, or used in another way."""
        uses: Counter[ObjectId] = Counter()
        if not self.places:
            return uses
        assert old.objects
        followed: set[ObjectId] = set()
        for number, page in enumerate(old.objects.pages):
            if streams := old.streams(number):
                followed.update(each.objgen for each in (page.obj, *streams.contents))
                if number not in self.dropped:
                    uses.update(image.about.objgen for image in streams.placed + streams.others)
        uses.update(_used_otherwise(old.objects, followed))
        return uses

    def _keep_shared(self, uses: Counter[ObjectId]) -> None:
        """Leave a page as it is if another place shows its images and wants other new ones."""
        while True:
            wanted = Counter(image for page in self._replaced() for image in self.images[page])
            disputed = [
                page
                for page in self._replaced()
                if any(wanted[image] < uses[image[0]] for image in self.images[page])
            ]
            if not disputed:
                return
            self.notes |= dict.fromkeys(disputed, SHARED)

    def _emptied(self) -> IO[bytes]:
        self.staged.file.seek(0)
        self.staged.file.truncate()
        return self.staged.file

    def _copy(self, mark: bool) -> None:
        """Copy the source, when there is nothing to change. Its signature then still holds."""
        with self._open(self.source) as source:
            shutil.copyfileobj(source, self._emptied())
        self.staged.file.flush()
        if mark:
            mark_at_end(self.staged.temporary)

    def _rewrite(self) -> None:
        """Save the source with the new images, and without the dropped pages."""
        with self._open(self.source) as source, pikepdf.open(source) as pdf:  # type: ignore[arg-type]
            done = set()
            for image in (image for scan in self._scans() for image in scan.images):
                if image.stream not in done:
                    done.add(image.stream)
                    replace_image(pdf, image.stream, image.encoded)
            if self.dropped:
                drop_pages(pdf, self.dropped)
            # pikepdf warns of faults that the source had too.
            with warnings.catch_warnings(action="ignore"):
                pdf.save(
                    self._emptied(),  # type: ignore[arg-type]
                    fix_metadata_version=False,
                    encryption=pdf.is_encrypted,
                    deterministic_id=not pdf.is_encrypted,
                )
        self.staged.file.flush()
        mark_at_end(self.staged.temporary)

    def _read_back(self, old: PdfReader) -> list[int]:
        """Return the pages that do not look as they should. Any other difference is an error."""
        kept = [page for page in range(old.pages) if page not in self.dropped]
        new_numbers = {page: at for at, page in enumerate(kept)}
        unsafe = []
        done: set[ObjectId] = set()
        with self._reader(self.staged.temporary) as new:
            if not (old.objects and new.objects):
                raise not_kept("it cannot be read back")
            for scan in self._scans():
                at = new_numbers[scan.page]
                streams = {image.stream for image in scan.images}
                assert scan.look is not None
                # A scan that pages share has the mask of the first of them.
                fine = streams <= done or shows_mask(new, at, scan.look)
                if not fine or (scan.overlaid and not same_overlay(old, scan.page, new, at)):
                    unsafe.append(scan.page)
                done |= streams
            require_same_objects(old.objects, new.objects, done, self.dropped)
        return unsafe


def replace_image(pdf: pikepdf.Pdf, stream: ObjectId, encoded: EncodedPage | None) -> None:
    """Put a new image in an old one's object, so that nothing that draws it has to change.

    The object becomes a form if there are pictures too, and an empty form for None.
    """
    target = pdf.get_object(stream)
    for key in set(PIXEL_KEYS) & set(target.keys()):
        del target[key]
    if encoded and not encoded.pictures:
        _fill(target, *images_of(encoded)[0])
        return
    commands = drawing(encoded).encode() if encoded else b""
    _fill(target, "/Subtype /Form /BBox [0 0 1 1]", commands)
    images = images_of(encoded) if encoded else []
    named = {f"/I{at}": _fill(pdf.make_stream(b""), *image) for at, image in enumerate(images)}
    target.Resources = Dictionary(XObject=Dictionary(named))


def _used_otherwise(pdf: pikepdf.Pdf, followed: set[ObjectId]) -> set[ObjectId]:
    """Return the streams that are more than resources of the `followed` pages and forms.

    Such an image may be another's mask, a thumbnail, or part of a font.
    """
    found, seen = set(), set()
    # Each object, with the keys that lead to it from the nearest followed one, if there is one.
    waiting: list[tuple[Any, tuple[str, ...] | None]] = [(pdf.trailer, None)]
    while waiting:
        each, keys = waiting.pop()
        if isinstance(each, Stream) and not (keys and len(keys) == 3):
            found.add(each.objgen)
        keys = () if each.objgen in followed else keys
        if each.is_indirect and (each.objgen, keys) in seen:
            continue
        seen.add((each.objgen, keys))
        for key, value in _inside(each):
            on_the_way = keys in ((), ("/Resources",)) and key == RESOURCE_KEYS[len(keys or ())]
            below = (*(keys or ()), key) if on_the_way or keys == RESOURCE_KEYS else None
            # The tree of tags may point to a figure, but draws nothing.
            if key != "/Obj":
                waiting.append((value, below))
    return found


def _inside(container: Any) -> list[tuple[str, Any]]:
    """Return the arrays, dictionaries and streams in an object, with their keys if it has any."""
    if isinstance(container, Array):
        pairs = [("", value) for value in listed(container)]
    else:
        pairs = list(container.items()) if isinstance(container, Dictionary | Stream) else []
    return [(key, value) for key, value in pairs if isinstance(value, Array | Dictionary | Stream)]


def pages_in_use(pdf: pikepdf.Pdf) -> set[int]:
    """Return the pages that have an annotation, or that a bookmark, link or the like leads to."""
    targets = set()
    # The tree of pages leads to every page, so it is left out.
    waiting = [
        o for o in pdf.objects if not isinstance(o, Dictionary) or o.get("/Type") != Name.Pages
    ]
    # The tree's lists of pages may be objects of their own.
    kids = {o.Kids.objgen for o in pdf.objects if isinstance(o, Dictionary) and "/Kids" in o}
    waiting = [o for o in waiting if not (isinstance(o, Array) and o.objgen in kids)]
    while waiting:
        for _, value in _inside(waiting.pop()):
            if value.is_indirect:
                targets.add(value.objgen)
            else:
                waiting.append(value)
    pages = enumerate(page.obj for page in pdf.pages)
    return {at for at, page in pages if page.objgen in targets or listed(page.get("/Annots"))}


def drop_pages(pdf: pikepdf.Pdf, dropped: Collection[int]) -> None:
    """Delete pages. The others keep their labels, so that page iv is still called iv."""
    if "/PageLabels" in pdf.Root:
        ranges = dict(pikepdf.NumberTree(pdf.Root.PageLabels).items())
        starts, numbers = sorted(ranges), []
        kept = [at for at in range(len(pdf.pages)) if at not in dropped]
        for new, old in enumerate(kept):
            # A range of labels starts where one did before, and after each gap.
            starts_range = old in ranges or old - 1 in dropped
            found = bisect_right(starts, old)
            if starts_range and found:
                start = starts[found - 1]
                label = Dictionary(dict(ranges[start].items()))
                label.St = whole_number(label, "/St", 1) + old - start
                numbers += [new, label]
        pdf.Root.PageLabels = Dictionary(Nums=numbers)
    for at in sorted(dropped, reverse=True):
        del pdf.pages[at]


def _fill(stream: Any, entries: str, data: bytes) -> Any:
    """Set a stream's data and dictionary entries, and return the stream."""
    stream.write(data)
    for key, value in pikepdf.Object.parse(f"<<{entries}>>".encode()).items():
        stream[key] = value
    return stream


def thumbnail(pixels: np.ndarray) -> np.ndarray:
    """Return a small grey copy of an image of height × width × 1 or 3."""
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    return np.asarray(image.reduce(THUMBNAIL_CELL_PIXELS).convert("L"))


def shows_mask(new: PdfReader, page: int, look: np.ndarray) -> bool:
    """Whether PDFium draws the new scan as the thumbnail has it."""
    if not new.describe(page).only_scan:
        return False
    drawn = thumbnail(new.read(page, luma=False).samples)
    if drawn.shape != look.shape:
        return False
    return np.abs(drawn - look.astype(int)).max() <= THUMBNAIL_TOLERANCE_LEVELS


def same_overlay(old: PdfReader, old_page: int, new: PdfReader, page: int) -> bool:
    """Whether the new scan neither hides nor reveals anything that is drawn over it.

    White text, for example, vanishes where the background has turned white.
    """
    before, after = old.overlay(old_page, OVERLAY_DPI), new.overlay(page, OVERLAY_DPI)
    # Any mark must stay, but only one that is plain to see counts as revealed.
    for visible, other in ((before > VISIBLE_LEVELS, after), (after > PLAIN_LEVELS, before)):
        marks = _count_by_square(visible)
        gone = _count_by_square(visible & (other < VISIBLE_LEVELS / 2))
        if ((marks >= MARK_PIXELS) & (gone > LOST_SHARE * marks)).any():
            return False
    return True


def _count_by_square(marks: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        starts = range(0, marks.shape[axis], SQUARE_PIXELS)
        marks = np.add.reduceat(marks, starts, axis, dtype=np.int16)
    return marks


def require_same_objects(
    old: pikepdf.Pdf, new: pikepdf.Pdf, replaced: Collection[ObjectId], dropped: Collection[int]
) -> None:
    """Raise unless the two PDFs hold equal objects, apart from these images and pages."""
    kept = [page for at, page in enumerate(old.pages) if at not in dropped]
    _require(len(kept) == len(new.pages), "/Pages")
    waiting: list[tuple[str, Any, Any]] = [
        (key, old.trailer.get(key), new.trailer.get(key)) for key in ("/Root", "/Info")
    ]
    for before, after in zip(kept, new.pages, strict=True):
        waiting.append(("/Page", before.obj, after.obj))
        _require("/PageLabels" not in old.Root or before.label == after.label, "/PageLabels")
    seen = set()
    while waiting:
        key, one, other = waiting.pop()
        if not isinstance(one, Array | Dictionary | Stream):
            _require(one == other, key)
        elif not (one.objgen in replaced or (dropped and key == "/PageLabels")):
            _require(isinstance(other, Array | Dictionary | Stream), key)
            if not one.is_indirect or (one.objgen, other.objgen) not in seen:
                seen.add((one.objgen, other.objgen))
                waiting += _children(key, one, other)


def _children(key: str, one: Any, other: Any) -> Iterator[tuple[str, Any, Any]]:
    """Yield the pairs of values to compare inside two objects, each with its key."""
    if isinstance(one, Array):
        _require(isinstance(other, Array) and len(one) == len(other), key)
        yield from ((key, *pair) for pair in zip(one, other, strict=True))
    # The pages are paired already, and their tree may have another shape.
    elif one.get("/Type") != Name.Pages:
        if isinstance(one, Stream) and one.read_raw_bytes() != other.read_raw_bytes():
            level = pikepdf.StreamDecodeLevel.specialized
            _require(one.read_bytes(level) == other.read_bytes(level), key)
        names = (set(one.keys()) | set(other.keys())) - RECODED
        yield from ((name, one.get(name), other.get(name)) for name in names)


def _require(same: bool, where: str) -> None:
    if not same:
        raise not_kept(f"read back, its {where} differs")


def not_kept(why: object) -> ThreshError:
    remedy = "repair it with `qpdf in.pdf out.pdf`, or leave out --keep-pdf"
    return ThreshError("not-kept", f"the PDF cannot be rewritten faithfully ({why}); {remedy}")

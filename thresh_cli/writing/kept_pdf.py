"""`--keep-pdf`: a copy of the user's PDF, with new images in the places of its scans."""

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

from ..errors import Notice
from ..reading.formats.pdf.reader import PdfReader, claims_pdfa, is_signed
from ..reading.formats.pdf.streams import ObjectId, listed, whole_number
from ..reading.image_file import Reading
from .atomic import Staged
from .encoded_page import EncodedPage
from .pdf import drawing, images_of
from .png import mark_at_end
from .read_back import not_kept, require_same_objects, same_overlay, shows_mask

# Changes to an open PDF: another image in an image's place, and fewer pages.

# What an image says of its own pixels. The rest, such as its metadata, stays.
PIXEL_KEYS = (
    "/Width /Height /ColorSpace /BitsPerComponent /Decode /ImageMask /Mask /SMask /SMaskInData"
    " /Interpolate /Intent /Alternates /DL"
).split()


def replace_image(pdf: pikepdf.Pdf, stream: ObjectId, encoded: EncodedPage | None) -> None:
    """The object keeps its number, so nothing that draws it has to change.

    It becomes a form if there are pictures too, and an empty one for None.
    """
    target = pdf.get_object(stream)
    for key in set(PIXEL_KEYS) & set(target.keys()):
        del target[key]
    if encoded and not encoded.pictures:
        _fill(target, *images_of(encoded)[0])
        return
    _fill(target, "/Subtype /Form /BBox [0 0 1 1]", drawing(encoded).encode() if encoded else b"")
    images = enumerate(images_of(encoded) if encoded else [])
    named = {f"/I{at}": _fill(pdf.make_stream(b""), *image) for at, image in images}
    target.Resources = Dictionary(XObject=Dictionary(named))


def _fill(stream: Any, entries: str, data: bytes) -> Any:
    stream.write(data)
    for key, value in pikepdf.Object.parse(f"<<{entries}>>".encode()).items():
        stream[key] = value
    return stream


def pages_in_use(pdf: pikepdf.Pdf) -> set[int]:
    """Those with an annotation, and those that a bookmark, a link or anything else leads to."""
    targets = set()
    waiting = [
        o for o in pdf.objects if not isinstance(o, Dictionary) or o.get("/Type") != Name.Pages
    ]
    # The tree's lists of pages may be objects of their own.
    kids = {o.Kids.objgen for o in pdf.objects if isinstance(o, Dictionary) and "/Kids" in o}
    waiting = [o for o in waiting if not (isinstance(o, Array) and o.objgen in kids)]
    while waiting:
        each = waiting.pop()
        inside = [v for _, v in each.items()] if isinstance(each, Dictionary | Stream) else []
        for value in listed(each) if isinstance(each, Array) else inside:
            if isinstance(value, Array | Dictionary) and value.is_indirect:
                targets.add(value.objgen)
            elif isinstance(value, Array | Dictionary):
                waiting.append(value)
    pages = enumerate(page.obj for page in pdf.pages)
    return {at for at, page in pages if page.objgen in targets or listed(page.get("/Annots"))}


def drop_pages(pdf: pikepdf.Pdf, dropped: Collection[int]) -> None:
    """The others keep their labels, so that page iv is still called iv."""
    if "/PageLabels" in pdf.Root:
        ranges = dict(pikepdf.NumberTree(pdf.Root.PageLabels).items())
        starts, numbers = sorted(ranges), []
        for new, old in enumerate(at for at in range(len(pdf.pages)) if at not in dropped):
            if (old in ranges or old - 1 in dropped) and (found := bisect_right(starts, old)):
                start = starts[found - 1]
                label = Dictionary(dict(ranges[start].items()))
                label.St = whole_number(label, "/St", 1) + old - start
                numbers += [new, label]
        pdf.Root.PageLabels = Dictionary(Nums=numbers)
    for at in sorted(dropped, reverse=True):
        del pdf.pages[at]


# `--keep-pdf`: a copy of the user's PDF, with new images in the places of its scans.

# Why a page stays as it is.
NO_SCAN = "the page has no scan to replace, and stays as it is"
NO_GAIN = "the scan would only grow, and stays as it is"
SHARED = "the scan is also shown elsewhere in another way, and stays as it is"
UNSAFE = "replacing the scan would hide or change something on the page, so it stays as it is"
SIGNATURE_INVALID = Notice(
    "signature-invalid", "the result's digital signature no longer holds; keep the original too"
)
PDFA_UNCHECKED = Notice(
    "pdfa-unchecked", "the result still claims to be PDF/A, and may not be; check it with veraPDF"
)


class NewImage(NamedTuple):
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
    """The new images wait on disk, since one page's may depend on any other page.

    After `close`, `notes` has the pages that stayed as they were, and `dropped` the blank ones.
    """

    def __init__(self, path: str, source: str | bytes, reading: Reading) -> None:
        self.source, self.reading = source, reading
        self.staged = Staged(path)
        self.notes: dict[int, str] = {}
        self.dropped: set[int] = set()
        self.warnings: list[Notice] = []
        # Where each page's `NewScan` lies in the spool, and its images without their data.
        self.places: dict[int, int] = {}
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
        for page in self._replaced():
            self.spool.seek(self.places[page])
            yield pickle.load(self.spool)

    def _replaced(self) -> list[int]:
        return [at for at in self.places if at not in self.notes and at not in self.dropped]

    def _open(self, source: str | bytes) -> IO[bytes]:
        return io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb")

    def _reader(self, source: str | bytes) -> "closing[PdfReader]":
        reader = PdfReader(self._open(source), self.reading.dpi, self.reading.max_pixels)
        reader.only_scans = True
        return closing(reader)

    def close(self) -> None:
        with self.staged.guarded(), self.spool, self._reader(self.source) as old:
            try:
                self._write(old)
            except pikepdf.PdfError as error:
                raise not_kept(error) from error
        self.staged.commit()

    def _write(self, old: PdfReader) -> None:
        if not (pdf := old.objects):
            raise not_kept("its structure is damaged")
        if self.dropped:
            self.dropped -= pages_in_use(pdf)
        if len(self.dropped) == old.pages:
            # A PDF must have a page.
            self.dropped.remove(0)
        uses: Counter[ObjectId] = Counter()
        for page in set(range(old.pages)) - self.dropped if self.places else ():
            if streams := old.streams(page):
                uses.update(image.about.objgen for image in streams.placed + streams.others)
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
        self.warnings += [SIGNATURE_INVALID] * is_signed(pdf) + [PDFA_UNCHECKED] * claims_pdfa(pdf)

    def _keep_shared(self, uses: Counter[ObjectId]) -> None:
        """An image is replaced only if every place that shows it wants the same new one."""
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
        """With nothing to change, the bytes stay, and so does a signature."""
        with self._open(self.source) as source:
            shutil.copyfileobj(source, self._emptied())
        self.staged.file.flush()
        if mark:
            mark_at_end(self.staged.temporary)

    def _rewrite(self) -> None:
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
        """The pages that do not look as they should. Any other difference is an error."""
        kept = [page for page in range(old.pages) if page not in self.dropped]
        numbers, unsafe = {page: at for at, page in enumerate(kept)}, []
        done: set[ObjectId] = set()
        with self._reader(self.staged.temporary) as new:
            if not (old.objects and new.objects):
                raise not_kept("it cannot be read back")
            for scan in self._scans():
                at, streams = numbers[scan.page], {image.stream for image in scan.images}
                assert scan.look is not None
                # A scan that pages share has the mask of the first of them.
                fine = streams <= done or shows_mask(new, at, scan.look)
                if not fine or (scan.overlaid and not same_overlay(old, scan.page, new, at)):
                    unsafe.append(scan.page)
                done |= streams
            require_same_objects(old.objects, new.objects, done, self.dropped)
        return unsafe

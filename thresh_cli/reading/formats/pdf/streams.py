"""The streams that a page is drawn from, each checked for damage that PDFium would not report."""

import struct
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import pikepdf
from isal import isal_zlib
from pikepdf import Array, Dictionary, Name, Stream

from ....errors import Notice, ThreshError
from ...failures import corrupt, suspect
from ..jpeg import END, declared_height, decode_strictly

# An indirect object's number and generation.
ObjectId = tuple[int, int]
OPERATORS = "Do BI ID EI BDC BMC EMC gs scn SCN q Q"

# Some writers flush a deflate stream and never end it.
FLUSHED = b"\0\0\xff\xff"
# In bits, the code that may end Group 4 data.
END_OF_FAX = "000000000001" * 2
# Codes that draw nothing, and codes that draw black wherever they start.
FAX_PROBES = ("0" * 8, "0100100110101")
FIRST_TILE = b"\xff\x90\x00\x0a"
ABBREVIATED = {"/Fl": "/FlateDecode", "/DCT": "/DCTDecode", "/CCF": "/CCITTFaxDecode"}
SAMPLES = {"/DeviceRGB": 3, "/CalRGB": 3, "/Lab": 3, "/DeviceCMYK": 4}
PREDICTION = ("/Predictor", "/Colors", "/BitsPerComponent", "/Columns", "/EarlyChange")


def listed(value: Any) -> list[Any]:
    """Return an entry as a list, since many may be either one value or an array."""
    return list(value) if isinstance(value, Array) else [] if value is None else [value]


def entry(value: Any, *keys: Any) -> Any:
    """Follow the keys through nested dictionaries, as far as a damaged file allows."""
    for key in keys:
        value = value.get(key) if isinstance(value, Dictionary | Stream) else None
    return value


def whole_number(value: Any, key: str, default: int = 0) -> int:
    try:
        return int(entry(value, key))
    except (TypeError, ValueError):
        return default


def dimensions(image: Any) -> tuple[int, int]:
    return whole_number(image, "/Width"), whole_number(image, "/Height")


def masks_of(image: Any) -> list[Stream]:
    return [mask for key in ("/SMask", "/Mask") if isinstance(mask := image.get(key), Stream)]


class StoredImage(NamedTuple):
    """A stream, or an inline image's dictionary."""

    about: Any
    # A viewer can switch it on and off.
    optional: bool = False
    # It is drawn with an opacity, a blend mode or a soft mask, so what lies under it may show.
    see_through: bool = False


# The manner of drawing at the start of a page: opaque, and in no optional layer.
PLAINLY = StoredImage(None)


def _lets_through(state: Any) -> bool:
    """Whether a graphics state makes what is drawn after it less than opaque."""
    opacity = entry(state, "/ca")
    faint = isinstance(opacity, int | Decimal) and opacity < 1
    blended = any(mode not in ("/Normal", "/Compatible") for mode in listed(entry(state, "/BM")))
    return faint or blended or isinstance(entry(state, "/SMask"), Dictionary)


class PageStreams:
    """What the page's content, its patterns and its annotations draw."""

    def __init__(self, page: pikepdf.Page) -> None:
        self.contents = [s for s in listed(page.obj.get("/Contents")) if isinstance(s, Stream)]
        # Whether the page asks for an image or a form that the file does not have.
        self.lacking = False
        self._resources = page.obj.get("/Resources")
        self._aside: dict[ObjectId, Stream] = {}
        # The page's own images, in the order of drawing.
        self.placed = list(self._walk(page, self._resources, PLAINLY, ())) if self.contents else []
        for note in listed(page.obj.get("/Annots")):
            look, state = entry(note, "/AP", "/N"), entry(note, "/AS")
            self._set_aside(entry(look, state) if isinstance(state, Name) else look)
        self.others: list[StoredImage] = []
        done: set[ObjectId] = set()
        while waiting := self._aside.keys() - done:
            done |= waiting
            for key in waiting:
                self.others += self._form(self._aside[key], self._resources, PLAINLY, ())

    def _set_aside(self, form: Any) -> None:
        """Queue a form that is drawn in some other way than by the page's own `Do`."""
        if isinstance(form, Stream):
            self._aside[form.objgen] = form

    def _form(
        self, form: Stream, resources: Any, manner: StoredImage, path: tuple[ObjectId, ...]
    ) -> Iterator[StoredImage]:
        if form.objgen not in path:
            self.contents.append(form)
            own = form.get("/Resources", resources)
            yield from self._walk(form, own, manner, (*path, form.objgen))

    def _walk(
        self, owner: Any, resources: Any, manner: StoredImage, path: tuple[ObjectId, ...]
    ) -> Iterator[StoredImage]:
        """Yield the images that a content stream draws.

        `manner` says how the stream itself is drawn, and `path` has the forms that led to it.
        """

        def named(kind: str, name: Any) -> Any:
            own = entry(resources, kind, name)
            return entry(self._resources, kind, name) if own is None else own

        # Two stacks: that of marked content, and that of graphics states.
        optional, see_through = [manner.optional], [manner.see_through]
        for step in pikepdf.parse_content_stream(owner, OPERATORS):
            if isinstance(step, pikepdf.ContentStreamInlineImage):
                yield StoredImage(step.iimage.obj, optional[-1], see_through[-1])
                continue
            operator, names = str(step.operator), [o for o in step.operands if isinstance(o, Name)]
            if operator in ("BDC", "BMC"):
                optional.append(optional[-1] or names[:1] == [Name.OC])
            elif operator == "EMC":
                optional = optional[:-1] or optional
            elif operator == "q":
                see_through.append(see_through[-1])
            elif operator == "Q":
                see_through = see_through[:-1] or see_through
            elif not names:
                continue
            elif operator == "gs":
                state = named("/ExtGState", names[0])
                self._set_aside(entry(state, "/SMask", "/G"))
                see_through[-1] |= _lets_through(state)
            elif operator != "Do":
                self._set_aside(named("/Pattern", names[0]))
            elif not isinstance(drawn := named("/XObject", names[0]), Stream):
                self.lacking = True
            else:
                found = StoredImage(drawn, optional[-1] or "/OC" in drawn, see_through[-1])
                if drawn.get("/Subtype") == Name.Image:
                    yield found
                elif drawn.get("/Subtype") == Name.Form:
                    yield from self._form(drawn, resources, found, path)

    @property
    def images(self) -> list[Stream]:
        """Every image that is not inline and every mask, each once."""
        every = [each.about for each in self.placed + self.others if isinstance(each.about, Stream)]
        every += [mask for image in every for mask in masks_of(image)]
        return list({image.objgen: image for image in every}.values())


def check_streams(streams: PageStreams, inline: list[tuple[Any, bytes]]) -> set[Notice]:
    """Raise if a stream of the page lacks data, and return warnings for other damage.

    PDFium draws what it can of a damaged stream, and says nothing. `inline` has the data of inline
    images as PDFium found it, since qpdf only guesses their end.
    """
    found = sum(not isinstance(image.about, pikepdf.Stream) for image in streams.placed)
    lacking = streams.lacking or len(inline) < found
    warnings = {suspect("the page names an image that the file lacks")} if lacking else set()
    contents = {stream.objgen: stream for stream in streams.contents}
    for about, data in (*inline, *((s, None) for s in (*streams.images, *contents.values()))):
        what = "the drawing" if about.objgen in contents else "an image"
        try:
            if doubt := _check(about, about.read_raw_bytes() if data is None else data):
                warnings.add(suspect(f"{what} on the page {doubt}"))
        except (EOFError, ThreshError, pikepdf.PdfError, isal_zlib.error) as error:  # type: ignore[misc]
            raise corrupt("PDF", f"{what} on the page lacks part of its data") from error
    return warnings


def _check(about: Any, data: bytes) -> str | None:
    """Raise if one stream lacks data. Return the words for any lesser doubt."""
    width, height = dimensions(about)
    filters = [ABBREVIATED.get(str(name), str(name)) for name in listed(about.get("/Filter"))]
    options = listed(about.get("/DecodeParms")) + [None] * len(filters)
    length, doubt = len(data), None
    for at, (name, option) in enumerate(zip(filters, options, strict=False), 1):
        if name == "/DCTDecode":
            return _check_jpeg(data, height) or doubt
        if name == "/CCITTFaxDecode":
            return _check_fax(data, height, option) or doubt
        if name in ("/JPXDecode", "/JBIG2Decode"):
            (_check_jpeg2000 if name == "/JPXDecode" else _check_jbig2)(data)
            return doubt
        if name == "/Crypt" or not data.strip():
            continue
        if name == "/FlateDecode":
            length, doubt = _inflated_length(data)
        if name == "/FlateDecode" and at == len(filters):
            # A PNG predictor starts each row with a byte of its own.
            length -= height * (whole_number(option, "/Predictor") >= 10)
        else:
            data = _decoded(data, name, option)
            length = len(data)
    # Some writers are a few bytes short, which costs less than a row.
    if height and length <= (height - 1) * -(-width * _bits_per_pixel(about) // 8):
        raise EOFError
    return doubt


def _bits_per_pixel(image: Any) -> int:
    """Return the fewest bits that a pixel of this image can take."""
    space = [*listed(image.get("/ColorSpace")), None, None]
    samples = SAMPLES.get(str(space[0]), whole_number(space[1], "/N", 1))
    return 1 if image.get("/ImageMask") else samples * whole_number(image, "/BitsPerComponent", 1)


def _decoded(data: bytes, name: str, option: Any) -> bytes:
    """Undo one lossless filter, in a scratch PDF so that the user's holds nothing more."""
    with pikepdf.new() as scratch:
        stream = scratch.make_stream(data, Filter=pikepdf.Name(name))
        if known := {
            k: whole_number(option, k) for k in PREDICTION if entry(option, k) is not None
        }:
            stream.DecodeParms = pikepdf.Dictionary(known)
        return stream.read_bytes(pikepdf.StreamDecodeLevel.specialized)


def _inflated_length(data: bytes) -> tuple[int, str | None]:
    """Count the bytes that deflated data gives, without keeping them, and check its sum."""
    inflater, checksum, rest = isal_zlib.decompressobj(-15), isal_zlib.adler32(b""), data[2:]
    length = 0
    while not inflater.eof:
        if not (part := inflater.decompress(rest, 1 << 22)) and not inflater.eof:
            if data.rstrip(b"\r\n").endswith(FLUSHED):
                return length, None
            raise EOFError
        checksum, rest = isal_zlib.adler32(part, checksum), inflater.unconsumed_tail
        length += len(part)
    return length, None if checksum.to_bytes(4) in data[-64:] else "has a wrong checksum"


def _check_jpeg(data: bytes, rows: int) -> str | None:
    stream = data[: data.rfind(END) + 2] if END in data else data + END
    if declared_height(stream) != rows:
        # A sheet-fed scanner writes the header before it knows the length of the sheet.
        return None
    return "has data left over" if decode_strictly(stream, "GRAY", small=True)[1] else None


def _check_fax(data: bytes, rows: int, option: Any) -> str | None:
    """Check that Group 4 data has all its rows.

    Whole data ignores any bits that follow its last row, and short data draws them.
    """
    if whole_number(option, "/K") >= 0 or entry(option, "/EncodedByteAlign"):
        return None
    columns = whole_number(option, "/Columns", 1728)
    last = "".join(f"{byte:08b}" for byte in data[-8:])
    last, ended, _ = last.partition(END_OF_FAX)
    pages = []
    for probe in FAX_PROBES:
        bits = (last + probe * 64)[: 8 * 40]
        pages.append(_decode_fax(data[:-8] + int(bits, 2).to_bytes(40), columns, rows))
    if pages[0] is not None and all(page == pages[0] for page in pages):
        return None
    if ended:
        return "ends before its last row"
    raise EOFError


def _decode_fax(data: bytes, columns: int, rows: int) -> bytes | None:
    """Decode Group 4 data with libtiff, as the one strip of a TIFF. None if it refuses."""
    import imagecodecs

    tags = {256: columns, 257: rows, 258: 1, 259: 4, 262: 0, 273: 110, 278: rows, 279: len(data)}
    fields = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    tiff = b"II*\0" + struct.pack("<IH", 8, 8) + fields + bytes(4) + data
    try:
        return imagecodecs.tiff_decode(tiff).tobytes()
    except (imagecodecs.TiffError, ValueError, IndexError):
        return None


def _check_jpeg2000(data: bytes) -> None:
    """Raise unless the lengths of the tiles' parts lead to the end (ISO 15444-1, A.4.2)."""
    at = data.find(FIRST_TILE, data.find(b"\xff\x4f\xff\x51"))
    while at >= 0 and data.startswith(FIRST_TILE, at):
        length = int.from_bytes(data[at + 6 : at + 10])
        at = at + length if length else data.find(END, at)
    if not 0 <= at <= len(data) or not END.startswith(data[at : at + 2]):
        raise EOFError


def _check_jbig2(data: bytes) -> None:
    """Raise if the lengths of the segments lead beyond the end (ITU-T T.88, 7.2)."""
    at = 0
    while at + 11 <= len(data):
        number, flags, referred = int.from_bytes(data[at : at + 4]), data[at + 4], data[at + 5] >> 5
        if referred == 7:
            referred = int.from_bytes(data[at + 5 : at + 9]) & 0x1FFFFFFF
            at += 3 + (referred + 8) // 8
        at += 6 + referred * (1 if number <= 256 else 2 if number <= 65536 else 4)
        at += (4 if flags & 0x40 else 1) + 4
        if data[at - 4 : at] == b"\xff" * 4:
            # The writer did not know the length.
            return
        at += int.from_bytes(data[at - 4 : at])
    if at > len(data):
        raise EOFError

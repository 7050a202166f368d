"""Which files are inputs, by their names, and which reader takes each, by its first bytes.

Each format is one row of `FILE_FORMATS`. Its reader is imported only when such a file turns up.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import IO, NamedTuple

from ...errors import FORMATS, ThreshError, install_command
from ...text import plural
from ..failures import MATROSKA_HEADER, unsupported
from ..raster import Reader, name_of
from .ifd import PlainTiffReader
from .png import SIGNATURE, PngReader

# How much of a file is read to identify it. A PDF may have this much before its signature.
HEAD_BYTES = 1024
# Microscope and scanner formats that a folder's summary counts, but that are not its inputs.
LEFT_OUT = frozenset(
    ".lof .oib .oif .oir .vsi .ims .zvi .mrxs .vms .vmu .isyntax .dm3 .dm4 .mrc"
    " .nii .nrrd .djvu .djv".split()
)
BMP_HEADER_SIZES = (12, 16, 40, 52, 56, 64, 108, 124)
# Offset, signature, and FFmpeg's name for the container.
VIDEO_SIGNATURES = (
    (4, (b"ftyp", b"moov", b"mdat", b"wide"), "mov"),
    (8, b"AVI LIST", "avi"),
    (0, MATROSKA_HEADER, "matroska"),
    (0, b"\x30\x26\xb2\x75\x8e\x66", "asf"),
    (0, b"\0\0\x01\xba", "mpeg"),
)
VIDEOS = frozenset(".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .mts .m2ts".split())
# ImageXpress names a field by its well, and then its site, its wavelength or an identifier.
THUMBNAIL = re.compile(
    r"(?:^|[_/\\])[a-z]{1,2}\d\d(?:(?:_[sw]\d+)+_thumb[\da-f-]*|_thumb[\da-f-]{36})\.tif$", re.I
)
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")
EXPORT = "export it as TIFF or OME-TIFF first, from Fiji or with bfconvert"
RENDER = "render it to PNG first, with Ghostscript"


class SniffedFile(NamedTuple):
    """An open file whose format is known, with the options that some readers need."""

    kind: str
    head: bytes
    file: IO[bytes]
    dpi: float
    max_pixels: int


def _reader(module: str, name: str) -> Callable[[SniffedFile], Reader]:
    """Return the `open` of a format whose reader needs nothing but the file."""
    return lambda found: getattr(import_module(f".{module}", __name__), name)(found.file)


def _open_by_pillow(found: SniffedFile) -> Reader:
    from .general import GeneralReader

    return GeneralReader(found.file, found.kind)


def _open_png(found: SniffedFile) -> Reader:
    reader = PngReader(found.file)
    return reader if reader.suits_libpng else _open_by_pillow(found)


def _open_tiff(found: SniffedFile) -> Reader:
    # These two look like a TIFF, but what it holds is only their previews.
    _refuse_endings(found, (".vsi", ".ims"))
    if plain := PlainTiffReader.attempt(found.file):
        return plain
    from .tiff import TiffReader

    return TiffReader(found.file)


def _open_jpeg2000(found: SniffedFile) -> Reader:
    if name_of(found.file).lower().endswith(".nd2"):
        # Its first frame would pass for the whole file.
        raise unsupported("the oldest kind of ND2", EXPORT)
    from .jpeg2000 import Jpeg2000Reader

    return Jpeg2000Reader(found.file)


def _open_jpegxl(found: SniffedFile) -> Reader:
    from .jpegxl import JpegXlReader

    return JpegXlReader(found.file, found.max_pixels)


def _open_dicom(found: SniffedFile) -> Reader:
    from .dicom import DicomReader

    return DicomReader(found.file, found.max_pixels)


def _open_nd2(found: SniffedFile) -> Reader:
    with _from_extra(found.kind):
        from .nd2 import Nd2Reader
    return Nd2Reader(found.file)


def _open_bmp(found: SniffedFile) -> Reader:
    from .general import BitfieldBmpReader, has_bitfields

    return BitfieldBmpReader(found.file) if has_bitfields(found.head) else _open_by_pillow(found)


def _open_video(found: SniffedFile) -> Reader:
    with _from_extra(found.kind):
        from .video import VideoReader
    container = _video_container(found.head)
    assert container
    return VideoReader(found.file, container, found.max_pixels)


def _open_pdf(found: SniffedFile) -> Reader:
    from .pdf import PdfReader

    return PdfReader(found.file, found.dpi, found.max_pixels)


def _open_unknown(found: SniffedFile) -> Reader:
    _refuse_endings(found, LEFT_OUT)
    # An old DICOM has no signature, and starts with a tag of one of these two groups.
    if _suffix(name_of(found.file)) in (".dcm", ".dicom") and found.head[:2] in (b"\2\0", b"\b\0"):
        return _open_dicom(found)
    return _open_by_pillow(found)


def _refuse_endings(found: SniffedFile, endings: Iterable[str]) -> None:
    suffix = _suffix(name_of(found.file))
    if suffix in endings:
        raise unsupported(f"the {suffix[1:].upper()} format", EXPORT)


def _starts(*signatures: bytes, offset: int = 0) -> Callable[[bytes], bool]:
    """Return a test of whether a file has one of these signatures at `offset`."""
    return lambda head: head.startswith(signatures, offset)


def _is_avif(head: bytes) -> bool:
    return head[4:8] == b"ftyp" and (b"avif" in head[8:40] or b"avis" in head[8:40])


def _is_camera_raw(head: bytes) -> bool:
    signatures = b"II*\0\x10\0\0\0CR", b"FUJIFILM", b"IIRO", b"IIRS", b"MMOR", b"IIU\0"
    return head.startswith(signatures) or head.startswith(b"ftypcrx ", 4)


def _is_pnm(head: bytes) -> bool:
    separated = head[2:3].isspace() or head[2:3] == b"#"
    return head[:1] == b"P" and head[1:2] in b"123456fF" and separated


def _is_bmp(head: bytes) -> bool:
    return head[:2] == b"BM" and int.from_bytes(head[14:18], "little") in BMP_HEADER_SIZES


def _is_webp(head: bytes) -> bool:
    return head[:4] == b"RIFF" and head[8:12] == b"WEBP"


def _is_lif(head: bytes) -> bool:
    return head[:4] == b"\x70\0\0\0" and head[8:9] == b"\x2a"


def _video_container(head: bytes) -> str | None:
    """Return FFmpeg's name for the container, or None if the file is no video."""
    for offset, signatures, name in VIDEO_SIGNATURES:
        if head.startswith(signatures, offset):
            return name
    # A transport stream has only a G at the start of each packet, or after a camcorder's clock.
    marks = head[::188], head[4::192]
    return "mpegts" if b"GGGGGG" in marks and b"\0" in head else None


class FileFormat(NamedTuple):
    """How to know a format, and how to open it or what to tell the user instead."""

    name: str
    # Whether a file's first `HEAD_BYTES` are of this format.
    matches: Callable[[bytes], bool]
    open: Callable[[SniffedFile], Reader] = _open_by_pillow
    # The endings that make a folder's file an input, with spaces between them.
    endings: str = ""
    # More of them, which 0.2.0 did not take. They must not change the name of a mask beside them.
    new_endings: str = ""
    # The library from the `formats` extra without which a folder's files are left out.
    library: str = ""
    # What the user can do about a format that is known but cannot be read.
    remedy: str = ""


# The first row that matches decides, whatever the file's name says.
FILE_FORMATS = (
    FileFormat("PNG", _starts(SIGNATURE), _open_png, ".png .apng"),
    FileFormat(
        "JPEG",
        _starts(b"\xff\xd8\xff"),
        _reader("jpeg", "JpegReader"),
        ".jpg .jpeg .jpe .jfif .mpo",
    ),
    FileFormat("AVIF", _is_avif, endings=".avif"),
    FileFormat("PostScript", _starts(b"%!PS"), remedy=RENDER),
    FileFormat("EPS", _starts(b"\xc5\xd0\xd3\xc6"), remedy=RENDER),
    FileFormat("Olympus OIR", _starts(b"OLYMPUSRAWFORMAT"), remedy=EXPORT),
    FileFormat("HDF5, such as Imaris", _starts(b"\x89HDF"), remedy=EXPORT),
    FileFormat("DjVu", _starts(b"AT&TFORM"), remedy="convert it first, with `ddjvu -format=tiff`"),
    FileFormat("PAM", _starts(b"P7\n"), remedy="convert it first, with `pamtopng`"),
    FileFormat(
        "a Git LFS pointer",
        _starts(b"version https://git-lfs"),
        remedy="fetch the image with `git lfs pull`",
    ),
    # These are a folder's inputs although they cannot be read, so that they are not lost silently.
    FileFormat(
        "camera raw",
        _is_camera_raw,
        endings=".dng .cr2 .cr3 .nef .arw .orf .raf .rw2",
        remedy="develop it to TIFF first, with darktable or dcraw",
    ),
    # DICOM comes before TIFF, since its preamble may be a TIFF header.
    FileFormat(
        "DICOM",
        _starts(b"DICM", offset=128),
        _open_dicom,
        ".dcm",
        new_endings=".dicom",
    ),
    FileFormat(
        "TIFF",
        _starts(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
        _open_tiff,
        ".tif .tiff .btf .tf8 .lsm .stk .svs .ndpi .scn .qptiff .bif",
    ),
    FileFormat(
        "JPEG 2000",
        _starts(b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"),
        _open_jpeg2000,
        ".jp2 .j2k .j2c .jpc .jpf .jpx",
    ),
    FileFormat("GIF", _starts(b"GIF87a", b"GIF89a"), endings=".gif"),
    FileFormat("JPEG XL", _starts(b"\xff\x0a", b"\0\0\0\x0cJXL "), _open_jpegxl, ".jxl"),
    FileFormat(
        "HEIC",
        _starts(b"ftyphei", b"ftyphev", b"ftypmif1", b"ftypmsf1", offset=4),
        _reader("general", "HeicReader"),
        ".heic .heif",
        new_endings=".hif",
    ),
    FileFormat("CZI", _starts(b"ZISRAW"), _reader("czi", "CziReader"), new_endings=".czi"),
    FileFormat("ND2", _starts(b"\xda\xce\xbe\x0a"), _open_nd2, new_endings=".nd2", library="nd2"),
    FileFormat("PNM", _is_pnm, _reader("pnm", "PnmReader"), ".pbm .pgm .ppm .pnm .pfm"),
    FileFormat("BMP", _is_bmp, _open_bmp, ".bmp"),
    FileFormat("WebP", _is_webp, endings=".webp"),
    FileFormat("LIF", _is_lif, _reader("lif", "LifReader"), new_endings=".lif"),
    # A video is read only when it is named, so its endings are in `VIDEOS` instead.
    FileFormat("video", lambda head: bool(_video_container(head)), _open_video),
    FileFormat("PDF", lambda head: b"%PDF-" in head, _open_pdf, ".pdf"),
    # Anything else is left to Pillow.
    FileFormat("image", lambda head: True, _open_unknown, ".tga .pcx .qoi"),
)


def _endings(row: FileFormat) -> list[str]:
    return row.endings.split() + row.new_endings.split()


EXTENSIONS = frozenset(ending for row in FILE_FORMATS for ending in _endings(row))
# An OME-Zarr is a folder and has no first bytes, so it has no row and is added to these two.
NEWCOMERS = {ending for row in FILE_FORMATS for ending in row.new_endings.split()} | {".zarr"}
FROM_EXTRA = {
    ending: row.library for row in FILE_FORMATS if row.library for ending in _endings(row)
}
FROM_EXTRA[".zarr"] = "zarr"


def identify(head: bytes) -> FileFormat:
    """Return the format of a file with these first bytes. Raises if it cannot be read."""
    if not head:
        raise ThreshError("empty", "the file is empty (0 bytes); copy or export it again")
    found = next(row for row in FILE_FORMATS if row.matches(head))
    if found.remedy:
        raise unsupported(found.name, found.remedy)
    return found


def is_zarr(path: str) -> bool:
    """Whether it is a folder that is one image."""
    return os.path.isdir(path) and any(
        os.path.isfile(os.path.join(path, name)) for name in ZARR_METADATA
    )


def can_reopen(path: str) -> bool:
    """Whether the path can be read again, which a pipe cannot."""
    return os.path.isfile(path) or is_zarr(path)


@contextmanager
def _from_extra(kind: str) -> Iterator[None]:
    """Turn a failed import inside into advice to install the `formats` extra."""
    try:
        yield
    except ImportError as error:
        message = f"reading {kind} needs more libraries; run `{install_command(*FORMATS)}`"
        raise ThreshError("unsupported", message) from error


def zarr_reader(path: str) -> Reader:
    with _from_extra("OME-Zarr"):
        from .ome_zarr import ZarrReader
    return ZarrReader(path)


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


@cache
def _has_library(suffix: str) -> bool:
    return bool(find_spec(FROM_EXTRA[suffix]))


def is_offered(suffix: str) -> bool:
    """Whether a folder's file with this ending is an input."""
    return _has_library(suffix) if suffix in FROM_EXTRA else suffix in EXTENSIONS


def is_left_out(suffix: str) -> bool:
    """Whether a file that is not offered is still an image, which the summary must mention."""
    return suffix in LEFT_OUT or suffix in VIDEOS or suffix in FROM_EXTRA


def is_zarr_image(folder: str) -> bool:
    """Whether a folder that was not named is one input, and not to be entered."""
    return _suffix(folder) == ".zarr" and is_zarr(folder)


def is_thumbnail(path: str) -> bool:
    """Whether the path is that of an ImageXpress thumbnail."""
    return "_thumb" in path.lower() and bool(THUMBNAIL.search(path))


def _why_left_out(path: str) -> str:
    if is_thumbnail(path):
        return "that are ImageXpress thumbnails"
    if _suffix(path) in VIDEOS:
        return "of video; to read one, name it"
    if _suffix(path) in FROM_EXTRA:
        return f"that need more libraries; run `{install_command(*FORMATS)}`"
    return "that thresh cannot read; export as TIFF"


def left_out_lines(paths: Iterable[str]) -> list[str]:
    """Return the summary of the files that were left out, with one line for each reason."""
    reasons: dict[str, list[str]] = {}
    for path in paths:
        reasons.setdefault(_why_left_out(path), []).append(_suffix(path))
    lines = []
    for why, suffixes in reasons.items():
        kinds = ", ".join(sorted(set(suffixes)))
        lines.append(f"left out {plural(len(suffixes), 'file')} ({kinds}) {why}")
    return lines

"""Which files are inputs, by their names, and which reader takes each, by its first bytes."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import find_spec
from typing import IO

from ..errors import FORMATS, ThreshError, install_command
from .failures import unsupported
from .formats.png import SIGNATURE
from .raster import Reader, name_of

# Choose a reader by a file's first bytes, whatever its name says.

# What a folder offers. Formats that cannot be read are here too, so they are not lost silently.
EXTENSIONS = frozenset(
    ".png .apng .jpg .jpeg .jpe .jfif .mpo .tif .tiff .btf .tf8 .lsm .stk .svs .bmp .gif .webp"
    " .jp2 .j2k .j2c .jpc .jpf .jpx .pbm .pgm .ppm .pnm .pfm .tga .pcx .qoi .avif .heic .heif"
    " .jxl .dcm .dng .cr2 .cr3 .nef .arw .orf .raf .rw2 .pdf .ndpi .scn .qptiff .bif"
    " .czi .lif .nd2 .hif .dicom".split()
)
# Microscope and scanner formats that a folder's summary counts, but that are not its inputs.
LEFT_OUT = frozenset(
    ".lof .oib .oif .oir .vsi .ims .zvi .mrxs .vms .vmu .isyntax .dm3 .dm4 .mrc"
    " .nii .nrrd .djvu .djv".split()
)
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
JPEG2000 = (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")
BMP_HEADER_SIZES = (12, 16, 40, 52, 56, 64, 108, 124)
RAW = "camera raw", "develop it to TIFF first, with darktable or dcraw"
EXPORT = "export it as TIFF or OME-TIFF first, from Fiji or with bfconvert"
# Offset, signature, name and remedy.
REFUSED = (
    (0, b"%!PS", "PostScript", "render it to PNG first, with Ghostscript"),
    (0, b"\xc5\xd0\xd3\xc6", "EPS", "render it to PNG first, with Ghostscript"),
    (0, b"OLYMPUSRAWFORMAT", "Olympus OIR", EXPORT),
    (0, b"\x89HDF", "HDF5, such as Imaris", EXPORT),
    (0, b"AT&TFORM", "DjVu", "convert it first, with `ddjvu -format=tiff`"),
    (0, b"P7\n", "PAM", "convert it first, with `pamtopng`"),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the image with `git lfs pull`"),
    (0, b"II*\0\x10\0\0\0CR", *RAW),
    (4, b"ftypcrx ", *RAW),
    *((0, mark, *RAW) for mark in (b"FUJIFILM", b"IIRO", b"IIRS", b"MMOR", b"IIU\0")),
)
# Offset, signature and name. DICOM comes first, since its preamble may be a TIFF header.
SIGNATURES = (
    (128, b"DICM", "DICOM"),
    (0, TIFF, "TIFF"),
    (0, JPEG2000, "JPEG 2000"),
    (0, (b"GIF87a", b"GIF89a"), "GIF"),
    (0, (b"\xff\x0a", b"\0\0\0\x0cJXL "), "JPEG XL"),
    (4, (b"ftyphei", b"ftyphev", b"ftypmif1", b"ftypmsf1"), "HEIC"),
    (0, b"ZISRAW", "CZI"),
    (0, b"\xda\xce\xbe\x0a", "ND2"),
)
# Offset, signature, and FFmpeg's name for the container.
VIDEO_SIGNATURES = (
    (4, (b"ftyp", b"moov", b"mdat", b"wide"), "mov"),
    (8, b"AVI LIST", "avi"),
    (0, b"\x1a\x45\xdf\xa3", "matroska"),
    (0, b"\x30\x26\xb2\x75\x8e\x66", "asf"),
    (0, b"\0\0\x01\xba", "mpeg"),
)
ZARR_METADATA = ("zarr.json", ".zgroup", ".zarray")
# A PDF may have this much before its signature.
HEAD_BYTES = 1024


def identify(head: bytes) -> str:
    """The format's name, or "image" where only Pillow can tell."""
    if not head:
        raise ThreshError("empty", "the file is empty (0 bytes); copy or export it again")
    if head.startswith(SIGNATURE):
        return "PNG"
    if head.startswith(b"\xff\xd8\xff"):
        return "JPEG"
    if head[4:8] == b"ftyp" and (b"avif" in head[8:40] or b"avis" in head[8:40]):
        return "AVIF"
    for offset, signature, name, remedy in REFUSED:
        if head.startswith(signature, offset):
            raise unsupported(name, remedy)
    for offset, signatures, name in SIGNATURES:
        if head.startswith(signatures, offset):
            return name
    if head[:1] == b"P" and head[1:2] in b"123456fF" and (head[2:3].isspace() or head[2:3] == b"#"):
        return "PNM"
    if head[:2] == b"BM" and int.from_bytes(head[14:18], "little") in BMP_HEADER_SIZES:
        return "BMP"
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "WebP"
    if head[:4] == b"\x70\0\0\0" and head[8:9] == b"\x2a":
        return "LIF"
    if _video_container(head):
        return "video"
    return "PDF" if b"%PDF-" in head else "image"


def _video_container(head: bytes) -> str | None:
    for offset, signatures, name in VIDEO_SIGNATURES:
        if head.startswith(signatures, offset):
            return name
    # A transport stream has only a G at the start of each packet, or after a camcorder's clock.
    marks = head[::188], head[4::192]
    return "mpegts" if b"GGGGGG" in marks and b"\0" in head else None


def is_zarr(path: str) -> bool:
    """Whether it is a folder that is one image."""
    return os.path.isdir(path) and any(
        os.path.isfile(os.path.join(path, name)) for name in ZARR_METADATA
    )


def can_reopen(path: str) -> bool:
    """False for a pipe, which can be read only once."""
    return os.path.isfile(path) or is_zarr(path)


@contextmanager
def _from_extra(kind: str) -> Iterator[None]:
    try:
        yield
    except ImportError as error:
        message = f"reading {kind} needs more libraries; run `{install_command(*FORMATS)}`"
        raise ThreshError("unsupported", message) from error


def zarr_reader(path: str) -> Reader:
    with _from_extra("OME-Zarr"):
        from .formats.ome_zarr import ZarrReader
    return ZarrReader(path)


def reader_for(kind: str, head: bytes, file: IO[bytes], dpi: float, max_pixels: int) -> Reader:
    """The name counts only where the content says nothing, or looks like a TIFF of previews."""
    if kind in ("image", "TIFF"):
        suffix = os.path.splitext(name_of(file))[1].lower()
        if suffix in LEFT_OUT and (kind == "image" or suffix in (".vsi", ".ims")):
            raise unsupported(f"the {suffix[1:].upper()} format", EXPORT)
    if kind == "JPEG 2000" and name_of(file).lower().endswith(".nd2"):
        # Its first frame would pass for the whole file.
        raise unsupported("the oldest kind of ND2", EXPORT)
    if kind == "PNG":
        from .formats import png

        if (still := png.PngReader(file)).is_ours:
            return still
    elif kind == "PDF":
        from .formats.pdf.reader import PdfReader

        return PdfReader(file, dpi, max_pixels)
    elif kind == "JPEG":
        from .formats.jpeg import JpegReader

        return JpegReader(file)
    elif kind == "TIFF":
        from .formats.tiff import PlainTiffReader

        if plain := PlainTiffReader.attempt(file):
            return plain
        from .formats.tiff.reader import TiffReader

        return TiffReader(file)
    elif kind == "JPEG 2000":
        from .formats.jpeg2000 import Jpeg2000Reader

        return Jpeg2000Reader(file)
    elif kind == "JPEG XL":
        from .formats.jpegxl import JpegXlReader

        return JpegXlReader(file, max_pixels)
    elif kind == "HEIC":
        from .formats.heic import HeicReader

        return HeicReader(file)
    elif kind == "DICOM":
        from .formats.dicom import DicomReader

        return DicomReader(file)
    elif kind == "CZI":
        from .formats.czi import CziReader

        return CziReader(file)
    elif kind == "LIF":
        from .formats.lif import LifReader

        return LifReader(file)
    elif kind == "ND2":
        with _from_extra(kind):
            from .formats.nd2 import Nd2Reader
        return Nd2Reader(file)
    elif container := kind == "video" and _video_container(head):
        with _from_extra(kind):
            from .formats.video import VideoReader
        return VideoReader(file, container, max_pixels)
    elif kind == "PNM":
        from .formats.pnm import PnmReader

        return PnmReader(file)
    elif kind == "BMP":
        from .formats import general

        if general.has_bitfields(head):
            return general.BitfieldBmpReader(file)
    from .formats.general import GeneralReader

    return GeneralReader(file, kind)


# Which of a folder's files are inputs, by their names, and why the others are left out.

VIDEOS = frozenset(".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .mts .m2ts".split())
# The library that each needs from the `formats` extra.
FROM_EXTRA = {".nd2": "nd2", ".zarr": "zarr"}
# Folders gave none of these in 0.2.0, so they must not change the name of a mask beside them.
NEWCOMERS = frozenset(".czi .lif .nd2 .zarr .hif .dicom".split())
# ImageXpress names a field by its well, and then its site, its wavelength or an identifier.
THUMBNAIL = re.compile(
    r"(?:^|[_/\\])[a-z]{1,2}\d\d(?:(?:_[sw]\d+)+_thumb[\da-f-]*|_thumb[\da-f-]{36})\.tif$", re.I
)


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


@cache
def _has_library(suffix: str) -> bool:
    return bool(find_spec(FROM_EXTRA[suffix]))


def is_offered(suffix: str) -> bool:
    return _has_library(suffix) if suffix in FROM_EXTRA else suffix in EXTENSIONS


def is_left_out(suffix: str) -> bool:
    """Whether a file that is not offered is still an image, which the summary must mention."""
    return suffix in LEFT_OUT or suffix in VIDEOS or suffix in FROM_EXTRA


def is_zarr_image(folder: str) -> bool:
    """Whether a folder that was not named is one input, and not to be entered."""
    return _suffix(folder) == ".zarr" and is_zarr(folder)


def is_thumbnail(path: str) -> bool:
    return "_thumb" in path.lower() and bool(THUMBNAIL.search(path))


def _why(path: str) -> str:
    if is_thumbnail(path):
        return "that are ImageXpress thumbnails"
    if _suffix(path) in VIDEOS:
        return "of video; to read one, name it"
    if _suffix(path) in FROM_EXTRA:
        return f"that need more libraries; run `{install_command(*FORMATS)}`"
    return "that thresh cannot read; export as TIFF"


def left_out_lines(paths: Iterable[str]) -> list[str]:
    """One for each reason."""
    reasons: dict[str, list[str]] = {}
    for path in paths:
        reasons.setdefault(_why(path), []).append(_suffix(path))
    return [
        f"left out {len(kinds):,} file{'s' * (len(kinds) > 1)}"
        f" ({', '.join(sorted(set(kinds)))}) {why}"
        for why, kinds in reasons.items()
    ]

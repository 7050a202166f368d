"""Choose a reader by a file's first bytes, whatever its name says."""

import os
from typing import IO

from ..errors import ThreshError
from .failures import unsupported
from .png_chunks import SIGNATURE
from .raster import Reader, name_of

# What a folder offers. Formats that cannot be read are here too, so they are not lost silently.
EXTENSIONS = frozenset(
    ".png .apng .jpg .jpeg .jpe .jfif .mpo .tif .tiff .btf .tf8 .lsm .stk .svs .bmp .gif .webp"
    " .jp2 .j2k .j2c .jpc .jpf .jpx .pbm .pgm .ppm .pnm .pfm .tga .pcx .qoi .avif .heic .heif"
    " .jxl .dcm .dng .cr2 .cr3 .nef .arw .orf .raf .rw2 .pdf .ndpi .scn .qptiff .bif".split()
)
# Microscope and scanner formats that a folder's summary counts, but that are not its inputs.
LEFT_OUT = frozenset(
    ".czi .nd2 .lif .lof .oib .oif .oir .vsi .ims .zvi .mrxs .vms .vmu .isyntax .dm3 .dm4 .mrc"
    " .nii .nrrd .djvu .djv".split()
)
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
JPEG2000 = (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51")
BMP_HEADER_SIZES = (12, 16, 40, 52, 56, 64, 108, 124)
RAW = "camera raw", "develop it to TIFF first, with darktable or dcraw"
HEIC = "HEIC", "convert it first, with `heif-convert in.heic out.png`"
EXPORT = "export it as TIFF or OME-TIFF first, from Fiji or with bfconvert"
# Offset, signature, name and remedy.
REFUSED = (
    (0, b"%!PS", "PostScript", "render it to PNG first, with Ghostscript"),
    (0, b"\xc5\xd0\xd3\xc6", "EPS", "render it to PNG first, with Ghostscript"),
    (128, b"DICM", "DICOM", "convert it first, with `dcm2pnm +on2`"),
    (0, b"\xff\x0a", "JPEG XL", "convert it first, with `djxl in.jxl out.png`"),
    (4, b"JXL ", "JPEG XL", "convert it first, with `djxl in.jxl out.png`"),
    (0, b"ZISRAW", "Zeiss CZI", EXPORT),
    (0, b"\xda\xce\xbe\x0a", "Nikon ND2", EXPORT),
    (0, b"OLYMPUSRAWFORMAT", "Olympus OIR", EXPORT),
    (0, b"\x89HDF", "HDF5, such as Imaris", EXPORT),
    (0, b"AT&TFORM", "DjVu", "convert it first, with `ddjvu -format=tiff`"),
    (0, b"P7\n", "PAM", "convert it first, with `pamtopng`"),
    (0, b"version https://git-lfs", "a Git LFS pointer", "fetch the image with `git lfs pull`"),
    (0, b"II*\0\x10\0\0\0CR", *RAW),
    (4, b"ftypcrx ", *RAW),
    *((0, mark, *RAW) for mark in (b"FUJIFILM", b"IIRO", b"IIRS", b"MMOR", b"IIU\0")),
    *((4, b"ftyp" + brand, *HEIC) for brand in (b"hei", b"hev", b"mif1", b"msf1")),
)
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
    for name, signatures in (
        ("TIFF", TIFF),
        ("JPEG 2000", JPEG2000),
        ("GIF", (b"GIF87a", b"GIF89a")),
    ):
        if head.startswith(signatures):
            return name
    if head[:1] == b"P" and head[1:2] in b"123456fF" and (head[2:3].isspace() or head[2:3] == b"#"):
        return "PNM"
    if head[:2] == b"BM" and int.from_bytes(head[14:18], "little") in BMP_HEADER_SIZES:
        return "BMP"
    if head[:4] == b"RIFF" and head[8:12] == b"WEBP":
        return "WebP"
    if head[:4] == b"\x70\0\0\0" and head[8:9] == b"\x2a":
        raise unsupported("Leica LIF", EXPORT)
    return "PDF" if b"%PDF-" in head else "image"


def reader_for(kind: str, head: bytes, file: IO[bytes], dpi: float, max_pixels: int) -> Reader:
    """The name counts only where the content says nothing, or looks like a TIFF of previews."""
    if kind in ("image", "TIFF"):
        suffix = os.path.splitext(name_of(file))[1].lower()
        if suffix in LEFT_OUT and (kind == "image" or suffix in (".vsi", ".ims")):
            raise unsupported(f"the {suffix[1:].upper()} format", EXPORT)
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
        from .formats.tiff.plain import PlainTiffReader

        if plain := PlainTiffReader.attempt(file):
            return plain
        from .formats.tiff.reader import TiffReader

        return TiffReader(file)
    elif kind == "JPEG 2000":
        from .formats.jpeg2000 import Jpeg2000Reader

        return Jpeg2000Reader(file)
    elif kind == "PNM":
        from .formats.pnm import PnmReader

        return PnmReader(file)
    elif kind == "BMP":
        from .formats import bmp

        if bmp.has_bitfields(head):
            return bmp.BitfieldBmpReader(file)
    from .formats.general import GeneralReader

    return GeneralReader(file, kind)

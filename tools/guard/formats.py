"""The kinds of input file: each is a format, a type of pixel and a layout."""

import io
import tempfile
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import pikepdf
import tifffile
from PIL import Image

from .. import format_writers
from .scenes import Scene

# A file's bytes, or a folder's files by name.
Content = bytes | dict[str, bytes]
GEO_TAGS = [
    (33550, "d", 3, (2.0, 2.0, 0.0)),
    (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)),
    (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3072, 0, 1, 32633)),
    (42113, "s", 0, "0"),
]
# Just over the 2**27 pixels from which a TIFF is read in bands, and no multiple of a tile.
GIANT_SHAPE = (11_400, 11_801)
TILE_SIDE = 512
STRIP_ROWS = 48


class Format(NamedTuple):
    """`encode` takes pages × height × width, with 3 or 4 samples more in colour."""

    suffix: str
    encode: Callable[[np.ndarray], Content]
    dtype: str = "u1"
    white: float = 255
    samples: int = 1
    pages: int = 1
    # How many channels the pages of a stack take turns at.
    channels: int = 1

    def draw(self, scene: Scene) -> Content:
        light = np.stack([scene.light(page) for page in range(self.pages)])
        if self.samples in (2, 4):
            alpha = np.ones_like(light[..., :1])
            alpha[:, : scene.height // 8] = 0
            alpha[:, :, : scene.width // 10] *= 0.5
            light = np.concatenate([light[..., : self.samples - 1], alpha], axis=3)
        values = (light[..., 1] if self.samples == 1 else light) * self.white
        return self.encode(values.astype(self.dtype))


def pillow(kind: str, pages: np.ndarray, mode: str | None = None, **options: Any) -> bytes:
    images = [Image.fromarray(page) for page in pages]
    first, *others = (image.convert(mode, dither=Image.Dither.NONE) for image in images)
    if others:
        options |= {"save_all": True, "append_images": others}
    first.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def tiff(pages: np.ndarray, **options: Any) -> bytes:
    options.setdefault("photometric", "rgb" if pages.ndim == 4 else "minisblack")
    tifffile.imwrite(file := io.BytesIO(), pages[0] if len(pages) == 1 else pages, **options)
    return file.getvalue()


def _turned_jpeg(pages: np.ndarray) -> bytes:
    exif = Image.Exif()
    exif[274] = 6
    return pillow("JPEG", np.rot90(pages, axes=(1, 2)), exif=exif, dpi=(72, 72))


def _with_nan(pages: np.ndarray) -> bytes:
    pages[:, 3::17, 2::13] = np.nan
    return tiff(pages)


def _map(pages: np.ndarray) -> bytes:
    pages[:, : pages.shape[1] // 6] = 0
    return tiff(pages, extratags=GEO_TAGS, tile=(64, 64), compression="zlib")


def _hyperstack(axes: str, pages: np.ndarray, **options: Any) -> bytes:
    about = {"axes": axes, "unit": "um", "spacing": 2.0, "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    stack = pages.reshape(-1, 2, *pages.shape[1:])
    return tiff(stack, photometric="minisblack", resolution=(2, 2), metadata=about, **options)


def _pdf_with_text(pages: np.ndarray) -> bytes:
    """Scans with hidden text and a bookmark, which only --keep-pdf keeps."""
    with pikepdf.open(io.BytesIO(pillow("PDF", pages, resolution=150, quality=90))) as pdf:
        font = b"<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
        pdf.pages[0].Resources.Font = pikepdf.Object.parse(font)
        pdf.pages[0].contents_add(b"BT 3 Tr /F 9 Tf 2 2 Td (minutes) Tj ET")
        with pdf.open_outline() as outline:
            outline.root.append(pikepdf.OutlineItem("Start", 0))
        pdf.save(file := io.BytesIO())
    return file.getvalue()


def _czi(pages: np.ndarray) -> bytes:
    places = ({"C": at % 2, "Z": at // 2} for at in range(len(pages)))
    return format_writers.czi(map(format_writers.CziBlock, pages, places))


def _lif(pages: np.ndarray) -> bytes:
    return format_writers.lif(("ZCYX", pages.reshape(-1, 2, *pages.shape[1:])))


def _nd2(pages: np.ndarray) -> bytes:
    return format_writers.nd2(np.moveaxis(pages.reshape(1, -1, 2, *pages.shape[1:]), 2, -1))


def _zarr(pages: np.ndarray) -> Content:
    with tempfile.TemporaryDirectory() as folder:
        root = format_writers.ome_zarr(Path(folder, "a.zarr"), "zyx", pages)
        files = (path for path in root.rglob("*") if path.is_file())
        return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def _first(encode: Callable[..., Any], pages: np.ndarray, **options: Any) -> bytes:
    return bytes(encode(pages[0], **options))


def _png(**options: Any) -> Callable[[np.ndarray], bytes]:
    return partial(pillow, "PNG", compress_level=1, **options)


DEEP: dict[str, Any] = {"dtype": "u2", "white": 65535}
CAMERA: dict[str, Any] = {"dtype": "u2", "white": 4095}
TWO_CHANNELS: dict[str, Any] = CAMERA | {"pages": 6, "channels": 2}
FORMATS = {
    "png": Format("png", _png()),
    "png 16": Format("png", _png(), **DEEP),
    "png 1": Format("png", _png(mode="1", dpi=(300, 300))),
    "png rgb": Format("png", _png(dpi=(96, 96)), samples=3),
    "png rgb 16": Format("png", partial(_first, imagecodecs.png_encode), samples=3, **DEEP),
    "png rgba": Format("png", _png(), samples=4),
    "png grey alpha": Format("png", _png(), samples=2),
    "png palette": Format("png", _png(mode="P"), samples=3),
    "jpeg": Format("jpg", partial(pillow, "JPEG", dpi=(200, 200))),
    "jpeg rgb": Format("jpg", partial(pillow, "JPEG", progressive=True), samples=3),
    "jpeg turned": Format("jpg", _turned_jpeg, samples=3),
    "jpeg cmyk": Format("jpg", partial(pillow, "JPEG", mode="CMYK"), samples=3),
    "tiff": Format("tif", tiff),
    "tiff 12": Format("tif", partial(tiff, compression="lzw", byteorder=">"), **CAMERA),
    "tiff signed": Format("tif", lambda pages: tiff(pages - 300), "i2", 3000),
    "tiff 32": Format("tif", tiff, "u4", 3e6),
    "tiff nan": Format("tif", _with_nan, "f4", 1),
    "tiff double": Format("tif", partial(tiff, compression="zlib"), "f8", 1000),
    "tiff rgb": Format("tif", partial(tiff, tile=(128, 128)), samples=3, **DEEP),
    "tiff inverted": Format("tif", lambda pages: tiff(~pages, photometric="miniswhite")),
    "tiff map": Format("tif", _map, **CAMERA),
    "tiff fax": Format("tif", partial(pillow, "TIFF", mode="1", compression="group4"), pages=2),
    "tiff pages": Format("tif", tiff, pages=3),
    "tiff many pages": Format("tif", tiff, pages=20),
    "imagej": Format("tif", partial(_hyperstack, "ZCYX", imagej=True), **TWO_CHANNELS),
    "ome": Format("tif", partial(_hyperstack, "TCYX", ome=True), **TWO_CHANNELS),
    "pdf": Format("pdf", partial(pillow, "PDF", resolution=100), samples=3),
    "pdf 1": Format("pdf", partial(pillow, "PDF", mode="1", resolution=200), pages=2),
    "pdf text": Format("pdf", _pdf_with_text, pages=3),
    "bmp": Format("bmp", partial(pillow, "BMP"), samples=3),
    "gif": Format("gif", partial(pillow, "GIF"), pages=2),
    "webp": Format("webp", partial(pillow, "WEBP", method=0), samples=4),
    "avif": Format("avif", partial(_first, imagecodecs.avif_encode, speed=10), samples=3),
    "pgm": Format("pgm", partial(pillow, "PPM"), **DEEP),
    "jpeg 2000": Format("jp2", partial(_first, imagecodecs.jpeg2k_encode), **DEEP),
    "jpeg xl": Format("jxl", partial(_first, imagecodecs.jpegxl_encode, effort=1), samples=3),
    "heic": Format("heic", format_writers.heic),
    "dicom": Format("dcm", format_writers.dicom, pages=2, **CAMERA),
    "czi": Format("czi", _czi, **TWO_CHANNELS),
    "lif": Format("lif", _lif, **TWO_CHANNELS),
    "nd2": Format("nd2", _nd2, **TWO_CHANNELS),
    "zarr": Format("zarr", _zarr, pages=3, **CAMERA),
    "video": Format("mkv", lambda p: format_writers.video(p, "matroska", "ffv1", "gray"), pages=3),
}


def giant_tiff(seed: int, form: Format, tiled: bool, is_map: bool) -> bytes:
    """Repeat a few compressed tiles or strips, which takes no time. Later ones are darker."""
    height, width = GIANT_SHAPE
    rows, columns = (TILE_SIDE, TILE_SIDE) if tiled else (STRIP_ROWS, width)

    def piece(number: int, kept_rows: int = rows) -> bytes:
        light = Scene(seed + number, rows, columns, "bright blobs").light(0)[:kept_rows]
        light = light[..., 1] if form.samples == 1 else light
        # Few levels, so that the file stays small.
        levels = np.rint(light * 24) / 24 * (1 - number / 20)
        return zlib.compress((levels * form.white).astype(form.dtype).tobytes(), 1)

    pool = [piece(number) for number in range(7)]
    count = -(-height // rows) * -(-width // columns)
    pieces = [pool[at * 5 // count + at % 3] for at in range(count)]
    if not tiled:
        pieces[-1] = piece(0, height % rows)
    tifffile.imwrite(
        file := io.BytesIO(),
        iter(pieces),
        shape=GIANT_SHAPE if form.samples == 1 else (*GIANT_SHAPE, 3),
        dtype=form.dtype,
        compression="zlib",
        tile=(rows, columns) if tiled else None,
        rowsperstrip=rows,
        extratags=GEO_TAGS if is_map else [],
    )
    return file.getvalue()


def huge_png(seed: int) -> bytes:
    """Over the 2**26 bytes that the quick PNG reader takes."""
    part = (Scene(seed, 410, 410, "bright blobs").light(0)[..., 1] * 255).astype(np.uint8)
    return pillow("PNG", np.tile(part, (1, 20, 20)), compress_level=1)

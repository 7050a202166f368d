"""Rows of one TIFF directory, from only the strips or tiles that hold them."""

import io
import logging
import math
import threading
from functools import cached_property
from itertools import product
from typing import IO, Any

import numpy as np
import tifffile

from ....bands import bands
from ....errors import Notice
from ...failures import corrupt, truncated, unsupported
from ...raster import COLOUR_SAMPLES, Model, Raster, to_eight_bits
from ..ifd import ORIENTATION

MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, SEPARATED, YCBCR = range(7)
CIELAB = 8
ICCLAB = 9
RAW_MODELS = (32803, 34892)
PREMULTIPLIED_ALPHA = 1
PLAIN_ALPHA = 2
PHOTOMETRIC = 262
GDAL_NODATA = 42113
SEPARATE_PLANES = 2
MICROSCOPES = ("imagej", "ome", "stk", "fluoview", "micromanager", "metaseries")

MODELS: dict[int, Model] = {
    MIN_IS_WHITE: "inverted",
    MIN_IS_BLACK: "grey",
    MASK: "grey",
    PALETTE: "grey",
    RGB: "rgb",
    YCBCR: "ycbcr",
    SEPARATED: "cmyk",
    CIELAB: "lab",
    ICCLAB: "lab",
}

UNCOMPRESSED = 1
OLD_JPEG = 6

JPEG = 7
WEBP = 50001
APERIO_YCBCR = 33003
JPEGS = (OLD_JPEG, JPEG, 33007, 34892)
JPEG_2000S = (APERIO_YCBCR, 33004, 33005, 34712)


def interpret(samples: np.ndarray, directory: Any, photometric: int) -> Raster:
    """Say what decoded samples mean. A decoder may have changed their `photometric` model."""
    tiff = directory.parent
    bits = directory.bitspersample
    # Packed RGB such as 5-6-5 has a depth for each sample, and tifffile scales it to the type.
    bits = bits if isinstance(bits, int) else 8 * samples.itemsize
    if PHOTOMETRIC not in directory.tags and bits > 1:
        photometric = RGB if samples.shape[2] >= 3 else MIN_IS_BLACK
    if photometric not in MODELS:
        raise unsupported(f"TIFF colour model {photometric}", "save it as grey or RGB")
    model = MODELS[photometric]
    if tiff.is_lsm:
        # Zeiss tags any number of detectors as RGB, and a fourth as alpha.
        return Raster(samples, "channels")
    if model == "lab" and samples.shape[2] < 3:
        samples, photometric = np.pad(samples[..., :1], ((0, 0), (0, 0), (0, 2))), CIELAB
    if model == "ycbcr" and samples.shape[2] < 3:
        model = "grey"
    if samples.shape[2] < COLOUR_SAMPLES[model]:
        raise corrupt("TIFF", f"{samples.shape[2]} samples are too few for {model.upper()}")

    nodata = nodata_of(directory)
    white = (1 << bits) - 1 if samples.dtype.kind == "u" else None
    alpha, premultiplied = alpha_band(directory)
    # tifffile tags the last of four planes as alpha, and GDAL the last of four bands.
    planes = tiff.is_shaped and directory.planarconfig == SEPARATE_PLANES
    guess = not directory.extrasamples or planes or tiff.is_geotiff or tiff.is_ome

    if photometric == PALETTE and not _is_display_table(directory):
        painted = _painted(samples, directory.colormap, bits, alpha)
        raster = Raster.of(painted, "RGB" if alpha is None else "RGBA")
        return raster._replace(valid=None if nodata is None else samples[..., 0] != nodata)
    if bits < 8 and samples.dtype.kind in "bu":
        samples = to_eight_bits(samples, bits)
        nodata = None if nodata is None else float(np.rint(nodata * 255 / ((1 << bits) - 1)))
        white = None
    if photometric == CIELAB and samples.dtype.kind == "u":
        # a* and b* are signed here; moving their zero to the middle gives the ICC encoding.
        samples = samples.copy()
        samples[..., 1:3] ^= 1 << (8 * samples.itemsize - 1)
    return Raster(
        samples, model, white, alpha, premultiplied, "guess" if guess else "tag", nodata=nodata
    )


def alpha_band(directory: Any) -> tuple[int | None, bool]:
    """Return the band that is said to be alpha, and whether the colours are multiplied by it."""
    count, extras = directory.samplesperpixel, directory.extrasamples
    for at, kind in enumerate(extras, count - len(extras)):
        if kind in (PREMULTIPLIED_ALPHA, PLAIN_ALPHA) and at > 0:
            return at, kind == PREMULTIPLIED_ALPHA
    rgb = directory.photometric in (RGB, YCBCR) or PHOTOMETRIC not in directory.tags
    return 3 if rgb and count == 4 and not extras else None, False


def _is_display_table(directory: Any) -> bool:
    """Whether the indices are measurements, and the palette only a way to show them."""
    table = directory.colormap
    if table is None or any(getattr(directory.parent, f"is_{kind}") for kind in MICROSCOPES):
        return True
    # The rows are red, green and blue. Painting a deep grey ramp would cut it to 8 bits.
    ramp = (table == table[0]).all() and (table[0, 1:] >= table[0, :-1]).all()
    return directory.bitspersample > 8 and bool(ramp)


def nodata_of(directory: Any) -> float | None:
    text = str(directory.tags.valueof(GDAL_NODATA, "")).strip("\0 ").replace(",", ".")
    try:
        return int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return None


def _painted(samples: np.ndarray, colormap: np.ndarray, bits: int, alpha: int | None) -> np.ndarray:
    """Turn palette indices into 8-bit colours."""
    # The standard has 16-bit entries, but some writers store 8-bit ones.
    table = (colormap >> 8 if colormap.max() > 255 else colormap).astype(np.uint8).T
    index = samples[..., 0]
    colours = table.take(index, axis=0, mode="clip")
    if alpha is None:
        return colours
    opacity = samples[..., alpha] * (255 / ((1 << bits) - 1))
    return np.dstack([colours, np.rint(opacity).astype(np.uint8)])


class _Complaints(logging.Handler):
    """What libjpeg says of missing data, on this thread. imagecodecs only logs it."""

    def __init__(self) -> None:
        super().__init__()
        self.thread, self.heard = threading.get_ident(), list[str]()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        grave = ("Corrupt JPEG" in text and "extraneous" not in text) or "Premature" in text
        if grave and threading.get_ident() == self.thread:
            self.heard.append(text)


def _check_segments(directory: Any, data: bytes) -> None:
    """Raise unless each strip or tile holds all its blocks of luma and chroma."""
    import imagecodecs

    across, down = directory.subsampling or (2, 2)
    planar = directory.planarconfig == SEPARATE_PLANES
    if directory.bitspersample != 8 or (planar and (across, down) != (1, 1)):
        raise unsupported("this layout of subsampled YCbCr", "save it as RGB")
    height = directory.imagelength
    width, high = (
        directory.tilewidth or directory.imagewidth,
        directory.tilelength or directory.rowsperstrip,
    )
    room = 4 * (width + across) * (high + down)
    segments = zip(directory.dataoffsets, directory.databytecounts, strict=True)
    for number, (start, length) in enumerate(segments):
        top = 0 if directory.is_tiled else number % math.ceil(height / high) * high
        blocks = math.ceil(width / across) * math.ceil(min(high, height - top) / down)
        segment = data[start : start + length]
        if directory.compression != UNCOMPRESSED:
            segment = imagecodecs.bitorder_decode(segment) if directory.fillorder == 2 else segment
            segment = tifffile.TIFF.DECOMPRESSORS[directory.compression](segment, out=room)
        if memoryview(segment).nbytes < blocks * (1 if planar else across * down + 2):
            raise corrupt("TIFF", "a strip or tile is smaller than it should be")


def read_rgb(directory: Any, file: IO[bytes]) -> np.ndarray:
    """Decode YCbCr or old-style JPEG through libtiff's RGBA reader, with checks that it lacks."""
    import imagecodecs

    file.seek(0)
    data = file.read()
    if directory.compression in tifffile.TIFF.IMAGE_COMPRESSIONS - {OLD_JPEG}:
        raise unsupported(f"YCbCr with TIFF compression {directory.compression}", "save it as RGB")
    if directory.compression != OLD_JPEG:
        _check_segments(directory, data)
    complaints, log = _Complaints(), logging.getLogger("imagecodecs")
    log.addHandler(complaints)
    try:
        rgba = imagecodecs.tiff_decode(data, index=directory.index, asrgb=True, verbose=True)
    finally:
        log.removeHandler(complaints)
    # What libtiff never painted stays transparent.
    if complaints.heard or (directory.samplesperpixel <= 3 and not rgba[..., 3].all()):
        raise corrupt("TIFF", (*complaints.heard, "part of it does not decode")[0])
    # libtiff mirrors by the orientation, though it never turns; undo that.
    orientation = directory.tags.valueof(ORIENTATION)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return rgba[::down, ::across, :3]


class Pixels:
    """Reads rows of one directory. With `packed`, further planes follow with no directories."""

    def __init__(self, directory: Any, file: IO[bytes], packed: bool = False) -> None:
        self.directory, self.file, self.packed = directory, file, packed
        self.warnings: set[Notice] = set()
        # Tiles of a volume, which hold the next planes too.
        self._deep_tiles: dict[int, np.ndarray] = {}
        self.photometric = int(directory.photometric)
        # tifffile cannot undo chroma subsampling, and libtiff knows YCbCr's reference levels.
        codec_converts = directory.compression in (*JPEGS, *JPEG_2000S, WEBP)
        ycbcr = self.photometric == YCBCR and not codec_converts
        self.for_libtiff = ycbcr and (directory.bitspersample == 8 or directory.is_subsampled)
        if directory.compression in JPEG_2000S:
            directory.subsampling = 1, 1

    @cached_property
    def _raw_row_bytes(self) -> int:
        """The length of a row in one plane, where strips can be read from any row; otherwise 0."""
        directory = self.directory
        bits = directory.bitspersample
        if directory.compression != UNCOMPRESSED or directory.is_tiled or not isinstance(bits, int):
            return 0
        return (directory.imagewidth * directory.shaped[4] * bits + 7) // 8

    @property
    def _segment_rows(self) -> int:
        directory = self.directory
        return directory.tilelength if directory.is_tiled else directory.rowsperstrip

    @property
    def band_rows(self) -> int | None:
        """The height of a strip or tile, or None where all rows must be decoded together."""
        directory = self.directory
        if self.for_libtiff or directory.compression == OLD_JPEG or not directory.imagelength:
            return None
        if directory.is_final or self._raw_row_bytes:
            return min(self._segment_rows, next(bands(directory.shaped[2:])).stop) or None
        whole = self._segment_rows >= directory.imagelength and not directory.is_tiled
        return None if whole else self._segment_rows

    @cached_property
    def _missing(self) -> Exception | None:
        """What is wrong with the whole directory, whichever rows are asked for."""
        directory = self.directory
        starts, lengths = directory.dataoffsets, directory.databytecounts
        if len(starts) != len(lengths) or not starts:
            return truncated("TIFF")
        if len(starts) < math.prod(directory.chunked) and directory.compression != OLD_JPEG:
            return corrupt("TIFF", "strips or tiles are missing")
        # Slides and maps leave out empty tiles, and GDAL empty strips. Elsewhere a writer stopped.
        sparse = directory.is_tiled or directory.is_geotiff or nodata_of(directory) is not None
        if not sparse and not (all(starts) and (all(lengths) or directory.is_final)):
            return truncated("TIFF")
        end = max(map(sum, zip(starts, lengths, strict=True)))
        return truncated("TIFF") if end > self._length and not self.packed else None

    @cached_property
    def _length(self) -> int:
        return self.file.seek(0, io.SEEK_END)

    def rows(self, plane: int, top: int, bottom: int) -> tuple[np.ndarray, int]:
        """Return rows × width × samples, however they are stored, and their colour model."""
        directory = self.directory
        if self._missing:
            raise self._missing
        if self.for_libtiff:
            return read_rgb(directory, self.file)[top:bottom], RGB
        separate, _, _, width, together = directory.shaped
        block = np.empty((separate, bottom - top, width, together), directory.dtype)
        if directory.is_final and directory.dataoffsets[0]:
            self._copy(block, plane, top)
        else:
            try:
                self._assemble(block, plane, top)
            except (RuntimeError, IndexError):
                # In most old-style JPEGs the strips are not whole streams, and libtiff joins them.
                if directory.compression != OLD_JPEG:
                    raise
                return read_rgb(directory, self.file)[top:bottom], RGB
        samples = block[0] if separate == 1 else np.moveaxis(block[..., 0], 0, -1)
        return samples, self._decoded_model()

    def _decoded_model(self) -> int:
        """Return the colour model after decoding, since most JPEG decoders turn YCbCr into RGB."""
        directory = self.directory
        if directory.compression in JPEG_2000S and directory.shaped[4] == 3:
            if self.photometric != YCBCR and directory.compression != APERIO_YCBCR:
                return self.photometric
            # The decoder itself gives RGB where the codestream has less chroma than luma.
            head = self._bytes(next(filter(None, directory.dataoffsets), 0), 256)
            at = head.find(b"\xff\x4f\xff\x51") + 46
            return YCBCR if head[at : at + 2] == b"\x01\x01" else RGB
        converted = directory.compression in (*JPEGS, WEBP) and directory.shaped[4] > 1
        return RGB if self.photometric == YCBCR and converted else self.photometric

    def _bytes(self, start: int, length: int) -> bytes:
        self.file.seek(start)
        return self.file.read(length)

    def _copy(self, block: np.ndarray, plane: int, top: int) -> None:
        """Fill `block` with samples that lie in the file as they do in memory."""
        directory = self.directory
        _, depth, height, _, _ = directory.shaped
        row_bytes = block[0, 0].nbytes
        start = directory.dataoffsets[0] + (plane * directory.nbytes if self.packed else 0)
        if start + directory.nbytes > self._length:
            raise truncated("TIFF")
        for sample, rows in enumerate(block):
            before = sample * depth + (0 if self.packed else plane)
            self.file.seek(start + (before * height + top) * row_bytes)
            self.file.readinto(rows.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        if not directory.dtype.newbyteorder(directory.parent.byteorder).isnative:
            block.byteswap(inplace=True)

    def _assemble(self, block: np.ndarray, plane: int, top: int) -> None:
        """Fill `block` with the rows from `top` on, decoding only the strips or tiles under it."""
        directory, bottom = self.directory, top + block.shape[1]
        separate, depth, height, width, _ = directory.shaped
        deep, high, wide = 1, self._segment_rows, width
        if directory.is_tiled:
            deep, wide = directory.tiledepth, directory.tilewidth
        layers, down, across = -(-depth // deep), -(-height // high), -(-width // wide)
        kept, self._deep_tiles = self._deep_tiles, {}
        wanted = range(top // high, -(-bottom // high))
        for sample, row, column in product(range(separate), wanted, range(across)):
            number = ((sample * layers + plane // deep) * down + row) * across + column
            first, last = max(top, row * high), min(bottom, (row + 1) * high)
            target = block[sample, first - top : last - top, column * wide : (column + 1) * wide]
            first, last = first - row * high, last - row * high
            start, length = directory.dataoffsets[number], directory.databytecounts[number]
            if not start or not length:
                with np.errstate(all="ignore"):
                    target[...] = np.array(nodata_of(directory) or 0).astype(target.dtype)
                continue
            if self._raw_row_bytes and last - first < min(high, height - row * high):
                found = self._part_of_strip(start, length, first, last)
            else:
                segment = kept.get(number)
                if segment is None:
                    segment = self._decode(self._bytes(start, length), number)
                if deep > 1 and bottom - top == height:
                    self._deep_tiles[number] = segment
                found = segment[plane % deep, first:last, : target.shape[1]]
            if found.shape != target.shape:
                raise corrupt("TIFF", "a strip or tile is smaller than it should be")
            target[...] = found

    def _part_of_strip(self, start: int, length: int, first: int, last: int) -> np.ndarray:
        """Decode rows of an uncompressed strip, as if they were a small image of their own."""
        if last * self._raw_row_bytes > length:
            raise corrupt("TIFF", "a strip is smaller than it should be")
        data = self._bytes(
            start + first * self._raw_row_bytes, (last - first) * self._raw_row_bytes
        )
        self.directory.parent.filehandle.seek(self.directory.offset)
        part = type(self.directory)(self.directory.parent, self.directory.index)
        part.imagelength = part.rowsperstrip = last - first
        part.shaped = 1, 1, last - first, *part.shaped[3:]
        return part.decode(data, 0)[0][0]

    def _decode(self, data: bytes, number: int) -> np.ndarray:
        """Decode one strip or tile, as depth × rows × columns × samples."""
        directory = self.directory
        tables, header = directory.jpegtables, directory.jpegheader
        space = {1: "GRAY", 3: "RGB"}.get(directory.shaped[4])
        usual = self.photometric in (MIN_IS_BLACK, RGB, YCBCR) and not directory.extrasamples
        if directory.compression in JPEGS and directory.bitspersample == 8 and space and usual:
            from ..jpeg import END, START, STORED_AS_RGB, decode_strictly

            stream = header + data + END if header else data
            as_rgb = space == "RGB" and self.photometric == RGB and not directory.is_jfif
            parts = [START, (tables or b"")[2:-2], STORED_AS_RGB if as_rgb else b"", stream[2:]]
            if not stream.endswith(END):
                parts.append(END)
            if stream.startswith(START):
                pixels, warnings = decode_strictly(b"".join(parts), space)
                self.warnings.update(warnings)
                if pixels is not None:
                    return pixels[None]
        return directory.decode(data, number, jpegtables=tables, jpegheader=header)[0]

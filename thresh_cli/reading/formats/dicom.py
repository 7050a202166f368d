"""DICOM, through pydicom: a frame's stored values, what they mean, and where the frame lies."""

import io
import math
import struct
import zlib
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import IO, Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import encaps, uid
from pydicom.filereader import read_dataset
from pydicom.pixels import apply_color_lut, apply_modality_lut, as_pixel_options, get_decoder

from ..failures import (
    BAD_METADATA,
    check_pages,
    check_pixels,
    corrupt,
    silence,
    truncated,
    unsupported,
)
from ..raster import (
    Model,
    PixelSize,
    Place,
    Raster,
    Reader,
    Size,
    calibration,
    positive,
    to_eight_bits,
)
from .jpeg import END, START, STORED_AS_RGB, JpegReader
from .jpeg2000 import CODESTREAM

PIXEL_DATA = {0x10: "PixelData", 0x08: "FloatPixelData", 0x09: "DoubleFloatPixelData"}
COLUMNS = 0x00280011
# The file's own group of tags starts here, after its length.
META_START = 144
HEADER_BYTES = 1 << 20
# For an old file with no such group, by whether it is implicit and whether it is little-endian.
SYNTAXES = {
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}


class DicomFrames:
    """The stored values of each frame.

    pydicom's own reader would search from the start for each, and lacks the usual lossless codecs.
    """

    def __init__(self, dataset: Any, file: IO[bytes]) -> None:
        """The `dataset` has been read from the file, up to the pixels."""
        self.dataset, self.syntax = dataset, dataset.file_meta.TransferSyntaxUID
        self.file = dataset.buffer if self.syntax.is_deflated else file
        implicit, little = dataset.original_encoding
        # A tag, perhaps the name of a type, and a length.
        head = self.file.read(8 if implicit else 12)
        if not head and "Rows" not in dataset:
            raise unsupported("a DICOM file with no image", "if it should have one, it is cut")
        layout = f"{'<' if little else '>'}2xH{'0s' if implicit else '2s2x'}I"
        tag, kind, length = struct.unpack(layout, head)
        self.start = self.file.tell()
        self.length = min(length, self.file.seek(0, io.SEEK_END) - self.start)
        self.options = as_pixel_options(
            dataset, pixel_keyword=PIXEL_DATA[tag], pixel_vr=kind.decode() or "OW"
        )
        self.count: int = self.options["number_of_frames"]
        self.shape = dataset.Rows, dataset.Columns, dataset.SamplesPerPixel

    def read(self, frame: int) -> Raster:
        """Decode a frame: colour as RGB, and grey with only the bits that are stored."""
        if self.syntax.is_compressed and self.syntax != uid.RLELossless:
            raster = self._decode(self._bytes(frame))
        else:
            raster = Raster.of(self._by_pydicom(frame), "RGB" if self.shape[2] == 3 else "L")
        if raster.samples.shape != self.shape:
            raise corrupt("DICOM", "a frame does not have the size that the header gives")
        return raster

    def _by_pydicom(self, frame: int) -> np.ndarray:
        """Decode a frame that is uncompressed or run-length coded."""
        decoder = get_decoder(self.syntax)
        if self.syntax.is_compressed:
            options = self.options | {"number_of_frames": 1}
            options.pop("extended_offsets", None)
            return decoder.as_array(encaps.encapsulate([self._bytes(frame)]), **options)[0]
        height, width, samples = self.shape
        samples = 2 if self.dataset.PhotometricInterpretation == "YBR_FULL_422" else samples
        end = -(-(frame + 1) * height * width * samples * self.dataset.BitsAllocated // 8)
        if end > self.length:
            raise truncated("DICOM")
        self.file.seek(self.start)
        return decoder.as_array(self.file, index=frame, **self.options)[0]

    @cached_property
    def _fragments(self) -> list[list[int]]:
        """For each frame, where its fragments lie in the file."""
        self.file.seek(self.start)
        encaps.parse_basic_offsets(self.file)
        _, starts = encaps.parse_fragments(self.file)
        if len(starts) == self.count:
            return [[start] for start in starts]
        frames: list[list[int]] = []
        for start in starts:
            self.file.seek(start + 8)
            if not frames or (self.count > 1 and self.file.read(4).startswith((START, CODESTREAM))):
                frames.append([])
            frames[-1].append(start)
        return frames

    def _bytes(self, frame: int) -> bytes:
        """Return a frame's compressed data."""
        if len(self._fragments) < self.count:
            raise truncated("DICOM")
        if len(self._fragments) > self.count:
            raise corrupt("DICOM", "it has more frames than its header says")
        parts = []
        for start in self._fragments[frame]:
            self.file.seek(start)
            parts.append(next(encaps.generate_fragments(self.file)))
        return b"".join(parts)

    def _decode(self, data: bytes) -> Raster:
        """Decode a frame in one of the JPEG formats."""
        model = self.dataset.PhotometricInterpretation
        if self.syntax in uid.JPEGTransferSyntaxes:
            data = START + STORED_AS_RGB + data[2:] if model == "RGB" else data
            raster = JpegReader(io.BytesIO(data)).read(0, luma=False)
        elif self.syntax in (*uid.JPEGLSTransferSyntaxes, *uid.JPEG2000TransferSyntaxes):
            if END not in data[-8:]:
                raise truncated("DICOM")
            if self.syntax in uid.JPEG2000TransferSyntaxes:
                pixels = imagecodecs.jpeg2k_decode(data, planar=False)
            else:
                pixels = imagecodecs.jpegls_decode(data)
            colour: Model = "ycbcr" if model.startswith("YBR_FULL") else "rgb"
            raster = Raster(np.atleast_3d(pixels), colour if self.shape[2] == 3 else "grey")
        else:
            raise unsupported(f"DICOM in {self.syntax.name}", "decompress it, with gdcmconv --raw")
        return raster._replace(samples=self._stored_bits(raster.samples))

    def _stored_bits(self, samples: np.ndarray) -> np.ndarray:
        """Keep the low `BitsStored` bits, with their sign. Codecs know of neither."""
        kind = "i" if self.dataset.PixelRepresentation else "u"
        samples = samples.astype(f"{kind}{max(self.dataset.BitsAllocated // 8, 1)}")
        spare = max(8 * samples.itemsize - self.dataset.BitsStored, 0)
        return samples << spare >> spare


def _rescaled(stored: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    """Apply a slope and an intercept. Whole numbers stay whole, in 16 bits where they fit."""
    values = stored * slope + intercept
    if stored.dtype.kind != "f" and slope.is_integer() and intercept.is_integer():
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= values.min() and values.max() <= np.iinfo(dtype).max:
                return values.astype(dtype)
    return values


def _check_deflated_size(file: IO[bytes], max_pixels: int) -> None:
    """Hold a deflated file to the limit by its start, since pydicom would inflate all of it."""
    file.seek(0)
    head = file.read(HEADER_BYTES)
    start = META_START + int.from_bytes(head[META_START - 4 : META_START], "little")
    if uid.DeflatedExplicitVRLittleEndian.encode() in head[:start]:
        header = zlib.decompressobj(-zlib.MAX_WBITS).decompress(head[start:], HEADER_BYTES)
        about = read_dataset(
            io.BytesIO(header), False, True, stop_when=lambda tag, *_: tag > COLUMNS
        )
        check_pixels(about.get("Columns") or 0, about.get("Rows") or 0, max_pixels)


class DicomReader(Reader):
    def __init__(self, file: IO[bytes], max_pixels: int) -> None:
        super().__init__(file)
        silence("pydicom")
        _check_deflated_size(file, max_pixels)
        file.seek(0)
        self.dataset: Any = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        if self.dataset.preamble is None and "TransferSyntaxUID" not in self.dataset.file_meta:
            self.dataset.file_meta.TransferSyntaxUID = SYNTAXES[self.dataset.original_encoding]
        self.frames = DicomFrames(self.dataset, file)
        self.pages = self.frames.count
        check_pages(self.pages)
        if self.pages < 1:
            raise corrupt("DICOM", f"it claims {self.pages} frames")

    def _group(self, page: int, name: str) -> Any:
        """Return attributes of one kind: the frame's own, the shared ones, or else the file's."""
        for kind, at in (("PerFrame", page), ("Shared", 0)):
            groups = self.dataset.get(f"{kind}FunctionalGroupsSequence") or ()
            if at < len(groups) and (group := groups[at].get(f"{name}Sequence")):
                return group[0]
        return self.dataset

    def size(self, page: int) -> Size:
        height, width, samples = self.frames.shape
        # Values are rescaled as doubles.
        return Size(width, height, 8 * samples)

    def read(self, page: int, luma: bool) -> Raster:
        dataset, raster = self.dataset, self.frames.read(page)
        stored, bits = raster.samples, dataset.get("BitsStored") or dataset.BitsAllocated
        if dataset.PhotometricInterpretation == "PALETTE COLOR":
            return Raster.of(apply_color_lut(stored[..., 0], dataset)[..., :3], "RGB")
        raster = raster._replace(white=(1 << bits) - 1 if stored.dtype.kind == "u" else None)
        if raster.model != "grey":
            return raster
        if dataset.PhotometricInterpretation == "MONOCHROME1":
            raster = raster._replace(model="inverted")
        if bits == 1:
            return raster._replace(samples=to_eight_bits(stored, bits), white=None)
        raster = raster._replace(valid=self._unpadded(stored[..., 0]))
        if dataset.get("ModalityLUTSequence"):
            return raster._replace(samples=apply_modality_lut(stored, dataset), white=None)
        scale = self._group(page, "PixelValueTransformation")
        slope = float(scale.get("RescaleSlope") or scale.get("DoseGridScaling") or 1)
        intercept = float(scale.get("RescaleIntercept") or 0)
        if (slope, intercept) == (1, 0):
            return raster
        if raster.model == "inverted":
            # It is turned over within the stored range, which the rescaled type does not know.
            stored, raster = sum(raster.span) - stored, raster._replace(model="grey")
        return raster._replace(samples=_rescaled(stored, slope, intercept), white=None)

    def _unpadded(self, stored: np.ndarray) -> np.ndarray | None:
        """Return False where pixels only fill the rectangle, as around a CT's circle."""
        ends = [self.dataset.get(f"PixelPadding{name}") for name in ("Value", "RangeLimit")]
        # Writers confuse the signed and the unsigned type of these.
        padding = np.array([end for end in ends if isinstance(end, int)]).astype(stored.dtype)
        return (stored < padding.min()) | (stored > padding.max()) if padding.size else None

    @cached_property
    def _places(self) -> list[Place]:
        pages, dataset = range(self.pages), self.dataset
        if self.pages == 1:
            return [Place()]
        if "FrameTime" in dataset or "FrameTimeVector" in dataset:
            return [Place(t=page + 1) for page in pages]
        if "GridFrameOffsetVector" in dataset:
            return [Place(z=page + 1) for page in pages]
        contents = [self._group(page, "FrameContent") for page in pages]

        def numbers(name: str) -> list[int | None]:
            steps = [content.get(name) for content in contents]
            known = all(isinstance(step, int) and step > 0 for step in steps)
            return steps if known and len(set(steps)) > 1 else [None] * self.pages

        # Frames at one place and time, such as the echoes of an MR scan, are series of their own.
        depths, times = numbers("InStackPositionNumber"), numbers("TemporalPositionIndex")
        if not (depths[0] or times[0]):
            depths = self._depths_by_position()
        if not (depths[0] or times[0]):
            return [Place()] * self.pages
        seen: Counter[object] = Counter()
        series: dict[object, int] = {}
        places = []
        for content, z, t in zip(contents, depths, times, strict=True):
            stack = str(content.get("StackID"))
            seen[stack, z, t] += 1
            places.append(
                Place(series.setdefault((stack, seen[stack, z, t]), len(series)), None, z, t)
            )
        return places

    def place(self, page: int) -> Place:
        return self._places[page]

    def position(self, page: int) -> float | None:
        with suppress(*BAD_METADATA, AttributeError):
            corner = self._group(page, "PlanePosition").ImagePositionPatient
            sides = self._group(page, "PlaneOrientation").get("ImageOrientationPatient")
            return float(np.dot(corner, np.cross(sides[:3], sides[3:]) if sides else (0, 0, 1)))
        return None

    def _depths_by_position(self) -> list[int | None]:
        """Number the frames along z, if each has a position of its own."""
        positions = [self.position(page) for page in range(self.pages)]
        known = [position for position in positions if position is not None]
        if len(set(known)) < self.pages:
            return [None] * self.pages
        order = sorted(known, reverse=known[0] > known[-1])
        return [order.index(position) + 1 for position in known]

    @cached_property
    def _z_step(self) -> float | None:
        """The distance between the first two planes, which need not be a slice's thickness."""
        with suppress(*BAD_METADATA, AttributeError):
            if offsets := self.dataset.get("GridFrameOffsetVector"):
                return abs(offsets[1] - offsets[0])
            pages = (self._places.index(self._places[0]._replace(z=z)) for z in (1, 2))
            return math.dist(
                *(self._group(at, "PlanePosition").ImagePositionPatient for at in pages)
            )
        return None

    def pixel_size(self, page: int) -> PixelSize | None:
        with suppress(*BAD_METADATA):
            measures = self._group(page, "PixelMeasures")
            y, x = measures.get("PixelSpacing")
            z = self._z_step or measures.get("SpacingBetweenSlices") if self.pages > 1 else None
            return calibration(x, y, z, "mm")
        return None

    def frame_interval(self) -> float | None:
        with suppress(*BAD_METADATA):
            return positive(self.dataset.get("FrameTime") / 1e3)
        return None

"""The stored values of one frame of a DICOM file."""

import io
import struct
from functools import cached_property
from typing import IO, Any

import imagecodecs
import numpy as np
from pydicom import encaps, uid
from pydicom.pixels import as_pixel_options, get_decoder

from ...failures import corrupt, truncated, unsupported
from ...raster import Model, Raster
from ..jpeg import JpegReader
from ..jpeg2000 import CODESTREAM
from ..libjpeg import END, START, STORED_AS_RGB

PIXEL_DATA = {0x10: "PixelData", 0x08: "FloatPixelData", 0x09: "DoubleFloatPixelData"}


class DicomFrames:
    """pydicom would search from the start for each frame, and lacks the usual lossless codecs."""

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
        """Colour comes as RGB, and grey with only the bits that are stored."""
        if self.syntax.is_compressed and self.syntax != uid.RLELossless:
            raster = self._decode(self._bytes(frame))
        else:
            raster = Raster.of(self._by_pydicom(frame), "RGB" if self.shape[2] == 3 else "L")
        if raster.samples.shape != self.shape:
            raise corrupt("DICOM", "a frame does not have the size that the header gives")
        return raster

    def _by_pydicom(self, frame: int) -> np.ndarray:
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
        """Codecs know nothing of the sign, and the bits above those stored may hold anything."""
        kind = "i" if self.dataset.PixelRepresentation else "u"
        samples = samples.astype(f"{kind}{max(self.dataset.BitsAllocated // 8, 1)}")
        spare = max(8 * samples.itemsize - self.dataset.BitsStored, 0)
        return samples << spare >> spare

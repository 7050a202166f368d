"""What a DICOM file's values mean, and where its frames lie."""

import math
from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import IO, Any

import numpy as np
import pydicom
from pydicom.pixels import apply_color_lut, apply_modality_lut

from ...failures import BAD_METADATA, check_pages, corrupt, silence
from ...raster import PixelSize, Raster, Reader, Size, to_eight_bits
from ...stack import Place
from ...units import calibration, positive
from .pixels import DicomFrames


def _rescaled(stored: np.ndarray, slope: float, intercept: float) -> np.ndarray:
    """Whole numbers stay whole, in 16 bits where they fit."""
    values = stored * slope + intercept
    if stored.dtype.kind != "f" and slope.is_integer() and intercept.is_integer():
        for dtype in (np.int16, np.int32):
            if np.iinfo(dtype).min <= values.min() and values.max() <= np.iinfo(dtype).max:
                return values.astype(dtype)
    return values


class DicomReader(Reader):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        silence("pydicom")
        file.seek(0)
        self.dataset: Any = pydicom.dcmread(file, stop_before_pixels=True)
        self.frames = DicomFrames(self.dataset, file)
        self.pages = self.frames.count
        check_pages(self.pages)
        if self.pages < 1:
            raise corrupt("DICOM", f"it claims {self.pages} frames")

    def _group(self, page: int, name: str) -> Any:
        """Attributes of one kind: the frame's own, those that frames share, or else the file's."""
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
        return raster._replace(samples=_rescaled(stored, slope, intercept), white=None)

    def _unpadded(self, stored: np.ndarray) -> np.ndarray | None:
        """False at the pixels that only fill the rectangle, as around a CT's circle."""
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

    @cached_property
    def _z_step(self) -> float | None:
        """Between the first two planes. A slice's thickness is not the distance to the next."""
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

"""The public pages as material: whole, as bare paper, and as strokes to write with."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, Self

import cv2
import numpy as np
from PIL import Image

from ...shapes import Shape
from . import public
from .chance import between, blurred, luma, pick
from .sheet import Sheet


class Scan(NamedTuple):
    """Bytes. `bare` has its ink painted out, and `strokes` is the ink's cover alone."""

    image: np.ndarray
    bare: np.ndarray
    ink: np.ndarray
    strokes: np.ndarray
    darkness: float
    width: float

    @classmethod
    def read(cls, path: Path) -> Self:
        image, paper = public.read(path)
        image = np.dstack([image] * 3) if image.ndim == 2 else image
        ink = (~paper).astype(np.uint8)
        near = cv2.dilate(ink, np.ones((5, 5), np.uint8))
        light, clear = image.transpose(2, 0, 1).astype(np.float32), (1 - near).astype(np.float32)
        under = blurred(light * clear, 4) + 0.01 * blurred(light * clear, 30) + 1e-4 * light.mean()
        under /= blurred(clear, 4) + 0.01 * blurred(clear, 30) + 1e-4
        grain = np.roll((light - under) * clear, (23, 31), (1, 2))
        bare = np.where(near, under + grain, light).clip(0, 255).transpose(1, 2, 0)
        dark = (1 - luma(light) / np.maximum(luma(under), 1)) * near
        darkness = float(np.percentile(dark[~paper], 65))
        strokes = ((dark / darkness).clip(0, 1) * 255).astype(np.uint8)
        width = 2 * ink.sum() / np.count_nonzero(ink > cv2.erode(ink, None))
        return cls(image, bare.astype(np.uint8, "C"), ink * 255, strokes, darkness, float(width))


class Scans:
    def __init__(self, parts: Sequence[str]) -> None:
        names = public.YEARS + public.OTHERS
        self.all = [Scan.read(path) for name in names for path in public.paths(name, *parts)]

    def _view(
        self, rng: np.random.Generator, shape: Shape, whole: bool = False
    ) -> tuple[Scan, Callable[[np.ndarray], np.ndarray], float]:
        """A scan, a function that cuts one part from any of its planes, and that part's zoom."""
        scan = pick(rng, self.all)
        # Strokes stay about two pixels wide, or the reference mask would lose the thin ones.
        least = min(1, max(0.35, 1.9 / scan.width))
        zoom = pick(rng, (1, 1, max(0.5, least), between(rng, least, 1), between(rng, least, 2.2)))
        sides = np.array([int(length / zoom) + 1 for length in shape])
        if whole:
            sides = np.minimum(sides, scan.ink.shape)
            shape = tuple(int(side * zoom) for side in sides)
        spare = np.subtract(scan.ink.shape, sides)
        starts = [int(np.clip(rng.uniform(-0.2, 1.2), 0, 1) * max(room, 0)) for room in spare]
        resampling = pick(rng, (Image.Resampling.LANCZOS, Image.Resampling.BOX))
        resampling = Image.Resampling.BICUBIC if zoom > 1 else resampling

        def cut(plane: np.ndarray) -> np.ndarray:
            part = plane[starts[0] :, starts[1] :][: sides[0], : sides[1]]
            below, right = (int(max(-room, 0)) for room in spare)
            part = cv2.copyMakeBorder(part, 0, below, 0, right, cv2.BORDER_WRAP)
            if zoom == 1:
                part = part[: shape[0], : shape[1]]
            else:
                how = Image.Resampling.BILINEAR if plane is scan.ink else resampling
                part = np.asarray(Image.fromarray(part).resize((shape[1], shape[0]), how))
            part = np.ascontiguousarray(part.transpose(2, 0, 1)) if part.ndim == 3 else part
            return part / np.float32(255)

        return scan, cut, zoom

    def sheet(self, rng: np.random.Generator, shape: Shape) -> tuple[Sheet, np.ndarray]:
        """Part of a real page, and the same part without its ink."""
        scan, cut, zoom = self._view(rng, shape, whole=True)
        ink = (cut(scan.ink) > 0.499).astype(np.float32)
        size = 8 * scan.width * zoom
        sheet = Sheet(cut(scan.image), ink, np.zeros(ink.shape, np.uint8), size, scan.darkness)
        return sheet, cut(scan.bare)

    def paper(self, rng: np.random.Generator, shape: Shape) -> tuple[np.ndarray, float]:
        scan, cut, _ = self._view(rng, shape)
        return cut(scan.bare), scan.darkness

    def strokes(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        scan, cut, _ = self._view(rng, shape)
        return cut(scan.strokes)

    def handwriting(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        scan, cut, _ = self._view(rng, shape)
        return blurred(cut(scan.ink), 0.6)

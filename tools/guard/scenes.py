"""Seeded pictures of blobs and print, with their truths."""

import io
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

LOOKS = ("bright blobs", "bright blobs", "dark blobs", "print", "print")
WORDS = "the parish council met on monday and agreed to mend a bridge before winter".split()
MAX_BLOBS_ACROSS = 40


@dataclass(frozen=True)
class Scene:
    """What a file shows. Its look is one of `LOOKS`, or "blank", "flat" or "speckle"."""

    seed: int
    height: int
    width: int
    look: str
    # Set in a second shot of the same scene.
    change: str = ""

    def changed(self, how: str) -> "Scene":
        """Return it with a "patch", "noise", "shift" or "rows" added."""
        return replace(self, change=how)

    def truth(self, page: int) -> np.ndarray:
        """Return where the objects are."""
        rng = np.random.default_rng([self.seed, page])
        if self.look in ("blank", "flat"):
            return np.zeros((self.height, self.width), bool)
        if self.look == "speckle":
            return rng.random((self.height, self.width)) < 0.1
        if self.look == "print":
            return self._print(rng)
        # Neighbouring pages are alike, so that objects join up in a volume.
        shared = self._cloud(np.random.default_rng(self.seed))
        return shared + 0.3 * self._cloud(rng) > 0.85

    def light(self, page: int) -> np.ndarray:
        """Return a page as height × width × 3, from 0 to 1, with uneven light and noise."""
        if self.look == "flat":
            return np.full((self.height, self.width, 3), 0.5, np.float32)
        rng = np.random.default_rng([self.seed, page, 1])
        dark, bright = rng.uniform(0.1, 0.35, 3), rng.uniform(0.7, 0.95, 3)
        colours = [dark, bright] if self.look in ("bright blobs", "speckle") else [bright, dark]
        light = np.array(colours, np.float32)[self.truth(page).astype(np.uint8)]
        light *= np.linspace(rng.uniform(0.75, 1), 1, self.width, dtype=np.float32)[:, None]
        grain = rng.standard_normal((self.height, self.width, 1), np.float32)
        light += grain * rng.choice([0.002, 0.01, 0.04])
        if self.look == "print" and self.seed % 2:
            # A photograph, for --keep-pictures.
            box = np.s_[self.height // 2 : self.height * 7 // 8, self.width // 4 : self.width // 2]
            light[box] = self._cloud(rng)[box][..., None] * dark * 2
        return self._with_change(light, rng).clip(0, 1)

    def _with_change(self, light: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        top, left = self.height // 3, self.width // 3
        if self.change == "patch":
            light[top : top + 12, left : left + 20] = 0.5
        elif self.change == "noise":
            light += 0.004 * rng.standard_normal(light.shape, np.float32)
        elif self.change == "shift":
            light = np.roll(light, 2, axis=1)
        elif self.change == "rows":
            light = np.insert(light, [top] * 12, 0.9, axis=0)
        return light

    def _cloud(self, rng: np.random.Generator) -> np.ndarray:
        cell = max(10, max(self.height, self.width) // MAX_BLOBS_ACROSS)
        coarse = rng.random((self.height // cell + 2, self.width // cell + 2), np.float32)
        size = self.width, self.height
        return np.asarray(Image.fromarray(coarse).resize(size, Image.Resampling.BICUBIC))

    def _print(self, rng: np.random.Generator) -> np.ndarray:
        points = max(14, self.height // 40)
        lines = [" ".join(rng.choice(WORDS, 14)) for _ in range(self.height // points)]
        page = Image.new("L", (self.width, self.height))
        font = ImageFont.load_default(points)
        ImageDraw.Draw(page).text((6, 4), "\n".join(lines), 255, font, spacing=points // 2)
        return np.asarray(page) > 100


def mask_file(pages: list[np.ndarray]) -> bytes:
    """Encode one mask as a PNG, or several as a TIFF."""
    first, *others = map(Image.fromarray, pages)
    file = io.BytesIO()
    if others:
        first.save(file, "TIFF", save_all=True, append_images=others, compression="packbits")
    else:
        first.save(file, "PNG")
    return file.getvalue()

"""A mix: some files, and the commands that are run on them in turn."""

import random
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from .formats import FORMATS, Content, Format
from .scenes import LOOKS, Scene, mask_file

T = TypeVar("T")
# The least and the most pixels along a side. Each size passes the limits that are named.
SIDES = {
    # Windows wider than the image, and PNGs under 8 kB.
    "tiny": (1, 24),
    "small": (48, 180),
    # Histograms in chunks, from 2**15 pixels, and by ihist, from 2**17.
    "medium": (260, 500),
    # Several bands of 2**18 pixels, and sampled polarity from 2**19.
    "large": (730, 900),
    # Histograms of pairs from 2**20 pixels, pages that travel alone, and several network tiles.
    "larger": (1290, 1400),
    # Reduced pictures in the review page, from 6 million pixels, and thicker outlines.
    "largest": (2500, 2700),
}
MAX_PAGES = {"large": 3, "larger": 2, "largest": 1}


class Mix:
    """Files are only described here, and drawn by `write`, so planning a mix costs nothing."""

    def __init__(self, seed: int, number: int) -> None:
        self.name = f"{seed}-{number}"
        self.random = random.Random(self.name)
        self.files: dict[str, Callable[[], Content]] = {}
        self.commands: list[list[str]] = []
        # The subcommands and methods whose results it depends on.
        self.uses: set[str] = set()
        self.environment: dict[str, str] = {}
        # The file that is piped in.
        self.stdin: str | None = None
        self.images: dict[str, tuple[Format, Scene]] = {}
        self.height = 0
        self.width = 0

    def pick(self, choices: Sequence[T]) -> T:
        return self.random.choice(choices)

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def maybe(self, share: float, *choices: str) -> list[str]:
        """Return the words of one of the choices, in this share of the mixes."""
        return self.pick(choices).split() if self.chance(share) else []

    def run(self, *words: str) -> None:
        self.commands.append(list(words))
        self.uses.add(words[0])

    def choose_size(self, size: str) -> None:
        self.height = self.random.randint(*SIDES[size])
        self.width = self.random.randint(*SIDES[size])

    def add_image(self, stem: str, kind: str, look: str | None = None) -> str:
        form, seed = FORMATS[kind], self.random.getrandbits(32)
        scene = Scene(seed, self.height, self.width, look or self.pick(LOOKS))
        path = f"{stem}.{form.suffix}"
        self.images[path] = form, scene
        self.files[path] = partial(form.draw, scene)
        return path

    def add_text(self, path: str, text: str) -> None:
        self.files[path] = text.encode

    def add_truths(self, folder: str, labelled: bool = False) -> None:
        """Add a mask for each image below `in`: a stack for a stack."""
        for path, (form, scene) in self.images.items():
            name = Path(path).relative_to("in").with_suffix(".png" if form.pages == 1 else ".tif")
            draw = partial(_truth_file, scene, form.pages, labelled)
            self.files[f"{folder}/{name.as_posix()}"] = draw

    def add_references(self, folder: str, changes: Sequence[str]) -> None:
        for path, (form, scene) in self.images.items():
            draw = partial(form.draw, scene.changed(self.pick(changes)))
            self.files[folder + path.removeprefix("in")] = draw

    @property
    def forms(self) -> list[Format]:
        return [form for form, _ in self.images.values()]

    def write(self, folder: Path) -> None:
        for name, draw in self.files.items():
            content = draw()
            for part, data in content.items() if isinstance(content, dict) else [("", content)]:
                path = folder / name / part
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(data)


def _truth_file(scene: Scene, pages: int, labelled: bool) -> bytes:
    masks = [scene.truth(page) for page in range(pages)]
    if labelled:
        numbers = (1 + np.arange(scene.width) * 5 // scene.width).astype(np.uint16)
        masks = [mask * numbers for mask in masks]
    return mask_file(masks)

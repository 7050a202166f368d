"""The public sets that `cells` is fitted on and scored on, and which image serves which end."""

from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image

from thresh_cli import read_pages

from ..data import DATA

NUCLEI = [f"nuclei_{name}" for name in ("dsb2018", "hela", "nih3t3", "u2os", "tissue")]
DARK = ["other_particles_dark", "other_histology", "stained_nuclei"]
STAINED = ["other_histology", "stained_nuclei"]
SETS = [*NUCLEI, "crowded_nuclei", "other_particles_bright", *DARK]
# By an image's place in its set's sorted names, round and round. Nothing is fitted on the
# left-out images, or chosen by them.
PARTS = ("training", "left out", "training", "validation", "left out", "training")


class Example(NamedTuple):
    image: np.ndarray
    truth: np.ndarray
    # A number for each object, where the set has them.
    labels: np.ndarray | None
    colour: np.ndarray | None


@cache
def examples(name: str, *parts: str) -> list[Example]:
    folder, found = DATA / "truth" / name, []
    for place, path in enumerate(sorted((folder / "images").iterdir())):
        if PARTS[place % len(PARTS)] in parts:
            labels = next((folder / "labels").glob(f"{path.stem}.*"), None)
            (page,) = read_pages(path)
            truth = np.array(Image.open(folder / "truth" / f"{path.stem}.png").convert("L")) > 0
            numbered = np.array(Image.open(labels)) if labels else None
            found.append(Example(page.values, truth, numbered, page.colour))
    return found

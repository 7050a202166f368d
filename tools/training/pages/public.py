"""The public pages with reference masks, and which of them may be used for what."""

from pathlib import Path

import numpy as np
from PIL import Image

from ...data import DATA

YEARS = [f"dibco{year}" for year in (2009, 2010, 2011, 2013, 2014)]
OTHERS = [f"pages_{name}" for name in ("monk", "bickley", "phibd", "nabuco", "noisyoffice")]
# By a page's place in its set's sorted names. Left-out pages serve only for published scores.
PARTS = ("fit", "left out", "fit", "validation", "fit", "left out", "fit", "fit")


def paths(name: str, *parts: str) -> list[Path]:
    found = sorted((DATA / "truth" / name / "images").iterdir())
    return [path for index, path in enumerate(found) if PARTS[index % len(PARTS)] in parts]


def read(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """The image, grey or RGB, and its truth, which is True at paper."""
    image = Image.open(path)
    truth = Image.open(path.parent.parent / "truth" / f"{path.stem}.png").convert("L")
    return np.asarray(image if image.mode == "L" else image.convert("RGB")), np.asarray(truth) > 0

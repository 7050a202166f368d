"""Small targets beside scikit-image, and the peers that the presets' benchmarks share."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import doxapy
import numpy as np
from skimage import filters

import thresh_cli
from thresh_cli.checks.truth import score
from thresh_cli.reading.image_file import ImageFile, Reading

from ..data import DATA
from .measure import CORE, table

Binarise = Callable[[np.ndarray], np.ndarray]

INFRARED = "ir_sirst"


def read(path: Path) -> np.ndarray:
    with ImageFile(str(path), Reading()) as file:
        return np.ascontiguousarray(file.grey_page(0).values)


@cache
def pairs(name: str) -> list[tuple[np.ndarray, np.ndarray]]:
    folder = DATA / "truth" / name
    paths = sorted((folder / "images").iterdir())
    return [(read(path), read(folder / "truth" / f"{path.stem}.png") > 0) for path in paths]


def mean_f(binarise: Binarise, name: str) -> float:
    return np.mean([score(binarise(a), truth, "white")["f_measure"] for a, truth in pairs(name)])


def ours(method: str, **options: object) -> tuple[str, Binarise]:
    words = "".join(f" --{key.replace('_', '-')} {value}" for key, value in options.items())
    function = getattr(thresh_cli, method.replace("-", "_"))
    return f"`{method}{words}`", lambda image: function(image, **options).mask


def scikit(name: str, **options: object) -> tuple[str, Binarise]:
    threshold = partial(getattr(filters, f"threshold_{name}"), **options)
    return f"scikit-image {name}", lambda image: image > threshold(image)


def doxa(name: str) -> tuple[str, Binarise]:
    def binarise(image: np.ndarray) -> np.ndarray:
        mask = np.empty(image.shape, np.uint8)
        algorithm = doxapy.Binarization(getattr(doxapy.Binarization.Algorithms, name.upper()))
        algorithm.initialize(image.copy())
        algorithm.to_binary(mask, {})
        return mask > 0

    return f"doxapy {name}", binarise


def run(work: Path, rounds: int) -> None:
    if not (DATA / "truth").is_dir():
        print("\nquality: skipped, since the public images are absent; set THRESH_DATA")
        return
    common = [*map(ours, CORE), *map(scikit, ("otsu", "li", "yen", "triangle", "isodata"))]
    spots = {"flatten": 9, "foreground": "bright"}
    infrared = [ours("fixed", fraction=0.5, smooth=0.7, **spots), ours("yen", **spots), *common]
    rows = [[label, f"{mean_f(binarise, INFRARED):.3f}"] for label, binarise in infrared]
    table("Infrared small targets", ["Method", INFRARED], rows)

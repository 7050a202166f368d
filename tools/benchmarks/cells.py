"""`cells` and `--separate` on the images that were left out of fitting and choosing."""

import os
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.segmentation import watershed

import thresh_cli
from thresh_cli.checks.truth import score
from thresh_cli.engine.regions import separate

from ..data import DATA
from ..training.cell_sets import DARK, NUCLEI, SETS, Example, examples
from .cell_variants import VARIANTS
from .matching import matched_f, median_diameter, regions
from .measure import Command, race, table


def left_out(name: str) -> list[Example]:
    return examples(name, "left out")


@cache
def found(name: str, separate: bool = False) -> list[thresh_cli.Result]:
    images = (each.image if each.colour is None else each.colour for each in left_out(name))
    return [thresh_cli.cells(image, separate=separate) for image in images]


def f_measure(mask: np.ndarray, truth: np.ndarray) -> float:
    return float(score(mask, truth, "white")["f_measure"])


def mean_f(masks: Iterable[np.ndarray], truths: Iterable[np.ndarray]) -> str:
    pairs = zip(masks, truths, strict=True)
    return f"{np.mean([f_measure(*pair) for pair in pairs]):.3f}"


def pixels() -> None:
    rows = []
    for name in SETS:
        images, truths, labels, _ = zip(*left_out(name), strict=True)
        results = found(name)
        row = [name, len(images), mean_f([result.mask for result in results], truths)]
        for method in (thresh_cli.otsu, thresh_cli.li):
            masks = [method(image, clip=0.1, invert=name in DARK).mask for image in images]
            row.append(mean_f(masks, truths))
        ratios = [
            result.details["object_diameter"]
            / median_diameter(ndimage.label(truth)[0] if own is None else own)
            for result, truth, own in zip(results, truths, labels, strict=True)
        ]
        rows.append([*row, f"{min(ratios):.2f} to {max(ratios):.2f}" if name in NUCLEI else ""])
    heads = ["Set", "Images", "`cells`", "`otsu --clip 0.1`", "`li --clip 0.1`", "Diameter"]
    table("Cells: F-measure of pixels", heads, rows)


def told_watershed(mask: np.ndarray, diameter: float) -> np.ndarray:
    """The usual recipe in scikit-image, which needs the objects' size."""
    depth = ndimage.distance_transform_edt(mask)
    smooth = ndimage.gaussian_filter(depth, diameter / 15)
    peaks = peak_local_max(smooth, round(diameter / 3), exclude_border=False, labels=regions(mask))
    markers = np.zeros(mask.shape, int)
    markers[*peaks.T] = np.arange(1, len(peaks) + 1)
    return watershed(-depth, markers, mask=mask)


def objects() -> None:
    rows = []
    for name in ("nuclei_u2os", "nuclei_tissue", "crowded_nuclei", "stained_nuclei"):
        scores = []
        for each, whole, cut in zip(left_out(name), found(name), found(name, True), strict=True):
            mask, labels = whole.mask, each.labels
            assert labels is not None
            ways = [*map(regions, (cut.mask, mask))]
            ways.append(told_watershed(mask, median_diameter(labels)))
            scores.append([matched_f(way, labels) for way in ways])
        rows.append([name, *(f"{f:.3f}" for f in np.mean(scores, axis=0))])
    heads = ["Set", "`cells --separate`", "`cells`", "Watershed, told the size"]
    table("Cells: F-measure of objects", heads, rows)


def warned() -> None:
    """Every set of objects, also those that `cells` is not made for."""
    names = [path.name for path in sorted((DATA / "truth").iterdir())]
    bad: list[bool] = []
    good: list[bool] = []
    for name in (name for name in names if not name.startswith(("dibco", "pages"))):
        for example, result in zip(left_out(name), found(name), strict=True):
            f = f_measure(result.mask, example.truth)
            if not 0.5 <= f <= 0.8:
                (bad if f < 0.5 else good).append(bool(result.warnings))
    rows = [
        [label, len(said), f"{np.mean(said):.0%}"]
        for label, said in (("under 0.5", bad), ("over 0.8", good))
    ]
    table("Cells: warnings", ["F-measure of pixels", "Masks", "With a warning"], rows)


def against_release(work: Path, rounds: int) -> None:
    """THRESH_BEFORE names a checkout of 0.2.0."""
    if not (before := os.environ.get("THRESH_BEFORE")):
        print("\ncells against 0.2.0: skipped; set THRESH_BEFORE to a checkout of it")
        return
    plate, out = DATA / "truth/nuclei_u2os/images", work / "out"
    words: Command = [sys.executable, "-Pm", "thresh_cli", "cells", plate, "--separate", "-j", "1"]
    trees = {"now": Path(thresh_cli.__file__).parents[1], "before": before}
    commands = {n: ["env", f"PYTHONPATH={tree}", *words, "-o", out] for n, tree in trees.items()}
    times = race(commands, out, rounds)
    row = [*(f"{each:.2f} s" for each in times.values()), f"{times['now'] / times['before']:.2f}"]
    table("`cells --separate` on 15 fields, one core", ["Now", "0.2.0", "Ratio"], [row])


def changed() -> None:
    """Two images of each set of nuclei."""
    some = [example for name in NUCLEI for example in left_out(name)[:2]]
    rows = []
    for label, variant in {"none": lambda *pair: pair, **VARIANTS}.items():
        images, truths = zip(*(variant(image, truth) for image, truth, *_ in some), strict=True)
        methods = thresh_cli.cells, thresh_cli.li
        rows.append([label, *(mean_f([m(a).mask for a in images], truths) for m in methods)])
    table("Cells: changed images", ["Change", "`cells`", "`li`"], rows)


def seconds(function: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def many_objects() -> None:
    y, x = np.mgrid[:14, :23]
    pair = (np.hypot(y - 6, x - 6) < 5.5) | (np.hypot(y - 6, x - 15) < 5.5)
    rows = []
    for across in (70, 224):
        mask = np.tile(pair, (across, across))
        ours, peer = seconds(separate, mask), seconds(told_watershed, mask, 11)
        count = 2 * across**2
        rows.append([f"{count:,}", f"{ours / count * 1e6:.0f} µs", f"{ours / peer:.2f}"])
    table("`--separate` by shape", ["Objects", "Time for each", "Ratio to the watershed"], rows)


def run(work: Path, rounds: int) -> None:
    many_objects()
    if not (DATA / "truth").is_dir():
        print("\ncells: skipped, since the public images are absent; set THRESH_DATA")
        return
    pixels()
    objects()
    warned()
    changed()
    against_release(work, rounds)

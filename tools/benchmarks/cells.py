"""`cells` and `--separate` on the images that were left out of fitting and choosing."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from skimage.feature import peak_local_max
from skimage.segmentation import watershed

import thresh_cli
from thresh_cli.checks.scores import score
from thresh_cli.engine.steps.separate import separate

from ..data import DATA
from ..training.cell_sets import DARK, NUCLEI, SETS, Example, examples
from .cell_variants import VARIANTS
from .matching import matched_f, median_diameter, regions
from .measure import table


def left_out(name: str) -> list[Example]:
    return examples(name, "left out")


def find(name: str, image: np.ndarray, **options: Any) -> thresh_cli.Result:
    return thresh_cli.cells(image, foreground="dark" if name in DARK else "auto", **options)


def mean_f(masks: Iterable[np.ndarray], truths: Iterable[np.ndarray]) -> str:
    pairs = zip(masks, truths, strict=True)
    return f"{np.mean([score(mask, truth, 'white')['f_measure'] for mask, truth in pairs]):.3f}"


def pixels() -> None:
    rows = []
    for name in SETS:
        images, truths, labels, _ = zip(*left_out(name), strict=True)
        results = [find(name, image) for image in images]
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
    for name in ("nuclei_u2os", "nuclei_tissue"):
        scores = []
        for image, _, labels, _ in left_out(name):
            assert labels is not None
            mask, cut = find(name, image).mask, find(name, image, separate=True).mask
            ways = [*map(regions, (cut, separate(mask), mask))]
            ways.append(told_watershed(mask, median_diameter(labels)))
            scores.append([matched_f(found, labels) for found in ways])
        rows.append([name, *(f"{f:.3f}" for f in np.mean(scores, axis=0))])
    heads = ["Set", "`cells --separate`", "By shape alone", "Not cut", "Watershed, told the size"]
    table("Cells: F-measure of objects", heads, rows)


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
    changed()

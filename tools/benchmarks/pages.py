"""`document` on the public pages that it was not fitted to, and its time and memory."""

from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

import thresh_cli
from thresh_cli.checks.truth import score

from ..data import DATA
from ..training.pages import public
from . import changed_pages, corpus
from .measure import Command, peak_megabytes, peer, race, table, thresh
from .quality import Binarise, doxa, ours, scikit

A3_AT_600_DPI, A4_AT_300_DPI = (9921, 7016), (3508, 2480)


@cache
def left_out(*names: str) -> list[tuple[np.ndarray, np.ndarray]]:
    return [public.read(path) for name in names for path in public.paths(name, "left out")]


def grey(image: np.ndarray) -> np.ndarray:
    return np.asarray(Image.fromarray(image).convert("L"))


def mean_f(binarise: Binarise, pairs: Iterable[tuple[np.ndarray, np.ndarray]]) -> str:
    scores = [score(binarise(image), truth, "black")["f_measure"] for image, truth in pairs]
    return f"{np.mean(scores):.3f}"


def quality() -> None:
    sets = {"DIBCO": left_out(*public.YEARS)}
    sets |= {name.removeprefix("pages_"): left_out(name) for name in public.OTHERS}
    greys = [[(grey(image), truth) for image, truth in pairs] for pairs in sets.values()]
    rows = [["Pages", *map(len, greys)]]
    rows += [
        ["`document`", *(mean_f(lambda a: thresh_cli.document(a).mask, p) for p in sets.values())]
    ]
    others = ours("otsu"), scikit("sauvola", window_size=25), doxa("ISauvola")
    rows += [[label, *(mean_f(binarise, pairs) for pairs in greys)] for label, binarise in others]
    table("F-measure on left-out pages", ["", *sets], rows)

    methods = dict([ours("document"), ours("otsu")])
    rows = [
        [label, *(mean_f(each, [change(*pair) for pair in greys[0]]) for each in methods.values())]
        for label, change in changed_pages.VARIANTS.items()
    ]
    table("The left-out DIBCO pages in grey, changed", ["Change", *methods], rows)


def cost(work: Path, rounds: int) -> None:
    out = work / "out"

    def ratio(sources: Iterable[Path], other: Callable[[Path], Command]) -> str:
        seconds = np.zeros(2)
        for source in sources:
            commands = {"ours": thresh("document", source, out, "-j", "1"), "other": other(source)}
            seconds += list(race(commands, out, min(rounds, 3)).values())
        return f"{seconds[0] / seconds[1]:.2f}"

    def sauvola(source: Path) -> Command:
        return peer("skimage_sauvola", source, out)

    def otsu(source: Path) -> Command:
        return thresh("otsu", source, out, "-j", "1")

    def write_jpeg(number: int, stem: Path) -> None:
        Image.fromarray(corpus.page(number, A4_AT_300_DPI)).save(f"{stem}.jpg", quality=90)

    def write_fax(number: int, stem: Path) -> None:
        paper = np.tile(left_out(*public.YEARS)[number][1], (14, 6))
        page = Image.fromarray(paper[: A4_AT_300_DPI[0], : A4_AT_300_DPI[1]])
        page.save(f"{stem}.tif", compression="group4")

    def write_large(number: int, stem: Path) -> None:
        Image.fromarray(corpus.page(20, A3_AT_600_DPI, "RGB")).save(f"{stem}.jpg", quality=90)

    years = [DATA / "truth" / year / "images" for year in public.YEARS]
    jpegs, faxes = (
        corpus.folder(work, "a4", 4, write_jpeg),
        corpus.folder(work, "fax", 16, write_fax),
    )
    peak = peak_megabytes(thresh("document", corpus.folder(work, "a3", 1, write_large), out))
    rows = [
        ["The 61 DIBCO pages, against a scikit-image Sauvola loop", ratio(years, sauvola)],
        ["4 grey A4 JPEGs at 300 dpi, against the same", ratio([jpegs], sauvola)],
        ["16 black and white A4 TIFFs, against `otsu`", ratio([faxes], otsu)],
        ["Peak memory for a colour A3 page at 600 dpi", f"{peak:.0f} MB"],
    ]
    table("`document`, file to file with `-j 1`", ["Case", "Time ratio, or memory"], rows)


def run(work: Path, rounds: int) -> None:
    if not (DATA / "truth").is_dir():
        print("\npages: skipped, since the public images are absent; set THRESH_DATA")
        return
    quality()
    cost(work, rounds)

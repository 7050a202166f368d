"""Mean F-measure on the public sets with reference masks, beside scikit-image and doxapy."""

from functools import cache, partial

import doxapy
import numpy as np
from skimage import filters

import thresh_cli
from thresh_cli.images.source import ImageFile, Reading
from thresh_cli.quality.scores import score

from ..data import DATA
from . import cell_variants, changed_pages
from .measure import CORE, peer, race, table, thresh

YEARS = [f"dibco{year}" for year in (2009, 2010, 2011, 2013, 2014)]
NUCLEI = [f"nuclei_{name}" for name in ("dsb2018", "hela", "nih3t3")]
INFRARED = ["ir_sirst"]


def read(path):
    with ImageFile(str(path), Reading()) as file:
        return np.ascontiguousarray(file.picture(0).values)


@cache
def pairs(name):
    folder = DATA / "truth" / name
    paths = sorted((folder / "images").iterdir())
    return [(read(path), read(folder / "truth" / f"{path.stem}.png") > 0) for path in paths]


def mean_f(binarise, name, variant=None):
    positive = "black" if name in YEARS else "white"
    cases = (variant(*pair) if variant else pair for pair in pairs(name))
    return np.mean([score(binarise(a), truth, positive)["f_measure"] for a, truth in cases])


def ours(method, **options):
    words = "".join(f" --{key.replace('_', '-')} {value}" for key, value in options.items())
    function = getattr(thresh_cli, method.replace("-", "_"))
    return f"`{method}{words}`", lambda image: function(image, **options).mask


def scikit(name, **options):
    threshold = partial(getattr(filters, f"threshold_{name}"), **options)
    return f"scikit-image {name}", lambda image: image > threshold(image)


def doxa(name):
    def binarise(image):
        mask = np.empty(image.shape, np.uint8)
        algorithm = doxapy.Binarization(getattr(doxapy.Binarization.Algorithms, name.upper()))
        algorithm.initialize(image.copy())
        algorithm.to_binary(mask, {})
        return mask > 0

    return f"doxapy {name}", binarise


def compare(title, sets, methods):
    rows = []
    for label, binarise in methods:
        scores = [mean_f(binarise, name) for name in sets]
        rows.append([label, *(f"{f:.3f}" for f in scores + [np.mean(scores)] * (len(sets) > 1))])
    heads = [name.removeprefix("dibco").removeprefix("nuclei_") for name in sets]
    table(title, ["Method", *heads, *["Mean"] * (len(sets) > 1)], rows)


def stress(title, sets, variants, methods):
    rows = [
        [label, *(f"{np.mean([mean_f(b, n, variant) for n in sets]):.3f}" for _, b in methods)]
        for label, variant in variants.items()
    ]
    table(title, ["Change", *(label for label, _ in methods)], rows)


def run(work, rounds):
    if not (DATA / "truth").is_dir():
        print("\nquality: skipped, since the public images are absent; set THRESH_DATA")
        return
    common = [*map(ours, CORE), *map(scikit, ("otsu", "li", "yen", "triangle", "isodata"))]
    documents = [ours("document"), ours("otsu", flatten=31), ours("sauvola"), *common]
    documents.append(scikit("sauvola", window_size=25))
    documents += map(doxa, ("Sauvola", "ISauvola", "Su", "Wolf", "Gatos"))
    compare("Documents (DIBCO)", YEARS, documents)
    stress("Documents, changed", YEARS, changed_pages.VARIANTS, [ours("document"), ours("otsu")])
    nuclei = [ours("cells"), ours("li", smooth=1, flatten=101, clip=1), *common]
    compare("Nuclei", NUCLEI, nuclei)
    stress("Nuclei, changed", NUCLEI, cell_variants.VARIANTS, [ours("cells"), ours("li")])
    spots = {"flatten": 9, "foreground": "bright"}
    infrared = [ours("fixed", fraction=0.5, smooth=0.7, **spots), ours("yen", **spots), *common]
    compare("Infrared small targets", INFRARED, infrared)
    document_speed(work, rounds)


def document_speed(work, rounds):
    out, seconds = work / "out", np.zeros(3)
    for year in YEARS:
        source = DATA / "truth" / year / "images"
        commands = {
            "peer": peer("skimage_sauvola", source, out),
            "one": thresh("document", source, out, "-j", "1"),
            "all": thresh("document", source, out),
        }
        seconds += list(race(commands, out, min(rounds, 3)).values())
    row = [f"{seconds[0]:.1f} s", *(f"{s / seconds[0]:.2f}" for s in seconds[1:])]
    table("`document`, file to file", ["Sauvola loop", "Ratio, `-j 1`", "Ratio, all cores"], [row])

"""The subcommands of the other methods that cut the histogram of grey levels."""

from .method_command import method, own
from .options import NUMBER

# fmt: off
method(
    "li",
    "Minimum cross entropy.\n\n"
    "Choose it for fluorescence where otsu loses the dim objects (Li and Tam, 1998).",
    "nuclei.tif --clip 0.1",
)
method(
    "yen",
    "Maximum entropic correlation.\n\n"
    "Choose it for a few small bright spots on a plain ground (Yen, Chang and Chang, 1995).",
    "spots.tif --flatten 15",
)
method(
    "triangle",
    "The foot of one large histogram peak.\n\n"
    "Choose it for faint, sparse objects that make a tail and no second peak (Zack, Rogers and"
    " Latt, 1977).",
    "neurites.tif --min-size 20",
)
method(
    "isodata",
    "Midway between the two class means.\n\n"
    "Choose it to match an intermeans threshold from another tool (Ridler and Calvard, 1978)."
    " It is usually close to otsu.",
    "grains.png --fill-holes",
)
method(
    "multi-otsu",
    "Three or more classes, as a grey-level PNG.\n\n"
    "Choose it when the image has several materials. The search is exact at any bit depth.",
    "core.tif --classes 4 --format value",
    own("--classes", type=int, default=3, metavar="N", help="How many classes, from 2 to 256."),
)
method(
    "kapur",
    "Maximum entropy of the grey levels.\n\n"
    "Choose it for a small object in a clean 8-bit image, or as theta-entropy's baseline (Kapur,"
    " Sahoo and Wong, 1985).",
    "target.png",
)
method(
    "fixed",
    "A threshold that you give.\n\n"
    "Choose it to pin a value in a pipeline, so that a change in the images shows in the masks.",
    "shots/ --threshold 128 --expect 'objects==4'",
    own("-t", "--threshold", type=NUMBER, metavar="V", help="White is above this value."),
    own("--fraction", type=NUMBER, metavar="F",
        help="Or cut this far, from 0 to 1, between each image's darkest and brightest pixel."),
)
method(
    "ij-default",
    "ImageJ's Default: isodata without the histogram's spikes.\n\n"
    "Choose it to repeat a Fiji protocol that says Default, or names no method.",
    "nuclei.tif --fill-holes",
)
method(
    "huang",
    "The least fuzzy classes.\n\n"
    "Choose it to keep dim objects and their soft edges; it cuts lower than otsu on fluorescence"
    " (Huang and Wang, 1995).",
    "cytoplasm.tif --smooth 1",
)
method(
    "intermodes",
    "Midway between the histogram's two peaks.\n\n"
    "Choose it for two clear peaks of similar height (Prewitt and Mendelsohn, 1966).",
    "grains.png",
)
method(
    "minimum",
    "The valley between the histogram's two peaks.\n\n"
    "Choose it for two peaks with a clear valley between them (Prewitt and Mendelsohn, 1966).",
    "grains.png --plot plots/",
)
method(
    "mean",
    "The mean grey level.\n\n"
    "Choose it where the objects cover about half of the image, or as a first guess (Glasbey,"
    " 1993).",
    "tissue.png --offset 10",
)
method(
    "min-error",
    "Where the Gaussians fitted to the two classes cross.\n\n"
    "Choose it for a narrow background peak beside objects of very varied brightness (Kittler"
    " and Illingworth, 1986).",
    "cells.tif --min-size 50",
)
method(
    "moments",
    "The split that keeps the image's first three moments.\n\n"
    "Choose it for bright objects with blurred edges (Tsai, 1985).",
    "puncta.tif --flatten 21",
)
method(
    "percentile",
    "A given share of the pixels becomes black.\n\n"
    "Choose it when you know how much of the image the objects cover (Doyle, 1962).",
    "fibres.tif --percent 90",
    own("--percent", type=float, default=50.0, metavar="P", help="The share to make black."),
)
method(
    "renyi",
    "A blend of three entropy thresholds.\n\n"
    "Choose it for small bright spots, as a steadier kapur or yen (Sahoo, Wilkins and Yeager,"
    " 1997).",
    "spots.tif --flatten 15",
)
method(
    "shanbhag",
    "Equal fuzzy information in both classes.\n\n"
    "Choose it to repeat a Fiji protocol that names it (Shanbhag, 1994).",
    "section.png",
)
# fmt: on

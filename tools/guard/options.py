"""Draw the options of a command, such that they suit its inputs and each other."""

from functools import partial

from .mix import Mix
from .scenes import Scene, mask_file

NEIGHBOURHOOD = ["--window 5", "--window 9", "--neighbours 4"]
# Each method's own options. The list is not read from the package, which is what is on trial.
ONE_THRESHOLD = {
    "otsu": ["--alpha 0.8"],
    "li": [],
    "yen": [],
    "triangle": [],
    "isodata": [],
    "kapur": [],
    "fixed": [],
    "ij-default": [],
    "huang": [],
    "intermodes": [],
    "minimum": [],
    "mean": [],
    "min-error": [],
    "moments": [],
    "percentile": ["--percent 80"],
    "renyi": [],
    "shanbhag": [],
}
GLOBAL = ONE_THRESHOLD | {
    "otsu2d": [*NEIGHBOURHOOD, "--split line", "--undecided line"],
    "intercept": NEIGHBOURHOOD,
    "theta-entropy": [*NEIGHBOURHOOD, "--theta 30"],
    "grad-otsu": NEIGHBOURHOOD,
    "pso": [
        "--objective otsu2d --undecided line",
        "--particles 12 --iterations 9 --max-velocity 5",
        "--chaos --chaos-radius 4 --chaos-steps 3",
        "--no-chaos",
        "--seed 7 --runs 3",
    ],
    "entropy2d": [*NEIGHBOURHOOD, "--undecided line"],
    "multi-otsu": ["--classes 4", "--classes 2"],
}
METHODS = GLOBAL | {
    "sauvola": ["--window 15", "--window 101", "-k 0.3"],
    "niblack": ["--window 51", "--k 0.5"],
    "bernsen": ["--window 11", "--contrast 30"],
    "phansalkar": ["--window 15", "-k 0.1"],
    "wolf": ["--window 41", "-k 0.3"],
    "document": [],
    "cells": ["--diameter 14"],
}
COLOUR_CHANNELS = (
    "red green blue min max hue saturation value lab-a lab-b excess-green hematoxylin eosin dab 2"
).split()
REPORTS = ["--json"] * 5 + ["--format csv", "--format csv", "--format jsonl", "--format table"]


def method(mix: Mix, name: str, white: float) -> list[str]:
    words = [name]
    if name == "fixed":
        words += mix.maybe(1, f"--threshold {white / 2}", f"-t {white * 0.4}", "--fraction 0.45")
    for choice in METHODS[name]:
        words += mix.maybe(0.3, choice)
    return words


def finding(mix: Mix) -> list[str]:
    """Name the images below `in`, in one of the ways that there are."""
    paths = list(mix.images)
    # A folder does not give its videos.
    way = "names" if any(path.endswith(".mkv") for path in paths) else ""
    way = way or mix.pick(["folder", "folder", "names", "list", "glob"])
    if way == "names":
        return [*paths, "--root", "in"]
    if way == "list":
        mix.add_text("list.txt", "\n".join(paths))
        return ["--files-from", "list.txt", "--root", "in"]
    if way == "glob":
        return [*(f"{path[:-1]}?" for path in paths), "--root", "in"]
    words = ["in", mix.pick(["-r", "--recursive"])]
    return words + mix.maybe(0.2 if len(paths) > 1 else 0, "--exclude b.*")


def region(mix: Mix) -> list[str]:
    width, height = mix.width, mix.height
    words = mix.maybe(0.15, f"--roi {width // 7},{height // 5},{width * 2 // 3 + 1},{height}")
    if mix.chance(0.08):
        mix.files["region.png"] = partial(_region_file, Scene(1, height, width, "dark blobs"))
        words += ["--mask", "region.png"]
    elif mix.chance(0.08):
        mix.add_truths("regions", labelled=mix.chance(0.5))
        words += ["--mask", "regions"]
    return words


def _region_file(scene: Scene) -> bytes:
    return mask_file([~scene.truth(0)])


def reading(mix: Mix) -> list[str]:
    forms, words = mix.forms, []
    if all(form.samples > 2 for form in forms):
        words += mix.maybe(0.5, *(f"--channel {name}" for name in COLOUR_CHANNELS))
    elif all(form.channels > 1 for form in forms):
        words += mix.maybe(0.5, "--channel 1", "--channel 2")
    if any(form.samples in (2, 4) for form in forms):
        words += mix.maybe(0.7, "--alpha black", "--alpha exclude")
    if all(form.pages > 2 for form in forms):
        words += mix.maybe(0.2, "--page 1-2", "--page 2,3")
    words += mix.maybe(0.08, f"--ignore-value {int(forms[0].white * 0.25)}")
    words += mix.maybe(0.1, "--pixel-size 0.65um", "--pixel-size 1,2,3mm")
    return words + mix.maybe(0.1, "--dpi 150", "--no-auto-orient", "--max-pixels 50000000")


def steps(mix: Mix, name: str) -> list[str]:
    white = mix.forms[0].white
    words = mix.maybe(0.15, "--smooth 1", "--smooth 2.5")
    words += mix.maybe(0.15, "--flatten 31", "--flatten 150", "--flatten 41 --subtract")
    words += mix.maybe(0.2, "--foreground bright", "--foreground dark")
    words += mix.maybe(0.15, f"--range {white * 0.15} {white * 0.8}", "--clip 1")
    words += mix.maybe(0.15, f"--offset {white * 0.03}", f"--offset -{white * 0.05}")
    if name in ONE_THRESHOLD:
        words += mix.maybe(0.15, f"--hysteresis {white * 0.35}")
    words += mix.maybe(0.15, "--fill-holes")
    words += mix.maybe(0.1, "--separate")
    words += mix.maybe(0.2, "--min-size 5", "--min-size 40")
    words += mix.maybe(0.1, "--max-size 900", "--clear-border")
    return words + mix.maybe(0.2, "--invert")


def masks(mix: Mix) -> list[str]:
    choices = ["-o out", "--as tiff", "--as pdf", "-o all.tif", "--output all.pdf", "--no-write"]
    words = mix.maybe(0.65, *choices)
    if words and words[-1].endswith("pdf"):
        words += mix.maybe(0.4, "--paper A5", "--paper 100x80mm", "--keep-pictures")
    words += mix.maybe(0.1, "--name {method}-{stem}-{ext}", "--name {stem}.{page}")
    return words + mix.maybe(0.25, "--bit-depth 8") + mix.maybe(0.05, "--drop-blank")


def objects(mix: Mix) -> list[str]:
    words = mix.maybe(0.8, "--objects objects.csv", "--objects objects.csv --measure all")
    words += mix.maybe(0.4, "--labels labels") + mix.maybe(0.3, "--rois rois")
    words += mix.maybe(0.3, "--where area>20", "--where circularity>0.6", "--where mean_1>0.3")
    return words or ["--count"]


def truths(mix: Mix) -> list[str]:
    mix.add_truths("truth")
    words = ["--truth", "truth", *mix.maybe(0.3, "--positive white", "--positive black")]
    words += mix.maybe(0.2, "--expect f_measure>=0.1", "--expect scores.accuracy>0.05")
    return words + mix.maybe(0.3, "--diff-dir diffs")


def pictures(mix: Mix) -> list[str]:
    words = mix.maybe(0.12, "--overlay overlays") + mix.maybe(0.04, "--plot plots")
    return words + mix.maybe(0.12, "--html review")


def report(mix: Mix) -> list[str]:
    words = mix.maybe(0.9, *REPORTS) or mix.maybe(0.7, "--format value", "-q", "--quiet")
    if mix.chance(0.2):
        mix.environment["THRESH_RUNNER"] = "threads"
    return words + mix.maybe(0.15, "--junit junit.xml") + mix.maybe(1, "-j 1", "--jobs 2")

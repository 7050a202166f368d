"""The methods: numpy in, numpy out. One module a method, over the shared `engine`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..engine.base import Method

# Each method's module and summary, in the order of the help page and of `thresh compare`.
# The module `classic.min_error` holds the class `MinError` and the function `min_error`, and is the
# command `min-error`. The summary is here so that `thresh --help` need not import numpy.
METHODS = {
    "Core methods": {
        "otsu": "Two clear classes under even light; the fastest.",
        "otsu2d": "Noisy images: Otsu on grey level and local mean.",
        "intercept": "Noisy images with fine detail, at any bit depth.",
        "theta_entropy": "Small targets: maximum entropy across a slanted line.",
        "grad_otsu": "Otsu on grey level and gradient.",
        "pso": "A 2-D criterion searched by a particle swarm.",
    },
    "For uneven light": {
        "presets.document": "Ink from paper, with no options.",
        "presets.cells": "Nuclei, particles and other blobs, found and counted.",
        "local.sauvola": "The classic local threshold for text.",
    },
    "More global methods": {
        "classic.li": "Minimum cross entropy.",
        "classic.yen": "Maximum entropic correlation.",
        "classic.triangle": "The foot of one large histogram peak.",
        "classic.isodata": "Midway between the two class means.",
        "classic.multi_otsu": "Three or more classes, as a grey-level PNG.",
        "classic.kapur": "Maximum entropy of the grey levels.",
        "classic.entropy2d": "Maximum entropy at a corner of the 2-D histogram.",
        "classic.fixed": "A threshold that you give.",
        "classic.ij_default": "ImageJ's Default: isodata without the histogram's spikes.",
        "classic.huang": "The least fuzzy classes.",
        "classic.intermodes": "Midway between the histogram's two peaks.",
        "classic.minimum": "The valley between the histogram's two peaks.",
        "classic.mean": "The mean grey level.",
        "classic.min_error": "Where the Gaussians fitted to the two classes cross.",
        "classic.moments": "The split that keeps the image's first three moments.",
        "classic.percentile": "A given share of the pixels becomes black.",
        "classic.renyi": "A blend of three entropy thresholds.",
        "classic.shanbhag": "Equal fuzzy information in both classes.",
    },
    "More local methods": {
        "local.niblack": "Each window's mean, less a share of its deviation.",
        "local.bernsen": "Midway between each window's darkest and brightest pixel.",
        "local.phansalkar": "Sauvola's threshold for dim images.",
        "local.wolf": "Sauvola's threshold, scaled to the image's own contrast.",
        "presets.learned": "A model that `tune --learn` fitted to your examples.",
    },
}


def _command_name(module: str) -> str:
    return module.rpartition(".")[2].replace("_", "-")


GROUPS = {title: tuple(map(_command_name, group)) for title, group in METHODS.items()}
MODULES = {_command_name(module): module for group in METHODS.values() for module in group}
SUMMARIES = {_command_name(m): text for group in METHODS.values() for m, text in group.items()}
NAMES = tuple(MODULES)


def method_class(name: str) -> "type[Method]":
    module = import_module(f".{MODULES[name]}", __name__)
    return getattr(module, "".join(word.capitalize() for word in name.split("-")))

"""Record what a release offers to scripts: `python -m tests.releases.surface FOLDER`.

Run it on the release's own code, once, and commit the folder.
"""

import inspect
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
from click import Option
from click.testing import CliRunner
from PIL import Image

import thresh_cli
from thresh_cli.cli import TOOLS, main

# These two may give better masks in a later release.
PRESETS = ("document", "cells")
NEEDS = {"fixed": ["--threshold", "120"], "learned": ["--model", "model.npz", "--exclude", "*.tif"]}
MODEL = Path(__file__).resolve().parents[1] / "methods" / "test_learned_files" / "format_1.npz"


def command(name):
    return main.get_command(None, name)


def flags(name):
    """Each spelling of each option, with how many values it takes and the words it accepts."""
    return {
        spelling: {
            "values": 0 if option.is_flag else option.nargs,
            "repeats": option.multiple,
            "choices": list(getattr(option.type, "choices", getattr(option.type, "words", ()))),
        }
        for option in command(name).params
        if isinstance(option, Option)
        for spelling in option.opts + option.secondary_opts
    }


def positional(name):
    if not inspect.isfunction(function := getattr(thresh_cli, name)):
        return []
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]


def draw_inputs():
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:48, :64]
    scene = 50 + x + 110 * (np.hypot(y - 20, x - 24) < 11) + rng.normal(0, 14, x.shape)
    grey = scene.clip(0, 255).astype(np.uint8)
    Path("shots/sub").mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.dstack([grey, grey[::-1], grey])).save("shots/colour.png")
    pages = [Image.fromarray(page.astype(np.uint16) * 13) for page in (grey, grey[:, ::-1])]
    pages[0].save(
        "shots/sub/stack.tif", save_all=True, append_images=pages[1:], compression="tiff_deflate"
    )


def record():
    def run(*words):
        return CliRunner().invoke(main, words, catch_exceptions=False).stdout

    draw_inputs()
    shutil.copy(MODEL, "model.npz")
    names = main.list_commands(None)
    methods = [name for name in names if name not in TOOLS]
    columns = {}
    Path("reports").mkdir(exist_ok=True)
    for name in methods:
        words = [name, "shots", "-r", *NEEDS.get(name, [])]
        Path(f"reports/{name}.json").write_text(run(*words, "-o", "golden", "--json"))
        columns[name] = run(*words, "--no-write", "--format", "csv").splitlines()[0]
    columns["compare"] = run("compare", "shots", "--format", "csv").splitlines()[0]
    os.remove("model.npz")
    surface = {
        "flags": {name: flags(name) for name in names},
        "csv": columns,
        "library": {name: positional(name) for name in thresh_cli.__all__},
    }
    Path("surface.json").write_text(json.dumps(surface) + "\n")


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(exist_ok=True)
    os.chdir(sys.argv[1])
    record()

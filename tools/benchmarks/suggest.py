"""`thresh suggest` on each public set with no truth. Each suggestion's command is then scored."""

import json
import os
import subprocess
from pathlib import Path
from statistics import fmean

import numpy as np
from click.testing import CliRunner
from PIL import Image

import thresh_cli
from thresh_cli.cli import main

from ..data import DATA
from .measure import THRESH, table
from .tuning import split

# No rule or weight of `suggest` was chosen on these.
SET_ASIDE = "other_leaves other_oxide other_particles_dark stained_nuclei crowded_nuclei".split()


def spoiled(folder: Path, target: Path, nuisance: str, most: int = 99) -> Path:
    """Copy some of a set, with a "surround", a "card" or a "glint" that is no object."""
    rng, paths = np.random.default_rng(0), sorted((folder / "images").iterdir())
    for kind in ("images", "truth"):
        (target / kind).mkdir(parents=True, exist_ok=True)
    for path in paths[:: -(-len(paths) // most)]:
        (page,) = thresh_cli.read_pages(path)
        image = np.array(page.values if page.colour is None else page.colour)
        truth = thresh_cli.read_mask(folder / "truth" / f"{path.stem}.png")
        y, x = np.indices(truth.shape) / np.array(truth.shape)[:, None, None] - 0.5
        top = 255 if image.dtype == np.uint8 else image.max()
        where = {
            "none": np.zeros_like(truth),
            "surround": np.hypot(y, x) > 0.49,
            "card": (abs(y - 0.3) < 0.1) & (abs(x - rng.uniform(-0.3, 0.3)) < 0.1),
            "glint": np.hypot(y + 0.2, x - rng.uniform(-0.3, 0.3)) < 0.04,
        }[nuisance]
        red = np.multiply((0.85, 0.15, 0.2), top) if image.ndim == 3 else 0.35 * top
        dark = rng.uniform(0, 0.02 * top, image[where].shape)
        image[where] = {"card": red, "glint": top}.get(nuisance, dark)
        truth = np.where(where, truth.mean() > 0.5, truth)
        Image.fromarray(image).save(target / "images" / f"{path.stem}.png", compress_level=1)
        Image.fromarray(truth).save(target / "truth" / f"{path.stem}.png")
    return target


def scores(arguments: list[str], folder: Path) -> dict[Path, float]:
    method, *options = arguments
    words = [method, str(folder / "images"), *options, "--truth", str(folder / "truth")]
    done = CliRunner().invoke(main, [*words, "--no-write", "--json", "-j", "1"])
    records = json.loads(done.stdout)["results"]
    return {Path(r["input"]): r["scores"]["f_measure"] if r["scores"] else 0 for r in records}


def row(folder: Path, work: Path) -> list[object]:
    words = ["suggest", folder / "images", "--json", "--sheet", work / f"{folder.name}.png"]
    before = sum(os.times()[2:4])
    done = subprocess.run([*THRESH, *map(str, words)], capture_output=True, check=True)
    seconds = sum(os.times()[2:4]) - before
    recipes = [each["arguments"] for each in json.loads(done.stdout)["summary"]["suggestions"]]
    scored = [scores(arguments, folder) for arguments in recipes]
    means = [fmean(each.values()) for each in scored]
    best, (_, others) = means.index(max(means)), split(folder)
    figures = means[0], means[best], fmean(scored[best][path] for path in others)
    name = folder.name + " *" * (folder.name in SET_ASIDE)
    recipe = f"{best + 1}: `{' '.join(recipes[best])}`"
    return [name, *(f"{figure:.3f}" for figure in figures), f"{seconds:.0f} s", recipe]


def run(work: Path, rounds: int) -> None:
    folders = sorted(
        folder
        for folder in (DATA / "truth").glob("*")
        if folder.name.startswith("other_") or folder.name in SET_ASIDE
    )
    if not folders:
        print("\nsuggest: skipped, since the public images are absent; set THRESH_DATA")
        return
    heads = ["Set", "First", "Best", "Best, on `tune`'s others", "CPU time", "The best"]
    table("Suggested with no truth", heads, [row(folder, work) for folder in folders])
    with_nuisances([folder for folder in folders if folder.name.startswith("other_")], work)


def with_nuisances(folders: list[Path], work: Path) -> None:
    def best(folder: Path, nuisance: str) -> str:
        copy = spoiled(folder, work / nuisance / folder.name, nuisance, most=6)
        done = CliRunner().invoke(main, ["suggest", str(copy / "images"), "--json"])
        suggestions = json.loads(done.stdout)["summary"]["suggestions"]
        return f"{max(fmean(scores(each['arguments'], copy).values()) for each in suggestions):.2f}"

    nuisances = "none", "surround", "card", "glint"
    rows = [[folder.name, *(best(folder, each) for each in nuisances)] for folder in folders]
    table("The best suggestion, on six images with something added", ["Set", *nuisances], rows)

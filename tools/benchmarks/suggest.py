"""`thresh suggest` on each public set with no truth. Each suggestion's command is then scored."""

import json
import os
import subprocess
from pathlib import Path
from statistics import fmean

from click.testing import CliRunner

from thresh_cli.cli import main

from ..data import DATA
from .measure import THRESH, table
from .tuning import split

# No rule or weight of `suggest` was chosen on these.
SET_ASIDE = "other_leaves other_oxide other_particles_dark stained_nuclei crowded_nuclei".split()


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

"""`thresh tune` on five images of each public set, scored on the others."""

import json
import os
import shlex
import subprocess
from pathlib import Path
from statistics import fmean
from typing import Any

from thresh_cli.methods import method_class
from thresh_cli.plan.job import Checks, Job
from thresh_cli.plan.plan import Inputs, make_plan
from thresh_cli.tuning.example import Example, examples_of
from thresh_cli.tuning.search import TrialRunner
from thresh_cli.tuning.stages import CommonTraits, Ranking, defaults
from thresh_cli.workers.limits import usable_cores

from ..data import DATA
from .measure import THRESH, table

EXAMPLES, FEWEST = 5, 8
# It has only seven images, but they are large and in colour.
TIMED = "other_plants"


def report(*words: str | Path) -> dict[str, Any]:
    """A command's JSON, with the CPU seconds of all its processes."""
    before = sum(os.times()[2:4])
    done = subprocess.run([*THRESH, *map(str, words), "--json"], capture_output=True, check=True)
    return json.loads(done.stdout) | {"seconds": sum(os.times()[2:4]) - before}


def load_examples(paths: list[Path], truth: Path) -> list[Example]:
    job = Job((method_class("document")(),), checks=Checks(str(truth)))
    files = make_plan(Inputs(list(map(str, paths))), job).input_files
    return [each.example for file in files for each in examples_of(job, file) if each.example]


def best_default(paths: list[Path], truth: Path) -> str:
    """The method, in either polarity, that is best on these very images."""
    examples = load_examples(paths, truth)
    ranking, bench = Ranking(range(len(examples))), TrialRunner(examples, usable_cores(), False)
    trials = list(defaults(ranking, CommonTraits([None], 0)))
    bench.run(trials, None)
    for trial in trials:
        ranking.learn(trial, bench.results[trial])
    best = max((recipe for recipe in ranking.scores if recipe.is_default), key=ranking.mean)
    return f"{ranking.mean(best):.3f} `{best.name}`"


def split(folder: Path) -> tuple[list[Path], list[Path]]:
    """The middle image of each fifth, in the order of their names, and the rest."""
    paths = sorted((folder / "images").iterdir())
    chosen = [paths[(2 * n + 1) * len(paths) // (2 * EXAMPLES)] for n in range(EXAMPLES)]
    return chosen, [path for path in paths if path not in chosen]


def row(folder: Path, work: Path) -> list[object]:
    (chosen, rest), truth = split(folder), folder / "truth"
    saved = work / f"{folder.name}.toml"
    tuned = report("tune", *chosen, "--truth", truth, "--save", saved)
    summary, time = tuned["summary"], f"{tuned['seconds']:.0f} s"
    if folder.name == TIMED:
        peer = report("compare", *chosen, "--truth", truth)
        time += f", {tuned['seconds'] / peer['seconds']:.1f} × `compare`"
    records = report("run", "--config", saved, *rest, "--truth", truth, "--no-write")["results"]
    score = fmean(record["scores"]["f_measure"] for record in records)
    _, method, *words = shlex.split(summary["command"])
    recipe = " ".join([method, *words[EXAMPLES:]])
    figures = best_default(rest, truth), f"{score:.3f}", f"{summary['estimate']:.3f}"
    return [folder.name, len(rest), *figures, time, f"`{recipe}`"]


def run(work: Path, rounds: int) -> None:
    plants = DATA / "truth" / TIMED
    if not plants.is_dir():
        print("\ntuning: skipped, since the public images are absent; set THRESH_DATA")
        return
    folders = [
        folder
        for folder in sorted((DATA / "truth").iterdir())
        if folder == plants
        or (not folder.name.startswith("dibco") and len(list(folder.glob("images/*"))) >= FEWEST)
    ]
    heads = ["Set", "Others", "Best default", "Tuned", "Estimate", "CPU time", "Recipe"]
    table("Tuned on five, scored on the others", heads, [row(f, work) for f in folders])

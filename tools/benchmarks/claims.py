"""The papers' speed claims. Only the search is timed, from a histogram already counted."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

from thresh_cli.engine.base import Cut, PairMethod
from thresh_cli.engine.plane import Levels, Plane
from thresh_cli.methods.intercept import Intercept
from thresh_cli.methods.otsu2d import Otsu2d
from thresh_cli.methods.pso import Pso
from thresh_cli.methods.theta_entropy import ThetaEntropy

from ..data import DATA, SAMPLES
from .measure import table

SEEDS = range(20)


def planes() -> list[Plane]:
    paths = [p for p in sorted(DATA.glob("classic/*.[tpb]*")) if p.suffix != ".txt"]
    paths = [p for p in paths if "unreadable" not in p.name] or sorted(SAMPLES.glob("*.png"))
    return [Plane(np.asarray(Image.open(path).convert("L"))) for path in paths]


def count(method: PairMethod, plane: Plane) -> np.ndarray:
    return method.count(Levels(plane, method.scale(plane.extent)))


def milliseconds(function: Callable[..., object], *arguments: object, repeats: int = 15) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def count_and_search(method: PairMethod, plane: Plane) -> Cut | None:
    return method.search(count(method, plane))


def best_cut(method: PairMethod, counts: np.ndarray) -> Cut:
    cut = method.search(counts)
    assert cut is not None
    return cut


def enumerate_theta(counts: np.ndarray) -> int:
    """The criterion at 45°, summed afresh over the table for every candidate."""
    p = counts / counts.sum()
    terms = -p * np.log(np.where(p > 0, p, 1))
    sums = np.add(*np.indices(p.shape))
    scores = np.full(256, -np.inf)
    for threshold in range(256):
        low = sums <= 2 * threshold
        share, rest = p[low].sum(), p[~low].sum()
        if share and rest:
            entropies = terms[low].sum() / share + terms[~low].sum() / rest
            scores[threshold] = np.log(share * rest) + entropies
    return int(scores.argmax())


def run(work: Path, rounds: int) -> None:
    images = planes()
    methods = {"`intercept`": Intercept(), "`otsu2d`": Otsu2d()}
    methods["`otsu2d --split line`"] = Otsu2d(split="line")
    times = {
        name: (
            np.mean([milliseconds(method.search, count(method, plane)) for plane in images]),
            np.mean([milliseconds(count_and_search, method, plane) for plane in images]),
        )
        for name, method in methods.items()
    }
    search, both = times["`intercept`"]
    rows = [
        [name, f"{a:.2f} ms", f"{a / search:.1f}×", f"{b:.2f} ms", f"{b / both:.1f}×"]
        for name, (a, b) in times.items()
    ]
    heads = ["Method", "Search", "Of `intercept`'s", "With counting", "Of `intercept`'s"]
    table("`intercept` against the 2-D tables", heads, rows)

    theta = ThetaEntropy()
    tables = [count(theta, plane) for plane in images]
    assert all(best_cut(theta, c).levels == (enumerate_theta(c),) for c in tables)
    fast = np.mean([milliseconds(theta.search, c) for c in tables])
    slow = np.mean([milliseconds(enumerate_theta, c, repeats=3) for c in tables])
    row = [f"{fast:.2f} ms", f"{slow:.1f} ms", f"{fast / slow:.3f}"]
    table("`theta-entropy`", ["Cumulative sums", "Enumeration", "Time ratio"], [row])

    rows = []
    for objective in ("grad-otsu", "otsu2d"):
        exact = Pso(objective=objective).target
        tables = [count(exact, plane) for plane in images]
        base = np.mean([milliseconds(exact.search, c) for c in tables])
        candidates = np.mean([exact.criterion(c).size for c in tables])
        rows.append([f"`{objective}`", "exhaustive", "0", "100%", f"{candidates:,.0f}", "1.0"])
        for name, chaos in (("basic swarm", False), ("chaotic swarm", True)):
            swarms = [Pso(objective=objective, chaos=chaos, seed=seed) for seed in SEEDS]
            cuts = [(best_cut(s, c), best_cut(exact, c)) for c in tables for s in swarms]
            gap = np.mean([abs(cut.levels[0] - best.levels[0]) for cut, best in cuts])
            hits = np.mean([cut.levels == best.levels for cut, best in cuts])
            tried = np.mean([cut.notes["evaluations"] for cut, _ in cuts])
            spent = np.mean([milliseconds(s.search, c, repeats=1) for c in tables for s in swarms])
            cells = [f"{gap:.3f}", f"{hits:.0%}", f"{tried:,.0f}", f"{spent / base:.1f}"]
            rows.append([f"`{objective}`", name, *cells])
    heads = ["Objective", "Search", "Mean distance", "Exact optimum", "Evaluations", "Time ratio"]
    table(f"Swarms, over {len(images)} images and {len(SEEDS)} seeds", heads, rows)

"""`thresh diff` beside pixelmatch and odiff: how often each is right, and how long it takes."""

import json
import os
import shutil
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import thresh_cli

from . import screens
from .measure import THRESH, table

PEERS = ["pixelmatch@8.0.0", "pngjs@7.0.0", "odiff-bin@4.5.0"]
PAIRS, SCREENS, CORES = 200, 10, 2
Paths = Sequence[tuple[Path, Path]]


def _install(work: Path) -> None:
    fonts = [f"@fontsource/{font}@5" for names in screens.FONTS.values() for font in names]
    if not (work / "node_modules").exists():
        subprocess.run(["npm", "install", "--silent", "--prefix", work, *PEERS, *fonts], check=True)


def _pixelmatch(work: Path, pairs: Paths) -> list[bool]:
    """With its defaults, which leave out anti-aliasing."""
    script = shutil.copy(Path(__file__).with_name("peers") / "pixelmatch.mjs", work)
    paths = json.dumps(pairs, default=str).encode()
    return json.loads(subprocess.check_output(["node", script], input=paths))


def _odiff(work: Path, pairs: Paths) -> list[bool]:
    """Its native program, on every core, told to leave out anti-aliasing and drawing no picture."""
    (program,) = work.glob("node_modules/@odiff/*/odiff")

    def changed(pair: tuple[Path, Path]) -> bool:
        code = subprocess.run([program, *pair, "--antialiasing"], capture_output=True).returncode
        assert code in (0, 21, 22), f"odiff failed on {pair[0]}"
        return code != 0

    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(changed, pairs))


def verdicts(work: Path) -> None:
    pairs = screens.pairs(work, "held-out")
    paths = [(pair.new, pair.approved) for pair in pairs]
    ours = [thresh_cli.diff(pair.new, pair.approved, shift=pair.shift).changed for pair in pairs]
    right = defaultdict(list)
    for pair, *said in zip(pairs, ours, _pixelmatch(work, paths), _odiff(work, paths), strict=True):
        for kind in (pair.kind, "**all**"):
            right[pair.changed, kind].append([each == pair.changed for each in said])
    for changed, title in ((True, "Changes that fail"), (False, "Noise that passes")):
        kinds = sorted((kind for key, kind in right if key == changed), key="**all**".__eq__)
        counts = (right[changed, kind] for kind in kinds)
        rows = [
            [kind, len(each), *map(sum, zip(*each, strict=True))]
            for kind, each in zip(kinds, counts, strict=True)
        ]
        table(title, ["Kind", "Pairs", "thresh", "pixelmatch", "odiff"], rows)


def _timed(count_changes: Callable[[], int], expected: int) -> tuple[float, float]:
    """Wall seconds, and the processor's seconds in child processes."""
    start, before = time.perf_counter(), os.times()
    assert count_changes() == expected
    return time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])


def _race(work: Path, changed: int, rounds: int) -> list[str]:
    new, approved, drawn = work / "new", work / "approved", screens.full_hd(work, SCREENS)
    pairs = [(new / f"{at}.png", approved / f"{at}.png") for at in range(PAIRS)]
    for at, pair in enumerate(pairs):
        after, before = drawn[at % SCREENS]
        for source, path in zip((after if at < changed else before, before), pair, strict=True):
            path.parent.mkdir(exist_ok=True)
            shutil.copy(source, path)

    def ours() -> int:
        command = [*THRESH, "diff", str(new), str(approved), "--json", "-j", str(CORES)]
        return json.loads(subprocess.run(command, capture_output=True).stdout)["summary"]["failed"]

    def theirs() -> int:
        return sum(_odiff(work, pairs))

    runs = [(*_timed(ours, changed), *_timed(theirs, changed)) for _ in range(rounds)]
    wall, cpu, their_wall, their_cpu = map(statistics.median, zip(*runs, strict=True))
    ratios = f"{wall / their_wall:.2f}", f"{cpu / their_cpu:.2f}"
    return [str(changed), f"{wall:.2f} s", f"{their_wall:.2f} s", *ratios]


def speed(work: Path, rounds: int) -> None:
    heads = ["Pairs that differ", "thresh", "odiff", "Wall time ratio", "CPU time ratio"]
    table(f"{PAIRS} full-HD pairs", heads, [_race(work, count, rounds) for count in (4, PAIRS)])


def run(work: Path, rounds: int) -> None:
    (work := work / "diff").mkdir(exist_ok=True)
    _install(work)
    verdicts(work)
    speed(work, rounds)

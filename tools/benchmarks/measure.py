"""Time whole processes, and print tables."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

Command = Sequence[str | Path]
Key = TypeVar("Key")

THRESH = [shutil.which("thresh", path=Path(sys.executable).parent) or "thresh"]
CORE = ("otsu", "otsu2d", "intercept", "theta-entropy", "grad-otsu", "pso")
# A child starts with its parent's peak memory, so a small process does the measuring.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else peak * 1024)
"""


def thresh(method: str, source: Path, out: Path, *options: str | Path) -> Command:
    return [*THRESH, method, source, "-o", out, *options]


def peer(name: str, source: Path, out: Path) -> Command:
    return [sys.executable, Path(__file__).with_name("peers") / f"{name}.py", source, out]


def race(commands: Mapping[Key, Command], out: Path, rounds: int) -> dict[Key, float]:
    """Median seconds of each command. They alternate, after one untimed round."""
    times: dict[Key, list[float]] = {name: [] for name in commands}
    for _ in range(rounds + 1):
        for name, command in commands.items():
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            times[name].append(time.perf_counter() - start)
            assert any(out.iterdir()), f"{name} wrote no mask"
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}


def metered(command: Command) -> tuple[float, float]:
    """Seconds, and the peak megabytes of the largest process, in one run."""
    start = time.perf_counter()
    meter = subprocess.run([sys.executable, "-c", METER, *command], check=True, capture_output=True)
    return time.perf_counter() - start, int(meter.stdout) / 1e6


def peak_megabytes(command: Command) -> float:
    return metered(command)[1]


def table(title: str, heads: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    print(f"\n### {title}\n")
    for row in (heads, ["---"] * len(heads), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)

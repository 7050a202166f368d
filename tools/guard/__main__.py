"""Run seeded commands with a release and with the checkout, and report every difference."""

import argparse
import hashlib
import shlex
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Collection, Sequence
from importlib.metadata import distributions
from itertools import islice
from pathlib import Path

from .. import releases
from ..data import ROOT
from .comparing import differences
from .mix import Mix
from .recipes import mixes
from .running import building, exit_codes, run_mix

DEFAULT_RUNS = 200
MAX_LINES = 6
EXIT_CODES = {0: "succeeded", 1: "failed a check", 2: "were refused", 3: "had an error"}


def fingerprint() -> str:
    """Digest what the cached files depend on: the guard's code, Python and the libraries."""
    code = [*sorted(Path(__file__).parent.glob("*.py")), ROOT / "tools" / "format_writers.py"]
    libraries = sorted({f"{each.name} {each.version}" for each in distributions()})
    parts = [sys.version, libraries, [path.read_bytes() for path in code]]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def guard(chosen: Sequence[Mix], old: Path, new: Path, cache: Path, added: Collection[str]) -> int:
    """Compare the packages in the folders `old` and `new`, and return how many mixes differ."""
    codes: Counter[int] = Counter()
    differing = 0
    for mix in chosen:
        inputs, before = cache / mix.name / "inputs", cache / mix.name / old.name
        if not inputs.exists():
            with building(inputs) as draft:
                mix.write(draft)
        if not before.exists():
            with building(before) as draft:
                run_mix(mix, old, inputs, draft)
        codes.update(exit_codes(before))
        after = Path(tempfile.mkdtemp(prefix="checkout_", dir=cache / mix.name))
        run_mix(mix, new, inputs, after)
        if found := list(differences(before, after, added)):
            differing += 1
            _report(mix, found, before, after)
        else:
            shutil.rmtree(after)
    counts = [f"{n} {EXIT_CODES.get(code, f'exited {code}')}" for code, n in sorted(codes.items())]
    print(f"In the release, of {codes.total()} commands {', '.join(counts)}.")
    print(f"{differing} of {len(chosen)} mixes differ.")
    return differing


def _report(mix: Mix, found: list[str], before: Path, after: Path) -> None:
    lines = [f"{at}: thresh {shlex.join(words)}" for at, words in enumerate(mix.commands, 1)]
    lines += found[:MAX_LINES]
    if len(found) > MAX_LINES:
        lines.append(f"and {len(found) - MAX_LINES} more")
    lines.append(f"see: diff -r {before} {after}")
    print(f"Mix {mix.name} differs", *lines, sep="\n  ", end="\n\n", flush=True)


def _names(text: str) -> set[str]:
    return set(text.split(","))


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.guard", description=__doc__)
    add = parser.add_argument
    add("--release", choices=releases.COMMITS, default=releases.LAST)
    add("--runs", type=int, default=DEFAULT_RUNS, metavar="N", help="how many mixes to draw")
    add("--seed", type=int, default=0, metavar="S")
    add("--only", type=int, nargs="+", metavar="N", help="run just the mixes of these numbers")
    add("--skip", type=_names, default=set(), metavar="A,B", help="commands to leave out")
    add("--added", type=_names, default=set(), metavar="A,B", help="new JSON keys and CSV columns")
    add("--source", type=Path, default=ROOT, help="the folder with the thresh_cli to check")
    add("--work", type=Path, default=ROOT / "build" / "guard", help="where results are cached")
    given = parser.parse_args(words)
    drawn = list(islice(mixes(given.seed), max(given.only) + 1 if given.only else given.runs))
    drawn = [drawn[number] for number in given.only] if given.only else drawn
    chosen = [mix for mix in drawn if not mix.uses & given.skip]
    if not chosen:
        parser.error("no mix is left to run")
    if given.skip:
        print(f"{len(drawn) - len(chosen)} of {len(drawn)} mixes are left out.")
    work = given.work.resolve()
    old = releases.source(given.release, work)
    differing = guard(chosen, old, given.source.resolve(), work / fingerprint(), given.added)
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())

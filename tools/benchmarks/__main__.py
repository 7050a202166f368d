"""Run the benchmarks and print Markdown tables: `python -m tools.benchmarks [PART...]`."""

import argparse
import os
import platform
import tempfile
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PARTS = (
    "speed scale slides long_files books plate review claims quality pages office document cells"
    " diff tuning learning suggest sweep"
).split()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=7, help="timed runs of each command")
    parser.add_argument("--work", type=Path, help="keep the generated images here, for reuse")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part: {', '.join(sorted(unknown))}")
    packages = ("numpy", "imagecodecs", "opencv-python-headless", "scikit-image", "doxapy")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in packages))
    with tempfile.TemporaryDirectory() as scratch:
        work = (arguments.work or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        for part in arguments.parts or PARTS:
            import_module(f".{part}", __package__).run(work, arguments.rounds)


if __name__ == "__main__":
    main()

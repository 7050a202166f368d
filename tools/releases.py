"""Run a method of an earlier release, from the source in git's history."""

import io
import pickle
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .data import ROOT

COMMITS = {
    "0.1.0": "4999540",
    "0.2.0": "e983309",
    "0.3.0": "0f47b14",
}
LAST = list(COMMITS)[-1]
# From an image to its mask and the codes of its warnings.
Method = Callable[[np.ndarray], tuple[np.ndarray, list[str]]]
# Two versions of one package cannot share a process.
WORKER = """
import pickle, sys
folder, name = sys.argv[1:]
sys.path.insert(0, folder)
import thresh_cli
assert thresh_cli.__file__.startswith(folder), thresh_cli.__file__
while sys.stdin.buffer.peek(1):
    result = getattr(thresh_cli, name)(pickle.load(sys.stdin.buffer))
    pickle.dump((result.mask, [code for code, _ in result.warnings]), sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


def source(release: str, work: Path) -> Path:
    """A folder in `work` that holds the release's `thresh_cli`."""
    folder = work.resolve() / f"release_{release}"
    command = ["git", "archive", COMMITS[release], "thresh_cli"]
    archive = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder)
    return folder


@contextmanager
def released(release: str, name: str, work: Path) -> Iterator[Method]:
    """The release's method of that name, which runs in another process until the block ends."""
    command = [sys.executable, "-c", WORKER, str(source(release, work)), name]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:

        def method(image: np.ndarray) -> tuple[np.ndarray, list[str]]:
            assert worker.stdin and worker.stdout
            pickle.dump(image, worker.stdin)
            worker.stdin.flush()
            return pickle.load(worker.stdout)

        yield method

"""Run a mix with one version of thresh, and keep all that it printed and wrote."""

import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .mix import Mix

TIMEOUT_SECONDS = 900
# With the clock stopped, every time in a table, report or page is 0, and needs no parsing.
LAUNCHER = """
import sys, time
time.perf_counter = lambda: 0.0
strftime = time.strftime
time.strftime = lambda form, at=time.gmtime(0): strftime(form, at)
sys.path[0] = source = sys.argv.pop(1)
import thresh_cli.__main__ as thresh
assert thresh.__file__.startswith(source), thresh.__file__
thresh.main()
"""
SETTINGS = {"COLUMNS": "100", "PYTHONUTF8": "1", "PYTHONDONTWRITEBYTECODE": "", "THRESH_RUNNER": ""}


@contextmanager
def building(folder: Path) -> Iterator[Path]:
    """Give a folder its name only once it is whole, so that a stopped run caches nothing."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        (draft := Path(scratch, "draft")).mkdir()
        yield draft
        # Another guard that shares the work folder may have been quicker.
        if not folder.exists():
            draft.rename(folder)


def files_in(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def run_mix(mix: Mix, source: Path, inputs: Path, outcome: Path) -> None:
    """Run in a copy of `inputs`. For command N, `outcome/N` gets its streams and its new files."""
    with tempfile.TemporaryDirectory(dir=outcome.parent) as scratch:
        folder = Path(scratch, "run").resolve()
        shutil.copytree(inputs, folder)
        # Where each file's last known content lies.
        known = {name: inputs / name for name in files_in(inputs)}
        for number, words in enumerate(mix.commands, 1):
            kept = outcome / str(number)
            kept.mkdir(parents=True)
            done = subprocess.run(
                [sys.executable, "-c", LAUNCHER, str(source), *words],
                cwd=folder,
                env=os.environ | SETTINGS | mix.environment,
                input=(inputs / mix.stdin).read_bytes() if mix.stdin else b"",
                capture_output=True,
                timeout=TIMEOUT_SECONDS,
            )
            (kept / "exit code").write_text(str(done.returncode))
            for name, data in (("stdout", done.stdout), ("stderr", done.stderr)):
                (kept / name).write_bytes(data.replace(os.fsencode(folder), b"FOLDER"))
            _keep_changes(folder, known, kept)


def _keep_changes(folder: Path, known: dict[str, Path], kept: Path) -> None:
    present = files_in(folder)
    (kept / "removed files").write_text("\n".join(sorted(known.keys() - present)), "utf-8")
    # filecmp remembers its answers by size and time, which a rewritten file may share.
    filecmp.clear_cache()
    for name in present:
        if name not in known or not filecmp.cmp(known[name], folder / name, shallow=False):
            known[name] = kept / "files" / name
            known[name].parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(folder / name, known[name])


def exit_codes(outcome: Path) -> list[int]:
    return [int(path.read_text()) for path in sorted(outcome.glob("*/exit code"))]

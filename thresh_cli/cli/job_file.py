"""Find and read the file of saved jobs. It is only ever parsed as TOML, and so runs nothing."""

import os
import tomllib
from typing import Any

from ..errors import ThreshError, nearest, require
from ..plan.identity import upwards

OWN, SHARED = "thresh.toml", "pyproject.toml"
BOM = "\ufeff"
# The mark of UTF-32 starts with that of UTF-16.
WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
Table = dict[str, Any]


def read_stored(path: str) -> tuple[str, str]:
    """A file's text, with its byte-order mark and line endings, and its encoding.

    It may be saved in any of Notepad's ways but a code page, which cannot be told from another.
    """
    try:
        with open(path, "rb") as file:
            data = file.read()
    except OSError as error:
        raise ThreshError("usage", f"cannot read {path}: {error.strerror}") from error
    marked = (name for name in WIDE if data.startswith(BOM.encode(name)))
    unmarked = "utf-8" if b"\0" not in data[:2] else "utf-16-le" if data[0] else "utf-16-be"
    encoding = next(marked, unmarked)
    try:
        return data.decode(encoding), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"{path} is not UTF-8 at line {line} (it may be Windows-1252); save it as UTF-8"
        raise ThreshError("usage", problem) from error


def plain_text(stored: str) -> str:
    return stored.removeprefix(BOM).replace("\r\n", "\n").replace("\r", "\n")


def _table(path: str) -> Table | None:
    text = plain_text(read_stored(path)[0])
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = ""
        if any(mark in text for mark in "“”‘’"):
            hint = '; use straight quotes (")'
        elif "\\" in text:
            hint = "; write paths with / and not \\"
        raise ThreshError("usage", f"{path} is not valid TOML: {error}{hint}") from error
    if os.path.basename(path) != SHARED and "tool" not in table:
        return table
    tools = table.get("tool")
    ours = tools.get("thresh") if isinstance(tools, dict) else None
    return ours if isinstance(ours, dict) else None


def _find() -> tuple[str, Table]:
    """In the working folder, or the nearest one above it."""
    for folder in upwards(os.getcwd()):
        for name in (OWN, SHARED):
            path = os.path.relpath(os.path.join(folder, name))
            # Another project's pyproject.toml is not ours to find fault with.
            if os.path.isfile(path) and (name == OWN or _mentions_us(path)):
                table = _table(path)
                if table is not None:
                    return path, table
    hint = f"rename {OWN}.txt" if os.path.exists(f"{OWN}.txt") else "write one, or give --config"
    raise ThreshError(
        "usage", f"no {OWN}, and no [tool.thresh] in a {SHARED}, here or in a folder above; {hint}"
    )


def _mentions_us(path: str) -> bool:
    with open(path, "rb") as file:
        return b"thresh" in file.read().replace(b"\0", b"")


def load_job(config: str | None, name: str | None) -> tuple[str, str, Table]:
    """The file's path, the job's name and its keys."""
    path, table = (config, _table(config) or {}) if config else _find()
    jobs = table.get("jobs")
    if not isinstance(jobs, dict):
        require("method" in table, f"{path} has no job; start one with [jobs.NAME] and a method")
        jobs, table = {"default": table}, {}
    for key in table.keys() - {"jobs"}:
        require(False, f"{path}: {key!r} is outside every job; move it below a [jobs.NAME] line")
    for key, job in jobs.items():
        require(isinstance(job, dict), f"{path}: move {key!r} below a [jobs.NAME] line")
    if name is None:
        choice = f"pick one with --job: {', '.join(jobs)}" if jobs else "add a [jobs.NAME]"
        require(len(jobs) == 1, f"{path} has {len(jobs)} jobs; {choice}")
        (name,) = jobs
    require(name in jobs, f"{path} has no job {name!r}; {nearest(name, jobs)}")
    return path, name, jobs[name]

"""Write one job into a file of saved jobs, and leave the rest of the file as it is."""

import os
from collections.abc import Collection, MutableMapping
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from ..errors import ThreshError, require
from ..writing.atomic import STDOUT, write_atomically
from .job_file import SHARED, read_text


def with_job(path: str, name: str, job: dict[str, Any], outdated: Collection[str] = ()) -> bytes:
    """The file's new content. A job of that name keeps its inputs, and its keys not `outdated`."""
    require(path != STDOUT and not os.path.isdir(path), f"--save needs a file, and not {path}")
    try:
        document = tomlkit.parse(read_text(path) if os.path.isfile(path) else "")
    except (TOMLKitError, RecursionError) as error:
        raise ThreshError("usage", f"--save {path} is not valid TOML: {error}") from error
    shared = os.path.basename(path) == SHARED or "tool" in document
    table: MutableMapping[str, Any] = document
    for key in (*("tool", "thresh") * shared, "jobs", name):
        if key == "jobs":
            loose = next((other for other in table if other != key), None)
            require(not loose, f"{path}: {loose!r} is outside every job; move it below [jobs.NAME]")
        if key not in table:
            # An inline table cannot hold a table with a heading.
            inline = isinstance(table, tomlkit.items.InlineTable)
            table[key] = tomlkit.inline_table() if inline else {}
        table = table[key]
        require(isinstance(table, MutableMapping), f"{path}: {key!r} is not a table of jobs")
    for key in list(table):
        if key not in job and key.replace("_", "-") in outdated:
            del table[key]
    for key, value in job.items():
        if key != "inputs" or key not in table:
            table[key] = value
    try:
        return tomlkit.dumps(document).encode()
    except UnicodeError as error:
        raise ThreshError("usage", "--save cannot hold a name that is not UTF-8") from error


def save_job(path: str, name: str, job: dict[str, Any], outdated: Collection[str]) -> None:
    write_atomically(path, with_job(path, name, job, outdated))


def from_file(path: str, saved: str) -> str:
    """A path as the job file at `saved` must give it."""
    folder = os.path.realpath(os.path.dirname(saved))
    start, name = os.path.split(path)
    whole = os.path.join(os.path.realpath(start), name)
    try:
        if os.path.isabs(path) and os.path.commonpath([whole, folder]) != folder:
            return path
        return os.path.relpath(whole, folder).replace(os.sep, "/")
    except ValueError:
        # It is on another drive.
        return whole

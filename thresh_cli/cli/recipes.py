"""A recipe that `tune` or `suggest` found, as a command line and as a saved job."""

import os
import re
import tomllib
from collections.abc import Collection, MutableMapping
from contextlib import suppress
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple

import tomlkit
from tomlkit.exceptions import TOMLKitError

from ..batch.run import Request
from ..errors import Notice, ThreshError, require
from ..methods import NAMES, method_class
from ..plan.overwriting import Guard
from ..report.status import Status, described
from ..text import command_text
from ..tuning.recipe import PRESETS, Channel, Recipe
from ..writing.atomic import STDOUT, write_atomically
from . import options as shared
from .command import given_options, input_words
from .method_command import own_options
from .request import Settings, make_request
from .run import BOM, OWN, SHARED, Table, plain_text, read_stored

# What `make_request` expects of every command, and the searches do not offer.
ABSENT = dict.fromkeys(
    ("format", "junit", "scheduler", "dry_run", "all_truth", "truth", "positive")
)
# These name the examples, and would get in the way of other inputs.
UNSAVED = ("files-from", "root")
READING = [*shared.FINDING, *shared.PIXELS, shared.ALPHA]


class Saved(NamedTuple):
    """Where a job was saved, under what name, and the command that runs it."""

    file: str
    job: str
    command: str


def search_request(command: str, settings: Settings, job_name: str) -> Request:
    """Check the options of `tune` or `suggest`, and find the inputs."""
    save = settings["save"]
    require(save or not settings["job"], "--job needs --save FILE")
    # Pages are loaded as the presets want them, since those may use colour.
    presets = tuple(method_class(name)() for name in PRESETS)
    request = make_request(command, presets, ABSENT | {"expect": ()} | settings)
    if save:
        # A trial that writes nothing, so that a file that cannot take the job is refused early.
        with_job(save, job_name, _job_table(settings["inputs"], given_flags(), save))
    return request


def save_job(path: str, name: str, inputs: list[str], flags: dict[str, Any]) -> Saved:
    """Write a recipe's flags as a job, and leave the rest of the file as it is."""
    job = _job_table(inputs, flags, path)
    write_atomically(path, with_job(path, name, job, _recipe_keys()), Guard(named=True))
    _warn_of_other_inputs(path, name, job)
    config = [] if os.path.normpath(path) == OWN else ["--config", path]
    return Saved(path, name, command_text(["thresh", "run", *config, "--job", name]))


def _warn_of_other_inputs(path: str, name: str, job: Table) -> None:
    """A job that is saved again keeps its inputs, which the new recipe may not suit."""
    stored = _parsed(plain_text(read_stored(path)[0]))
    kept = reduce(getitem, _job_keys(path, name, stored), stored).get("inputs", [])
    kept = [str(each) for each in (kept if isinstance(kept, list) else [kept])]
    if set(map(os.path.normpath, kept)) != set(map(os.path.normpath, job.get("inputs", kept))):
        problem = f"the job {name!r} has the new recipe, but still runs on {command_text(kept)}"
        remedy = f"to keep one for each, use --job NAME, or edit its inputs in {path}"
        Status(False).say("warning", described(Notice("other-inputs", f"{problem}; {remedy}")))


def _job_keys(path: str, name: str, stored: Table) -> tuple[str, ...]:
    is_shared = os.path.basename(path) == SHARED or "tool" in stored
    return ("tool", "thresh", "jobs", name) if is_shared else ("jobs", name)


def with_job(path: str, name: str, job: Table, outdated: Collection[str] = ()) -> bytes:
    """Return the file's content with this job in it.

    An earlier job of that name keeps its inputs, and its keys that are not `outdated`.
    """
    require(path != STDOUT and not os.path.isdir(path), f"--save needs a file, and not {path}")
    stored, encoding = read_stored(path) if os.path.isfile(path) else ("", "utf-8")
    text = plain_text(stored)
    try:
        wanted = _parsed(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ThreshError("usage", f"--save {path} is not valid TOML: {error}") from error
    keys = _job_keys(path, name, wanted)
    _put(wanted, keys, _parsed(tomlkit.dumps(job)), outdated, path)

    def appended() -> str:
        line_ends = len(text) - len(text.rstrip("\n"))
        gap = "\n" * max(2 - line_ends, 0) if text else ""
        return f"{text}{gap}[{tomlkit.key(keys).as_string()}]\n{tomlkit.dumps(job)}"

    def edited() -> str:
        document = tomlkit.parse(text)
        _put(document, keys, job, outdated, path)
        return tomlkit.dumps(document)

    # tomlkit can lose keys where tables are split or dotted, so another parser reads the result.
    for attempt in (appended, edited):
        with suppress(TOMLKitError, tomllib.TOMLDecodeError, RecursionError):
            new = _as_stored(attempt(), stored)
            if _parsed(plain_text(new)) == wanted:
                return _encoded(new, encoding)
    problem = f"{path} cannot take the job {name!r} without harm to its other settings"
    raise ThreshError("usage", f"{problem}; give --job a new name, or --save another file")


def _parsed(text: str) -> Table:
    # A NaN would not equal itself.
    return tomllib.loads(text, parse_float=lambda number: (number,))


def _put(
    table: MutableMapping[str, Any],
    keys: tuple[str, ...],
    job: Table,
    outdated: Collection[str],
    path: str,
) -> None:
    """Set the job's keys in the table that `keys` lead to, and make that table if need be."""
    for depth, key in enumerate(keys, 1):
        if depth == len(keys) - 1:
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


def _as_stored(new: str, stored: str) -> str:
    """Give the new text the byte-order mark and the line endings of the stored one."""
    ending = (re.findall(r"\r\n?|\n", stored) or ["\n"])[0]
    old = plain_text(stored)
    if new.startswith(old):
        return stored + new[len(old) :].replace("\n", ending)
    return (BOM if stored.startswith(BOM) else "") + new.replace("\n", ending)


def _encoded(text: str, encoding: str) -> bytes:
    try:
        return text.encode(encoding)
    except UnicodeError as error:
        raise ThreshError("usage", "--save cannot hold a name that is not UTF-8") from error


def from_file(path: str, saved: str) -> str:
    """Spell a path as the job file at `saved` must give it."""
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


def given_flags() -> dict[str, Any]:
    """Return the input options on the command line, as a job's keys."""
    given = {}
    for option, value in given_options(READING):
        if option.name == "roi":
            value = ",".join(map(str, value))
        given[option.opts[-1][2:]] = list(value) if option.multiple else value
    return given


def recipe_flags(recipe: Recipe, usual: Channel = None) -> dict[str, Any]:
    settings = ({} if usual is None else {"channel": usual}) | recipe.settings()
    return {name.replace("_", "-"): value for name, value in settings.items()}


def flag_words(flags: dict[str, Any]) -> list[str]:
    words = []
    for flag, value in flags.items():
        for item in value if isinstance(value, list) else [value]:
            values = item if isinstance(item, tuple) else () if item is True else (item,)
            words += [f"--{flag}", *map(str, values)]
    return words


def method_line(method: str, inputs: list[str], flags: dict[str, Any]) -> str:
    return command_text(["thresh", method, *input_words(inputs), *flag_words(flags)])


def _job_table(inputs: list[str], flags: dict[str, Any], path: str) -> dict[str, Any]:
    """Return the keys of a job, with its paths as seen from the file that will hold it."""
    job = {key: value for key, value in flags.items() if key not in UNSAVED}
    job |= {key: from_file(job[key], path) for key in ("mask", "model") if key in job}
    files = [from_file(each, path) for each in inputs if each != "-"]
    return job | ({"inputs": files} if files else {})


def _recipe_keys() -> set[str]:
    """Return the keys that an earlier job must lose, so that it gives the new recipe's masks."""
    own = [o for n in NAMES for o in own_options(n)]
    shaping = [*own, *READING, *shared.STEPS, shared.INVERT, shared.POOLED]
    keys = {flag[2:] for option in shaping for flag in option.opts + option.secondary_opts}
    keys |= {"reference", "volume", "where", "like"}
    return keys - {*UNSAVED, "recursive", "exclude", "max-pixels"}

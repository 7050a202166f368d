"""The subcommand `run`: read a saved job, and turn it into a method's command line.

The file is only ever parsed as TOML, and so runs nothing.
"""

import os
import reprlib
import tomllib
from typing import Any

import click

from ..errors import ThreshError, nearest, require
from ..methods import NAMES
from ..plan.inputs import MAGIC, read_list, split_glob
from ..plan.naming import upwards
from . import COMMANDS
from . import options as shared
from .command import Command, Option, input_words

OWN = "thresh.toml"
SHARED = "pyproject.toml"
BOM = "\ufeff"
# The mark of UTF-32 starts with that of UTF-16.
WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
Table = dict[str, Any]
RUNNABLE = (*NAMES, "compare", "diff", "score")
# What the job says of the second is set aside when the command line gives the first.
OVERRULES = {
    "json": ("format",),
    "format": ("json",),
    "output": ("no_write",),
    "threshold": ("fraction",),
    "fraction": ("threshold",),
    "channel": ("like",),
    "invert": ("like",),
    # A run on only some of the job's inputs must not report the others' truths as unused.
    "inputs": ("files_from", "all_truth"),
    "files_from": ("inputs", "all_truth"),
    "page": ("all_truth",),
}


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
    unmarked = "utf-8"
    if b"\0" in data[:2]:
        unmarked = "utf-16-le" if data[0] else "utf-16-be"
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
    """Parse a file, and give thresh's part of it, or None if it has none."""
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
    """Find the file of jobs in the working folder, or in the nearest one above it."""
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
    for key in table:
        problem = f"{path}: {key!r} is outside every job; move it below a [jobs.NAME] line"
        require(key == "jobs", problem)
    for key, job in jobs.items():
        require(isinstance(job, dict), f"{path}: move {key!r} below a [jobs.NAME] line")
    if name is None:
        choice = f"pick one with --job: {', '.join(jobs)}" if jobs else "add a [jobs.NAME]"
        require(len(jobs) == 1, f"{path} has {len(jobs)} jobs; {choice}")
        (name,) = jobs
    require(name in jobs, f"{path} has no job {name!r}; {nearest(name, jobs)}")
    return path, name, jobs[name]


def command_line(config: str | None, name: str | None, given: list[str]) -> tuple[str, list[str]]:
    """Give the subcommand and its arguments. What was `given` on the command line wins."""
    path, name, job = load_job(config, name)
    try:
        method = job.pop("method", None)
        require(isinstance(method, str), 'it needs a method, such as method = "otsu"')
        require(method in RUNNABLE, f"no method is {method!r}; {nearest(method, RUNNABLE)}")
        saved = _words_by_option(COMMANDS[method], job, os.path.dirname(path))
    except ThreshError as error:
        raise ThreshError("usage", f"{path}, job {name}: {error}") from error
    typed = COMMANDS[method].make_context("thresh run", list(given))
    source = click.core.ParameterSource.COMMANDLINE
    overruled = {key for key in typed.params if typed.get_parameter_source(key) is source}
    if not typed.params["inputs"]:
        overruled.discard("inputs")
    if overruled & {"inputs", "files_from"}:
        root = _root(saved.get("inputs", []), typed.params)
        if root:
            saved.setdefault("root", [f"--root={root}"])
    for key in list(overruled):
        overruled.update(OVERRULES.get(key, ()))
    kept = [word for key, words in saved.items() if key not in overruled for word in words]
    return method, kept + given


def _root(saved: list[str], typed: dict[str, Any]) -> str | None:
    """Find a `--root` under which some of a job's images keep the names of a full run."""

    def folder(argument: str) -> str:
        if os.path.isdir(argument):
            return os.path.realpath(argument)
        globbed = MAGIC.search(argument) and not os.path.lexists(argument)
        return os.path.realpath(split_glob(argument)[0] if globbed else os.path.dirname(argument))

    try:
        root = os.path.commonpath([folder(argument) for argument in saved])
        inside = os.path.commonpath([root, *map(folder, typed["inputs"])]) == root
    except ValueError:
        return None
    return root if inside and os.path.isdir(root) else None


def _words_by_option(command: click.Command, job: Table, folder: str) -> dict[str, list[str]]:
    """Turn each of a job's keys into command-line words. Paths start from the job's `folder`."""
    options = {
        spelling[2:]: option
        for option in command.params
        for spelling in option.opts + option.secondary_opts
        if spelling.startswith("--")
    } | {"inputs": command.params[0]}
    words: dict[str, list[str]] = {}
    for key, value in job.items():
        flag = key.replace("_", "-")
        require(flag in options, f"unknown key {key!r}; {nearest(flag, ['method', *options])}")
        # A scheduler's answers are unpickled, so naming one would let a file run code.
        require(flag != "scheduler", "give --scheduler on the command line; a job cannot name one")
        option = options[flag]
        require(option.name not in words, f"{key!r} is given twice")
        try:
            words[str(option.name)] = _words(option, flag, value, folder)
        except click.BadParameter as error:
            raise ThreshError("usage", f"{key}: {error.message}") from error
    listed = words["files_from"][0].partition("=")[2] if "files_from" in words else "-"
    if folder and listed != "-":
        # The names in a job's list are relative to the job too.
        names = [os.path.join(folder, name) for name in read_list(listed)]
        require(names, f"{listed} names no file")
        words["inputs"] = words.get("inputs", []) + names
        del words["files_from"]
    if "output" in options and "output" not in words and options["output"].default == "masks":
        words["output"] = [f"--output={os.path.join(folder, 'masks')}"]
    return words


def _words(option: click.Parameter, flag: str, value: Any, folder: str) -> list[str]:
    """Check the value of one key, and spell it as on the command line."""
    if getattr(option, "is_flag", False):
        require(isinstance(value, bool), f"{flag} must be true or false, not {reprlib.repr(value)}")
        if value:
            return [f"--{flag}"]
        if not option.secondary_opts:
            return []
        # Such as --no-chaos, for `chaos = false`.
        return [s for s in option.opts + option.secondary_opts if s != f"--{flag}"]
    values = value if isinstance(value, list) else [value]
    is_path = isinstance(option.type, click.Path)
    for item in values:
        wanted = "text in quotes" if is_path else "text or a number"
        fits = type(item) is str or (type(item) in (int, float) and not is_path)
        require(fits, f"{flag} must be {wanted}, not {reprlib.repr(item)}")
        plain = not is_path or item.isprintable() or os.path.lexists(os.path.join(folder, item))
        require(plain, f"{flag} is {item!r}; write paths with / and not \\")
    texts = [_located(item, folder) if is_path else str(item) for item in values]
    if flag in ("roi", "page", "methods", "measure"):
        texts = [",".join(texts)]
    if option.nargs != -1 and not option.multiple:
        wanted = "one value" if option.nargs == 1 else f"a list of {option.nargs} numbers"
        require(len(texts) == option.nargs, f"{flag} takes {wanted}, not {reprlib.repr(value)}")
    for text in texts:
        option.type.convert(text, option, None)
    if option.nargs == -1:
        return input_words(texts)
    return [f"--{flag}", *texts] if option.nargs > 1 else [f"--{flag}={text}" for text in texts]


def _located(path: str, folder: str) -> str:
    return path if path in ("", "-") else os.path.join(folder, os.path.expanduser(path))


def run(inputs: tuple[str, ...], job: str | None, config: str | None) -> int:
    """Run a job that is saved in thresh.toml.

    Choose it to keep a recipe or a check in the repository. The job comes from thresh.toml, or from
    [tool.thresh] in pyproject.toml, here or in a folder above. Its keys are the flags' names:

    \b
      [jobs.golden]
      method = "otsu"
      inputs = ["shots"]
      truth = "golden"
      expect = ["differing_pixels==0"]

    Inputs and any of the method's flags may follow, and win over the job's.

    \b
    Example:
      thresh run --job golden --update-truth
    """
    require("" not in (job, config), "--job or --config was given an empty value")
    name, words = command_line(config, job, list(inputs))
    saved = COMMANDS[name]
    with saved.make_context("thresh run", words) as context:
        return saved.invoke(context)


run_command = Command(
    "run",
    run,
    [
        Option("Job", "--job", metavar="NAME", common=True, help="One of the file's several jobs."),
        Option(
            "Job",
            "--config",
            type=shared.PATH,
            metavar="FILE",
            common=True,
            help="Another file of jobs.",
        ),
    ],
)
run_command.ignore_unknown_options = True

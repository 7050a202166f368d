"""Turn a saved job, with what was given beside it, into a method's command line."""

import os
import reprlib
from typing import Any

import click

from ..errors import ThreshError, nearest, require
from ..methods import NAMES
from ..plan.inputs import MAGIC, split_glob
from ..plan.lists import read_list
from .job_file import Table, load_job
from .subcommands import COMMANDS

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
    # With only some of its inputs, the others' truths have not lost theirs.
    "inputs": ("files_from", "all_truth"),
    "files_from": ("inputs", "all_truth"),
    "page": ("all_truth",),
}


def command_line(config: str | None, name: str | None, given: list[str]) -> tuple[str, list[str]]:
    """The subcommand, and its arguments."""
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
    wins = {key for key in typed.params if typed.get_parameter_source(key) is source} - {"inputs"}
    wins |= {"inputs"} if typed.params["inputs"] else set()
    if wins & {"inputs", "files_from"} and (root := _root(saved.get("inputs", []), typed.params)):
        saved.setdefault("root", [f"--root={root}"])
    for key in list(wins):
        wins.update(OVERRULES.get(key, ()))
    return method, [w for key, words in saved.items() if key not in wins for w in words] + given


def _root(saved: list[str], typed: dict[str, Any]) -> str | None:
    """One of a job's own images keeps the mask and the truth that it has in a full run."""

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
    if folder and (listed := words.get("files_from", ["=-"])[0].partition("=")[2]) != "-":
        # The names in a job's list are relative to the job too.
        names = [os.path.join(folder, name) for name in read_list(listed)]
        require(names, f"{listed} names no file")
        words["inputs"] = words.get("inputs", []) + names
        del words["files_from"]
    if "output" in options and "output" not in words and options["output"].default == "masks":
        words["output"] = [f"--output={os.path.join(folder, 'masks')}"]
    return words


def _words(option: click.Parameter, flag: str, value: Any, folder: str) -> list[str]:
    if getattr(option, "is_flag", False):
        require(isinstance(value, bool), f"{flag} must be true or false, not {reprlib.repr(value)}")
        opposite = [s for s in option.opts + option.secondary_opts if s != f"--{flag}"]
        return [f"--{flag}"] if value else opposite * bool(option.secondary_opts)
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
        return [os.path.join(".", text) if text[:1] == "-" != text else text for text in texts]
    return [f"--{flag}", *texts] if option.nargs > 1 else [f"--{flag}={text}" for text in texts]


def _located(path: str, folder: str) -> str:
    return path if path in ("", "-") else os.path.join(folder, os.path.expanduser(path))

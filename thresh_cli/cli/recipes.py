"""A recipe that `tune` or `suggest` found, as a command line and as a saved job."""

import os
from typing import Any

from ..methods import NAMES
from ..text import command_text
from ..tuning.recipe import Channel, Recipe
from . import options as shared
from .as_typed import given_options, input_words
from .job_file import OWN
from .job_saving import from_file
from .method_command import own_options

# What `make_request` expects of every command, and these do not offer.
ABSENT = dict.fromkeys(("format", "junit", "scheduler", "dry_run", "all_truth")) | {"expect": ()}
# These name the examples, and would get in the way of other inputs.
UNSAVED = ("files-from", "root")
READING = [*shared.FINDING, *shared.PIXELS, shared.ALPHA]


def given_flags() -> dict[str, Any]:
    """The input options on the command line, as a job's keys."""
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
            words += [f"--{flag}"] if item is True else [f"--{flag}", str(item)]
    return words


def method_line(method: str, inputs: list[str], flags: dict[str, Any]) -> str:
    return command_text(["thresh", method, *input_words(inputs), *flag_words(flags)])


def job_table(inputs: list[str], flags: dict[str, Any], path: str) -> dict[str, Any]:
    job = {key: value for key, value in flags.items() if key not in UNSAVED}
    job |= {key: from_file(job[key], path) for key in ("mask", "model") if key in job}
    files = [from_file(each, path) for each in inputs if each != "-"]
    return job | ({"inputs": files} if files else {})


def recipe_keys() -> set[str]:
    """What an earlier job of the same name must lose, to give the masks of the new recipe."""
    own = [o for n in NAMES for o in own_options(n)]
    shaping = [*own, *READING, *shared.STEPS, shared.INVERT, shared.POOLED]
    keys = {flag[2:] for option in shaping for flag in option.opts + option.secondary_opts}
    keys |= {"reference", "volume", "where", "like"}
    return keys - {*UNSAVED, "recursive", "exclude", "max-pixels"}


def run_line(path: str, name: str) -> str:
    config = [] if os.path.normpath(path) == OWN else ["--config", path]
    return command_text(["thresh", "run", *config, "--job", name])

"""Carry out `thresh tune`: gather the examples, search, report and save."""

import hashlib
import os
from typing import Any

import click

from ..batch.run import Request
from ..checks.likeness import usual_ranges
from ..errors import ThreshError, require
from ..methods import NAMES, method_class
from ..report.problems import Problems
from ..report.status import Status
from ..text import command_text
from ..tuning.learning.learn import better_of, learn
from ..tuning.loading import PageExample, examples_of
from ..tuning.recipe import PRESETS, Channel, Recipe
from ..tuning.report import Saved, as_json, as_text, warnings_of
from ..tuning.search import tune
from ..workers import signals
from ..writing.atomic import write_atomically
from . import options as shared
from .as_typed import given_options, input_words
from .command import IO_FAILED
from .job_file import OWN
from .job_saving import from_file, save_job, with_job
from .method_command import own_options
from .request import Settings, make_request

DEFAULT_JOB = "tuned"
# What `make_request` expects of every command, and this one does not offer.
ABSENT = dict.fromkeys(("format", "junit", "scheduler", "dry_run", "all_truth")) | {"expect": ()}
# These name the examples, and would get in the way of other inputs.
UNSAVED = ("files-from", "root")
READING = [*shared.FINDING, *shared.PIXELS, shared.ALPHA]


def execute(settings: Settings) -> int:
    require(settings["truth"], "tune needs --truth DIR, with the correct masks of a few inputs")
    require(settings["save"] or not settings["job"], "--job needs --save FILE")
    # Pages are loaded as the presets want them, since those may use colour.
    presets = tuple(method_class(name)() for name in PRESETS)
    request = make_request("tune", presets, ABSENT | settings)
    given, save, name = _given(), settings["save"], settings["job"] or DEFAULT_JOB
    if save:
        # A file that cannot take the job is refused before the search, not after it.
        with_job(save, name, _job(settings["inputs"], given, save))
    status = Status(not request.quiet)
    try:
        found = _gather(request, status)
        used = [each for each in found if each.example]
        examples = [each.example for each in used if each.example]
        alone = settings["learn"] and len(examples) == 1
        require(not alone, "--learn needs two examples or more; cut a large one into five parts")
        with signals.deferred():
            tuned = tune(examples, request.jobs, status, request.job.debug)
            if settings["learn"]:
                learned = learn(examples, tuned, request.jobs, status, request.job.debug)
                tuned = better_of(tuned, learned)
    finally:
        status.stop()
    model = {"model": _write_model(tuned.model.as_bytes(), save)} if tuned.model else {}

    def flags(recipe: Recipe) -> dict[str, Any]:
        return (model if recipe == tuned.recipe else {}) | _flags(recipe, used[0].usual) | given

    def command(recipe: Recipe) -> str:
        return _command(recipe.name, settings["inputs"], flags(recipe))

    job, saved, unsaved = {"method": tuned.recipe.name} | flags(tuned.recipe), None, None
    job["like"] = usual_ranges([outcome.figures for outcome in tuned.outcomes])
    if save:
        try:
            save_job(save, name, _job(settings["inputs"], job, save), _recipe_keys())
            saved = Saved(save, name, _run_line(save, name))
        except ThreshError as error:
            unsaved = error
    for notice in warnings_of(tuned):
        status.say("warning", f"{notice.message} [{notice.code}]")
    if request.format == "json":
        click.echo(as_json(tuned, found, command, job, saved))
    elif request.format:
        click.echo(as_text(tuned, used, command, saved))
    if unsaved:
        raise unsaved
    return IO_FAILED if any(each.record.error for each in found) else 0


def _gather(request: Request, status: Status) -> list[PageExample]:
    place = str(request.job.checks.truth)
    if not os.path.exists(place):
        raise ThreshError("not-found", f"--truth {place} does not exist; check the path")
    found, problems = [], Problems(comparing=False)
    for input_file in request.plan.input_files:
        for each in examples_of(request.job, input_file):
            found.append(each)
            for kind, text in problems.lines(each.record):
                status.say(kind, text)
    for kind, text in problems.rest():
        status.say(kind, text)
    examples = [each.example for each in found if each.example]
    if not examples:
        message = f"no input has a truth that can be used; name each mask in {place} as its image"
        raise ThreshError("no-truth", message)
    if all(example.white in (0, example.pixels) for example in examples):
        raise ThreshError("blank-truth", "every truth is all one colour; add some with objects")
    if len({each.usual for each in found if each.example}) > 1:
        raise ThreshError("no-channel", "only some inputs have channel planes; give --channel N")
    without = sum(not (each.example or each.record.error) for each in found)
    if without and not request.quiet:
        status.say("note", f"{without} of {len(found)} images have no truth, and are left out")
    return found


def _write_model(data: bytes, save: str | None) -> str:
    """Beside the job. Its name follows from its content, so it replaces no other job's model."""
    name = f"learned-{hashlib.sha256(data).hexdigest()[:8]}.npz"
    write_atomically(path := os.path.join(os.path.dirname(save or ""), name), data)
    return path


def _given() -> dict[str, Any]:
    """The input options on the command line, as a job's keys."""
    given = {}
    for option, value in given_options(READING):
        if option.name == "roi":
            value = ",".join(map(str, value))
        given[option.opts[-1][2:]] = list(value) if option.multiple else value
    return given


def _flags(recipe: Recipe, usual: Channel) -> dict[str, Any]:
    settings = ({} if usual is None else {"channel": usual}) | recipe.settings()
    return {name.replace("_", "-"): value for name, value in settings.items()}


def _command(method: str, inputs: list[str], flags: dict[str, Any]) -> str:
    words = input_words(inputs)
    for flag, value in flags.items():
        for item in value if isinstance(value, list) else [value]:
            words += [f"--{flag}"] if item is True else [f"--{flag}", str(item)]
    return command_text(["thresh", method, *words])


def _job(inputs: list[str], flags: dict[str, Any], path: str) -> dict[str, Any]:
    job = {key: value for key, value in flags.items() if key not in UNSAVED}
    job |= {key: from_file(job[key], path) for key in ("mask", "model") if key in job}
    files = [from_file(each, path) for each in inputs if each != "-"]
    return job | ({"inputs": files} if files else {})


def _recipe_keys() -> set[str]:
    """What an earlier job of the same name must lose, to give the masks that were scored."""
    own = [o for n in NAMES for o in own_options(n)]
    shaping = [*own, *READING, *shared.STEPS, shared.INVERT, shared.POOLED]
    keys = {flag[2:] for option in shaping for flag in option.opts + option.secondary_opts}
    return keys - {*UNSAVED, "recursive", "exclude", "max-pixels"} | {"reference", "volume"}


def _run_line(path: str, name: str) -> str:
    config = [] if os.path.normpath(path) == OWN else ["--config", path]
    return command_text(["thresh", "run", *config, "--job", name])

"""Carry out `thresh tune`: gather the examples, search, report and save."""

import hashlib
import os
from typing import Any

import click

from ..batch.run import Request
from ..checks.likeness import usual_ranges
from ..errors import IO_FAILED, ThreshError, require
from ..methods import method_class
from ..report.status import Problems, Status
from ..tuning.example import PageExample, examples_of
from ..tuning.learning import better_of, learn
from ..tuning.recipe import PRESETS, Recipe
from ..tuning.report import Saved, as_json, as_text, warnings_of
from ..tuning.search import tune
from ..workers import signals
from ..writing.atomic import write_atomically
from .recipes import (
    ABSENT,
    given_flags,
    job_table,
    method_line,
    recipe_flags,
    recipe_keys,
    run_line,
    save_job,
    with_job,
)
from .request import Settings, make_request

DEFAULT_JOB = "tuned"


def execute(settings: Settings) -> int:
    require(settings["truth"], "tune needs --truth DIR, with the correct masks of a few inputs")
    require(settings["save"] or not settings["job"], "--job needs --save FILE")
    # Pages are loaded as the presets want them, since those may use colour.
    presets = tuple(method_class(name)() for name in PRESETS)
    request = make_request("tune", presets, ABSENT | settings)
    given, save, name = given_flags(), settings["save"], settings["job"] or DEFAULT_JOB
    if save:
        # A file that cannot take the job is refused before the search, not after it.
        with_job(save, name, job_table(settings["inputs"], given, save))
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
        return (
            (model if recipe == tuned.recipe else {}) | recipe_flags(recipe, used[0].usual) | given
        )

    def command(recipe: Recipe) -> str:
        return method_line(recipe.name, settings["inputs"], flags(recipe))

    job, saved, unsaved = {"method": tuned.recipe.name} | flags(tuned.recipe), None, None
    job["like"] = usual_ranges([outcome.figures for outcome in tuned.outcomes])
    if save:
        try:
            save_job(save, name, job_table(settings["inputs"], job, save), recipe_keys())
            saved = Saved(save, name, run_line(save, name))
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

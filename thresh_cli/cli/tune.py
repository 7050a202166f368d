"""Carry out `thresh tune`: gather the examples, search, report and save."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

import click

from ..batch.run import Request
from ..checks.likeness import usual_ranges
from ..errors import IO_FAILED, Notice, ThreshError, require
from ..plan.job import Job
from ..plan.overwriting import Guard
from ..report.status import Problems, Status, described, subject
from ..results import SCHEMA
from ..text import visible
from ..tuning.example import PageExample, examples_of
from ..tuning.learning import better_of, learn
from ..tuning.recipe import Recipe
from ..tuning.search import Tuned, tune
from ..workers import signals
from ..writing.atomic import write_atomically
from .recipes import Saved, given_flags, method_line, recipe_flags, save_job, search_request
from .request import Settings

DEFAULT_JOB = "tuned"
# Below this F-measure, masks are plainly wrong to the eye.
POOR_SCORE = 0.7
ENOUGH_EXAMPLES = 3
# Gives a recipe's command line.
Command = Callable[[Recipe], str]


def execute(settings: Settings) -> int:
    require(settings["truth"], "tune needs --truth DIR, with the correct masks of a few inputs")
    given, save, name = given_flags(), settings["save"], settings["job"] or DEFAULT_JOB
    request = search_request("tune", settings, name)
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
    model = (
        {"model": _write_model(request.job, tuned.model.as_bytes(), save)} if tuned.model else {}
    )

    def flags(recipe: Recipe) -> dict[str, Any]:
        own = model if recipe == tuned.recipe else {}
        return own | recipe_flags(recipe, used[0].usual) | given

    def command(recipe: Recipe) -> str:
        return method_line(recipe.name, settings["inputs"], flags(recipe))

    job, saved, unsaved = {"method": tuned.recipe.name} | flags(tuned.recipe), None, None
    job["like"] = usual_ranges([outcome.figures for outcome in tuned.outcomes])
    if save:
        try:
            saved = save_job(save, name, settings["inputs"], job)
        except ThreshError as error:
            unsaved = error
    for notice in _warnings_of(tuned):
        status.say("warning", described(notice))
    if request.format == "json":
        click.echo(_as_json(tuned, found, command, job, saved))
    elif request.format:
        click.echo(_as_text(tuned, used, command, saved))
    if unsaved:
        raise unsaved
    return IO_FAILED if any(each.record.error for each in found) else 0


def _gather(request: Request, status: Status) -> list[PageExample]:
    """Read every page with its truth, and refuse a set that nothing can be learned from."""
    place = str(request.job.checks.truth)
    if not os.path.exists(place):
        raise ThreshError("not-found", f"--truth {place} does not exist; check the path")
    found, problems = [], Problems(comparing=False)
    for input_file in request.plan.input_files:
        for each in examples_of(request.job, input_file):
            found.append(each)
            status.say_all(problems.lines(each.record))
    status.say_all(problems.rest())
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


def _write_model(job: Job, data: bytes, save: str | None) -> str:
    """Write the model beside the job, named by its content so that it replaces no other."""
    name = f"learned-{hashlib.sha256(data).hexdigest()[:8]}.npz"
    path = os.path.join(os.path.dirname(save or ""), name)
    write_atomically(path, data, Guard(job, named=True))
    return path


def _warnings_of(tuned: Tuned) -> list[Notice]:
    notices = []
    if (score := min(fmean(tuned.scores), fmean(tuned.held_out or tuned.scores))) < POOR_SCORE:
        message = (
            f"nothing fits well (F-measure {score:.2f}); check that the truths match their images"
            " and show the objects in one colour, or give more examples of one kind"
        )
        if not tuned.estimates:
            message += "; if no threshold can follow these objects, try --learn"
        notices.append(Notice("poor-fit", message))
    if len(tuned.scores) < ENOUGH_EXAMPLES:
        message = "so few examples say little about other images; give about five"
        notices.append(Notice("few-examples", message))
    return notices


def _held_out(tuned: Tuned) -> Sequence[float | None]:
    return (None,) if tuned.held_out is None else tuned.held_out


def _as_text(
    tuned: Tuned, used: Sequence[PageExample], command: Command, saved: Saved | None
) -> str:
    def row(scores: Sequence[float | None], label: str) -> str:
        return "".join(f"{'-' if s is None else f'{s:.3f}':>8}  " for s in scores) + label

    held_out = _held_out(tuned)
    estimate = fmean(tuned.held_out) if tuned.held_out else None
    lines = [f"{'default':>8}  {'tuned':>8}  {'left out':>8}  F-measure of"]
    for each, *scores in zip(used, tuned.plain_scores, tuned.scores, held_out, strict=True):
        lines.append(row(scores, subject(each.record)))
    lines.append(row([fmean(tuned.plain_scores), fmean(tuned.scores), estimate], "the mean"))
    plain = f"{tuned.plain.name} --invert" if tuned.plain.invert else tuned.plain.name
    lines.append("")
    if both := tuned.estimates:
        lines.append(
            f"On examples left out, the learned model scores {both['learned']:.3f},"
            f" and the best plain recipe {both['recipe']:.3f}."
        )
    lines += [f"The best method at its defaults is {plain}. The best recipe is:", ""]
    lines += [f"  {visible(command(tuned.recipe))}", ""]
    if estimate is not None:
        lines.append(f"Expect about {estimate:.2f} on new images, from those left out in turn.")
    if saved:
        lines.append(visible(f"Saved in {saved.file}. To use it: {saved.command} INPUT..."))
    else:
        lines.append("Add --save thresh.toml to keep it as a job for `thresh run`.")
    return "\n".join(lines)


def _as_json(
    tuned: Tuned,
    found: Sequence[PageExample],
    command: Command,
    job: dict[str, Any],
    saved: Saved | None,
) -> str:
    scores = zip(tuned.scores, _held_out(tuned), tuned.plain_scores, strict=True)
    results = []
    for record, example, _ in found:
        fields = record.as_json()
        own, held_out, plain = next(scores) if example else (None, None, None)
        results.append(
            {name: fields[name] for name in ("input", "page", "truth", "warnings", "error")}
            | {"status": record.status if example or record.error else "skipped"}
            | {"f_measure": own, "held_out": held_out, "default": plain}
        )
    summary = {
        "command": command(tuned.recipe),
        "job": job,
        "f_measure": fmean(tuned.scores),
        "estimate": fmean(tuned.held_out) if tuned.held_out else None,
        "default": {"command": command(tuned.plain), "f_measure": fmean(tuned.plain_scores)},
        "examples": len(tuned.scores),
        "recipes": tuned.tried,
        "saved": saved._asdict() if saved else None,
        "warnings": [notice._asdict() for notice in _warnings_of(tuned)],
        "estimates": tuned.estimates,
    }
    return json.dumps({"schema": SCHEMA, "results": results, "summary": summary}, allow_nan=False)

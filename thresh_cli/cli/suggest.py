"""Carry out `thresh suggest`: find the samples, search, draw, save and report."""

import json
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import click

from ..batch.run import Request
from ..errors import IO_FAILED, Notice, require
from ..plan.overwriting import Guard
from ..report.status import Problems, Status, described, subject
from ..results import SCHEMA, Record
from ..text import as_unicode, plural, visible
from ..tuning.recipe import Recipe
from ..tuning.suggest import MAX_SUGGESTIONS, suggest
from ..tuning.suggest.samples import Sample, choose, read_some_pages
from ..tuning.suggest.showing import Strip, draw, draw_sheet, page_html, shown, titles
from ..workers import signals
from ..writing.atomic import write_atomically
from .recipes import (
    Saved,
    flag_words,
    given_flags,
    method_line,
    recipe_flags,
    save_job,
    search_request,
)
from .request import Settings
from .run import OWN

DEFAULT_JOB = "suggested"
# A shell's glob can give thousands of inputs, which would hide the options.
MAX_INPUT_CHARACTERS = 120


class Suggestion(NamedTuple):
    recipe: Recipe
    flags: dict[str, Any]
    command: str
    title: str


def execute(settings: Settings) -> int:
    pick, save, name = settings["pick"], settings["save"], settings["job"] or DEFAULT_JOB
    require(pick or not save, "--save needs --pick N; look at the suggestions first")
    require((pick or 0) <= MAX_SUGGESTIONS, f"--pick must be from 1 to {MAX_SUGGESTIONS}")
    request = search_request("suggest", settings, name)
    inputs, given = settings["inputs"], given_flags()
    too_long = len(inputs) > 1 and len("".join(inputs)) > MAX_INPUT_CHARACTERS
    named = ["INPUT..."] if too_long else inputs
    again = method_line("suggest", named, given)
    status, suggestions, written = Status(not request.quiet), [], []
    try:
        samples, failed, warnings = _gather(request, status)
        if samples:
            status.start("trying recipes")
            recipes = suggest(samples, status.progress)
            for recipe, title in zip(recipes, titles(recipes, samples), strict=True):
                flags = recipe_flags(recipe) | given
                suggestions.append(
                    Suggestion(recipe, flags, method_line(recipe.name, named, flags), title)
                )
            count = len(suggestions)
            require((pick or 0) <= count, f"--pick must be from 1 to {count} for these images")
            written = _show(request, shown(samples), suggestions, again, status)
    finally:
        status.stop()

    saved = None
    if save and suggestions:
        picked = suggestions[pick - 1]
        saved = save_job(save, name, inputs, {"method": picked.recipe.name} | picked.flags)
    if request.format == "json":
        records = [*(sample.record for sample in samples), *failed]
        click.echo(_as_json(records, suggestions, saved, warnings))
    elif request.format and suggestions and pick:
        click.echo(visible(suggestions[pick - 1].command))
        if saved:
            click.echo(visible(f"Saved in {save}. To use it: {saved.command}"))
    elif request.format and suggestions:
        click.echo(_as_text(samples, suggestions, written, again))
    return IO_FAILED if failed else 0


def _gather(request: Request, status: Status) -> tuple[list[Sample], list[Record], list[Notice]]:
    """Return the samples, the pages that could not be read, and the warnings."""
    read, failed, problems = [], [], Problems(comparing=False)
    for found in read_some_pages(request.job, request.plan.input_files):
        if isinstance(found, Sample):
            read.append(found)
            continue
        failed.append(found)
        status.say_all(problems.lines(found))
    status.say_all(problems.rest())
    samples, warnings = choose(read) if read else ([], [])
    for warning in warnings:
        status.say("warning", described(warning))
    return samples, failed, warnings


def _show(
    request: Request,
    samples: Sequence[Sample],
    suggestions: list[Suggestion],
    again: str,
    status: Status,
) -> list[str]:
    """Write the sheet and the page that were asked for, and give their paths."""
    sheet, folder = request.job.path_of("sheet"), request.job.path_of("html")
    if not (sheet or folder):
        return []
    status.start("drawing")
    with signals.deferred():
        originals, *rows = draw(samples, [s.recipe for s in suggestions], request.jobs, status)
    strips = [
        Strip(each.title, visible(each.command), row)
        for each, row in zip(suggestions, rows, strict=True)
    ]
    names = [os.path.basename(subject(sample.record)) for sample in samples]
    files = {}
    if sheet:
        files[sheet] = draw_sheet(originals, names, strips)
    if folder:
        pick = visible(f"{again} --pick N --save {OWN}")
        files[os.path.join(folder, "index.html")] = page_html(originals, names, strips, pick)
    for path, content in files.items():
        write_atomically(path, content, Guard(request.job))
    return list(files)


def _as_text(
    samples: list[Sample], suggestions: list[Suggestion], written: list[str], again: str
) -> str:
    lines = [f"From {plural(len(samples), 'image')}, best guess first:", ""]
    for number, each in enumerate(suggestions, 1):
        lines += [f"{number:>2}. {each.title}", f"    {each.command}"]
    look = f"Look at {' or '.join(written)}." if written else "Add --html look/ to see the masks."
    lines += ["", f"{look} Then run one's command, or save it as a job:"]
    return "\n".join(map(visible, [*lines, f"  {again} --pick N --save {OWN}"]))


def _as_json(
    records: list[Record],
    suggestions: list[Suggestion],
    saved: Saved | None,
    warnings: list[Notice],
) -> str:
    results = [
        {"input": as_unicode(record.input)}
        | {key: record.as_json()[key] for key in ("page", "status", "error")}
        for record in records
    ]
    summary = {
        "suggestions": [
            {"number": number, "arguments": [each.recipe.name, *flag_words(each.flags)]}
            for number, each in enumerate(suggestions, 1)
        ],
        "saved": saved._asdict() if saved else None,
        "warnings": [warning._asdict() for warning in warnings],
    }
    return json.dumps({"schema": SCHEMA, "results": results, "summary": summary})

"""Turn the options into one validated request. Nothing is written until this has passed."""

import os
import sys
from dataclasses import fields
from importlib.util import find_spec
from typing import Any, NamedTuple

from ..batch.inputs import STDIN, parse_list
from ..batch.job import STDOUT, Checks, Job, Output, Region
from ..batch.loading import region_mask
from ..batch.naming import Task, checked_template
from ..batch.plan import count_images, make_plan
from ..batch.record import numeric_fields
from ..batch.runner import usable_cores
from ..errors import Notice, ThreshError, require
from ..images.sniff import EXTENSIONS
from ..images.source import Reading
from ..methods.engine.base import GlobalMethod, Method
from ..methods.steps.settings import Steps
from ..quality.expect import parse

Settings = dict[str, Any]
PICTURE_OPTIONS = {"diff": "diff_dir", "overlay": "overlay", "plot": "plot"}
PATH_OPTIONS = (
    "output",
    "truth",
    "mask",
    "junit",
    "sheet",
    "files_from",
    *PICTURE_OPTIONS.values(),
)


class Request(NamedTuple):
    command: str
    job: Job
    tasks: list[Task]
    # None prints no report.
    format: str | None
    quiet: bool
    pooled: bool
    junit: str | None
    sheet: str | None
    jobs: int
    scheduler: str | None


def make_request(command: str, methods: tuple[Method, ...], given: Settings) -> Request:
    """`given` holds the options that this subcommand has."""
    for name in (*PATH_OPTIONS, "scheduler"):
        # An unset shell variable must not switch a check off.
        require(given.get(name) != "", f"--{name.replace('_', '-')} was given an empty value")
    steps = Steps(**{f.name: given[f.name] for f in fields(Steps) if f.name in given})
    for method in methods:
        require(
            not given.get("pooled") or isinstance(method, GlobalMethod),
            f"{method.name} is a local method, with no one threshold for --pooled to share",
        )
    _require_extra(given.get("plot"), "--plot", "matplotlib", "plot")
    _require_extra(given["scheduler"], "--scheduler", "distributed", "cluster")
    sheet = given.get("sheet")
    require(not sheet or sheet.lower().endswith(".png"), "--sheet is a PNG; end its name in .png")
    report = _format(given)
    job = Job(
        methods=methods,
        steps=steps,
        reading=Reading(
            channel=given.get("channel"),
            alpha=given.get("alpha", "white"),
            auto_orient=not given["no_auto_orient"],
            ignore_values=given.get("ignore_value", ()),
            max_pixels=given["max_pixels"],
        ),
        page=given["page"],
        region=Region(given["roi"], given["mask"]),
        output=_output(given) if "output" in given else Output(),
        checks=_checks(given, methods),
        pictures=tuple((kind, given[o]) for kind, o in PICTURE_OPTIONS.items() if given.get(o)),
        thumbnails=bool(sheet),
        root=os.getcwd() if given["scheduler"] else "",
        debug=given["debug"],
    )
    if job.region.mask:
        try:
            region_mask(job.region.mask, job.reading)
        except ThreshError as error:
            raise ThreshError("usage", f"--mask {job.region.mask}: {error}") from error

    arguments = _arguments(given)
    if STDIN in arguments:
        require(given["files_from"] != STDIN, "standard input cannot be both a list and an image")
        require(not sys.stdin.isatty(), "- reads an image from a pipe, but the input is a terminal")
        job = job._replace(stdin=sys.stdin.buffer.read())
    plan = make_plan(arguments, given["recursive"], job, [given["junit"], sheet])
    tasks = plan.tasks or [
        Task(given["files_from"], "", "", Notice("no-match", "the list names no file"))
    ]
    if job.output.file:
        _require_single_image(job, tasks)
    return Request(
        command=command,
        job=job._replace(protected=plan.protected),
        tasks=tasks,
        format=report,
        quiet=given["quiet"],
        pooled=given.get("pooled", False),
        junit=given["junit"],
        sheet=sheet,
        jobs=given["jobs"] or usable_cores(),
        scheduler=given["scheduler"],
    )


def _require_extra(wanted: object, option: str, module: str, extra: str) -> None:
    package = "dask[distributed]" if module == "distributed" else module
    require(
        not wanted or find_spec(module),
        f"{option} needs {package}; run `pip install '{package}'`, or install thresh with its"
        f" extra: `pip install '.[{extra}]'`",
    )


def _format(given: Settings) -> str | None:
    require(
        not given["json"] or given["format"] in (None, "json"),
        f"--json and --format {given['format']} disagree",
    )
    chosen = "json" if given["json"] else given["format"] or "table"
    return None if given["quiet"] and chosen == "table" else chosen


def _output(given: Settings) -> Output:
    output = Output(
        template=checked_template(given["name"]),
        bit_depth=int(given["bit_depth"]),
        skip_existing=given["skip_existing"],
    )
    target = given["output"]
    if given["no_write"]:
        return output
    if target == STDOUT:
        require(not sys.stdout.isatty(), "-o - would write a PNG to the terminal; redirect it")
        return output._replace(file=STDOUT)
    suffix = "" if os.path.isdir(target) else os.path.splitext(target)[1].lower()
    require(suffix == ".png" or suffix not in EXTENSIONS, "masks are PNG; end -o in .png")
    return output._replace(file=target) if suffix == ".png" else output._replace(folder=target)


def _checks(given: Settings, methods: tuple[Method, ...]) -> Checks:
    truth = given["truth"]
    expectations = tuple(parse(text, numeric_fields(methods)) for text in given["expect"])
    for expectation in expectations:
        require(truth or expectation.path[0] != "scores", f"{expectation.field} needs --truth")
    require(truth or not given["diff_dir"], "--diff-dir needs --truth")
    require(truth or not given["positive"], "--positive needs --truth")
    return Checks(truth, given["positive"], expectations)


def _arguments(given: Settings) -> list[str]:
    arguments, source = list(given["inputs"]), given["files_from"]
    require(arguments or source, "name an image, a folder or a quoted glob, or use --files-from")
    if source == STDIN:
        return arguments + parse_list(sys.stdin.buffer.read())
    if source:
        try:
            with open(source, "rb") as file:
                arguments += parse_list(file.read())
        except OSError as error:
            raise ThreshError(
                "usage", f"cannot read --files-from {source}: {error.strerror}"
            ) from error
    return arguments


def _require_single_image(job: Job, tasks: list[Task]) -> None:
    target = f"-o {job.output.file} takes a single image"
    require(len(tasks) == 1, f"{target}, but there are {len(tasks)} inputs; give -o a folder")
    source = job.source(tasks[0].path)
    # A named pipe can be read only once, so its pages are counted when it is worked on.
    if isinstance(source, bytes) or os.path.isfile(source):
        pages = count_images(source, job.reading, job.page)
        require(
            pages == 1, f"{target}, but the file has {pages}; add --page N, or give -o a folder"
        )

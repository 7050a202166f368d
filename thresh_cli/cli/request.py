"""Turn the options into one validated request. Nothing is written until this has passed."""

import math
import os
import re
import sys
from dataclasses import fields, replace
from typing import Any

from ..batch.pipeline import MOSTLY_ONE_PAGE
from ..batch.run import Request
from ..conditions import FORM, NUMBER, Expectation, parse
from ..engine.base import GlobalMethod, Method
from ..engine.steps import Steps
from ..errors import Notice, ThreshError, nearest, require
from ..objects import PLANE, VOLUME, ChannelName, channel_columns, channel_named, channel_of
from ..outputs.masks import holds_pages
from ..plan.inputs import STDIN, parse_list, read_list, suffix_of
from ..plan.job import Checks, Destination, Job, Objects, Region, WantedOutput
from ..plan.naming import KINDS, SUFFIXES, InputFile, Template
from ..plan.overwriting import check_named_outputs
from ..plan.pattern import Pattern, parse_pattern
from ..plan.plan import Inputs, count_images, make_plan
from ..reading.channels import CHANNEL_NAMES
from ..reading.formats import EXTENSIONS
from ..reading.image_file import Reading
from ..reading.raster import PixelSize
from ..report import csv_row
from ..results import Record, numeric_fields
from ..text import flag_of
from ..workers.limits import usable_cores
from ..writing.atomic import STDOUT
from .command import require_extra, typed_words, with_output_hint
from .options import OUTPUTS

Settings = dict[str, Any]
MAX_DPI = 100_000
# With any of these, the report gives the number of objects.
COUNTING = "count where volume separate clear_border max_size".split()
UNITS = {unit: unit for unit in ("pm", "nm", "µm", "mm", "cm", "m", "km")}
UNITS |= dict.fromkeys(("um", "μm", "micron", "microns"), "µm")


def make_request(command: str, methods: tuple[Method, ...], given: Settings) -> Request:
    """Check the options that a subcommand was given, and find its inputs."""
    for name, value in given.items():
        # An unset shell variable must not switch a check off.
        require(value != "", f"{flag_of(name)} was given an empty value")
    require_extra(given.get("plot"), "--plot", "matplotlib", "matplotlib")
    require_extra(given["scheduler"], "--scheduler", "distributed", "dask[distributed]")
    pattern = pattern_of(given, methods)
    job, report = _job(command, methods, given, pattern), _format(given)
    inputs = _inputs(given)._replace(pattern=pattern)
    if STDIN in (*inputs.arguments, *inputs.listed):
        require(given["files_from"] != STDIN, "standard input cannot be both a list and an image")
        require(not sys.stdin.isatty(), "- reads an image from a pipe, but the input is a terminal")
        job = job._replace(stdin=sys.stdin.buffer.read())
    plan = make_plan(inputs, job, given["files_from"])
    job = job._replace(named=plan.named, protected=plan.protected)
    check_named_outputs(job, [each.path for each in plan.input_files], typed_words())
    _check_channel_names(job, plan.input_files)
    if not plan.input_files:
        nothing = InputFile(
            given["files_from"], "", "", Notice("no-match", "the list names no file")
        )
        plan = plan._replace(input_files=[nothing])
    if len(given["inputs"]) > 1 and plan.input_files[-1].error and given.get("output") == "masks":
        plan = plan._replace(input_files=with_output_hint(plan.input_files, given["inputs"]))
    if job.checks.update and len(plan.input_files) > 1:
        answers = job.checks.truth or job.checks.reference or ""
        require(suffix_of(answers) not in EXTENSIONS, f"many inputs cannot all update {answers}")
    if job.destination.file:
        job = job._replace(destination=one_file(job, plan.input_files))
    return Request(
        job=job,
        plan=plan,
        format=report,
        quiet=given["quiet"],
        pooled=given.get("pooled", False),
        all_truth=given["all_truth"],
        jobs=given["jobs"] or usable_cores(),
        scheduler=given["scheduler"],
        warnings=_doubts(job),
    )


def _check_channel_names(job: Job, input_files: list[InputFile]) -> None:
    """Where no input can name its channels, an unknown word is a slip, and stops the run."""
    if job.named.stacks or any(suffix_of(each.path) not in MOSTLY_ONE_PAGE for each in input_files):
        return
    tested = (channel_of(each.field, job.named.columns) for each in job.objects.where)
    for word in (job.reading.channel, *(c for c in job.objects.channels if c != "all"), *tested):
        if isinstance(word, str) and word not in CHANNEL_NAMES:
            raise ThreshError(
                "usage", f"there is no channel {word!r}; {nearest(word, CHANNEL_NAMES)}"
            )


def _doubts(job: Job) -> list[Notice]:
    """Warn of options that work, but probably do not say what the user means."""
    conditions = (*job.checks.expectations, *job.objects.where)
    warnings = [notice for condition in conditions for notice in condition.doubts()]
    return warnings + folder_doubts(job.destination.folder)


def _job(
    command: str, methods: tuple[Method, ...], given: Settings, pattern: Pattern | None
) -> Job:
    sheet = given.get("sheet")
    require(not sheet or sheet.lower().endswith(".png"), "--sheet is a PNG; end its name in .png")
    require(1 <= given["dpi"] <= MAX_DPI, f"--dpi must be from 1 to {MAX_DPI}")
    # --page picks the planes that go into a projection.
    project = (given["project"], given["page"]) if given.get("project") else None
    outputs = {
        option.name: WantedOutput(given[option.name], option.is_folder, option.needs)
        for option in OUTPUTS
        if option.name and given.get(option.name)
    }
    job = Job(
        methods=methods,
        steps=_steps(methods, given),
        reading=Reading(
            channel=given.get("channel"),
            alpha=given.get("alpha", "white"),
            auto_orient=not given["no_auto_orient"],
            ignore_values=given.get("ignore_value", ()),
            max_pixels=given["max_pixels"],
            dpi=given["dpi"],
            project=project,
            only_scans=given.get("keep_pdf", False),
            pixel_size=pixel_size_of(given.get("pixel_size")),
        ),
        pages=None if project else given["page"],
        region=Region(given["roi"], given["mask"], os.path.isdir(given["mask"] or "")),
        destination=destination_of(given) if "output" in given else Destination(),
        checks=_checks(given, methods),
        objects=objects_of(given, pattern, outputs),
        outputs=outputs,
        command=command,
        dry_run=given["dry_run"],
        cwd=os.getcwd() if given["scheduler"] else "",
        debug=given["debug"],
    )
    both = job.destination.file == job.path_of("objects") == STDOUT
    require(not both, "-o and --objects cannot both use standard output")
    if job.upscale > 1:
        _check_upscale(job)
    if job.region.mask and not job.region.matched:
        from ..batch.region_masks import read_region_mask

        try:
            read_region_mask(job, job.region.mask, 0)
        except ThreshError as error:
            raise ThreshError("usage", f"--mask {job.region.mask}: {error}") from error
    return job


def _check_upscale(job: Job) -> None:
    """Refuse what would lay the enlarged mask over an image of the input's size."""
    require(not job.checks.reference, "--upscale cannot be used with --reference")
    require(not job.path_of("rois"), "--upscale cannot be used with --rois; use --labels")
    measures = job.objects.channels or any(channel_of(c.field) for c in job.objects.where)
    require(not measures, "--upscale cannot measure other channels, by --measure or --where")


def _steps(methods: tuple[Method, ...], given: Settings) -> Steps:
    steps = Steps(**{f.name: given[f.name] for f in fields(Steps) if f.name in given})
    for method in methods:
        require(
            not given.get("pooled") or isinstance(method, GlobalMethod),
            f"{method.name} is a local method, with no one threshold for --pooled to share",
        )
        method.require_fit(steps)
        low, high = method.params.get("between", (0, 0))
        problem = "--between takes the lower value first; only --channel hue wraps round"
        require(low <= high or given["channel"] == "hue", problem)
    if not given.get("reference"):
        return steps
    # The objects are the changes, even when the mask is inverted.
    foreground = "bright" if steps.foreground == "auto" else steps.foreground
    return replace(steps, smooth=0, foreground=foreground)


def _format(given: Settings) -> str | None:
    require(
        not given["json"] or given["format"] in (None, "json"),
        f"--json and --format {given['format']} disagree",
    )
    chosen = "json" if given["json"] else given["format"] or "table"
    return None if given["quiet"] and chosen == "table" else chosen


def _checks(given: Settings, methods: tuple[Method, ...]) -> Checks:
    truth, reference = given["truth"], given.get("reference")
    expectations = tuple(parse(text, numeric_fields(methods)) for text in given["expect"])
    for expectation in expectations:
        require(truth or expectation.path[0] != "scores", f"{expectation.field} needs --truth")
    require(truth or not given["positive"], "--positive needs --truth")
    for name in ("diff_dir", "update_truth", "all_truth"):
        problem = f"{flag_of(name)} needs --truth or --reference"
        require(truth or reference or not given.get(name), problem)
    require(not (given["all_truth"] and given["page"]), "--all-truth needs every page; drop --page")
    blur = given["smooth"] if reference else 0
    update = given.get("update_truth", False)
    like: tuple[Expectation, ...] = ()
    if given.get("like"):
        from ..checks.likeness import FIGURES

        like = tuple(parse(text, FIGURES, "--like") for text in given["like"])
    return Checks(truth, reference, given["positive"], expectations, update, blur, like)


def _inputs(given: Settings) -> Inputs:
    source, root, listed = given["files_from"], given["root"], []
    require(
        given["inputs"] or source, "name an image, a folder or a quoted glob, or use --files-from"
    )
    require(not root or os.path.isdir(root), f"--root {root} is not a folder")
    if source == STDIN:
        listed = parse_list(sys.stdin.buffer.read())
    elif source:
        listed = read_list(source)
    return Inputs(given["inputs"], listed, given["recursive"], given["exclude"], root)


def objects_of(
    given: Settings, pattern: Pattern | None, outputs: dict[str, WantedOutput]
) -> Objects:
    volume, table = given.get("volume", False), given.get("objects")
    require(not (volume and given.get("project")), "--project leaves no planes for --volume")
    columns = [name for name in (VOLUME if volume else PLANE) if name not in ("input", "unit")]
    columns += pattern.columns if pattern else []
    where = tuple(_condition(text, columns) for text in given.get("where", ()))
    require(given["mask"] or all(c.field != "parent" for c in where), "--where parent needs --mask")
    require(table or where or not given.get("measure"), "--measure needs --objects FILE.csv")
    written = any(output.needs == "objects" for output in outputs.values())
    return Objects(
        counted=any(map(given.get, COUNTING)) or written,
        volume=volume,
        channels=_channels(given["measure"]) if given.get("measure") else (),
        where=where,
    )


def _channels(text: str) -> tuple[ChannelName, ...]:
    names = [word.strip() for word in text.split(",")]
    channels = [name if name == "all" else channel_named(name) for name in names]
    choices = f"all, or numbers from 1 and names with commas between: {', '.join(CHANNEL_NAMES)}"
    require(all(channels), f"cannot read --measure {text!r}; it takes {choices}")
    return tuple(filter(None, channels))


def _condition(text: str, columns: list[str]) -> Expectation:
    """Parse a `--where`. It may name any channel's column, and that channel is then measured."""
    match = re.fullmatch(FORM, text, re.ASCII)
    channel = channel_of(match[1], columns) if match else None
    return parse(text, [*columns, *channel_columns([channel or 2])], "--where")


def pattern_of(given: dict[str, Any], methods: tuple[Method, ...]) -> Pattern | None:
    if not given.get("pattern"):
        return None
    pattern = parse_pattern(given["pattern"])
    details = [name for method in methods for name in method.detail_names]
    taken = {*PLANE, *VOLUME, *csv_row(Record(""), details)}
    for name in pattern.columns:
        remedy = "{c} joins channels" if name == "channel" else "give the field another name"
        problem = f"--pattern has the field {{{name}}}, which is a column already; {remedy}"
        channel = channel_of(name)
        require(
            not (name in taken or isinstance(channel, int) or channel in CHANNEL_NAMES), problem
        )
    problem = "--reference compares single files; leave {c}, {z} and {t} out of --pattern"
    require(not (pattern.axes and given.get("reference")), problem)
    return pattern


def pixel_size_of(text: str | None) -> PixelSize | None:
    if not text:
        return None
    match = re.fullmatch(rf"({NUMBER}(?:,{NUMBER}){{0,2}})(\D+)", text.replace(" ", ""))
    sides = [float(side) for side in match[1].split(",")] if match else []
    unit = UNITS.get(match[2], "") if match else ""
    require(
        unit and all(0 < side < math.inf for side in sides),
        f"cannot read --pixel-size {text!r}; write 0.65um, or x, y and z as in 0.65,0.65,2um,"
        " in pm, nm, um, mm, cm, m or km",
    )
    if len(sides) == 1:
        return PixelSize(sides[0], sides[0], None, unit)
    return PixelSize(sides[0], sides[1], sides[2] if len(sides) == 3 else None, unit)


def destination_of(given: dict[str, Any]) -> Destination:
    target, asked = given["output"], given["as"]
    suffix = "" if given["no_write"] or os.path.isdir(target) else suffix_of(target)
    kind = KINDS.get(suffix, asked or "png")
    require(
        suffix in KINDS or suffix not in EXTENSIONS,
        "masks are PNG, TIFF, PDF, PBM or BMP; end -o in .png, .tif, .pdf, .pbm or .bmp",
    )
    require(asked in (None, kind), f"--as {asked} and -o {target} disagree")
    require(kind != "pbm" or given["bit_depth"] == "1", "a PBM has 1 bit; drop --bit-depth 8")
    name = given["name"]
    output = Destination(
        template=Template.parse(name, kind) if name else Template(suffix=SUFFIXES[kind]),
        kind=kind,
        bit_depth=int(given["bit_depth"]),
        skip_existing=given["skip_existing"],
        drop_blank=given["drop_blank"],
        keep_pdf=given["keep_pdf"],
        keep_pictures=given["keep_pictures"],
        paper=given["paper"],
    )
    if given["no_write"]:
        return output
    _check_pdf_options(given, output)
    if target == STDOUT:
        problem = f"-o - would write a {kind.upper()} to the terminal; redirect it"
        require(not sys.stdout.isatty(), problem)
    single = suffix in KINDS or target == STDOUT
    return output._replace(file=target) if single else output._replace(folder=target)


def folder_doubts(folder: str | None) -> list[Notice]:
    """Warn where `-o` seems to name a file of a kind that masks cannot be, such as `out.svg`."""
    if not folder or os.path.isdir(folder) or not re.search(r"\w\.[A-Za-z]{2,4}\Z", folder):
        return []
    problem = f"-o {folder} makes a folder, as masks cannot be {suffix_of(folder)} files"
    return [Notice("output-folder", f"{problem}; for one file, end it in .png, .tif, .pdf or .pbm")]


def _check_pdf_options(given: dict[str, Any], output: Destination) -> None:
    for name in ("keep_pdf", "keep_pictures", "paper"):
        problem = f"{flag_of(name)} needs a PDF out; add --as pdf, or end -o in .pdf"
        require(output.kind == "pdf" or not given[name], problem)
    if output.keep_pdf:
        for name in ("paper", "reference", "volume", "project", "pattern"):
            problem = f"--keep-pdf leaves the pages as they are, so --{name} cannot be used"
            require(not given.get(name), problem)
        require("{page}" not in output.template.body, "--keep-pdf keeps a PDF whole; drop {page}")


def one_file(job: Job, input_files: list[InputFile]) -> Destination:
    """Check that the masks fit the one file that `-o` names.

    A PNG holds one image. `--skip-existing` keeps a TIFF or PDF only if it has every page.
    """
    output = job.destination
    assert output.file
    # A named pipe can be read only once, so its pages are counted when it is worked on.
    paths = [each.path for each in input_files if each.path == "-" or job.is_on_disk(each.path)]
    pages = (count_images(job.source(path), job.reading, job.pages) for path in paths)
    if output.gathers:
        problem = "--keep-pdf cannot join files; give -o a folder, with --as pdf"
        require(len(input_files) == 1 or not output.keep_pdf, problem)
        kept = output.skip_existing and os.path.isfile(output.file)
        # An input that is newer than the file cannot be in it.
        files = (file for path in paths for file in job.files_of(path) if os.path.isfile(file))
        kept = kept and all(os.path.getctime(f) <= os.path.getmtime(output.file) for f in files)
        return output._replace(skip_existing=kept and holds_pages(output, output.file, sum(pages)))
    target, remedy = f"-o {output.file} takes a single image", "give -o a folder, a .tif or a .pdf"
    require(len(input_files) == 1, f"{target}, but there are {len(input_files)} inputs; {remedy}")
    count = sum(pages)
    require(count <= 1, f"{target}, but the file has {count}; add --page N, or {remedy}")
    return output

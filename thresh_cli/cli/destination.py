"""From `-o`, `--as` and `--name` to where the masks go."""

import os
import re
import sys
from typing import Any

from ..errors import Notice, require
from ..outputs.masks import holds_pages
from ..plan.inputs import suffix_of
from ..plan.job import Destination, Job
from ..plan.naming import KINDS, SUFFIXES, InputFile, Template
from ..plan.plan import count_images
from ..reading.formats import EXTENSIONS
from ..text import flag_of
from ..writing.atomic import STDOUT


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

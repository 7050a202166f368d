"""The subcommand `diff`."""

import filecmp
import io
import os
import shutil
from contextlib import chdir, redirect_stderr
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from ..errors import Notice, require
from ..plan.naming import same_file
from ..reading.formats import EXTENSIONS
from . import options as shared
from .command import Command, Option

if TYPE_CHECKING:
    from ..batch.run import Request
    from ..results import OpenPages

DRAWINGS = (".svg", ".svgz", ".eps", ".ps")
SAME_PLACE = Notice("not-compared", "NEW and APPROVED are the same, so nothing can differ")
SHARED = [*shared.FINDING, *shared.STEPS, *shared.MASKS, *shared.CHECKS]


def diff(**given: Any) -> int:
    """Fail if screenshots differ from approved ones.

    Choose it for checks in CI, on two files or two folders. It passes what only rendering changes,
    such as smoothed edges and JPEG, and exits with 1 if any image has changed, is new or is gone.

    \b
    Example:
      thresh diff shots/ approved/ --html review/
      thresh diff shots/ approved/ --update
    """
    from ..batch.run import execute
    from ..checks.diff.compare import diff_pages

    return execute(_request(**given), diff_pages)


def _request(
    exact: bool, shift: int, ignore: tuple[Any, ...], update: bool, **given: Any
) -> "Request":
    from ..checks.diff import Diff
    from ..plan.inputs import Finder
    from .request import make_request

    new, approved = given["inputs"], given["reference"]
    if approved is None:
        require(len(new) == 2, "give two files or two folders: thresh diff NEW APPROVED")
        new, approved = new[:1], new[1]
    require(approved, "APPROVED was given an empty value")
    folders = bool(new) and all(map(os.path.isdir, new))
    require(not (folders and os.path.isfile(approved)), f"{approved} must be a folder too")
    # An approved image with no input counts as gone only if the run covers a whole folder.
    whole = folders and not given["page"] and same_file(new[0], given["root"] or new[0])
    # The options that only the methods have keep their defaults.
    given = click.Command("", params=[*SHARED]).make_context("", []).params | given
    given |= {"inputs": new, "reference": approved, "update_truth": update, "recursive": True}
    given["all_truth"] |= whole
    if given["output"] is None:
        given |= {"output": os.curdir, "no_write": True}
    request = make_request("diff", (Diff(exact, shift, ignore),), given)
    checks = request.job.checks._replace(may_be_absent=True)
    request = request._replace(job=request.job._replace(checks=checks))
    problems = {each.error and each.error.code for each in request.plan.input_files}
    empty = whole and problems == {"no-match"} and not request.plan.excluded
    if empty and any(not each.error for each in Finder(True).find([approved])):
        # An empty folder is no error here: every approved image is gone.
        request = request._replace(plan=request.plan._replace(input_files=[]))
    if any(same_file(each, approved) for each in new):
        return request._replace(warnings=[*request.warnings, SAME_PLACE])
    if whole and (missed := _not_compared(request, new[0], approved)):
        more = f" and {len(missed) - 3} more" if len(missed) > 3 else ""
        problem = f"{', '.join(missed[:3])}{more} changed, but hidden files and such formats are"
        notice = Notice(
            "not-compared", f"{problem} not compared; render or move them, or --exclude"
        )
        return request._replace(warnings=[*request.warnings, notice])
    return request


def _not_compared(request: "Request", new: str, approved: str) -> list[str]:
    """List the pictures below `new` that are no inputs, and differ from their approved files."""
    from ..plan.inputs import Finder, suffix_of

    inputs = {os.path.normpath(each.path) for each in request.plan.input_files}
    finder, missed = Finder(True, (), request.plan.excludes), []
    others = [approved, *request.job.written_folders]
    for folder, subfolders, names in os.walk(new):
        subfolders[:] = [
            name
            for name in sorted(subfolders)
            if not any(same_file(os.path.join(folder, name), other) for other in others)
        ]
        for path in (os.path.normpath(os.path.join(folder, name)) for name in sorted(names)):
            is_picture = suffix_of(path) in EXTENSIONS or suffix_of(path) in DRAWINGS
            if not is_picture or path in inputs or finder.is_excluded(path, with_folders=True):
                continue
            old = os.path.join(approved, os.path.relpath(path, new))
            if os.path.isfile(path) and not (os.path.isfile(old) and filecmp.cmp(path, old, False)):
                missed.append(path)
    return missed


def write_review(failures: list[dict[str, Any]], folder: str) -> None:
    """Write the review page for the failed checks of a pytest run, each with its own options."""
    from ..batch.run import execute
    from ..checks.diff import Diff
    from ..checks.diff.compare import diff_pages

    options: dict[str, Diff] = {}

    def diff_as_checked(pages: "OpenPages") -> Any:
        method = options[os.path.normpath(pages.input_file.path)]
        return diff_pages(pages._replace(job=pages.job._replace(methods=(method,))))

    with TemporaryDirectory() as scratch, chdir(scratch), redirect_stderr(io.StringIO()):
        os.mkdir("approved")
        for failure in failures:
            # A name is unique only within its module.
            name = os.path.join(*Path(failure["approved"]).parts[-2:])
            for side in ("new", "approved"):
                if os.path.isfile(failure[side]):
                    Path(side, name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(failure[side], Path(side, name))
            options[os.path.join("new", name)] = Diff(**failure["options"])
        words = ["new", "approved", "--html", folder, "-q", "-j", "1"]
        with diff_command.make_context("diff", words) as context:
            execute(_request(**context.params), diff_as_checked)


def _shared(*names: str) -> list[Option]:
    return [option for option in SHARED if option.name in names]


_own = partial(Option, "Comparing", common=True)
# fmt: off
OPTIONS = [
    _own("--update", is_flag=True, help="Approve the images that changed or are new."),
    _own("--exact", is_flag=True, help="Fail for any differing pixel."),
    _own("--shift", type=int, default=0, metavar="N",
         help="Pass what has only moved by up to N pixels, and a size that differs by as much."),
    _own("--ignore", type=shared.Box(), multiple=True, help="Leave a rectangle out (repeatable)."),
    _own("--reference", type=shared.PATH, metavar="FILE|DIR", common=False,
         help="APPROVED, for a saved job or for several inputs."),
    *_shared("files_from", "exclude", "root", "page", "dpi", "no_auto_orient", "max_pixels"),
    Option("Masks", "-o", "--output", type=shared.PATH, metavar="DIR|FILE|-",
           help="Write masks in which white is what changed."),
    *_shared("as", "name", "bit_depth", "no_write"),
    *shared.REPORT, shared.HTML, *_shared("all_truth", "diff_dir", "junit"), *shared.RUNNING,
]
# fmt: on
diff_command = Command("diff", diff, OPTIONS)
diff_command.params[0].metavar = "NEW APPROVED"

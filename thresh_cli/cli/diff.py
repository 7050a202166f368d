"""The subcommand `diff`."""

import os
from functools import partial
from typing import Any

import click

from ..errors import require
from . import options as shared
from .command import Command, Option

SHARED = [*shared.FINDING, *shared.STEPS, *shared.MASKS, *shared.CHECKS]


def diff(exact: bool, shift: int, ignore: tuple[Any, ...], update: bool, **given: Any) -> int:
    """Fail if screenshots differ from approved ones.

    Choose it for checks in CI, on two files or two folders. It passes what only rendering changes,
    such as smoothed edges and JPEG, and exits with 1 if any image has changed, is new or is gone.

    \b
    Example:
      thresh diff shots/ approved/ --html review/
      thresh diff shots/ approved/ --update
    """
    from ..batch.run import execute
    from ..checks.diff import Diff
    from ..checks.diff.compare import diff_pages
    from ..plan.inputs import Finder
    from ..plan.naming import same_file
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
    return execute(request, diff_pages)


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

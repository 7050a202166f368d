"""The subcommand `tune`: its options. `tune_run` carries it out."""

from functools import partial
from typing import Any

from . import options as shared
from .command import Command, Option


def tune(**settings: Any) -> int:
    """Find the method, channel and steps that match a few truths.

    Choose it when no method suits your images as it comes. Give it about five images with correct
    masks. It prints the best command line, and a score estimated on images left out of the search.
    The input options that you give are kept in the recipe. For thin lines, texture or anything
    else that no threshold follows, add --learn.

    \b
    Example:
      thresh tune examples/ --truth truth/ --save thresh.toml
    """
    from .tune_run import execute

    return execute(settings)


_own = partial(Option, "Tuning", common=True)
_BORROWED = ("positive", "json", "quiet", "jobs", "debug")
# fmt: off
command = Command("tune", tune, [
    _own("--truth", type=shared.PATH, metavar="FILE|DIR",
         help="The correct masks. Inputs that have none are left out."),
    _own("--learn", is_flag=True,
         help="Also fit a small network, and take it if it does better on examples left out."),
    _own("--save", type=shared.PATH, metavar="FILE",
         help="Save the recipe as a job for `thresh run`, as in thresh.toml."),
    _own("--job", metavar="NAME", help="The saved job's name.  [default: tuned]"),
    *shared.FINDING, *shared.PIXELS, shared.ALPHA,
    *(o for o in (*shared.CHECKS, *shared.REPORT, *shared.RUNNING) if o.name in _BORROWED),
])
# fmt: on

"""The subcommands `tune` and `suggest`, which `tune.py` and `suggest.py` carry out."""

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
    from .tune import execute

    return execute(settings)


def suggest(**settings: Any) -> int:
    """Show up to twelve different masks to choose from; it needs no truth.

    Choose it when you do not know which method suits your images. It tries channels, backgrounds
    and presets on a few unlike images, and numbers the recipes, best guess first. Look at the page
    or the sheet, and then run the command of the one that shows your objects, or save it.

    \b
    Example:
      thresh suggest photos/ --html look/
      thresh suggest photos/ --pick 3 --save thresh.toml
    """
    from .suggest import execute

    return execute(settings)


def _shared(*names: str) -> list[Option]:
    """Return the input options, those for the report and the run, and any others named."""
    wanted = (*names, "json", "quiet", "jobs", "debug")
    others = [o for o in (*shared.CHECKS, *shared.REPORT, *shared.RUNNING) if o.name in wanted]
    return [*shared.FINDING, *shared.PIXELS, shared.ALPHA, *others]


_tuning = partial(Option, "Tuning", common=True)
_suggesting = partial(Option, "Suggestions", common=True)
# fmt: off
tune_command = Command("tune", tune, [
    _tuning("--truth", type=shared.PATH, metavar="FILE|DIR",
            help="The correct masks. Inputs that have none are left out."),
    _tuning("--learn", is_flag=True,
            help="Also fit a small network, and take it if it does better on examples left out."),
    _tuning("--save", type=shared.PATH, metavar="FILE",
            help="Save the recipe as a job for `thresh run`, as in thresh.toml."),
    _tuning("--job", metavar="NAME", help="The saved job's name.  [default: tuned]"),
    *_shared("positive"),
])
suggest_command = Command("suggest", suggest, [
    _suggesting("--html", type=shared.PATH, metavar="DIR", help="Write a web page of the masks."),
    _suggesting("--sheet", type=shared.PATH, metavar="FILE.png",
                help="Draw the masks in one picture."),
    _suggesting("--pick", type=shared.POSITIVE, metavar="N", help="Print only this one's command."),
    _suggesting("--save", type=shared.PATH, metavar="FILE",
                help="Save the picked one as a job for `thresh run`, as in thresh.toml."),
    _suggesting("--job", metavar="NAME", help="The saved job's name.  [default: suggested]"),
    *_shared(),
])
# fmt: on

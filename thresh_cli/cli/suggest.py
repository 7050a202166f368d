"""The subcommand `suggest`: its options. `suggest_run` carries it out."""

from functools import partial
from typing import Any

from . import options as shared
from .command import Command, Option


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
    from .suggest_run import execute

    return execute(settings)


_own = partial(Option, "Suggestions", common=True)
_BORROWED = ("json", "quiet", "jobs", "debug")
# fmt: off
command = Command("suggest", suggest, [
    _own("--html", type=shared.PATH, metavar="DIR", help="Write a web page of the masks."),
    _own("--sheet", type=shared.PATH, metavar="FILE.png", help="Draw the masks in one picture."),
    _own("--pick", type=shared.POSITIVE, metavar="N", help="Print only this one's command."),
    _own("--save", type=shared.PATH, metavar="FILE",
         help="Save the picked one as a job for `thresh run`, as in thresh.toml."),
    _own("--job", metavar="NAME", help="The saved job's name.  [default: suggested]"),
    *shared.FINDING, *shared.PIXELS, shared.ALPHA,
    *(o for o in (*shared.REPORT, *shared.RUNNING) if o.name in _BORROWED),
])
# fmt: on

"""The subcommands `compare` and `score`, which hold masks against each other and a truth."""

from typing import Any

import click

from ..errors import require
from ..methods import NAMES, method_class
from ..text import command_text
from . import options as shared
from .command import Command, Option, given_options, input_words

# What shapes a mask, and so belongs in the winner's command line.
SHAPING = [*shared.FINDING, *shared.PIXELS, shared.ALPHA, *shared.STEPS, shared.INVERT]


def compare(**settings: Any) -> int:
    """Run all methods side by side, and rank them against a truth.

    Choose it to find the method that suits your images. Each image is read once, and no masks
    are written. With --truth it prints the command line of the best method by mean F-measure.
    With no truth, use `thresh suggest`, which also tries colours and backgrounds.

    \b
    Example:
      thresh compare scans/ --truth truth/ --sheet sheet.png
    """
    from ..batch.masking import threshold_pages
    from ..batch.run import execute
    from ..report.comparison import Comparison
    from .request import make_request

    asked = settings.pop("methods")
    known = [name for name in NAMES if method_class(name).automatic]
    names = known if asked is None else list(dict.fromkeys(n.strip() for n in asked.split(",")))
    for name in names:
        require(name in known, f"cannot compare {name!r}; choose from {', '.join(known)}")
    methods = [method_class(name)() for name in names]
    request = make_request("compare", tuple(methods), settings)
    arguments = _arguments()
    comparison = Comparison(
        [method.name for method in methods], lambda name: command_text(["thresh", name, *arguments])
    )
    return execute(request, threshold_pages, comparison)


def _arguments() -> list[str]:
    """The inputs and the shaping options that the user gave."""
    words = input_words(click.get_current_context().params["inputs"])
    for option, given in given_options(SHAPING):
        for value in given if option.multiple else [given]:
            parts = [str(part) for part in (value if isinstance(value, tuple) else [value])]
            words.append(option.opts[-1])
            if not option.is_flag:
                words += parts if option.nargs > 1 else [",".join(parts)]
    return words


_OWN = [
    Option("Comparison", "--methods", metavar="A,B", common=True, help="Only these methods."),
    shared.SHEET,
]
_REPORTING = [shared.COUNT, *shared.REPORT, *shared.PICTURES, *shared.CHECKS]
compare_command = Command("compare", compare, [*_OWN, *SHAPING, *_REPORTING, *shared.RUNNING])


def score(**settings: Any) -> int:
    """Score masks from any tool against a truth.

    Choose it for masks that exist already. It has the reports and checks of the methods.

    \b
    Example:
      thresh score fiji_masks/ --truth truth/ --expect "f_measure>=0.9"
    """
    from ..batch.masking import read_as_masks
    from ..batch.run import execute
    from .request import make_request

    require(settings["truth"], "score needs --truth FILE or --truth DIR")
    return execute(make_request("score", (), settings), read_as_masks)


score_command = Command(
    "score",
    score,
    [*shared.FINDING, shared.INVERT, *shared.REPORT, shared.HTML, *shared.CHECKS, *shared.RUNNING],
)

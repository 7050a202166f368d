"""The subcommands that are not methods: `compare`, `score` and `run`."""

import shlex
from typing import Any

import click

from ..errors import require
from ..methods import NAMES, method_class
from . import options as shared
from .command import COMMANDS, Option, register
from .given import given_options, input_words

# What shapes a mask, and so belongs in the winner's command line.
SHAPING = [*shared.FINDING, *shared.PIXELS, shared.ALPHA, *shared.STEPS, shared.INVERT]


def compare(**settings: Any) -> int:
    """Run all methods side by side, and rank them against a truth.

    Choose it to find the method that suits your images. Each image is read once, and no masks
    are written. With --truth it prints the command line of the best method by mean F-measure.

    \b
    Example:
      thresh compare scans/ --truth truth/ --sheet sheet.png
    """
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
        [method.name for method in methods], lambda name: shlex.join(["thresh", name, *arguments])
    )
    return execute(request, comparison)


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


def score(**settings: Any) -> int:
    """Score masks from any tool against a truth.

    Choose it for masks that exist already. It has the reports and checks of the methods.

    \b
    Example:
      thresh score fiji_masks/ --truth truth/ --expect 'f_measure>=0.9'
    """
    from ..batch.run import execute
    from .request import make_request

    require(settings["truth"], "score needs --truth FILE or --truth DIR")
    return execute(make_request("score", (), settings))


def run(inputs: tuple[str, ...], job: str | None, config: str | None) -> int:
    """Run a job that is saved in thresh.toml.

    Choose it to keep a recipe or a check in the repository. The job comes from thresh.toml, or from
    [tool.thresh] in pyproject.toml, here or in a folder above. Its keys are the flags' names:

    \b
      [jobs.golden]
      method = "otsu"
      inputs = ["shots"]
      truth = "golden"
      expect = ["differing_pixels==0"]

    Inputs and any of the method's flags may follow, and win over the job's.

    \b
    Example:
      thresh run --job golden --update-truth
    """
    from .saved_job import command_line

    require("" not in (job, config), "--job or --config was given an empty value")
    name, words = command_line(config, job, list(inputs))
    with COMMANDS[name].make_context("thresh run", words) as context:
        return COMMANDS[name].invoke(context)


register(
    "run",
    run.__doc__,
    [
        Option("Job", "--job", metavar="NAME", help="One of the file's several jobs."),
        Option("Job", "--config", type=shared.PATH, metavar="FILE", help="Another file of jobs."),
    ],
    run,
)
COMMANDS["run"].ignore_unknown_options = True
_ENDING = [*shared.CHECKS, *shared.RUNNING]
_OWN = [
    Option("Comparison", "--methods", metavar="A,B", help="Only these methods."),
    Option(
        "Comparison",
        "--sheet",
        type=shared.PATH,
        metavar="FILE.png",
        help="Draw each original beside its labelled masks.",
    ),
]
register(
    "compare",
    compare.__doc__,
    [*_OWN, *SHAPING, shared.COUNT, *shared.REPORT, *shared.PICTURES, *_ENDING],
    compare,
)
register(
    "score",
    score.__doc__,
    [*shared.FINDING, shared.INVERT, *shared.REPORT, shared.HTML, *_ENDING],
    score,
)

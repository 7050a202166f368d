"""The subcommand `run`."""

from ..errors import require
from . import options as shared
from .command import Command, Option
from .subcommands import COMMANDS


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
    saved = COMMANDS[name]
    with saved.make_context("thresh run", words) as context:
        return saved.invoke(context)


command = Command(
    "run",
    run,
    [
        Option("Job", "--job", metavar="NAME", common=True, help="One of the file's several jobs."),
        Option(
            "Job",
            "--config",
            type=shared.PATH,
            metavar="FILE",
            common=True,
            help="Another file of jobs.",
        ),
    ],
)
command.ignore_unknown_options = True

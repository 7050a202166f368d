"""The subcommand `score`."""

from typing import Any

from ..errors import require
from . import options as shared
from .command import Command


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


command = Command(
    "score",
    score,
    [*shared.FINDING, shared.INVERT, *shared.REPORT, shared.HTML, *shared.CHECKS, *shared.RUNNING],
)

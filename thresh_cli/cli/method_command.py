"""Make a method into a subcommand, with every shared option."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..methods import method_class
from . import options as shared
from .command import Option, register

Settings = dict[str, Any]
own = partial(Option, "Method")


def method(
    name: str,
    text: str,
    example: str,
    *options: Option,
    adapt: Callable[[Settings, Settings], None] | None = None,
) -> None:
    """Add a subcommand. Its options are the parameters of the method's class."""
    names = [str(option.name) for option in options]

    def callback(**settings: Any) -> int:
        from ..batch.run import execute
        from .request import make_request

        params = {key: settings.pop(key) for key in names}
        if adapt:
            adapt(params, settings)
        return execute(make_request(name, (method_class(name)(**params),), settings))

    alpha = [] if "alpha" in names else [shared.ALPHA]
    every = [*options, *shared.FINDING, *shared.PIXELS, *alpha, shared.POOLED, *shared.STEPS]
    every += [shared.INVERT, *shared.MASKS, *shared.OBJECTS, *shared.REPORT, *shared.PICTURES]
    every += [*shared.CHECKS, *shared.APPROVING]
    text += f"\n\n\b\nExample:\n  thresh {name} {example}"
    register(name, text, every + shared.RUNNING, callback)

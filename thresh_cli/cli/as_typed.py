"""What the user gave, as it would be typed, for a command line or a job that we hand back."""

from collections.abc import Iterable, Iterator
from typing import Any

import click


def input_words(inputs: Iterable[str]) -> list[str]:
    """A name that starts with a dash must not read as a flag."""
    return [f"./{path}" if path.startswith("-") and path != "-" else path for path in inputs]


def given_options(options: Iterable[click.Option]) -> Iterator[tuple[click.Option, Any]]:
    """Those that are on the command line, with their values. Page ranges are text again."""
    ctx = click.get_current_context()
    for option in options:
        name = str(option.name)
        if ctx.get_parameter_source(name) is click.core.ParameterSource.COMMANDLINE:
            value = ctx.params[name]
            if name == "page":
                value = ",".join(f"{a}-{b}" if a < b else str(a) for a, b in value)
            yield option, value

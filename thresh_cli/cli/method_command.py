"""Make a method into a subcommand, with its own options and every shared one."""

from dataclasses import Field
from typing import Any, get_args

import click

from ..engine.base import Flag
from ..errors import require
from ..methods import SUMMARIES, method_class
from . import options as shared
from .command import Command, Option


def method_command(name: str) -> Command:
    method = method_class(name)
    names = [flag.field for flag in method.help.flags]

    def callback(**settings: Any) -> int:
        from ..batch.masking import threshold_pages
        from ..batch.run import execute
        from .request import make_request

        params = {key: settings.pop(key) for key in names}
        if "alpha" in params:
            numbers, words = _split_alpha(params.pop("alpha"))
            params |= {"alpha": numbers[0]} if numbers else {}
            settings["alpha"] = words[0] if words else shared.ALPHA.default
        return execute(make_request(name, (method(**params),), settings), threshold_pages)

    alpha = [] if "alpha" in names else [shared.ALPHA]
    options = [*own_options(name), *shared.FINDING, *shared.PIXELS, *alpha, shared.POOLED]
    options += [*shared.STEPS, shared.INVERT, *shared.MASKS, *shared.OBJECTS, *shared.REPORT]
    options += [*shared.PICTURES, *shared.CHECKS, shared.LIKE, *shared.APPROVING, *shared.RUNNING]
    example = f"\b\nExample:\n  thresh {name} {method.help.example}"
    text = f"{SUMMARIES[name]}\n\n{method.help.advice}\n\n{example}"
    return Command(name, callback, options, text)


def own_options(name: str) -> list[Option]:
    method = method_class(name)
    fields = getattr(method, "__dataclass_fields__", {})
    return [_option(flag, fields[flag.field]) for flag in method.help.flags]


def _option(flag: Flag, field: Field[Any]) -> Option:
    """Make the option for one of a method's fields, which gives its type and its default."""
    spelling = flag.field.replace("_", "-")
    # The type of a `float | None` is its first part.
    kind = (get_args(field.type) or (field.type,))[0]
    names = [flag.short] if flag.short else []
    names.append(f"--{spelling}/--no-{spelling}" if kind is bool else f"--{spelling}")
    settings: dict[str, Any] = {}
    if field.default is not None:
        settings = {"default": field.default, "show_default": True}
    if flag.field == "alpha":
        either = shared.WordOrNumber(shared.BACKDROPS, shared.NUMBER, "a number")
        settings = {"type": either, "multiple": True}
    elif flag.choices:
        settings["type"] = click.Choice(flag.choices)
    elif flag.is_path:
        settings["type"] = shared.PATH
    elif kind is not bool:
        settings["type"] = shared.NUMBER if flag.as_typed else kind
    if flag.values > 1:
        settings["nargs"] = flag.values
    return Option(
        "Method", *names, help=flag.text, metavar=flag.metavar, common=flag.common, **settings
    )


def _split_alpha(given: tuple[Any, ...]) -> tuple[list[float], list[str]]:
    """A method's own --alpha is a number, and shares its flag with the rule for transparency."""
    words = [value for value in given if value in shared.BACKDROPS]
    numbers = [float(value) for value in given if value not in shared.BACKDROPS]
    problem = "give --alpha one number and one word at most"
    require(len(words) <= 1 and len(numbers) <= 1, problem)
    return numbers, words

"""Warnings and errors: each has a stable code, and says its cause and its remedy."""

import os
import sys
from collections.abc import Collection, Iterable
from importlib.util import find_spec
from typing import NamedTuple, Self

from .text import command_text, sizes_differ

# Exit codes. Click gives 2 for wrong usage.
CHECK_FAILED = 1
IO_FAILED = 3
INTERRUPTED = 130
PIPE_CLOSED = 141
# The packages of the `formats` extra. Its own name means nothing to pipx's or uv's environments.
FORMATS = ("av", "nd2", "zarr")
# Left, top, width and height, in pixels.
Box = tuple[int, int, int, int]


class Notice(NamedTuple):
    """A warning or an error, as it stands in a result or a report."""

    code: str
    message: str


class BoxedNotice(Notice):
    """A warning about places in the image. It unpacks and compares as any other does."""

    boxes: tuple[Box, ...] = ()

    @classmethod
    def at(cls, notice: Notice, boxes: Iterable[Box]) -> Self:
        boxed = cls(*notice)
        boxed.boxes = tuple(boxes)
        return boxed


class ThreshError(ValueError):
    """Something wrong with one image, file or setting. `code` names the kind."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message

    @property
    def notice(self) -> Notice:
        return Notice(self.code, self.message)


class OptionError(ThreshError, TypeError):
    """A keyword that does not exist, or a value of the wrong type."""

    def __init__(self, message: str) -> None:
        super().__init__("usage", message)
        # What a copy or a pickle is rebuilt from.
        self.args = (message,)


def nearest(name: str, known: Collection[str]) -> str:
    """Advice for someone who has mistyped a name."""
    from difflib import get_close_matches

    longer = [each for each in known if each.startswith(f"{name}_")]
    close = longer or get_close_matches(name, known, 1)
    return f"did you mean {' or '.join(close)}?" if close else f"choose from {', '.join(known)}"


def require(condition: object, message: str) -> None:
    """Refuse a setting. The command line reports this code as wrong usage."""
    if not condition:
        raise ThreshError("usage", message)


def require_same_size(
    code: str, what: str, got: tuple[int, ...], image: tuple[int, ...], name: str = "the image"
) -> None:
    if got != image:
        raise ThreshError(
            code, f"{sizes_differ(what, got, image, name)}; they must be the same size"
        )


def explain(error: Exception, debug: bool = False) -> Notice:
    """The one place where an exception becomes an error in a report."""
    if debug:
        import traceback

        traceback.print_exception(error)
    if isinstance(error, ThreshError):
        return error.notice
    if isinstance(error, MemoryError):
        return Notice("out-of-memory", "out of memory; try fewer --jobs or a larger machine")
    cause = f"{type(error).__name__}: {error}"
    return Notice("internal", f"unexpected failure ({cause}); --debug shows where")


def install_command(*packages: str) -> str:
    """Say how to add optional packages, for the way in which this thresh was installed."""
    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        return command_text(["pipx", "inject", "thresh-cli", *packages])
    if find_spec("pip"):
        return command_text([sys.executable, "-m", "pip", "install", *packages])
    # uv makes environments with no pip in them.
    return command_text(["uv", "pip", "install", "--python", sys.executable, *packages])

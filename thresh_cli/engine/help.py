"""What a method says of itself on the command line, as plain data."""

from typing import NamedTuple


class Flag(NamedTuple):
    """The option that sets a field of the method. The field gives its type and its default."""

    field: str
    text: str
    metavar: str | None = None
    choices: tuple[str, ...] = ()
    short: str | None = None
    # Whether a whole number stays whole in a float field, so that 128 is not reported as 128.0.
    as_typed: bool = False
    # Whether `-h` shows it, as well as `--help`.
    common: bool = True
    # Whether it names a file, which a saved job gives from its own folder.
    is_path: bool = False


class Help(NamedTuple):
    """When to choose a method, the arguments of an example, and a flag for each field."""

    advice: str
    example: str
    flags: tuple[Flag, ...] = ()


WINDOW = Flag("window", "The window's side; odd.", metavar="K")
NEIGHBOURHOOD = (
    Flag("window", "The neighbourhood's side; odd.", metavar="K"),
    Flag("neighbours", "8 is a square, 4 a cross.", metavar="4|8"),
)
UNDECIDED = Flag(
    "undecided",
    "Where grey and mean disagree: mean is cleanest, line keeps thin strokes.",
    choices=("mean", "line"),
)

"""The options that the subcommands share. Each is built once."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ..quality.expect import number
from .command import Option

# Newer versions of Click make this class generic, and older ones refuse a subscript.
if TYPE_CHECKING:
    ParamType = click.ParamType[Any]
else:
    ParamType = click.ParamType

BACKDROPS = ("white", "black", "exclude")
CHANNELS = ("red", "green", "blue", "alpha")
FORMATS = ("table", "json", "jsonl", "csv", "value")
PATH = click.Path(readable=False)
POSITIVE = click.IntRange(min=1)


class Number(ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            parsed = number(str(value))
        except ValueError:
            parsed = math.nan
        return parsed if math.isfinite(parsed) else self.fail(f"{value!r} is not a number")


class WordOrNumber(ParamType):
    name = "word or number"

    def __init__(self, words: tuple[str, ...], numbers: ParamType, what: str) -> None:
        self.words, self.numbers, self.what = words, numbers, what

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return value if value in self.words else self.numbers.convert(value, param, ctx)
        except click.BadParameter:
            self.fail(f"{value!r} is not {', '.join(self.words)} or {self.what}")


class Box(ParamType):
    name = "X,Y,W,H"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            x, y, width, height = map(int, value.split(","))
        except ValueError:
            self.fail(f"{value!r} is not four whole numbers, such as 10,20,300,200")
        if min(x, y) < 0 or min(width, height) < 1:
            self.fail("X and Y start at 0, and W and H at 1")
        return x, y, width, height


NUMBER = Number()
_input, _step = partial(Option, "Input"), partial(Option, "Steps")
_output, _report = partial(Option, "Masks"), partial(Option, "Report")
_check, _running = partial(Option, "Checks"), partial(Option, "Running")

# fmt: off
FINDING = [
    _input("-r", "--recursive", is_flag=True, help="Descend into subfolders."),
    _input("--files-from", type=PATH, metavar="FILE",
           help="Read inputs from a list of lines or NULs; - is standard input."),
    _input("--page", type=POSITIVE, metavar="N", help="Only this page or plane, from 1."),
    _input("--no-auto-orient", is_flag=True, help="Ignore EXIF and TIFF orientation."),
    _input("--roi", type=Box(), help="Use only this rectangle."),
    _input("--mask", type=PATH, metavar="FILE", help="Use only the white part of this image."),
    _input("--max-pixels", type=POSITIVE, default=1_000_000_000, metavar="N",
           help="Refuse a larger plane."),
]
PIXELS = [
    _input("--channel", type=WordOrNumber(CHANNELS, POSITIVE, "a number from 1"),
           metavar="NAME|N", help="red, green, blue, alpha or a number from 1, instead of luma."),
    _input("--ignore-value", type=NUMBER, multiple=True, metavar="V",
           help="Leave out pixels of this value (repeatable)."),
]
ALPHA = _input("--alpha", type=click.Choice(BACKDROPS), default="white",
               help="What is behind transparent pixels, or leave them out.")
POOLED = _input("--pooled", is_flag=True, help="One threshold for all inputs and pages.")
STEPS = [
    _step("--smooth", type=NUMBER, default=0, metavar="SIGMA", help="Gaussian blur, in pixels."),
    _step("--flatten", type=int, metavar="SIZE",
          help="Even out the background; SIZE is wider than any object, in pixels."),
    _step("--foreground", type=click.Choice(["auto", "bright", "dark"]), default="auto",
          help="Which are the objects, for --flatten, --fill-holes and --min-size."),
    _step("--range", type=NUMBER, nargs=2, metavar="LO HI", help="Bound values for the search."),
    _step("--clip", type=NUMBER, default=0, metavar="PERCENT",
          help="Bound this share of pixels at each end, against outliers."),
    _step("--offset", type=NUMBER, default=0, metavar="V", help="Add this to the threshold."),
    _step("--fill-holes", is_flag=True, help="Fill the holes in objects."),
    _step("--min-size", type=int, default=0, metavar="N", help="Drop objects of fewer pixels."),
]
INVERT = _step("--invert", is_flag=True, help="Swap black and white.")
MASKS = [
    _output("-o", "--output", type=PATH, default="masks", metavar="DIR|FILE.png|-",
            help="Where masks go. A file or - takes a single image."),
    _output("--name", default="{stem}_{method}.png", metavar="TEMPLATE",
            help="A mask's name, from {stem}, {method} and {ext}."),
    _output("--bit-depth", type=click.Choice(["1", "8"]), default="1", help="8 writes 0 and 255."),
    _output("--no-write", is_flag=True, help="Write no masks; only report."),
    _output("--skip-existing", is_flag=True, help="Keep the masks that exist, to resume a batch."),
]
PICTURES = [
    _report("--plot", type=PATH, metavar="DIR", help="Plot each histogram and its threshold."),
    _report("--overlay", type=PATH, metavar="DIR", help="Draw each mask's outline on its image."),
]
REPORT = [
    _report("--format", type=click.Choice(FORMATS), help="The report.  [default: table]"),
    _report("--json", is_flag=True, help="Short for --format json."),
    _report("-q", "--quiet", is_flag=True, help="No table and no progress bar; only problems."),
]
CHECKS = [
    _check("--truth", type=PATH, metavar="FILE|DIR", help="Reference masks to score against."),
    _check("--positive", type=click.Choice(["white", "black"]),
           help="The colour scored as the object.  [default: the truth's rarer colour]"),
    _check("--expect", multiple=True, metavar="CONDITION",
           help="Exit 1 unless it holds, as in 'f_measure>=0.9' or 'objects=3..5' (repeatable)."),
    _check("--diff-dir", type=PATH, metavar="DIR", help="Draw what differs from the truth."),
    _check("--junit", type=PATH, metavar="FILE", help="Write a JUnit XML report."),
]
RUNNING = [
    _running("-j", "--jobs", type=POSITIVE, metavar="N",
             help="Files at once.  [default: the usable cores]"),
    _running("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster that shares the files."),
    _running("--debug", is_flag=True, help="Print the traceback of each error."),
]
# fmt: on

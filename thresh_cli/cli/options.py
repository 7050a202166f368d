"""The options that the subcommands share. Each is built once."""

import math
import re
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ..conditions import number
from ..reading.channels import CHANNEL_NAMES
from .command import Option, OutputOption

# Newer versions of Click make this class generic, and older ones refuse a subscript.
if TYPE_CHECKING:
    ParamType = click.ParamType[Any]
else:
    ParamType = click.ParamType

BACKDROPS = ("white", "black", "exclude")
FORMATS = ("table", "json", "jsonl", "csv", "value")
PATH = click.Path(readable=False)
POSITIVE = click.IntRange(min=1)


class Number(ParamType):
    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if str(value).endswith("%") and param and param.name == "threshold":
            self.fail(
                f"it takes a value, not {value}; for half way up the range, say --fraction 0.5"
            )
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


class ChannelChoice(ParamType):
    name = "name or number"
    words = CHANNEL_NAMES

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        is_number = re.fullmatch(r"\s*[-+]?\d+\s*", str(value))
        return POSITIVE.convert(value, param, ctx) if is_number else value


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


class Ranges(ParamType):
    name = "pages"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            ends = [[int(end) for end in part.split("-", 1)] for part in str(value).split(",")]
        except ValueError:
            ends = [[0]]
        if not all(1 <= pair[0] <= pair[-1] for pair in ends):
            self.fail(f"{value!r} is not a list of pages from 1, such as 3 or 2-5,9")
        return tuple((pair[0], pair[-1]) for pair in ends)


class PaperSize(ParamType):
    """A width and a height in points."""

    name = "A4|letter|WxHmm"
    NAMED = {"a3": "297x420mm", "a4": "210x297mm", "a5": "148x210mm"}
    NAMED |= {"letter": "215.9x279.4mm", "legal": "215.9x355.6mm"}

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = self.NAMED.get(value.lower(), value.lower())
        match = re.fullmatch(r"(\d+(?:\.\d+)?)x(\d+(?:\.\d+)?)mm", text)
        if not match or not all(2 <= float(side) <= 5000 for side in match.groups()):
            self.fail(f"{value!r} is not A3, A4, A5, letter, legal or a size such as 148x210mm")
        return tuple(float(side) * 72 / 25.4 for side in match.groups())


NUMBER = Number()
# Each makes an option under its heading of the help page.
_input = partial(Option, "Input")
_step = partial(Option, "Steps")
_output = partial(Option, "Masks")
_report = partial(Option, "Report")
_check = partial(Option, "Checks")
_running = partial(Option, "Running")

# fmt: off
TABLE = OutputOption("Objects", "--objects", "FILE.csv", needs="objects", common=True,
                     help="Write a row of sizes and intensities for each object.")
LABELS = OutputOption("Objects", "--labels", "DIR", needs="objects",
                      help="Write images whose pixels are the objects' numbers.")
ROIS = OutputOption("Objects", "--rois", "DIR", needs="objects",
                    help="Write the outlines as zips for Fiji's ROI Manager.")
DIFF_DIR = OutputOption("Checks", "--diff-dir", "DIR", needs="colours", help="Draw what differs.")
OVERLAY = OutputOption("Report", "--overlay", "DIR", needs="colours",
                       help="Draw each mask's outline on its image.")
PLOT = OutputOption("Report", "--plot", "DIR", needs="mask",
                    help="Plot each histogram and its threshold.")
HTML = OutputOption("Report", "--html", "DIR", needs="colours", common=True,
                    help="Write a web page to review the batch.")
SHEET = OutputOption("Comparison", "--sheet", "FILE.png", needs="mask", common=True,
                     help="Draw each original beside its labelled masks.")
JUNIT = OutputOption("Checks", "--junit", "FILE", needs="records", help="Write a JUnit XML report.")

FINDING = [
    _input("-r", "--recursive", is_flag=True, common=True, help="Descend into subfolders."),
    _input("--files-from", type=PATH, metavar="FILE",
           help="Read inputs from a list of lines or NULs; - is standard input."),
    _input("--exclude", multiple=True, metavar="GLOB",
           help="Leave out matching files and folders (repeatable)."),
    _input("--root", type=PATH, metavar="DIR",
           help="Mirror each input's path below this folder, for masks and truths."),
    _input("--page", type=Ranges(), metavar="2-5,9", help="Only these pages or planes, from 1."),
    _input("--dpi", type=NUMBER, default=300, metavar="N",
           help="To render a PDF page that is not a scan, and for new PDF pages with no DPI."),
    _input("--no-auto-orient", is_flag=True, help="Ignore EXIF and TIFF orientation."),
    _input("--roi", type=Box(), help="Use only this rectangle."),
    _input("--mask", type=PATH, metavar="FILE|DIR",
           help="Use only the white part of this image, or of each input's own in a folder."),
    _input("--max-pixels", type=POSITIVE, default=1_000_000_000, metavar="N",
           help="Refuse a larger plane."),
]
PIXELS = [
    _input("--channel", type=ChannelChoice(),
           metavar="NAME|N", common=True,
           help=f"Instead of luma: a number, a name, {', '.join(CHANNEL_NAMES)}."),
    _input("--ignore-value", type=NUMBER, multiple=True, metavar="V",
           help="Leave out pixels of this value (repeatable)."),
    _input("--pattern", metavar="TEMPLATE",
           help="Read fields from names, as in 'P1_{well}_w{c}'. {c}, {z} and {t} join files."),
    _input("--project", type=click.Choice(["max", "mean"]), help="Work on the projection along z."),
    _input("--pixel-size", metavar="0.65um|X,Y,Zum", help="Give or override the calibration."),
]
ALPHA = _input("--alpha", type=click.Choice(BACKDROPS), default="white",
               help="What is behind transparent pixels, or leave them out.")
POOLED = _input("--pooled", is_flag=True, help="One threshold for all inputs and pages.")
STEPS = [
    _step("--smooth", type=NUMBER, default=0, metavar="SIGMA", help="Gaussian blur, in pixels."),
    _step("--flatten", type=int, metavar="SIZE",
          help="Even out the background; SIZE is wider than any object, in pixels."),
    _step("--subtract", is_flag=True,
          help="Make --flatten subtract the background of dark objects, and not divide by it."),
    _step("--foreground", type=click.Choice(["auto", "bright", "dark"]), default="auto",
          help="Which are the objects, in the image."),
    _step("--range", type=NUMBER, nargs=2, metavar="LO HI", help="Bound values for the search."),
    _step("--clip", type=NUMBER, default=0, metavar="PERCENT",
          help="Bound this share of pixels at each end, against outliers."),
    _step("--offset", type=NUMBER, default=0, metavar="V", common=True,
          help="Add this to the threshold."),
    _step("--hysteresis", type=NUMBER, metavar="LOW",
          help="Grow objects into the pixels beyond this weaker threshold."),
    _step("--fill-holes", is_flag=True, common=True, help="Fill the holes in objects."),
    _step("--max-hole", type=int, metavar="N", help="Fill only the holes of at most N pixels."),
    _step("--separate", is_flag=True, common=True, help="Cut touching objects apart."),
    _step("--min-size", type=int, default=0, metavar="N", common=True,
          help="Drop objects of fewer pixels."),
    _step("--max-size", type=int, metavar="N", help="Drop objects of more pixels."),
    _step("--clear-border", is_flag=True, help="Drop objects at the image's edge."),
]
INVERT = _step("--invert", is_flag=True, common=True, help="Swap black and white.")
MASKS = [
    _output("-o", "--output", type=PATH, default="masks", metavar="DIR|FILE|-", common=True,
            help="Where masks go. FILE.tif and FILE.pdf gather every page; FILE.png takes one."),
    _output("--as", type=click.Choice(["png", "tiff", "pdf", "pbm", "bmp"]),
            help="A TIFF or PDF holds all the pages of its input.  [default: png]"),
    _output("--name", metavar="TEMPLATE",
            help="A mask's name, from {stem}, {method}, {ext} and {page}.  [default:"
            " {stem}_{method}]"),
    _output("--bit-depth", type=click.Choice(["1", "8"]), default="1", help="8 writes 0 and 255."),
    _output("--no-write", is_flag=True, help="Write no masks; only report."),
    _output("--skip-existing", is_flag=True, help="Keep the masks that exist, to resume a batch."),
    _output("--keep-pdf", is_flag=True, help="Replace a PDF's scans, and keep all else."),
    _output("--keep-pictures", is_flag=True, help="In a PDF, keep photographs and tints as JPEG."),
    _output("--paper", type=PaperSize(), metavar=PaperSize.name, help="Fit a PDF's pages to it."),
    _output("--drop-blank", is_flag=True, help="Leave out the pages that have no writing."),
]
COUNT = Option("Objects", "--count", is_flag=True, common=True,
               help="Count the objects in each mask.")
OBJECTS = [
    COUNT,
    TABLE,
    Option("Objects", "--measure", metavar="all|2,3|red,dab",
           help="Add each object's intensities in these channels to the table."),
    Option("Objects", "--where", multiple=True, metavar="CONDITION",
           help='Keep the objects for which it holds, as in "mean_2>500" (repeatable).'),
    ROIS,
    LABELS,
    Option("Objects", "--volume", is_flag=True, help="Join objects across a stack's z planes."),
]
PICTURES = [HTML, PLOT, OVERLAY]
REPORT = [
    _report("--format", type=click.Choice(FORMATS), help="The report.  [default: table]"),
    _report("--json", is_flag=True, common=True, help="Short for --format json."),
    _report("-q", "--quiet", is_flag=True, help="No table and no progress bar; only problems."),
]
CHECKS = [
    _check("--truth", type=PATH, metavar="FILE|DIR", common=True,
           help="Correct masks to score against."),
    _check("--positive", type=click.Choice(["white", "black"]),
           help="The colour scored as the object.  [default: the truth's rarer colour]"),
    _check("--expect", multiple=True, metavar="CONDITION", common=True,
           help='Exit 1 unless it holds, as in "f_measure>=0.9" or "objects=3..5" (repeatable).'),
    _check("--all-truth", is_flag=True, help="Fail for a truth or reference that has no input."),
    DIFF_DIR,
    JUNIT,
]
LIKE = _check("--like", multiple=True, metavar="RANGE",
              help="Warn of an image outside it, as in 'white=0.1..0.3'; `tune` saves these.")
APPROVING = [
    _check("--reference", type=PATH, metavar="FILE|DIR",
           help="Threshold the difference from an approved image; white is what changed."),
    _check("--update-truth", is_flag=True,
           help="Write the truths or references that differ or are missing; check nothing."),
]
RUNNING = [
    _running("--dry-run", is_flag=True, help="List each input with its output; write nothing."),
    _running("-j", "--jobs", type=POSITIVE, metavar="N",
             help="Pages at once.  [default: the usable cores]"),
    _running("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster that shares the files."),
    _running("--debug", is_flag=True, help="Print the traceback of each error."),
]
# fmt: on

# From these, the job learns what each output needs, and what a second run must not take as input.
OUTPUTS = [option for option in list(globals().values()) if isinstance(option, OutputOption)]

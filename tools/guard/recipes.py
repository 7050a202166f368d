"""The kinds of mix. Each takes its `turn`, by which it goes through methods and formats."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import TypeVar

import tomlkit

from ..data import ROOT
from . import options
from .formats import FORMATS, giant_tiff, huge_png
from .mix import MAX_PAGES, Mix
from .options import GLOBAL, METHODS
from .orders import search_order
from .scenes import LOOKS

T = TypeVar("T")
MODEL = ROOT / "tests" / "methods" / "test_learned_files" / "format_1.npz"
# Eleven, so that every size meets every method and format in the end.
SIZES = "small medium small large tiny small larger medium small medium largest".split()
STEMS = ("in/a", "in/b", "in/sub/c é")
STACKS = [kind for kind, form in FORMATS.items() if form.pages > 2 and form.suffix != "pdf"]
SINGLE = [kind for kind, form in FORMATS.items() if form.pages == 1]
COMPARABLE = [name for name in METHODS if name != "fixed"]
SCANS = ["pdf text", "jpeg", "pdf", "tiff fax", "jpeg turned", "pdf 1"]
GIANTS = ["tiff", "tiff 12", "png rgb", "tiff", "tiff nan"]
MISTAKES = [
    "--smooth -1",
    "--roi 1,2,3",
    "--page 99",
    "--channel 9",
    "--max-pixels 100",
    "--expect widht>1",
    "--paper A4",
    "--truth absent",
    "--mask absent.png",
    "-o in/a.png",
    "--as pdf -o a.tif",
]


def _in_turn(choices: Sequence[T], turn: int) -> T:
    return choices[turn % len(choices)]


def _add_images(mix: Mix, size: str, first: str, others: Sequence[str] = ()) -> None:
    """Add up to three of one size; a large one comes alone, and is no long stack."""
    if FORMATS[first].pages > MAX_PAGES.get(size, FORMATS[first].pages):
        size = "medium"
    mix.choose_size(size)
    mix.add_image(STEMS[0], first, "flat" if mix.chance(0.02) else None)
    for stem in STEMS[1:] if size not in MAX_PAGES else ():
        if mix.chance(0.5):
            mix.add_image(stem, mix.pick(others or [first]))


def _method(mix: Mix, name: str) -> list[str]:
    return options.method(mix, name, mix.forms[0].white)


def thresholding(mix: Mix, turn: int) -> None:
    name, size = _in_turn(list(METHODS), turn), _in_turn(SIZES, turn)
    others = list(FORMATS) if mix.chance(0.3) else ()
    _add_images(mix, size, _in_turn(list(FORMATS), turn), others)
    words = _method(mix, name) + options.finding(mix) + options.reading(mix) + options.region(mix)
    words += options.steps(mix, name) + options.masks(mix) + options.pictures(mix)
    words += mix.maybe(0.2 if name in GLOBAL else 0, "--pooled")
    words += options.truths(mix) if mix.chance(0.3) else []
    words += options.objects(mix) if mix.chance(0.25) and size not in MAX_PAGES else []
    words += mix.maybe(0.1, "--like white=0.1..0.2", "--expect white_fraction<0.97")
    mix.run(*words, *options.report(mix))


def plain(mix: Mix, turn: int) -> None:
    """Large images with few options, since most options turn a fast path off."""
    kinds = ["png", "png 16", "jpeg rgb", "tiff", "png rgb", "tiff 12", "jpeg", "tiff nan", "png 1"]
    _add_images(mix, _in_turn(["larger", "large"], turn), _in_turn(kinds, turn))
    for name in ("otsu", mix.pick(list(METHODS))):
        mix.run(*_method(mix, name), "in", "--json", *mix.maybe(0.3, "--invert", "--count"))


def learned(mix: Mix, turn: int) -> None:
    """The stored model was fitted on colour."""
    _add_images(mix, _in_turn(SIZES[:7], turn), mix.pick(["png rgb", "jpeg rgb", "bmp"]))
    mix.files["model.npz"] = MODEL.read_bytes
    words = ["learned", "--model", "model.npz", *options.finding(mix), *options.region(mix)]
    mix.run(*words, *options.masks(mix), *options.report(mix))


def stacks(mix: Mix, turn: int) -> None:
    _add_images(mix, mix.pick(["small", "small", "medium"]), _in_turn(STACKS, turn))
    name = mix.pick(["otsu", "li", "intercept", "sauvola", "cells"])
    words = _method(mix, name) + options.finding(mix) + options.reading(mix) + options.objects(mix)
    if "circularity>0.6" not in words:
        words += mix.maybe(0.8, "--volume", "--volume", "--project max", "--project mean")
    words += mix.maybe(0.4 if name in GLOBAL else 0, "--pooled")
    words += mix.maybe(0.5, "--as tiff --bit-depth 8")
    mix.run(*words, *options.steps(mix, name), *options.report(mix))


def plate(mix: Mix, turn: int) -> None:
    """Files joined by their names, and then one channel measured inside another's objects."""
    mix.choose_size("small")
    for stem in (f"in/{well}_w{c}_z{z}" for well in ("A01", "B02") for c in "12" for z in "123"):
        mix.add_image(stem, _in_turn(["tiff 12", "png"], turn), "bright blobs")
    pattern = mix.pick(["{well}_w{c}_z{z}", "{well}_w{c}_z{t}", "{well}_w{c}_z{site}"])
    words = ["in", "--pattern", pattern, *mix.maybe(0.5, "--volume"), *options.report(mix)]
    mix.run("otsu", *words, "--channel", "1", "--labels", "nuclei", "--min-size", "9")
    mix.run("yen", *words, "--channel", "2", "--mask", "nuclei", "--objects", "spots.csv")


def scans(mix: Mix, turn: int) -> None:
    _add_images(mix, mix.pick(["medium", "large"]), kind := _in_turn(SCANS, turn))
    mix.add_image("in/page", kind, "print")
    mix.add_image("in/blank", kind, "blank")
    words = _method(mix, mix.pick(["document", "otsu", "sauvola", "wolf"]))
    words += ["in", "-r", "--as", "pdf", *mix.maybe(0.9, "--keep-pdf", "--keep-pdf", "--paper A4")]
    words += mix.maybe(0.5, "--keep-pictures") + mix.maybe(0.6, "--drop-blank")
    mix.run(*words, *options.report(mix))


def rerun(mix: Mix, turn: int) -> None:
    """Many tiny files, which workers take in bunches, and a second run over the first's masks."""
    mix.choose_size("tiny")
    for number in range(60):
        mix.add_image(f"in/{number // 2}", _in_turn(["png", "jpeg", "tiff pages"], number))
    words = _method(mix, mix.pick(list(GLOBAL))) + ["in", *mix.maybe(0.5, "--as tiff", "--as pdf")]
    words += mix.maybe(0.5, "-o in/masks -r") + options.report(mix)
    mix.run(*words, "--exclude", "1*")
    mix.run(*words, *_in_turn([["--skip-existing"], ["--dry-run"], []], turn))


def piping(mix: Mix, turn: int) -> None:
    mix.choose_size("small")
    mix.stdin = mix.add_image("in/a", mix.pick(SINGLE))
    words = _method(mix, mix.pick(list(METHODS))) + options.reading(mix)
    mix.run(*words, "-", "-o", _in_turn(["-", "mask.png"], turn))


def approving(mix: Mix, turn: int) -> None:
    _add_images(mix, mix.pick(["small", "medium"]), mix.pick([*SINGLE, "tiff pages", "pdf 1"]))
    words = _method(mix, mix.pick(["otsu", "fixed", "triangle"])) + options.finding(mix)
    words += options.report(mix) + mix.maybe(0.3, "--smooth 1") + options.pictures(mix)
    if turn % 2:
        words += ["--truth", "golden"]
        mix.run(*words, "--update-truth")
        mix.run(*words, "--invert", "--all-truth", "--diff-dir", "diffs")
    else:
        mix.add_references("approved", ["", "patch", "noise"])
        words += ["--reference", "approved"]
        mix.run(*words, "--diff-dir", "diffs")
        mix.run(*words, "--update-truth")


def diff(mix: Mix, turn: int) -> None:
    kinds = ["png rgb", "png rgba", "jpeg rgb", "png", "pdf", "tiff pages", "png rgb 16"]
    _add_images(mix, mix.pick(["small", "medium", "medium"]), _in_turn(kinds, turn))
    mix.add_references("approved", ["", "noise", "noise", "patch", "shift", "rows"])
    words = ["diff", "in", *mix.maybe(1, "approved", "--reference approved")]
    words += mix.maybe(0.5, "--exact", "--shift 2", "--ignore 0,0,90,90", "--update")
    words += mix.maybe(0.5, "-o changes") + mix.maybe(0.5, "--diff-dir diffs")
    mix.run(*words, *mix.maybe(0.3, "--html review"), *options.report(mix))


def score(mix: Mix, turn: int) -> None:
    _add_images(mix, _in_turn(SIZES, turn), mix.pick(["png 1", "tiff fax", "pdf 1"]))
    words = ["score", *options.finding(mix), *options.truths(mix), *options.region(mix)]
    mix.run(*words, *mix.maybe(0.4, "--invert", "--html review"), *options.report(mix))


def compare(mix: Mix, turn: int) -> None:
    _add_images(mix, "small", mix.pick([*SINGLE, "tiff pages"]))
    words = ["compare", *options.finding(mix), *options.reading(mix), *options.steps(mix, "")]
    names = COMPARABLE if turn % 4 == 3 else mix.random.sample(COMPARABLE, 4)
    mix.uses.update(names)
    words += [] if names is COMPARABLE else ["--methods", ",".join(names)]
    words += options.truths(mix) if mix.chance(0.7) else []
    words += mix.maybe(0.5, "--sheet sheet.png") + mix.maybe(0.3, "--count", "--html review")
    mix.run(*words, *options.report(mix))


def _add_examples(mix: Mix, size: str, number: int) -> None:
    mix.choose_size(size)
    kind, look = mix.pick(["png", "png rgb", "tiff 12", "jpeg rgb"]), mix.pick(LOOKS)
    for at in range(number):
        mix.add_image(f"in/{at}", kind, look)


def tune(mix: Mix, turn: int) -> None:
    _add_examples(mix, "small", 2 + turn % 2)
    mix.add_truths("truth")
    words = ["tune", "in", "--truth", "truth", *options.reading(mix), *mix.maybe(0.6, "--json")]
    # Learning takes far longer than any other mix.
    words += ["--learn"] if turn % 16 == 15 else []
    mix.run(*words, "--save", "thresh.toml", *mix.maybe(0.5, "--job mine"))
    mix.run("run", "--json")


def suggest(mix: Mix, turn: int) -> None:
    # Over 160,000 pixels, it searches a smaller copy.
    _add_examples(mix, "large" if turn % 3 == 2 else "small", 1 + turn % 2)
    words = ["suggest", "in", *options.reading(mix), *mix.maybe(0.6, "--json")]
    if turn % 2:
        mix.run(*words, "--pick", "1", "--save", "thresh.toml")
        mix.run("run", "--json")
    else:
        mix.run(*words, "--html", "look", "--sheet", "sheet.png")


def saved_job(mix: Mix, turn: int) -> None:
    _add_images(mix, "small", mix.pick(SINGLE))
    mix.uses.add(name := mix.pick(COMPARABLE))
    up = "../" if turn % 3 == 2 else ""
    job = {"method": name, "inputs": [f"{up}in"], "recursive": True, "format": "csv"}
    extras = {"min-size": 6, "fill_holes": True, "roi": [2, 3, 40, 40], "as": "tiff", "smooth": 1.5}
    job |= {key: value for key, value in extras.items() if mix.chance(0.4)}
    jobs = {"jobs": {"first": job, "second": {"method": "li"}}}
    path = _in_turn(["thresh.toml", "pyproject.toml", "jobs/other.toml"], turn)
    mix.add_text(path, tomlkit.dumps({"tool": {"thresh": jobs}} if turn % 3 == 1 else jobs))
    words = ["run", "--job", "first", *(["--config", path] if up else [])]
    mix.run(*words, *mix.maybe(0.6, "--json", "--min-size 20", next(iter(mix.images))))


def giant(mix: Mix, turn: int) -> None:
    """An image that is read in bands, or now and then a PNG too large for the quick reader."""
    seed, form = mix.random.getrandbits(32), FORMATS[_in_turn(GIANTS, turn)]
    if turn % 4 == 3:
        mix.files["huge.png"] = partial(huge_png, seed)
        mix.run("otsu", "huge.png", "--json", *mix.maybe(0.5, "--html review"))
        return
    mix.files["giant.tif"] = partial(giant_tiff, seed, form, turn % 2 == 0, mix.chance(0.4))
    name = _in_turn(["otsu", "intercept", "multi-otsu", "li", "otsu2d", "fixed", "grad-otsu"], turn)
    words = options.method(mix, name, form.white) + mix.maybe(0.5, "--as tiff")
    words += mix.maybe(0.3, "--roi 900,700,9000,9000") + mix.maybe(0.3, "--invert", "--pooled")
    mix.run(*words, "giant.tif", "--json")


def mistakes(mix: Mix, turn: int) -> None:
    """Errors are behaviour too: files that are cut short or no images, and wrong options."""
    mix.choose_size("small")
    mix.add_image("in/a", "png")
    for kind in mix.random.sample([kind for kind in FORMATS if kind != "zarr"], 6):
        path = mix.add_image(f"bad/{kind}", kind)
        mix.files[path] = partial(_cut_short, mix.files[path])
    mix.add_text("bad/text.png", "no image")
    mix.run("otsu", "in", "bad", "absent.png", *options.report(mix))
    mix.run("otsu", "in", *_in_turn(MISTAKES, turn).split())


def _cut_short(draw: Callable[[], object]) -> bytes:
    data = draw()
    assert isinstance(data, bytes)
    return data[: len(data) * 2 // 3]


# The recipes, as often as each comes in one round of mixes.
ROUND = [
    *[thresholding] * 18,
    *[plain] * 4,
    *[search_order, stacks, scans, diff] * 2,
    *[plate, rerun, piping, approving, score, compare, saved_job, mistakes],
    *[learned, tune, suggest, giant],
]


def mixes(seed: int) -> Iterator[Mix]:
    """Yield mixes without end. A longer run starts with the mixes of a shorter one."""
    # Another seed pairs the methods, formats and sizes differently.
    turns = dict.fromkeys(ROUND, seed * 101)
    for number in count():
        mix, recipe = Mix(seed, number), _in_turn(ROUND, number)
        recipe(mix, turns[recipe])
        turns[recipe] += 1
        yield mix

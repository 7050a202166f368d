"""Show the suggestions, with titles in plain words, as one picture or one web page."""

import re
import textwrap
from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from html import escape
from importlib.resources import files
from itertools import accumulate, cycle
from string import Template
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ...clock import Clock
from ...engine.segment import segment
from ...engine.steps import Steps, prepare
from ...methods.presets.cells.features import is_stained
from ...outputs.pictures import as_bytes, as_colour
from ...outputs.review.layers import image_levels, mask_levels
from ...outputs.sheet import BEST, FAINT, INK
from ...workers import limits, map_on_workers
from ...workers.order import Watcher
from ...writing.bitmaps import encode_png
from ..recipe import Channel, Recipe
from .samples import Sample

# What is low in a channel, and what is high.
ENDS = {
    "alpha": ("transparent", "opaque"),
    "red": ("low in red", "high in red"),
    "green": ("low in green", "high in green"),
    "blue": ("low in blue", "high in blue"),
    "min": ("dark or strongly coloured", "pale"),
    "max": ("dark in every colour", "bright in any colour"),
    "hue": ("red to green in hue", "blue to purple in hue"),
    "saturation": ("grey or white", "strongly coloured"),
    "lab-a": ("greener", "redder"),
    "lab-b": ("bluer", "yellower"),
    "excess-green": ("more purple", "greener"),
    "hematoxylin": ("light or yellowish", "dark blue or violet"),
    "eosin": ("green or pale", "pink or purple"),
    "dab": ("light or bluish", "brown or dark"),
}
# The same on a stained section.
STAINS = {
    "hematoxylin": ("weak in blue stain", "stained blue"),
    "eosin": ("weak in pink stain", "stained pink"),
    "dab": ("weak in brown stain", "stained brown"),
}
MANNERS = {
    "fixed": "at one level for all images",
    "li": "cut nearer to the dark",
    "triangle": "cut just past the background",
    "yen": "cut for rare objects",
    "otsu": "cut midway",
}
# So many samples are always shown,
MIN_SHOWN = 2
# and more while they have no more pixels than this in all.
MAX_SHOWN_PIXELS = 4_000_000
THUMBNAIL_SIDE = 640
# For a microscope's channels, in their order: blue, green, red and grey, and then again.
TINTS = (60, 110, 255), (0, 255, 0), (255, 0, 0), (200, 200, 200)

# The sheet's measures, in pixels.
WIDTH = 2000
MARGIN = 28
GAP = 6
TITLE_HEIGHT = 32
LINE_HEIGHT = 20
CHARACTER_WIDTH = 8.8
# The font runs two hyphens together, and its space is too narrow to part the words of a command.
EXTRA_WIDTHS = {"-": 2.5, " ": 4}
# The sheet's columns, for each number of originals.
COLUMNS = {1: 4, 2: 3, 3: 2, 4: 2}
PAPER = 226, 230, 236


def titles(recipes: Sequence[Recipe], samples: Sequence[Sample]) -> list[str]:
    """Give each recipe a title of its own. A later one says how it differs from its namesake."""
    stained = all(_is_section(sample.usual.colour) for sample in samples)
    given: dict[str, Recipe] = {}
    for recipe in recipes:
        title = _description(recipe, ENDS | STAINS if stained else ENDS)
        if other := given.get(title):
            smoother = recipe.view.smooth > other.view.smooth
            outline = "with smoother outlines" if smoother else "in finer detail"
            ways = [outline] if recipe.view.smooth != other.view.smooth else []
            ways += [MANNERS.get(recipe.name, "another way")]
            ways += [f"way {number}" for number in range(2, len(recipes) + 2)]
            title = next(longer for way in ways if (longer := f"{title}, {way}") not in given)
        given[title] = recipe
    return list(given)


def _is_section(colour: np.ndarray | None) -> bool:
    """Whether it looks like stained tissue: lit from behind, and with hardly any green."""
    if colour is None or not is_stained(colour):
        return False
    red, green, blue = np.moveaxis(colour.astype(np.float32), 2, 0)
    greenish = np.mean(green > 1.1 * np.maximum(red, blue))
    return bool(greenish < 0.005 and np.median(colour.max(axis=2)) > colour.max() / 2)


def _description(recipe: Recipe, ends: dict[str, tuple[str, str]]) -> str:
    """Say what a recipe finds, for someone who does not know the options."""
    view = recipe.view
    where = f" in channel {view.channel}" if isinstance(view.channel, int) else ""
    if recipe.name == "document":
        return f"Writing or lines{where}, in black"
    dark = recipe.invert or view.foreground == "dark"
    look = ends.get(str(view.channel), ("dark", "bright"))[not dark] + where
    if recipe.name == "cells":
        return f"Blobs{where}" if view.foreground == "auto" else f"Blobs that are {look}"
    text = f"What is {look}" + (f", up to {view.flatten} pixels wide" if view.flatten else "")
    if "between" in dict(recipe.params):
        text = f"What is of middling {'colour' if view.channel else 'brightness'}, within the field"
    if recipe.offset:
        text += ", with faint parts" if (recipe.offset > 0) == dark else ", without faint parts"
    return text


class Picture(NamedTuple):
    """A PNG or JPEG for the page, and a reduced image for the sheet."""

    file: bytes
    thumbnail: Image.Image


class Strip(NamedTuple):
    """A suggestion, with its mask of each sample."""

    title: str
    command: str
    pictures: Sequence[Picture]


def shown(samples: Sequence[Sample]) -> Sequence[Sample]:
    fit = sum(total <= MAX_SHOWN_PIXELS for total in accumulate(each.pixels for each in samples))
    return samples[: max(fit, MIN_SHOWN)]


def draw(
    samples: Sequence[Sample], recipes: Sequence[Recipe], jobs: int, watcher: Watcher
) -> list[list[Picture]]:
    """Return a row of the originals, and then each recipe's masks as its command makes them."""
    channels = dict.fromkeys([samples[0].channels[0], *(each.view.channel for each in recipes)])
    tasks = [(sample, channel) for channel in channels for sample in samples]
    step_bytes = max(recipe.steps().bytes_per_pixel for recipe in recipes)

    def make(task: tuple[Sample, Channel]) -> dict[Recipe | None, Picture]:
        sample, channel = task
        with limits.budget.hold(sample.memory + sample.pixels * step_bytes):
            return dict(_pictures(sample, channel, recipes))

    rows: dict[Recipe | None, list[Picture]] = {key: [] for key in (None, *recipes)}
    for pictures in map_on_workers(make, tasks, jobs, watcher, samples[0].page.job.debug):
        for key, picture in pictures.items():
            rows[key].append(picture)
    return list(rows.values())


def _pictures(
    sample: Sample, channel: Channel, recipes: Sequence[Recipe]
) -> Iterator[tuple[Recipe | None, Picture]]:
    """Yield the pictures that come from one channel, which is read once. None is the original."""
    plane = sample.page.plane(channel)
    if channel == sample.channels[0]:
        rgb = as_colour(plane, plane.colour) if not isinstance(channel, int) else _merged(sample)
        yield None, Picture(image_levels(rgb, exact=False)[0].data, _thumbnail(rgb))
    own = [recipe for recipe in recipes if recipe.view.channel == channel]
    for sigma in {recipe.view.smooth for recipe in own}:
        smoothed = prepare(plane, Steps(smooth=sigma)).plane
        for recipe in (each for each in own if each.view.smooth == sigma):
            steps = replace(recipe.steps(), smooth=0)
            mask = segment(recipe.method(), smoothed, steps, Clock()).result.mask
            yield recipe, Picture(mask_levels(mask)[0].data, _thumbnail(mask * np.uint8(255)))


def _merged(sample: Sample) -> np.ndarray:
    """Show all the channels of a stack's page in one picture."""
    layers = (
        (np.arange(256)[:, None] * tint // 255).astype(np.uint8)[
            as_bytes(sample.page.plane(channel))
        ]
        for channel, tint in zip(sample.channels, cycle(TINTS))
    )
    return reduce(np.maximum, layers)


def _thumbnail(pixels: np.ndarray) -> Image.Image:
    image = Image.fromarray(pixels)
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE), Image.Resampling.BOX)
    return image


def draw_sheet(
    originals: Sequence[Picture], names: Sequence[str], strips: Sequence[Strip]
) -> bytes:
    """Draw every suggestion in one PNG, in columns that each start with the originals."""
    count = len(originals)
    columns = min(COLUMNS[count], max(len(strips), 2))
    width = (WIDTH - MARGIN) // columns - MARGIN
    side = (width + GAP) // count - GAP
    shapes = [each.thumbnail.height / each.thumbnail.width for each in originals]
    tall = max(round(side * min(max(shapes), 1.4)), 1)
    commands = [
        textwrap.wrap(strip.command, int(width / CHARACTER_WIDTH), break_on_hyphens=False)
        for strip in strips
    ]
    heading = TITLE_HEIGHT + LINE_HEIGHT * max(map(len, commands)) + GAP
    start, height = MARGIN + LINE_HEIGHT + GAP + tall + MARGIN, heading + tall + MARGIN * 3 // 4
    sheet = Image.new("RGB", (WIDTH, start + height * -(-len(strips) // columns)), PAPER)
    draw = ImageDraw.Draw(sheet)
    large, small = ImageFont.load_default(22), ImageFont.load_default(16)

    def paste(pictures: Sequence[Picture], left: int, top: int) -> None:
        for at, picture in enumerate(pictures):
            image = picture.thumbnail
            zoom = min(side / image.width, tall / image.height)
            size = max(round(image.width * zoom), 1), max(round(image.height * zoom), 1)
            sheet.paste(image.resize(size, Image.Resampling.BOX), (left + at * (side + GAP), top))

    for left in range(MARGIN, columns * (width + MARGIN), width + MARGIN):
        for at, name in enumerate(names):
            while draw.textlength(name, small) > side:
                name = "..." + name[4:]
            draw.text((left + at * (side + GAP), MARGIN), name, FAINT, small)
        paste(originals, left, MARGIN + LINE_HEIGHT + GAP)
    for at, (strip, lines) in enumerate(zip(strips, commands, strict=True)):
        left, top = MARGIN + at % columns * (width + MARGIN), start + at // columns * height
        draw.rounded_rectangle((left, top, left + 38, top + 27), 5, BEST)
        draw.text((left + 19, top + 14), str(at + 1), "white", large, "mm")
        title = large if draw.textlength(strip.title, large) < width - 48 else small
        draw.text((left + 48, top + 14), strip.title, INK, title, "lm")
        for number, line in enumerate(lines):
            x: float = left
            for letter in line:
                draw.text((round(x), top + TITLE_HEIGHT + number * LINE_HEIGHT), letter, INK, small)
                x += draw.textlength(letter, small) + EXTRA_WIDTHS.get(letter, 0)
        paste(strip.pictures, left, top + heading)
    return encode_png(np.asarray(sheet))


def page_html(
    originals: Sequence[Picture], names: Sequence[str], strips: Sequence[Strip], pick: str
) -> bytes:
    """Make one web page that holds its pictures. `pick` is the command that saves suggestion N."""
    # Each original is stored once, as the background of its column.
    columns = "\n".join(
        f".image{at} {{ background-image: url({_address(picture)});"
        f" --shape: {picture.thumbnail.width / picture.thumbnail.height:.5f}; }}"
        for at, picture in enumerate(originals)
    )
    figures = "".join(
        f'<figure>{_tile(at, "")}<figcaption title="{name}">{name}</figcaption></figure>'
        for at, name in enumerate(map(escape, names))
    )
    sections = "\n".join(_section(number, strip) for number, strip in enumerate(strips, 1))
    page = Template((files(__package__) / "page.html").read_text("utf-8"))
    return page.substitute(
        count=len(names), columns=columns, originals=figures, sections=sections, pick=_code(pick)
    ).encode()


def _section(number: int, strip: Strip) -> str:
    tiles = "".join(
        _tile(at, f'<img alt="Mask {number} of image {at + 1}" src="{_address(picture)}">')
        for at, picture in enumerate(strip.pictures)
    )
    return (
        f"<section><header><h2><b>{number}</b> {escape(strip.title)}</h2>"
        f'{_code(strip.command)}</header><div class="strip">{tiles}</div></section>'
    )


def _code(command: str) -> str:
    """Mark up a command so that a browser does not break a line after an option's hyphens."""
    words = re.sub(r"(?<= )-[\w.-]+", r"<span>\g<0></span>", escape(command))
    return f"<code>{words}</code>"


def _tile(column: int, mask: str) -> str:
    picture = f'<span class="image{column}">{mask}</span>'
    return f'<label class="tile"><input type="checkbox" aria-label="Enlarge">{picture}</label>'


def _address(picture: Picture) -> str:
    kind = "png" if picture.file.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(picture.file).decode()}"

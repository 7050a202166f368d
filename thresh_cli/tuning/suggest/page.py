"""`--html`: one file that holds its pictures and runs no script."""

import re
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from string import Template

from .pictures import Picture, Strip


def page_html(
    originals: Sequence[Picture], names: Sequence[str], strips: Sequence[Strip], pick: str
) -> bytes:
    """`pick` is the command that saves suggestion N."""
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
    """A browser would break a line after an option's hyphens."""
    words = re.sub(r"(?<= )-[\w.-]+", r"<span>\g<0></span>", escape(command))
    return f"<code>{words}</code>"


def _tile(column: int, mask: str) -> str:
    picture = f'<span class="image{column}">{mask}</span>'
    return f'<label class="tile"><input type="checkbox" aria-label="Enlarge">{picture}</label>'


def _address(picture: Picture) -> str:
    kind = "png" if picture.file.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(picture.file).decode()}"

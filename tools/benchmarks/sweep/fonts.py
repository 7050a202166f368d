"""Debian's fonts that training does not use."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..office import font_file

PACKAGES = """fonts-liberation fonts-open-sans fonts-crosextra-carlito fonts-crosextra-caladea
fonts-lato fonts-linuxlibertine fonts-inconsolata fonts-comic-neue fonts-sil-charis""".split()


class Family(NamedTuple):
    regular: str
    bold: str
    italic: str
    light: str | None = None


def named(stem: str, suffix: str = "ttf", light: bool = False) -> Family:
    weights = ["Regular", "Bold", "Italic", "Light"] if light else ["Regular", "Bold", "Italic"]
    return Family(*(f"{stem}-{weight}.{suffix}" for weight in weights))


MONOSPACED = (
    named("LiberationMono"),
    Family("Inconsolata.otf", "Inconsolata.otf", "Inconsolata.otf"),
)
FAMILIES = (
    named("LiberationSerif"),
    named("LiberationSans"),
    named("OpenSans", light=True),
    named("Carlito"),
    named("Caladea"),
    named("Lato", light=True),
    named("ComicNeue", "otf", light=True),
    named("CharisSIL"),
    Family("LinLibertine_R.otf", "LinLibertine_RB.otf", "LinLibertine_RI.otf"),
    Family("LinBiolinum_R.otf", "LinBiolinum_RB.otf", "LinBiolinum_RI.otf"),
    *MONOSPACED,
)


@cache
def path_of(name: str) -> Path | None:
    return font_file(name)


def installed() -> bool:
    return all(path_of(name) for family in FAMILIES for name in family if name)

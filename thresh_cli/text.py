"""Show users' text without letting it act: no escape codes, no broken lines, no stray bytes."""

import os
import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

DEFAULT_WIDTH = 80


def visible(text: str, keep: str = "") -> str:
    """Spell out control characters, other than those in `keep`, and bytes that are not UTF-8."""
    if text.isprintable():
        return text
    return "".join(char if char in keep else _spelled(char) for char in as_unicode(text))


def as_unicode(text: str) -> str:
    """Under an ASCII locale, Python leaves the letters of a UTF-8 name as escaped bytes."""
    with suppress(UnicodeError):
        return text.encode("utf-8", "surrogateescape").decode("utf-8", "surrogateescape")
    return text


def _spelled(char: str) -> str:
    code = ord(char)
    if 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code - 0xDC00:02x}"
    # Wide and no-break spaces and the joiners are ordinary in names, and harmless.
    harmless = char.isprintable() or char in "\u00a0\u202f\u3000\u200c\u200d"
    return char if harmless else char.encode("unicode_escape").decode()


def command_text(words: Iterable[str]) -> str:
    """A command as this system's shell takes it."""
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    import shlex

    return shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """cmd and PowerShell both take double quotes. cmd takes no others."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # Backslashes are plain except before a quote.
    escaped = re.sub(r'(\\*)("|$)', lambda end: end[1] * 2 + end[2] * 2, word)
    return f'"{escaped}"'


def csv_cell(value: object, is_path: bool = False) -> object:
    if isinstance(value, list):
        return " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    text = visible(value, keep="\n")
    # A spreadsheet would run these as formulas. With ./ in front, a path still names its file.
    if text != "-" and text.lstrip().startswith(("=", "+", "-", "@")):
        return ("./" if is_path else "'") + text
    return text


def figure(value: object) -> str:
    """A number for people: whole numbers in full, others to six digits."""
    if isinstance(value, list):
        return " ".join(map(figure, value))
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def sizes_differ(
    what: str, got: tuple[int, ...], image: tuple[int, ...], name: str = "the image"
) -> str:
    return f"{what} is {got[1]} × {got[0]} pixels, but {name} is {image[1]} × {image[0]}"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def flag_of(name: str) -> str:
    """Spell a setting as its option: `min_size` is `--min-size`."""
    return f"--{name.replace('_', '-')}"


def screen_width(out: TextIO) -> int:
    with suppress(KeyError, ValueError):
        return max(int(os.environ["COLUMNS"]), 20)
    with suppress(OSError, ValueError):
        return os.get_terminal_size(out.fileno()).columns or DEFAULT_WIDTH
    return DEFAULT_WIDTH

"""The names in a `--files-from` list, however it was saved."""

import codecs
import os
import re

from ..errors import Notice, ThreshError

NOT_UTF8 = Notice(
    "not-found",
    "no such file, and its line in the list is not UTF-8 (it may be Windows-1252, which Notepad"
    " and Excel call ANSI); save the list as UTF-8",
)


def read_list(path: str) -> list[str]:
    try:
        with open(path, "rb") as file:
            return parse_list(file.read())
    except OSError as error:
        raise ThreshError("usage", f"cannot read --files-from {path}: {error.strerror}") from error


def parse_list(data: bytes) -> list[str]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif len(data) >= 8 and max(data[0::2].count(0), data[1::2].count(0)) > len(data) * 0.4:
        # With no mark, UTF-16 shows in the zero half of nearly every character.
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        text = data.decode("utf-8", "surrogateescape") if os.name == "nt" else os.fsdecode(data)
    names = text.split("\0") if "\0" in text else re.split(r"\r\n|\r|\n", text)
    return [_unwrapped(name) for name in names if name.strip()]


def _unwrapped(name: str) -> str:
    """Windows' "Copy as path" adds quotes, and people leave spaces; a real name is kept."""
    return name if os.path.lexists(name) else name.strip().strip('"')


def is_miscoded(name: str) -> bool:
    """Whether the name has bytes that are not UTF-8."""
    try:
        name.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:
        return True
    return False

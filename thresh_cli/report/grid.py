"""Lay out rows of text to fit the screen: Rich on a terminal, plain columns in a pipe or log."""

import os
import unicodedata
from contextlib import suppress
from typing import NamedTuple, TextIO

DEFAULT_WIDTH = 80
GAP = "  "
# Below this, names are unreadable, and columns are dropped instead.
NARROWEST_NAME = 30


class Row(NamedTuple):
    cells: list[str]
    style: str = ""


def screen_width(out: TextIO) -> int:
    with suppress(KeyError, ValueError):
        return max(int(os.environ["COLUMNS"]), 20)
    with suppress(OSError, ValueError):
        return os.get_terminal_size(out.fileno()).columns or DEFAULT_WIDTH
    return DEFAULT_WIDTH


def text_width(text: str) -> int:
    if text.isascii():
        return len(text)
    letters = (char for char in text if not unicodedata.combining(char))
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in letters)


def print_grid(out: TextIO, heads: list[str], rows: list[Row], spare: tuple[str, ...] = ()) -> None:
    """The first column is a name, and is never cut. `spare` columns go first if room is short."""
    columns = list(zip(heads, *(row.cells for row in rows), strict=True))
    widths = {at: max(map(text_width, column)) for at, column in enumerate(columns)}
    name_width = widths.pop(0)

    def room() -> int:
        return screen_width(out) - sum(width + len(GAP) for width in widths.values())

    for head in spare:
        if head in heads and room() < min(name_width, NARROWEST_NAME):
            del widths[heads.index(head)]
    name_width = max(min(name_width, room()), len(heads[0]))
    if out.isatty():
        _print_rich(out, heads, rows, name_width, widths)
        return
    rule = Row(["-" * name_width, *("-" * widths.get(at, 0) for at in range(1, len(heads)))])
    for cells, _ in (Row(heads), rule, *rows):
        name = cells[0]
        if text_width(name) > name_width:
            out.write(name + "\n")
            name = ""
        line = name + " " * (name_width - text_width(name))
        line += "".join(GAP + cells[at].rjust(width) for at, width in widths.items())
        out.write(line.rstrip() + "\n" if line.strip() or not cells[0] else "")


def _print_rich(
    out: TextIO, heads: list[str], rows: list[Row], name_width: int, widths: dict[int, int]
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 1, 0, 0), pad_edge=False)
    table.add_column(heads[0], overflow="fold", width=name_width)
    for at, width in widths.items():
        table.add_column(heads[at], justify="right", no_wrap=True, width=width)
    for cells, style in rows:
        # Text, unlike a string, is never read as markup.
        table.add_row(*(Text(cells[at]) for at in (0, *widths)), style=style or None)
    Console(file=out, width=screen_width(out)).print(table)

"""The name of each mask, below the output folder."""

import os
import re
from typing import NamedTuple, Self

from ..errors import Notice, require
from ..reading.sniff import EXTENSIONS

FIELDS = re.compile(r"\{\{|\}\}|\{(?:stem|method|ext|page)\}")
KINDS = {".png": "png", ".tif": "tiff", ".tiff": "tiff", ".pdf": "pdf"}
SUFFIXES = {"png": ".png", "tiff": ".tif", "pdf": ".pdf"}


class InputFile(NamedTuple):
    """One input. `folder` is its place below the common folder, and `stem` is unique there."""

    path: str
    folder: str
    stem: str
    error: Notice | None = None

    @property
    def extension(self) -> str:
        return os.path.splitext(self.path)[1][1:]


def page_suffix(page: int | None) -> str:
    return "" if page is None else f"_p{page:03d}"


class Template(NamedTuple):
    """What `--name` gives, and its ending."""

    body: str = "{stem}_{method}"
    suffix: str = ".png"

    @classmethod
    def parse(cls, text: str, kind: str) -> Self:
        rest = FIELDS.sub("", text)
        require(
            text and "{" not in rest and "}" not in rest,
            "--name knows the fields {stem}, {method}, {ext} and {page}; write a plain brace twice",
        )
        require(
            not os.path.isabs(text) and ".." not in re.split(r"[/\\]", text),
            "--name must stay inside the output folder; choose the folder with -o",
        )
        body, suffix = os.path.splitext(text)
        if KINDS.get(suffix.lower()) == kind:
            return cls(body, suffix)
        require(
            suffix.lower() not in EXTENSIONS,
            f"masks are {kind.upper()}; end --name in {SUFFIXES[kind]}, or change that with --as",
        )
        return cls(text, SUFFIXES[kind])

    def name(self, input_file: InputFile, method: str, page: int | None) -> str:
        """With no ending, as the names of a page's pictures start."""
        suffix = "" if "{page}" in self.body else page_suffix(page)
        number, stem = f"{page or 1:03d}", input_file.stem + suffix
        name = self.body.format(stem=stem, method=method, ext=input_file.extension, page=number)
        name = name if "{stem}" in self.body else name + suffix
        return os.path.join(input_file.folder, name) if input_file.folder else name

    def png_name(self, input_file: InputFile, method: str, page: int | None) -> str:
        ending = self.suffix if self.suffix.lower() == ".png" else ".png"
        return self.name(input_file, method, page) + ending

    def mask_name(self, input_file: InputFile, method: str, page: int | None) -> str:
        """A TIFF or PDF holds all of an input's pages, unless the name has `{page}` in it."""
        paged = self.suffix.lower() == ".png" or "{page}" in self.body
        return self.name(input_file, method, page if paged else None) + self.suffix

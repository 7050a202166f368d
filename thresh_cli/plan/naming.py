"""Whether two paths are one file, and the name of each mask below the output folder."""

import os
import re
import stat
from collections.abc import Hashable, Iterable, Iterator
from typing import NamedTuple, Self

from ..errors import Notice, require
from ..reading.formats import EXTENSIONS

FIELDS = re.compile(r"\{\{|\}\}|\{(?:stem|method|ext|page)\}")
KINDS = {".png": "png", ".tif": "tiff", ".tiff": "tiff", ".pdf": "pdf"}
KINDS |= {".pbm": "pbm", ".bmp": "bmp"}
SUFFIXES = {"png": ".png", "tiff": ".tif", "pdf": ".pdf", "pbm": ".pbm", "bmp": ".bmp"}
# A file of any other kind holds one mask.
MANY_PAGED = ("tiff", "pdf")


def identity(path: str, follow_links: bool = True) -> Hashable:
    """Give a key that is equal for two spellings of one file or folder, even an absent one."""
    try:
        info = os.stat(path or os.curdir, follow_symlinks=follow_links)
    except (OSError, ValueError):
        if "\0" in path:
            return path
        folder, name = os.path.split(os.path.realpath(path) if follow_links else path)
        return (identity(folder), name) if name and os.path.isdir(folder) else (folder, name)
    if not info.st_ino:
        # Some network drives number nothing.
        return os.path.normcase(os.path.realpath(path))
    if info.st_nlink > 1 and not stat.S_ISDIR(info.st_mode):
        # Hard links are distinct files here: replacing one leaves the others as they were.
        folder, name = os.path.split(os.path.realpath(path) if follow_links else path)
        return info.st_dev, info.st_ino, identity(folder), name.casefold()
    return info.st_dev, info.st_ino


def same_file(first: str, second: str) -> bool:
    return identity(first) == identity(second)


def upwards(folder: str) -> Iterator[str]:
    """An absolute folder, and then each one above it."""
    yield folder
    while (parent := os.path.dirname(folder)) != folder:
        folder = parent
        yield folder


def _inode(path: str) -> int | None:
    try:
        return os.stat(path).st_ino
    except (OSError, ValueError):
        return None


class Protected:
    """Files that must not be overwritten.

    They are filed by inode alone, since each machine of a cluster numbers its devices itself.
    """

    def __init__(self, paths: Iterable[str] = ()) -> None:
        self.paths: dict[int | None, list[str]] = {}
        for path in paths:
            self.paths.setdefault(_inode(path), []).append(path)
        self.paths.pop(None, None)

    def holds(self, path: str, cwd: str = "") -> bool:
        others = self.paths.get(_inode(path), ())
        return any(same_file(path, os.path.join(cwd, other)) for other in others)


def ignores_case(folder: str) -> bool:
    """Whether `a` and `A` would be one name in this folder, once it is made."""
    from tempfile import NamedTemporaryFile

    folder = next(filter(os.path.isdir, upwards(os.path.abspath(folder))), "")
    try:
        with NamedTemporaryFile(prefix=".thresh-", suffix=".tmp", dir=folder) as probe:
            return os.path.exists(probe.name.removesuffix(".tmp") + ".TMP")
    except OSError:
        return False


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
        """Give a page's name with no ending, from which its mask's and its pictures' are made."""
        suffix = "" if "{page}" in self.body else page_suffix(page)
        number, stem = f"{page or 1:03d}", input_file.stem + suffix
        name = self.body.format(stem=stem, method=method, ext=input_file.extension, page=number)
        name = name if "{stem}" in self.body else name + suffix
        return os.path.join(input_file.folder, name) if input_file.folder else name

    def png_name(self, input_file: InputFile, method: str, page: int | None) -> str:
        ending = self.suffix if self.suffix.lower() == ".png" else ".png"
        return self.name(input_file, method, page) + ending

    def mask_name(self, input_file: InputFile, method: str, page: int | None) -> str:
        """Name a page's mask. A TIFF or PDF holds all the pages, unless the name has `{page}`."""
        paged = KINDS[self.suffix.lower()] not in MANY_PAGED or "{page}" in self.body
        return self.name(input_file, method, page if paged else None) + self.suffix

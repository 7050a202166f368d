"""From arguments to the image files that they mean."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ..errors import Notice
from ..images.sniff import EXTENSIONS
from ..images.source import unreadable

STDIN = "-"
MAGIC = re.compile(r"[*?[]")
DIGITS = re.compile(r"(\d+)", re.ASCII)


class Found(NamedTuple):
    """`named` is False for a file that a folder or a glob gave."""

    path: str
    named: bool = False
    error: Notice | None = None


def parse_list(data: bytes) -> list[str]:
    """The names in a `--files-from` list, however it was saved."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif len(data) >= 8 and max(data[0::2].count(0), data[1::2].count(0)) > len(data) * 0.4:
        # With no mark, UTF-16 shows in the zero half of nearly every character.
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        text = os.fsdecode(data.removeprefix(codecs.BOM_UTF8))
    names = text.split("\0") if "\0" in text else re.split(r"\r\n|\r|\n", text)
    return [_unwrapped(name) for name in names if name.strip()]


def _unwrapped(name: str) -> str:
    """Windows' "Copy as path" adds quotes, and people leave spaces; a real name is kept."""
    return name if os.path.lexists(name) else name.strip().strip('"')


def natural_key(name: str) -> tuple[str, str]:
    """Sorts `a2` before `a10`, in any letter case."""
    return DIGITS.sub(lambda run: run[0].zfill(20), name.casefold()).replace(os.sep, "\0"), name


def _is_image_name(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in EXTENSIONS


def is_within(path: str, folder: str) -> bool:
    return path == folder or path.startswith(folder.rstrip(os.sep) + os.sep)


class Finder:
    """Expands arguments, never entering the `avoided` folders unless one is asked for."""

    def __init__(self, recursive: bool, avoided: Iterable[str]) -> None:
        self.recursive = recursive
        self.avoided = {os.path.realpath(folder) for folder in avoided}
        self.real_folder = lru_cache(maxsize=1024)(os.path.realpath)
        self.roots: set[str] = set()

    def identity(self, path: str) -> str:
        """One spelling for a directory entry."""
        folder, name = os.path.split(path)
        return os.path.join(self.real_folder(folder), name)

    def find(self, arguments: Iterable[str]) -> list[Found]:
        """Each file once, in the order of the arguments."""
        found: dict[str, Found] = {}
        for argument in arguments:
            for item in self._expand(argument):
                key = item.path if item.path == STDIN else self.identity(item.path)
                if key not in found or (item.named and not found[key].named):
                    found[key] = item
        # A link to another input is that input. Links to one stored object are distinct names.
        return [
            item
            for item in found.values()
            if item.error or not (os.path.islink(item.path) and self._links_into(item, found))
        ]

    @staticmethod
    def _links_into(item: Found, found: dict[str, Found]) -> bool:
        return os.path.exists(item.path) and os.path.realpath(item.path) in found

    @property
    def common_folder(self) -> str | None:
        """Of the arguments that matched; None where they share none, as on two drives."""
        try:
            return os.path.commonpath([os.path.abspath(root) for root in self.roots])
        except ValueError:
            return None

    def _expand(self, argument: str) -> list[Found]:
        if argument == STDIN:
            return [Found(STDIN, named=True)]
        if os.path.isdir(argument):
            root, items = argument, list(self._walk(argument, set()))
            problem = "the folder holds no image file" + "; -r looks in subfolders" * (
                not self.recursive
            )
        elif os.path.lexists(argument):
            self.roots.add(os.path.dirname(argument))
            return [Found(argument, named=True)]
        elif "://" in argument:
            return [Found(argument, True, Notice("not-found", "not a local file; download it"))]
        elif MAGIC.search(argument):
            root, items = self._glob(argument)
            problem = "no image file matches this pattern; check the path"
        else:
            return [Found(argument, True, unreadable(FileNotFoundError()).notice)]
        if not items:
            return [Found(argument, True, Notice("no-match", problem))]
        self.roots.add(root)
        return items

    def _walk(self, folder: str, above: set[str]) -> Iterator[Found]:
        above = above | {self.real_folder(folder)}
        try:
            with os.scandir(folder) as listing:
                # An entry is a folder, or a file; a dead link is kept, to be reported.
                entries = {
                    entry.name: entry.is_dir()
                    for entry in listing
                    if not entry.name.startswith(".")
                    and (entry.is_file() or entry.is_dir() or not os.path.exists(entry.path))
                }
        except OSError as error:
            yield Found(folder, error=unreadable(error).notice)
            return
        for name in sorted(entries, key=natural_key):
            path = os.path.join(folder, name)
            if not entries[name]:
                if _is_image_name(name):
                    yield Found(path)
            elif self.recursive and self.real_folder(path) not in self.avoided | above:
                yield from self._walk(path, above)

    def _glob(self, pattern: str) -> tuple[str, list[Found]]:
        import glob

        # The part that exists is literal, even if it has brackets in it.
        root = os.path.dirname(pattern)
        while root and not os.path.isdir(root) and root != os.path.dirname(root):
            root = os.path.dirname(root)
        matches = glob.glob(glob.escape(root) + pattern[len(root) :], recursive=True)
        suffix = os.path.splitext(pattern)[1]
        any_name = bool(suffix) and not MAGIC.search(suffix)
        avoided = [a for a in self.avoided if not is_within(self.real_folder(root), a)]
        items: list[Found] = []
        for path in sorted(matches, key=natural_key):
            if any(is_within(self.identity(path), folder) for folder in avoided):
                continue
            if os.path.isdir(path):
                items += [] if "**" in os.path.basename(pattern) else self._walk(path, set())
            elif any_name or _is_image_name(path):
                items.append(Found(path))
        return root, items

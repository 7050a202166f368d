"""From arguments and lists of names to the image files that they mean."""

import codecs
import os
import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from fnmatch import fnmatch
from typing import NamedTuple

from ..errors import Notice, ThreshError
from ..reading.failures import unreadable
from ..reading.formats import (
    NEWCOMERS,
    is_left_out,
    is_offered,
    is_thumbnail,
    is_zarr,
    is_zarr_image,
)
from .naming import identity

NOT_UTF8 = Notice(
    "not-found",
    "no such file, and its line in the list is not UTF-8 (it may be Windows-1252, which Notepad"
    " and Excel call ANSI); save the list as UTF-8",
)
STDIN = "-"
MAGIC = re.compile(r"[*?[]")
DIGITS = re.compile(r"(\d+)", re.ASCII)
SEPARATORS = re.compile(r"[/\\]" if os.altsep else "/")


def read_list(path: str) -> list[str]:
    try:
        with open(path, "rb") as file:
            return parse_list(file.read())
    except OSError as error:
        raise ThreshError("usage", f"cannot read --files-from {path}: {error.strerror}") from error


def parse_list(data: bytes) -> list[str]:
    """Read the names in a `--files-from` list, whatever its encoding and its separators."""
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
    """Strip the quotes of Windows' "Copy as path", and stray spaces, unless the name exists."""
    return name if os.path.lexists(name) else name.strip().strip('"')


def is_miscoded(name: str) -> bool:
    """Whether the name has bytes that are not UTF-8."""
    try:
        name.encode("utf-8", "surrogateescape").decode("utf-8")
    except UnicodeError:
        return True
    return False


class Found(NamedTuple):
    """A file that an argument led to. `named` is False if a folder or a glob gave it."""

    path: str
    named: bool = False
    error: Notice | None = None
    # For a stack of several files, whose path is only a pattern.
    stem: str | None = None


def natural_key(name: str) -> tuple[str, str]:
    """Sorts `a2` before `a10`, in any letter case."""
    return DIGITS.sub(lambda run: run[0].zfill(20), name.casefold()).replace(os.sep, "\0"), name


def suffix_of(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def listing(folder: str) -> dict[str, bool]:
    """Map each entry to whether it is a folder. Pipes and devices are left out, but not links."""
    entries = {}
    with os.scandir(folder or os.curdir) as scan:
        for entry in scan:
            try:
                if entry.is_file() or entry.is_dir() or not os.path.exists(entry.path):
                    entries[entry.name] = entry.is_dir() and not is_zarr_image(entry.path)
            except OSError:
                entries[entry.name] = False
    return entries


def split_glob(pattern: str) -> tuple[str, str]:
    """Split a pattern into the folder that exists, even with brackets in it, and the rest."""
    root = os.path.dirname(pattern)
    while root and not _is_folder(root) and root != os.path.dirname(root):
        root = os.path.dirname(root)
    return root, pattern[len(root) :]


def _is_folder(path: str) -> bool:
    # Windows cancels `*\..` without looking, but allows neither wildcard in a name.
    wild = os.name == "nt" and re.search(r"[*?]", os.path.splitdrive(path)[1])
    return not wild and os.path.isdir(path)


def _ends_like(parts: list[str], globs: list[str]) -> bool:
    """Whether a path ends as a pattern says. Only `**` stands for more than one name."""
    if not (globs and parts):
        return not globs
    if globs[-1] == "**":
        return any(_ends_like(parts[:kept], globs[:-1]) for kept in range(len(parts) + 1))
    return fnmatch(parts[-1], globs[-1]) and _ends_like(parts[:-1], globs[:-1])


class Finder:
    """Expands arguments, never entering the `avoided` folders unless one is asked for."""

    def __init__(
        self, recursive: bool, avoided: Iterable[str] = (), excludes: Sequence[str] = ()
    ) -> None:
        self.recursive = recursive
        self.avoided = {identity(folder) for folder in avoided}
        self.excludes = [os.path.normpath(glob) for glob in excludes]
        self.roots: set[str] = set()
        # The images that `excludes` matched, and those of formats that cannot be read.
        self.excluded: list[str] = []
        self.left_out: dict[str, None] = {}

    def find(self, arguments: Iterable[str]) -> list[Found]:
        """Each file once, in the order of the arguments."""
        found: dict[Hashable, Found] = {}
        for argument in arguments:
            for item in self._expand(argument):
                key = STDIN if item.path == STDIN else identity(item.path, follow_links=False)
                if key not in found or (item.named and not found[key].named):
                    found[key] = item
        thumbnails = [key for key, item in found.items() if is_thumbnail(item.path)]
        # A plate reader's thumbnails are left out, unless nothing else was asked for.
        if len(thumbnails) < len(found):
            for key in thumbnails:
                self.left_out[found.pop(key).path] = None
        # A link to another input is that input. Links to one stored object are distinct names.
        return [
            item
            for item in found.values()
            if not (os.path.islink(item.path) and os.path.exists(item.path))
            or identity(item.path) not in found
        ]

    @property
    def common_folder(self) -> str | None:
        """The folder that holds all the arguments that matched, or None, as on two drives."""
        try:
            return os.path.commonpath([os.path.abspath(root) for root in self.roots])
        except ValueError:
            return None

    def is_excluded(self, path: str, with_folders: bool = False) -> bool:
        """Whether an `--exclude` matches the end of the path, or `with_folders`, of a parent."""
        if not self.excludes:
            return False
        parts = os.path.abspath(path).split(os.sep)
        # The folders that hold the working folder too are not what anyone means.
        shared = len(os.path.commonprefix([parts[:-1], os.getcwd().split(os.sep)]))
        first = shared if with_folders else len(parts) - 1
        ends = [parts[shared : last + 1] for last in range(first, len(parts))]
        ends.append(os.path.normpath(path).split(os.sep))
        return any(_ends_like(end, glob.split(os.sep)) for end in ends for glob in self.excludes)

    def _expand(self, argument: str) -> list[Found]:
        """Give the files that one argument means, or one that carries an error."""
        if argument == STDIN:
            return [Found(STDIN, named=True)]
        excluded_before, left_out_before = len(self.excluded), len(self.left_out)
        if is_zarr(argument):
            path = os.path.normpath(argument)
            root, items = os.path.dirname(path), list(self._file(path, any_name=True))
        elif os.path.isdir(argument):
            root, items = argument, list(self._walk(argument, {identity(argument)}))
            problem = "the folder holds no image file"
            problem += "" if self.recursive else "; -r looks in subfolders"
        elif os.path.lexists(argument):
            self.roots.add(os.path.dirname(argument))
            return [Found(argument, True)] if self._admits(argument, with_folders=True) else []
        elif "://" in argument:
            return [Found(argument, True, Notice("not-found", "not a local file; download it"))]
        elif MAGIC.search(argument):
            root, items = self._glob(argument)
            problem = "no image file matches this pattern; check the path"
        else:
            return [Found(argument, True, unreadable(FileNotFoundError()).notice)]
        if not items and len(self.excluded) == excluded_before:
            if len(self.left_out) > left_out_before:
                problem = "it has only files that are left out; name one to read it, or learn why"
            return [Found(argument, True, Notice("no-match", problem))]
        self.roots.add(root)
        return items

    def _admits(self, path: str, with_folders: bool = False) -> bool:
        """Whether a path escapes `--exclude`. One that does not is noted."""
        if excluded := self.is_excluded(path, with_folders):
            self.excluded.append(path)
        return not excluded

    def _file(self, path: str, any_name: bool = False) -> Iterator[Found]:
        """Give the file if it is an image by its ending, and note one that is left out."""
        suffix = suffix_of(path)
        if any_name or is_offered(suffix):
            if self._admits(path):
                # For compatibility, such a file counts as named, and its mask keeps its name.
                yield Found(path, any_name and suffix in NEWCOMERS - {".zarr"})
        elif is_left_out(suffix) and not self.is_excluded(path):
            self.left_out[path] = None

    def _enters(self, folder: str, visited: set[Hashable]) -> bool:
        """Whether to go into a folder. Each is entered once, so that links cannot loop."""
        key = identity(folder)
        if key in visited or key in self.avoided or not self._admits(folder):
            return False
        visited.add(key)
        return True

    def _walk(self, folder: str, visited: set[Hashable]) -> Iterator[Found]:
        try:
            entries = listing(folder)
        except OSError as error:
            yield Found(folder, error=unreadable(error).notice)
            return
        for name in sorted((name for name in entries if name[0] != "."), key=natural_key):
            path = os.path.join(folder, name)
            if not entries[name]:
                yield from self._file(path)
            elif self.recursive and self._enters(path, visited):
                yield from self._walk(path, visited)

    def _glob(self, pattern: str) -> tuple[str, list[Found]]:
        root, rest = split_glob(pattern)
        parts = [part for part in SEPARATORS.split(rest) if part]
        if parts[-1] == "**":
            parts.append("*")
        suffix = os.path.splitext(pattern)[1]
        any_name = bool(suffix) and not MAGIC.search(suffix)
        items: list[Found] = []
        matches = self._match(root, parts, {identity(root)}, items)
        for path, is_folder in sorted(set(matches), key=lambda match: natural_key(match[0])):
            if not is_folder:
                # A pattern that ends in a slash matches only folders.
                if not SEPARATORS.match(rest[-1]):
                    items += self._file(path, any_name)
            elif "**" not in os.path.basename(pattern) and self._enters(path, set()):
                items += self._walk(path, {identity(path)})
        return root, items

    def _match(
        self, folder: str, parts: list[str], visited: set[Hashable], problems: list[Found]
    ) -> Iterator[tuple[str, bool]]:
        """Give each path below `folder` that fits these parts of a glob, and if it is a folder.

        The standard `glob` would descend for ever into links that loop.
        """
        part, *rest = parts
        try:
            entries = listing(folder)
        except OSError as error:
            problems.append(Found(folder, error=unreadable(error).notice))
            return
        if part == "**":
            yield from self._match(folder, rest, {identity(folder)}, problems)
        if MAGIC.search(part):
            names = [n for n in entries if fnmatch(n, part) and (n[0] != "." or part[0] == ".")]
        else:
            # The disk says what a plain name means: it may be "..", or in another letter case.
            plain = os.path.join(folder, part)
            entries = {part: os.path.isdir(plain)}
            names = [part] if entries[part] or os.path.isfile(plain) else []
        for name in sorted(names, key=natural_key):
            path = os.path.join(folder, name)
            if not rest:
                yield path, entries[name]
            elif entries[name] and part == "**" and self._enters(path, visited):
                yield from self._match(path, parts, visited, problems)
            elif entries[name] and part != "**" and self._enters(path, set()):
                yield from self._match(path, rest, {identity(path)}, problems)

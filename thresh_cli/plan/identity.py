"""Whether two paths are one file, whatever their spelling: by device and inode."""

import os
import stat
from collections.abc import Hashable, Iterable, Iterator


def identity(path: str, follow_links: bool = True) -> Hashable:
    """Equal for two spellings of one file or folder, even one that does not exist yet."""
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
        yield (folder := parent)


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

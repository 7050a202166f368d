"""Files that stay open from one page to the next, since opening reads all their headers."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from .image_file import ImageFile, Reading
from .raster import FileStack, Source
from .sniff import can_reopen

# An input, its truth and its reference.
KEPT_OPEN = 3

_idle: list[tuple[object, ImageFile]] = []
_idle_lock = threading.Lock()


@contextmanager
def opened(source: Source, reading: Reading, keep: bool) -> Iterator[ImageFile]:
    """With `keep`, the file stays open for its next page."""
    key: object = None
    file = None
    if keep and isinstance(source, FileStack):
        key = source, reading
    elif keep and isinstance(source, str) and can_reopen(source):
        info = os.stat(source)
        key = source, reading, info.st_ino, info.st_size, info.st_mtime_ns
    if key:
        with _idle_lock:
            at = next((at for at, (other, _) in enumerate(_idle) if other == key), None)
            file = None if at is None else _idle.pop(at)[1]
    file = file or ImageFile(source, reading)
    try:
        yield file
    finally:
        if key and file.pages > 1:
            with _idle_lock:
                _idle.append((key, file))
            close_idle(KEPT_OPEN * threading.active_count())
        else:
            file.__exit__()


def close_idle(but: int = 0) -> None:
    with _idle_lock:
        while len(_idle) > but:
            _idle.pop(0)[1].__exit__()

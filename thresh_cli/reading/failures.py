"""The errors and warnings of a damaged file, and the checks that several formats share."""

import errno
import io
import struct
import warnings
from functools import cache
from typing import IO

from ..errors import Notice, ThreshError

MAX_PAGES = 100_000
# What a parser raises on metadata that makes no sense.
BAD_METADATA = (
    ArithmeticError,
    AssertionError,
    LookupError,
    RuntimeError,
    SyntaxError,
    TypeError,
    ValueError,
)
# The identifiers of the two elements that a Matroska video consists of.
MATROSKA_HEADER = b"\x1a\x45\xdf\xa3"
MATROSKA_SEGMENT = b"\x18\x53\x80\x67"


def unreadable(error: OSError) -> ThreshError:
    if isinstance(error, FileNotFoundError):
        return ThreshError("not-found", "no such file; check the path")
    return ThreshError("unreadable", f"cannot read it: {error.strerror or error}; check access")


def truncated(kind: str) -> ThreshError:
    return ThreshError(
        "truncated", f"the {kind} file is truncated (cut short); copy or export it again"
    )


def corrupt(kind: str, cause: object) -> ThreshError:
    return ThreshError("corrupt", f"the {kind} file is corrupt ({cause}); copy or export it again")


def unsupported(what: str, remedy: str) -> ThreshError:
    return ThreshError("unsupported", f"{what} is not supported; {remedy}")


def suspect(what: str) -> Notice:
    """Return the warning for a sign of damage in a file that could still be read."""
    return Notice("suspect-data", f"{what}; look at the result, or copy or export the file again")


def check_pixels(width: int, height: int, limit: int, remedy: str = "") -> None:
    if width * height > limit:
        raise ThreshError(
            "too-large",
            f"{width} × {height} pixels is over the limit of {limit:,};"
            f" {remedy}raise --max-pixels if the size is real",
        )


def check_pages(count: int) -> None:
    if count > MAX_PAGES:
        raise ThreshError(
            "too-many-pages", f"the file has more than the limit of {MAX_PAGES:,} pages; split it"
        )


@cache
def silence(library: str) -> None:
    """Hide a decoder's log of what it repairs. Whatever matters becomes an error of ours."""
    import logging

    logging.getLogger(library).addHandler(logging.NullHandler())
    warnings.filterwarnings("ignore", category=UserWarning, module=rf"{library}\b")


class Explained:
    """A context that turns whatever a decoder raises on damaged data into a `ThreshError`."""

    kind = "image"

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: object) -> None:
        if not isinstance(error, Exception):
            return
        if isinstance(error, ThreshError | MemoryError | ImportError):
            return
        # EINVAL is not the disk's fault: a damaged offset makes a seek invalid.
        if isinstance(error, OSError) and error.errno not in (None, 0, errno.EINVAL):
            raise unreadable(error) from error
        text = str(error).lower()
        short = "truncated" in text or "not enough" in text
        if short or isinstance(error, EOFError | struct.error):
            raise truncated(self.kind) from error
        raise corrupt(self.kind, error) from error


def ends_inside_box(file: IO[bytes]) -> bool:
    """Whether an AVI, Matroska, MP4 or HEIC file is shorter than its boxes say that it is."""
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    measures = {b"RIFF": _riff_box_length, MATROSKA_HEADER: _matroska_box_length}
    length_of = measures.get(file.read(4), _iso_box_length)
    at = 0
    while at + 16 <= end:
        file.seek(at)
        length = length_of(file.read(16))
        # A length of 0 is a box that runs to the end, or no box, as when a camera appends notes.
        if not length:
            return False
        at += length
    return at > end


def _iso_box_length(head: bytes) -> int:
    length, name, long_length = struct.unpack(">I4sQ", head)
    if not name.strip().isalnum():
        return 0
    return long_length if length == 1 else length


def _riff_box_length(head: bytes) -> int:
    name, length = struct.unpack_from("<4sI", head)
    return length + 8 if name == b"RIFF" and length != 2**32 - 1 else 0


def _matroska_box_length(head: bytes) -> int:
    if head[:4] not in (MATROSKA_HEADER, MATROSKA_SEGMENT):
        return 0
    # The first bit that is set says how many bytes the length has. All ones means "unknown".
    width = 9 - head[4].bit_length()
    all_ones = (1 << (7 * width)) - 1
    length = int.from_bytes(head[4 : 4 + width]) & all_ones
    return 0 if length == all_ones else 4 + width + length

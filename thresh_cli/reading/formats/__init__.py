"""One reader a format. Each is imported only when a file of its kind turns up."""

import io
import struct
from typing import IO

# Files made of boxes that state their lengths, which tell a cut file from a whole one.

EBML = b"\x1a\x45\xdf\xa3"


def is_cut(file: IO[bytes]) -> bool:
    """Whether an AVI, a Matroska or an ISO media file (MP4, HEIC) ends inside a box."""
    end = file.seek(0, io.SEEK_END)
    file.seek(0)
    length_of = {b"RIFF": _riff, EBML: _ebml}.get(file.read(4), _iso)
    at = 0
    while at + 16 <= end:
        file.seek(at)
        if not (length := length_of(file.read(16))):
            return False
        at += length
    return at > end


# Each gives the length of the box that starts with these bytes. It is 0 for a box that runs to
# the end of the file, and for what is no box, such as the notes that some cameras append.


def _iso(head: bytes) -> int:
    length, name, long_length = struct.unpack(">I4sQ", head)
    return (long_length if length == 1 else length) if name.strip().isalnum() else 0


def _riff(head: bytes) -> int:
    name, length = struct.unpack_from("<4sI", head)
    return length + 8 if name == b"RIFF" and length != 2**32 - 1 else 0


def _ebml(head: bytes) -> int:
    if head[:4] not in (EBML, b"\x18\x53\x80\x67"):
        return 0
    # The first bit that is set says how many bytes the length has. All ones is no length.
    width = 9 - head[4].bit_length()
    unknown = (1 << 7 * width) - 1
    length = int.from_bytes(head[4 : 4 + width]) & unknown
    return 0 if length == unknown else 4 + width + length

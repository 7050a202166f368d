"""The framing of a PNG file, for its reader and its writer."""

import struct

from isal import isal_zlib

SIGNATURE = b"\x89PNG\r\n\x1a\n"


def chunk(name: bytes, body: bytes | memoryview) -> list[bytes | memoryview]:
    checksum = isal_zlib.crc32(body, isal_zlib.crc32(name))
    return [struct.pack(">I4s", len(body), name), body, struct.pack(">I", checksum)]

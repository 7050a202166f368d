"""The size of each frame of a GIF, which Pillow learns only by decoding the frames before."""

import struct

IMAGE, EXTENSION, TRAILER = b",!;"
HEADER_BYTES = 13


def _table_bytes(flags: int) -> int:
    return 3 << (flags & 7) + 1 if flags & 0x80 else 0


def frame_sizes(data: bytes) -> list[tuple[int, int] | None]:
    """A frame that juts out enlarges the canvas from then on. None is what a cut lost."""
    width, height, flags = struct.unpack_from("<HHB", data, 6)
    sizes: list[tuple[int, int] | None] = []
    at = HEADER_BYTES + _table_bytes(flags)
    try:
        while at < len(data) and (kind := data[at]) != TRAILER:
            at += 1
            if kind == IMAGE:
                left, top, across, down, flags = struct.unpack_from("<4HB", data, at)
                width, height = max(width, left + across), max(height, top + down)
                at += 9 + _table_bytes(flags)
            elif kind != EXTENSION:
                continue
            # After a label or a code size come blocks, each led by its length.
            at += 1
            while data[at]:
                at += data[at] + 1
            at += 1
            if kind == IMAGE:
                sizes.append((width, height))
    except (IndexError, struct.error):
        return [*sizes, None]
    return sizes or [None]

"""Which of a folder's files are inputs, by their names, and why the others are left out."""

import os
import re
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec

from ..extras import FORMATS, install_command
from .sniff import EXTENSIONS, LEFT_OUT, is_zarr

VIDEOS = frozenset(".mp4 .m4v .mov .avi .mkv .webm .wmv .mpg .mpeg .mts .m2ts".split())
# The library that each needs from the `formats` extra.
FROM_EXTRA = {".nd2": "nd2", ".zarr": "zarr"}
# Folders gave none of these in 0.2.0, so they must not change the name of a mask beside them.
NEWCOMERS = frozenset(".czi .lif .nd2 .zarr .hif .dicom".split())
# ImageXpress names a field by its well, and then its site, its wavelength or an identifier.
THUMBNAIL = re.compile(
    r"(?:^|[_/\\])[a-z]{1,2}\d\d(?:(?:_[sw]\d+)+_thumb[\da-f-]*|_thumb[\da-f-]{36})\.tif$", re.I
)


def _suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


@cache
def _has_library(suffix: str) -> bool:
    return bool(find_spec(FROM_EXTRA[suffix]))


def is_offered(suffix: str) -> bool:
    return _has_library(suffix) if suffix in FROM_EXTRA else suffix in EXTENSIONS


def is_left_out(suffix: str) -> bool:
    """Whether a file that is not offered is still an image, which the summary must mention."""
    return suffix in LEFT_OUT or suffix in VIDEOS or suffix in FROM_EXTRA


def is_zarr_image(folder: str) -> bool:
    """Whether a folder that was not named is one input, and not to be entered."""
    return _suffix(folder) == ".zarr" and is_zarr(folder)


def is_thumbnail(path: str) -> bool:
    return "_thumb" in path.lower() and bool(THUMBNAIL.search(path))


def _why(path: str) -> str:
    if is_thumbnail(path):
        return "that are ImageXpress thumbnails"
    if _suffix(path) in VIDEOS:
        return "of video; to read one, name it"
    if _suffix(path) in FROM_EXTRA:
        return f"that need more libraries; run `{install_command(*FORMATS)}`"
    return "that thresh cannot read; export as TIFF"


def left_out_lines(paths: Iterable[str]) -> list[str]:
    """One for each reason."""
    reasons: dict[str, list[str]] = {}
    for path in paths:
        reasons.setdefault(_why(path), []).append(_suffix(path))
    return [
        f"left out {len(kinds):,} file{'s' * (len(kinds) > 1)}"
        f" ({', '.join(sorted(set(kinds)))}) {why}"
        for why, kinds in reasons.items()
    ]

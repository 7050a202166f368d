"""Say how two outcomes of a mix differ. Files must match byte for byte."""

import csv
import io
import json
import warnings
from collections.abc import Collection, Iterator
from contextlib import suppress
from os.path import commonprefix
from pathlib import Path

import numpy as np
from PIL import Image

from .running import files_in

CHARACTERS_BEFORE = 50
CHARACTERS_AFTER = 30
MAX_PIXELS = 50_000_000


def differences(old: Path, new: Path, added: Collection[str] = ()) -> Iterator[str]:
    """`added` names the JSON keys and CSV columns that only the new side may have."""
    before, after = files_in(old), files_in(new)
    for name in sorted(before | after):
        if name not in after:
            yield f"{name}: no longer written"
        elif name not in before:
            yield f"{name}: newly written"
        elif (was := (old / name).read_bytes()) != (now := (new / name).read_bytes()):
            try:
                texts = was.decode(), now.decode()
            except UnicodeDecodeError:
                yield f"{name}: {_binary_difference(was, now)}"
                continue
            if added:
                texts = _without(texts[0], ()), _without(texts[1], added)
            if texts[0] != texts[1]:
                yield f"{name}: {_text_difference(*texts)}"


def _without(text: str, names: Collection[str]) -> str:
    """Rewrite JSON, JSON Lines or CSV without these fields. Other text stays as it is."""

    def kept(fields: dict[str, object]) -> dict[str, object]:
        return {key: value for key, value in fields.items() if key not in names}

    if text.startswith("{"):
        for documents in ([text], text.splitlines()):
            with suppress(ValueError):
                return json.dumps([json.loads(each, object_hook=kept) for each in documents])
    if text.startswith("input,"):
        rows = list(csv.reader(io.StringIO(text)))
        dropped = {at for at, name in enumerate(rows[0]) if name in names}
        return str([[cell for at, cell in enumerate(row) if at not in dropped] for row in rows])
    return text


def _text_difference(was: str, now: str) -> str:
    at = len(commonprefix([was, now]))
    around = slice(max(at - CHARACTERS_BEFORE, 0), at + CHARACTERS_AFTER)
    return f"{was[around]!r} became {now[around]!r}"


def _binary_difference(was: bytes, now: bytes) -> str:
    sizes = f"the bytes differ ({len(was):,} became {len(now):,})"
    unreadable = OSError, ValueError, Image.DecompressionBombError
    with suppress(*unreadable), warnings.catch_warnings(action="ignore"):
        one, other = Image.open(io.BytesIO(was)), Image.open(io.BytesIO(now))
        if one.size == other.size and one.width * one.height <= MAX_PIXELS:
            count = np.count_nonzero(np.asarray(one) != np.asarray(other))
            return f"{sizes}, and so do {count:,} samples of the first page"
    return sizes

"""What the pytest fixture `image_check` does with an image."""

import io
import re
import zlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..checks.approval import write_checked
from ..checks.diff.method import Diff
from ..engine.histogram.plane import Plane
from ..engine.validation import require_known
from ..outputs.pictures.overlay import highlighted
from ..outputs.pictures.view import as_colour
from ..reading.image_file import ImageFile, Reading
from ..writing.png import encode_png
from .diff import as_file, first_change

SUFFIXES = {"JPEG": "jpg", "JPEG 2000": "jp2", "TIFF": "tif", "image": "img"}
LONGEST_STEM = 100


class Snapshots:
    """The images of one test. `scratch` makes a folder for the pictures of a failure."""

    def __init__(self, folder: Path, test: str, update: bool, scratch: Callable[[], Path]) -> None:
        self.folder, self.test, self.update, self.scratch = folder, test, update, scratch
        self.uses: Counter[str | None] = Counter()

    def problem(self, image: Any, name: str | None, options: dict[str, Any]) -> str | None:
        """Why the test fails, if it does."""
        require_known(options, list(Diff().params))
        method, data = Diff(**options), _bytes_of(image)
        self.uses[name] += 1
        with ImageFile(data, Reading()) as file:
            suffix = SUFFIXES.get(file.kind, file.kind.lower())
            approved = self.folder / f"{_stem(self.test, name, self.uses[name])}.{suffix}"
            message, marks, index = "new image: none is approved yet", None, 0
            if approved.exists():
                found, index = first_change(data, str(approved), method)
                if not found.changed:
                    return None
                message, marks = found.message, found.mask
            if self.update:
                # What cannot be read must not take the place of what can.
                for page in range(file.pages):
                    file.raster(page, luma=False)
                write_checked(str(approved), data)
                return None
            grey = file.grey_page(index, colour=True)
        rgb = as_colour(Plane(grey.values, grey.valid, grey.span), grey.colour)
        new = self.scratch() / approved.name
        picture = new.with_name(f"{new.stem}_diff.png")
        marks = np.ones(rgb.shape[:2], bool) if marks is None else marks
        new.write_bytes(data)
        picture.write_bytes(encode_png(highlighted(rgb, marks)))
        paths = f"  difference: {picture}\n  new:        {new}\n  approved:   {approved}"
        return f"{message}\n{paths}\nTo approve it, run pytest --thresh-update"


def _bytes_of(image: Any) -> bytes:
    if hasattr(image, "savefig"):
        image.savefig(out := io.BytesIO(), format="png")
        return out.getvalue()
    source = as_file(image)
    return source if isinstance(source, bytes) else Path(source).read_bytes()


def _stem(test: str, name: str | None, use: int) -> str:
    """A name that no other image has, even on a disk that ignores letter case."""
    full = test + f".{name}" * (name is not None) + f"~{use}" * (use > 1)
    safe = re.sub(r"[^\w\[\].~-]", "_", full, flags=re.ASCII)[:LONGEST_STEM]
    # Parameters and names may differ only in case. Classes and functions hardly do.
    free_text = test.partition("[")[2] + (name or "")
    plain = safe == full and free_text == free_text.lower()
    return safe if plain else f"{safe}-{zlib.crc32(full.encode(errors='replace')):08x}"

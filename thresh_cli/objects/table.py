"""The object table as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import Any

from ..text import csv_cell

PLANE = (
    "input page label area centroid_x centroid_y bbox_x bbox_y bbox_width bbox_height perimeter"
    " equivalent_diameter eccentricity solidity mean min max sum touches_border calibrated_area"
    " calibrated_perimeter calibrated_equivalent_diameter unit channel z t"
).split()
VOLUME = (
    "input page label volume centroid_x centroid_y centroid_z bbox_x bbox_y bbox_z bbox_width"
    " bbox_height bbox_depth equivalent_diameter mean min max sum touches_border calibrated_volume"
    " calibrated_equivalent_diameter unit channel t"
).split()


def header(volume: bool) -> bytes:
    return ",".join(VOLUME if volume else PLANE).encode() + b"\n"


def encode_rows(rows: Iterable[dict[str, Any]], about: dict[str, Any], volume: bool) -> bytes:
    """`about` has the columns that are the same for every row: the input, and its page's place."""
    text = io.StringIO()
    writer = csv.DictWriter(
        text, VOLUME if volume else PLANE, extrasaction="ignore", lineterminator="\n"
    )
    about = about | {"input": csv_cell(about["input"], is_path=True)}
    # The unit is the file's own text too.
    writer.writerows(row | about | {"unit": csv_cell(row.get("unit"))} for row in rows)
    return text.getvalue().encode()

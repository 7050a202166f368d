"""The objects in a mask: their count, their table and their label images."""

from collections.abc import Iterable

from ..reading.channels import CHANNEL_NAMES

ChannelName = int | str

# The object table's columns. A new one goes last, since scripts rely on the order.
PLANE = (
    "input page label area centroid_x centroid_y bbox_x bbox_y bbox_width bbox_height perimeter"
    " equivalent_diameter eccentricity solidity mean min max sum touches_border calibrated_area"
    " calibrated_perimeter calibrated_equivalent_diameter unit channel z t circularity feret parent"
    " calibrated_feret"
).split()
VOLUME = (
    "input page label volume centroid_x centroid_y centroid_z bbox_x bbox_y bbox_z bbox_width"
    " bbox_height bbox_depth equivalent_diameter mean min max sum touches_border calibrated_volume"
    " calibrated_equivalent_diameter unit channel t parent"
).split()
# These take most of the time.
OF_SHAPE = ("perimeter", "eccentricity", "solidity", "circularity", "feret")
STATISTICS = ("mean", "min", "max", "sum")


def channel_columns(channels: Iterable[ChannelName]) -> list[str]:
    return [f"{name}_{channel}" for channel in channels for name in STATISTICS]


def channel_named(word: str) -> ChannelName | None:
    if word.isdecimal():
        return int(word) or None
    return word if word in CHANNEL_NAMES else None


def channel_of(column: str) -> ChannelName | None:
    """The 2 of `mean_2`, or None for a column of another kind."""
    statistic, _, channel = column.partition("_")
    return channel_named(channel) if statistic in STATISTICS else None

"""`--measure`: the other channels of the pages that the objects were found in."""

from collections.abc import Sequence

import numpy as np

from ..errors import ThreshError, require_same_size
from ..reading.channel_names import COLOUR_ONLY
from ..reading.colour import both, to_grey, to_rgb
from ..results.pages import LoadedPage
from .columns import ChannelName


def read_channels(
    pages: list[LoadedPage], wanted: Sequence[ChannelName], volume: bool
) -> dict[ChannelName, np.ndarray]:
    """Each as `--channel` gives it, with NaN and nodata masked. "all" gives every number."""
    planes: dict[ChannelName, list[np.ndarray]] = {}
    for page in pages:
        with page.file.decoding_once():
            names = list(planes) or [name for each in wanted for name in _spelled_out(page, each)]
            for name in dict.fromkeys(names):
                planes.setdefault(name, []).append(_read(page, name))
    return {name: np.ma.stack(each) if volume else each[0] for name, each in planes.items()}


def _spelled_out(page: LoadedPage, channel: ChannelName) -> list[ChannelName]:
    if channel != "all":
        return [channel]
    if (place := page.file.place(page.at)).channel:
        return list(filter(None, page.file.pages_at(place)))
    raster = page.file.raster(page.at, luma=False)
    return [at + 1 for at in range(raster.samples.shape[2]) if at != raster.alpha]


def _read(page: LoadedPage, channel: ChannelName) -> np.ndarray:
    file, place = page.file, page.file.place(page.at)
    if place.channel:
        pages = file.pages_at(place)
        if isinstance(channel, str) or channel not in pages:
            have = ", ".join(map(str, pages))
            raise ThreshError("no-channel", f"there is no channel {channel}; the stack has {have}")
        raster, within = file.raster(pages[channel], luma=False), None
    else:
        raster, within = file.raster(page.at, luma=False), channel
        if channel in COLOUR_ONLY and to_rgb(raster, "white") is None:
            raise ThreshError("no-channel", f"a grey image has no {channel} to measure")
    values, valid, *_ = to_grey(raster, within, file.reading.alpha)
    require_same_size("channel-size", f"channel {channel}", values.shape, page.grey.values.shape)
    if values.dtype.kind == "f":
        valid = both(valid, np.isfinite(values))
    return values if valid is None or valid.all() else np.ma.masked_array(values, ~valid)

"""The searches of `thresh tune` and `thresh suggest`, and how both read their pages.

Pixels are read again when they are needed, and not kept.
"""

import os
from typing import NamedTuple

from ..batch.loading import load_page
from ..engine.plane import Plane
from ..errors import ThreshError
from ..plan.inputs import STDIN
from ..plan.job import Job
from ..plan.naming import InputFile
from ..reading.channels import CHANNEL_NAMES
from ..reading.image_file import ImageFile
from ..results import LoadedPage
from .recipe import Channel

# The channels of a colour image that are worth a try. "value" is "max" on another scale.
COLOURS = tuple(name for name in CHANNEL_NAMES if name not in ("alpha", "value"))


class InputPage(NamedTuple):
    """A page that can be read again. `place` is its position among those of one channel."""

    job: Job
    input_file: InputFile
    place: int

    def plane(self, channel: Channel) -> Plane:
        """Read the page as a command with this `--channel` would. None keeps the job's own."""
        job, path = with_channel(self.job, channel), self.input_file.path
        try:
            with ImageFile(job.source(path), job.reading) as file:
                index = file.select(job.pages)[self.place]
                return load_page(job, self.input_file, file, index).plane
        except ThreshError as error:
            raise ThreshError(error.code, f"{path}: {error}") from error


def with_channel(job: Job, channel: Channel) -> Job:
    return job if channel is None else job._replace(reading=job.reading._replace(channel=channel))


def open_for_search(job: Job, input_file: InputFile) -> ImageFile:
    """Open an input, unless it can be read only once."""
    path = input_file.path
    if input_file.error:
        raise ThreshError(*input_file.error)
    if path != STDIN and os.path.exists(path) and not job.is_on_disk(path):
        problem = f"{job.command} reads it many times, so it cannot be a pipe"
        raise ThreshError("unreadable", problem)
    return ImageFile(job.source(path), job.reading)


def may_try_channels(job: Job) -> bool:
    """Whether the search may choose the channel. An ignored value means something else in each."""
    return job.reading.channel is None and not job.reading.ignore_values


def numbered_bands(page: LoadedPage, most: int) -> list[Channel]:
    """Return the numbers of the page's bands, if it has more than its grey is made from."""
    if not any(warning.code == "extra-channels" for warning in page.grey.warnings):
        return []
    count = page.file.raster(page.at, luma=False).samples.shape[2]
    return list(range(1, min(count, most) + 1))

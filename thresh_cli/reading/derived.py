"""The base of the readers whose pages are made from those of other readers."""

from abc import abstractmethod
from contextlib import AbstractContextManager
from functools import cached_property

from .raster import ExtraTag, PixelSize, Place, Reader, Size, StackShape


class DerivedReader(Reader):
    """Each page declares what the page that it comes from does."""

    def __init__(self, places: list[Place]) -> None:
        self.places, self.pages = places, len(places)

    @abstractmethod
    def source(self, page: int) -> AbstractContextManager[tuple[Reader, int]]:
        """The reader that the page comes from, and its index there."""

    def place(self, page: int) -> Place:
        return self.places[page]

    def stack_shape(self, series: int) -> StackShape | None:
        return self._shapes[series]

    @cached_property
    def _shapes(self) -> dict[int, StackShape | None]:
        from .formats.tiff.stack import Stack

        stack = Stack(dict(enumerate(self.places)), {})
        return {series: stack.shape(series) for series in {each.series for each in self.places}}

    def size(self, page: int) -> Size:
        with self.source(page) as (reader, index):
            return reader.size(index)

    def pixel_size(self, page: int) -> PixelSize | None:
        with self.source(page) as (reader, index):
            return reader.pixel_size(index)

    def orientation(self, page: int) -> int:
        with self.source(page) as (reader, index):
            return reader.orientation(index)

    def geo_tags(self, page: int) -> list[ExtraTag]:
        with self.source(page) as (reader, index):
            return reader.geo_tags(index)

"""The base of the readers whose pages are made from those of other readers."""

from abc import abstractmethod
from contextlib import AbstractContextManager

from .raster import ExtraTag, PixelSize, Place, Reader, Size


class DerivedReader(Reader):
    """Each page declares what the page that it comes from does."""

    def __init__(self, places: list[Place]) -> None:
        self.places, self.pages = places, len(places)

    @abstractmethod
    def source(self, page: int) -> AbstractContextManager[tuple[Reader, int]]:
        """The reader that the page comes from, and its index there."""

    def place(self, page: int) -> Place:
        return self.places[page]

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

"""Several files as one stack, as `--pattern` joins them."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..errors import ThreshError
from .derived import DerivedReader
from .failures import Explained, check_pages
from .raster import FileStack, Place, Raster, Reader

if TYPE_CHECKING:
    from .image_file import ImageFile

# Enough for the channels of one plane, which are read in turn.
KEPT_OPEN = 8


class JoinedReader(DerivedReader):
    """The pages are in ImageJ's order: channels, then z, then time.

    Every file must be laid out as the first. Each is opened only when one of its pages is wanted.
    """

    def __init__(self, stack: FileStack, open_file: Callable[[str], "ImageFile"]) -> None:
        self.stack, self.open_file = stack, open_file
        self.open: dict[str, ImageFile] = {}
        first, axes = next(iter(stack.files.items()))
        with _naming(first), open_file(os.path.join(stack.folder, first)) as file:
            self.layout = _layout(file, axes)
            # A file that was cut short does not say what the others hold, so its error is raised.
            if file.reader.cut_short:
                file.raster(file.pages - 1, luma=False)
        check_pages(len(stack.files) * len(self.layout))
        pages = [
            (_placed(own, place), name, index)
            for name, place in stack.files.items()
            for index, own in enumerate(self.layout)
        ]
        pages.sort(key=lambda page: (page[0].series, *(at or 0 for at in page[0][:0:-1])))
        super().__init__([place for place, _, _ in pages])
        self.members = [(name, index) for _, name, index in pages]

    @contextmanager
    def source(self, page: int) -> Iterator[tuple[Reader, int]]:
        name, index = self.members[page]
        with _naming(name):
            file = self._opened(name)
            explained = Explained()
            explained.kind = file.kind
            with explained:
                yield file.reader, index

    def _opened(self, name: str) -> "ImageFile":
        if name not in self.open:
            if len(self.open) == KEPT_OPEN:
                self.open.pop(next(iter(self.open))).__exit__()
            self.open[name] = self.open_file(os.path.join(self.stack.folder, name))
        file = self.open[name]
        if file.pages != len(self.layout):
            problem = f"it has {file.pages} pages, but the stack's first has {len(self.layout)}"
            raise ThreshError("stack-gap", f"{problem}; export the stack again")
        return file

    def read(self, page: int, luma: bool) -> Raster:
        with self.source(page) as (reader, index):
            return reader.read(index, luma)

    def band_rows(self, page: int) -> int | None:
        with self.source(page) as (reader, index):
            return reader.band_rows(index)

    def read_rows(self, page: int, top: int, bottom: int) -> Raster:
        with self.source(page) as (reader, index):
            return reader.read_rows(index, top, bottom)

    def own_name(self, page: int) -> str | None:
        return self.members[page][0] if len(self.layout) == 1 else None

    def close(self) -> None:
        while self.open:
            self.open.popitem()[1].__exit__()


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except ThreshError as error:
        raise ThreshError(error.code, f"{name}: {error}") from error


def _placed(own: Place, named: Place) -> Place:
    return Place(own.series, named.channel or own.channel, named.z or own.z, named.t or own.t)


def _layout(file: "ImageFile", named: Place) -> list[Place]:
    """The places of a file's own pages. With no axes they are z, or else time."""
    if file.pages == 1:
        return [Place()]
    places = [file.place(index) for index in range(file.pages)]
    if set(places) == {Place()}:
        numbers = range(1, file.pages + 1)
        places = [Place(t=number) if named.z else Place(z=number) for number in numbers]
    if len({_placed(place, named) for place in places}) < file.pages:
        problem = "its own pages run along an axis that --pattern names too; rename that field"
        raise ThreshError("stack-overlap", problem)
    return places

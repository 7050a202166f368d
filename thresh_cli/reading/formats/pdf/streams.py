"""The streams that a page is drawn from. PDFium does not show an image's mask, so pikepdf looks."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pikepdf
from pikepdf import Array, Dictionary, Name, Stream

# An indirect object's number and generation.
ObjectId = tuple[int, int]
OPERATORS = "Do BI ID EI BDC BMC EMC gs scn SCN"


def listed(value: Any) -> list[Any]:
    """Many entries are one value or an array of them."""
    return list(value) if isinstance(value, Array) else [] if value is None else [value]


def entry(value: Any, *keys: Any) -> Any:
    """Follow the keys through nested dictionaries, as far as a damaged file allows."""
    for key in keys:
        value = value.get(key) if isinstance(value, Dictionary | Stream) else None
    return value


def whole_number(value: Any, key: str, default: int = 0) -> int:
    try:
        return int(entry(value, key))
    except (TypeError, ValueError):
        return default


def dimensions(image: Any) -> tuple[int, int]:
    return whole_number(image, "/Width"), whole_number(image, "/Height")


def masks_of(image: Any) -> list[Stream]:
    return [mask for key in ("/SMask", "/Mask") if isinstance(mask := image.get(key), Stream)]


class StoredImage(NamedTuple):
    """A stream, or an inline image's dictionary."""

    about: Any
    # A viewer can switch it on and off.
    optional: bool = False


class PageStreams:
    """What the page's content, its patterns and its annotations draw."""

    def __init__(self, page: pikepdf.Page) -> None:
        self.contents = [s for s in listed(page.obj.get("/Contents")) if isinstance(s, Stream)]
        # Whether the page asks for an image or a form that the file does not have.
        self.lacking = False
        self._resources = page.obj.get("/Resources")
        self._aside: dict[ObjectId, Stream] = {}
        # The page's own images, in the order of drawing.
        self.placed = list(self._walk(page, self._resources, False, ())) if self.contents else []
        for note in listed(page.obj.get("/Annots")):
            look, state = entry(note, "/AP", "/N"), entry(note, "/AS")
            self._set_aside(entry(look, state) if isinstance(state, Name) else look)
        self.others: list[StoredImage] = []
        done: set[ObjectId] = set()
        while waiting := self._aside.keys() - done:
            done |= waiting
            for key in waiting:
                self.others += self._form(self._aside[key], self._resources, False, ())

    def _set_aside(self, form: Any) -> None:
        if isinstance(form, Stream):
            self._aside[form.objgen] = form

    def _form(
        self, form: Stream, resources: Any, optional: bool, path: tuple[ObjectId, ...]
    ) -> Iterator[StoredImage]:
        if form.objgen not in path:
            self.contents.append(form)
            own = form.get("/Resources", resources)
            yield from self._walk(form, own, optional, (*path, form.objgen))

    def _walk(
        self, owner: Any, resources: Any, optional: bool, path: tuple[ObjectId, ...]
    ) -> Iterator[StoredImage]:
        def named(kind: str, name: Any, *keys: str) -> Any:
            own = entry(resources, kind, name, *keys)
            return entry(self._resources, kind, name, *keys) if own is None else own

        marks = [optional]
        for step in pikepdf.parse_content_stream(owner, OPERATORS):
            if isinstance(step, pikepdf.ContentStreamInlineImage):
                yield StoredImage(step.iimage.obj, marks[-1])
                continue
            operator, names = str(step.operator), [o for o in step.operands if isinstance(o, Name)]
            if operator in ("BDC", "BMC"):
                marks.append(marks[-1] or names[:1] == [Name.OC])
            elif operator == "EMC":
                marks = marks[:-1] or marks
            elif not names:
                continue
            elif operator == "gs":
                self._set_aside(named("/ExtGState", names[0], "/SMask", "/G"))
            elif operator != "Do":
                self._set_aside(named("/Pattern", names[0]))
            elif not isinstance(drawn := named("/XObject", names[0]), Stream):
                self.lacking = True
            elif drawn.get("/Subtype") == Name.Image:
                yield StoredImage(drawn, marks[-1] or "/OC" in drawn)
            elif drawn.get("/Subtype") == Name.Form:
                yield from self._form(drawn, resources, marks[-1] or "/OC" in drawn, path)

    @property
    def images(self) -> list[Stream]:
        """Every image that is not inline and every mask, each once."""
        every = [about for about, _ in self.placed + self.others if isinstance(about, Stream)]
        every += [mask for image in every for mask in masks_of(image)]
        return list({image.objgen: image for image in every}.values())

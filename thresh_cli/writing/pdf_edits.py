"""Changes to an open PDF: another image in an image's place, and fewer pages."""

from bisect import bisect_right
from collections.abc import Collection
from typing import Any

import pikepdf
from pikepdf import Array, Dictionary, Name, Stream

from ..reading.formats.pdf.streams import ObjectId, listed, whole_number
from .encoded_page import EncodedPage
from .pdf import drawing, images_of

# What an image says of its own pixels. The rest, such as its metadata, stays.
PIXEL_KEYS = (
    "/Width /Height /ColorSpace /BitsPerComponent /Decode /ImageMask /Mask /SMask /SMaskInData"
    " /Interpolate /Intent /Alternates /DL"
).split()


def replace_image(pdf: pikepdf.Pdf, stream: ObjectId, encoded: EncodedPage | None) -> None:
    """The object keeps its number, so nothing that draws it has to change.

    It becomes a form if there are pictures too, and an empty one for None.
    """
    target = pdf.get_object(stream)
    for key in set(PIXEL_KEYS) & set(target.keys()):
        del target[key]
    if encoded and not encoded.pictures:
        _fill(target, *images_of(encoded)[0])
        return
    _fill(target, "/Subtype /Form /BBox [0 0 1 1]", drawing(encoded).encode() if encoded else b"")
    images = enumerate(images_of(encoded) if encoded else [])
    named = {f"/I{at}": _fill(pdf.make_stream(b""), *image) for at, image in images}
    target.Resources = Dictionary(XObject=Dictionary(named))


def _fill(stream: Any, entries: str, data: bytes) -> Any:
    stream.write(data)
    for key, value in pikepdf.Object.parse(f"<<{entries}>>".encode()).items():
        stream[key] = value
    return stream


def pages_in_use(pdf: pikepdf.Pdf) -> set[int]:
    """Those with an annotation, and those that a bookmark, a link or anything else leads to."""
    targets = set()
    waiting = [
        o for o in pdf.objects if not isinstance(o, Dictionary) or o.get("/Type") != Name.Pages
    ]
    # The tree's lists of pages may be objects of their own.
    kids = {o.Kids.objgen for o in pdf.objects if isinstance(o, Dictionary) and "/Kids" in o}
    waiting = [o for o in waiting if not (isinstance(o, Array) and o.objgen in kids)]
    while waiting:
        each = waiting.pop()
        inside = [v for _, v in each.items()] if isinstance(each, Dictionary | Stream) else []
        for value in listed(each) if isinstance(each, Array) else inside:
            if isinstance(value, Array | Dictionary) and value.is_indirect:
                targets.add(value.objgen)
            elif isinstance(value, Array | Dictionary):
                waiting.append(value)
    pages = enumerate(page.obj for page in pdf.pages)
    return {at for at, page in pages if page.objgen in targets or listed(page.get("/Annots"))}


def drop_pages(pdf: pikepdf.Pdf, dropped: Collection[int]) -> None:
    """The others keep their labels, so that page iv is still called iv."""
    if "/PageLabels" in pdf.Root:
        ranges = dict(pikepdf.NumberTree(pdf.Root.PageLabels).items())
        starts, numbers = sorted(ranges), []
        for new, old in enumerate(at for at in range(len(pdf.pages)) if at not in dropped):
            if (old in ranges or old - 1 in dropped) and (found := bisect_right(starts, old)):
                start = starts[found - 1]
                label = Dictionary(dict(ranges[start].items()))
                label.St = whole_number(label, "/St", 1) + old - start
                numbers += [new, label]
        pdf.Root.PageLabels = Dictionary(Nums=numbers)
    for at in sorted(dropped, reverse=True):
        del pdf.pages[at]

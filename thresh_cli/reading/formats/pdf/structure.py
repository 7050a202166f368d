"""What a PDF holds besides the look of its pages."""

import re
from collections.abc import Iterator
from contextlib import suppress

import pikepdf
from pikepdf import Name, Stream, String

from .streams import entry, listed

IN_CATALOG = {
    "bookmarks": ("/Outlines", "/First"),
    "page labels": ("/PageLabels",),
    "attachments": ("/Names", "/EmbeddedFiles"),
    "accessibility tags": ("/StructTreeRoot", "/K"),
}
ANNOTATIONS = {
    "/Link": "links",
    "/Widget": "form fields",
    "/FileAttachment": "attachments",
    "/Popup": None,
}
# Every PDF names the program that made it, which nobody would miss.
DESCRIPTION = ("/Title", "/Author", "/Subject", "/Keywords")
XMP_DESCRIPTION = re.compile(
    rb"<dc:(?:title|creator|subject|description)>\s*(?:<rdf:[^>]*>\s*)*[^<\s]"
)


def _xmp(pdf: pikepdf.Pdf) -> bytes:
    with suppress(pikepdf.PdfError):
        if isinstance(stream := pdf.Root.get("/Metadata"), Stream):
            return stream.read_bytes()
    return b""


def claims_pdfa(pdf: pikepdf.Pdf) -> bool:
    return b"pdfaid:part" in _xmp(pdf)


def is_signed(pdf: pikepdf.Pdf) -> bool:
    fields, seen = listed(entry(pdf.Root, "/AcroForm", "/Fields")), set()
    while fields:
        field = fields.pop()
        if entry(field, "/V", "/ByteRange") is not None:
            return True
        if (kids := entry(field, "/Kids")) is not None and field.objgen not in seen:
            seen.add(field.objgen)
            fields += listed(kids)
    return entry(pdf.Root, "/Perms") is not None


def structure_of(pdf: pikepdf.Pdf) -> list[str]:
    """In the user's words, what a PDF of bare images would lack."""
    return list(dict.fromkeys(filter(None, _parts(pdf))))


def _parts(pdf: pikepdf.Pdf) -> Iterator[str | None]:
    yield from (name for name, keys in IN_CATALOG.items() if entry(pdf.Root, *keys) is not None)
    for page in pdf.pages:
        for note in listed(page.obj.get("/Annots")):
            if isinstance(kind := entry(note, "/Subtype"), Name):
                yield ANNOTATIONS.get(str(kind), "notes")
    texts = (entry(pdf.trailer, "/Info", key) for key in DESCRIPTION)
    if any(isinstance(text, String) and str(text) for text in texts):
        yield "metadata"
    yield "metadata" if XMP_DESCRIPTION.search(_xmp(pdf)) else None
    yield "signature" if is_signed(pdf) else None
    yield "PDF/A claim" if claims_pdfa(pdf) else None
    yield "permissions" if pdf.is_encrypted else None

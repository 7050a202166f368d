"""Seeded PDFs that mix layers, masks, filters, annotations and forms, and Poppler's view of one."""

import base64
import io
import shutil
import subprocess
import zlib

import imagecodecs
import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

from thresh_cli.writing.encoded_page import compress

WIDTH, HEIGHT = 144, 192
OUTER = {
    "": lambda data: data,
    "/FlateDecode": zlib.compress,
    "/ASCII85Decode": lambda data: base64.a85encode(data) + b"~>",
    "/ASCIIHexDecode": lambda data: data.hex().encode() + b">",
    "/LZWDecode": lambda data: bytes(imagecodecs.lzw_encode(data)),
}
TONES = ["", "/FlateDecode", "/DCTDecode", "/JPXDecode"]
BITS = ["", "/FlateDecode", "/CCITTFaxDecode"]
LAYOUTS = ["plain", "strips", "mask", "soft mask", "stencil", "inline", "slanted"]
EXTRAS = ["stamp", "hidden text", "square", "appearance", "field", "new field", "layer off"]
HELVETICA = "<</Font<</Helv<</Type/Font/Subtype/Type1/BaseFont/Helvetica-Bold>>>>>>"
needs_poppler = pytest.mark.skipif(
    not (shutil.which("pdftoppm") and shutil.which("qpdf")), reason="needs Poppler and qpdf"
)


class Book:
    def __init__(self, seed=0):
        self.rng, self.pdf = np.random.default_rng(seed), pikepdf.new()

    def pick(self, choices):
        return choices[self.rng.integers(len(choices))]

    def ink(self, scale=2):
        """Blocks of 6 points, which no turn or flip maps onto themselves."""
        blocks = self.rng.random((HEIGHT // 6, WIDTH // 6)) < 0.25
        return blocks.repeat(6 * scale, axis=0).repeat(6 * scale, axis=1)

    def tones(self, ink):
        grain = self.rng.integers(-6, 7, ink.shape)
        return (np.where(ink, 70, 220) + grain).astype(np.uint8)

    def image(self, pixels, codec=None, outer=None, damage=lambda data: data, **entries):
        """True is black, or what a stencil paints."""
        bilevel, options = pixels.dtype == bool, None
        codec = self.pick(BITS if bilevel else TONES) if codec is None else codec
        outer = self.pick(list(OUTER)) if outer is None else outer
        data = (np.packbits(~pixels, axis=1) if bilevel else pixels).tobytes()
        if codec == "/CCITTFaxDecode":
            data, options = compress(~pixels, 1, True), Dictionary(K=-1, Columns=pixels.shape[1])
        elif codec in ("/DCTDecode", "/JPXDecode"):
            kind = "JPEG" if codec == "/DCTDecode" else "JPEG2000"
            Image.fromarray(pixels).save(file := io.BytesIO(), kind)
            data = file.getvalue()
        else:
            data = OUTER[codec](data)
        image = self.pdf.make_stream(
            OUTER[outer](damage(data)), Type=Name.XObject, Subtype=Name.Image, **entries
        )
        image.Height, image.Width = pixels.shape[:2]
        image.BitsPerComponent = 1 if bilevel else 8
        if "ImageMask" not in entries:
            image.ColorSpace = Name.DeviceRGB if pixels.ndim == 3 else Name.DeviceGray
        if filters := [Name(name) for name in (outer, codec) if name]:
            image.Filter = filters
        if options:
            image.DecodeParms = [None] * bool(outer) + [options]
        return image

    def form(self, content, width=WIDTH, height=HEIGHT, **images):
        resources = pikepdf.Object.parse(HELVETICA.encode())
        resources.XObject = Dictionary(**images)
        box = [0, 0, width, height]
        return self.pdf.make_stream(content, Subtype=Name.Form, BBox=box, Resources=resources)

    def page(self, content, images, **entries):
        page = self.pdf.add_blank_page(page_size=(WIDTH, HEIGHT)).obj
        page.Resources = self.form(b"", **images).Resources
        page.Contents = self.pdf.make_stream(content.encode("latin-1"))
        for key, value in entries.items():
            page[f"/{key}"] = value
        return page

    def scan(self, layout, ink):
        """The content and the images of a scanned page."""
        whole = f"q {WIDTH} 0 0 {HEIGHT} 0 0 cm {{}} Q ".format
        paper = np.full((8, 6, 3), (240, 230, 200), np.uint8)
        dark = np.full((2, 2, 3), (20, 30, 90), np.uint8)
        if layout == "strips":
            strips = {f"S{n}": self.image(s) for n, s in enumerate(np.split(self.tones(ink), 4))}
            return "".join(
                f"q 144 0 0 48 0 {144 - 48 * n} cm /S{n} Do Q " for n in range(4)
            ), strips
        if layout == "inline":
            data = OUTER["/ASCII85Decode"](zlib.compress(self.tones(ink).tobytes())).decode()
            size = f"/W {ink.shape[1]} /H {len(ink)}"
            return whole(f"BI {size} /BPC 8 /CS /G /F [/A85 /Fl] ID {data} EI"), {}
        if layout == "slanted":
            return "q 143.9 5 -6.667 191.867 3 -2 cm /A Do Q ", {"A": self.image(self.tones(ink))}
        if layout == "plain":
            turns = int(self.rng.integers(4))
            turn = ("1 0 0 1 0 0", "0 -1 1 0 0 1", "-1 0 0 -1 1 1", "0 1 -1 0 1 0")[turns]
            return whole(f"{turn} cm /A Do"), {
                "A": self.image(np.rot90(self.tones(ink), turns).copy())
            }
        if layout == "stencil":
            top = self.image(ink, ImageMask=True)
        elif layout == "mask":
            top = self.image(dark, Mask=self.image(ink, ImageMask=True))
        else:
            top = self.image(dark, SMask=self.image(255 - self.tones(ink)))
        return whole("/A Do 0 0 .4 rg /B Do"), {"A": self.image(paper), "B": top}

    def annotate(self, page, subtype, rect, **entries):
        note = Dictionary(Type=Name.Annot, Subtype=Name(subtype), Rect=rect, F=4, **entries)
        page.Annots = [*page.get("/Annots", []), note := self.pdf.make_indirect(note)]
        if subtype == "/Widget":
            if "/AcroForm" not in self.pdf.Root:
                resources = pikepdf.Object.parse(HELVETICA.encode())
                self.pdf.Root.AcroForm = Dictionary(Fields=[], DR=resources)
            note.T = f"field{len(self.pdf.Root.AcroForm.Fields)}"
            self.pdf.Root.AcroForm.Fields.append(note)

    def mixed_page(self, layout=None, extras=None, scale=None):
        """Gives the scan's ink."""
        ink = self.ink(scale or self.pick([1, 2, 5]))
        content, images = self.scan(layout or self.pick(LAYOUTS), ink)
        extras = [e for e in EXTRAS if self.rng.random() < 0.25] if extras is None else extras
        if self.rng.random() < 0.3:
            content, images = "/Fm Do ", {"Fm": self.form(content.encode("latin-1"), **images)}
        if "stamp" in extras:
            content += "q 1 0 0 rg 20 150 30 14 re f BT /Helv 14 Tf 60 150 Td (PAID) Tj ET Q "
        if "hidden text" in extras:
            content += "q BT 3 Tr /Helv 30 Tf 20 90 Td (hidden) Tj ET Q "
        if "layer off" in extras:
            group = self.pdf.make_indirect(Dictionary(Type=Name.OCG, Name="off"))
            groups = [group, *self.pdf.Root.get("/OCProperties", {}).get("/OCGs", [])]
            self.pdf.Root.OCProperties = Dictionary(OCGs=groups, D=Dictionary(OFF=groups))
            images["Off"] = self.image(np.zeros((4, 4), np.uint8), OC=group)
            content += "q 40 0 0 40 80 20 cm /Off Do Q "
        page = self.page(content, images, Rotate=self.pick([0, 0, 90, 180, 270]))
        if self.rng.random() < 0.3:
            page.CropBox = [6, 12, 132, 186]
        look = Dictionary(N=self.form(b"0 .6 0 rg 0 0 30 16 re f 1 g 0 0 10 8 re f", 30, 16))
        if "square" in extras:
            self.annotate(page, "/Square", [20, 120, 50, 140], IC=[0, 0, 1], C=[0, 0, 1])
        if "appearance" in extras:
            self.annotate(page, "/Stamp", [70, 120, 100, 136], AP=look)
        if "field" in extras:
            self.annotate(
                page, "/Widget", [20, 30, 50, 46], FT=self.pick([Name.Sig, Name.Tx]), AP=look
            )
        if "new field" in extras:
            about = {"V": "12", "DA": "/Helv 8 Tf 0 g", "MK": Dictionary(BG=[1, 0, 1])}
            self.annotate(page, "/Widget", [20, 60, 80, 80], FT=Name.Tx, **about)
        return ink

    def save(self, path=None, **options):
        """With each stream as it was made, even a damaged one."""
        file = path or io.BytesIO()
        if "encryption" not in options:
            options["stream_decode_level"] = pikepdf.StreamDecodeLevel.none
        self.pdf.save(file, compress_streams=False, **options)
        return path or file.getvalue()


def poppler(path, page=1, dpi=144):
    command = ["pdftoppm", "-cropbox", "-r", str(dpi), "-f", str(page), "-l", str(page), path]
    drawn = subprocess.run(command, capture_output=True, check=True)
    return np.asarray(Image.open(io.BytesIO(drawn.stdout)))


def greatest_difference(ours, theirs, cell):
    """Between the means of squares of about `cell` of their pixels, in any colour."""
    size = max(theirs.shape[1] // cell, 1), max(len(theirs) // cell, 1)
    one, other = (
        np.asarray(Image.fromarray(a).convert("RGB").resize(size, Image.Resampling.BILINEAR), int)
        for a in (ours, theirs)
    )
    return np.abs(one - other).max()

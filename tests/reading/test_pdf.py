"""A scanned page keeps its own pixels, upright; any other page is rendered."""

import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from .reading import opened, read, refusal, warned
from .test_formats import GREY, STORED, pillow

COLOUR = np.dstack([GREY, GREY[::-1], 255 - GREY])
FULL = "q 56 0 0 40 0 0 cm /Im Do Q "
TEXT = "BT /F 9 Tf 2 2 Td (word) Tj ET "
GREY_8 = "/ColorSpace/DeviceGray/BitsPerComponent 8"


def stream(entries, body):
    return f"<<{entries}/Length {len(body)}>>stream\n".encode() + body + b"\nendstream"


def pdf(content=FULL, page="", box="0 0 56 40", kind=GREY_8, body=None, pages=1, trailer=""):
    """Pages with a 56 × 40 image /Im, and a form /Fm that shows it at half that size."""
    image = f"/Subtype/Image/Width 56/Height 40{kind}"
    font = "/Font<</F<</Subtype/Type1/BaseFont/Helvetica>>>>"
    resources = f"/Resources<</XObject<</Im 3 0 R/Fm 5 0 R>>{font}>>"
    kids = " ".join(f"{6 + at} 0 R" for at in range(pages))
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        f"<</Type/Pages/Count {pages}/Kids[{kids}]/MediaBox[{box}]>>".encode(),
        stream(image, GREY.tobytes() if body is None else body),
        stream("", content.encode()),
        stream(f"/Subtype/Form/BBox[0 0 56 40]/Matrix[.5 0 0 .5 0 0]{resources}", FULL.encode()),
        *[f"<</Type/Page/Parent 2 0 R/Contents 4 0 R{resources}{page}>>".encode()] * pages,
    ]
    data, table = b"%PDF-1.5\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, item in enumerate(objects, 1):
        table += f"{len(data):010} 00000 n \n"
        data += b"%d 0 obj\n%s\nendobj\n" % (number, item)
    table += (
        f"trailer<</Root 1 0 R/Size {len(objects) + 1}{trailer}>>\nstartxref\n{len(data)}\n%%EOF\n"
    )
    return data + table.encode()


STRIP, TALL = "q 56 0 0 40 0 {} cm /Im Do Q ", np.vstack([GREY] * 3)
BITS = np.packbits(GREY > 127, axis=1).tobytes()
SCANS = {
    "plain": (pdf(), GREY),
    "odd size": (pdf("13.31 0 0 9.77 5.2 -3 cm /Im Do", box="5.2 -3 18.51 6.77"), GREY),
    "rounded box": (pdf("56.4 0 0 40.3 0 0 cm /Im Do"), GREY),
    "flipped": (pdf("56 0 0 -40 0 40 cm /Im Do"), GREY[::-1]),
    "mirrored": (pdf("-56 0 0 40 56 0 cm /Im Do"), GREY[:, ::-1]),
    "on its side": (pdf("0 56 -40 0 40 0 cm /Im Do", box="0 0 40 56"), np.rot90(GREY)),
    "transposed": (pdf("0 -56 -40 0 40 56 cm /Im Do", box="0 0 40 56"), STORED[5](GREY)),
    **{
        f"cropped, /Rotate {90 * turns}": (
            pdf(page=f"/Rotate {90 * turns}/CropBox[3 4 50 38]"),
            np.rot90(GREY[2:36, 3:50], -turns),
        )
        for turns in range(4)
    },
    "margins": (pdf(box="-4 0 56 43"), np.pad(GREY, ((3, 0), (4, 0)), constant_values=255)),
    "in a form": (pdf("/Fm Do", box="0 0 28 20"), GREY),
    "/Decode": (pdf(kind=GREY_8 + "/Decode[1 0]"), 255 - GREY),
    "/Interpolate": (pdf(kind=GREY_8 + "/Interpolate true"), GREY),
    "stencil": (pdf(kind="/ImageMask true", body=BITS), (GREY > 127) * 255),
    "flate": (pdf(kind=GREY_8 + "/Filter/FlateDecode", body=zlib.compress(GREY.tobytes())), GREY),
    "invisible text": (pdf(FULL + "3 Tr " + TEXT), GREY),
    "text behind": (pdf(TEXT + FULL), GREY),
    "on white": (pdf("1 g 0 0 56 40 re f " + FULL), GREY),
    "strips": (pdf("".join(STRIP.format(y) for y in (0, 40, 80)), box="0 0 56 120"), TALL),
    "a link": (pdf(page="/Annots[<</Subtype/Link/Rect[0 0 9 9]>>]"), GREY),
}


@pytest.mark.parametrize("way", SCANS)
def test_a_scan_keeps_its_pixels(way):
    data, wanted = SCANS[way]
    with opened(data) as file:
        assert file.size(0)[1::-1] == wanted.shape
        assert file.has_text(0) == ("text" in way)
        picture = file.grey_page(0)
    assert np.array_equal(picture.values, wanted) and not picture.warnings


def test_a_scan_keeps_its_colours_and_resolution():
    options = {"kind": "/ColorSpace/DeviceRGB/BitsPerComponent 8", "body": COLOUR.tobytes()}
    data = pdf("28 0 0 10 0 0 cm /Im Do", "/Rotate 90", "0 0 28 10", **options)
    picture = read(data, colour=True)
    assert np.array_equal(picture.colour, np.rot90(COLOUR, -1))
    assert (picture.dpi, picture.pixel_size) == ((288, 144), None)


RENDERED = {
    "text": pdf(FULL + TEXT),
    "text behind a stencil": pdf(TEXT + FULL, kind="/ImageMask true", body=BITS),
    "a stamp": pdf(FULL + "0 0 9 9 re f"),
    "an annotation": pdf(page="/Annots[<</Subtype/Square/Rect[0 0 9 9]/IC[0 0 0]/C[0 0 0]>>]"),
    "two images": pdf(FULL + "/Fm Do"),
    "an illustration": pdf("/Fm Do"),
}


@pytest.mark.parametrize("way", RENDERED)
def test_any_other_page_is_rendered(way):
    picture = read(RENDERED[way], dpi=144)
    assert (picture.values.shape, picture.dpi) == ((80, 112), (144, 144))
    if way in ("a stamp", "an annotation"):
        assert picture.values[-14:-4, 4:14].max() == 0


def test_bad_files_get_named_errors():
    jpeg, flate = pillow(GREY, "JPEG"), zlib.compress(GREY.tobytes())
    assert refusal(pdf()[:-40]) == refusal(pdf() + b"9 0 obj <<") == "truncated"
    assert refusal(b"%PDF-1.4 nothing %%EOF") == "corrupt"
    lock = f"/Encrypt<</Filter/Standard/V 1/R 2/P -4/O({'o' * 32})/U({'u' * 32})>>/ID[(a)(a)]"
    assert refusal(pdf(trailer=lock)) == "encrypted"
    assert refusal(pdf(box="0 0 14400 14400")) == "too-large"
    assert refusal(RENDERED["text"], dpi=9, max_pixels=2000) == "too-large"
    for name, body in (("DCT", jpeg[:-200]), ("Flate", flate[:-200]), ("JPX", bytes(99))):
        assert refusal(pdf(kind=f"{GREY_8}/Filter/{name}Decode", body=body)) == "corrupt"
    summed = pdf(kind=GREY_8 + "/Filter/FlateDecode", body=flate[:-4] + bytes(4))
    assert warned(read(summed)) == ["suspect-data"]


def test_threads_can_share_the_pages(tmp_path):
    (tmp_path / "a.pdf").write_bytes(pdf(pages=12))

    def pages(first):
        with opened(str(tmp_path / "a.pdf")) as file:
            return [file.grey_page(index).values for index in range(11, first, -1)]

    with ThreadPoolExecutor(4) as pool:
        found = [page for part in pool.map(pages, range(4)) for page in part]
    assert len(found) == 38 and all(np.array_equal(page, GREY) for page in found)

"""Mixes that pin the order in which truths, references and masks are searched for.

Each input has just two of the possible files, and its record names the one that was taken. With an
input for every pair, one run shows the whole order.
"""

from collections.abc import Iterator
from functools import cache, partial
from itertools import combinations_with_replacement, pairwise

from .formats import FORMATS, Content
from .mix import Mix
from .scenes import Scene, mask_file

SCENE = Scene(0, 12, 16, "speckle")
ENDINGS = "png PNG tif TIF tiff TIFF bmp pbm pgm pnm ppm gif jp2 webp jpg JPG jpeg jxl".split()
# In these names, a star stands for the input's stem.
OF_AN_IMAGE = (
    "*.png *.bmp *.jpg *.bmp.png *_bmp.png *_bmp_otsu.png *_labels.tif *_otsu.png *_otsu.tif"
    " *_otsu.pdf *_li.png *_otsu_labels.tif"
).split()
OF_A_STACK = (
    "*.png *.tif *_p001.png *_p001.tif *_p002.png *_p001_otsu.png *_p002_li.png *_labels.tif"
    " *_otsu.tif *_otsu.tiff *_otsu_labels.tif *_p001_otsu_labels.tif"
).split()
# Under `score`, the input is named *_otsu.png.
OF_A_MASK = "*.png *.tif *_otsu.png *_otsu.tif *_otsu_score.png *_otsu_otsu.png".split()
STACK = FORMATS["imagej"]._replace(pages=4)
SEARCHES = ("--truth", "--reference", "--mask", "score", "diff")


def search_order(mix: Mix, turn: int) -> None:
    search = SEARCHES[turn % len(SEARCHES)]
    for number, (inputs, candidates) in enumerate(_contests(search == "score")):
        stem = f"{'sub/' if number % 2 else ''}n{number}"
        for name in inputs:
            mix.files[f"in/{name.replace('*', stem)}"] = partial(_image, name == "*.tif")
        for name in candidates:
            # Files are read by content, so a PNG serves under any name.
            whole_stack = inputs == ["*.tif"] and "_p0" not in name and not name.endswith(".png")
            mix.files[f"found/{name.replace('*', stem)}"] = partial(_mask, whole_stack)
    if search == "diff":
        mix.run("diff", "in", "found", "--exact", "--json")
    elif search == "score":
        mix.run("score", "in", "-r", "--truth", "found", "--all-truth", "--json")
    else:
        mix.run("otsu", "in", "-r", search, "found", "--no-write", "--json")


def _contests(scoring: bool) -> Iterator[tuple[list[str], tuple[str, str]]]:
    """Yield the names of inputs, with two files that could belong to them."""
    for first, second in pairwise(ENDINGS):
        yield ["*.gif"], (f"*.{first}", f"*.{second}")
    if scoring:
        yield from ((["*_otsu.png"], pair) for pair in combinations_with_replacement(OF_A_MASK, 2))
        return
    for pair in combinations_with_replacement(OF_AN_IMAGE, 2):
        yield ["*.bmp"], pair
        # Two inputs of one stem get longer ones.
        yield ["*.bmp", "*.png"], pair
    yield from ((["*.tif"], pair) for pair in combinations_with_replacement(OF_A_STACK, 2))


@cache
def _image(is_stack: bool) -> Content:
    return (STACK if is_stack else FORMATS["png"]).draw(SCENE)


@cache
def _mask(is_stack: bool) -> bytes:
    return mask_file([~SCENE.truth(page) for page in range(STACK.pages if is_stack else 1)])

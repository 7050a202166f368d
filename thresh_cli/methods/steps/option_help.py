"""What `help()` says of the keywords that every method takes, which `settings.Options` lists."""

from collections.abc import Callable
from inspect import cleandoc

SHARED_OPTIONS = """

Every method also takes these keywords. The steps run in this order.

valid: a boolean array, False at the pixels to leave out. They come out black.
smooth: the sigma of a Gaussian blur, in pixels.
flatten: even out the background over a square of this side, wider than any object.
subtract: with `flatten`, subtract the ground of dark objects, which is otherwise divided out.
foreground: "bright" or "dark", which the objects are in the image; or "auto".
range: `(low, high)`, bounds on the values that the search sees.
clip: bound this percentage of the pixels at each end, against outliers.
offset: add this to the threshold, in the image's units.
hysteresis: a weaker threshold; pixels beyond it join the objects that they touch. Only for a
    method with one grey threshold.
fill_holes: fill the holes in objects.
separate: cut touching objects apart.
min_size: drop objects of fewer pixels.
max_size: drop objects of more pixels.
clear_border: drop objects that touch the image's edge.
invert: swap black and white.
"""


def with_shared_options(function: Callable[..., object]) -> Callable[..., object]:
    own = function.__doc__ or ""
    if not own.endswith(SHARED_OPTIONS):
        function.__doc__ = cleandoc(own) + SHARED_OPTIONS
    return function
